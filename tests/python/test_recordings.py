# SPDX-License-Identifier: GPL-3.0-or-later
"""Every kind of recording gives the samples that were stored, or is refused by its cause."""

import gzip
import os
import struct
import tarfile
import tracemalloc
import wave
from pathlib import Path

import numpy as np
import pytest
from common import gaussian
from gnuradio import blocks, gr
from gnuradio.stbc._cli.recordings import Reader
from link_helpers import run
from recording_helpers import (CONTENT, DATATYPES, chunk, format_chunk, mutations, signal, stored,
                               wav, write_archive, write_file_meta, write_sigmf)
from scipy.io import wavfile

SAMPLES = 0.2 * gaussian(np.random.default_rng(0), 3001, 2)  # of two antennas
ONE = SAMPLES[:, :1]
PCM16 = stored(ONE, "ci16").tobytes()
pytestmark = pytest.mark.usefixtures("in_new_folder")


def stream(reader):
    """[n, n_channels], in calls that end anywhere within the spans."""
    top, source = gr.top_block(), reader.source()
    sinks = [blocks.vector_sink_c() for _ in range(reader.n_channels)]
    for port, sink in enumerate(sinks):
        top.connect((source, port), sink)
    run(top, max_items=777)
    assert source.error() is None
    return np.transpose([sink.data() for sink in sinks])


def check(path, expected, n_bits=16, rate=None, warning=None):
    reader = Reader(path.split(), None)
    step = max(2.0 ** (1 - n_bits), 1e-7)
    np.testing.assert_allclose(stream(reader), expected, atol=step, rtol=0)
    assert reader.rate == rate
    assert warning in reader.warnings[0] if warning else reader.warnings == []


@pytest.mark.parametrize("datatype", DATATYPES)
def test_each_sigmf_datatype_is_read_and_written(command, datatype):
    parts = stored(SAMPLES, datatype)
    write_sigmf("x", parts.tobytes(), datatype, num_channels=2)
    check("x", SAMPLES, 8 * parts.itemsize)
    loud = (5 * SAMPLES[:, 0]).astype(np.complex64).real.clip(-1, 9) + 0j
    write_sigmf("loud", stored(loud, "cf32").tobytes(), "cf32_le")
    command(f"rx loud --record y.sigmf-meta --format {datatype.removesuffix('_le')}", 1)
    assert f'"{datatype}"' in Path("y.sigmf-meta").read_text()
    np.testing.assert_allclose(np.fromfile("y.sigmf-data", parts.dtype).astype(float),
                               stored(loud, datatype).ravel(), atol=0 if "f" in datatype else 1)


@pytest.mark.parametrize("suffix, datatype", [
    ("cu8", "cu8"), ("CU8", "cu8"), ("cs8", "ci8"), ("C16", "ci16"), ("complex16u", "cu8"),
    ("cs32", "ci32"), ("fc64", "cf64"), ("raw", "cf32")])
def test_a_raw_files_suffix_gives_its_format(suffix, datatype):
    stored(ONE, datatype).tofile(f"x.{suffix}")
    check(f"x.{suffix}", ONE, 8)


@pytest.mark.parametrize("offset, origin", [(0, 0), (5000, 5000), (700, 0)])
def test_any_capture_may_have_a_header(offset, origin):
    captures, data = [], b""
    for start, end, n_bytes in [(0, 1000, 3), (1000, 1001, 0), (1001, 2500, 17), (2500, 3001, 8)]:
        captures.append({"core:sample_start": origin + start, "core:header_bytes": n_bytes})
        data += b"h" * n_bytes + stored(SAMPLES[start:end], "ci16_be").tobytes()
    write_sigmf("x", data + b"tail!", "ci16_be", captures, num_channels=2, trailing_bytes=5,
                offset=offset)
    check("x", SAMPLES)
    write_archive("y.sigmf", ["x.sigmf-data", "x.sigmf-meta"])
    check("y.sigmf", SAMPLES)


@pytest.mark.parametrize("format", [tarfile.PAX_FORMAT, tarfile.GNU_FORMAT])
def test_an_archive_holds_recordings_or_a_collection(format):
    names = ["b" * 120, "a"]
    for name, antenna in zip(names, SAMPLES.T):
        write_sigmf(name, stored(antenna, "ci16").tobytes(), "ci16_le", sample_rate=2e6)
    Path("._a.sigmf-meta").write_bytes(b"\0\5\x16\7")
    write_archive("sorted.sigmf", sorted(os.listdir()), format)
    check("sorted", SAMPLES[:, ::-1], rate=2e6)
    Path("c.sigmf-collection").write_text(
        f'{{"collection": {{"core:streams": [["{names[0]}", ""], ["a", ""]]}}}}')
    write_archive("listed.sigmf", sorted(Path().glob("*.sigmf-*")), format)
    check("listed.sigmf", SAMPLES, rate=2e6)


def test_a_cut_archive_is_read_as_far_as_it_goes():
    write_sigmf("x", PCM16, "ci16_le")
    write_archive("y.sigmf", ["x.sigmf-meta", "x.sigmf-data"])
    os.truncate("y.sigmf", Path("y.sigmf").read_bytes().index(PCM16) + 4000)
    check("y.sigmf", ONE[:1000], warning="truncated: it has 1000 of the 3001")


@pytest.mark.parametrize("datatype", ["cu8", "ci16", "ci32", "cf32", "cf64"])
def test_wav_as_scipy_writes_it(datatype):
    parts = stored(SAMPLES, datatype)
    wavfile.write("x.WAV", 2400000, parts.reshape(-1, 4))
    check("x.WAV", SAMPLES, 8 * parts.itemsize, rate=2.4e6)


def test_wav_of_24_bits():
    with wave.open("x.wav", "wb") as file:
        file.setparams((2, 3, 48000, 0, "NONE", ""))
        file.writeframes(stored(ONE, "ci32").view("u1").reshape(-1, 4)[:, 1:].tobytes())
    check("x.wav", ONE, 23, rate=48000)


WAVS = {
    "extensible": wav(format_chunk(is_extensible=True), chunk(b"data", PCM16)),
    "extensible float": wav(format_chunk(3, bits=32, is_extensible=True), chunk(b"fact", bytes(4)),
                            chunk(b"data", stored(ONE, "cf32").tobytes())),
    "other chunks": wav(chunk(b"JUNK", bytes(29)), format_chunk(), chunk(b"auxi", b"data" * 41),
                        chunk(b"data", PCM16), chunk(b"LIST", b"INFO" + bytes(99))),
    "RF64": wav(chunk(b"ds64", struct.pack("<QQQI", 0, len(PCM16), len(ONE), 0)), format_chunk(),
                chunk(b"data", PCM16, 2**32 - 1), chunk(b"id3 ", bytes(64)), magic=b"RF64"),
    "big-endian": b"RIFX\0\0\0\0WAVEfmt " + struct.pack(
        ">IHHIIHH4sI", 16, 1, 2, 10**6, 4 * 10**6, 4, 16, b"data", len(PCM16))
    + stored(ONE, "ci16_be").tobytes(),
}


@pytest.mark.parametrize("kind", WAVS)
def test_wav_as_recorders_write_it(kind):
    Path("x.iq").write_bytes(WAVS[kind])
    check("x.iq", ONE, rate=1e6)


@pytest.mark.parametrize("length", [0, 4000, 2**31 - 1, 2**32 - 1])
def test_an_unfinished_wav_is_read_to_its_end(length):
    Path("x.wav").write_bytes(wav(format_chunk(), chunk(b"data", PCM16, length)))
    check("x.wav", ONE, rate=1e6, warning=f"unfinished: its header gives {length} bytes")


@pytest.mark.parametrize("array, expected", [
    (ONE[:, 0], ONE), (ONE.astype(">c8"), ONE), (SAMPLES, SAMPLES), (SAMPLES.T, SAMPLES),
    (SAMPLES.T.copy().astype("c8"), SAMPLES), (np.asfortranarray(SAMPLES), SAMPLES),
    (stored(ONE[:, 0], "ci16"), ONE), (stored(SAMPLES.T, "cf32").copy(), SAMPLES),
    (np.frombuffer(PCM16, [("re", "<i2"), ("im", "<i2")]), ONE)])
def test_npy_with_the_antennas_on_either_axis(array, expected):
    np.save("x.npy", array)
    check("x.npy", expected)


@pytest.mark.parametrize("is_detached", [False, True])
@pytest.mark.parametrize("datatype, kind, samples", [
    ("cf32", blocks.GR_FILE_FLOAT, ONE), ("ci16", blocks.GR_FILE_SHORT, ONE),
    ("cf64", blocks.GR_FILE_DOUBLE, SAMPLES)])
def test_file_meta_sink(datatype, kind, samples, is_detached):
    tags = [(0, "rx_rate", 2.5e6), (0, "rx_freq", 915e6), (1234, "burst", "a longer header")]
    write_file_meta("x.dat", stored(samples, datatype), kind, is_detached=is_detached, tags=tags)
    for names in ["x.dat", "x.dat.hdr", "x.dat x.dat.hdr"] if is_detached else ["x.dat"]:
        check(names, samples, rate=2.5e6)


def test_a_file_meta_sink_that_was_killed_or_cut():
    write_file_meta("x", stored(ONE[:2500], "cf32"), rate=1)
    content = Path("x").read_bytes()
    last_length = b"bytes\x0b" + struct.pack(">Q", 4000)
    assert content.count(last_length) == 1
    Path("killed").write_bytes(content.replace(last_length, b"bytes\x0b" + bytes(8)))
    check("killed", ONE[:2500])
    Path("cut").write_bytes(content[:-800])
    check("cut", ONE[:2400], warning="it has 2400 of the 2500")


@pytest.mark.parametrize("is_detached", [False, True])
def test_a_jump_in_a_file_meta_sinks_time_is_a_gap(is_detached):
    tags = [(0, "rx_time", (1_700_000_000, 0.9995)), (0, "rx_rate", 1e6),
            (700, "rx_time", (1_700_000_001, 0.0002)), (1100, "burst", "no gap"),
            (2500, "rx_time", (1_700_000_001, 0.005))]
    write_file_meta("x", stored(ONE, "cf32"), is_detached=is_detached, rate=1, tags=tags)
    assert Reader(["x"], None).gaps == [(2500, 5500)]
    write_file_meta("y", stored(ONE, "cf32"), is_detached=is_detached, rate=1e8 / 3, segment=7)
    assert Reader(["y"], None).gaps == []


def test_a_change_of_rate_gets_a_warning():
    write_file_meta("x", stored(ONE, "cf32"), tags=[(1500, "rx_rate", 2e6)])
    check("x", ONE, rate=1e6, warning="rate varies")


def test_each_container_carries_a_file(command):
    samples = signal()
    wavfile.write("x.wav", 10**6, stored(samples, "ci16"))
    np.save("x.npy", samples)
    np.round(samples.view(np.float32) * 127 + 127.5).astype("u1").tofile("x.cu8")
    write_file_meta("x.dat", samples, is_detached=True)
    write_sigmf("y", stored(samples, "cu16_be").tobytes(), "cu16_be")
    write_archive("x.sigmf", ["y.sigmf-meta", "y.sigmf-data"])
    for name in ("x.wav", "x.npy", "x.cu8", "x.dat", "x.sigmf"):
        assert command(f"rx {name} --code siso --out got")["stderr"] == ""
        assert Path("got").read_bytes() == CONTENT
        os.remove("got")
    assert "named twice" in command("rx x.dat --out x.dat.hdr", 2)["stderr"]


def test_raw_files_open_under_any_name_that_the_first_release_wrote(command):
    Path("sent").write_bytes(CONTENT)
    assert "will hold raw cf32" in command("tx sent --code siso --out x.wav")["stderr"]
    for name in "x.wav", "x.npy", "x.cu8", "x.cf64":
        Path(name).write_bytes(Path("x.wav").read_bytes())
        command(f"rx {name} --code siso")
    command("tx sent --code siso --out x.wav --format ci16")
    assert "give --format" in command("rx x.wav --code siso", 2)["stderr"]
    command("rx x.wav --code siso --format ci16")


def tar_member(name, content=b"", **fields):
    member = tarfile.TarInfo(name)
    member.size = len(content)
    for key, value in fields.items():
        setattr(member, key, value)
    return member.tobuf(tarfile.GNU_FORMAT) + content + bytes(-len(content) % 512)


def npy(header):
    return b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header.encode()


def npy_of(descr, shape):
    return npy(str({"descr": descr, "fortran_order": False, "shape": shape}))


def meta_header(**changes):
    fields = {"version": (3, ">i", 0), "rx_rate": (4, ">d", 1e6), "size": (3, ">i", 8),
              "type": (3, ">i", 5), "strt": (11, ">Q", 149), "bytes": (11, ">Q", 0)}
    header = b"\x09\x07\x02\0\4cplx" + changes.pop("cplx", b"\0")
    for key, (tag, layout, value) in fields.items():
        header += (b"\x09\x07\x02\0" + bytes([len(key)]) + key.encode() + bytes([tag])
                   + struct.pack(layout, changes.get(key, value)))
    return header.ljust(149, b"\6")


METADATA = b'{"global": {"core:datatype": "ci8"}}'
MALFORMED = [
    ("x.wav", b"", "named as a WAV file, but it is empty"),
    ("x.wav", PCM16, "does not start as one"),
    ("x.wav", wav(format_chunk()), "no data chunk"),
    ("x.wav", wav(chunk(b"LIST", b"", 2**32 - 1)), "no data chunk"),
    ("x.wav", wav(chunk(b"JUNK", b"") * 10**5), "among its first 1000"),
    ("x.wav", wav(chunk(b"data", PCM16)), "no whole fmt chunk"),
    *[("x.wav", wav(format_chunk(**fields), chunk(b"data", PCM16)), words) for fields, words in [
        ({"n_channels": 1}, "1 channel(s), so its samples are not complex"),
        ({"n_channels": 18}, "9 antennas"), ({"encoding": 0x55}, "compressed"),
        ({"bits": 64}, "64 bits"), ({"rate": 0}, "sample rate is 0")]],
    ("x.npy", npy("{'descr': "), "header is damaged"),
    ("x.npy", b"\x93NUMPY\2\0\xff\xff\xff\xff", "header is damaged"),
    ("x.npy", npy_of("<c8", (-5,)), "header is damaged"),
    ("x.npy", npy_of("<c8", (10**30,)), "header is damaged"),
    ("x.npy", npy_of("|O", (5,)), "pickled"),
    ("x.npy", npy_of("<f4", (100,)), "real numbers"),
    ("x.npy", npy_of("<U4", (100,)), "type <U4"),
    ("x.npy", npy_of("<c8", (10**6, 10**6)), "up to 8 antennas"),
    ("x.npy", npy_of("<c8", (0,)), "empty"),
    ("x", meta_header()[:100], "header at byte 0 is truncated"),
    ("x", meta_header(version=1), "version 1"),
    ("x", meta_header(strt=0), "gives 0 bytes to itself"),
    ("x", meta_header(bytes=2**64 - 1), "damaged"),
    ("x", meta_header(bytes=8) + bytes(400), "header at byte 157 is damaged"),
    ("x", meta_header(cplx=b"\1"), "samples are real"),
    ("x", meta_header(type=4), "type 4"),
    ("x", meta_header(size=12), "items have 12 bytes"),
    ("x", meta_header(size=8192), "1024 antennas"),
    ("x", meta_header() + meta_header(type=1), "different types"),
    ("x.sigmf", b"not tar", "named as a SigMF archive"),
    ("x.sigmf.gz", gzip.compress(b"", mtime=0), "must be unpacked first"),
    ("x.sigmf", tar_member("README"), "no .sigmf-meta"),
    ("x.sigmf", tar_member("x.sigmf-meta", METADATA), "has no x.sigmf-data"),
    ("x.sigmf", tar_member("x.sigmf-meta", METADATA) + tar_member(
        "x.sigmf-data", type=tarfile.SYMTYPE, linkname="x.sigmf"), "has no x.sigmf-data"),
    ("x.sigmf", tar_member("x.sigmf-meta", b"{"), "x.sigmf-meta: it is not valid JSON"),
    ("x.sigmf", tar_member("x", type=tarfile.XHDTYPE, size=2**40), "a header has"),
    ("x.sigmf", tar_member("x", size=-512), "not a readable tar"),  # newer Pythons see it first
    ("x.sigmf", tar_member("x", size=2**63), "wrong size"),
    ("x.sigmf", tar_member("x") * 3000, "too many members"),
    ("x.sigmf", b"".join(tar_member(f"{n}.sigmf-meta") for n in range(9)) + bytes(1024),
     "9 recordings"),
]


@pytest.mark.parametrize("name, content, words", MALFORMED, ids=[case[2] for case in MALFORMED])
def test_a_malformed_file_is_refused_by_its_cause(command, name, content, words):
    Path(name).write_bytes(content)
    message = command(f"rx {name}", 2)["error"]
    assert message.startswith(name) and words in message


def test_endless_segments_and_disordered_captures_are_refused(command, monkeypatch):
    monkeypatch.setattr("gnuradio.stbc._cli.recordings.file_meta.MAX_SPANS", 100)
    Path("meta").write_bytes(meta_header() * 101)
    assert "100 segments or more" in command("rx meta", 2)["error"]
    write_sigmf("x", PCM16, "ci8", [{"core:sample_start": start, "core:header_bytes": 1}
                                    for start in (9, 5)])
    assert "not in the order" in command("rx x", 2)["error"]


def test_a_huge_file_is_described_without_being_read():
    starts = {"x.wav": wav(chunk(b"ds64", struct.pack("<QQQI", 0, 2**36, 0, 0)), format_chunk(),
                           chunk(b"data", b"", 2**32 - 1), magic=b"RF64"),
              "x.npy": npy_of("<i2", (2**34, 2)),
              "x.dat": meta_header(bytes=2**36, type=1, size=4),
              "x.sigmf": tar_member("x.sigmf-meta", METADATA.replace(b"ci8", b"ci16_le"))
              + tar_member("x.sigmf-data", size=2**36)}
    for name, start in starts.items():
        Path(name).write_bytes(start)
        os.truncate(name, len(start) + 2**36)
        reader = Reader([name], None)
        os.remove(name)
        assert (reader.n_samples, reader.warnings) == (2**34, [])


def with_checksums(content):
    """Mends each tar header, so that damage to its fields gets past the first check."""
    content = bytearray(content)
    for start in range(0, len(content) - 511, 512):
        if content[start + 257:start + 262] == b"ustar":
            content[start + 148:start + 156] = b" " * 8
            content[start + 148:start + 155] = b"%06o\0" % sum(content[start:start + 512])
    return bytes(content)


@pytest.mark.parametrize("name, reach", [("x.wav", 120), ("x.npy", 128), ("x.dat", None),
                                         ("y.dat.hdr", None), ("x.sigmf-meta", None),
                                         ("x.sigmf", 3600)])
def test_fuzz(name, reach):
    """A damaged file is refused by name, or gives just the samples promised; in little memory."""
    few = stored(SAMPLES[:24, 0], "cf32")
    Path("x.wav").write_bytes(WAVS["RF64"])
    np.save("x.npy", SAMPLES.T.copy())
    write_file_meta("x.dat", few, segment=10)
    write_file_meta("y.dat", few, segment=10, is_detached=True)
    write_sigmf("x", PCM16, "ci16_le", [{"core:sample_start": start, "core:header_bytes": 4}
                                        for start in (0, 100)], trailing_bytes=4, offset=0)
    write_archive("x.sigmf", ["x.sigmf-meta", "x.sigmf-data"])
    count = int(os.environ.get("STBC_FUZZ_FILES", 300))
    n_read = 0
    tracemalloc.start()
    for content in mutations(Path(name).read_bytes(), count, seed=1, reach=reach):
        Path(name).write_bytes(with_checksums(content))
        try:
            reader = Reader([name], None)
        except ValueError as error:
            assert name.partition(".")[0] + "." in str(error)
            continue
        n_read += 1
        if n_read % 8 == 1:
            assert len(stream(reader)) == reader.n_samples
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0 < n_read < count and peak < 4 << 20
