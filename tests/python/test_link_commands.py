# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc tx, rx and loopback, and their recordings. Most run in this process, to start quickly."""

import hashlib
import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from common import COMMAND, gaussian, run_stbc
from gnuradio import stbc
from link_helpers import DEADLINE, file_packet, frames, payloads, wait_until

CONTENT, = payloads(1, 2300)


@pytest.fixture(autouse=True)
def file_to_send(in_new_folder):
    Path("sent").write_bytes(CONTENT)


def write_antennas(samples):
    for name, antenna in zip("ab", samples):
        antenna.astype(np.complex64).tofile(f"{name}.cf32")


def test_tx_writes_the_documented_packets_within_the_frame_budget(command):
    command("tx sent --out a.cf32 b.cf32 --gap 1k")
    packets = [file_packet(CONTENT, offset, 500) for offset in range(0, 2300, 500)]
    np.testing.assert_array_equal([np.fromfile(f"{name}.cf32", np.complex64) for name in "ab"],
                                  np.pad(frames(packets, 1000), [(0, 0), (0, 1000)]))
    assert frames(packets[:1]).shape[1] <= 7100


@pytest.mark.parametrize("written, read", [
    ("a.cf32 b.cf32 --gap 0", "a.cf32 b.cf32"),
    ("a.ci16 b.ci16", "b.ci16"),
    ("a b --format ci8", "a b --format ci8 --receiver blind"),
    ("x.sigmf-meta --code rate34-4tx --fft-size 128 --carriers -40:-1,1:30", "x.sigmf-data"),
    ("x --format ci16 --mapping sfbc --prefix 8", "x"),
    ("x.sigmf-data --format ci8 --code grassmann-2tx-4x16", "x.sigmf-data x.sigmf-meta"),
    ("x.sigmf-collection --code real-3tx", "x"),
    ("a.sigmf-meta b.sigmf-meta --code code.npz", "a b"),
    ("x --code book.npy", "x.sigmf-meta"),
])
def test_each_kind_of_recording_carries_the_file(command, written, read):
    np.savez("code.npz", a=stbc.Code("alamouti").b, b=stbc.Code("alamouti").a)
    np.save("book.npy", stbc.Codebook("grassmann-2tx-4x16").codewords[::-1])
    command(f"tx sent --out {written}")
    summary = command(f"rx {read} --out got")
    assert Path("got").read_bytes() == CONTENT
    assert (summary["packets_ok"], summary["missing"], summary["stderr"]) == (5, [], "")


def test_sigmf_files_follow_the_specification(command):
    command("tx sent --out a.cf32 b.cf32")
    command("tx sent --out x.sigmf-meta --format ci16 --rate 2.5M")
    fields = json.loads(Path("x.sigmf-meta").read_text())["global"]
    assert [fields[f"core:{key}"] for key in ("datatype", "num_channels", "sample_rate")] == [
        "ci16_le", 2, 2.5e6]
    stored = np.fromfile("x.sigmf-data", "<i2").reshape(-1, 2, 2) @ [1, 1j] / 32767
    np.testing.assert_allclose(stored[:, 1], np.fromfile("b.cf32", np.complex64), atol=3e-5)
    command("tx sent --out y.sigmf-collection")
    streams = json.loads(Path("y.sigmf-collection").read_text())["collection"]["core:streams"]
    assert streams == [
        [name, hashlib.sha512(Path(f"{name}.sigmf-meta").read_bytes()).hexdigest()]
        for name in ("y-0", "y-1")]


@pytest.mark.parametrize("optional, status", [(True, 0), (False, 2)])
def test_a_collection_may_list_objects_and_optional_extensions(command, optional, status):
    """The first release wrote objects."""
    command("tx sent --out y.sigmf-collection")
    document = json.loads(Path("y.sigmf-collection").read_text())
    fields = document["collection"]
    fields["core:streams"] = [dict(zip(("name", "hash"), pair)) for pair in fields["core:streams"]]
    fields["core:extensions"] = [{"name": "spatial", "version": "1.0.0", "optional": optional}]
    Path("y.sigmf-collection").write_text(json.dumps(document))
    assert ("'spatial'" in command("rx y", status)["stderr"]) != optional


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_may_be_saved_by_windows(command, encoding):
    command("tx sent --out x --code rate34-3tx")
    text = Path("x.sigmf-meta").read_text()
    Path("x.sigmf-meta").write_text(text, encoding=encoding, newline="\r\n")
    assert command("rx x")["complete"]


def test_another_programs_sigmf_takes_the_waveform_from_flags(command):
    command("tx sent --out samples.bin --code siso")
    Path("samples.bin").write_bytes(b"odd" + Path("samples.bin").read_bytes() + b"tail!")
    Path("x.sigmf-meta").write_text(json.dumps({
        "global": {"core:datatype": "cf32_le", "core:dataset": "samples.bin",
                   "core:trailing_bytes": 5},
        "captures": [{"core:sample_start": 0, "core:header_bytes": 3}]}))
    assert command("rx x --code siso")["stderr"] == ""


@pytest.mark.parametrize("change, words", [
    ({"core:datatype": "ru8"}, "is 'ru8', which has real samples only; allowed: cf32_le"),
    ({"core:num_channels": 0}, "core:num_channels is 0"),
    ({"core:sample_rate": "fast"}, "core:sample_rate is 'fast'"),
    ({"core:extensions": [{"name": "packed", "optional": False}]}, "the extension 'packed'"),
    ({"stbc:waveform": {"version": 2}}, "version is 2"),
    ({"stbc:waveform": {"version": 1, "fft_size": 1e12}}, "fft_size is 1000000000000"),
    ({"stbc:waveform": {"version": 1, "code": "silver"}}, "silver"),
    ({"stbc:waveform": {"version": 1, "code": {"a": [[1], 2]}}}, "code's a is not"),
    (b"", "empty"), (b'{"global": {', "not valid JSON"), (b"[]", '"global"'),
    (b'{"a": "\xe9"}', "not UTF-8"),
])
def test_malformed_metadata_is_named(command, change, words):
    if isinstance(change, dict):
        change = json.dumps({"global": {"core:datatype": "ci8", **change}}).encode()
    Path("x.sigmf-meta").write_bytes(change)
    message = command("rx x.sigmf-meta --out got", 2)["stderr"]
    assert "x.sigmf-meta" in message and words in message


def test_lost_packets_are_named_and_the_older_file_survives(command):
    packets = [file_packet(CONTENT, offset, 500) for offset in (0, 1000, 1500)]
    write_antennas(frames(packets))
    Path("got").write_bytes(b"older")
    summary = command("rx a.cf32 b.cf32 --out got", 1)
    assert (summary["packets_ok"], summary["missing"]) == (3, [[500, 1000], [2000, 2300]])
    assert "500-999, 2000-2299" in summary["stderr"]
    assert Path("got").read_bytes() == b"older"
    assert Path("got.partial").read_bytes() == CONTENT[:500] + bytes(500) + CONTENT[1000:2000]


def test_cut_recordings_are_named_and_decoded_as_far_as_they_go(command):
    command("tx sent --out a.cf32 b.cf32")
    os.truncate("b.cf32", os.path.getsize("b.cf32") // 2 + 3)
    summary = command("rx a.cf32 b.cf32", 1)
    assert "b.cf32 is truncated" in summary["stderr"] and "unequal lengths" in summary["stderr"]
    assert summary["packets_ok"] == 2
    command("tx sent --out x")
    os.truncate("x.sigmf-data", 160000)
    assert "truncated: it has 10000 of" in command("rx x", 1)["stderr"]


@pytest.mark.parametrize("samples, words", [
    (lambda: np.zeros((2, 0)), "empty"),
    (lambda: gaussian(np.random.default_rng(0), 2, 20000), "no frames were found"),
    (lambda: frames([b"not a file"]), "none is part of a file"),
    (lambda: frames([file_packet(b"", 2**40 - 2, 0, 2**40 - 1) + b"x"]), "--max-size"),
], ids=["empty", "noise", "foreign", "huge"])
def test_rx_says_why_there_is_no_file(command, samples, words):
    write_antennas(samples())
    assert words in command("rx a.cf32 b.cf32 --out got", 1)["stderr"]
    assert sorted(os.listdir()) == ["a.cf32", "b.cf32", "sent"]


@pytest.mark.parametrize("line, status, words", [
    ("tx absent --out a b", 2, "cannot read absent"),
    ("tx sent --out a.cf32", 2, "1 file(s) are named for 2 antenna(s)"),
    ("tx sent --out a a", 2, "named twice"),
    ("tx sent --out a sent", 2, "named twice"),
    ("tx sent --out a.cf32 b.ci8", 2, "one format"),
    ("tx sent --out a absent/b", 1, "cannot write absent/b"),
    ("tx sent --out a /dev/full", 1, "No space left"),
    ("tx sent --out a b --packet-size 4081", 2, "1 to 4080"),
    ("tx sent --out x --code real-4tx --modulation qpsk", 2, "bpsk"),
    ("tx sent --out x --code mine", 2, "grassmann-2tx-4x16, "),
    ("tx sent --out x --code mine.npz", 2, "cannot read mine.npz: No such file"),
    ("loopback --record capture sent", 2, "--record would overwrite sent"),
    ("loopback --usrp type=stbc_sim --channel wifi", 2, "allowed: epa"),
    ("ber --receivers mine.py:estimate", 2, "with --usrp"),
    ("tx sent", 2, "--out"),
    ("rx absent", 2, "cannot read absent"),
    ("rx sent --out sent", 2, "named twice"),
    ("loopback --out /dev/full --size 10", 1, "No space left"),
    ("loopback --out .", 1, "Is a directory"),
    ("loopback --doppler 20k", 2, "--doppler is 20000; allowed: 0 to 10000"),
    ("loopback --snr loud", 2, "'loud' is not a number"),
])
def test_a_failure_is_explained_and_leaves_nothing_behind(command, line, status, words):
    assert words in command(line, status)["stderr"]
    assert os.listdir() == ["sent"] and Path("sent").read_bytes() == CONTENT


@pytest.mark.parametrize("line", [
    "tx sent --out a book.csv", "loopback sent --log book.csv", "compare sent --csv book.csv",
    "ber --snr 9 --draws 1 --csv book.csv"])
def test_no_output_replaces_the_codebook(command, line):
    stbc.Codebook("grassmann-2tx-4x16").save("book.npy")
    content = Path("book.npy").replace("book.csv").read_bytes()
    assert "named twice" in command(f"{line} --code book.csv", 2)["stderr"]
    assert Path("book.csv").read_bytes() == content


def test_loopback_replaces_its_own_older_recording(command):
    for _ in range(2):
        assert command("loopback --record left right")["ok"]


@pytest.mark.parametrize("line", ["tx sent --out got other", "rx a.cf32 b.cf32 --out got"])
def test_a_disk_that_fills_never_costs_the_older_file(line):
    Path("got").write_bytes(b"older")
    # GNU Radio's buffers count as files too, so the limit must lie between them and the outputs.
    Path("sent").write_bytes(CONTENT * 100)
    write_antennas(frames([file_packet(b"", 8 << 20, 0, 9 << 20) + b"x"]))
    result = run_stbc(*line.split(), preexec_fn=lambda:
                      resource.setrlimit(resource.RLIMIT_FSIZE, (4 << 20, 4 << 20)))
    assert (result.returncode, Path("got").read_bytes()) == (1, b"older")
    assert "cannot write got" in result.stderr
    assert not list(Path().glob(".stbc*"))


def test_names_need_not_be_ascii_or_valid_text(command):
    command("tx sent --out запись.sigmf-collection")
    command("rx запись --out caf\udce9")
    assert Path("caf\udce9").read_bytes() == CONTENT
    assert "No such file" in command("rx запись --out absent/caf\udce9", 1)["error"]


def test_an_empty_file_crosses(command):
    Path("sent").write_bytes(b"")
    assert command("loopback sent --out got")["packets_ok"] == 1
    assert Path("got").read_bytes() == b""


def test_loopback_is_seeded_and_its_recording_replays(command):
    flags = "--size 5k --rx 3 --carrier-offset -1.5 --snr 15 --clock-offset 20 --dc -10"
    first = command(f"loopback {flags} --seed 4 --out first --record x")
    again = command(f"loopback {flags} --seed 4 --out again")
    other = command(f"loopback {flags} --seed 5 --out other")
    replayed = command("rx x --out replayed")
    assert first["snr_db"] == again["snr_db"] == replayed["snr_db"] != other["snr_db"]
    assert first["carrier_offset"] == pytest.approx(-1.5, abs=0.02)
    assert (first["packets_ok"], first["packets_sent"], replayed["n_rx"]) == (10, 10, 3)
    contents = [Path(name).read_bytes() for name in ("first", "again", "replayed", "other")]
    assert contents[0] == contents[1] == contents[2] != contents[3]


def test_later_passes_fill_the_holes_of_a_weak_link(command):
    assert command("loopback --size 20k --snr 1 --redraw", 1)["missing"]
    assert command("loopback --size 20k --snr 1 --redraw --repeat 15")["complete"]


def test_pipes_serve_as_input_and_recording():
    sender = subprocess.run(COMMAND + "tx - --code siso --out a.cf32".split(), input=CONTENT,
                            capture_output=True, check=True)
    assert b"5 sent" in sender.stdout
    receiver = subprocess.run(COMMAND + "rx /dev/stdin --code siso --out got".split(), check=True,
                              input=Path("a.cf32").read_bytes(), capture_output=True)
    assert b"2300 bytes, intact" in receiver.stdout and Path("got").read_bytes() == CONTENT


def test_ctrl_c_stops_an_endless_run_with_its_summary():
    with subprocess.Popen(COMMAND + "loopback sent --out got --repeat 0 --json".split(),
                          stdout=subprocess.PIPE) as process:
        try:
            wait_until(Path("got").exists)
            process.send_signal(signal.SIGINT)
            summary = json.loads(process.communicate(timeout=DEADLINE)[0])
        finally:
            process.kill()
    assert (process.returncode, summary["interrupted"], summary["complete"]) == (0, True, True)


def test_ten_times_the_file_takes_the_same_memory_and_no_more_time_per_byte():
    """The peak is the child's own: wait4() would count this process's memory in it."""
    script = ("import sys; from gnuradio.stbc._cli.main import main; main(sys.argv[1:]); "
              "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])")

    def cost(size):
        arguments = f"loopback --size {size} --taps 1 --snr 40 --modulation 16qam --json".split()
        lines = subprocess.check_output([sys.executable, "-c", script, *arguments]).splitlines()
        assert json.loads(lines[0])["complete"]
        return json.loads(lines[0])["cpu_seconds"], int(lines[1])

    (short_seconds, short_kb), (long_seconds, long_kb) = cost(400_000), cost(4_000_000)
    assert long_kb - short_kb < 2000
    assert long_seconds < 20 * short_seconds


def test_packets_of_another_file_get_a_warning(command):
    packets = [file_packet(CONTENT, 0, 500), file_packet(b"short", 0, 5), file_packet(b"x", 0, 1)]
    frames(packets, code="siso").tofile("mixed.cf32")
    summary = command("rx mixed.cf32 --code siso --out got")
    assert Path("got").read_bytes() == b"short"
    assert summary["warnings"][0].startswith("2 packets of other files")
    assert summary["warnings"][0] in summary["stderr"]
    assert summary["evm"] < 0.01
