# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame receiver among other signals. They are made in numpy, not by the library's channel."""

import numpy as np
import pytest
from common import gaussian, power, public_data
from gnuradio import stbc
from link_helpers import payloads, playback, run, store_from, stored

DENSE = dict(modulation="64qam", fec="3/4")


def convolve(signals, taps):
    """[n_in, n] through taps [n_rx, n_in, paths] -> [n_rx, n]"""
    n = signals.shape[1]
    return np.array([sum(np.convolve(x, h)[:n] for x, h in zip(signals, row)) for row in taps])


def band_noise(rng, n_rx, n, centre, width):
    """In carriers of 64, and independent at each antenna."""
    distance = np.abs((64 * np.fft.fftfreq(n) - centre + 32) % 64 - 32)
    noise = np.fft.ifft(gaussian(rng, n_rx, n) * (distance < width / 2))
    return noise / np.sqrt(power(noise))


def silence(rng, n_rx, n):
    return np.zeros((n_rx, n))


def neighbour(rng, n_rx, n):
    return band_noise(rng, n_rx, n, 32, 7)


def tones(*carriers):
    return lambda rng, n_rx, n: sum(
        np.exp(2j * np.pi * (rng.random((n_rx, 1)) + carrier / 64 * np.arange(n)))
        for carrier in carriers)


def wideband(count=1, paths=4):
    def make(rng, n_rx, n):
        parts = [convolve(gaussian(rng, 1, n), gaussian(rng, n_rx, 1, paths)) for _ in range(count)]
        return sum(part / np.sqrt(power(part)) for part in parts)
    return make


def switched(rng, n_rx, n):
    """It starts and stops inside frames."""
    return wideband()(rng, n_rx, n) * (np.arange(n) // 5000 % 2)


def hopper(dwell):
    """Three carriers wide, on for a fifth of the time, and from a new direction at each hop."""
    def make(rng, n_rx, n):
        hop = np.arange(n) // dwell
        count = hop[-1] + 1
        phases, frequencies = rng.random((n_rx, count)), rng.uniform(-0.4, 0.4, count)
        carrier = np.exp(2j * np.pi * (phases[:, hop] + frequencies[hop] * np.arange(n)))
        return (rng.random(count) < 0.2)[hop] * band_noise(rng, 1, n, 0, 3) * carrier
    return make


class Air:
    """Frames of power 1 that each fade anew, with an offset of 0.2 carriers of 64."""

    def __init__(self, other, db, n_rx=2, snr=25, count=20, size=500, gap=600, paths=4, **settings):
        rng = np.random.default_rng(7)
        transmitter = stbc.FrameTransmitter(**settings)
        self.waveform = {name: value for name, value in settings.items() if name not in DENSE}
        self.sent = payloads(count, size)
        self.taps = gaussian(rng, count, n_rx, transmitter.n_tx, paths) / np.sqrt(paths)
        parts = [convolve(np.pad(4 * transmitter.transmit(data), ((0, 0), (gap, paths))), taps)
                 for data, taps in zip(self.sent, self.taps)]
        self.starts = gap + parts[0].shape[1] * np.arange(count)
        signal = np.hstack(parts)
        n = signal.shape[1]
        self.noise_power = 16 * transmitter.noise_power(snr)
        self.other = 10 ** (db / 20) * other(rng, n_rx, n)
        self.samples = (signal * np.exp(2j * np.pi * 0.2 / 64 * np.arange(n)) + self.other
                        + np.sqrt(self.noise_power) * gaussian(rng, n_rx, n)).astype(np.complex64)

    def receive(self, cuts=(), **settings):
        receiver = stbc.FrameReceiver(n_rx=len(self.samples), **self.waveform, **settings)
        frames = [frame for piece in np.split(self.samples, cuts, axis=1)
                  for frame in receiver.feed(piece)] + receiver.flush()
        self.counters = receiver.counters()
        indices = [self.sent.index(frame.payload) for frame in frames]
        assert indices == sorted(set(indices))
        return frames

    def share(self, **settings):
        return len(self.receive(**settings)) / len(self.sent)

    def channel_of(self, frame):
        """The truth, turned to the phase of the reported one."""
        index = self.sent.index(frame.payload)
        delays = np.arange(self.taps.shape[-1]) - (frame.offset - self.starts[index])
        terms = np.exp(-2j * np.pi * np.outer(frame.positions, delays) / 64)
        truth = np.einsum("rtd,pd->ptr", self.taps[index], terms)
        return truth * np.exp(1j * np.angle(np.vdot(truth, frame.channel)))


@pytest.mark.parametrize("db", [10, 20])
@pytest.mark.parametrize("other, n_rx", [
    (neighbour, 1), (neighbour, 2), (tones(30.3), 1), (tones(13.3), 1), (tones(13.2), 2),
    (tones(0.4), 1), (tones(-20.7, -5.5, 9.1), 1), (wideband(), 2), (wideband(paths=8), 2),
    (wideband(2), 3), (switched, 2)])
def test_steady_interferers_are_rejected(other, n_rx, db):
    assert Air(other, db, n_rx).share() >= 0.95


@pytest.mark.parametrize("scale", [1e-8, 1e-3, 1e6])
@pytest.mark.parametrize("other", [wideband(), tones(13.3), hopper(400)])
def test_the_level_does_not_matter(other, scale):
    air = Air(other, 20, count=8)
    air.samples *= scale
    assert air.share() == 1


@pytest.mark.parametrize("gap", [0, 600])
def test_four_antennas_reject_three_interferers(gap):
    assert Air(wideband(3), 10, n_rx=4, count=40, gap=gap).share() >= 0.95


@pytest.mark.parametrize("dwell", [100, 400, 3000])
@pytest.mark.parametrize("n_rx", [1, 2])
def test_a_hopper_is_followed(dwell, n_rx):
    assert Air(hopper(dwell), 20, n_rx, count=50).share() >= 0.9


@pytest.mark.parametrize("code, receiver", [
    ("alamouti", "trained"), ("alamouti", "blind"), ("alamouti", "cumulant"),
    ("rate34-4tx", "closed-form"), ("rate34-4tx", "bem"), ("grassmann-2tx-4x16", "glrt")])
@pytest.mark.parametrize("other", [wideband(), tones(13.3)])
def test_every_receiver_is_served(code, receiver, other):
    assert Air(other, 10, n_rx=3, code=code).share(receiver=receiver) >= 0.95


@pytest.mark.parametrize("settings", [
    dict(size=10, gap=0), dict(prefix=4), dict(fft_size=512, prefix=64), dict(mapping="sfbc"),
    dict(snr=10), dict(snr=40, **DENSE), dict(snr=200, **DENSE)], ids=str)
def test_other_frames_are_served(settings):
    assert Air(wideband(), 10, **settings).share() >= 0.95


def test_a_long_preamble_that_is_barely_heard_is_timed_again():
    assert Air(wideband(), 15, fft_size=2048, prefix=256, size=100).share() == 1


@pytest.mark.parametrize("paths", [1, 4, 15])
@pytest.mark.parametrize("snr", [5, 40, 200])
def test_a_frame_alone_is_left_alone(snr, paths):
    frames = Air(silence, 0, snr=snr, paths=paths, gap=0).receive()
    assert len(frames) >= 18
    assert [frame.interference_db for frame in frames] == [0] * len(frames)


@pytest.mark.parametrize("other, db, most_error", [
    (neighbour, 20, 0.001), (tones(13.2), 20, 0.001), (tones(13.7), -5, 0.001),
    (wideband(), 10, 0.03), (wideband(), -5, 0.003), (hopper(400), 20, 0.02)])
def test_the_report_is_true(other, db, most_error):
    air = Air(other, db)
    channel_errors, snr_errors, level_errors = [], [], []
    for frame in air.receive():
        truth = air.channel_of(frame)
        level = power(air.other[:, frame.offset:frame.offset + frame.n_samples]) / air.noise_power
        channel_errors.append(power(frame.channel - truth) / power(truth))
        snr_errors.append(frame.snr_db - 25 - 10 * np.log10(power(truth)))
        level_errors.append(frame.interference_db - 10 * np.log10(1 + level))
    assert np.median(channel_errors) < most_error
    assert np.median(np.abs(snr_errors)) < 1
    assert np.median(np.abs(level_errors)) < 1


def test_the_level_reaches_pdus_and_open_frames():
    air = Air(wideband(), 10, count=3)
    levels = [frame.interference_db for frame in air.receive()]
    assert levels == pytest.approx([34] * 3, abs=2)
    top, receiver = playback(air.samples)
    store = store_from(top, receiver)
    run(top)
    assert [metadata["interference_db"] for metadata, _ in stored(store)] == levels
    assert receiver.quality()["mean_interference_db"] == pytest.approx(np.mean(levels))
    sync = stbc.FrameSync("alamouti", n_rx=2)
    frames = sync.feed(air.samples) + sync.flush()
    assert [frame.decode(frame.channel) for frame in frames] == air.sent
    assert [frame.interference_db for frame in frames] == pytest.approx(levels, abs=0.5)


@pytest.mark.parametrize("other", [switched, hopper(300), neighbour])
@pytest.mark.parametrize("size", [10, 300])
def test_chunking_changes_nothing(other, size):
    air = Air(other, 15, size=size, gap=70)

    def results(cuts):
        frames = air.receive(cuts)
        return air.counters, [(frame.offset, frame.snr_db, frame.interference_db,
                               frame.channel.tobytes()) for frame in frames]

    whole = results(())
    assert any(level > 0 for _, _, level, _ in whole[1])
    for step in (3, 157, 2049):
        assert results(np.arange(step, air.samples.shape[1], step)) == whole


@pytest.mark.parametrize("third", ["dead", "copy"])
@pytest.mark.parametrize("other", [silence, wideband()])
def test_a_useless_antenna_does_no_harm(third, other):
    air = Air(other, 10)
    expected = np.median([frame.snr_db for frame in air.receive()])
    air.samples = np.vstack([air.samples, air.samples[:1] * (third == "copy")])
    snrs = [frame.snr_db for frame in air.receive()]
    assert len(snrs) == len(air.sent)
    assert np.median(snrs) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e30])
def test_junk_costs_only_the_frames_that_it_touches(junk):
    air = Air(wideband(), 10, count=12)
    for index, place in {1: 100, 3: 400, 5: 3000, 7: -550}.items():
        air.samples[0, air.starts[index] + place] = junk
    frames = air.receive()
    assert {air.sent[i] for i in (0, 2, 4, 6, 7, 8, 9, 10, 11)} <= {f.payload for f in frames}
    assert all(np.isfinite([f.snr_db, f.interference_db, power(f.channel)]).all() for f in frames)


@pytest.mark.parametrize("code", ["alamouti", "siso"])
@pytest.mark.parametrize("fft_size, prefix", [(64, 16), (128, 9), (512, 36), (1280, 90)])
def test_lte_is_not_taken_for_frames(code, fft_size, prefix):
    paths = sorted((public_data("lte") / "raw").glob("*.c[su]8"))
    assert paths
    receiver = stbc.FrameReceiver(code, n_rx=1, fft_size=fft_size, prefix=prefix)
    for path in paths:
        parts = np.fromfile(path, np.int8 if path.suffix == ".cs8" else np.uint8, 10**6)
        receiver.feed((parts - parts.mean()).view(complex)[None])
        receiver.flush()
    assert [name for name, count in receiver.counters().items() if count] == ["samples"]


@pytest.mark.parametrize("n_rx", [1, 2])
@pytest.mark.parametrize("other", [neighbour, hopper(400), switched, tones(3.3, 3.9)])
def test_other_signals_are_not_taken_for_frames(other, n_rx):
    rng = np.random.default_rng(0)
    receiver = stbc.FrameReceiver(n_rx=n_rx)
    receiver.feed(30 * other(rng, n_rx, 1 << 18) + gaussian(rng, n_rx, 1 << 18))
    assert [name for name, count in receiver.counters().items() if count] == ["samples"]
