# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc.FrameSync and its frames, in numpy."""

import numpy as np
import pytest
from common import gaussian
from gnuradio import stbc
from link_helpers import frames, opened, payloads
from parts import GRASSMANN
from test_paper_receivers import PAPERS, with_another_channel_for_the_payload

PACKET, = payloads(1, 500)


def heard(snr_db, code="alamouti", packet=PACKET, seed=0, faults={}, **sent):
    transmitter = stbc.FrameTransmitter(code, **sent)
    channel = stbc.Channel(transmitter.n_tx, 2, delays=range(4), seed=seed,
                           noise_power=transmitter.noise_power(snr_db), **faults)
    return channel.apply(np.pad(transmitter.transmit(packet), [(0, 0), (150, 150)]))


def sent_blocks(frame, code, packet):
    """[positions, rows, n_slots, n_tx]"""
    symbols = frame.symbols(packet)
    blocks = stbc.Code(code).encode(symbols.reshape(-1, symbols.shape[-1]))
    return blocks.reshape(*symbols.shape[:2], *blocks.shape[1:])


def least_squares(frame, x):
    """One channel for each position, and the power that it leaves unexplained."""
    x, y = (a.reshape(len(a), -1, a.shape[-1]) for a in (x, frame.blocks))
    channel = np.linalg.pinv(x) @ y
    return channel, np.mean(abs(y - x @ channel) ** 2)


@pytest.mark.parametrize("code, modulation, size, waveform", [
    ("alamouti", "qpsk", 4095, {}), ("rate34-4tx", "16qam", 1500, {}),
    ("real-2tx", "bpsk", 500, {}), ("alamouti", "8psk", 2000, dict(fft_size=256, prefix=32))])
def test_one_still_channel_explains_the_blocks(code, modulation, size, waveform):
    packet, = payloads(1, size)
    faults = dict(carrier_offset=3.3 / waveform.get("fft_size", 64), clock_offset=40)
    frame, = opened(heard(18, code, packet, faults=faults, modulation=modulation, **waveform),
                    code, **waveform)
    channel, unexplained = least_squares(frame, sent_blocks(frame, code, packet))
    assert 10 * np.log10(unexplained / frame.noise_power) == pytest.approx(0, abs=1)
    assert np.sum(abs(channel - frame.channel) ** 2) < 0.01 * np.sum(abs(channel) ** 2)
    assert (frame.n_bytes, frame.modulation, frame.fec) == (size, modulation, "1/2")
    assert frame.offset == pytest.approx(150, abs=4)
    assert frame.carrier_offset == pytest.approx(3.3, abs=0.01)
    assert frame.decode(channel) == frame.decode(frame.channel) == frame.decode() == packet


@pytest.mark.parametrize("mapping", ["stbc", "sfbc"])
def test_the_symbols_are_those_on_the_air(mapping):
    sent = frames([PACKET], modulation="16qam", mapping=mapping)
    frame, = opened(sent, mapping=mapping)
    spectra = np.fft.fft(sent.reshape(2, -1, 80)[:, 8:, 16:]) * np.sqrt(52) / 64 / 0.25
    cells = spectra[..., np.r_[-26:0, 1:27]]  # [n_tx, symbols, carriers]
    if mapping == "stbc":
        blocks = cells.reshape(2, -1, 2, 52).transpose(3, 1, 2, 0)
    else:
        blocks = cells.reshape(2, -1, 26, 2).transpose(2, 1, 3, 0)
    np.testing.assert_allclose(sent_blocks(frame, "alamouti", PACKET), blocks, atol=1e-4)
    assert np.array_equal(stbc.constellation("16qam")[frame.labels(PACKET)], frame.symbols(PACKET))


def test_a_frame_is_given_although_its_payload_fails():
    frame, = opened(heard(8, modulation="64qam", fec="none"))
    assert frame.decode() is None
    bits = frame.labels(PACKET)[..., None] >> np.arange(5, -1, -1) & 1
    assert frame.decode_llrs(1 - 2 * bits) == PACKET


def test_the_channel_is_used_as_it_is_given():
    frame, = opened(heard(20))
    assert frame.decode(-frame.channel) is None
    assert frame.decode(np.full((2, 2), np.nan)) is None
    assert frame.decode(frame.settle(frame.channel[:, ::-1] * [[1], [-1]])) == PACKET


def test_llrs_from_the_combiner_decode_and_may_hold_anything():
    frame, = opened(heard(15, modulation="16qam"))
    llrs = stbc.combine(frame.blocks, "alamouti", frame.channel, "16qam", frame.noise_power).llrs
    assert frame.decode_llrs(-llrs) is None
    llrs[3] = np.nan
    llrs[7] *= np.inf
    assert frame.decode_llrs(llrs) == frame.decode_llrs(llrs.reshape(52, -1, 8)) == PACKET


def test_a_grassmann_frame():
    frame, = opened(heard(15, GRASSMANN, faults=dict(carrier_offset=0.02)), GRASSMANN)
    rows = frame.blocks.swapaxes(0, 1).reshape(frame.blocks.shape[1], -1, 2)
    glrt = stbc.Glrt(GRASSMANN, "auto", positions=frame.positions)
    assert np.mean(glrt.decode(rows).T != frame.labels(PACKET)[..., 0]) < 0.01
    assert frame.decode_llrs(glrt.llrs(rows).swapaxes(0, 1)) == frame.decode() == PACKET
    assert frame.symbols(PACKET).shape == (*frame.blocks.shape[:3], 2)
    with pytest.raises(ValueError, match="no channel estimate"):
        frame.estimate("glrt")


@pytest.mark.parametrize("code, receiver", [*PAPERS, ("alamouti", "blind")])
def test_an_estimate_comes_from_the_payload(code, receiver):
    found = [opened(with_another_channel_for_the_payload(code, seed), code)[0] for seed in range(8)]
    assert not any(frame.decode() for frame in found)
    assert sum(frame.estimate(receiver).decode() is not None for frame in found) >= 7


@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e30])
def test_junk_costs_only_what_it_touches(junk):
    samples = np.hstack([heard(20, seed=seed) for seed in range(3)])
    samples[0, samples.shape[1] // 2] = junk
    found = opened(samples)
    assert all(np.isfinite(frame.blocks).all() for frame in found)
    assert [frame.estimate("cumulant").decode() for frame in found] == [PACKET] * 3


def test_chunks_do_not_matter_and_frames_outlive_their_source():
    samples = np.hstack([heard(10, seed=seed) for seed in range(3)])
    sync = stbc.FrameSync()
    cuts = np.sort(np.random.default_rng(0).integers(0, samples.shape[1], 50))
    found = sum(map(sync.feed, np.split(samples, cuts, axis=1)), []) + sync.flush()
    assert sync.counters()["frames_ok"] == 3
    del sync
    for frame, whole in zip(found, opened(samples), strict=True):
        assert np.array_equal(frame.blocks, whole.blocks) and frame.decode() == PACKET


def test_noise_gives_no_frame():
    assert opened(gaussian(np.random.default_rng(0), 2, 100000)) == []


@pytest.mark.parametrize("use, message", [
    (lambda frame: frame.decode(np.ones((51, 2, 2))), r"shape \(51, 2, 2\).*positions=52"),
    (lambda frame: frame.settle(np.ones((2, 3))), r"shape \(2, 3\).*n_rx=2"),
    (lambda frame: frame.decode_llrs(np.ones((39, 52, 4))), "positions=52, rows=39, bits=4"),
    (lambda frame: frame.symbols(b"short"), "length is 5, but the frame's is 500"),
    (lambda frame: frame.estimate("bem"), "Receivers allowed here"),
    (lambda frame: stbc.combine(frame.blocks, "alamouti", frame.channel[:4]), "C=52"),
    (lambda frame: stbc.FrameSync(n_rx=9), "n_rx is 9"),
    (lambda frame: stbc.FrameSync().feed(np.ones((3, 10))), "n_rx=2")])
def test_a_wrong_argument_is_named(use, message):
    frame, = opened(heard(20))
    with pytest.raises(ValueError, match=message):
        use(frame)


def test_plain_noise_leaves_no_dents_in_the_channel():
    transmitter = stbc.FrameTransmitter()
    air = stbc.Channel(2, 2, noise_power=transmitter.noise_power(50))
    found = stbc.FrameSync().feed(air.apply(np.tile(transmitter.transmit(bytes(50)), 30)))
    sizes = np.linalg.norm([frame.channel for frame in found], axis=(2, 3))
    assert len(sizes) > 25 and np.all(sizes.min(axis=1) > 0.98 * sizes.max(axis=1))
