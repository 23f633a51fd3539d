# SPDX-License-Identifier: GPL-3.0-or-later
"""One-antenna codebooks that were saved as a matrix."""

import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from common import gaussian
from gnuradio import stbc
from gnuradio.stbc import _mat_file
from recording_helpers import CONTENT, mutations
from scipy.io import matlab, savemat

pytestmark = pytest.mark.usefixtures("in_new_folder")
LINES = gaussian(np.random.default_rng(0), 16, 4).round(4)  # [Q, L]


def check(path, lines=LINES):
    expected = lines[..., None] / np.sqrt(np.mean(abs(lines) ** 2))
    np.testing.assert_allclose(stbc.Codebook.load(path).codewords, expected, atol=1e-5)


def as_text(form, between, end="\n"):
    return "".join(between.join(form.format(value.real, value.imag) for value in row) + end
                   for row in LINES.T)


SAVERS = {
    "x.npy": np.save,
    "x.mat": lambda path, matrix: savemat(path, {"F": matrix, "L": 4, "note": "text", "v": [1, 2]}),
    "packed.mat": lambda path, matrix: savemat(path, {"F": matrix}, do_compression=True),
    "v4.mat": lambda path, matrix: savemat(path, {"L": 4, "F": matrix}, format="4"),
    "x.txt": np.savetxt,
}


@pytest.mark.parametrize("name", SAVERS)
def test_the_codewords_may_be_rows_or_columns(name):
    few = LINES.T / np.linalg.norm(LINES.T, axis=1, keepdims=True)  # 4 codewords of 16 slots
    for lines in (LINES, LINES.real, few):
        for matrix in (lines, lines.T):
            SAVERS[name](name, matrix)
            check(name, lines)
    SAVERS[name](name, LINES[:4])
    check(name, LINES[:4] if name == "x.npy" else LINES[:4].T)


@pytest.mark.parametrize("text, encoding", [
    (as_text("{}{:+}i", ","), "ascii"),
    (as_text("{:8.4f}{:+.4f}i", "  ").replace("+", " + "), "ascii"),
    (as_text("({},{})", " "), "ascii"),
    (as_text("({}+{}j)", ", "), "ascii"),
    ("sep=;\r\nGröße 16;;\r\n" + as_text("{}{:+}i", ";", ";;\r\n").replace(".", ","), "cp1252"),
    ("% packing\n\n" + as_text('"{}{:+}j"', ",", "\n\n"), "utf-8-sig"),
    (as_text("{:E}{:+E}i", "\t", "\r\n").replace("-", "\N{MINUS SIGN}"), "utf-16"),
], ids=["MATLAB", "spaced", "C++", "old numpy", "spreadsheet", "quoted", "tabs"])
def test_text_as_programs_write_it(text, encoding):
    Path("x.csv").write_bytes(text.encode(encoding))
    check("x.csv")


def test_files_that_matlab_wrote_read_as_in_scipy():
    """scipy ships them, from several versions and of both byte orders."""
    folder = Path(matlab.__file__).parent / "tests" / "data"
    paths = [path for path in folder.glob("test*_[4-7].*.mat") if "hdf5" not in path.name]
    if not paths:
        pytest.skip("this scipy has no test data")
    for path in paths:
        expected = {name: value for name, value in matlab.loadmat(path).items()
                    if isinstance(value, np.ndarray) and value.dtype.kind in "iufc"
                    and not name.startswith("__")}
        arrays = _mat_file.list_arrays(path.read_bytes())
        np.testing.assert_equal({name: arrays[name].read() for name in arrays if name}, expected)


def test_a_text_codebook_carries_a_file(command):
    Path("sent").write_bytes(CONTENT[:100])
    Path("book.txt").write_text("1 1 1 1\n1 1j -1 -1j\n")
    assert command("loopback sent --code book.txt")["complete"]


@pytest.mark.parametrize("content, words", [
    (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM".ljust(388, b"\0") + b"\x89HDF", "MATLAB 7.3"),
    (b"# Created by Octave 7.3.0\n# name: F\n# type: matrix\n 1 0\n 0 1\n", "Octave text"),
    (b"# name: F\n# type: matrix\n# rows: 2\n# columns: 2\n 1 0\n 0 1\n", "Octave text"),
    (b"Octave-1-L\0\1", "Octave binary"),
    (b"1 2 3\n4 5\n", "line 2 has 2 values, but the first row has 3"),
    (b"1,2,4\n\n4,five,6\n", "line 3 has 'five'"),
    (b"#DIV/0!,2,4\n4,5,7\n1,1,1\n", "line 1 has '#DIV/0!'"),
    (b"1,(2),4\n4,5,7\n", r"line 1 has '\(2\)'"),
    (b"1,,4\n4,5,7\n", "line 1 has ''"),
    (b"0,1,2\n0.5,1j,1\n1,1,1\n", "as labels do"),
    (b"re0,im0,re1,im1\n1,0,0,1\n1,0,1,0\n", "columns of their own"),
    (b"1\n2\n4\n", r"shape is \(1, 3\)"),
    (b"1 nan\n2 3\n", "NaN"),
    (b"words\n", "no numbers"),
    (b"1 2\n" * 10**6, "too large"),
    (b"1 " * 10**6, "too large"),
    ((b"1 " * 5000 + b"\n") * 5000, "too large"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_what_is_no_matrix_is_named(content, words):
    Path("x.mat").write_bytes(content)
    with pytest.raises(ValueError, match=f"x.mat: .*{words}"):
        stbc.Codebook.load("x.mat")


@pytest.mark.parametrize("name", SAVERS)
def test_fuzz(name):
    """A damaged file is refused by name, or gives a sound codebook; in little memory."""
    SAVERS[name](name, LINES[:4, :2])
    count = int(os.environ.get("STBC_FUZZ_FILES", 300))
    n_refused = 0
    tracemalloc.start()
    for content in mutations(Path(name).read_bytes(), count, seed=2):
        Path(name).write_bytes(content)
        try:
            assert np.isfinite(stbc.Codebook.load(name).codewords).all()
        except ValueError as error:
            assert name in str(error)
            n_refused += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0 < n_refused < count and peak < 4 << 20
