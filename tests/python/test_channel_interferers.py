# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel's interferers against their settings, in numpy, the block and the commands."""

import json

import numpy as np
import pytest
from common import power
from gnuradio import stbc
from gnuradio.stbc._cli.main import main
from link_helpers import run_chain
from scipy import signal

N = 1 << 17
MIXED = [dict(kind="hopper", power=3), dict(kind="wideband"), dict(kind="tone", power=0.5)]


def heard(*interferers, n_rx=2, n=N, seed=0):
    return stbc.Channel(1, n_rx, interferers=interferers, seed=seed).apply(np.zeros((1, n)))


def spectrum(samples):
    """Frequencies in carriers of 64, and each one's share of the power."""
    frequencies, density = signal.welch(samples, 64, nperseg=2048, detrend=False,
                                        return_onesided=False)
    return frequencies, density.sum(axis=0) / density.sum()


@pytest.mark.parametrize("kind", ["neighbour", "tone", "wideband"])
@pytest.mark.parametrize("n_rx", [1, 3])
def test_power_is_that_at_the_mean_antenna(kind, n_rx):
    assert power(heard(dict(kind=kind, power=4), n_rx=n_rx)) == pytest.approx(4, rel=0.03)


def test_a_neighbour_keeps_out_of_the_default_band():
    frequencies, shares = spectrum(heard(dict(kind="neighbour")))
    assert shares[np.abs(frequencies) > 28.5].sum() > 0.95
    assert shares[np.abs(frequencies) < 26.5].sum() < 1e-5


@pytest.mark.parametrize("width", [0, 0.5, 12])
def test_a_band_lies_where_it_is_put_from_the_first_sample(width):
    settings = dict(kind="tone", frequency=-9 / 64, width=width / 64)
    frequencies, shares = spectrum(heard(settings))
    assert frequencies @ shares == pytest.approx(-9, abs=0.1)
    assert np.sqrt((frequencies + 9) ** 2 @ shares) == pytest.approx(width / 12 ** 0.5, 0.06, 0.03)
    starts = [heard(settings, n=4, seed=seed) for seed in range(300)]
    assert power(starts) == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("n_paths", [1, 4])
def test_each_transmitter_spans_one_direction_through_its_paths(n_paths):
    samples = heard(*[dict(kind="wideband", n_paths=n_paths)] * 2, n_rx=4, n=20_000)
    stacked = np.vstack([samples[:, delay:delay - 10] for delay in range(8)])
    values = np.linalg.svd(stacked, compute_uv=False)
    assert np.sum(values > 1e-4 * values[0]) == 2 * (8 + n_paths - 1)


def test_a_hopper_keeps_its_dwell_duty_and_span():
    samples = heard(dict(kind="hopper", width=0, n_paths=1, dwell=100, duty=0.3, span=0.5), n_rx=1)
    edges = np.flatnonzero(np.diff(samples[0] != 0)) + 1
    assert len(set(edges % 100)) == 1
    dwells = samples[0, edges[0]:edges[-1]].reshape(-1, 100)
    on = dwells[dwells[:, 0] != 0]
    assert len(on) / len(dwells) == pytest.approx(0.3, abs=0.04)
    assert power(on) == pytest.approx(1, rel=1e-3)
    frequencies = np.angle(on[:, 1:] / on[:, :-1]) / (2 * np.pi)
    assert np.ptp(frequencies, axis=1).max() < 1e-5
    assert (frequencies.min(), frequencies.max()) == pytest.approx((-0.25, 0.25), abs=0.01)


def test_they_add_to_the_rest_and_leave_it_as_it_was():
    sent = np.ones((1, 3000))
    alone = stbc.Channel(1, 2, noise_power=1).apply(sent)
    among = stbc.Channel(1, 2, noise_power=1, interferers=MIXED).apply(sent)
    np.testing.assert_allclose(among - alone, heard(*MIXED, n=3000), atol=1e-5)


def test_the_block_and_pieces_give_the_same_samples():
    whole = heard(*MIXED, n=3000)
    channel = stbc.Channel(1, 2, interferers=MIXED)
    pieces = [channel.apply(np.zeros((1, n)), last=False) for n in (1, 600, 2399)]
    np.testing.assert_array_equal(np.hstack(pieces), whole)

    sinks = run_chain([[0] * 3000], [stbc.channel(1, 2, interferers=MIXED)], 2)
    np.testing.assert_array_equal([sink.data() for sink in sinks], whole)


def test_the_setter_acts_at_once_and_keeps_the_paths():
    channel = stbc.Channel(1, 2, interferers=[dict(kind="tone")])
    before = channel.apply(np.zeros((1, 100)))
    channel.set_interferers([dict(kind="tone", power=4)])
    np.testing.assert_allclose(np.abs(channel.apply(np.zeros((1, 100)))), 2 * np.abs(before), 1e-4)
    channel.set_interferers([])
    assert not channel.apply(np.zeros((1, 100))).any()


@pytest.mark.parametrize("interferers, error, message", [
    ([dict(kind="radar")], ValueError, "kind is .radar.*hopper"),
    ([dict(power=1)], TypeError, "kind is None"),
    ([dict(kind="tone", level=1)], TypeError, "no setting 'level'"),
    ([dict(kind="tone", power=np.nan)], ValueError, "power is nan"),
    ([dict(kind="hopper", dwell=0)], ValueError, "dwell is 0"),
    ([dict(kind="hopper", width=1e-9)], ValueError, "width"),
    ([dict(kind="wideband", n_paths=65)], ValueError, "n_paths is 65"),
    ([dict(kind="tone")] * 17, ValueError, "number of interferers is 17"),
    ("tone", TypeError, "a list of dicts")])
def test_wrong_settings_are_named(interferers, error, message):
    with pytest.raises(error, match=message):
        stbc.Channel(interferers=interferers)


def command(capfd, text):
    status = main(text.split())
    out, err = capfd.readouterr()
    return status, out, err


def test_loopback_reports_the_level_that_it_was_given(capfd):
    flags = "loopback --size 5000 --snr 25 --interferers wideband:10"
    status, out, _ = command(capfd, flags + " --json")
    assert status == 0
    assert json.loads(out)["interference_db"] == pytest.approx(35 - 10 * np.log10(64 / 52), abs=1)
    assert "above the noise" in command(capfd, flags)[1]


@pytest.mark.parametrize("n_rx, lost", [(1, 1), (2, 0)])
def test_ber_meets_interferers_but_its_yardstick_does_not(capfd, n_rx, lost):
    _, out, _ = command(capfd, f"ber --rx {n_rx} --snr 25 --draws 25 --receivers true semiblind "
                               "--interferers wideband:10:paths=2 --json --quiet")
    assert [curve["points"][0]["per"]["value"] for curve in json.loads(out)["curves"]] == [0, lost]


def test_a_flag_is_checked_in_its_own_units(capfd):
    status, _, err = command(capfd, "ber --interferers tone:0:frequency=40")
    assert status != 0
    assert "frequency is 40; allowed: -32 to 32" in err
