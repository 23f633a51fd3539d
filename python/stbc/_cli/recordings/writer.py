# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the names that a user types into a sink of samples."""

import contextlib
import itertools
import os
import sys
from typing import Any, NamedTuple

from ... import stbc_python as stbc
from ..errors import Failure
from ..waveform import Waveform
from . import sigmf
from .reader import promised_container
from .sample_files import FORMAT_OF_SUFFIX, SampleFormat, format_of, suffix_of
from .tuning import Tuning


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

    def keep_from_now(self, waveform: Waveform, tuning: Tuning) -> None:
        """For samples that cannot be made again: the recording is valid from now on, so that a
        full disk or a kill leaves all that was written."""
        names = self._names.beside_older()
        metadata = self._stage(names.metadata)
        self._describe(metadata, names, waveform, tuning, None)
        for file, path in zip(self._data, names.data):
            file.keep_as(path)
        for file in metadata:
            file.commit()
        self._live_names = names

    def commit(self, waveform: Waveform, tuning: Tuning) -> None:
        try:
            if self.block.error():
                raise RuntimeError(self.block.error())
            self._describe(self._metadata, self._names, waveform, tuning, self.block.n_samples())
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

    def _describe(self, files: list[Any], names: Names, waveform: Waveform, tuning: Tuning,
                  n_samples: int | None) -> None:
        content = sigmf.recording_metadata(self._format, self._channels_per_file, waveform, tuning,
                                           n_samples)
        bases = [sigmf.base_name(path) for path in names.data]
        collection = sigmf.collection_metadata(bases, content)
        for file, path in zip(files, names.metadata):
            file.write(collection if path.endswith(sigmf.COLLECTION) else content)
            file.flush()

    def _what_is_kept(self) -> str:
        kept = list(filter(os.path.isfile, self._live_names.paths() if self._live_names else []))
        if not kept:
            return ""
        return f"; the {self.block.n_samples()} samples that fitted are kept in {' '.join(kept)}"
