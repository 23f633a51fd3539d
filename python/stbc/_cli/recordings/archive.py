# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF archives: tar files, whose recordings are read where they lie."""

import os
import re
import tarfile
from typing import Any, BinaryIO

from . import sigmf
from .sample_files import ENDLESS, MAX_CHANNELS, SampleFile, Span

NAME = "a SigMF archive"
SUFFIXES = (sigmf.ARCHIVE, ".tar")
MAGIC = re.compile(rb".{257}ustar(\x0000|  \x00)", re.DOTALL)

MAX_HEADER_BYTES = 4096  # of a long name or an extended header
MAX_INDEX_BYTES = 1 << 20  # of all headers together; a member takes 512 or 1536


class RationedFile:
    """tarfile reads into memory whatever length a header gives, and follows headers for ever."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._n_left = MAX_INDEX_BYTES
        self.seek = file.seek
        self.tell = file.tell

    def read(self, n_bytes: int) -> bytes:
        self._n_left -= n_bytes
        if not 0 <= n_bytes <= MAX_HEADER_BYTES:
            raise ValueError(f"a header has {n_bytes} bytes; allowed: up to {MAX_HEADER_BYTES}")
        if self._n_left < 0:
            raise ValueError(f"too many members; allowed: {MAX_INDEX_BYTES >> 20} MiB of headers")
        return self._file.read(n_bytes)


def list_members(file: BinaryIO, size: int) -> dict[str, Span]:
    rationed: Any = RationedFile(file)
    members = {}
    try:
        for member in tarfile.TarFile(fileobj=rationed):
            if member.issparse() or not 0 <= member.size < ENDLESS:
                raise ValueError(f"{member.name!r:.80} is sparse or has a wrong size")
            # macOS keeps each file's attributes in a twin whose name starts with "._".
            if member.isfile() and not os.path.basename(member.name).startswith("._"):
                members[os.path.normpath(member.name)] = Span(member.offset_data, member.size)
            if member.offset_data + member.size + tarfile.BLOCKSIZE > size:  # cut short
                break
    except (tarfile.TarError, ValueError, OverflowError, IndexError, RecursionError) as error:
        raise ValueError(f"it is not a readable tar archive: {error}") from None
    return members


def describe(path: str, file: BinaryIO, size: int) -> list[SampleFile]:
    """The streams of its collection, or else its recordings in the order of their names."""
    members = list_members(file, size)

    def locate(name: str) -> sigmf.Place:
        name = os.path.normpath(name)
        same_names = [other for other in members
                      if os.path.basename(other) == os.path.basename(name)]
        if name not in members and len(same_names) != 1:
            raise ValueError(f"the archive has no {name}")
        return sigmf.Place(path, members.get(name) or members[same_names[0]])

    def bases(suffix: str) -> list[str]:
        return sorted(name.removesuffix(suffix) for name in members if name.endswith(suffix))

    collections, recordings = bases(sigmf.COLLECTION), bases(sigmf.META)
    if len(collections) == 1:
        return sigmf.read_collection(collections[0], locate)
    if not recordings:
        raise ValueError(f"it has no {sigmf.META} file, so it is truncated or is not SigMF")
    if collections or len(recordings) > MAX_CHANNELS:
        raise ValueError(f"it has {len(recordings)} recordings and {len(collections)} collections; "
                         f"allowed: one collection, or up to {MAX_CHANNELS} recordings")
    return [sigmf.read_recording(base, locate) for base in recordings]
