# SPDX-License-Identifier: GPL-3.0-or-later
"""Codebooks: their checks, their files, their design and the command."""

import hashlib
import itertools
import json
import os
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from common import gaussian, public_data, run_stbc
from gnuradio import stbc

RANDOM = gaussian(np.random.default_rng(0), 8, 5, 2)


def literal_distances(codewords, order=0, blocks=1):
    """The least eigenvalue and chordal distance over all pairs of virtual codewords."""
    _, length, n_tx = codewords.shape
    codewords = codewords.astype(complex) * np.sqrt(n_tx / length)
    shapes = np.linalg.qr(np.vander(np.arange(length * blocks), order + 1, True))[0]
    virtual = np.array([
        np.hstack([shape[:, None] * np.concatenate(words) for shape in shapes.T * np.sqrt(length)])
        for words in itertools.product(codewords, repeat=blocks)])
    spans = virtual @ np.linalg.pinv(virtual)
    i, j = np.nonzero(~np.eye(len(virtual), dtype=bool))
    omega = virtual[i].conj().swapaxes(1, 2) @ (virtual[i] - spans[j] @ virtual[i])
    chordal = np.linalg.norm(spans[i] - spans[j], axis=(1, 2)) / np.sqrt(2)
    return np.linalg.eigvalsh(omega).min(), chordal.min()


@pytest.mark.parametrize("order, blocks", [(0, 1), (0, 2), (1, 2)])
def test_distances_follow_their_definitions(order, blocks):
    book = stbc.Codebook(RANDOM)
    found = book.distances(order, blocks)
    expected = literal_distances(book.codewords, order, blocks)
    np.testing.assert_allclose((found.eigenvalue, found.chordal), expected, rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-100, 1, 3e60])
def test_any_scale_becomes_unit_power_per_slot(scale):
    book = stbc.Codebook(RANDOM * scale)
    expected = RANDOM / np.sqrt(2 * np.mean(abs(RANDOM) ** 2))
    np.testing.assert_allclose(book.codewords, expected, rtol=1e-6)
    np.testing.assert_array_equal(book.encode([[7, 0]]), book.codewords[None, [7, 0]])


@pytest.mark.parametrize("index", [-1, 8, 0.5, 2 ** 32])
def test_encode_refuses_a_wrong_index(index):
    with pytest.raises(ValueError, match="0 to 7"):
        stbc.Codebook(RANDOM).encode([index])


# Recordings depend on these: a book may be added, but never changed.
BUILTIN = {
    "grassmann-1tx-4x16": ("958beaeba5e8", 0.799981),
    "grassmann-2tx-4x16": ("dabae217810a", 0.399957),
    "grassmann-2tx-4x64": ("f1407fc839bc", 0.195953),
    "grassmann-2tx-4x256": ("275ed6bb65db", 0.098474),
    "grassmann-2tx-8x4": ("384e336c986e", 1.000000),
    "grassmann-2tx-8x16": ("b4358ec56ff5", 0.799965),
    "grassmann-4tx-8x16": ("7885c05ea2be", 0.443163),
}


@pytest.mark.parametrize("name", stbc.Codebook.names())
def test_builtin_codebooks_never_change(name):
    book = stbc.Codebook(name)
    assert name == f"grassmann-{book.n_tx}tx-{book.n_slots}x{book.size}"
    digest, eigenvalue = BUILTIN[name]
    signs = np.packbits(book.codewords.view(np.float32) > 0)
    assert hashlib.sha256(signs).hexdigest()[:12] == digest
    assert book.distances().eigenvalue == pytest.approx(eigenvalue, abs=1e-5)


def literal_exponential_map(symbols, alpha=0.566, phi=np.exp(1j * np.pi / 4)):
    s1, s2, s3, s4 = symbols
    theta = np.sqrt(phi)
    b = alpha / np.sqrt(2) * np.array([[s1 + phi * s2, theta * (s3 + phi * s4)],
                                       [theta * (s3 - phi * s4), s1 - phi * s2]])
    return scipy.linalg.expm(np.block([[0 * b, b], [-b.conj().T, 0 * b]]))[:2].T


@pytest.mark.parametrize("points, eigenvalue", [
    ([1, -1], 0.034616), (np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2), 0.00057116)])
def test_exponential_map(points, eigenvalue):
    expected = [literal_exponential_map(s) for s in itertools.product(points, repeat=4)]
    book = stbc.Codebook.exponential(len(expected))
    np.testing.assert_allclose(book.codewords, np.sqrt(2) * np.array(expected), atol=1e-6)
    assert book.distances().eigenvalue == pytest.approx(eigenvalue, rel=1e-4)
    assert stbc.Codebook.exponential(book.size, True).distances().eigenvalue > 5 * eigenvalue


def test_the_search_finds_the_optimized_exponential_map():
    found = stbc.Codebook.exponential(16, **stbc.Codebook.optimize_exponential(16, starts=24))
    stored = stbc.Codebook.exponential(16, optimized=True)
    assert found.distances().eigenvalue == pytest.approx(stored.distances().eigenvalue, rel=1e-3)


@pytest.mark.parametrize("length, size, criterion, target", [
    (4, 16, "eigenvalue", 0.395), (8, 4, "eigenvalue", 0.999), (8, 16, "eigenvalue", 0.79),
    *[(length, size, "chordal", 0.997 * grassbox)
      for length, size, grassbox in [(4, 16, 1.0328), (4, 32, 0.9677), (6, 16, 1.1925)]]])
def test_designs_reach_their_targets(length, size, criterion, target):
    book = stbc.Codebook.design(2, length, size, criterion=criterion, starts=4)
    assert literal_distances(book.codewords)[criterion == "chordal"] >= target


def test_a_design_for_an_order_and_blocks_serves_them_best():
    designs = [stbc.Codebook.design(2, 8, 3, order=order, blocks=blocks, starts=1)
               for order, blocks in [(0, 1), (1, 2)]]
    plain, suited = (literal_distances(book.codewords, 1, 2)[0] for book in designs)
    assert suited > 1.5 * plain


def test_worst_pair_ascent_gains_and_then_stalls():
    book = stbc.Codebook.design(2, 8, 4, method="worst-pair", starts=2)
    assert 0.5 < literal_distances(book.codewords)[0] < 0.999


def test_a_seed_repeats_a_design():
    first, again, other = (stbc.Codebook.design(1, 3, 5, seed=seed).codewords for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_relabelling_lowers_the_bit_error_rate():
    rng = np.random.default_rng(1)
    shuffled = stbc.Codebook(rng.permutation(stbc.Codebook("grassmann-2tx-4x64").codewords))
    labelled = shuffled.relabel()
    assert sorted(map(bytes, labelled.codewords)) == sorted(map(bytes, shuffled.codewords))
    indices = rng.integers(64, size=(20000, 1), dtype=np.uint8)
    channel, noise = gaussian(rng, 20000, 2, 2), 0.25 * gaussian(rng, 20000, 4, 2)
    before, after = (np.unpackbits(indices ^ stbc.Glrt(book).decode(
        book.encode(indices[:, 0]) @ channel + noise).astype(np.uint8)).sum()
        for book in (shuffled, labelled))
    assert after < 0.75 * before


@pytest.mark.parametrize("arguments, options, message", [
    ((2, 2, 4), {}, "more than n_tx"),
    ((9, 20, 4), {}, "n_tx is 9"),
    ((2, 4, 1), {}, "size is 1"),
    ((2, 3, 4), {}, "intersect"),
    ((2, 4, 4), dict(order=1), r"M\(D\+1\) = 4"),
    ((2, 4, 256), dict(blocks=2), "65536 virtual codewords"),
    ((2, 4, 4), dict(criterion="best"), "allowed: eigenvalue, chordal"),
])
def test_design_refusals(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        stbc.Codebook.design(*arguments, **options)


def test_files_round_trip(tmp_path):
    book = stbc.Codebook(RANDOM)
    book.save(tmp_path / "book.npy")
    scipy.io.savemat(tmp_path / "book.mat", {"C": np.moveaxis(book.codewords, 0, 2), "Q": 8})
    for name in ("book.npy", "book.mat"):
        np.testing.assert_array_equal(stbc.Codebook.load(tmp_path / name).codewords, book.codewords)


def test_grassbox_file():
    book = stbc.Codebook.load(public_data("codebooks") / "Cbest4x2x16.mat")
    assert book.codewords.shape == (16, 4, 2)
    assert book.distances().chordal == pytest.approx(1.0328, abs=1e-4)


def replaced(index, codeword):
    codewords = RANDOM.copy()
    codewords[index] = codeword
    return codewords


@pytest.mark.parametrize("codewords, message", [
    (RANDOM[0, :, 0], r"shape \(5,\)"),
    (RANDOM.swapaxes(1, 2), "more than n_tx"),
    (RANDOM[:0], "size is 0"),
    (replaced(3, np.nan), "NaN"),
    (replaced(6, RANDOM[2] @ [[1, 2j], [0, 3]]), "codeword 6 is repeated.*codeword 2"),
    (replaced(4, RANDOM[4, :, :1]), "codeword 4 is rank-deficient"),
    (0 * RANDOM, "rank-deficient"),
    (RANDOM.astype(object), "pickled"),
    (RANDOM.astype(str), "allowed: numbers"),
])
def test_a_file_of_bad_codewords_is_refused(tmp_path, codewords, message):
    np.save(tmp_path / "bad.npy", codewords)
    with pytest.raises(ValueError, match="bad.npy.*" + message):
        stbc.Codebook.load(tmp_path / "bad.npy")


def test_a_damaged_file_is_refused(tmp_path):
    np.save(tmp_path / "good.npy", RANDOM)
    scipy.io.savemat(tmp_path / "two.mat", {"A": RANDOM, "B": RANDOM})
    good, two = (tmp_path / "good.npy").read_bytes(), (tmp_path / "two.mat").read_bytes()
    for content, message in [(good[:-9], "truncated"), (good[:20], "header"), (b"", "allowed: a"),
                             (pickle.dumps(RANDOM), "pickled"), (two, "its variables"),
                             (two[:300], "MATLAB"), (good.replace(b"}", b"("), "header")]:
        (tmp_path / "bad").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            stbc.Codebook.load(tmp_path / "bad")


def test_command_designs_a_file_and_describes_it(tmp_path):
    path = tmp_path / "book.npy"
    design = run_stbc(*"codebook design --tx 2 --length 4 --size 16 --criterion chordal".split(),
                      "--out", path, "--json")
    assert "designing" in design.stderr
    report = json.loads(design.stdout)
    assert report["min_chordal"] == pytest.approx(literal_distances(np.load(path))[1])
    assert report["min_chordal"] == pytest.approx(report["chordal_bound"], rel=1e-4)
    assert "1.03280  (bound 1.03280)" in run_stbc("codebook", "info", path).stdout
    missing = run_stbc("codebook", "info", tmp_path / "absent.npy")
    assert missing.returncode == 2 and "absent.npy" in missing.stderr


def test_an_interrupted_design_keeps_the_old_file(tmp_path):
    path = tmp_path / "book.npy"
    path.write_bytes(b"old")
    command = "-m gnuradio.stbc codebook design --tx 2 --length 4 --size 512 --starts 999 --out"
    with subprocess.Popen([sys.executable, *command.split(), path], stderr=subprocess.PIPE,
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as child:
        try:
            assert b"designing" in child.stderr.readline()
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == 1
        finally:
            child.kill()
    assert path.read_bytes() == b"old" and os.listdir(tmp_path) == ["book.npy"]
