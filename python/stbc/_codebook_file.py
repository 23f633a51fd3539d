# SPDX-License-Identifier: GPL-3.0-or-later
"""Codebook files: what Codebook.load() and Codebook.save() do."""

import io
import math
import re
from pathlib import Path
from typing import Any, Union

import numpy as np

from . import _mat_file, _npy_header, _text_matrix, stbc_python

MAX_FILE_BYTES = 64 << 20  # the largest codebook takes half of this in double precision
MAX_VALUES = MAX_FILE_BYTES // 16
ALLOWED = "allowed: a NumPy .npy file, a MATLAB .mat file or a matrix in text"
SAVE_AGAIN = "allowed: one saved with -v7"
# By how they start.
UNREAD_KINDS = {
    rb"MATLAB 7\.3": f"it is a MATLAB 7.3 file, which is HDF5; {SAVE_AGAIN}",
    rb"\x89HDF": f"it is an HDF5 file, as Octave's -hdf5 writes; {SAVE_AGAIN}",
    rb"(\xef\xbb\xbf)?[#%] (Created by Octave|name: )": f"it is an Octave text file; {SAVE_AGAIN}",
    rb"Octave-1-": f"it is an Octave binary file; {SAVE_AGAIN}",
    rb"\x1f\x8b|PK\x03\x04": f"it is compressed, or a .npz or a spreadsheet; {ALLOWED}",
    rb"\x80[\x02-\x05]": f"it holds pickled objects, which are never loaded; {ALLOWED}",
}


def has_equal_norms(rows: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(rows.astype(complex), axis=1)
        return bool(np.ptp(norms) <= 0.01 * norms.max())


def from_matrix(matrix: np.ndarray) -> np.ndarray:
    """One antenna's codewords, [Q, L, 1]. They are the rows or the columns: those that alone have
    equal norms, or else those of which there are more, or else the rows."""
    if min(matrix.shape) < 2:
        raise ValueError(f"its shape is {matrix.shape}; allowed: 2 or more codewords of 2 or more "
                         "slots")
    return max(matrix, matrix.T, key=lambda rows: (has_equal_norms(rows), len(rows)))[..., None]


def read_npy(content: bytes) -> np.ndarray:
    header = _npy_header.read_header(io.BytesIO(content))
    if header.dtype.kind not in "iufc":
        raise ValueError(f"it holds values of type {header.dtype!s:.60}; allowed: numbers")
    count = math.prod(header.shape)
    if header.n_bytes + count * header.dtype.itemsize > len(content):
        raise ValueError("it is truncated: it holds less than its header says")
    values = np.frombuffer(content, header.dtype, count, header.n_bytes)
    return values.reshape(header.shape, order="F" if header.is_fortran else "C")


def choose_variable(shapes: dict[str, tuple[int, ...]]) -> str:
    """Cbest, or else the only one with three axes, or else the only matrix."""
    names = [name for name, shape in shapes.items() if len(shape) == 3]
    names = names or [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    names = ["Cbest"] if "Cbest" in names else names
    if len(names) != 1 or math.prod(shapes[names[0]]) > MAX_VALUES:
        raise ValueError(f"its variables have shapes {shapes!s:.200}; allowed: one array of numbers"
                         " of L x n_tx x Q, or one matrix")
    return names[0]


def read_mat(content: bytes) -> np.ndarray:
    """MATLAB's last axis counts the codewords."""
    arrays = _mat_file.list_arrays(content)
    name = choose_variable({name: array.shape for name, array in arrays.items()})
    return np.moveaxis(arrays[name].read(), -1, 0)


def read_array(path: Path) -> np.ndarray:
    """The first axis counts the codewords, by the custom of each kind of file."""
    with path.open("rb") as file:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"it has {path.stat().st_size} bytes; allowed: up to {MAX_FILE_BYTES}")
        content = file.read(path.stat().st_size)
    for start, refusal in UNREAD_KINDS.items():
        if re.match(start, content):
            raise ValueError(refusal)
    if content.startswith(_npy_header.MAGIC):
        return read_npy(content)
    text = _text_matrix.decode(content)
    if text is None and (content.startswith(b"MATLAB") or path.suffix.lower() == ".mat"):
        return read_mat(content)
    if not text:
        raise ValueError(f"it {'has an unknown format' if content else 'is empty'}; {ALLOWED}")
    return _text_matrix.parse(text).T


def load(path: Union[str, Path]) -> Any:
    try:
        values = read_array(Path(path))
        return stbc_python.Codebook(from_matrix(values) if values.ndim == 2 else values)
    except OSError as error:
        raise ValueError(f"cannot read codebook {path}: {error.strerror}") from error
    except ValueError as error:
        raise ValueError(f"cannot use codebook {path}: {error}") from error


def save(codebook: Any, path: Union[str, Path]) -> None:
    content = io.BytesIO()
    np.save(content, codebook.codewords)
    try:
        file = stbc_python._StagedFile(path)
        file.write(content.getvalue())
        file.commit()
    except RuntimeError as error:
        raise OSError(str(error)) from None
