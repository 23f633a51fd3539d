# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc compare: its counts against numpy and against rx, and how it finds each frame's truth."""

import csv
import json
import os
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from common import gaussian, run_stbc
from gnuradio import stbc
from test_nothing_lost import killed_afterwards

pytestmark = pytest.mark.usefixtures("in_new_folder")

FUNCTIONS = """
import numpy as np

def opening(frame):
    return frame.channel

def nothing(frame):
    return None

def narrow(frame):
    return frame.channel[:3]

def words(frame):
    return "channel"

def broken(frame):
    return 1 / 0

def undefined(frame):
    return frame.channel * np.nan

def tiring(frame):
    return frame.channel if frame.offset < 1000 else 1 / 0
"""


def packets_of(data, size=200):
    """As docs/frame-format.md gives the transfer header."""
    Path("sent.bin").write_bytes(data)
    start = struct.pack(">BI", 0xF1, zlib.crc32(data)) + len(data).to_bytes(5, "big")
    return [start + at.to_bytes(5, "big") + data[at:at + size] for at in range(0, len(data), size)]


def random_packets(n_bytes=4090):
    return packets_of(np.random.default_rng(0).bytes(n_bytes))


def record(packets, snr_db, code="alamouti", **mode):
    """Each frame meets fresh fading. Returns the samples, which are also in heard.npy."""
    transmitter = stbc.FrameTransmitter(code, **mode)
    channel = stbc.Channel(transmitter.n_tx, 2, delays=[0, 1, 2, 3], carrier_offset=0.004, seed=0,
                           noise_power=transmitter.noise_power(snr_db))
    pieces = []
    for packet in packets:
        channel.redraw()
        pieces.append(channel.apply(np.pad(transmitter.transmit(packet), [(0, 0), (200, 200)])))
    samples = np.hstack(pieces).astype(np.complex64)
    np.save("heard.npy", samples)
    Path("mine.py").write_text(FUNCTIONS)
    return samples


def numpy_count(samples, packets, modulation):
    """Alamouti's combiner, written out, with the opening's channel."""
    sync, points = stbc.FrameSync("alamouti"), stbc.constellation(modulation)
    frames = sync.feed(samples) + sync.flush()
    assert len(frames) == len(packets)
    wrong, squared_errors = [], []
    for frame, packet in zip(frames, packets):
        y, h = frame.blocks.astype(complex), frame.channel[:, None].astype(complex)
        z = np.stack([y[:, :, 0] * h[:, :, 0].conj() + y[:, :, 1].conj() * h[:, :, 1],
                      y[:, :, 0] * h[:, :, 1].conj() - y[:, :, 1].conj() * h[:, :, 0]], 2).sum(3)
        z *= np.sqrt(2) / np.sum(abs(h) ** 2, axis=(2, 3))[..., None]
        decided = abs(z[..., None] - points).argmin(-1)
        wrong.append((decided ^ frame.labels(packet)).astype(np.uint8).ravel())
        squared_errors.append(abs(z - frame.symbols(packet)).ravel() ** 2)
    wrong = np.concatenate(wrong)
    return {"bit_errors": np.unpackbits(wrong).sum(), "symbol_errors": np.count_nonzero(wrong),
            "symbols": wrong.size, "bits": wrong.size * np.log2(len(points)),
            "evm": np.sqrt(np.concatenate(squared_errors).mean())}


@pytest.mark.parametrize("modulation, fec, snr_db", [("qpsk", "1/2", 1), ("16qam", "ldpc-3/4", 8)])
def test_counts_agree_with_numpy_on_frames_that_pass_and_fail(command, modulation, fec, snr_db):
    packets = random_packets()
    expected = numpy_count(record(packets, snr_db, modulation=modulation, fec=fec), packets,
                           modulation)
    found = command("compare heard.npy --sent sent.bin --receivers mine.py:opening semiblind")
    own, semiblind = found["receivers"].values()
    assert 0 < semiblind["packets_ok"] < found["frames"] == len(packets)
    assert {key: own[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert own["raw_ber"] == own["bit_errors"] / own["bits"]
    assert 0.9 < semiblind["raw_ber"] / own["raw_ber"] < 1.05
    assert 0 < semiblind["cpu_seconds"] < 1


@pytest.mark.parametrize("code, snr_db, names", [
    ("alamouti", 1, "semiblind blind trained cumulant"),
    ("rate34-2tx", 0, "semiblind blind trained closed-form closed-form-online bem"),
    ("grassmann-2tx-4x16", 2, "glrt glrt:auto glrt:0:1"),
])
def test_each_receiver_that_suits_passes_as_many_packets_as_in_rx(command, code, snr_db, names):
    record(random_packets(3000), snr_db, code)
    found = command(f"compare heard.npy --code {code} --sent sent.bin")
    assert list(found["receivers"]) == names.split() and found["frames_unknown"] == 0
    for name, score in found["receivers"].items():
        alone = command(f"rx heard.npy --code {code} --receiver {name}", status=1)
        assert score["packets_ok"] == alone["packets_ok"]
        assert 0.02 < score["raw_ber"] < 0.3


def test_a_codeword_is_counted_as_the_glrt_decides_it(command):
    packets, book = random_packets(1000), stbc.Codebook("grassmann-2tx-4x16")
    samples, sync = record(packets, 2, book), stbc.FrameSync(book)
    errors = 0
    for frame, packet in zip(sync.feed(samples) + sync.flush(), packets, strict=True):
        projections = np.einsum("kst,pnsr->pnktr", book.codewords.conj(), frame.blocks)
        energies = np.sum(abs(projections) ** 2, axis=(3, 4))
        errors += np.count_nonzero(energies.argmax(-1) != frame.labels(packet)[..., 0])
    found = command(f"compare heard.npy --code {book.name} --sent sent.bin")["receivers"]
    assert found["glrt:0:1"]["symbol_errors"] == pytest.approx(errors, rel=0.01)
    assert found["glrt:0:1"]["evm"] is None


@pytest.mark.parametrize("data", [bytes(4090), np.random.default_rng(3).bytes(4090)],
                         ids=["zeros", "random"])
def test_failed_frames_are_matched_through_a_late_start_losses_and_repeats(command, data):
    """With no FEC, packets of zeros differ in a few bits alone."""
    packets = [packets_of(data)[i] for i in (13, 14, 17, 20, 0, 1, 2, 2, 4, 19, 20)]
    samples = record(packets, 3, fec="none")
    found = command("compare heard.npy --sent sent.bin --receivers mine.py:opening")
    score = found["receivers"]["mine.py:opening"]
    assert (score["packets_ok"], found["frames_unknown"]) == (0, 0)
    assert score["bit_errors"] == pytest.approx(numpy_count(samples, packets, "qpsk")["bit_errors"],
                                                abs=1)


def test_frames_with_no_known_truth_are_counted_apart(command):
    record(random_packets(4000), 1)
    alone = command("compare heard.npy --receivers trained")
    score = alone["receivers"]["trained"]
    assert 0 < alone["frames_unknown"] == 20 - score["packets_ok"] and "--sent" in alone["stderr"]
    whole = command("compare heard.npy --receivers trained --sent sent.bin")["receivers"]["trained"]
    assert whole["bits"] * score["packets_ok"] == score["bits"] * 20
    assert whole["raw_ber"] > score["raw_ber"]

    Path("other.bin").write_bytes(np.random.default_rng(9).bytes(4000))
    misled = command("compare heard.npy --receivers trained --sent other.bin")
    assert misled["receivers"]["trained"]["bit_errors"] == score["bit_errors"]
    assert "are not of other.bin" in misled["stderr"]


def test_the_csv_and_the_plot_hold_the_same_frames(command):
    record(random_packets(), 3)
    found = command("compare heard.npy --receivers trained,semiblind --csv a.csv --plot a.svg")
    rows = list(csv.DictReader(open("a.csv")))
    assert {row["receiver"]: float(row["raw_ber"]) for row in rows} == {
        name: score["raw_ber"] for name, score in found["receivers"].items()}
    assert "measured SNR" in Path("a.svg").read_text()
    points = found["curves"][0]["points"]
    assert sum(point["draws"] for point in points) == found["frames"]
    assert points[0]["ber"]["value"] > points[-1]["ber"]["value"]
    command("compare heard.npy --receivers trained --by-snr --csv a.csv")
    assert [float(row["snr_db"]) for row in csv.DictReader(open("a.csv"))] == [
        point["snr_db"] for point in points]


@pytest.mark.parametrize("flags", ["--doppler 20", "--doppler 20 --code golden", "--mapping sfbc"])
def test_the_snr_is_the_channels_however_well_the_payload_is_followed(command, flags):
    command(f"loopback --size 10k --snr 30 {flags} --record r --log log.npz")
    log = np.load("log.npz")
    channel = stbc.Channel(2, 2, delays=[0, 1, 2, 3], doppler=20e-6 * ("doppler" in flags), seed=0)
    gain = np.mean([abs(channel.response(log["positions"] / 64, at)) ** 2 for at in log["offset"]])
    found = command("compare r --receivers trained")
    assert found["snr_db"] == pytest.approx(30 + 10 * np.log10(gain), abs=0.3)


def test_a_shifted_recording_is_tuned_first(command):
    samples = record(random_packets(1000), 15)
    np.save("heard.npy", samples * np.exp(0.6j * np.pi * np.arange(samples.shape[1])))
    found = command("compare heard.npy --receivers trained --rate 1M --shift 300k")
    assert found["receivers"]["trained"]["packets_ok"] == 5


def test_it_reads_a_pipe_for_each_antenna_while_loopback_writes_them():
    os.mkfifo("p0")
    os.mkfifo("p1")
    with killed_afterwards("loopback --size 20k --record p0 p1"):
        result = run_stbc("compare", "p0", "p1", "--receivers", "trained", "--json")
    assert json.loads(result.stdout)["receivers"]["trained"]["packets_ok"] == 40


def test_a_function_that_finds_nothing_or_fails_later_loses_those_frames(command):
    record(random_packets(1000), 15)
    found = command("compare heard.npy --receivers trained mine.py:nothing mine.py:tiring")
    _, nothing, tiring = found["receivers"].values()
    assert nothing["packets_ok"] == 0 and nothing["raw_ber"] == pytest.approx(0.5, abs=0.02)
    assert tiring["packets_ok"] == 1 and "tiring failed on 4 frame(s)" in found["stderr"]


def test_what_a_function_prints_stays_out_of_the_json():
    record(random_packets(100), 15)
    Path("loud.py").write_text("print('loaded')\nestimate = print\n")
    result = run_stbc("compare", "heard.npy", "--receivers", "loud.py:estimate", "--json")
    assert json.loads(result.stdout)["frames"] == 1 and "OpenFrame" in result.stderr


@pytest.mark.parametrize("flags, message", [
    ("--receivers mine.py:narrow", "shape (3, 2, 2); allowed: [positions=52, n_tx=2, n_rx=2]"),
    ("--receivers mine.py:words", "returned a str"),
    ("--receivers mine.py:broken", "ZeroDivisionError: division by zero (mine.py, line 17)"),
    ("--receivers mine.py:undefined", "NaN"),
    ("--receivers mine.py:absent", "opening, nothing"),
    ("--receivers absent.py:estimate", "cannot load absent.py"),
    ("--receivers mine.py:opening --code grassmann-2tx-4x16", "no channel estimate"),
    ("--receivers closed-form", "allowed here: semiblind"),
    ("--receivers true", "only a simulation"),
    ("--sent absent.bin", "absent.bin"),
    ("--csv heard.npy", "overwrite an input"),
])
def test_wrong_usage_is_named(command, flags, message):
    record(random_packets(100), 15)
    assert message in command(f"compare heard.npy {flags}", status=2)["error"]


def test_a_recording_with_no_frames_fails(command):
    np.save("noise.npy", gaussian(np.random.default_rng(0), 2, 20000))
    assert "no frames were found in 20000" in command("compare noise.npy", status=1)["error"]
