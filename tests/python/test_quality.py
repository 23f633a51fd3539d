# SPDX-License-Identifier: GPL-3.0-or-later
"""quality is low for a wrong modulation or wrong known symbols, and high for a right result."""

import numpy as np
import pytest
from common import gaussian, random_symbols
from estimator_models import flat_window, nmse
from gnuradio import stbc

ALAMOUTI, RATE34 = stbc.Code("alamouti"), stbc.Code("rate34-4tx")
BASIS = stbc.delay_basis(range(64), 64, 2)


def decode_bem(rx, code, modulation, known):
    return stbc.decode_bem(rx, code, BASIS, modulation=modulation, known=known)


def estimator(method):
    return lambda rx, code, modulation, known: stbc.Estimator(
        method, code, rx.shape[-1], modulation, max_blocks=len(rx)).estimate(rx, known)


RECEIVERS = {
    "decode_blind": (ALAMOUTI, 1, lambda rx, code, modulation, known: stbc.decode_blind(
        rx, code, modulation, known=known)),
    "decode_bem": (RATE34, 2, decode_bem),
    "closed-form": (RATE34, 2, estimator("closed-form")),
    "closed-form-online": (RATE34, 2, estimator("closed-form-online")),
    "cumulant": (ALAMOUTI, 2, estimator("cumulant")),
    "blind": (ALAMOUTI, 2, estimator("blind")),
}


def quality(name, sent, declared, snr_db=30, seed=0):
    code, n_rx, receive = RECEIVERS[name]
    rng = np.random.default_rng(seed)
    channel = np.exp(2j * np.pi * rng.random((code.n_tx, n_rx)))
    symbols, _, rx = flat_window(rng, code, sent, 256, n_rx, snr_db, channel)
    return receive(rx, code, declared, symbols[:4]).quality


@pytest.mark.parametrize("name", RECEIVERS)
@pytest.mark.parametrize("sent, declared", [
    ("16qam", "qpsk"), ("64qam", "qpsk"), ("8psk", "qpsk"), ("64qam", "16qam"), ("16qam", "8psk"),
    ("qpsk", "bpsk"), ("qpsk", "16qam"), ("qpsk", "64qam"), ("bpsk", "16qam")])
def test_another_modulation_gives_a_low_quality(name, sent, declared):
    assert quality(name, sent, declared) < 0.5


@pytest.mark.parametrize("name", RECEIVERS)
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
def test_the_right_modulation_gives_a_high_one(name, modulation):
    assert quality(name, modulation, modulation) > 0.9


def test_the_wrong_modulation_shows_through_multipath_and_noise():
    rng = np.random.default_rng(1)
    positions = np.tile(np.r_[-26:0, 1:27], 12)
    delays = np.exp(-2j * np.pi * np.outer(positions, np.arange(4)) / 64)
    channel = np.einsum("nl,ltr->ntr", delays, gaussian(rng, 4, 2, 2) / 2)
    for sent, is_high in [("16qam", False), ("qpsk", True)]:
        rx = ALAMOUTI.encode(random_symbols(rng, sent, len(positions), 2)) @ channel
        rx += 0.14 * gaussian(rng, *rx.shape)
        result = stbc.decode_blind(rx, ALAMOUTI, "qpsk", positions)
        assert result.quality > 0.95 if is_high else result.quality < 0.5


def test_noise_a_tone_or_lopsided_data_is_not_taken_for_another_modulation():
    rng = np.random.default_rng(2)
    for modulation, snr_db in [("bpsk", 3), ("qpsk", 7), ("8psk", 12), ("16qam", 14)]:
        points = stbc.constellation(modulation)
        for n_blocks in [12, 30, 100, 300] * 25:
            symbols = rng.choice(points, (n_blocks, 3), p=rng.dirichlet(np.full(len(points), 3)))
            rx = RATE34.encode(symbols) @ np.exp(2j * np.pi * rng.random((4, 2)))
            tone = np.exp(1j * rng.normal() * np.arange(rx.size)).reshape(rx.shape)
            rx += 10 ** (-snr_db / 20) * (tone if rng.random() < 0.5 else gaussian(rng, *rx.shape))
            assert estimator("trained")(rx, RATE34, modulation, symbols[:10]).quality > 0


@pytest.mark.parametrize("precoder", ["none", "dft"])
def test_decode_bem_checks_its_known_symbols(precoder):
    rng = np.random.default_rng(3)
    for noise in (0.01, 0.3):
        symbols = random_symbols(rng, "qpsk", 128, 3)
        channel = np.einsum("cl,ltr->ctr", np.tile(BASIS, (2, 1)), gaussian(rng, 2, 4, 2))
        rx = stbc.encode_bem(symbols, RATE34, 64, precoder=precoder) @ channel
        rx = rx / rx.std() + noise * gaussian(rng, *rx.shape)
        right, *wrong = [stbc.decode_bem(rx, RATE34, BASIS, known=symbols[first:first + 4],
                                         precoder=precoder).quality for first in range(6)]
        assert right > 0.7 and max(wrong) < 0.4


@pytest.mark.parametrize("variant", ["refined", "published"])
def test_the_online_form_keeps_the_sign_of_a_known_block_that_came_first(variant):
    rng = np.random.default_rng(4)
    online = stbc.Estimator("closed-form-online", RATE34, 2, "qpsk", variant=variant)
    for _ in range(30):
        online.reset()
        symbols, channel, rx = flat_window(rng, RATE34, "qpsk", 20, 2, 40)
        for index, block in enumerate(rx):
            found = online.estimate(block[None], symbols[:1] if index == 0 else None)
            assert found.is_settled and nmse(found.channel, channel) < 0.01
