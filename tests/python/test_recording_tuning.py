# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings that are wider than their signal or off its centre, and those that hold no frame."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from common import gaussian, new_usrp_address, run_stbc
from gnuradio.stbc._cli.options import number
from link_helpers import frames
from recording_helpers import CONTENT, DATATYPES, PACKETS, signal, stored, write_sigmf
from scipy.signal import resample

pytestmark = pytest.mark.usefixtures("in_new_folder")


def widened(samples, rate, shift=0, silence=500):
    """From 1 MS/s, along the last axis, by an exact interpolation. Returns it and its true rate."""
    padded = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(silence, silence)])
    n = round(padded.shape[-1] * rate / 1e6)
    rate = 1e6 * n / padded.shape[-1]
    return resample(padded, n, axis=-1) * np.exp(2j * np.pi * shift / rate * np.arange(n)), rate


def write(samples, rate):
    write_sigmf("x", stored(samples.T, "cf32").tobytes(), "cf32_le", sample_rate=rate,
                num_channels=len(np.atleast_2d(samples)))


@pytest.mark.parametrize("rate, shift", [
    (0.9e6, 0), (1e6, 60e3), (1.024e6, 0), (2.5e6, 400e3), (np.pi * 1e6, -1e6), (3.99e6, 0),
    (4e6, 1e6), (19.2e6, -7.7e6), (61.44e6, 25e6)])
def test_64qam_survives_any_ratio_to_its_last_sample(command, rate, shift):
    sent = frames(PACKETS, modulation="64qam", fec="none")
    write(*widened(np.array([[1, 0.5j], [0.3, -1]]) @ sent, rate, shift, silence=2))
    summary = command(f"rx x --signal-rate 1M --shift {shift} --out got")
    assert Path("got").read_bytes() == CONTENT and summary["stderr"] == ""
    assert summary["evm"] < 0.005
    assert abs(summary["carrier_offset"]) < 0.002


@pytest.mark.parametrize("rate", [3.2e6, 10e6])
def test_neighbours_40_db_up_do_not_fold_onto_the_signal(command, rate):
    wide, rate = widened(signal(modulation="16qam"), rate, 300e3)
    spectrum = np.fft.fft(gaussian(np.random.default_rng(0), len(wide)))
    spectrum[abs(np.fft.fftfreq(len(wide), 1 / rate) - 300e3) < 600e3] = 0
    neighbours = np.fft.ifft(spectrum) * np.hanning(len(wide)) ** 0.2
    write(wide + 100 * neighbours * wide.std() / neighbours.std(), rate)
    assert command("rx x --code siso --signal-rate 1M --shift 300k")["snr_db"] > 25


def test_the_filter_passes_a_waveform_that_fills_its_band(command):
    write(*widened(signal(fft_size=256, prefix=64, carriers=[*range(-120, 0), *range(1, 90)]), 3e6))
    flags = "--code siso --fft-size 256 --prefix 64 --carriers -120:-1,1:89"
    assert command(f"rx x {flags} --signal-rate 1M")["evm"] < 0.02


def test_a_new_recording_keeps_the_samples_and_needs_no_flags(command):
    wide, rate = widened(signal(), 2.4e6, -500e3)
    wide.astype(np.complex64).tofile("x.cf32")
    flags = "--code siso --signal-rate 1M --shift -500k"
    assert "give --rate" in command(f"rx x.cf32 {flags}", 1)["warnings"][0]
    command(f"rx x.cf32 --rate {rate} {flags} --record y.sigmf-meta")
    assert Path("y.sigmf-data").read_bytes() == Path("x.cf32").read_bytes()
    assert command("rx y")["complete"] and command("rx y --rate 7M")["complete"]
    assert not command("rx y --shift 0", 1)["packets_ok"]


def test_a_recording_that_another_program_resampled_needs_no_flags(command):
    Path("sent").write_bytes(CONTENT)
    command("tx sent --code siso --out x.sigmf-meta")
    wide, rate = widened(np.fromfile("x.sigmf-data", np.complex64), 1.92e6)
    wide.astype(np.complex64).tofile("x.sigmf-data")
    document = json.loads(Path("x.sigmf-meta").read_text())
    document["global"]["core:sample_rate"] = rate
    Path("x.sigmf-meta").write_text(json.dumps(document))
    assert command("rx x")["complete"]


def test_a_radio_may_listen_wider_and_off_centre(command):
    summary = command(f"rx --usrp {new_usrp_address()} --rate 500k --signal-rate 200k --shift 100k "
                      "--duration 0.2 --record x", 1)
    fields = json.loads(Path("x.sigmf-meta").read_text())["global"]
    assert (fields["stbc:signal_rate"], fields["stbc:shift"]) == (200e3, 100e3)
    assert 40e3 <= summary["samples"] <= 0.4 * fields["stbc:samples"] + 100


@pytest.mark.parametrize("flags, words", [
    ("--signal-rate 2.5M", "carriers do not fit"), ("--signal-rate 10", "1k to 2.42M"),
    ("--shift -1.1M", "up to 1M either way")])
def test_an_impossible_tuning_is_refused(command, flags, words):
    write(signal(), 2e6)
    assert words in command(f"rx x {flags} --record y.cf32", 2)["error"]
    assert not Path("y.cf32").exists()


def noisy(samples, snr_db=15):
    return samples + 0.25 * 10 ** (-snr_db / 20) * gaussian(np.random.default_rng(1), len(samples))


@pytest.mark.parametrize("datatype", DATATYPES)
def test_a_wrong_format_is_named(command, datatype):
    stored(noisy(signal()) / 2, datatype).tofile("x")
    name = datatype.removesuffix("_le")
    for wrong in {"cf32", "ci16", "ci8", "cu8"} - {name}:
        error = command(f"rx x --code siso --fft-size 128 --format {wrong}", 1)["error"]
        assert error.endswith(f"give --format {name}")
    assert "look like" not in command(f"rx x --fft-size 128 --format {name}", 1)["error"]


def test_a_wrong_datatype_is_blamed_on_the_metadata(command):
    write_sigmf("x", stored(signal(), "ci16_le").tobytes(), "ci16_be")
    assert "look like ci16: its metadata is wrong" in command("rx x", 1)["error"]


@pytest.mark.parametrize("samples, words", [
    (lambda: np.zeros(20000), "all zeros"),
    (lambda: np.full(20000, 0.5j), "same value"),
    (lambda: noisy(signal()).real, "are real"),
    (lambda: noisy(signal()).real * (1 + 1j), "are real"),
    (lambda: stored(30 * noisy(signal()), "ci16") @ [1, 1j] / 32767, "clipped"),
    (lambda: stored(noisy(signal()) / 50, "ci8") @ [1, 1j] / 127, "raise the gain"),
    (lambda: noisy(np.zeros(20000)) + 1, "no signal stands above the noise"),
    (lambda: np.frombuffer(np.random.default_rng(2).bytes(80000), np.complex64), "NaN"),
    (lambda: np.frombuffer(b"0.1,-0.2\n" * 800, np.complex64), "holds text"),
    (lambda: noisy(signal()), "the waveform's flags"),
    (signal, "the waveform's flags"),
])
def test_the_samples_show_why_there_is_no_frame(command, samples, words):
    samples().astype(np.complex64).tofile("x")
    assert words in command("rx x --fft-size 256", 1)["error"]


def test_a_pipe_is_judged_as_it_passes():
    content = noisy(signal()).real.astype(np.complex64).tobytes()
    reading, writing = os.pipe()
    with open(reading) as pipe:
        os.write(writing, content[:4096])  # no more than any pipe holds
        os.close(writing)
        assert "are real" in run_stbc("rx", "/dev/stdin", stdin=pipe).stderr


@pytest.mark.parametrize("rate, shift", [(2.5e6, 400e3), (1.25e6, 0), (20e6, -6e6), (1e6, 300e3)])
def test_a_signal_that_is_narrow_or_off_centre_is_measured(command, rate, shift):
    wide, rate = widened(signal(), rate, shift)
    late = np.pad(np.convolve(wide, [0.8, 0.3j]), (400000, 0))
    write(noisy(late) + 0.2, rate)
    error = command("rx x --code siso", 1)["error"]
    advice = {flag: number(value) for flag, value in re.findall(r"--(\S+) \(about ([^;)]+)", error)}
    assert advice.get("signal-rate", rate) == pytest.approx(1e6, rel=0.07)
    assert advice.get("shift", 0) == pytest.approx(shift, abs=30e3)
