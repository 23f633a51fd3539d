# SPDX-License-Identifier: GPL-3.0-or-later
"""Named channels, correlation and compression in loopback and ber."""

import numpy as np
import pytest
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


@pytest.mark.parametrize("flags, message", [
    ("loopback --channel epa --taps 2", "--channel and --taps are both given"),
    ("loopback --channel epa --delay-spread 1u", "allowed: with tdl-a to tdl-e"),
    ("loopback --channel tdl-a --delay-spread 100", "in seconds is 100"),
    ("loopback --rx 3 --rx-correlation 0.5", "--rx-correlation has 1 values; allowed: 3"),
    ("ber --system flat --channel epa", "--channel would have no effect"),
    ("ber --system burst --channel epa", "allowed for bursts: whole samples"),
])
def test_flags_that_do_not_fit_are_refused(capfd, flags, message):
    status, _, err = command(capfd, flags)
    assert status == 2 and message in err
