# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes recordings as other programs do, from the formats' own descriptions."""

import json
import struct
import tarfile
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr
from link_helpers import file_packet, frames, make_tag, payloads, run, time_pmt

CONTENT, = payloads(1, 2300)
PACKETS = [file_packet(CONTENT, offset, 500) for offset in range(0, len(CONTENT), 500)]
DATATYPES = [f"c{part}{order}" for part in "f32 f64 i16 i32 u16 u32".split()
             for order in ("_le", "_be")] + ["ci8", "cu8"]


def signal(**settings):
    """One antenna's samples that carry CONTENT, with no silence at either end."""
    return frames(PACKETS, 160, code="siso", **settings)[0]


def stored(samples, datatype):
    """[n] or [n, n_channels] as the parts of a SigMF datatype."""
    kind, n_bits = datatype[1], int(datatype[2:].partition("_")[0])
    parts = np.stack([samples.real, samples.imag], axis=-1).astype(float)
    if kind != "f":
        half = 2 ** (n_bits - 1)
        parts = np.round(parts.clip(-1, 1) * (half - 1)) + (half if kind == "u" else 0)
    return parts.astype(f"{'>' if datatype.endswith('_be') else '<'}{kind}{n_bits // 8}")


def write_sigmf(base, data, datatype, captures=({"core:sample_start": 0},), **fields):
    """The other fields are those of the core namespace."""
    fields = {"version": "1.0.0", "datatype": datatype, **fields}
    Path(f"{base}.sigmf-data").write_bytes(data)
    Path(f"{base}.sigmf-meta").write_text(json.dumps({
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": captures, "annotations": []}))


def write_archive(path, names, format=tarfile.PAX_FORMAT):
    with tarfile.open(path, "w", format=format) as archive:
        for name in names:
            member = archive.gettarinfo(name, f"capture/{name}")
            member.mtime = 0.5  # needs an extended header
            with open(name, "rb") as file:
                archive.addfile(member, file)


def chunk(name, content, length=None):
    length = len(content) if length is None else length
    return name + struct.pack("<I", length) + content + bytes(len(content) % 2)


def format_chunk(encoding=1, n_channels=2, bits=16, rate=1000000, is_extensible=False):
    step = n_channels * bits // 8
    content = struct.pack("<HHIIHH", 0xFFFE if is_extensible else encoding, n_channels, rate,
                          rate * step, step, bits)
    if is_extensible:
        content += struct.pack("<HHII", 22, bits, 3, encoding)
        content += bytes.fromhex("00001000800000aa00389b71")
    return chunk(b"fmt ", content)


def wav(*chunks, magic=b"RIFF"):
    return chunk(magic, b"WAVE" + b"".join(chunks))


def as_pmt(value):
    """A pair is a time."""
    return time_pmt(*value) if isinstance(value, tuple) else pmt.to_pmt(value)


def write_file_meta(path, items, kind=blocks.GR_FILE_FLOAT, is_complex=True, segment=1000,
                    is_detached=False, rate=1e6, tags=()):
    """Through the real block. Each row of items is one; tags are (offset, key, value)."""
    item_bytes = items[0].nbytes
    gr_tags = [make_tag(offset, key, as_pmt(value)) for offset, key, value in tags]
    source = blocks.vector_source_b(list(items.tobytes()), False, item_bytes, gr_tags)
    extras = pmt.to_pmt({"site": "roof"})
    sink = blocks.file_meta_sink(item_bytes, str(path), rate, 1, kind, is_complex, segment, extras,
                                 is_detached)
    top = gr.top_block()
    top.connect(source, sink)
    run(top)
    sink.close()
    sink.do_update()


def mutations(content, count, seed, reach=None):
    """Damaged copies: cut, or with bytes changed, added or removed within the first `reach`."""
    rng = np.random.default_rng(seed)
    extremes = [b"\x00" * 4, b"\xff" * 4, b"\xff\xff\xff\x7f", b"\xff" * 8, b"9" * 20, b"-1", b"["]
    for _ in range(count):
        damaged = bytearray(content)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(min(reach or len(damaged), len(damaged)) + 1)
            extreme = extremes[rng.integers(len(extremes))]
            end, new = [(at + 1, rng.bytes(1)), (at + 1, b"%d" % rng.integers(10)),
                        (at + len(extreme), extreme), (at, extreme), (at + rng.integers(1, 9), b""),
                        (None, b"")][rng.choice(6, p=[0.4, 0.15, 0.25, 0.08, 0.07, 0.05])]
            damaged[at:end] = new
        yield bytes(damaged)
