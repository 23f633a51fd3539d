# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's blind receiver: that it is blind, and that it serves every waveform."""

import numpy as np
import pytest
from common import gaussian
from gnuradio import stbc

SYMBOL = 80
MODULATIONS = ["bpsk", "qpsk", "8psk", "16qam", "64qam"]


def fading(rng, n_tx, n_rx, n_taps=4):
    return gaussian(rng, n_taps, n_tx, n_rx) / np.sqrt(n_taps)


def propagate(samples, taps):
    """samples [n_tx, n] through taps [n_taps, n_tx, n_rx], with silence on either side."""
    padded = np.pad(samples, [(0, 0), (100, 100)])
    return sum(tap.T @ np.roll(padded, delay, axis=1) for delay, tap in enumerate(taps))


def add_noise(rng, samples, transmitter, snr_db):
    return samples + gaussian(rng, *samples.shape) * np.sqrt(transmitter.noise_power(snr_db))


def round_trip(code, modulation, fec="1/2", size=500, n_rx=2, taps=None, n_taps=4, **waveform):
    rng = np.random.default_rng(1)
    transmitter = stbc.FrameTransmitter(code, modulation, fec, **waveform)
    receiver = stbc.FrameReceiver(code, n_rx, "blind", **waveform)
    for _ in range(2):
        packet = rng.bytes(size)
        channel = fading(rng, transmitter.n_tx, n_rx, n_taps) if taps is None else taps
        samples = add_noise(rng, propagate(transmitter.transmit(packet), channel), transmitter, 35)
        assert [frame.payload for frame in receiver.feed(samples)] == [packet]


def send_on_two_channels(rng, transmitter, packet, n_rows, payload_taps):
    """The preamble and header cross one channel, and the payload another."""
    opening = transmitter.transmit(packet)
    payload = opening.copy()
    boundary = opening.shape[1] - n_rows * transmitter.n_tx * SYMBOL
    opening[:, boundary:] = 0
    payload[:, :boundary] = 0
    opening_taps = fading(rng, *payload_taps.shape[1:], n_taps=2)
    samples = propagate(opening, opening_taps) + propagate(payload, payload_taps)
    return add_noise(rng, samples, transmitter, 15)


@pytest.mark.parametrize(
    "code, n_rx, n_rows", [("alamouti", 2, 39), ("alamouti", 1, 39), ("rate34-4tx", 2, 26)]
)
def test_the_channel_comes_from_the_payload_alone(code, n_rx, n_rows):
    rng = np.random.default_rng(2)
    transmitter = stbc.FrameTransmitter(code)
    receivers = {name: stbc.FrameReceiver(code, n_rx, name) for name in ("blind", "trained")}
    for _ in range(20):
        packet = rng.bytes(500)
        taps = fading(rng, transmitter.n_tx, n_rx, n_taps=6)
        samples = send_on_two_channels(rng, transmitter, packet, n_rows, taps)
        assert [frame.payload for frame in receivers["blind"].feed(samples)] == [packet]
        assert not receivers["trained"].feed(samples)
    assert receivers["trained"].counters()["bad_payloads"] == 20


def test_the_report_is_of_the_symmetry_that_was_sent():
    rng = np.random.default_rng(3)
    transmitter = stbc.FrameTransmitter("alamouti")
    receivers = [stbc.FrameReceiver("alamouti", 2, name) for name in ("blind", "semiblind")]
    for _ in range(16):
        samples = propagate(transmitter.transmit(rng.bytes(200)), fading(rng, 2, 2))
        samples = add_noise(rng, samples, transmitter, 25)
        blind, semiblind = (receiver.feed(samples)[0] for receiver in receivers)
        np.testing.assert_allclose(blind.symbols, semiblind.symbols, atol=0.1)
        overlap = abs(np.vdot(blind.channel, semiblind.channel))
        assert overlap == pytest.approx(np.linalg.norm(semiblind.channel) ** 2, rel=0.05)


@pytest.mark.parametrize("mapping", ["stbc", "sfbc"])
@pytest.mark.parametrize("code", stbc.Code.names())
def test_every_code_and_mapping(code, mapping):
    n_reliable = {"multiplex-2tx": 1, "golden": 2}.get(code, 1 if stbc.Code(code).is_real else 4)
    for modulation in MODULATIONS[:n_reliable]:
        round_trip(code, modulation, mapping=mapping, n_taps=4 if mapping == "stbc" else 1)


@pytest.mark.parametrize("fec", ["none", "1/2", "2/3", "3/4"])
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_every_modulation_and_rate(modulation, fec):
    round_trip("alamouti", modulation, fec)


@pytest.mark.parametrize("fft_size", [128, 256, 512, 1024, 2048])
def test_every_fft_size(fft_size):
    round_trip("alamouti", "qpsk", n_taps=fft_size // 32, fft_size=fft_size, prefix=fft_size // 8)


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("code", ["alamouti", "rate34-4tx"])
def test_one_byte(code, modulation):
    round_trip(code, modulation, size=1)


@pytest.mark.parametrize("code", ["alamouti", "rate12-3tx", "rate34-4tx"])
@pytest.mark.parametrize("n_rx", [1, 2])
def test_cables_in_place_of_fading(code, n_rx):
    n_tx = stbc.Code(code).n_tx
    for gains in np.ones((n_tx, n_rx)), np.eye(n_tx, n_rx):
        round_trip(code, "qpsk", n_rx=n_rx, taps=gains[None])


def count_delivered(count, code, modulation, snr_db, draw_taps, budget=None, **waveform):
    rng = np.random.default_rng(4)
    transmitter = stbc.FrameTransmitter(code, modulation, **waveform)
    receiver = stbc.FrameReceiver(code, draw_taps(rng).shape[2], "blind", budget=budget,
                                  **waveform)
    delivered = 0
    for packet in [rng.bytes(500) for _ in range(count)]:
        samples = propagate(transmitter.transmit(packet), draw_taps(rng))
        found = receiver.feed(add_noise(rng, samples, transmitter, snr_db))
        delivered += [frame.payload for frame in found] == [packet]
    return delivered


@pytest.mark.parametrize("code, modulation, gains", [
    ("rate34-4tx", "64qam", np.ones((4, 2))),
    ("rate34-4tx", "16qam", np.ones((4, 2))),
    ("rate12-3tx", "16qam", np.eye(3, 2)),
    ("real-8tx", "bpsk", np.eye(8, 2).sum(axis=1, keepdims=True)),
])
def test_channels_with_symmetries_that_the_code_has_not(code, modulation, gains):
    assert count_delivered(30, code, modulation, 30, lambda rng: gains[None]) == 30


@pytest.mark.parametrize("modulation", ["16qam", "64qam"])
def test_the_channel_changes_across_a_long_sfbc_block(modulation):
    assert count_delivered(20, "rate12-4tx", modulation, 30, lambda rng: fading(rng, 4, 2),
                           mapping="sfbc") == 20


@pytest.mark.parametrize("modulation, n_taps", [("16qam", 4), ("64qam", 4), ("64qam", 10)])
def test_most_strong_dense_frames_pass_at_the_first_attempt(modulation, n_taps):
    assert count_delivered(40, "alamouti", modulation, 30, lambda rng: fading(rng, 2, 2, n_taps),
                           budget=0) >= 36


@pytest.mark.parametrize("fec, size", [("1/2", 502), ("ldpc-1/2", 503)])
def test_the_fec_settles_the_symmetry_where_no_padding_can(fec, size):
    transmitter = stbc.FrameTransmitter("alamouti", "qpsk", fec)
    assert transmitter.frame_length(size + 1) > transmitter.frame_length(size)
    round_trip("alamouti", "qpsk", fec, size)
