# SPDX-License-Identifier: GPL-3.0-or-later
"""The port "heard", the log of frames, and the SNR of all frames heard."""

import json
import os
import shutil
import signal
import subprocess
import time
import zipfile
from pathlib import Path

import numpy as np
import pmt
import pytest
from common import COMMAND, gaussian
from gnuradio import blocks, gr, stbc
from link_helpers import (connect, frames, payloads, pdu, playback, post_done, run, stop,
                          store_from, stored, wait_until)
from log_helpers import READERS, assert_same_rows, read_log
from test_nothing_lost import killed_afterwards, with_own_mounts

pytestmark = pytest.mark.usefixtures("in_new_folder")
each_format = pytest.mark.parametrize("suffix", READERS)
HEARD = pmt.intern("heard")
GAP = 200
ENDLESS = "loopback --size 1000 --packet-size 20 --repeat 0 --log"


def with_damage(packets, damaged, **settings):
    """Three antennas' samples, in which some frames' second halves are noise, and the starts."""
    rng = np.random.default_rng(0)
    sent = frames(packets, GAP, **settings)
    period = (sent.shape[1] + GAP) // len(packets)
    for index in damaged:
        sent[:, index * period + period // 2:(index + 1) * period - GAP] = 0
    heard = gaussian(rng, 3, len(sent)) @ sent
    return heard + 0.01 * gaussian(rng, *heard.shape), period * np.arange(len(packets))


def log_from(top, block, path, **settings):
    log = stbc.frame_log(path, **settings)
    top.msg_connect(block, "heard", log, "heard")
    return log


def heard_pdus(**settings):
    top, receiver = playback(with_damage(payloads(1), [], **settings)[0], **settings)
    store = store_from(top, receiver, "heard")
    run(top)
    return store.get_message(0)


def n_rows_in(path):
    return int(read_log(path)["n_frames"]) if os.path.exists(path) else 0


def test_every_frame_is_heard_and_logged_alike_in_each_format():
    packets = payloads(5, 300)
    samples, starts = with_damage(packets, [1, 4], modulation="16qam", fec="3/4")
    top, receiver = playback(samples, receiver="trained", tags=[
        (0, "rx_time", pmt.to_pmt(7.0)), (0, "rx_rate", pmt.to_pmt(2e6)),
        (0, "rx_freq", pmt.to_pmt(915e6))])
    heard, passed = store_from(top, receiver, "heard"), store_from(top, receiver)
    logs = [log_from(top, receiver, f"log.{suffix}") for suffix in READERS]
    run(top)
    assert [log.counters() for log in logs] == [{"rows": 5, "lost": 0, "refused": 0}] * 3
    assert [contents.tobytes() for _, contents in stored(heard)] == [
        packets[0], b"", packets[2], packets[3], b""]
    assert passed.num_messages() == 3 and zipfile.ZipFile("log.npz").testzip() is None

    log = read_log("log.npz")
    assert log["crc_ok"].tolist() == [True, False, True, True, False]
    np.testing.assert_allclose(log["offset"], starts, atol=2)
    np.testing.assert_allclose(log["time"], 7 + log["offset"] / 2e6, rtol=1e-12)
    for name, value in {"n_bytes": 300, "modulation": "16qam", "fec": "3/4", "code": "alamouti",
                        "receiver": "trained", "sample_rate": 2e6, "frequency": 915e6, "n_tx": 2,
                        "n_rx": 3, "fft_size": 64, "version": 1, "n_frames": 5}.items():
        assert np.all(log[name] == value), name
    assert log["positions"].tolist() == [*range(-26, 0), *range(1, 27)]
    for row, (metadata, _) in enumerate(stored(heard)):
        assert np.array_equal(log["channel"][row], metadata["channel"].reshape(52, 2, 3))
        for name in ("snr_db", "evm", "channel_instant", "channel_timing", "n_samples"):
            assert log[name][row] == metadata[name]
    assert_same_rows(read_log("log.mat"), log)
    assert_same_rows(read_log("log.csv"), log)
    mean = 10 * np.log10(np.mean(10 ** (log["snr_db"] / 10)))
    assert receiver.quality()["mean_heard_snr_db"] == pytest.approx(mean)


def test_quality_stays_empty_until_a_frame_passes():
    top, receiver = playback(with_damage(payloads(2, 300), [0, 1], fec="none")[0])
    run(top)
    assert receiver.quality() == {} and receiver.heard_quality()["heard_snr_db"] > 20


def test_a_frame_decoders_frames_are_logged():
    samples, starts = with_damage(payloads(3, 300), [1], fec="none")
    top = gr.top_block()
    sync, decoder = stbc.frame_sync("alamouti", 3, sample_rate=5e6), stbc.frame_decoder()
    combiner = stbc.combiner("alamouti", n_rx=3, llrs=True)
    for port, antenna in enumerate(samples):
        top.connect(blocks.vector_source_c(antenna), (sync, port))
    connect(top, sync, combiner, 3)
    top.connect((combiner, 0), blocks.null_sink(gr.sizeof_gr_complex))
    top.connect((combiner, 1), decoder)
    log_from(top, decoder, "log.npz", frequency=2.4e9)
    run(top)
    log = read_log("log.npz")
    assert log["crc_ok"].tolist() == [True, False, True] and log["channel"].shape == (3, 52, 2, 3)
    assert (log["frequency"][0], log["sample_rate"][0]) == (2.4e9, 5e6)
    np.testing.assert_allclose(log["time"], starts / 5e6, atol=1e-6)


@each_format
def test_a_log_of_no_frames_opens(suffix):
    top, receiver = playback(np.zeros((2, 100)))
    log_from(top, receiver, f"log.{suffix}")
    run(top)
    log = read_log(f"log.{suffix}")
    assert log["n_frames"] == 0 == len(log["snr_db"])


@each_format
def test_a_log_grows_through_stops_and_refuses_other_pdus(suffix):
    frame, of_another_link = heard_pdus(), heard_pdus(code="siso")
    top, sender = gr.top_block(), stbc.packet_generator(packet_rate=0.001)
    log = stbc.frame_log(f"log.{suffix}")
    top.msg_connect(sender, "pdus", log, "heard")
    numbers = iter(range(1800))
    for _ in range(3):
        top.start()
        for _, number in zip(range(600), numbers):
            metadata = pmt.dict_add(pmt.car(frame), pmt.intern("offset"), pmt.from_uint64(number))
            log._post(HEARD, pmt.cons(metadata, pmt.cdr(frame)))
        for other in (of_another_link, pdu(b"bytes"), pmt.PMT_T, pmt.cons(pmt.PMT_T, pmt.PMT_T)):
            log._post(HEARD, other)
        stop(top)
    assert log.counters() == {"rows": 1800, "lost": 0, "refused": 12} and log.error() is None
    assert read_log(f"log.{suffix}")["offset"].tolist() == list(range(1800))


def test_a_log_whose_thread_has_ended_loses_no_row():
    samples = np.tile(frames(payloads(1, 1)), 700)
    top, receiver = playback(samples)
    log = log_from(top, receiver, "log.csv")
    post_done(log)
    run(top)
    assert n_rows_in("log.csv") == receiver.counters()["frames_ok"] == 700


@each_format
def test_a_killed_log_keeps_its_rows(suffix):
    path = f"log.{suffix}"
    with killed_afterwards(f"{ENDLESS} {path}") as process:
        wait_until(lambda: os.path.exists(path) and os.path.getsize(path) > 100_000)
        process.send_signal(signal.SIGSTOP)
        while (n_seen := n_rows_in(path)) < 600:
            process.send_signal(signal.SIGCONT)
            time.sleep(0.1)
            process.send_signal(signal.SIGSTOP)
    log = read_log(path)
    n_frames = int(log["n_frames"])
    assert n_frames >= n_seen and os.listdir() == [path]
    assert np.ptp(np.diff(log["offset"][:n_frames])) < 8 and log["crc_ok"][:n_frames].all()
    if suffix != "csv":
        assert abs(log["channel"][:n_frames]).max(axis=(1, 2, 3)).min() > 0.1


def test_a_terminated_log_has_every_frame():
    with killed_afterwards(f"{ENDLESS} log.npz --json", stdout=subprocess.PIPE) as process:
        wait_until(lambda: n_rows_in("log.npz") > 300)
        process.terminate()
        summary = json.load(process.stdout)
    assert n_rows_in("log.npz") == summary["packets_ok"] + summary["bad_payloads"]
    assert summary["log_rows"] == n_rows_in("log.npz")
    assert zipfile.ZipFile("log.npz").testzip() is None


@pytest.mark.parametrize("suffix, size", [("npz", "3m"), ("mat", "3m"), ("csv", "200k")])
def test_a_full_disk_keeps_the_rows_that_fitted(suffix, size):
    os.mkdir("disk")
    prefix = with_own_mounts(f'mount -t tmpfs -o size={size} tmpfs disk && "$@"; cp -r disk left')
    result = subprocess.run(prefix + COMMAND + f"{ENDLESS} disk/log.{suffix} --json".split(),
                            capture_output=True, timeout=60)
    summary, log = json.loads(result.stdout), read_log(f"left/log.{suffix}")
    assert not summary["ok"] and os.listdir("left") == [f"log.{suffix}"]
    assert f"No space left on device; it holds the first {log['n_frames']:.0f} " in summary["error"]
    assert log["n_frames"] > 400 and np.ptp(np.diff(log["offset"])) < 8


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave_reads_a_log(command):
    command("loopback --size 1400 --rx 3 --fec ldpc-1/2 --log log.mat")
    script = """load log.mat; gain = channel(5, 2, 3, 2);
        printf('%s %s %d %.9g %.9g', code, cellstr(fec){3}, numel(snr_db(crc_ok)), real(gain),
               imag(gain))"""
    words = subprocess.run(["octave-cli", "--norc", "--no-history", "--eval", script], text=True,
                           capture_output=True, timeout=60).stdout.split()
    assert words[:3] == ["alamouti", "ldpc-1/2", "3"]
    gain = read_log("log.mat")["channel"][1, 4, 1, 2]
    assert complex(*map(float, words[3:])) == pytest.approx(gain)


@pytest.mark.parametrize("flags, status, words", [
    ("--log log.txt", 2, "allowed: a name that ends in .npz, .mat or .csv"),
    ("--log sent.csv", 2, "would overwrite an input"),
    ("--log link.csv", 2, "would overwrite an input"),
    ("--log code.npz --code code.npz", 2, "would overwrite an input"),
    ("--log older.csv --out older.csv", 2, "named twice"),
    ("--log older.csv --record older.csv b", 2, "named twice"),
    ("--log older.csv --taps 2 --delays 0", 2, "both given"),
    ("--log pipe.csv", 2, "is a pipe or a device"),
    ("--log absent/log.csv", 1, "cannot write absent/log.csv")])
def test_a_wrong_log_is_refused_and_nothing_changes(command, flags, status, words):
    Path("sent.csv").write_text("a,b\n")
    Path("older.csv").write_text("c,d\n")
    np.savez("code.npz", a=stbc.Code("alamouti").a, b=stbc.Code("alamouti").b)
    os.symlink("sent.csv", "link.csv")
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    os.mkfifo("pipe.csv")
    assert words in command(f"loopback sent.csv {flags}", status)["error"]
    assert {name: Path(name).read_bytes() for name in set(os.listdir()) - {"pipe.csv"}} == before


@pytest.mark.parametrize("receiver", ["trained", "semiblind", "blind"])
def test_the_logged_channel_is_the_simulators_at_its_instant(command, receiver):
    command(f"loopback --size 10k --snr 30 --doppler 20 --receiver {receiver} --log log.npz")
    log = read_log("log.npz")
    cycles, carrier_offset, level = log["positions"] / 64, 0.3 / 64, 0.25
    sent_at = np.arange(20) * (log["n_samples"][0] + 160)
    late = log["channel_timing"] - sent_at
    logged = log["channel"] * np.exp(-2j * np.pi * np.outer(late, cycles))[..., None, None]
    channel = stbc.Channel(2, 2, delays=[0, 1, 2, 3], doppler=20e-6, seed=0)
    truth = np.array([np.exp(2j * np.pi * carrier_offset * at) * channel.response(cycles, at)
                      for at in log["channel_instant"]]) * level
    error = np.sum(abs(logged - truth) ** 2) / np.sum(abs(truth) ** 2)
    assert 10 * np.log10(error) < -25


@pytest.mark.parametrize("snr_db, status", [(-2, 1), (30, 0)])
def test_the_snr_of_all_frames_is_the_truth(command, snr_db, status):
    summary = command(f"loopback --redraw --snr {snr_db} --size 60k --packet-size 200", status)
    assert summary["heard_snr_db"] == pytest.approx(snr_db, abs=0.3)
    assert snr_db > 0 or summary["snr_db"] > snr_db + 1
