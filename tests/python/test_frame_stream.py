# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver makes of a stream: gaps, cut frames, foreign headers and junk."""

import frame_reference as reference
import numpy as np
import pytest
from common import gaussian
from gnuradio import stbc
from link_helpers import frames, payloads

LINKS = [("alamouti", "semiblind"), ("alamouti", "blind"), ("alamouti", "trained"),
         ("grassmann-2tx-4x16", "semiblind")]
every_link = pytest.mark.parametrize("code, receiver", LINKS)


def heard(sent, **channel):
    settings = dict(delays=[0, 1, 2, 3], noise_power=1e-4, carrier_offset=0.01, seed=5) | channel
    return stbc.Channel(2, 2, **settings).apply(sent)


def receive(samples, code="alamouti", receiver="semiblind"):
    """The payloads that arrive with no flush, and the counters after one."""
    rx = stbc.FrameReceiver(code, 2, receiver)
    found = [frame.payload for frame in rx.feed(samples)]
    rx.flush()
    return found, rx.counters()


@every_link
@pytest.mark.parametrize("gap", [0, 1, 37])
def test_no_frame_is_lost_at_a_short_gap_and_the_last_is_not_held(code, receiver, gap):
    packets = payloads(6, 120)
    assert receive(heard(frames(packets, gap, code=code)), code, receiver)[0] == packets


@pytest.mark.parametrize("code", ["siso", "alamouti", "rate34-4tx"])
@pytest.mark.parametrize("prefix", [0, 16])
def test_the_shortest_frame_is_delivered_by_its_last_sample(code, prefix):
    sent = stbc.FrameTransmitter(code, prefix=prefix).transmit(b"x").sum(axis=0)
    rx = stbc.FrameReceiver(code, 1, prefix=prefix)
    for lead in range(0, 64, 7):
        found = rx.feed(np.concatenate([np.zeros(lead), sent])[None])
        assert [frame.payload for frame in found] == [b"x"]


@every_link
@pytest.mark.parametrize("n_cut", [1, 9])
def test_good_frames_decode_inside_the_length_that_cut_ones_claimed(code, receiver, n_cut):
    cut = frames([bytes(4095)], code=code)[:, :900]
    packets = payloads(2, 150)
    sent = np.concatenate([cut] * n_cut + [frames(packets, code=code)], axis=1)
    found, counters = receive(heard(sent), code, receiver)
    assert found == packets
    assert counters["bad_payloads"] == n_cut


def test_foreign_and_damaged_frames_are_counted_by_cause_and_skipped():
    code = reference.linear_code("alamouti", "qpsk")
    packet = payloads(1, 60)[0]
    headers = [reference.header_bytes(60, "qpsk", "1/2", version=3),
               reference.header_bytes(0, "qpsk", "1/2"),
               reference.header_bytes(60, "qpsk", "1/2")[:4] + b"?",
               reference.header_bytes(59, "qpsk", "1/2"),
               reference.header_bytes(60, "qpsk", "1/2")]
    sent = np.concatenate([reference.transmit(packet, code, header) for header in headers], axis=1)
    found, counters = receive(heard(sent))
    assert found == [packet]
    assert [counters[cause] for cause in ("unsupported_headers", "bad_headers", "bad_payloads")] \
        == [2, 1, 1]


@every_link
@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e30])
@pytest.mark.parametrize("place", [100, 500, 1500])
def test_junk_costs_only_the_frame_that_it_touches(code, receiver, junk, place):
    packets = payloads(3, 150)
    samples = heard(frames(packets, code=code))
    samples[0, samples.shape[1] // 3 + place:][:90] = junk
    found, _ = receive(samples, code, receiver)
    assert found in (packets, [packets[0], packets[2]])


@every_link
@pytest.mark.parametrize("gap", [0, 200])
def test_the_level_may_step_by_60_db_between_frames(code, receiver, gap):
    packets = payloads(5, 150)
    parts = [10 ** (level / 20) * heard(np.pad(frames([packet], code=code), [(0, 0), (0, gap)]))
             for packet, level in zip(packets, [0, -60, 0, 60, 0])]
    assert receive(np.concatenate(parts, axis=1), code, receiver)[0] == packets


@pytest.mark.parametrize("noise", [0, 0.01, 1])
@pytest.mark.parametrize("frequencies", [[], [0], [1 / 64], [0.1234], [0, 0.2, 0.2031]])
def test_noise_dc_and_tones_give_no_packet_and_no_header(noise, frequencies):
    time = np.arange(150_000)
    samples = noise * gaussian(np.random.default_rng(2), 2, len(time))
    samples += sum(np.exp(2j * np.pi * frequency * time) for frequency in frequencies)
    found, counters = receive(samples)
    assert not found
    assert counters["bad_payloads"] == counters["bad_headers"] == 0


@pytest.mark.parametrize("receiver", ["semiblind", "blind", "trained"])
def test_a_frame_reports_its_place_offset_snr_and_channel(receiver):
    transmitter = stbc.FrameTransmitter()
    taps = gaussian(np.random.default_rng(3), 1, 2, 2)
    channel = stbc.Channel(2, 2, taps=taps, noise_power=transmitter.noise_power(20),
                           carrier_offset=-2.7 / 64)
    sent = np.pad(transmitter.transmit(payloads(1, 500)[0]), [(0, 0), (1234, 0)])
    frame, = stbc.FrameReceiver(receiver=receiver).feed(channel.apply(sent))
    snr = 100 * np.mean(abs(taps) ** 2)
    assert frame.offset == 1234
    assert frame.carrier_offset == pytest.approx(-2.7, abs=0.005)
    assert frame.snr_db == pytest.approx(10 * np.log10(snr), abs=0.7)
    assert frame.evm == pytest.approx((2 * snr) ** -0.5, rel=0.15)
    turn = np.vdot(taps[0], frame.channel.mean(axis=0))
    assert abs(frame.channel - 0.25 * taps * turn / abs(turn)).max() < 0.02


@every_link
@pytest.mark.parametrize("junk", [10, np.nan])
def test_the_fec_carries_a_payload_through_short_bursts(code, receiver, junk):
    packets = payloads(1, 500)
    samples = heard(frames(packets, code=code))
    samples[:, 1550::1600] = junk
    assert receive(samples, code, receiver)[0] == packets
