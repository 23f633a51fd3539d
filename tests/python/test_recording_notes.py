# SPDX-License-Identifier: GPL-3.0-or-later
"""What a recording says of its samples: date, device, frames and gaps."""

import datetime
import hashlib
import json
import os
import time
from pathlib import Path

import numpy as np
import pytest
from common import new_usrp_address
from gnuradio.stbc._cli import recordings
from gnuradio.stbc._cli.recordings import annotations, sigmf
from link_helpers import frames, wait_until
from log_helpers import read_log
from recording_helpers import CONTENT, PACKETS, stored, write_sigmf
from test_nothing_lost import killed_afterwards
from test_recording_tuning import widened

pytestmark = pytest.mark.usefixtures("in_new_folder")
GAP = 400


def metadata(base):
    return json.loads(Path(f"{base}.sigmf-meta").read_text())


def each(items, key):
    return np.array([item[key] for item in items])


def unix_time(capture):
    date = datetime.datetime.strptime(capture["core:datetime"], "%Y-%m-%dT%H:%M:%S.%f%z")
    return date.timestamp()


def test_sent_frames_are_annotated_where_they_are_heard(command):
    Path("sent").write_bytes(CONTENT)
    command("tx sent --out r.sigmf-collection --repeat 2 --rolloff 4 --gap 333 --rate 2M")
    command("rx r.sigmf-collection --log log.npz")
    document, log = metadata("r-1"), read_log("log.npz")
    notes = document["annotations"]
    np.testing.assert_allclose(each(notes, "core:sample_start"), log["offset"], atol=2)
    assert each(notes, "core:sample_count").tolist() == list(log["n_samples"] + 4)
    assert each(notes, "stbc:n_bytes").tolist() == list(log["n_bytes"])
    assert notes[0]["core:freq_upper_edge"] == 26.5 / 64 * 2e6
    assert log["date"] == document["captures"][0]["core:datetime"]
    assert abs(unix_time(document["captures"][0]) - time.time()) < 60
    streams = json.loads(Path("r.sigmf-collection").read_text())["collection"]["core:streams"]
    assert streams[1][1] == hashlib.sha512(Path("r-1.sigmf-meta").read_bytes()).hexdigest()


def test_heard_frames_are_annotated_passed_or_not(command, monkeypatch):
    monkeypatch.setattr(annotations, "N_HELD", 3)
    command("loopback --size 10k --redraw --snr 2 --record r --log log.npz", 1)
    notes, log = metadata("r")["annotations"], read_log("log.npz")
    assert 0 < log["crc_ok"].sum() < len(notes)
    for key, name in [("core:sample_start", "offset"), ("core:sample_count", "n_samples"),
                      ("stbc:crc_ok", "crc_ok"), ("stbc:fec", "fec")]:
        assert each(notes, key).tolist() == list(log[name])
    assert list(each(notes, "core:label") == "frame") == list(log["crc_ok"])


def test_a_radios_overflow_starts_a_capture_and_a_replay_keeps_the_time(command):
    device = new_usrp_address("product=B210,overflow_at=150000,overflow_length=7000")
    command(f"loopback --size 4k --repeat 2 --usrp {device} --rate 250k --lead 0.4 --freq 915M "
            "--rx-gain 31 --tx-gain 60 --record r --log live.npz")
    document = metadata("r")
    fields, captures = document["global"], document["captures"]
    assert (fields["stbc:rx_gain"], fields["stbc:tx_gain"]) == (31, 60)
    assert fields["core:hw"].startswith("B210") and device in fields["core:hw"]
    assert each(captures, "core:sample_start").tolist() == [0, 150000]
    assert each(captures, "core:global_index").tolist() == [0, 157000]
    assert each(captures, "core:frequency").tolist() == [915e6] * 2
    assert unix_time(captures[1]) - unix_time(captures[0]) == pytest.approx(0.628, abs=1e-5)
    assert abs(unix_time(captures[0]) - time.time()) < 60

    assert command("rx r --log replay.npz --record copy")["overflows"] == 1
    live, replay = read_log("live.npz"), read_log("replay.npz")
    assert live["offset"].min() < 150000 < live["offset"].max()
    assert np.ptp(live["time"] - replay["time"]) < 1e-9 and set(replay["frequency"]) == {915e6}
    assert metadata("copy")["global"] == fields
    assert each(metadata("copy")["captures"], "core:global_index").tolist() == [0, 157000]


def test_a_killed_recording_marks_its_gap():
    with killed_afterwards("rx --usrp type=stbc_sim,overflow_at=9000 --rate 100k --record r"):
        wait_until(lambda: os.path.exists("r.sigmf-meta") and len(metadata("r")["captures"]) > 1)
    assert recordings.Reader(["r"], None).gaps[0] == (9000, 14000)


@pytest.mark.parametrize("rate, shift", [(1e6, 0), (0.9e6, 0), (2.5e6, 400e3), (19.2e6, -7e6)])
def test_offsets_and_times_are_the_recordings_own_across_a_gap(command, rate, shift):
    sent = frames(PACKETS[:4] + PACKETS, GAP, code="siso")[0]
    period = len(frames(PACKETS[:1], code="siso")[0]) + GAP
    wide, rate = widened(sent, rate, shift)
    ratio = rate / 1e6
    starts = (500 + period * np.arange(9)) * ratio
    cut, resumed = int(starts[1] + period * ratio / 2), int(starts[4] - GAP * ratio / 2)
    captures = [{"core:sample_start": 0, "core:global_index": 50, "core:frequency": 1e9},
                {"core:sample_start": cut // 2},
                {"core:sample_start": cut, "core:global_index": 50 + resumed}]
    write_sigmf("x", stored(np.delete(wide, slice(cut, resumed)), "cf32").tobytes(), "cf32_le",
                captures, sample_rate=rate)
    summary = command(f"rx x --code siso --signal-rate 1M --shift {shift} --log log.npz "
                      "--record y.sigmf-meta")
    assert (summary["overflows"], summary["packets_ok"], summary["bad_payloads"]) == (1, 6, 1)

    log, starts = read_log("log.npz"), np.delete(starts, [2, 3])
    in_file = starts - (starts > cut) * (resumed - cut)
    timing = log["recording_offset"] + (log["channel_timing"] - log["offset"]) * ratio
    np.testing.assert_allclose(log["recording_offset"], in_file, atol=2 * ratio)
    np.testing.assert_allclose(log["time"], starts / rate, atol=3e-6)
    assert (log["recording_rate"], log["frequency"][0]) == (rate, 1e9 + shift)
    notes = metadata("y")["annotations"]
    np.testing.assert_allclose(each(notes, "core:sample_start"), log["recording_offset"], atol=0.5)
    assert notes[0]["core:freq_lower_edge"] == 1e9 + shift - 26.5 / 64 * 1e6

    cycles = log["positions"] / 64  # the channel's slope gives what its timing leaves
    slope = np.polyfit(cycles, np.unwrap(np.angle(log["channel"][0, :, 0, 0])), 1)[0]
    assert timing[0] - slope / (2 * np.pi) * ratio == pytest.approx(starts[0], abs=0.1 * ratio)


@pytest.mark.parametrize("notes", [
    {"core:global_index": "9", "core:datetime": 5, "core:frequency": [1]},
    {"core:global_index": -2**62, "core:datetime": "9999-12-31T23:59:59.99999999-23:00"},
    {"core:global_index": 2**62, "core:datetime": "2024-13-01T00:00:00Z", "core:frequency": 1e99}])
def test_wrong_notes_do_not_stop_a_recording_from_opening(command, notes):
    samples = stored(np.pad(frames(PACKETS, code="siso")[0], (100, 0)), "cf32").tobytes()
    captures = [{"core:sample_start": 0, **notes}, {"core:sample_start": 9, "core:global_index": 3}]
    write_sigmf("x", samples, "cf32_le", captures, hw=7)
    assert command("rx x --code siso --log log.csv --record y.sigmf-meta")["log_rows"] == 5


@pytest.mark.parametrize("date, logged", [
    ("2024-02-29T23:30:00.123456789Z", "2024-02-29T23:30:00.123457Z"),
    ("2024-03-01 01:30:00+0200", "2024-02-29T23:30:00.000000Z"),
    ("2024-03-01T01:30:00", "")])
def test_a_logs_date_is_the_recordings_or_none(command, date, logged):
    samples = stored(frames(PACKETS, code="siso")[0], "cf32").tobytes()
    write_sigmf("x", samples, "cf32_le", [{"core:sample_start": 0, "core:datetime": date}])
    command("rx x --code siso --log log.npz")
    assert read_log("log.npz")["date"] == logged


def test_more_annotations_than_can_be_read_are_skipped(command, monkeypatch):
    command("loopback --size 10k --record r")
    monkeypatch.setattr(sigmf, "MAX_METADATA_BYTES", 2000)
    assert os.path.getsize("r.sigmf-meta") > 2000 and command("rx r")["packets_ok"] == 20
