# SPDX-License-Identifier: GPL-3.0-or-later
"""The basis-expansion estimator and its bases."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from common import gaussian, random_symbols
from gnuradio import stbc

RATE34 = stbc.Code("rate34-4tx")
QUASI = stbc.Code("quasi-4tx")
TAPS = stbc.delay_basis(range(64), 64, 4)
ROTATIONS = stbc.antenna_rotations(64, 4)


def send(rng, code, basis, n_blocks, n_rx, snr_db=None, rotations=None, modulation=None):
    """symbols [C, N, n_symbols], channel [C, n_tx, n_rx] and rx [C, N, n_slots, n_rx]"""
    count, order = basis.shape
    channel = np.tensordot(basis, gaussian(rng, order, code.n_tx, n_rx), 1)
    channel *= np.sqrt(count) / np.linalg.norm(basis)
    modulation = modulation or ("bpsk" if code.is_real else "qpsk")
    symbols = random_symbols(rng, modulation, count, n_blocks, code.n_symbols)
    blocks = code.encode(symbols.reshape(-1, code.n_symbols)).reshape(count, -1, code.n_tx)
    rx = (blocks if rotations is None else blocks @ rotations) @ channel
    if snr_db is not None:
        rx += gaussian(rng, *rx.shape) * 10 ** (-snr_db / 20)
    return symbols, channel, rx.reshape(count, n_blocks, code.n_slots, n_rx)


def error_db(found, true, any_scale=False):
    scale = np.vdot(found, true).real / np.vdot(found, found).real
    scale = scale if any_scale else np.sign(scale)
    return 20 * np.log10(np.linalg.norm(scale * found - true) / np.linalg.norm(true) + 1e-30)


def literal_estimate(rx, code, basis, rotations):
    """Algorithm 1, with the footnote to equation 25 for an orthogonal code."""
    def real(matrix):
        return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])

    _, n_blocks, _, n_rx = rx.shape
    size = code.n_tx * n_rx
    matrices = code.a if code.is_real else np.concatenate([code.a, code.b])
    r = min(n_blocks, len(matrices))
    xi = psi = 0
    for i, blocks in enumerate(rx):
        y = blocks.transpose(0, 2, 1).reshape(n_blocks, -1)
        y = np.hstack([y.real, y.imag])
        covariance = y.T @ y / n_blocks
        values, vectors = np.linalg.eigh(covariance)
        energy, signal = values[-r:].sum(), vectors[:, -r:]
        phi = r / energy * covariance if code.is_orthogonal else signal @ signal.T
        turned = matrices if rotations is None else matrices @ rotations[i]
        omega = np.hstack([real(b * np.eye(size)) for b in basis[i]])
        for d in (real(np.kron(np.eye(n_rx), c)) @ omega for c in turned):
            xi = xi + energy * d.T @ phi @ d
            psi = psi + energy * d.T @ d
    theta = scipy.linalg.eigh(xi, psi)[1][:, -1].reshape(-1, 2, n_rx, code.n_tx)
    return np.einsum("cl,lrt->ctr", basis, theta[:, 0] + 1j * theta[:, 1])


def own_code():
    rng = np.random.default_rng(0)
    return stbc.Code(gaussian(rng, 2, 3, 2), gaussian(rng, 2, 3, 2))


@pytest.mark.parametrize("n_blocks", [1, 3, 11, 40])
@pytest.mark.parametrize("code, n_rx, is_rotated", [
    (RATE34, 2, False), (RATE34, 2, True), (stbc.Code("real-3tx"), 3, False), (QUASI, 3, True),
    (own_code(), 2, False)], ids=["rate34", "rotated", "real", "quasi", "own"])
def test_agrees_with_the_papers_equations(code, n_rx, is_rotated, n_blocks):
    rng = np.random.default_rng(1)
    basis = gaussian(rng, 21, 2) @ [[1, 3], [0, 1]]
    rotations = stbc.antenna_rotations(21, code.n_tx, 5) if is_rotated else None
    _, _, rx = send(rng, code, basis, n_blocks, n_rx, 10, rotations)
    found = stbc.estimate_bem(rx, code, basis, rotations=rotations, variant="published")
    assert error_db(found.channel, literal_estimate(rx, code, basis, rotations), True) < -70


@pytest.mark.parametrize("variant", ["published", "refined"])
@pytest.mark.parametrize("name, n_blocks, basis", [
    ("rate34-4tx", 1, TAPS), ("rate34-3tx", 7, TAPS), ("rate12-3tx", 1, TAPS),
    ("real-3tx", 30, TAPS), ("rate34-4tx", 1, stbc.fourier_basis(128, 5)),
    ("rate34-4tx", 1, stbc.slepian_basis(128, 5)), ("rate34-4tx", 8, np.ones((1, 1))),
    ("rate34-4tx", 1, stbc.delay_basis(stbc.Mapper(4, fft_size=2048).positions, 2048, [0, 7.5]))])
def test_orthogonal_codes_are_exact_without_noise(name, n_blocks, basis, variant):
    _, channel, rx = send(np.random.default_rng(2), stbc.Code(name), basis, n_blocks, 2)
    assert error_db(stbc.estimate_bem(rx, name, basis, variant=variant).channel, channel) < -80


def test_quasi_orthogonal_code_is_exact_once_excited_or_refined():
    def error(n_blocks, **options):
        _, channel, rx = send(np.random.default_rng(3), QUASI, TAPS, n_blocks, 4, None, ROTATIONS)
        found = stbc.estimate_bem(rx, QUASI, TAPS, rotations=ROTATIONS, **options)
        return error_db(found.channel, channel, True)

    assert error(16, variant="published") < -80
    assert error(1, variant="published") > -20
    assert error(1, modulation="qpsk") < -80


def test_scale_noise_and_a_gain_with_no_constellation():
    rng = np.random.default_rng(4)
    errors, noise = [], []
    for _ in range(10):
        _, channel, rx = send(rng, RATE34, TAPS, 5, 2, 7, modulation="16qam")
        found = [stbc.estimate_bem(1e-6 * rx, RATE34, TAPS, variant=variant)
                 for variant in ["published", "refined"]]
        errors.append([error_db(1e6 * each.channel, channel) for each in found])
        noise.append(1e12 * found[1].noise_power)
    published, refined = np.mean(errors, axis=0)
    assert refined < published - 4 and refined < -20
    assert np.mean(noise) == pytest.approx(10**-0.7, rel=0.03)


def count_bit_errors(rx, code, channel, symbols, snr_db):
    in_time = rx.swapaxes(0, 1).reshape(-1, *rx.shape[2:])
    found = stbc.combine(in_time, code, channel, "qpsk", 10 ** (-snr_db / 10)).symbols
    return np.sum(found.ravel().view(np.float32) * symbols.swapaxes(0, 1).ravel().view(np.float32)
                  < 0)


@pytest.mark.parametrize("code, n_rx, n_blocks, basis, snr_db, losses, draws", [
    (RATE34, 2, 1, TAPS, 7.0, (1.2, 0.5), 500), (RATE34, 2, 5, TAPS, 7.0, (0.5, 0.1), 100),
    (RATE34, 2, 1, stbc.fourier_basis(128, 5), 7.0, (1.1, 0.2), 250),
    (QUASI, 4, 8, TAPS, 4.7, (0.7, 0.05), 50)], ids=["1", "5", "time-varying", "quasi"])
def test_losses_at_a_bit_error_rate_of_1e_3(code, n_rx, n_blocks, basis, snr_db, losses, draws):
    """Given its loss and 0.3 dB more, each variant makes no more errors than the true channel."""
    rotations = None if code.is_orthogonal else ROTATIONS
    errors = {"true": 0, "published": 0, "refined": 0}
    for seed in range(draws):
        for variant, loss in zip(errors, [-0.3, *losses]):
            snr = snr_db + loss + 0.3
            symbols, channel, rx = send(np.random.default_rng(seed), code, basis, n_blocks, n_rx,
                                        snr, rotations)
            if variant != "true":
                found = stbc.estimate_bem(rx, code, basis, modulation="qpsk", rotations=rotations,
                                          variant=variant).channel
                channel = found * np.sign(np.vdot(found, channel).real)
            effective = channel if rotations is None else rotations @ channel
            errors[variant] += count_bit_errors(rx, code, effective, symbols, snr)
    assert errors["true"] / (draws * 2 * symbols.size) == pytest.approx(1e-3, rel=0.4)
    assert errors["published"] <= errors["true"] and errors["refined"] <= errors["true"]


def test_pilot_carriers_are_exact_without_noise_and_lose_to_it_with_noise():
    pilots = np.arange(0, 64, 16)

    def errors(seed, snr_db):
        symbols, channel, rx = send(np.random.default_rng(seed), RATE34, TAPS, 1, 2, snr_db)
        trained = stbc.estimate_trained(rx, RATE34, symbols[pilots, 0], pilots, TAPS)
        blind = stbc.estimate_bem(rx, RATE34, TAPS, variant="published")
        return error_db(trained.channel, channel), error_db(blind.channel, channel)

    trained, blind = np.mean([errors(seed, 10) for seed in range(20)], axis=0)
    assert errors(0, None)[0] < -100
    assert trained == pytest.approx(-10 + 10 * np.log10(4 / 3), abs=1.5) and blind < trained - 5


def test_spare_delays_defeat_the_published_form_and_it_says_so():
    wide = stbc.delay_basis(range(64), 64, range(-2, 6))
    rng = np.random.default_rng(5)
    with pytest.raises(RuntimeError, match="basis is wider than the channel"):
        stbc.estimate_bem(send(rng, RATE34, TAPS, 4, 2)[2], RATE34, wide, variant="published")
    _, channel, rx = send(rng, RATE34, TAPS, 4, 2, 15)
    loose, exact = [stbc.estimate_bem(rx, RATE34, basis, variant="published")
                    for basis in [wide, TAPS]]
    assert error_db(loose.channel, channel) > -6 and error_db(exact.channel, channel) < -25
    assert loose.quality < 0.1 * exact.quality


@pytest.mark.parametrize("snr_db", [None, 15])
def test_refined_form_copes_with_spare_delays_and_guard_carriers(snr_db):
    positions = stbc.Mapper(4).positions
    wide = stbc.delay_basis(positions, 64, 12)
    for seed in range(5):
        _, channel, rx = send(np.random.default_rng(seed), RATE34, wide[:, 3:7], 4, 2, snr_db)
        assert error_db(stbc.estimate_bem(rx, RATE34, wide, "qpsk").channel, channel) < -20


@pytest.mark.parametrize("modulation", ["qpsk", None])
@pytest.mark.parametrize("seed", [2099, 3430, 3607])
def test_a_sign_that_levelling_slips_is_put_right(seed, modulation):
    """These are the draws, of the first 4000, on which levelling alone flips part of the window."""
    basis = stbc.fourier_basis(128, 5)
    _, channel, rx = send(np.random.default_rng(seed), RATE34, basis, 1, 2, 3)
    assert error_db(stbc.estimate_bem(rx, RATE34, basis, modulation).channel, channel) < -10


def test_blocks_that_are_all_alike_are_reported():
    rng = np.random.default_rng(7)
    rx = np.tile(RATE34.encode(random_symbols(rng, "qpsk", 1, 3)) @ gaussian(rng, 4, 2),
                 (64, 2, 1, 1))
    with pytest.raises(RuntimeError, match="too much alike"):
        stbc.estimate_bem(rx, RATE34, TAPS)


@pytest.mark.parametrize("name, n_rx, basis, rotations, message", [
    ("alamouti", 2, TAPS, None, "ambiguous.*Methods that work here: .*cumulant"),
    ("alamouti", 2, TAPS, stbc.antenna_rotations(64, 2), "ambiguous"),
    ("rate34-4tx", 1, TAPS, None, "n_rx 1 leaves the channel ambiguous"),
    ("quasi-4tx", 4, TAPS, None, "its own rotation"),
    ("quasi-4tx", 4, TAPS, np.tile(ROTATIONS[0], (64, 1, 1)), "ambiguous"),
    ("rate34-4tx", 2, np.eye(8), None, "order 8 over 8 sub-channels"),
    ("rate34-4tx", 2, np.kron(np.eye(2), np.ones((16, 1))), None, "ambiguous"),
    ("rate34-4tx", 2, TAPS[:, [0, 1, 0]], None, "column 2"),
    ("rate34-4tx", 2, np.full((8, 1), np.nan), None, "basis"),
    ("rate34-4tx", 2, TAPS, 2 * ROTATIONS, "not unitary"),
    ("rate34-4tx", 2, np.ones((1, 1)), None, "too few blocks, 1"),
])
def test_refuses_what_it_cannot_identify(name, n_rx, basis, rotations, message):
    rx = gaussian(np.random.default_rng(6), len(basis), 1, stbc.Code(name).n_slots, n_rx)
    with pytest.raises(ValueError, match=message):
        stbc.estimate_bem(rx, name, basis, rotations=rotations)


@pytest.mark.parametrize("rx, message", [
    (np.zeros((64, 1, 4, 2)), "all zeros"), (np.full((64, 1, 4, 2), np.nan), "rx"),
    (np.ones((64, 0, 4, 2)), "blocks"), (np.ones((63, 1, 4, 2)), "basis has shape"),
    (np.ones((64, 1, 2, 2)), "rx has shape")])
def test_bad_input_is_named(rx, message):
    with pytest.raises(ValueError, match=message):
        stbc.estimate_bem(rx, RATE34, TAPS)


def test_bases_match_their_definitions():
    times = stbc.fourier_basis(32, 3)
    assert np.allclose(TAPS, scipy.linalg.dft(64, "sqrtn")[:, :4], atol=1e-7)
    assert np.allclose(times, scipy.linalg.dft(32, "sqrtn")[:, [-1, 0, 1]], atol=1e-7)
    assert np.allclose(stbc.kronecker_basis(times, TAPS), np.kron(times, TAPS), atol=1e-7)
    slepian = scipy.signal.windows.dpss(100, 100 * 0.03, 7)
    assert np.allclose(abs(slepian @ stbc.slepian_basis(100, 7, 0.03)), np.eye(7), atol=1e-5)


def test_rotations_are_unitary_and_never_change():
    assert np.allclose(ROTATIONS @ ROTATIONS.conj().swapaxes(1, 2), np.eye(4), atol=1e-6)
    assert not np.allclose(ROTATIONS, stbc.antenna_rotations(64, 4, seed=1))
    assert ROTATIONS[63, 3, 3] == pytest.approx(-0.690778 - 0.192399j, abs=1e-5)


@pytest.mark.parametrize("make, message", [
    (lambda: stbc.delay_basis(range(3), 64, 4), "order is 4"),
    (lambda: stbc.delay_basis([np.nan], 64, 1), "position"),
    (lambda: stbc.delay_basis(range(8), 64, [0, 65]), "delay is 65"),
    (lambda: stbc.fourier_basis(-1, 1), "n_subchannels is -1"),
    (lambda: stbc.slepian_basis(64, 0), "order is 0"),
    (lambda: stbc.slepian_basis(64, 4, 0.6), "max_doppler"),
    (lambda: stbc.kronecker_basis(np.ones((300, 1)), np.ones((300, 1))), "is 90000"),
    (lambda: stbc.antenna_rotations(4, 9), "n_tx is 9"),
])
def test_bad_bases_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
