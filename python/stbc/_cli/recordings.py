# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the names that a user types into a source or a sink of samples."""

import argparse
import contextlib
import os
from typing import Any

from .. import stbc_python as stbc
from . import sigmf
from .errors import Failure
from .sample_files import FORMAT_OF_SUFFIX, SAMPLE_BYTES, SampleFile, format_of
from .waveform import Waveform

ENDLESS = 2**64 - 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=list(SAMPLE_BYTES),
                        help="of the samples in files (default: by the suffix, or else cf32)")


def refuse_overlap(inputs: list[str], outputs: list[str]) -> None:
    """No output may replace an input, or another output."""
    taken = {os.path.realpath(path) for path in inputs}
    for path in outputs:
        if path == "-":
            raise ValueError("an output is '-'; allowed: the name of a file or of a pipe")
        if os.path.realpath(path) in taken and (os.path.isfile(path) or not os.path.exists(path)):
            raise ValueError(f"{path} is named twice, so an output would overwrite an input or "
                             "another output")
        taken.add(os.path.realpath(path))


def find_files(path: str, chosen_format: str | None) -> list[SampleFile]:
    base = sigmf.base_name(path)
    if path.endswith(sigmf.COLLECTION):
        return sigmf.read_collection(base)
    if path.endswith((sigmf.META, sigmf.DATA)):
        return [sigmf.read_recording(base)]
    if base == path and sigmf.base_name(path.lower()) != path.lower():
        raise ValueError(f"{path} has capitals in its suffix; SigMF's are in lower case")
    if os.path.exists(path) and path.endswith(sigmf.ARCHIVE):
        raise ValueError(f"{path} is a SigMF archive; unpack it with tar, and name a recording")
    if not os.path.exists(path) or os.path.isdir(path):
        for stem in (base, base.removesuffix("."), base.removesuffix(".sigmf-")):  # tab completion
            if os.path.exists(stem + sigmf.META):
                return [sigmf.read_recording(stem)]
            if os.path.exists(stem + sigmf.COLLECTION):
                return sigmf.read_collection(stem)
            if os.path.exists(stem + sigmf.DATA):
                raise ValueError(f"{stem}{sigmf.DATA} has no {stem}{sigmf.META} beside it")
    return [SampleFile(path, format_of(path, chosen_format))]


class Reader:
    """The recordings that together hold every receive antenna."""

    def __init__(self, paths: list[str], chosen_format: str | None) -> None:
        found = [file for path in paths for file in find_files(path, chosen_format)]
        # NAME.sigmf-* gives both files of a pair.
        self.files = [file for index, file in enumerate(found) if not file.path.endswith(sigmf.DATA)
                      or all(file.path != earlier.path for earlier in found[:index])]
        self.n_channels = sum(file.n_channels for file in self.files)
        if self.n_channels > sigmf.MAX_CHANNELS:
            raise ValueError(f"the recordings hold {self.n_channels} antennas; allowed: 1 to 8")
        self.rate = self._agreed("sample rates", [file.rate for file in self.files])
        self._agreed("waveforms", [file.waveform and file.waveform.to_metadata()
                                   for file in self.files])
        self.waveform = next((file.waveform for file in self.files if file.waveform), Waveform())
        self.warnings: list[str] = []
        self.block = stbc._sample_source(
            [(file.path, file.header_bytes, SAMPLE_BYTES[file.format], file.n_channels)
             for file in self.files], self._common_length())

    def paths(self) -> list[str]:
        """Of every file that was read."""
        data = [file.path for file in self.files]
        return data + [sigmf.base_name(path) + sigmf.META for path in data]

    def _agreed(self, what: str, values: list[Any]) -> Any:
        known = [(file.path, value) for file, value in zip(self.files, values) if value is not None]
        for path, value in known:
            if value != known[0][1]:
                raise ValueError(f"{known[0][0]} and {path} have different {what}, "
                                 "so they are not antennas of one recording")
        return known[0][1] if known else None

    def _common_length(self) -> int:
        lengths = {file.path: length for file in self.files
                   if (length := file.measure(self.warnings)) is not None}
        shortest = min(lengths.values(), default=ENDLESS)
        if len(set(lengths.values())) > 1:
            each = ", ".join(f"{path} has {length}" for path, length in lengths.items())
            self.warnings.append(f"the antenna files have unequal lengths: {each} samples; "
                                 f"only the first {shortest} of each are used")
        return shortest


def is_sigmf_output(path: str, n_paths: int, n_channels: int) -> bool:
    if sigmf.base_name(path) != path:
        return True
    is_bare_name = "." not in os.path.basename(path) and not os.path.exists(path)
    return is_bare_name and n_paths == 1 and n_channels > 1


class Writer(contextlib.AbstractContextManager):
    """A new recording. Nothing takes its place, or replaces an older file, until commit()."""

    def __init__(self, paths: list[str], chosen_format: str | None, n_channels: int,
                 keep: list[str]) -> None:
        """keep names the files that the recording must not replace."""
        self._collection = paths[0] if paths[0].endswith(sigmf.COLLECTION) else None
        self._bases = self._choose_bases(paths, n_channels)
        data = [base + sigmf.DATA for base in self._bases] or paths
        if len(data) != n_channels and not (len(self._bases) == len(paths) == 1):
            raise ValueError(f"{len(data)} file(s) are named for {n_channels} antenna(s); allowed: "
                             f"a file for each, NAME{sigmf.META} or NAME{sigmf.COLLECTION}")
        self._format = self._choose_format(data, chosen_format)
        self._channels_per_file = n_channels // len(data)
        self.paths = data + [base + sigmf.META for base in self._bases]
        self.paths += [self._collection] if self._collection else []
        refuse_overlap(keep, self.paths)
        self._files: list[Any] = []
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self)
            for path in self.paths:
                self._files.append(stbc._StagedFile(path))
            on_failure.pop_all()
        self.block = stbc._sample_sink(self._files[:len(data)], SAMPLE_BYTES[self._format],
                                       self._channels_per_file)

    def __exit__(self, *_: Any) -> None:
        for file in self._files:
            file.discard()

    def _choose_bases(self, paths: list[str], n_channels: int) -> list[str]:
        """The base name of each SigMF recording, or none for raw files."""
        if len(paths) > 1 and any(path.endswith(sigmf.COLLECTION) for path in paths):
            raise ValueError("a collection is named with other files; allowed: it alone")
        if self._collection:
            return [f"{sigmf.base_name(paths[0])}-{antenna}" for antenna in range(n_channels)]
        kinds = {is_sigmf_output(path, len(paths), n_channels) for path in paths}
        if len(kinds) > 1:
            raise ValueError("both SigMF and raw files are named; allowed: one kind")
        return [sigmf.base_name(path) for path in paths] if True in kinds else []

    @staticmethod
    def _choose_format(paths: list[str], chosen: str | None) -> str:
        result = format_of(paths[0], chosen)
        for path in paths:
            implied = FORMAT_OF_SUFFIX.get(os.path.splitext(path)[1].lower(), result)
            if implied != result:
                raise ValueError(f"{path} has the suffix of {implied}, but the format is {result}; "
                                 "allowed: one format for every antenna")
        return result

    def commit(self, waveform: Waveform, rate: float, frequency: float | None = None) -> None:
        if self.block.error():
            raise Failure(self.block.error())
        contents = [
            sigmf.recording_metadata(
                SampleFile(base, self._format, self._channels_per_file, rate=rate,
                           promised_samples=self.block.n_samples(), waveform=waveform), frequency)
            for base in self._bases]
        if self._collection:
            contents.append(sigmf.collection_metadata(self._bases, contents))
        for file, content in zip(self._files[len(self._bases):], contents):
            file.write(content)
        for file in self._files:  # all must be safely written before any replaces an older one
            file.close()
        for file in self._files:
            file.commit()
