# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples in a NumPy .npy file."""

import re
from typing import BinaryIO

from ... import _npy_header
from .sample_files import MAX_CHANNELS, PARTS, SampleFile, SampleFormat, Span

NAME = "a NumPy .npy file"
SUFFIXES = (".npy",)
MAGIC = re.compile(_npy_header.MAGIC)


def read_format(header: _npy_header.Header) -> tuple[SampleFormat, list[int]]:
    """Also the axes of samples as they are stored, the slowest first."""
    axes = list(header.shape[::-1] if header.is_fortran else header.shape)
    part = header.dtype
    if part.kind == "c":
        kind, part_bytes = "f", part.itemsize // 2
    elif part.names and len(part) == 2 and part[0] == part[1] and (
            part.itemsize == 2 * part[0].itemsize):
        part = part[0]
        kind, part_bytes = part.kind, part.itemsize
    elif part.kind not in "fiu" or (len(axes) > 1 and axes[-1] == 2):
        kind, part_bytes = part.kind, part.itemsize
        axes = axes[:-1]
    else:
        raise ValueError(f"it holds real numbers, of shape {header.shape}; allowed: complex ones, "
                         "or I and Q side by side in a last axis of 2")
    if (kind, part_bytes) not in PARTS:
        raise ValueError(f"it holds values of type {header.dtype!s:.60}; allowed: complex64, "
                         "complex128, or pairs of floats or of integers of up to 32 bits")
    return SampleFormat(kind, part_bytes, part.byteorder == ">"), axes


def describe(path: str, file: BinaryIO, size: int) -> list[SampleFile]:
    header = _npy_header.read_header(file)
    format, axes = read_format(header)
    axes = [length for length in axes if length != 1]
    if 0 in axes:
        raise ValueError(f"it is empty: its shape is {header.shape}")
    n_rows, n_columns, *others = axes + [1] * (2 - len(axes))
    if others or min(n_rows, n_columns) > MAX_CHANNELS:
        raise ValueError(f"its shape is {header.shape}; allowed: [samples], [antennas, samples] or "
                         f"[samples, antennas], with up to {MAX_CHANNELS} antennas")
    row_bytes = n_columns * format.sample_bytes
    if n_columns <= n_rows:
        return [SampleFile(path, format, n_columns, [Span(header.n_bytes, n_rows * row_bytes)],
                           promised_samples=n_rows)]
    return [SampleFile(path, format, 1, [Span(header.n_bytes + row * row_bytes, row_bytes)],
                       promised_samples=n_columns) for row in range(n_rows)]
