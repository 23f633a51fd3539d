# SPDX-License-Identifier: GPL-3.0-or-later
"""The maximum-likelihood detector against exhaustive search, and against theory."""

import itertools

import numpy as np
import pytest
from common import gaussian, random_symbols
from gnuradio import stbc

EXACT_NATS = 20  # a tree search finds every LLR up to this


def random_code(n_symbols, n_slots, n_tx, is_real=False):
    rng = np.random.default_rng(n_symbols)
    a, b = gaussian(rng, 2, n_symbols, n_slots, n_tx)
    return stbc.Code(a, None if is_real else b)


def streams(n):
    a = np.eye(n)[:, None, :]
    return stbc.Code(a, 1j * a)


def side_by_side(*codes):
    """The codes' blocks, one after the other in time."""
    a, b = np.zeros((2, sum(code.n_symbols for code in codes),
                     sum(code.n_slots for code in codes), codes[0].n_tx), complex)
    symbol = slot = 0
    for code in codes:
        place = np.s_[symbol:symbol + code.n_symbols, slot:slot + code.n_slots]
        a[place], b[place] = code.a, code.b
        symbol, slot = symbol + code.n_symbols, slot + code.n_slots
    return stbc.Code(a, b)


CODES = {
    **{name: stbc.Code(name) for name in ["multiplex-2tx", "golden", "quasi-4tx"]},
    "one skewed symbol": random_code(1, 1, 2),
    "two skewed symbols": random_code(2, 1, 2),
    "three streams": streams(3),
    "real": random_code(9, 3, 3, is_real=True),
    "a pair and a tree": side_by_side(stbc.Code("multiplex-2tx"), stbc.Code("golden")),
}


def send(code, modulation, n_rx, snr_db, n_blocks):
    """Each block meets its own channel."""
    rng = np.random.default_rng(1)
    symbols = random_symbols(rng, modulation, n_blocks, code.n_symbols)
    channels = gaussian(rng, n_blocks, code.n_tx, n_rx)
    noise = 10 ** (-snr_db / 10)
    rx = code.encode(symbols) @ channels + noise**0.5 * gaussian(rng, n_blocks, code.n_slots, n_rx)
    return symbols, rx, channels, noise


def exhaustive(rx, code, channels, modulation, noise):
    """The likeliest symbols, and the max-log LLRs."""
    points = stbc.constellation(modulation)
    candidates = np.array(list(itertools.product(points, repeat=code.n_symbols)))
    blocks = code.encode(candidates).astype(complex).reshape(-1, code.n_tx)
    n_bits = len(candidates).bit_length() - 1
    symbols, llrs = [], []
    for y, h in zip(rx, channels):
        costs = (abs((blocks @ h).reshape(-1, y.size) - y.ravel()) ** 2).sum(1) / noise
        symbols.append(candidates[costs.argmin()])
        llrs.append([np.diff(costs.reshape(2**bit, 2, -1).min((0, 2))) for bit in range(n_bits)])
    return np.array(symbols), np.reshape(llrs, (len(rx), code.n_symbols, -1))


@pytest.mark.parametrize("n_rx", [1, 2])
@pytest.mark.parametrize("name, modulation, snr_db", [
    ("multiplex-2tx", "bpsk", 0), ("multiplex-2tx", "qpsk", 5), ("multiplex-2tx", "8psk", 10),
    ("multiplex-2tx", "16qam", 14), ("multiplex-2tx", "64qam", 20), ("multiplex-2tx", "256qam", 26),
    ("golden", "bpsk", 0), ("golden", "qpsk", 5), ("golden", "8psk", 10), ("golden", "16qam", 16),
    ("quasi-4tx", "qpsk", 3), ("quasi-4tx", "8psk", 6), ("quasi-4tx", "16qam", 8),
    ("one skewed symbol", "64qam", 12), ("two skewed symbols", "8psk", 10),
    ("two skewed symbols", "64qam", 20), ("three streams", "16qam", 16), ("real", "bpsk", 3),
    ("a pair and a tree", "qpsk", 6),
])
def test_it_agrees_with_exhaustive_search(name, modulation, snr_db, n_rx):
    code = CODES[name]
    sent, rx, channels, noise = send(code, modulation, n_rx, snr_db, 35)
    found = stbc.combine(rx, code, channels, modulation, noise, detector="ml")
    symbols, llrs = exhaustive(rx, code, channels, modulation, noise)
    assert not np.allclose(symbols, sent)
    is_clear = abs(llrs).min((1, 2)) > 1e-3  # floats cannot break a closer tie
    np.testing.assert_allclose(found.symbols[is_clear], symbols[is_clear], atol=1e-6)
    limit = np.inf if name in ["multiplex-2tx", "quasi-4tx"] else EXACT_NATS
    np.testing.assert_allclose(found.llrs.clip(-limit, limit), llrs.clip(-limit, limit),
                               rtol=1e-3, atol=1e-2)


def bit_errors(code, modulation, n_rx, snr_db, n_blocks, detector):
    """The error rate, and the information that the LLRs lack, in bits for each bit."""
    sent, rx, channels, noise = send(code, modulation, n_rx, snr_db, n_blocks)
    llrs = stbc.combine(rx, code, channels, modulation, noise, detector=detector).llrs
    bits = stbc.decide(sent, modulation)[..., None] >> np.arange(llrs.shape[2])[::-1] & 1
    towards_truth = np.where(bits, -llrs, llrs)
    return np.mean(towards_truth < 0), np.mean(np.logaddexp(0, -towards_truth)) / np.log(2)


def test_golden_has_its_full_diversity():
    """Decades of errors in 10 dB. They tend to 4, to 2 without the code, and to 1 with MMSE."""
    def slope(name, detector):
        low, high = (bit_errors(stbc.Code(name), "qpsk", 2, snr_db, 100_000, detector)[0]
                     for snr_db in (14, 19))
        return 2 * np.log10(low / high)

    assert slope("golden", "ml") > 2.7
    assert slope("multiplex-2tx", "ml") < 2.1
    assert slope("golden", "mmse") < 1.2


@pytest.mark.parametrize("code, modulation, n_rx, snr_db", [
    (random_code(16, 4, 4), "16qam", 4, 16), (random_code(16, 4, 4), "256qam", 4, 30),
    (streams(8), "8psk", 8, 12), (CODES["golden"], "256qam", 2, 28),
])
def test_codes_too_large_to_search_in_full_still_gain(code, modulation, n_rx, snr_db):
    ml, mmse = (bit_errors(code, modulation, n_rx, snr_db, 300, name) for name in ("ml", "mmse"))
    assert ml[0] < mmse[0] and ml[1] < mmse[1]


@pytest.mark.parametrize("name", ["multiplex-2tx", "golden"])
def test_one_antenna_separates_two_streams_without_noise(name):
    sent, rx, channels, _ = send(CODES[name], "qpsk", 1, np.inf, 50)
    np.testing.assert_allclose(stbc.combine(rx, name, channels, detector="ml").symbols, sent,
                               atol=1e-6)


@pytest.mark.parametrize("name", ["multiplex-2tx", "golden"])
def test_a_bad_block_spoils_no_other(name):
    sent, rx, channels, noise = send(CODES[name], "64qam", 2, 60, 8)
    rx[0], rx[1], rx[2], channels[3], channels[4] = np.nan, np.inf, 1e30, np.nan, 0
    found = stbc.combine(rx, name, channels, "64qam", noise, detector="ml")
    assert not found.llrs[4].any()
    np.testing.assert_allclose(found.symbols[5:], sent[5:], atol=1e-6)


def test_an_orthogonal_code_has_one_detector():
    _, rx, channels, noise = send(stbc.Code("rate34-4tx"), "16qam", 1, 10, 20)
    ml, mmse = (stbc.combine(rx, "rate34-4tx", channels, "16qam", noise, detector=name)
                for name in ("ml", "mmse"))
    assert np.array_equal(ml.llrs, mmse.llrs) and np.array_equal(ml.symbols, mmse.symbols)


def test_an_unknown_detector_is_refused():
    rx, channel = np.ones((1, 2, 1)), np.ones((2, 1))
    for action in (lambda: stbc.combine(rx, "golden", channel, detector="zf"),
                   lambda: stbc.combiner("golden", detector="zf")):
        with pytest.raises(ValueError, match='detector is "zf"; allowed: mmse, ml'):
            action()
