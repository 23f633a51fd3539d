# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio's File Meta Sink writes: a header for each segment of samples, either before it
or with the others in NAME.hdr.

A header is a serialised PMT dictionary of fixed length, and then one of extras. It is not given to
pmt.deserialize(), which would allocate whatever a damaged one asks for.
"""

import dataclasses
import re
import struct
from typing import Any, BinaryIO, Iterator, NamedTuple

from .origin import Gap, Timeline
from .sample_files import (ENDLESS, MAX_RATE, MAX_SPANS, SampleFile, SampleFormat, Span,
                           check_channels)

NAME = "a File Meta Sink's header"
DETACHED = ".hdr"
SUFFIXES = (DETACHED,)
MAGIC = re.compile(rb"\x09\x07\x02\x00.(version|rx_rate|rx_time|size|type|cplx|strt|bytes)",
                   re.DOTALL)

HEADER_BYTES = 149
TRUE, INT32, DOUBLE, UINT64 = b"\x00", b"\x03", b"\x04", b"\x0b"  # the type tags of PMT
LAYOUTS = {INT32: ">i", DOUBLE: ">d", UINT64: ">Q"}
TIME = re.compile(rb"rx_time\x0c\x00\x00\x00\x02\x0b(.{8}\x04.{8})", re.DOTALL)  # a tuple of two
MAX_SECONDS = 1 << 40
PARTS = {0: ("i", 1), 1: ("i", 2), 2: ("i", 4), 3: ("i", 4), 5: ("f", 4), 6: ("f", 8)}


class Segment(NamedTuple):
    kind: tuple[int, int, bool]  # gr_file_types, the bytes of an item, and whether it is complex
    rate: float
    span: Span
    time: tuple[int, float] | None  # of its first item, in whole seconds and a fraction


def symbol(key: str) -> bytes:
    return b"\x02\x00" + bytes([len(key)]) + key.encode()


def field(header: bytes, key: str, tag: bytes) -> Any:
    try:
        return struct.unpack_from(LAYOUTS[tag], header.partition(symbol(key) + tag)[2])[0]
    except struct.error:
        raise ValueError(f"has no {key}") from None


def read_time(header: bytes) -> tuple[int, float] | None:
    found = TIME.search(header)
    if not found:
        return None
    seconds, fraction = struct.unpack(">Qxd", found[1])
    return (seconds, fraction) if seconds < MAX_SECONDS and 0 <= fraction <= 1 else None


def read_segment(header: bytes, offset: int) -> Segment:
    if len(header) < HEADER_BYTES:
        raise ValueError("is truncated")
    if not MAGIC.match(header):
        raise ValueError("is damaged")
    if (version := field(header, "version", INT32)) != 0:
        raise ValueError(f"has version {version}; allowed: 0")
    start, n_bytes = field(header, "strt", UINT64), field(header, "bytes", UINT64)
    if start < HEADER_BYTES or start + n_bytes >= ENDLESS:
        raise ValueError(f"is damaged: it gives {start} bytes to itself and {n_bytes} to samples")
    kind = field(header, "type", INT32), field(header, "size", INT32)
    return Segment((*kind, symbol("cplx") + TRUE in header), field(header, "rx_rate", DOUBLE),
                   Span(offset + start, n_bytes), read_time(header))


def walk(file: BinaryIO, size: int, is_detached: bool) -> Iterator[Segment]:
    """A sink learns a segment's length only at its end, so one that was killed leaves a 0."""
    offset = 0
    last = None
    for _ in range(MAX_SPANS):
        file.seek(min(offset, size))
        header = file.read(HEADER_BYTES)
        if last and not is_detached and last.span.n_bytes == 0 and not MAGIC.match(header):
            yield last._replace(span=Span(offset, ENDLESS))
            return
        if last and len(header) < HEADER_BYTES:
            return
        try:
            last = read_segment(header, offset)
        except ValueError as error:
            raise ValueError(f"its File Meta header at byte {offset} {error}") from None
        yield last
        offset = last.span.offset + (0 if is_detached else last.span.n_bytes)
    raise ValueError(f"it has {MAX_SPANS} segments or more; allowed: fewer. Each tag starts one")


def read_format(part_type: int, item_bytes: int, is_complex: bool) -> tuple[SampleFormat, int]:
    """Also the antennas, which are the elements of a vector."""
    if not is_complex:
        raise ValueError("its header says that the samples are real; allowed: complex")
    if part_type not in PARTS:
        raise ValueError(f"its samples have type {part_type}; allowed: those of byte, short, int, "
                         "float and double")
    format = SampleFormat(*PARTS[part_type])
    if item_bytes == format.part_bytes:  # I and Q came as items of their own
        return format, 1
    if item_bytes % format.sample_bytes:
        raise ValueError(f"its items have {item_bytes} bytes; allowed: whole samples of {format}")
    return format, check_channels(item_bytes // format.sample_bytes)


def find_gaps(segments: list[Segment], rate: float, item_bytes: int) -> list[Gap]:
    """Only a time that came from a tag rx_time counts. The sink's own falls behind, since it moves
    on when a segment is full, but stands still when any other tag ends one."""
    marks = {}  # by sample, since a tag can leave an empty segment before its own
    sample = n_last = 0
    last = None
    for segment in segments:
        if time := segment.time:
            if not last or round((time[0] - last[0] + time[1] - last[1]) * rate) not in (0, n_last):
                marks[sample] = (sample, *time)
        last, n_last = time, segment.span.n_bytes // item_bytes
        sample += n_last
    timeline = Timeline(rate)
    timeline.add(list(marks.values()))
    return timeline.gaps


def describe(path: str, file: BinaryIO, size: int) -> list[SampleFile]:
    is_detached = path.endswith(DETACHED)
    segments = list(walk(file, size, is_detached))
    if len({segment.kind for segment in segments}) > 1:
        raise ValueError("its segments have different types of sample; allowed: one")
    format, n_channels = read_format(*segments[0].kind)
    step = format.sample_bytes * n_channels
    spans = [segment.span for segment in segments]
    # 1 is the sink's default, so it says nothing.
    rates = [segment.rate for segment in segments if 1 < segment.rate <= MAX_RATE]
    promised_bytes = sum(span.n_bytes for span in spans if span.n_bytes != ENDLESS)
    found = SampleFile(path, format, n_channels, spans, rate=rates[0] if rates else None,
                       promised_samples=promised_bytes // step)
    if len(set(rates)) > 1:
        found = dataclasses.replace(found, warning=f"its sample rate varies from {min(rates):g} to "
                                    f"{max(rates):g}; the first, {rates[0]:g}, is taken for all")
    elif rates and segments[0].kind[1] == step:  # the sink's clock counts items, not samples
        found = dataclasses.replace(found, gaps=find_gaps(segments, rates[0], step))
    if is_detached:
        found = dataclasses.replace(found, path=path.removesuffix(DETACHED),
                                    spans=[Span(0, ENDLESS)], metadata_paths=[path])
    return [found]
