# SPDX-License-Identifier: GPL-3.0-or-later
"""The arrays of numbers in a MATLAB file of level 4 or 5, as `save -v4` to `-v7` writes.

scipy's loadmat() is not used, since one wrong byte in a type can make it crash the process.
"""

import functools
import itertools
import math
import struct
import zlib
from typing import Callable, Iterator, NamedTuple

import numpy as np

MAX_VARIABLES = 10000
HEADER_BYTES = 128  # of level 5
START_BYTES = 512  # of an array, which hold its flags, shape and name
MATRIX, COMPRESSED = 14, 15
NUMERIC_CLASSES = range(6, 16)
COMPLEX_FLAG, LOGICAL_FLAG = 0x800, 0x200
LEVEL_5_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8",
                 13: "u8"}
LEVEL_4_TYPES = dict(enumerate(["f8", "f4", "i4", "i2", "u2", "u1"]))
DAMAGE = (ValueError, KeyError, struct.error, zlib.error)


class Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    read_parts: Callable[[], list[np.ndarray]]  # the real part and any imaginary one, flat

    def read(self) -> np.ndarray:
        try:
            parts = [part.reshape(self.shape, order="F") for part in self.read_parts()]
        except DAMAGE as error:
            raise damaged(error) from error
        values = parts[0].astype(complex)
        if len(parts) > 1:
            values.imag = parts[1]
        return values


def damaged(error: Exception) -> ValueError:
    cause = f"it has the unknown type {error}" if isinstance(error, KeyError) else error
    return ValueError(f"it is a damaged or truncated MATLAB file ({cause})")


def elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each. Up to 4 bytes may share the word that gives their length."""
    while data:
        kind, length = struct.unpack_from(f"{order}II", data)
        if kind >> 16:
            yield kind & 0xFFFF, data[4:8][:kind >> 16]
            length = 0
        else:
            yield kind, data[8:8 + length]
        data = data[8 + length + (0 if kind == COMPRESSED else -length % 8):]


def array_fields(kind: int, data: memoryview, order: str, n_bytes: int,
                 count: int) -> list[tuple[int, memoryview]]:
    """The first elements of an array, of which only n_bytes are ever unpacked."""
    if kind == COMPRESSED:
        data = memoryview(zlib.decompressobj().decompress(data, n_bytes))[8:]
    fields = list(itertools.islice(elements(data, order), count))
    if len(fields) < count:
        raise ValueError("an array ends early")
    return fields


def level_5_parts(kind: int, data: memoryview, order: str, size: int,
                  n_parts: int) -> list[np.ndarray]:
    fields = array_fields(kind, data, order, START_BYTES + 16 * size, 3 + n_parts)
    return [np.frombuffer(part, order + LEVEL_5_TYPES[stored]) for stored, part in fields[3:]]


def level_5(content: memoryview) -> Iterator[Variable | None]:
    """None stands for a variable of another kind, as in level_4()."""
    order = "<" if content[HEADER_BYTES - 2:HEADER_BYTES] == b"IM" else ">"
    for kind, data in elements(content[HEADER_BYTES:], order):
        if kind not in (MATRIX, COMPRESSED):
            raise KeyError(kind)
        (_, flags), (_, axes), (_, name) = array_fields(kind, data, order, START_BYTES, 3)
        word, = struct.unpack_from(f"{order}I", flags)
        if word & 0xFF not in NUMERIC_CLASSES or word & LOGICAL_FLAG:
            yield None
            continue
        shape = tuple(np.frombuffer(axes[:START_BYTES], f"{order}u4").tolist())
        yield Variable(str(name[:START_BYTES], "latin-1"), shape, functools.partial(
            level_5_parts, kind, data, order, math.prod(shape), 2 if word & COMPLEX_FLAG else 1))


def level_4(content: memoryview) -> Iterator[Variable | None]:
    """The decimal digits of the first word give the byte order, a 0, the type and the class."""
    order = "<" if int.from_bytes(content[:4], "little") < 1000 else ">"
    while content:
        word, n_rows, n_columns, is_complex, name_bytes = struct.unpack_from(f"{order}5I", content)
        dtype = np.dtype(order + LEVEL_4_TYPES[word % 1000 // 10])
        name, content = content[20:20 + name_bytes], content[20 + name_bytes:]
        n_parts = 2 if is_complex else 1
        n_bytes = n_parts * n_rows * n_columns * dtype.itemsize
        if n_bytes > len(content):
            raise ValueError("an array ends early")
        parts = np.split(np.frombuffer(content[:n_bytes], dtype), n_parts)
        content = content[n_bytes:]
        yield None if word % 10 else Variable(str(name[:START_BYTES], "latin-1").rstrip("\0"),
                                              (n_rows, n_columns), parts.copy)


def list_arrays(content: bytes) -> dict[str, Variable]:
    """Those of numbers. Check an array's shape before reading it."""
    walk = level_4 if 0 in content[:4] else level_5
    try:
        variables = list(itertools.islice(walk(memoryview(content)), MAX_VARIABLES + 1))
    except DAMAGE as error:
        raise damaged(error) from error
    if len(variables) > MAX_VARIABLES:
        raise ValueError(f"it has too many variables; allowed: {MAX_VARIABLES}")
    return {variable.name: variable for variable in variables if variable}
