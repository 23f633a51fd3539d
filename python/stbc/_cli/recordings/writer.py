# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the names that a user types into a sink of samples."""

import contextlib
import hashlib
import itertools
import os
import sys
import time
from typing import Any, Iterable, NamedTuple

from ... import stbc_python as stbc
from ..errors import Failure
from ..paths import refuse_overlap
from . import sigmf, sigmf_writer
from .origin import Timeline
from .reader import promised_container
from .sample_files import FORMAT_OF_SUFFIX, SampleFormat, format_of, suffix_of
from .sigmf_writer import Description

REWRITING_SHARE = 0.05  # of the time, at most, goes on noting a live recording's gaps


def is_sigmf_output(path: str, n_paths: int, n_channels: int) -> bool:
    if sigmf.base_name(path) != path:
        return True
    is_bare_name = "." not in os.path.basename(path) and not os.path.exists(path)
    return is_bare_name and n_paths == 1 and n_channels > 1


class Names(NamedTuple):
    """Of a recording's files."""

    data: list[str]
    metadata: list[str]  # one for each of data if it is SigMF, and then any collection

    def paths(self) -> list[str]:
        return self.data + self.metadata

    def beside_older(self) -> "Names":
        """These if they replace nothing, or else the first free ones such as NAME.partial.cf32."""
        def marked(path: str, mark: str) -> str:
            target = os.path.realpath(path) if os.path.islink(path) else path
            stem, suffix = os.path.splitext(target)
            return stem + mark + suffix

        numbered = (f".partial{number}" for number in itertools.count(2))
        candidates = itertools.chain([self], (
            Names(*([marked(path, mark) for path in paths] for paths in self))
            for mark in itertools.chain([".partial"], numbered)))
        return next(names for names in candidates if not any(map(os.path.isfile, names.paths())))


def choose_names(paths: list[str], n_channels: int) -> Names:
    collections = [path for path in paths if path.endswith(sigmf.COLLECTION)]
    if collections and len(paths) > 1:
        raise ValueError("a collection is named with other files; allowed: it alone")
    kinds = {is_sigmf_output(path, len(paths), n_channels) for path in paths}
    if len(kinds) > 1:
        raise ValueError("both SigMF and raw files are named; allowed: one kind")
    if len(paths) != n_channels and (len(paths) > 1 or False in kinds):
        raise ValueError(f"{len(paths)} file(s) are named for {n_channels} antenna(s); allowed: "
                         f"a file for each, NAME{sigmf.META} or NAME{sigmf.COLLECTION}")
    if False in kinds:
        return Names(paths, [])
    bases = [sigmf.base_name(path) for path in paths]
    if collections:
        bases = [f"{bases[0]}-{antenna}" for antenna in range(n_channels)]
    return Names([base + sigmf.DATA for base in bases],
                 [base + sigmf.META for base in bases] + collections)


def choose_format(paths: list[str], chosen: str | None) -> SampleFormat:
    result = format_of(paths[0], chosen)
    for path in paths:
        if (container := promised_container(path)) and not chosen:
            print(f"stbc: {path} is named as {container}, but will hold raw {result} samples",
                  file=sys.stderr)
        if (implied := FORMAT_OF_SUFFIX.get(suffix_of(path), result)) != result:
            raise ValueError(f"{path} has the suffix of {implied}, but the format is {result}; "
                             "allowed: one format for every antenna")
    return result


class Writer(contextlib.AbstractContextManager):
    """A new recording, which replaces older files only on commit()."""

    def __init__(self, paths: list[str], chosen_format: str | None, n_channels: int,
                 keep: list[str]) -> None:
        """keep names the files that the recording must not replace."""
        self._names = choose_names(paths, n_channels)
        self._live_names: Names | None = None
        self._format = choose_format(self._names.data, chosen_format)
        self._channels_per_file = n_channels // len(self._names.data)
        self.paths = self._names.paths()
        self.is_sigmf = bool(self._names.metadata)
        refuse_overlap(keep, self.paths)
        self._open_files = contextlib.ExitStack()
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self)
            self._data = self._stage(self._names.data)
            self._metadata = self._stage(self._names.metadata)
            on_failure.pop_all()
        self.block = stbc._sample_sink(self._data, self._format, self._channels_per_file)

    def __exit__(self, *_: Any) -> None:
        self._open_files.close()

    def describe(self, stream: Description) -> None:
        """Call it before the methods below."""
        self._stream = stream
        self._timeline = Timeline(stream.tuning.rate)
        self._next_rewriting = 0.0

    def keep_from_now(self) -> None:
        """For samples that cannot be made again: the recording is valid from now on, so that a
        full disk or a kill leaves all that was written."""
        names = self._names.beside_older()
        metadata = self._stage(names.metadata)
        self._write_metadata(metadata, names)
        for file, path in zip(self._data, names.data):
            file.keep_as(path)
        for file in metadata:
            file.commit()
        self._live_names = names

    def note_gaps(self) -> None:
        """Call it often after keep_from_now(), so that what a kill leaves marks them too."""
        started = time.monotonic()
        names = self._live_names
        if not names or started < self._next_rewriting or not self._read_marks():
            return
        if not all(map(os.path.isfile, names.metadata)):  # a pipe takes it only once
            return
        with contextlib.suppress(RuntimeError):  # the samples matter more, and commit() will tell
            files = [stbc._StagedFile(path) for path in names.metadata]
            self._write_metadata(files, names)
            for file in files:
                file.commit()
        self._next_rewriting = started + (time.monotonic() - started) / REWRITING_SHARE

    def commit(self, annotations: Iterable[str]) -> None:
        try:
            if self.block.error():
                raise RuntimeError(self.block.error())
            self._read_marks()
            self._write_metadata(self._metadata, self._names, self.block.n_samples(), annotations)
            for file in self._data:  # all must be safely written before any replaces an older one
                file.flush()
        except RuntimeError as error:
            raise Failure(f"{error}{self._what_is_kept()}") from None
        for file in self._data + self._metadata:
            file.commit()
        if self._live_names and self._live_names != self._names:
            for path in self._live_names.metadata:
                os.unlink(path)

    def _stage(self, paths: list[str]) -> list[Any]:
        files = []
        for path in paths:
            files.append(stbc._StagedFile(path))
            self._open_files.callback(files[-1].discard)
        return files

    def _read_marks(self) -> bool:
        """Tells whether there were new ones."""
        marks = self.block.marks(self._timeline.n_marks)
        self._timeline.add(marks)
        return bool(marks)

    def _write_metadata(self, files: list[Any], names: Names, n_samples: int | None = None,
                        annotations: Iterable[str] = ()) -> None:
        if not self.is_sigmf:
            return
        fields = sigmf_writer.global_fields(self._stream, self._format, self._channels_per_file,
                                            n_samples)
        captures = sigmf_writer.captures(self._stream, self._timeline)
        n_recordings = len(names.data)
        digest = hashlib.sha512()
        for piece in sigmf_writer.recording_metadata(fields, captures, annotations):
            digest.update(piece)
            for file in files[:n_recordings]:
                file.write(piece)
        bases = [sigmf.base_name(path) for path in names.data]
        for collection in files[n_recordings:]:
            collection.write(sigmf_writer.collection_metadata(bases, digest.hexdigest()))
        for file in files:
            file.flush()

    def _what_is_kept(self) -> str:
        kept = list(filter(os.path.isfile, self._live_names.paths() if self._live_names else []))
        if not kept:
            return ""
        return f"; the {self.block.n_samples()} samples that fitted are kept in {' '.join(kept)}"
