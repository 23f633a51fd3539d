# SPDX-License-Identifier: GPL-3.0-or-later
"""The header of a NumPy .npy file, read without trusting it."""

import io
import warnings
from typing import Any, BinaryIO, NamedTuple

import numpy as np

MAGIC = b"\x93NUMPY"
MAX_HEADER_BYTES = 4096  # an array of numbers takes 128


class Header(NamedTuple):
    shape: tuple[int, ...]
    is_fortran: bool  # the first axis changes fastest
    dtype: Any
    n_bytes: int  # of the header itself


def read_header(file: BinaryIO) -> Header:
    start = io.BytesIO(file.read(MAX_HEADER_BYTES))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            read_fields = (np.lib.format.read_array_header_1_0
                           if np.lib.format.read_magic(start) == (1, 0)
                           else np.lib.format.read_array_header_2_0)
            shape, is_fortran, dtype = read_fields(start)
    except Exception as error:  # numpy raises many kinds on a damaged header
        raise ValueError("its .npy header is damaged") from error
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded; allowed: numbers")
    if not all(0 <= length < 1 << 56 for length in shape):
        raise ValueError(f"its .npy header is damaged: it gives the shape {shape!r:.60}")
    return Header(tuple(map(int, shape)), is_fortran, dtype, start.tell())
