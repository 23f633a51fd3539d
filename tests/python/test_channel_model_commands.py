# SPDX-License-Identifier: GPL-3.0-or-later
"""Named channels, correlation and compression in loopback and ber."""

import json

import numpy as np
import pytest
from common import new_usrp_address
from gnuradio import stbc
from test_ber import rates
from test_channel_interferers import command


def correlated_qpsk_ber(snr_db, tx, rx):
    """Alamouti's, by Craig's form, with a branch for each eigenvalue of the correlation."""
    branches = 10 ** (snr_db / 10) / 4 * np.linalg.eigvalsh(np.kron(tx, rx))
    angles = (np.arange(200) + 0.5) * np.pi / 400
    return np.mean(np.prod(1 / (1 + np.outer(np.sin(angles) ** -2, branches)), axis=1)) / 2


@pytest.mark.parametrize("flags, tx, rx", [
    ("--system flat --blocks 10 --correlation high", 0.9, 0.9),
    ("--system time --subchannels 16 --tx-correlation 0.8j", 0.8, 0),
    ("--system ofdm --blocks 1 --channel etu --correlation medium", 0.3, 0.9),
])
def test_bit_errors_follow_the_correlation(flags, tx, rx):
    found, = rates(f"{flags} --receivers true --snr 5 --draws 4000 --errors 4000")
    expected = correlated_qpsk_ber(5, [[1, tx], [tx, 1]], [[1, rx], [rx, 1]])
    assert found == pytest.approx(expected, rel=0.06)


def test_ofdm_has_a_basis_for_a_named_channel_at_its_rate():
    flags = "--system ofdm --channel etu --code rate34-4tx --receivers bem --snr 30 --draws 5"
    assert rates(flags, "nmse")[0] < 1e-3
    assert rates(f"{flags} --order 1", "nmse")[0] > 0.1


@pytest.mark.parametrize("flags", ["--channel etu --rate 3M --modulation 256qam --snr 30",
                                   "--channel tdl-e --delay-spread 300n --rate 20M --snr 15"])
def test_the_yardstick_times_a_channel_that_fills_or_outlasts_the_prefix(flags):
    assert rates(f"{flags} --draws 25 --receivers true semiblind", "per") == [0, 0]


def test_compression_spares_only_the_yardstick():
    flags = "--modulation 64qam --fec none --snr 45 --draws 10 --receivers true semiblind"
    assert rates(f"{flags} --back-off 3", "per") == [0, 1]
    assert rates(f"{flags} --back-off 13", "per") == [0, 0]


@pytest.mark.parametrize("is_on_device", [False, True])
def test_loopback_hears_the_distortion_of_its_back_off(capfd, is_on_device):
    """Bussgang's ratio for a Gaussian signal, less the part that falls on empty carriers."""
    flags = ("loopback --size 5000 --snr 50 --channel tdl-d --delay-spread 30n --json "
             "--correlation medium --tx-correlation 0.2j --back-off 3 --smoothness 2")
    status, out, err = command(capfd, flags + f" --usrp {new_usrp_address()}" * is_on_device)
    assert status == 0, err
    sent = stbc.Channel(1, 1, noise_power=1).apply(np.zeros((1, 100_000)))[0]
    limited = sent / (1 + np.abs(sent) ** 4 / 4) ** 0.25
    linear = sent * np.vdot(sent, limited) / np.vdot(sent, sent)
    ratio_db = 10 * np.log10(np.var(linear) / np.var(limited - linear))
    assert json.loads(out)["snr_db"] == pytest.approx(ratio_db + 0.7, abs=1.5)


@pytest.mark.parametrize("flags, message", [
    ("loopback --channel epa --taps 2", "--channel and --taps are both given"),
    ("loopback --channel epa --delay-spread 1u", "allowed: with tdl-a to tdl-e"),
    ("loopback --channel tdl-a --delay-spread 100", "in seconds is 100"),
    ("loopback --rx 3 --rx-correlation 0.5", "--rx-correlation has 1 values; allowed: 3"),
    ("loopback --smoothness 2", "without --back-off"),
    ("ber --system flat --channel epa", "--channel would have no effect"),
    ("ber --system ofdm --back-off 3", "--back-off would have no effect"),
    ("ber --system burst --channel epa", "allowed for bursts: whole samples"),
])
def test_flags_that_do_not_fit_are_refused(capfd, flags, message):
    status, _, err = command(capfd, flags)
    assert status == 2 and message in err
