# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of samples: their formats, and what a recording is made of."""

import dataclasses
import os
import stat
from typing import Any, NamedTuple, Sequence

import numpy as np

from ..waveform import Waveform
from .origin import Gap, Origin

ENDLESS = 1 << 62  # bytes or samples: more than any file holds
MAX_CHANNELS = 8
MAX_SPANS = 1 << 18  # of one file; each takes about 150 bytes of memory
MAX_RATE = 1e12


class SampleFormat(NamedTuple):
    """A sample is two parts, I then Q."""

    kind: str  # "f" for floating point, "i" for signed and "u" for unsigned
    part_bytes: int
    is_big_endian: bool = False

    def __str__(self) -> str:
        return f"c{self.kind}{8 * self.part_bytes}{'_be' if self.is_big_endian else ''}"

    @property
    def sample_bytes(self) -> int:
        return 2 * self.part_bytes


PARTS = [("f", 4), ("f", 8), ("i", 1), ("i", 2), ("i", 4), ("u", 1), ("u", 2), ("u", 4)]
LITTLE_ENDIAN = [SampleFormat(*part) for part in PARTS]
BIG_ENDIAN = [SampleFormat(*part, is_big_endian=True) for part in PARTS if part[1] > 1]
FORMATS = {str(format): format for format in LITTLE_ENDIAN + BIG_ENDIAN}

OTHER_SUFFIXES = {
    "cf32": "fc32 cfile complex",
    "cf64": "fc64",
    "ci8": "cs8 sc8 c8 complex16s",
    "ci16": "cs16 sc16 c16 complex32s",
    "ci32": "cs32 sc32",
    "cu8": "uc8 complex16u",
    "cu16": "complex32u",
}
FORMAT_OF_SUFFIX = {f".{suffix}": format for name, format in FORMATS.items()
                    for suffix in [name, *OTHER_SUFFIXES.get(name, "").split()]}


def suffix_of(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def format_of(path: str, chosen: str | None) -> SampleFormat:
    """The one chosen with --format, or else the suffix's, or else cf32."""
    return FORMATS[chosen] if chosen else FORMAT_OF_SUFFIX.get(suffix_of(path), FORMATS["cf32"])


def check_rate(name: str, rate: Any) -> float:
    if type(rate) not in (int, float) or not 1 <= rate <= MAX_RATE:
        raise ValueError(f"{name} is {rate!r:.40}; allowed: a number from 1 to 1e12")
    return rate


def check_channels(n_channels: int) -> int:
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise ValueError(f"it holds {n_channels} antennas; allowed: 1 to {MAX_CHANNELS}")
    return n_channels


def size_of(path: str) -> int:
    """In bytes, or ENDLESS for a pipe or a device."""
    try:
        status = os.stat(path)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    return status.st_size if stat.S_ISREG(status.st_mode) else ENDLESS


def plainly_holds_cf32(path: str) -> bool:
    """Any other kind of sample, read as cf32, soon gives values of absurd sizes."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    values = np.fromfile(path, "<f4", count=1 << 18)
    sizes = abs(values[values != 0])
    return len(sizes) > 1000 and bool(np.all((sizes > 1e-20) & (sizes < 1e6)))


class Span(NamedTuple):
    offset: int
    n_bytes: int


@dataclasses.dataclass(frozen=True)
class SampleFile:
    path: str
    format: SampleFormat
    n_channels: int = 1  # interleaved
    spans: Sequence[Span] = (Span(0, ENDLESS),)  # in order; they may reach past the file's end
    # From its metadata, where that has them:
    metadata_paths: Sequence[str] = ()
    promised_samples: int = 0
    rate: float | None = None
    signal_rate: float | None = None
    shift: float | None = None
    waveform: Waveform | None = None
    frequency: float | None = None
    origin: Origin = Origin()
    gaps: Sequence[Gap] = ()
    warning: str | None = None

    def measure(self, warnings: list[str]) -> int | None:
        """Whole samples per channel, or None for a pipe or a device. Notes any sign of a cut."""
        size = size_of(self.path)
        if self.warning:
            warnings.append(f"{self.path}: {self.warning}")
        if size == ENDLESS:
            return None
        step = self.format.sample_bytes * self.n_channels
        n_bytes = sum(max(0, min(span.n_bytes, size - span.offset)) for span in self.spans)
        n_samples, left_over = divmod(n_bytes, step)
        if n_samples < self.promised_samples:
            warnings.append(f"{self.path} is truncated: it has {n_samples} of the "
                            f"{self.promised_samples} samples that its metadata gives")
        elif left_over:
            warnings.append(f"{self.path} is truncated, or is not {self.format}: its {n_bytes} "
                            f"bytes are not a multiple of the {step} that one sample takes")
        return n_samples
