# SPDX-License-Identifier: GPL-3.0-or-later
"""The GLRT against a literal form of the paper's equations, and against known error rates."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from common import gaussian, public_data
from gnuradio import stbc

RULES = ["one-time", "selective", "combined", "sequential"]
HADAMARD = scipy.linalg.hadamard(8).reshape(4, 2, 8).transpose(0, 2, 1) / np.sqrt(8)


def transmit(book, paths, snr_db, n_symbols, seed=0, delay=0, carriers=128, n_rx=2):
    """Indices and rx, over equal taps at delays of 0 to paths - 1 in 128, redrawn each symbol."""
    rng = np.random.default_rng(seed)
    book = stbc.Codebook(book)
    indices = rng.integers(book.size, size=(n_symbols, carriers // book.n_slots))
    sent = book.encode(indices).reshape(n_symbols, -1, book.n_tx, 1)
    turns = np.arange(sent.shape[1])[:, None] / 128
    taps = gaussian(rng, n_symbols, paths, book.n_tx * n_rx) / np.sqrt(paths)
    channel = np.exp(-2j * np.pi * turns * np.arange(paths)) @ taps
    rx = (sent * channel.reshape(n_symbols, -1, book.n_tx, n_rx)).sum(axis=2)
    rx *= np.exp(-2j * np.pi * turns * np.reshape(delay, (-1, 1, 1)))
    return indices, (rx + gaussian(rng, *rx.shape) * 10 ** (-snr_db / 20)).astype(np.complex64)


def errors(glrt, indices, rx):
    return np.count_nonzero(glrt.decode(rx) != indices)


def window_metrics(book, row, order, blocks):
    """Equations (12) to (18), [windows, Q, ..., Q], with plain powers and a pseudo-inverse."""
    size, length, _ = book.shape
    span = length * blocks
    n = np.linspace(-1, 1, span)[:, None]
    windows = np.stack([row[i:i + span] for i in range(0, len(row) - span + 1, length)])
    metrics = np.empty((len(windows),) + (size,) * blocks)
    for hypothesis in itertools.product(range(size), repeat=blocks):
        x = np.concatenate(book[list(hypothesis)])
        virtual = np.hstack([n ** d * x for d in range(order + 1)])
        projector = np.eye(span) - virtual @ np.linalg.pinv(virtual, 1e-6)
        metrics[(slice(None),) + hypothesis] = (abs(projector @ windows) ** 2).sum(axis=(1, 2))
    return metrics


def least_per_codeword(metrics, axis):
    return np.moveaxis(metrics, axis, 0).reshape(metrics.shape[axis], -1).min(axis=1)


def block_costs(metrics, rule):
    """[blocks, Q]. The sequential rule tries every sequence."""
    n_windows, blocks = len(metrics), metrics.ndim - 1
    n_blocks = n_windows + blocks - 1
    total = sum(m.reshape((1,) * w + m.shape + (1,) * (n_windows - 1 - w))
                for w, m in enumerate(metrics))
    costs = []
    for k in range(n_blocks):
        views = {w: least_per_codeword(metrics[w], k - w)
                 for w in range(n_windows) if w <= k < w + blocks}
        costs.append({"one-time": views[min(k - k % blocks, n_windows - 1)],
                      "selective": min(views.values(), key=np.min),
                      "combined": sum(views.values()),
                      "sequential": least_per_codeword(total, k)}[rule])
    return np.array(costs)


@pytest.mark.parametrize("orthonormal", [False, True])
@pytest.mark.parametrize("order, blocks, n_tx, n_rx", [
    (0, 1, 2, 2), (1, 1, 1, 1), (0, 2, 2, 3), (2, 2, 2, 2), (0, 3, 1, 2), (3, 3, 2, 1)])
def test_decisions_and_llrs_follow_the_equations(orthonormal, order, blocks, n_tx, n_rx):
    rng = np.random.default_rng(1)
    book = gaussian(rng, 4, 7, n_tx)
    book = np.linalg.qr(book)[0] if orthonormal else book
    rx = gaussian(rng, 11, 5 * 7, n_rx)
    metrics = [window_metrics(book, row, order, blocks) for row in rx]
    for rule in RULES:
        glrt = stbc.Glrt(book, order, blocks, rule)
        costs = np.array([block_costs(m, rule) for m in metrics])
        np.testing.assert_array_equal(glrt.decode(rx), costs.argmin(axis=2))
        pairs = costs.reshape(11, 5, 2, 2)
        expected = np.concatenate([np.diff(pairs.min(axis=3)), np.diff(pairs.min(axis=2))], axis=2)
        if rule in ("combined", "sequential"):
            expected /= np.convolve(np.ones(6 - blocks), np.ones(blocks))[:, None]
        llrs = glrt.llrs(rx)
        scale = (llrs * expected).sum(axis=(1, 2)) / (expected ** 2).sum(axis=(1, 2))
        assert np.all(scale > 0)
        np.testing.assert_allclose(llrs, scale[:, None, None] * expected, atol=2e-3)


def test_virtual_codewords_may_lose_rank():
    rng = np.random.default_rng(2)
    book = gaussian(rng, 3, 8, 2)
    book[0] = np.eye(8, 2)
    rx = gaussian(rng, 200, 8, 2)
    rx[:100] = book[0] @ gaussian(rng, 100, 2, 2) + 0.1 * rx[:100]
    expected = window_metrics(book, rx.reshape(-1, 2), 1, 1).argmin(axis=1)
    np.testing.assert_array_equal(stbc.Glrt(book, order=1).decode(rx)[:, 0], expected)


def test_a_large_bank_is_scored_in_pieces():
    rng = np.random.default_rng(3)
    book = gaussian(rng, 32, 4, 1)
    indices, rx = transmit(book, 2, 60, 3, carriers=48)
    assert errors(stbc.Glrt(book, order=1, blocks=3), indices, rx) == 0


# Error rates of an independent implementation, over a million blocks each.
SECTION_V = {
    (2, 4): {(0, 1): 3.3e-3, (1, 1): 0.056, (0, 2): 7.4e-4, (2, 2): 5.5e-3, (4, 2): 0.080},
    (8, 10): {(0, 1): 2.9e-3, (1, 1): 1.4e-3, (0, 2): 0.044, (2, 2): 9.3e-5, (4, 2): 9.4e-4},
    (8, 30): {(0, 1): 8.8e-4, (1, 1): 0, (0, 2): 0.034, (2, 2): 0, (4, 2): 0},
    (16, 10): {(0, 1): 0.27, (1, 1): 0.047, (0, 2): 0.31, (2, 2): 0.14, (4, 2): 1.3e-3},
    (16, 30): {(0, 1): 0.25, (1, 1): 0.027, (0, 2): 0.29, (2, 2): 0.12, (4, 2): 1.1e-4},
}
pytestmark = pytest.mark.filterwarnings("ignore:with order")


def assert_rate(n_errors, rate, n_blocks):
    """Errors come in bursts, so the deviation is taken as twice Poisson's."""
    assert abs(n_errors - rate * n_blocks) <= 6 * np.sqrt(rate * n_blocks) + 0.03 * rate * n_blocks


@pytest.mark.parametrize("paths, snr_db", SECTION_V)
def test_section_v_error_rates(paths, snr_db):
    indices, rx = transmit(HADAMARD, paths, snr_db, 4000)
    for setting, rate in SECTION_V[paths, snr_db].items():
        assert_rate(errors(stbc.Glrt(HADAMARD, *setting), indices, rx), rate, indices.size)


def test_error_rate_of_each_rule():
    indices, rx = transmit(HADAMARD, 8, 30, 4000)
    for rule, rate in zip(RULES, [0.077, 0.064, 0.028, 0.034]):
        assert_rate(errors(stbc.Glrt(HADAMARD, 0, 2, rule), indices, rx), rate, indices.size)


def test_grassbox_codebook_has_its_known_error_rates():
    book = scipy.io.loadmat(public_data("codebooks") / "Cbest4x2x16.mat")["Cbest"]
    book = np.moveaxis(book, 2, 0)
    for snr_db, rate in [(6, 0.125), (12, 4.8e-3), (15, 5.3e-4)]:
        indices, rx = transmit(book, 1, snr_db, 100_000, carriers=4)
        assert_rate(errors(stbc.Glrt(book), indices, rx), rate, indices.size)


@pytest.mark.parametrize("paths, snr_db, delay", [(2, 1, 21), (8, 4, 9.5), (16, 5, 14)])
def test_auto_at_unknown_timing_keeps_up_with_the_best_fixed_setting(paths, snr_db, delay):
    """The fixed settings get the timing, and 0.3 dB less."""
    indices, rx = transmit(HADAMARD, paths, snr_db - 0.3, 1000)
    fixed = [errors(stbc.Glrt(HADAMARD, order, blocks), indices, rx)
             for blocks in (1, 2, 3) for order in range(2 * blocks + 1)]
    indices, rx = transmit(HADAMARD, paths, snr_db, 1000, delay=delay)
    assert 0 < errors(stbc.Glrt(HADAMARD, "auto"), indices, rx) <= min(fixed)


def test_auto_follows_a_channel_that_changes_in_every_way_from_symbol_to_symbol():
    rng = np.random.default_rng(4)
    parts = [transmit(HADAMARD, paths, snr_db, 100, paths, rng.uniform(0, 30 - paths, 100))
             for paths in (1, 2, 8, 16) for snr_db in (14, 40)]
    shuffle = rng.permutation(800)
    indices, rx = (np.concatenate(arrays)[shuffle] for arrays in zip(*parts))
    level = 10 ** rng.uniform(-25, 25, (800, 1, 1))
    assert errors(stbc.Glrt(HADAMARD, "auto"), indices, rx * level) <= 1


@pytest.mark.parametrize("name", stbc.Codebook.names())
def test_auto_decodes_each_builtin_codebook(name):
    indices, rx = transmit(name, 2, 35, 16, delay=11, carriers=64, n_rx=4)
    assert errors(stbc.Glrt(name, "auto"), indices, rx) == 0


@pytest.mark.parametrize("order, blocks", [(0, 1), (1, 2), ("auto", 1)])
def test_llrs_predict_the_bit_error_rate(order, blocks):
    indices, rx = transmit(HADAMARD, 2, 0, 500)
    llrs = stbc.Glrt(HADAMARD, order, blocks).llrs(rx)
    wrong = (llrs < 0) != (indices[..., None] >> np.array([1, 0]) & 1)
    predicted = np.mean(1 / (1 + np.exp(abs(llrs.astype(float)))))
    assert 0.6 < predicted / wrong.mean() < 1.6


@pytest.mark.parametrize("order", [1, "auto"])
def test_no_window_spans_a_hole(order):
    """Runs of 3, 1 and 2 blocks, each with a channel of its own."""
    parts = [transmit(HADAMARD, 2, 25, 50, n, carriers=8 * n) for n in (3, 1, 2)]
    indices, rx = (np.concatenate(arrays, axis=1) for arrays in zip(*parts))
    glrt = stbc.Glrt(HADAMARD, order, 3, positions=[0, 8, 16, 25, 40, 48])
    assert errors(glrt, indices, rx) == 0
    others = rx.copy()
    others[:, 24:] *= np.exp(2j)
    np.testing.assert_allclose(glrt.llrs(others), glrt.llrs(rx), rtol=0.02)


@pytest.mark.parametrize("order", [0, "auto"])
def test_bad_samples_cost_only_their_own_symbol(order):
    indices, rx = transmit(HADAMARD, 2, 20, 12)
    rx[1, 5, 0], rx[4, 127, 1], rx[9] = np.nan, np.inf, 0
    indices[[1, 4, 9]] = 0
    glrt = stbc.Glrt(HADAMARD, order, 2)
    assert errors(glrt, indices, rx) == 0
    assert np.flatnonzero(~glrt.llrs(rx).any(axis=(1, 2))).tolist() == [1, 4, 9]


def test_the_plain_path_agrees_with_the_vector_path(tmp_path):
    script = """if True:
        import sys, numpy as np
        from gnuradio import stbc
        rng = np.random.default_rng(5)
        book = np.linalg.qr(rng.standard_normal((4, 5, 2)).view(complex))[0]
        rx = rng.standard_normal((11, 35, 6)).view(complex)
        rx += 2 * np.tile(book[1], (7, 3))
        np.save(sys.argv[1], [stbc.Glrt(book, *setting).llrs(rx) for setting in [
            (0, 1), (0, 3), (1, 2, "combined"), (1, 2, "selective"), ("auto",)]])"""
    for path in ("plain", "fastest"):
        subprocess.run([sys.executable, "-c", script, tmp_path / path], check=True,
                       env=os.environ | {"STBC_VECTOR": path})
    np.testing.assert_allclose(np.load(tmp_path / "plain.npy"), np.load(tmp_path / "fastest.npy"),
                               rtol=1e-3, atol=1e-2)


def test_shapes():
    indices, rx = transmit(HADAMARD, 2, 20, 3)
    glrt = stbc.Glrt(HADAMARD, blocks=3)
    np.testing.assert_array_equal(glrt.decode(rx[:, :21]), indices[:, :2])
    assert glrt.decode(rx[:0]).shape == (0, 16)
    for bad, message in [(rx[0], "rx has shape"), (rx[:, :7], "7 carriers"),
                         (np.ones((1, 8, 9)), "n_rx is 9")]:
        with pytest.raises(ValueError, match=message):
            glrt.decode(bad)
    with pytest.raises(ValueError, match="power of two"):
        stbc.Glrt(HADAMARD[:3]).llrs(rx)


@pytest.mark.parametrize("book, options, message", [
    (HADAMARD, dict(order=3), r"M\(D\+1\) = 8 is not below LK = 8"),
    (HADAMARD, dict(order=-1), "order is -1"),
    (HADAMARD, dict(order="best"), "order is 'best'"),
    (HADAMARD, dict(blocks=4), "blocks is 4"),
    (HADAMARD, dict(blocks=0), "blocks is 0"),
    (HADAMARD, dict(rule="viterbi"), "allowed: sequential, combined"),
    (HADAMARD, dict(positions=[0, 4]), r"positions\[1\]"),
    (HADAMARD, dict(order=1, blocks=3, memory_limit=100_000), "memory_limit"),
    ("grassmann-2tx-4x256", dict(blocks=3), "16777216 hypotheses.*256 MiB"),
    ("grassmann-2tx", {}, "allowed: grassmann-1tx-4x16"),
    (HADAMARD[[0, 1, 0]], {}, "repeated"),
])
def test_refusals(book, options, message):
    with pytest.raises(ValueError, match=message):
        stbc.Glrt(book, **options)


@pytest.mark.filterwarnings("error")
def test_only_intersecting_subspaces_get_a_warning():
    stbc.Glrt(HADAMARD, order=1)
    with pytest.warns(UserWarning, match="intersect"):
        stbc.Glrt(HADAMARD, order=2)
