# SPDX-License-Identifier: GPL-3.0-or-later
"""What both ends of a link must agree on: as flags, and as a recording's metadata."""

import argparse
import dataclasses
import os
import re
import zipfile
import zlib
from typing import Any, Callable

import numpy as np

from .. import stbc_python as stbc
from .options import integer

VERSION = 1  # of the metadata
MAX_FFT = 2048

Makers = dict[str, Callable[[], Any]]  # of the codes that only one command has, by name


@dataclasses.dataclass(frozen=True)
class Waveform:
    code: Any = "alamouti"  # a name, a Code or a Codebook
    mapping: str = "stbc"
    fft_size: int = 64
    prefix: int = 16
    carriers: list[int] | None = None

    @property
    def code_name(self) -> str:
        return self.code if isinstance(self.code, str) else self.code.name

    @property
    def is_grassmann(self) -> bool:
        return isinstance(self.code, stbc.Codebook) or self.code_name.startswith("grassmann")

    def band(self) -> tuple[float, float]:
        """The outer edges of the carriers, in cycles per sample."""
        carriers = stbc.Mapper(1, "stbc", self.fft_size, self.carriers or []).carriers
        return (carriers[0] - 0.5) / self.fft_size, (carriers[-1] + 0.5) / self.fft_size

    def keywords(self) -> dict[str, Any]:
        """As the frame blocks take it."""
        return dict(vars(self))

    def with_flags(self, args: argparse.Namespace, more_codes: Makers | None = None) -> "Waveform":
        given = {name: value for name in vars(self) if (value := getattr(args, name)) is not None}
        if "code" in given:
            given["code"] = load_code(given["code"], more_codes)
        return dataclasses.replace(self, **given)

    def to_metadata(self) -> dict[str, Any]:
        return {"version": VERSION, **vars(self), "code": code_to_metadata(self.code)}

    @classmethod
    def from_metadata(cls, fields: dict[str, Any]) -> "Waveform":
        if fields.get("version") != VERSION:
            raise ValueError(f"version is {fields.get('version')!r}; allowed: {VERSION} "
                             "(a later one needs a later gr-stbc)")
        given = {name: fields[name] for name in vars(cls()) if fields.get(name) is not None}
        for name, value in given.items():
            given[name] = METADATA_READERS[name](name, value)
        return cls(**given)


def built_in_names() -> list[str]:
    return stbc.Code.names() + stbc.Codebook.names()


def names_file(choice: str) -> bool:
    return choice not in built_in_names() and (os.path.exists(choice) or "." in choice)


def load_code(choice: str, more_codes: Makers | None = None) -> Any:
    """A built-in name as it is, or the Code or Codebook in a file."""
    if choice in built_in_names():
        return choice
    if more_codes and choice in more_codes:
        return more_codes[choice]()
    if not names_file(choice):
        names = ", ".join([*built_in_names(), *(more_codes or [])])
        raise ValueError(f'--code is "{choice}"; allowed: {names}, or a file')
    return load_npz(choice) if choice.lower().endswith(".npz") else stbc.Codebook.load(choice)


def load_npz(path: Any) -> Any:
    """np.load() would take a .npy file too, whatever its name."""
    try:
        with np.lib.npyio.NpzFile(path) as arrays:
            return stbc.Code(arrays["a"], arrays.get("b"))
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"cannot read a code's matrices a and b from {path}: {error}") from None


def make_code(choice: Any) -> Any:
    """A Code or a Codebook, from itself or a built-in name."""
    if not isinstance(choice, str):
        return choice
    return stbc.Codebook(choice) if choice.startswith("grassmann") else stbc.Code(choice)


def code_files(args: argparse.Namespace) -> list[str]:
    """The file that --code names, if it names one."""
    return [args.code] if os.path.isfile(args.code or "") else []


def complex_to_lists(array: np.ndarray) -> list:
    return np.stack([array.real, array.imag], axis=-1).tolist()


def complex_from_lists(name: str, lists: Any) -> np.ndarray:
    try:
        parts = np.array(lists, dtype=float)
    except (TypeError, ValueError, OverflowError):
        parts = np.empty(0)
    if parts.ndim != 4 or parts.shape[-1] != 2:
        raise ValueError(f"code's {name} is not a three-dimensional array of [real, imaginary]")
    return parts[..., 0] + 1j * parts[..., 1]


def code_to_metadata(code: Any) -> Any:
    if isinstance(code, str):
        return code
    if isinstance(code, stbc.Codebook):
        return {"codewords": complex_to_lists(code.codewords)}
    return {"a": complex_to_lists(code.a), "b": None if code.is_real else complex_to_lists(code.b)}


def read_code(name: str, value: Any) -> Any:
    if not isinstance(value, dict):
        return read_name(name, value)
    if "codewords" in value:
        return stbc.Codebook(complex_from_lists("codewords", value["codewords"]))
    b = None if value.get("b") is None else complex_from_lists("b", value["b"])
    return stbc.Code(complex_from_lists("a", value.get("a")), b)


def read_name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.isprintable():
        raise ValueError(f"{name} is {value!r:.40}; allowed: a name")
    return value


def read_whole(name: str, value: Any, low: int = -MAX_FFT, high: int = MAX_FFT) -> int:
    """JSON does not tell 64 from 64.0, and some writers give the latter."""
    if type(value) not in (int, float) or not low <= value <= high or value != int(value):
        raise ValueError(f"{name} is {value!r:.40}; allowed: a whole number from {low} to {high}")
    return int(value)


def read_carriers(name: str, value: Any) -> list[int]:
    if not isinstance(value, list):
        raise ValueError(f"{name} is {value!r:.40}; allowed: a list of carriers")
    return [read_whole("a carrier", carrier) for carrier in value]


METADATA_READERS: dict[str, Any] = {"code": read_code, "mapping": read_name, "fft_size": read_whole,
                                    "prefix": read_whole, "carriers": read_carriers}


def carrier_list(text: str) -> list[int]:
    carriers: list[int] = []
    for item in text.split(","):
        ends = re.fullmatch(r"\s*([+-]?\d{1,4})\s*(?::\s*([+-]?\d{1,4})\s*)?", item)
        if not ends or int(ends[1]) > int(ends[2] or ends[1]):
            raise argparse.ArgumentTypeError(
                f"{item!r} is not a carrier or a rising range; allowed: such as -26:-1,1:26")
        carriers += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return carriers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("waveform (the same at both ends)")
    group.add_argument("--code", help="a name from 'stbc codes', a codebook's .npy, .mat, .txt "
                       "or .csv file, or a .npz file of a code's matrices a and b "
                       "(default: alamouti)")
    group.add_argument("--mapping", choices=["stbc", "sfbc"],
                       help="a block spans OFDM symbols, or adjacent carriers (default: stbc)")
    group.add_argument("--fft-size", type=integer(64, MAX_FFT), metavar="N",
                       help="64 to 2048, even (default: 64)")
    group.add_argument("--prefix", type=integer(0, MAX_FFT), metavar="SAMPLES",
                       help="the cyclic prefix (default: 16)")
    group.add_argument("--carriers", type=carrier_list, metavar="LIST",
                       help="those in use (default: -26:-1,1:26, scaled to the FFT size)")
