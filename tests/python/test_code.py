# SPDX-License-Identifier: GPL-3.0-or-later
"""Codes and constellations against their definitions."""

import itertools

import numpy as np
import pytest
from common import gaussian, random_symbols
from gnuradio import stbc

MODULATIONS = ["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"]


def test_alamouti_is_the_textbook_matrix():
    a, b = 0.3 + 0.4j, -0.8 + 0.1j
    expected = np.array([[a, b], [-np.conj(b), np.conj(a)]]) / np.sqrt(2)
    assert np.allclose(stbc.Code("alamouti").encode([[a, b]])[0], expected)


@pytest.mark.parametrize("name", stbc.Code.names())
def test_power_and_orthogonality(name):
    code = stbc.Code(name)
    modulation = "bpsk" if code.is_real else "qpsk"
    blocks = code.encode(random_symbols(np.random.default_rng(1), modulation, 50, code.n_symbols))
    gram = blocks.conj().transpose(0, 2, 1) @ blocks
    assert np.allclose(np.trace(gram, axis1=1, axis2=2), code.n_slots, atol=1e-5)
    is_scaled_identity = np.allclose(gram, np.eye(code.n_tx) * code.n_slots / code.n_tx, atol=1e-6)
    assert is_scaled_identity == code.is_orthogonal
    assert code.is_orthogonal == (name not in ["quasi-4tx", "multiplex-2tx", "golden"])


def test_golden_has_its_published_least_determinant():
    """1 / sqrt(5), over differences in the Gaussian integers and at a power of 1 for each entry."""
    steps = [re + 1j * im for re in (-1, 0, 1) for im in (-1, 0, 1)]
    differences = [each for each in itertools.product(steps, repeat=4) if any(each)]
    determinants = np.linalg.det(np.sqrt(2) * stbc.Code("golden").encode(differences))
    assert abs(determinants).min() == pytest.approx(1 / np.sqrt(5), rel=1e-4)


def test_own_matrices_are_scaled_to_unit_power():
    rng = np.random.default_rng(2)
    a, b = gaussian(rng, 3, 2, 2), gaussian(rng, 3, 2, 2)
    symbols = gaussian(rng, 9, 3)
    expected = np.tensordot(symbols.real, a, 1) + np.tensordot(symbols.imag, b, 1)
    scale = np.sqrt(2 / (np.sum(abs(a) ** 2 + abs(b) ** 2) / 2))
    assert np.allclose(stbc.Code(7 * a, 7 * b).encode(symbols), scale * expected, atol=1e-5)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_constellations_are_gray_coded_with_unit_energy(modulation):
    points = stbc.constellation(modulation)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distance = abs(points[:, None] - points) + 9 * np.eye(len(points))
    for first, second in np.argwhere(distance < 1.001 * distance.min()):
        assert bin(first ^ second).count("1") == 1
    noisy = gaussian(np.random.default_rng(3), 500)
    assert np.array_equal(stbc.decide(noisy, modulation), abs(noisy[:, None] - points).argmin(1))


@pytest.mark.parametrize("action, message", [
    (lambda: stbc.Code("silver"), 'code is "silver"; allowed: siso, alamouti'),
    (lambda: stbc.encoder("silver"), 'code is "silver"; allowed: siso, alamouti'),
    (lambda: stbc.constellation("1024qam"), 'modulation is "1024qam"; allowed: bpsk'),
    (lambda: stbc.Code("alamouti").encode(np.ones((4, 3))), r"shape \(4, 3\).*n_symbols=2"),
    (lambda: stbc.Code("real-2tx").encode([[1j, 1]]), "real symbols only"),
    (lambda: stbc.Code(np.ones((1, 1, 9)), None), "n_tx is 9; allowed: 1 to 8"),
    (lambda: stbc.Code(np.full((1, 1, 1), np.nan), None), "NaN"),
    (lambda: stbc.Code(np.zeros((1, 1, 1)), None), "all zeros"),
])
def test_wrong_parameters_are_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()
