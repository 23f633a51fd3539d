# SPDX-License-Identifier: GPL-3.0-or-later
"""Codebook files: what Codebook.load() and Codebook.save() do."""

import os
from pathlib import Path
from typing import Any, Union

import numpy as np

from . import stbc_python

MAX_FILE_BYTES = 64 << 20  # the largest codebook takes half of this in double precision


def read_npy(path: Path) -> Any:
    with path.open("rb") as file:
        try:
            version = np.lib.format.read_magic(file)
            read_header = (np.lib.format.read_array_header_1_0 if version == (1, 0)
                           else np.lib.format.read_array_header_2_0)
            dtype = read_header(file)[2]
        except Exception as error:  # numpy raises many kinds on a damaged header
            raise ValueError("its .npy header is damaged") from error
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded; allowed: numbers")
    try:  # a map checks the header's shape against the file before anything is allocated
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OverflowError) as error:
        raise ValueError("it is truncated: it holds less than its header says") from error


def read_mat(path: Path) -> Any:
    from scipy import io  # slow to import

    try:
        shapes = {name: shape for name, shape, _ in io.whosmat(path)}
        names = [name for name, shape in shapes.items() if len(shape) == 3]
        names = ["Cbest"] if "Cbest" in names else names
        usable = len(names) == 1 and np.prod(shapes[names[0]], dtype=float) <= MAX_FILE_BYTES / 16
        if usable:
            return np.moveaxis(io.loadmat(path, variable_names=names)[names[0]], 2, 0)
    except NotImplementedError as error:
        raise ValueError("it is a MATLAB 7.3 file; allowed: one saved with -v7") from error
    except Exception as error:  # scipy raises many kinds on a damaged file
        raise ValueError(f"it is not a readable MATLAB file ({error})") from error
    raise ValueError(f"its variables have shapes {shapes}; allowed: one of L x n_tx x Q")


def read_codewords(path: Path) -> Any:
    with path.open("rb") as file:
        start = file.read(6)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"it has {path.stat().st_size} bytes; allowed: up to {MAX_FILE_BYTES}")
    if start == b"\x93NUMPY":
        return read_npy(path)
    if start == b"MATLAB" or path.suffix.lower() == ".mat":
        return read_mat(path)
    is_pickle = start[:1] == b"\x80"
    kind = "holds pickled objects, which are never loaded" if is_pickle else "has an unknown format"
    raise ValueError(f"it {kind}; allowed: a NumPy .npy file or a MATLAB .mat file")


def load(path: Union[str, Path]) -> Any:
    try:
        codewords = read_codewords(Path(path))
        if codewords.dtype.kind not in "iufc":
            raise ValueError(f"it holds values of type {codewords.dtype}; allowed: numbers")
        return stbc_python.Codebook(np.asarray(codewords))
    except OSError as error:
        raise ValueError(f"cannot read codebook {path}: {error.strerror}") from error
    except ValueError as error:
        raise ValueError(f"cannot use codebook {path}: {error}") from error


def save(codebook: Any, path: Union[str, Path]) -> None:
    target = Path(path).resolve()
    in_place = target.exists() and not target.is_file()  # a device is never replaced
    partial = target if in_place else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            np.save(file, codebook.codewords)
        if not in_place:
            partial.replace(target)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if not in_place and partial.exists():
            partial.unlink()
