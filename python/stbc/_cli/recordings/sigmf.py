# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads SigMF metadata and collections."""

import json
import os
import re
from typing import Any, Callable, NamedTuple

from ... import stbc_python as stbc
from ..waveform import Waveform, read_whole
from .origin import Gap, Origin, read_date
from .sample_files import (ENDLESS, FORMATS, MAX_CHANNELS, MAX_RATE, MAX_SPANS, SampleFile,
                           SampleFormat, Span, check_rate, size_of)

META = ".sigmf-meta"
DATA = ".sigmf-data"
COLLECTION = ".sigmf-collection"
ARCHIVE = ".sigmf"
EXTENSION = {"name": "stbc", "version": "1.2.0", "optional": True}  # docs/stbc.sigmf-ext.md
MAX_METADATA_BYTES = 64 << 20  # before its annotations


class Place(NamedTuple):
    """Where a named file's bytes lie: in a file of their own, or within an archive."""

    path: str
    span: Span


Locator = Callable[[str], Place]


def on_disk(name: str) -> Place:
    return Place(name, Span(0, ENDLESS))


def base_name(path: str) -> str:
    stem, suffix = os.path.splitext(path)
    return stem if suffix in (META, DATA, COLLECTION, ARCHIVE) else path


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if result.setdefault(key, value) is not value and result[key] != value:
            raise ValueError(f"{key} is given twice, with different values")
    return result


def without_annotations(start: bytes) -> bytes:
    """From the start of metadata that is too long to read. Ours has a line for each frame, last."""
    head, found, _ = start.partition(b'"annotations"')
    if not (found and b'"global"' in head and b'"captures"' in head):
        raise ValueError(f"it is too large for metadata; allowed: {MAX_METADATA_BYTES} bytes")
    return head + b'"annotations": []}'


def read_document(place: Place) -> Any:
    """json.loads() of bytes skips a byte-order mark, and tells UTF-8 from UTF-16 and UTF-32."""
    try:
        with open(place.path, "rb") as file:
            if place.span.offset:
                file.seek(place.span.offset)
            n_bytes = min(place.span.n_bytes, size_of(place.path))
            content = file.read(min(n_bytes, MAX_METADATA_BYTES + 1))
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}") from None
    if len(content) > MAX_METADATA_BYTES:
        content = without_annotations(content)
    if not content.strip():
        raise ValueError("it is empty; allowed: SigMF metadata")
    try:
        return json.loads(content, object_pairs_hook=without_repeats)
    except UnicodeDecodeError as error:
        raise ValueError(f"it is not UTF-8 text, as SigMF requires (byte {error.start})") from None
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON: {error}") from None


def member(parent: Any, key: str, kind: type) -> Any:
    if not isinstance(parent, dict) or not isinstance(parent.get(key), kind):
        raise ValueError(f"it has no \"{key}\" {'object' if kind is dict else 'list'}")
    return parent[key]


def check_extensions(fields: dict[str, Any]) -> None:
    """Samples may mean something else under an extension that is not optional."""
    listed = fields.get("core:extensions")
    for extension in listed if isinstance(listed, list) else []:  # before 1.0 it was an object
        if (isinstance(extension, dict) and extension.get("optional") is False
                and extension.get("name") != EXTENSION["name"]):
            raise ValueError(f"it needs the extension {extension.get('name')!r:.40}, which is not "
                             "known here; if the samples can be read without it, set its "
                             '"optional" to true')


def datatype_of(format: SampleFormat) -> str:
    return f"{format}_le" if format.part_bytes > 1 and not format.is_big_endian else str(format)


def read_format(fields: dict[str, Any]) -> SampleFormat:
    """Some writers leave out "_le", or give a byte order to single bytes."""
    datatype = fields.get("core:datatype")
    name = re.sub(r"_le$|(?<=8)_be$", "", datatype) if isinstance(datatype, str) else ""
    if name not in FORMATS:
        found = "missing" if datatype is None else f"{datatype!r:.40}"
        found += ", which has real samples only" if re.sub("^r", "c", name) in FORMATS else ""
        raise ValueError(f"core:datatype is {found}; allowed: "
                         f"{', '.join(map(datatype_of, FORMATS.values()))}")
    return FORMATS[name]


def read_rate(fields: dict[str, Any], key: str) -> float | None:
    return None if fields.get(key) is None else check_rate(key, fields[key])


def read_shift(fields: dict[str, Any]) -> float | None:
    shift: Any = fields.get("stbc:shift")
    if shift is not None and (type(shift) not in (int, float) or not abs(shift) <= MAX_RATE):
        raise ValueError(f"stbc:shift is {shift!r:.40}; allowed: a number from -1e12 to 1e12")
    return shift


def read_count(fields: dict[str, Any], key: str) -> int:
    return read_whole(key, fields.get(key, 0), 0, ENDLESS)


def read_note(fields: dict[str, Any], key: str, limit: float = MAX_RATE) -> Any:
    """A number without which the samples can still be read, so a wrong one counts as absent."""
    value: Any = fields.get(key)
    return value if type(value) in (int, float) and abs(value) <= limit else None


def list_captures(document: dict[str, Any]) -> list[dict[str, Any]]:
    listed = member(document, "captures", list) if document.get("captures") else []
    return [capture for capture in listed if isinstance(capture, dict)]


def first_sample(document: dict[str, Any]) -> float:
    """Writers differ on whether core:sample_start counts from core:offset or from 0."""
    offset = read_note(document["global"], "core:offset", ENDLESS) or 0
    start = read_note(list_captures(document)[0], "core:sample_start", ENDLESS) or 0
    return offset if start >= offset else 0


def read_gaps(document: dict[str, Any]) -> list[Gap]:
    """A capture follows a gap if its core:global_index is further ahead than the last one's."""
    gaps: list[Gap] = []
    first_lead = last_lead = None
    for capture in list_captures(document):
        start = read_note(capture, "core:sample_start", ENDLESS)
        if start is None:
            continue
        index = read_note(capture, "core:global_index", ENDLESS)
        if first_lead is None:
            origin = first_sample(document)
            first_lead = last_lead = 0 if index is None else index - start
        sample = int(start - origin)
        is_in_order = sample > (gaps[-1].sample if gaps else 0)
        if index is not None and index - start != last_lead and is_in_order:
            last_lead = index - start
            gaps.append(Gap(sample, max(0, sample + int(last_lead - first_lead))))
    return gaps


def read_frequency(document: dict[str, Any]) -> float | None:
    """None unless the captures that give one agree."""
    known = {read_note(capture, "core:frequency") for capture in list_captures(document)} - {None}
    return known.pop() if len(known) == 1 else None


def read_origin(document: dict[str, Any]) -> Origin:
    fields, captures = document["global"], list_captures(document)
    device = fields.get("core:hw")
    return Origin(read_date(captures[0].get("core:datetime")) if captures else None,
                  device if isinstance(device, str) else None,
                  read_note(fields, "stbc:rx_gain"), read_note(fields, "stbc:tx_gain"))


def read_headers(document: dict[str, Any]) -> list[tuple[int, int]]:
    """For each capture that has a header: the samples before it, and its bytes."""
    headers = [(read_count(capture, "core:sample_start"), n_bytes)
               for capture in list_captures(document)
               if (n_bytes := read_count(capture, "core:header_bytes"))]
    if len(headers) >= MAX_SPANS:
        raise ValueError(f"{len(headers)} captures have headers; allowed: fewer than {MAX_SPANS}")
    if any(earlier[0] > later[0] for earlier, later in zip(headers, headers[1:])):
        raise ValueError("its captures are not in the order of their core:sample_start")
    if not headers:
        return []
    read_count(document["global"], "core:offset")  # here the samples' place depends on it
    origin = int(first_sample(document))
    return [(max(0, start - origin), n_bytes) for start, n_bytes in headers]


def find_spans(document: dict[str, Any], dataset: Place, step: int) -> list[Span]:
    """What its headers and its trailing bytes leave. One sample of every channel takes step."""
    offset, n_bytes = dataset.span
    if n_trailing := read_count(document["global"], "core:trailing_bytes"):
        n_bytes = max(0, min(n_bytes, size_of(dataset.path)) - n_trailing)
    end = offset + n_bytes
    spans = []
    n_samples = 0
    for start, header_bytes in read_headers(document):
        spans.append(Span(offset, min((start - n_samples) * step, end - offset)))
        offset = min(end, offset + spans[-1].n_bytes + header_bytes)
        n_samples = start
    return spans + [Span(offset, end - offset)]


def read_waveform(fields: dict[str, Any]) -> Waveform | None:
    if "stbc:waveform" not in fields:
        return None
    settings = member(fields, "stbc:waveform", dict)
    try:
        waveform = Waveform.from_metadata(settings)
        stbc.FrameTransmitter(**waveform.keywords())  # so that a wrong one is blamed on its file
    except ValueError as error:
        raise ValueError(f"in stbc:waveform, {error}") from None
    return waveform


def read_file_name(key: str, value: Any) -> str:
    """Metadata is Unicode, whatever the locale makes of file names."""
    if not isinstance(value, str) or "\0" in value:
        raise ValueError(f"{key} is {value!r:.40}; allowed: a file's name")
    return os.fsdecode(value.encode(errors="surrogateescape"))


def dataset_name(base: str, fields: dict[str, Any]) -> str:
    if fields.get("core:metadata_only") is True:
        raise ValueError("it is core:metadata_only, so it has no samples")
    if "core:dataset" not in fields:
        return base + DATA
    dataset = read_file_name("core:dataset", fields["core:dataset"])
    return os.path.join(os.path.dirname(base), os.path.basename(dataset))


def read_recording(base: str, locate: Locator = on_disk) -> SampleFile:
    try:
        metadata = locate(base + META)
        document = read_document(metadata)
        fields = member(document, "global", dict)
        check_extensions(fields)
        format = read_format(fields)
        n_channels = read_whole("core:num_channels", fields.get("core:num_channels", 1), 1,
                                MAX_CHANNELS)
        dataset = locate(dataset_name(base, fields))
        step = format.sample_bytes * n_channels
        spans = find_spans(document, dataset, step)
        n_archived = sum(span.n_bytes for span in spans) // step if dataset.span.offset else 0
        return SampleFile(
            dataset.path, format, n_channels, spans, metadata_paths=[metadata.path],
            promised_samples=read_count(fields, "stbc:samples") or n_archived,
            rate=read_rate(fields, "core:sample_rate"),
            signal_rate=read_rate(fields, "stbc:signal_rate"), shift=read_shift(fields),
            waveform=read_waveform(fields), frequency=read_frequency(document),
            origin=read_origin(document), gaps=read_gaps(document))
    except ValueError as error:
        raise ValueError(f"{base}{META}: {error}") from None


def stream_name(stream: Any) -> str:
    """SigMF's schema lists each recording as [name, hash]; its text also allows an object."""
    if isinstance(stream, dict):
        stream = stream.get("name")
    elif isinstance(stream, list) and stream:
        stream = stream[0]
    return read_file_name("a stream's name", stream)


def read_collection(base: str, locate: Locator = on_disk) -> list[SampleFile]:
    try:
        collection = member(read_document(locate(base + COLLECTION)), "collection", dict)
        check_extensions(collection)
        names = [stream_name(stream) for stream in member(collection, "core:streams", list)]
        read_whole("the number of streams", len(names), 1, MAX_CHANNELS)
    except ValueError as error:
        raise ValueError(f"{base}{COLLECTION}: {error}") from None
    return [read_recording(os.path.join(os.path.dirname(base), base_name(name)), locate)
            for name in names]
