# SPDX-License-Identifier: GPL-3.0-or-later
"""256QAM and two streams on the link, closed and in parts."""

import json

import numpy as np
import parts
import pytest
from common import run_stbc
from gnuradio import stbc
from link_helpers import opened, received

TWO_STREAMS = ["multiplex-2tx", "golden"]


@pytest.mark.parametrize("receiver", ["trained", "semiblind"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"])
@pytest.mark.parametrize("code", [*TWO_STREAMS, "quasi-4tx", "alamouti"])
def test_every_mode_arrives(code, modulation, receiver):
    packets, samples = parts.on_air(code, 3, 40, modulation=modulation, fec="3/4")
    assert [frame.payload for frame in received(samples, code, receiver)] == packets


@pytest.mark.parametrize("receiver", ["closed-form", "bem", "blind"])
def test_256qam_needs_no_training(receiver):
    packets, samples = parts.on_air("rate34-4tx", 3, 35, modulation="256qam", fec="3/4")
    assert [frame.payload for frame in received(samples, "rate34-4tx", receiver)] == packets


@pytest.mark.parametrize("code", TWO_STREAMS)
def test_every_way_of_receiving_gains_from_maximum_likelihood(code):
    count = 30
    _, samples = parts.on_air(code, count, 18.5, modulation="16qam", fec="3/4")
    estimator, combiner = parts.middle_of(code, "trained", 2)
    combiner.set_detector("mmse")
    linear = len(parts.Parts(samples, code, [estimator, combiner]).packets())
    in_blocks = len(parts.Parts(samples, code, parts.middle_of(code, "trained", 2)).packets())
    in_numpy = sum(frame.decode(frame.channel) is not None for frame in opened(samples, code))
    closed = len(received(samples, code, "trained"))
    assert closed >= max(linear + 5, 0.75 * count)
    assert min(in_blocks, in_numpy) >= closed - 1


@pytest.mark.parametrize("code, modulation, snr_db", [("alamouti", "256qam", 33),
                                                      ("multiplex-2tx", "64qam", 36)])
def test_dense_constellations_survive_phase_noise(code, modulation, snr_db):
    """Decisions alone lose a quarter to a half of these frames."""
    result = run_stbc("ber", "--code", code, "--modulation", modulation, "--fec", "ldpc-3/4",
                      "--phase-noise", 10, "--snr", snr_db, "--receivers", "trained", "semiblind",
                      "--draws", 50, "--json")
    curves = json.loads(result.stdout)["curves"]
    assert [curve["points"][0]["per"]["errors"] for curve in curves] == [0, 0]


def test_two_streams_report_the_snr_that_one_does():
    def mean_snr(code):
        _, samples = parts.on_air(code, 20, 20, modulation="16qam")
        return np.mean([frame.snr_db for frame in received(samples, code, "semiblind")])

    assert mean_snr("multiplex-2tx") == pytest.approx(mean_snr("alamouti"), abs=0.5)


@pytest.mark.parametrize("code", TWO_STREAMS)
def test_one_antenna_takes_two_streams_only_with_training(code):
    packets, samples = parts.on_air(code, 3, 30)
    assert [frame.payload for frame in received(samples[:1], code, "semiblind")] == packets
    _, samples = parts.on_air(code, 1, 30, modulation="256qam")
    assert received(samples[:1], code, "trained") == []
    for make in (lambda: stbc.FrameReceiver(code, 1, "blind"),
                 lambda: stbc.Estimator("blind", code, 1, "qpsk")):
        with pytest.raises(ValueError, match="n_rx is 1, too few to separate.*2 or more"):
            make()


def test_codes_command_says_what_blind_can_do():
    codes = {code["name"]: code for code in json.loads(run_stbc("codes", "--json").stdout)["codes"]}
    for name in TWO_STREAMS:
        assert codes[name]["rate"] == codes[name]["least_rx"]["blind"] == 2
    assert "golden: blind loses many frames from 16qam up" in run_stbc("codes").stdout


def test_ber_command_takes_a_detector():
    result = run_stbc("ber", "--preset", "golden", "--snr", 18, "--draws", 5000, "--json")
    rates = {curve["label"]: curve["points"][0]["ber"]["value"]
             for curve in json.loads(result.stdout)["curves"]}
    assert 0 < rates["golden, ML"] < rates["golden, MMSE"] / 5
