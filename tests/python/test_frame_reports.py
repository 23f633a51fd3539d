# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver says of a frame, against a channel that is written out in numpy."""

import numpy as np
import pytest
from common import gaussian
from gnuradio import stbc

FFT_SIZE = 64
DELAYS = np.arange(4)
LEAD = 300


class Fading:
    """Four taps, each a sum of sinusoids, and then a carrier offset and a clock that is off."""

    def __init__(self, rng, n_tx, doppler=0, carrier_offset=0, clock=0):
        self.gains = gaussian(rng, n_tx, 2, len(DELAYS), 8) / np.sqrt(len(DELAYS) * 8)
        self.shifts = doppler * np.cos(2 * np.pi * rng.random(self.gains.shape)) + carrier_offset
        self.clock = clock

    def taps(self, instants):
        """[instants, n_tx, n_rx, delays]"""
        turns = np.exp(2j * np.pi * np.multiply.outer(instants, self.shifts))
        return np.sum(self.gains * turns, axis=-1)

    def response(self, instant, positions, delay=0):
        ramps = np.exp(-2j * np.pi * np.outer(positions, DELAYS + delay) / FFT_SIZE)
        return np.einsum("trd,pd->ptr", self.taps(instant), ramps)

    def apply(self, sent):
        n = np.arange(sent.shape[1])
        near = n[:, None] + np.arange(-24, 25)
        distance = n[:, None] * (1 - self.clock) - near
        late = np.sum(sent[:, near % len(n)] * np.sinc(distance) * np.cos(distance / 17) ** 2, -1)
        echoes = np.stack([np.roll(late, delay, axis=1) for delay in DELAYS], axis=-1)
        return np.einsum("tnd,ntrd->rn", echoes, self.taps(n if self.shifts.any() else n[:1]))


def hear(rng, receiver, transmitter, fading, snr_db, size=500):
    sent = np.pad(transmitter.transmit(rng.bytes(size)), ((0, 0), (LEAD, LEAD)))
    heard = fading.apply(sent)
    heard += gaussian(rng, *heard.shape) * np.sqrt(transmitter.noise_power(snr_db))
    return receiver.feed(heard) + receiver.flush()


@pytest.mark.parametrize("code, receiver, size", [
    ("alamouti", "semiblind", 500), ("alamouti", "trained", 100), ("alamouti", "blind", 500),
    ("alamouti", "cumulant", 500), ("rate34-2tx", "bem", 200), ("grassmann-2tx-4x16", "glrt", 20)])
def test_the_channel_is_the_true_one_at_its_instant(code, receiver, size):
    rng = np.random.default_rng(0)
    for _ in range(3):
        fading = Fading(rng, 2, doppler=2e-5, carrier_offset=0.021, clock=1e-4)
        frame, = hear(rng, stbc.FrameReceiver(code, 2, receiver), stbc.FrameTransmitter(code),
                      fading, 30, size)
        arrival = LEAD + fading.clock * frame.channel_instant
        truth = 0.25 * fading.response(frame.channel_instant, frame.positions,
                                       arrival - frame.channel_timing)
        errors = np.mean(abs(frame.channel - truth) ** 2, axis=(1, 2)) / np.mean(abs(truth) ** 2)
        # A paper's method may miss a few carriers, wherever the FEC lets it.
        typical = np.median if receiver in ("cumulant", "bem") else np.mean
        assert typical(errors) < 10 ** (-28 / 10)
        assert frame.offset < frame.channel_instant < frame.offset + frame.n_samples


@pytest.mark.parametrize("make, modulation, snr_db", [
    (stbc.FrameReceiver, "qpsk", 3), (stbc.FrameReceiver, "qpsk", 30),
    (lambda: stbc.FrameReceiver(receiver="trained"), "qpsk", 30),
    (stbc.FrameSync, "qpsk", -2), (stbc.FrameSync, "64qam", -2), (stbc.FrameSync, "64qam", 10)])
def test_the_snr_is_unbiased(make, modulation, snr_db):
    rng = np.random.default_rng(1)
    receiver, transmitter = make(), stbc.FrameTransmitter(modulation=modulation)
    errors = []
    for _ in range(25):
        fading = Fading(rng, 2)
        for frame in hear(rng, receiver, transmitter, fading, snr_db, 60):
            gain = np.mean(abs(fading.response(0, frame.positions)) ** 2)
            errors.append(frame.snr_db - snr_db - 10 * np.log10(gain))
    assert len(errors) > 20
    assert abs(np.mean(errors)) < 0.2


@pytest.mark.parametrize("waveform, doppler", [({}, 4e-5), ({"mapping": "sfbc"}, 0),
                                               ({"code": "golden"}, 2e-5)])
def test_a_receivers_own_errors_do_not_count_as_noise(waveform, doppler):
    rng = np.random.default_rng(2)
    receiver, transmitter = stbc.FrameReceiver(**waveform), stbc.FrameTransmitter(**waveform)
    errors = []
    for _ in range(12):
        fading = Fading(rng, 2, doppler)
        frame, = hear(rng, receiver, transmitter, fading, 30, 150)
        gain = np.mean(abs(fading.response(LEAD, frame.positions)) ** 2)
        errors.append(frame.snr_db - 30 - 10 * np.log10(gain))
    assert abs(np.mean(errors)) < 0.3
