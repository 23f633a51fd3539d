# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files, in which each pair of channels is I and Q of one antenna."""

import os
import re
import struct
from typing import BinaryIO

from .sample_files import ENDLESS, SampleFile, SampleFormat, Span, check_channels, check_rate

NAME = "a WAV file"
SUFFIXES = (".wav", ".rf64")
MAGIC = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
KINDS = {(PCM, 1): "u", (PCM, 2): "i", (PCM, 3): "i", (PCM, 4): "i",
         (FLOAT, 4): "f", (FLOAT, 8): "f"}  # by encoding and bytes
FORMAT_BYTES = 40  # of the longest fmt chunk that matters
MAX_CHUNKS = 1000  # before the samples
SEE_DS64 = 0xFFFFFFFF


def find_data(file: BinaryIO, order: str) -> tuple[dict[bytes, bytes], int]:
    """Leaves the file at its first sample. Returns the start of each chunk before that, and the
    length that the data chunk claims."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(MAX_CHUNKS):
        head = file.read(8)
        if len(head) < 8:
            raise ValueError("it is truncated or damaged: it has no data chunk")
        name, length = struct.unpack(f"{order}4sI", head)
        if name == b"data":
            return chunks, length
        chunks[name] = file.read(min(length, FORMAT_BYTES))
        file.seek(length + length % 2 - len(chunks[name]), os.SEEK_CUR)
    raise ValueError(f"it has no data chunk among its first {MAX_CHUNKS}")


def read_format(chunk: bytes, order: str) -> tuple[SampleFormat, int, float]:
    """Also the antennas and the rate."""
    if len(chunk) < 16:
        raise ValueError("it has no whole fmt chunk before its samples")
    encoding, n_parts, rate, _, step, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if encoding == EXTENSIBLE and len(chunk) == FORMAT_BYTES:
        encoding, = struct.unpack_from(f"{order}I", chunk, 24)
    if n_parts == 0 or n_parts % 2:
        raise ValueError(f"it has {n_parts} channel(s), so its samples are not complex; allowed: "
                         "two for each antenna, I then Q")
    part_bytes = step // n_parts
    if encoding not in (PCM, FLOAT):
        raise ValueError(f"its encoding is {encoding:#06x}, which is compressed or unknown; "
                         "allowed: PCM or floating point")
    if (encoding, part_bytes) not in KINDS or step % n_parts or not 0 < bits <= 8 * part_bytes:
        raise ValueError(f"it has {n_parts} values of {bits} bits in {step} bytes; allowed: PCM of "
                         "8, 16, 24 or 32 bits, or floating point of 32 or 64")
    format = SampleFormat(KINDS[encoding, part_bytes], part_bytes, order == ">" and part_bytes > 1)
    return format, check_channels(n_parts // 2), check_rate("its sample rate", rate)


def is_end_of_samples(file: BinaryIO, offset: int, size: int, order: str) -> bool:
    """Whether the file ends there, or goes on with another chunk."""
    file.seek(offset)
    head = file.read(8)
    if len(head) < 8:
        return True
    name, length = struct.unpack(f"{order}4sI", head)
    return bool(re.fullmatch(rb"[\w ]{4}", name)) and offset + 8 + length <= size


def describe(path: str, file: BinaryIO, size: int) -> list[SampleFile]:
    order = ">" if file.read(12).startswith(b"RIFX") else "<"
    chunks, length = find_data(file, order)
    format, n_channels, rate = read_format(chunks.get(b"fmt ", b""), order)
    if length == SEE_DS64 and len(chunks.get(b"ds64", b"")) >= 16:
        length, = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    start = file.tell()
    warning = None
    # A recorder that was killed, wrote to a pipe or passed 4 GiB leaves a length that is wrong.
    if start + length > size or not is_end_of_samples(file, start + length, size, order):
        warning = (f"it is {'truncated or ' if start + length > size else ''}unfinished: its header"
                   f" gives {length} bytes of samples, but {size - start} follow; all are read")
        length = ENDLESS
    return [SampleFile(path, format, n_channels, [Span(start, length)], rate=rate, warning=warning)]
