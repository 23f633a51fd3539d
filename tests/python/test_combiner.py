# SPDX-License-Identifier: GPL-3.0-or-later
"""The combiner against a literal MMSE detector and against theory."""

import numpy as np
import pytest
from common import gaussian, random_symbols
from gnuradio import stbc


def literal_mmse(rx, code, channel, noise_power):
    """Unbiased estimates and their error variances, for the parts Re s_0, Im s_0, ..."""
    matrices = np.stack([code.a, code.b], axis=1).reshape(-1, code.n_slots, code.n_tx)
    columns = (matrices @ channel).reshape(len(matrices), -1)
    mixing = np.hstack([columns.real, columns.imag]).T
    observed = np.hstack([rx.reshape(len(rx), -1).real, rx.reshape(len(rx), -1).imag])
    weights = np.linalg.solve(mixing.T @ mixing + noise_power * np.eye(len(matrices)), mixing.T)
    shrink = np.diag(weights @ mixing)
    return observed @ weights.T / shrink, 0.5 * (1 - shrink) / shrink


@pytest.mark.parametrize("modulation", ["qpsk", "8psk", "16qam", "64qam", "256qam"])
@pytest.mark.parametrize("name, n_rx", [("alamouti", 1), ("alamouti", 2), ("rate34-4tx", 3),
                                        ("quasi-4tx", 1), ("quasi-4tx", 8)])
def test_symbols_and_llrs_match_the_equations(name, n_rx, modulation):
    rng = np.random.default_rng(1)
    code = stbc.Code(name)
    channel = gaussian(rng, code.n_tx, n_rx)
    rx = gaussian(rng, 21, code.n_slots, n_rx)
    result = stbc.combine(rx, code, channel, modulation, noise_power=0.3)

    parts, variance = literal_mmse(rx, code, channel, 0.3)
    assert np.allclose(result.symbols, parts[:, 0::2] + 1j * parts[:, 1::2], atol=1e-4)
    points = stbc.constellation(modulation)
    cost = ((parts[:, 0::2, None] - points.real) ** 2 / (2 * variance[0::2, None])
            + (parts[:, 1::2, None] - points.imag) ** 2 / (2 * variance[1::2, None]))
    bits = result.llrs.shape[2]
    for bit in range(bits):
        is_one = np.arange(len(points)) >> (bits - 1 - bit) & 1 == 1
        expected = cost[..., is_one].min(-1) - cost[..., ~is_one].min(-1)
        assert np.allclose(result.llrs[..., bit], expected, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("name", stbc.Code.names())
def test_exact_without_noise_with_a_channel_per_carrier(name):
    rng = np.random.default_rng(2)
    code = stbc.Code(name)
    symbols = random_symbols(rng, "bpsk" if code.is_real else "qpsk", 39, code.n_symbols)
    channels = gaussian(rng, 13, code.n_tx, 2)
    rx = code.encode(symbols) @ np.tile(channels, (3, 1, 1))
    assert np.allclose(stbc.combine(rx, code, channels).symbols, symbols, atol=1e-3)


def test_alamouti_has_the_error_rate_of_two_branch_diversity():
    rng = np.random.default_rng(3)
    snr = 10 ** 0.8
    symbols = random_symbols(rng, "bpsk", 100_000, 2)
    channels = gaussian(rng, 100_000, 2, 1)
    rx = stbc.Code("alamouti").encode(symbols) @ channels + gaussian(rng, 100_000, 2, 1) / snr**0.5
    llrs = stbc.combine(rx, "alamouti", channels, "bpsk", 1 / snr).llrs[..., 0]
    p = (1 - np.sqrt(snr / (2 + snr))) / 2
    assert np.mean(llrs * symbols.real < 0) == pytest.approx(p * p * (3 - 2 * p), rel=0.08)


@pytest.mark.parametrize("name", ["alamouti", "quasi-4tx"])
def test_no_channel_gives_no_information(name):
    code = stbc.Code(name)
    result = stbc.combine(np.ones((3, code.n_slots, 1)), code, np.zeros((code.n_tx, 1)))
    assert not result.symbols.any() and not result.llrs.any()


def test_refusals():
    with pytest.raises(ValueError, match='modulation is "qpsk", but code "real-2tx".*bpsk'):
        stbc.combine(np.ones((1, 2, 1)), "real-2tx", np.ones((2, 1)), "qpsk")
    with pytest.raises(ValueError, match="n_rx is 9; allowed: 1 to 8"):
        stbc.combine(np.ones((1, 2, 9)), "alamouti", np.ones((2, 9)))
