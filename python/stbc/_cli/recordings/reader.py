# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the names that a user types into a source of samples."""

import os
from typing import Any

from ... import stbc_python as stbc
from ..waveform import Waveform
from . import archive, file_meta, npy, sigmf, wav
from .origin import marks_of
from .sample_files import (ENDLESS, FORMATS, MAX_CHANNELS, SampleFile, format_of,
                           plainly_holds_cf32, size_of, suffix_of)

# Each has a NAME, its SUFFIXES, the MAGIC that its files start with, and describe().
CONTAINERS: list[Any] = [wav, npy, file_meta, archive]
MAGIC_BYTES = 512
# Under any other name, version 1.0 stored cf32, and those files must still open.
BINDING_SUFFIXES = (".ci16", ".sc16", ".cs16", ".ci8", ".sc8", ".cs8")
COMPRESSED_SUFFIXES = (".gz", ".tgz", ".xz", ".bz2", ".zst", ".zip", ".7z", ".npz", ".flac")


def find_sigmf(path: str) -> list[SampleFile]:
    """Empty if the path names no SigMF recording or collection."""
    base = sigmf.base_name(path)
    if path.endswith(sigmf.COLLECTION):
        return sigmf.read_collection(base)
    if path.endswith((sigmf.META, sigmf.DATA)):
        return [sigmf.read_recording(base)]
    if suffix_of(path) in (sigmf.META, sigmf.DATA, sigmf.COLLECTION):
        raise ValueError(f"{path} has capitals in its suffix; SigMF's are in lower case")
    if os.path.exists(path) and not os.path.isdir(path):
        return []
    for stem in (base, base.removesuffix("."), base.removesuffix(".sigmf-")):  # tab completion
        if os.path.exists(stem + sigmf.META):
            return [sigmf.read_recording(stem)]
        if os.path.exists(stem + sigmf.COLLECTION):
            return sigmf.read_collection(stem)
        if os.path.exists(stem + sigmf.DATA):
            raise ValueError(f"{stem}{sigmf.DATA} has no {stem}{sigmf.META} beside it")
        if os.path.isfile(stem + sigmf.ARCHIVE):
            return find_contained(stem + sigmf.ARCHIVE)
    return []


def find_contained(path: str) -> list[SampleFile]:
    """Empty unless the file starts as a container does. A pipe cannot be looked into."""
    if not os.path.isfile(path):
        return []
    try:
        with open(path, "rb") as file:
            start = file.read(MAGIC_BYTES)
            file.seek(0)
            container = next((kind for kind in CONTAINERS if kind.MAGIC.match(start)), None)
            return container.describe(path, file, size_of(path)) if container else []
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def promised_container(path: str) -> str | None:
    """What the suffix says that the file is, if that is not raw samples."""
    if suffix_of(path) in COMPRESSED_SUFFIXES:
        return "a compressed file"
    return next((kind.NAME for kind in CONTAINERS if suffix_of(path) in kind.SUFFIXES), None)


def find_raw(path: str, chosen_format: str | None) -> list[SampleFile]:
    size = size_of(path)
    if not chosen_format and suffix_of(path) not in BINDING_SUFFIXES and plainly_holds_cf32(path):
        return [SampleFile(path, FORMATS["cf32"])]
    container = promised_container(path)
    if container and not chosen_format:
        if suffix_of(path) in COMPRESSED_SUFFIXES:
            problem = "which must be unpacked first"
        elif size == ENDLESS:
            problem = "which must be a regular file"
        else:
            problem = "but it does not start as one" if size else "but it is empty"
        raise ValueError(f"{path} is named as {container}, {problem}; if it holds raw samples, "
                         "give --format")
    return [SampleFile(path, format_of(path, chosen_format))]


def find_files(path: str, chosen_format: str | None) -> list[SampleFile]:
    return (find_sigmf(path) or find_contained(path) or find_contained(path + file_meta.DETACHED)
            or find_raw(path, chosen_format))


def without_twins(files: list[SampleFile]) -> list[SampleFile]:
    """NAME* gives both the samples and their metadata, and each leads to the same recording."""
    return [file for index, file in enumerate(files) if not file.metadata_paths
            or all((file.path, file.spans) != (other.path, other.spans) for other in files[:index])]


class Reader:
    """The recordings that together hold every receive antenna."""

    def __init__(self, paths: list[str], chosen_format: str | None) -> None:
        self.files = without_twins([file for path in paths
                                    for file in find_files(path, chosen_format)])
        self.n_channels = sum(file.n_channels for file in self.files)
        if self.n_channels > MAX_CHANNELS:
            raise ValueError(f"the recordings hold {self.n_channels} antennas; allowed: 1 to 8")
        # Each of these is None unless the metadata gives it.
        self.rate = self._agreed("sample rates", [file.rate for file in self.files])
        self.signal_rate = self._agreed("signal rates", [file.signal_rate for file in self.files])
        self.shift = self._agreed("shifts", [file.shift for file in self.files])
        self._agreed("waveforms", [file.waveform and file.waveform.to_metadata()
                                   for file in self.files])
        self.waveform = next((file.waveform for file in self.files if file.waveform), Waveform())
        self.frequency = self.files[0].frequency
        self.origin = self.files[0].origin
        self.gaps = list(self.files[0].gaps)
        self.warnings: list[str] = []
        self.n_samples = self._common_length()  # ENDLESS if all are pipes

    def source(self, n_padding: int = 0, max_samples: int = ENDLESS,
               rate: float | None = None) -> Any:
        """A block with an output for each antenna, which ends with this many zeros. Once it has
        stopped, its error() tells whether reading failed. Given the samples' rate, it shows each
        gap as a radio does, by a jump in the tag rx_time."""
        return stbc._sample_source(self.files, min(self.n_samples, max_samples), n_padding,
                                   marks_of(self.gaps, rate) if rate else [])

    def paths(self) -> list[str]:
        """Of every file that was read."""
        return [path for file in self.files for path in (file.path, *file.metadata_paths)]

    def _agreed(self, what: str, values: list[Any]) -> Any:
        known = [(file.path, value) for file, value in zip(self.files, values) if value is not None]
        for path, value in known:
            if value != known[0][1]:
                names = f"the recordings in {path}" if path == known[0][0] else (
                    f"{known[0][0]} and {path}")
                raise ValueError(f"{names} have different {what}, so they are not antennas of one "
                                 "recording")
        return known[0][1] if known else None

    def _common_length(self) -> int:
        lengths = [(file.path, length) for file in self.files
                   if (length := file.measure(self.warnings)) is not None]
        shortest = min((length for _, length in lengths), default=ENDLESS)
        if any(length != shortest for _, length in lengths):
            each = ", ".join(f"{path} has {length}" for path, length in lengths)
            self.warnings.append(f"the antenna files have unequal lengths: {each} samples; "
                                 f"only the first {shortest} of each are used")
        return shortest
