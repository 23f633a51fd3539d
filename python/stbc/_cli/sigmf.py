# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads and writes SigMF metadata and collections."""

import hashlib
import json
import os
from typing import Any

from .. import stbc_python as stbc
from .sample_files import SampleFile
from .waveform import Waveform, read_whole

META = ".sigmf-meta"
DATA = ".sigmf-data"
COLLECTION = ".sigmf-collection"
ARCHIVE = ".sigmf"
SIGMF_VERSION = "1.0.0"
EXTENSION = {"name": "stbc", "version": "1.0.0", "optional": True}  # docs/stbc.sigmf-ext.md
DATATYPES = {"cf32": "cf32_le", "ci16": "ci16_le", "ci8": "ci8"}
FORMATS = {datatype: name for name, datatype in DATATYPES.items()} | {"ci8_le": "ci8"}
MAX_METADATA_BYTES = 64 << 20
MAX_FILE_BYTES = 1 << 62
MAX_CHANNELS = 8


def base_name(path: str) -> str:
    stem, suffix = os.path.splitext(path)
    return stem if suffix in (META, DATA, COLLECTION, ARCHIVE) else path


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if result.setdefault(key, value) is not value and result[key] != value:
            raise ValueError(f"{key} is given twice, with different values")
    return result


def read_document(path: str) -> Any:
    """json.loads() of bytes skips a byte-order mark, and tells UTF-8 from UTF-16 and UTF-32."""
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_METADATA_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}") from None
    if len(content) > MAX_METADATA_BYTES:
        raise ValueError(f"it is too large for metadata; allowed: {MAX_METADATA_BYTES} bytes")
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


def read_format(fields: dict[str, Any]) -> str:
    datatype = fields.get("core:datatype")
    if not isinstance(datatype, str) or datatype not in FORMATS:
        found = "missing" if datatype is None else f"{datatype!r:.40}"
        raise ValueError(f"core:datatype is {found}; allowed: {', '.join(DATATYPES.values())}")
    return FORMATS[datatype]


def read_rate(fields: dict[str, Any]) -> float | None:
    rate: Any = fields.get("core:sample_rate")
    if rate is not None and (type(rate) not in (int, float) or not 1 <= rate <= 1e12):
        raise ValueError(f"core:sample_rate is {rate!r:.40}; allowed: a number from 1 to 1e12")
    return rate


def read_count(fields: dict[str, Any], key: str) -> int:
    return read_whole(key, fields.get(key, 0), 0, MAX_FILE_BYTES)


def read_header_bytes(document: dict[str, Any]) -> int:
    captures = member(document, "captures", list) if document.get("captures") else []
    sizes = [read_count(capture, "core:header_bytes")
             for capture in captures if isinstance(capture, dict)]
    if any(sizes[1:]):
        raise ValueError("core:header_bytes is set on a later capture; allowed: the first only")
    return sum(sizes)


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


def read_recording(base: str) -> SampleFile:
    try:
        document = read_document(base + META)
        fields = member(document, "global", dict)
        check_extensions(fields)
        path = base + DATA
        if "core:dataset" in fields:
            dataset = read_file_name("core:dataset", fields["core:dataset"])
            path = os.path.join(os.path.dirname(base), os.path.basename(dataset))
        n_channels = fields.get("core:num_channels", 1)
        return SampleFile(
            path, read_format(fields),
            n_channels=read_whole("core:num_channels", n_channels, 1, MAX_CHANNELS),
            header_bytes=read_header_bytes(document),
            trailing_bytes=read_count(fields, "core:trailing_bytes"),
            promised_samples=read_count(fields, "stbc:samples"),
            rate=read_rate(fields), waveform=read_waveform(fields))
    except ValueError as error:
        raise ValueError(f"{base}{META}: {error}") from None


def stream_name(stream: Any) -> str:
    """SigMF's schema lists each recording as [name, hash]; its text also allows an object."""
    if isinstance(stream, dict):
        stream = stream.get("name")
    elif isinstance(stream, list) and stream:
        stream = stream[0]
    return read_file_name("a stream's name", stream)


def read_collection(base: str) -> list[SampleFile]:
    try:
        collection = member(read_document(base + COLLECTION), "collection", dict)
        check_extensions(collection)
        names = [stream_name(stream) for stream in member(collection, "core:streams", list)]
        read_whole("the number of streams", len(names), 1, MAX_CHANNELS)
    except ValueError as error:
        raise ValueError(f"{base}{COLLECTION}: {error}") from None
    return [read_recording(os.path.join(os.path.dirname(base), base_name(name))) for name in names]


def encode(document: dict[str, Any]) -> bytes:
    return (json.dumps(document, indent=2) + "\n").encode()


def recording_metadata(file: SampleFile, frequency: float | None) -> bytes:
    assert file.waveform is not None
    capture: dict[str, Any] = {"core:sample_start": 0}
    if frequency is not None:
        capture["core:frequency"] = frequency
    return encode({
        "global": {
            "core:version": SIGMF_VERSION,
            "core:datatype": DATATYPES[file.format],
            "core:num_channels": file.n_channels,
            "core:sample_rate": file.rate,
            "core:recorder": f"gr-stbc {stbc.version()}",
            "core:extensions": [EXTENSION],
            "stbc:samples": file.promised_samples,
            "stbc:waveform": file.waveform.to_metadata(),
        },
        "captures": [capture],
        "annotations": [],
    })


def collection_metadata(bases: list[str], contents: list[bytes]) -> bytes:
    """For recordings with these base names, and these contents of their metadata files."""
    streams = [[os.fsencode(os.path.basename(base)).decode(errors="surrogateescape"),
                hashlib.sha512(content).hexdigest()]
               for base, content in zip(bases, contents)]
    return encode({"collection": {"core:version": SIGMF_VERSION, "core:streams": streams}})
