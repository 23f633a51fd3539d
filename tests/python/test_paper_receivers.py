# SPDX-License-Identifier: GPL-3.0-or-later
"""The papers' estimators and decoders as receivers of frames."""

import json

import numpy as np
import pytest
from common import gaussian, run_stbc
from gnuradio import stbc
from link_helpers import frames, payloads, playback, received, run, store_from, stored_payloads
from test_frame_channels import FIRST_FIVE, SYMBOL, count_lost

GRASSMANN = "grassmann-2tx-4x16"
PAPERS = [("rate34-2tx", "closed-form"), ("rate34-4tx", "closed-form"), ("rate34-2tx", "bem"),
          ("rate34-4tx", "bem"), ("alamouti", "cumulant")]
each_paper = pytest.mark.parametrize("code, receiver", PAPERS)


def with_another_channel_for_the_payload(code, seed):
    """One frame, at 35 dB. After the opening, alternate antennas turn 0.4 radians each way."""
    transmitter = stbc.FrameTransmitter(code, modulation="16qam", fec="none")
    sent = transmitter.transmit(payloads(1, 1500, seed)[0])
    n_opening = (2 * transmitter.n_tx + 4) * SYMBOL
    rng = np.random.default_rng(seed)
    sent[0::2, n_opening:] *= np.exp(0.4j)
    sent[1::2, n_opening:] *= np.exp(-0.4j)
    channel = gaussian(rng, 2, transmitter.n_tx)
    channel /= np.linalg.norm(channel, axis=0)  # one loud antenna would make it a step of phase
    heard = np.pad(channel @ sent, [(0, 0), (100, 100)])
    return heard + np.sqrt(transmitter.noise_power(35)) * gaussian(rng, *heard.shape)


@each_paper
def test_the_channel_comes_from_the_payload(code, receiver):
    for seed in range(8):
        samples = with_another_channel_for_the_payload(code, seed)
        assert received(samples, code, "trained") == []
        assert len(received(samples, code, receiver)) == 1


def test_no_other_receiver_steps_in():
    """The cumulants of 64QAM are too faint for the published method, at any SNR."""
    assert count_lost(10, 30, {}, receiver="semiblind", modulation="64qam") == 0
    assert count_lost(10, 30, {}, receiver="cumulant:published", modulation="64qam") >= 8


@pytest.mark.parametrize("code, receiver, true_channel_db, loss_db", [
    ("rate34-2tx", "bem", 0.5, 0.7), ("rate34-4tx", "bem", -0.3, 0.7),
    ("rate34-2tx", "closed-form", 0.5, 2), ("rate34-4tx", "closed-form", -0.3, 2),
    ("alamouti", "cumulant", 1.8, 2.5)])
def test_sensitivity(code, receiver, true_channel_db, loss_db):
    """true_channel_db is where a receiver that is told the channel and timing loses 10%."""
    offset = dict(carrier_offset=0.02)
    assert count_lost(150, true_channel_db + loss_db, offset, code, receiver) <= 15


@each_paper
def test_the_faults_of_real_radios(code, receiver):
    faults = FIRST_FIVE | dict(tx_skew=[0, 2, 0, 1][:stbc.Code(code).n_tx])
    assert count_lost(40, 18, faults, code, receiver) <= 2


@each_paper
@pytest.mark.parametrize("size", [20, 4095])
def test_short_and_long_frames(code, receiver, size):
    assert count_lost(10, 20, dict(clock_offset=40), code, receiver, size=size) == 0


@pytest.mark.parametrize("receiver", stbc.FrameReceiver.receivers())
def test_every_name_decodes_some_code(receiver):
    code = next(code for code in ["alamouti", "rate34-2tx", GRASSMANN]
                if stbc.FrameReceiver._accepts(code, 2, receiver))
    assert count_lost(10, 25, {}, code, receiver) == 0


def test_a_fixed_glrt_is_that_decoder_alone():
    """Over 16 taps the channel changes within a block, which order 0 takes as flat."""
    def lost(receiver):
        return count_lost(20, 20, dict(delays=range(16)), GRASSMANN, receiver, fec="none", size=20)
    assert lost("glrt:0:1") > lost("glrt:auto")
    assert lost("glrt:0:1") > lost("glrt:2:2:sequential")
    assert lost("glrt:0:1") > lost("glrt")


@pytest.mark.parametrize("code, n_rx, receiver, allowed", [
    ("alamouti", 2, "closed-form", "semiblind, blind, trained, cumulant"),
    ("alamouti", 2, "bem", "semiblind, blind, trained, cumulant"),
    ("alamouti", 2, "glrt:auto", "semiblind, blind, trained, cumulant"),
    ("alamouti", 2, "blind:refined", "semiblind, blind, trained, cumulant"),
    ("alamouti", 2, "psychic", "semiblind, blind, trained, cumulant"),
    ("rate34-2tx", 2, "cumulant",
     "semiblind, blind, trained, closed-form, closed-form-online, bem"),
    ("rate34-2tx", 1, "closed-form", "semiblind, blind, trained"),
    (GRASSMANN, 2, "bem", "glrt, glrt:auto, glrt:D:K[:RULE]"),
    (GRASSMANN, 2, "glrt:1:x", "glrt, glrt:auto, glrt:D:K[:RULE]")])
def test_a_refusal_names_the_receivers_that_suit(code, n_rx, receiver, allowed):
    assert not stbc.FrameReceiver._accepts(code, n_rx, receiver)
    with pytest.raises(ValueError) as refusal:
        stbc.FrameReceiver(code, n_rx, receiver)
    assert str(refusal.value).endswith(f"Receivers allowed here: {allowed}")


def test_a_refused_change_leaves_the_receiver_working():
    rx = stbc.FrameReceiver("alamouti", 2, "cumulant")
    with pytest.raises(ValueError, match="Receivers allowed here"):
        rx.set_receiver("bem")
    assert len(rx.feed(frames(payloads(2, 500))) + rx.flush()) == 2


@pytest.mark.parametrize("code, receiver", [("rate34-2tx", "bem"), (GRASSMANN, "glrt:1:2")])
def test_the_block(code, receiver):
    packets = payloads(3, 500)
    samples = np.array([[1, 0.3j], [-0.5, 0.8]]) @ frames(packets, code=code)
    top, block = playback(samples, code=code, receiver=receiver)
    store = store_from(top, block)
    run(top)
    assert stored_payloads(store) == packets


@pytest.mark.parametrize("code, receiver", [("rate34-2tx", "closed-form:published"),
                                            ("alamouti", "cumulant"), (GRASSMANN, "glrt:auto")])
def test_the_commands(code, receiver, tmp_path):
    flags = "--receiver", receiver, "--json"
    looped = run_stbc("loopback", "--code", code, "--record", tmp_path / "air", *flags)
    for result in looped, run_stbc("rx", tmp_path / "air", *flags):
        assert result.returncode == 0, result.stderr
        assert json.loads(result.stdout)["receiver"] == receiver
    swept = run_stbc("ber", "--system", "link", "--code", code, "--snr=-8,20", "--draws", 5, *flags)
    assert swept.returncode == 0, swept.stderr
    assert receiver in swept.stdout


def test_the_command_refuses_before_it_sends():
    result = run_stbc("loopback", "--receiver", "closed-form")
    assert result.returncode == 2
    assert "Receivers allowed here: semiblind, blind, trained, cumulant" in result.stderr
