# SPDX-License-Identifier: GPL-3.0-or-later
"""Quick, seeded forms of the error rates that `stbc ber` measures in full; and differential coding.

The reference figures come from independent numpy prototypes of the methods.
"""

import numpy as np
import pytest
from common import gaussian, random_symbols
from gnuradio import stbc


class Draws:
    """Many windows, each with its own flat channel. Any SNR reuses the same draws."""

    def __init__(self, name, modulation, n_rx, n_blocks, n_windows, equal_gains=False):
        rng = np.random.default_rng(1)
        self.code, self.modulation = stbc.Code(name), modulation
        self.symbols = random_symbols(rng, modulation, n_windows, n_blocks, self.code.n_symbols)
        self.channels = gaussian(rng, n_windows, self.code.n_tx, n_rx).astype(np.complex64)
        if equal_gains:
            self.channels /= abs(self.channels)
        sent = self.code.encode(self.symbols.reshape(-1, self.code.n_symbols))
        self.shape = (n_windows, n_blocks, self.code.n_slots, n_rx)
        self.signal = sent.reshape(n_windows, -1, self.code.n_tx) @ self.channels
        self.noise = gaussian(rng, *self.signal.shape).astype(np.complex64)

    def rx(self, snr_db):
        return (self.signal + self.noise * 10 ** (-snr_db / 20)).reshape(self.shape)

    def wrong_bits(self, snr_db, channels):
        """Of each symbol, [n_blocks, n_windows, n_symbols]."""
        by_time = self.rx(snr_db).swapaxes(0, 1).reshape(-1, *self.shape[2:])
        found = stbc.combine(by_time, self.code, channels, self.modulation).symbols
        sent = stbc.decide(self.symbols.swapaxes(0, 1), self.modulation)
        difference = stbc.decide(found, self.modulation).reshape(sent.shape) ^ sent
        return np.array([bin(label).count("1") for label in range(64)], np.uint8)[difference]


@pytest.mark.parametrize("name, modulation, n_rx, snr_db, n_blocks, losses", [
    ("real-3tx", "bpsk", 4, 1.8, 10, (3.1, 2.3)),
    ("real-3tx", "bpsk", 4, 1.8, 30, (0.8, 0.4)),
    ("rate34-4tx", "qpsk", 4, 3.8, 10, (1.2, 0.9)),
    ("rate34-4tx", "qpsk", 4, 3.8, 100, (0.2, 0.1)),
    ("rate34-4tx", "qpsk", 2, 7.8, 30, (0.6, 0.3)),
])
def test_closed_form_losses(name, modulation, n_rx, snr_db, n_blocks, losses):
    """With its loss and 0.3 dB added, it errs no more often than the true channel does."""
    draws = Draws(name, modulation, n_rx, n_blocks, 100000 // n_blocks)
    true_rate = np.mean(draws.wrong_bits(snr_db, draws.channels) > 0)
    assert 0.7e-3 < true_rate < 1.4e-3
    for variant, loss in zip(["published", "refined"], losses):
        raised = snr_db + loss + 0.3
        rx = draws.rx(raised)
        found = stbc.estimate_closed_form(rx, name, modulation, variant=variant).channel
        signs = np.sign(np.sum(found * draws.channels.conj(), axis=(1, 2), keepdims=True).real)
        assert np.mean(draws.wrong_bits(raised, found * signs) > 0) <= true_rate


def cumulant_ber(draws, snr_db, n_known, variant):
    """Over the blocks that are not known; the variant None takes the true channel."""
    channels = draws.channels if variant is None else stbc.estimate_cumulant(
        draws.rx(snr_db), draws.code, draws.modulation, draws.symbols[:, :n_known], variant).channel
    bits = np.log2(len(stbc.constellation(draws.modulation)))
    return np.mean(draws.wrong_bits(snr_db, channels)[n_known:]) / bits


def test_each_cumulant_variant_beats_the_one_before():
    draws = Draws("alamouti", "bpsk", 1, 500, 3000)
    plain, improved, joint = (cumulant_ber(draws, 20, 1, variant)
                              for variant in ["published", "improved", "joint"])
    assert joint < improved < plain
    assert plain <= 3.8e-3 and improved <= 1.5e-3 and joint <= 1.5 * 1.9e-4


@pytest.mark.parametrize("modulation, equal_gains, snr_db, ratio", [
    ("qpsk", True, 9.8, 1.05), ("qpsk", False, 17.1, 1.13), ("16qam", True, 16.5, 1.07)])
def test_refined_cumulants_come_close_to_the_true_channel(modulation, equal_gains, snr_db, ratio):
    draws = Draws("alamouti", modulation, 1, 100, 3000, equal_gains)
    true_ber = cumulant_ber(draws, snr_db, 4, None)
    assert 0.7e-3 < true_ber < 1.4e-3
    assert cumulant_ber(draws, snr_db, 4, "refined") <= 1.1 * ratio * true_ber


def test_one_slice_fails_in_line_of_sight():
    draws = Draws("alamouti", "qpsk", 1, 500, 200, equal_gains=True)
    assert cumulant_ber(draws, 20, 1, "published") > 0.05
    assert cumulant_ber(draws, 20, 1, "joint") == 0


@pytest.mark.parametrize("n_subchannels", [1, 5])
@pytest.mark.parametrize("name, modulation", [
    ("siso", "8psk"), ("alamouti", "8psk"), ("real-3tx", "bpsk"), ("real-8tx", "bpsk"),
    ("rate34-3tx", "qpsk"), ("rate34-4tx", "qpsk")])
def test_differential_coding_is_exact_and_keeps_its_power(name, modulation, n_subchannels):
    rng = np.random.default_rng(2)
    code = stbc.Code(name)
    symbols = random_symbols(rng, modulation, 10000, code.n_symbols)
    sent = stbc.encode_differential(symbols, code, n_subchannels)
    grams = sent.conj().swapaxes(1, 2) @ sent * code.n_tx / code.n_slots
    assert abs(grams - np.eye(code.n_tx)).max() < 1e-4
    channels = np.resize(gaussian(rng, n_subchannels, code.n_tx, 2), (len(sent), code.n_tx, 2))
    found = stbc.decode_differential(sent @ channels, code, n_subchannels)
    assert abs(found - symbols).max() < 1e-3


def test_differential_bpsk_has_the_error_rate_of_theory():
    rng = np.random.default_rng(3)
    symbols = random_symbols(rng, "bpsk", 200000, 1)
    sent = stbc.encode_differential(symbols, "siso")
    found = stbc.decode_differential(sent + 0.5 * gaussian(rng, *sent.shape), "siso")
    assert np.mean(found.real * symbols.real < 0) == pytest.approx(np.exp(-4) / 2, rel=0.1)


def test_differential_coding_refuses_what_it_cannot_carry():
    with pytest.raises(ValueError, match="not unitary"):
        stbc.encode_differential(np.ones((1, 4)), "quasi-4tx")
    with pytest.raises(ValueError, match="magnitude 1"):
        stbc.encode_differential(stbc.constellation("16qam").reshape(-1, 2), "alamouti")
    with pytest.raises(ValueError, match="too few blocks, 3"):
        stbc.decode_differential(np.ones((3, 2, 1)), "alamouti", 4)
