# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame transmitter block: its samples, tags, queue and handling of bad PDUs."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbc
from link_helpers import (frames, payloads, pdu, post, post_done, run, stop, wait_for_end,
                          wait_until)


def with_sinks(transmitter, make_sink=blocks.vector_sink_c):
    top = gr.top_block()
    sinks = [make_sink() for _ in range(transmitter.n_tx)]
    for port, sink in enumerate(sinks):
        top.connect((transmitter, port), sink)
    return top, sinks


def send(transmitter, messages, max_items=10**8):
    """Runs to the end; returns samples [n_tx, n] and the first port's tags by key."""
    top, sinks = with_sinks(transmitter)
    post(transmitter, *messages)
    post_done(transmitter)
    run(top, max_items)
    return np.array([sink.data() for sink in sinks], np.complex64), tags_of(sinks[0])


def tags_of(sink):
    tags = {}
    for tag in sink.tags():
        tags.setdefault(str(tag.key), {})[tag.offset] = tag.value
    return tags


def seconds(value):
    whole, fraction = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    assert pmt.is_uint64(whole) and 0 <= pmt.to_double(fraction) < 1
    return pmt.to_uint64(whole) + pmt.to_double(fraction)


@pytest.mark.parametrize("max_items, gap", [(10**8, 0), (97, 1), (1000, 20000)])
def test_bursts_are_the_kernels_frames_between_tags(max_items, gap):
    packets = payloads(3)
    samples, tags = send(stbc.frame_tx(gap=gap), packets, max_items)
    np.testing.assert_array_equal(samples, np.pad(frames(packets, gap), [(0, 0), (0, gap)]))
    length = samples.shape[1] // 3
    assert list(tags["tx_sob"]) == [0, length, 2 * length]
    assert list(tags["tx_eob"]) == [length - 1, 2 * length - 1, 3 * length - 1]
    assert [pmt.to_long(value) for value in tags["burst_len"].values()] == [length] * 3
    assert "tx_time" not in tags


def test_timed_bursts_follow_the_device_clock_and_never_overlap():
    transmitter = stbc.frame_tx(mode="timed", sample_rate=100, lead_time=2)
    transmitter.set_time(1000)
    samples, tags = send(transmitter, payloads(3) + [pdu(b"x" * 100, tx_time=5000.25)])
    assert list(tags["tx_time"]) == list(tags["tx_sob"])
    times = [seconds(value) for value in tags["tx_time"].values()]
    length = samples.shape[1] // 4
    assert 1002 <= times[0] < 1100
    assert times[0] * 100 == pytest.approx(round(times[0] * 100), abs=1e-6)
    np.testing.assert_allclose(np.diff(times[:3]) * 100, length + 16, atol=1e-6)
    assert times[3] == 5000.25
    assert transmitter.end_time() == pytest.approx(5000.25 + length / 100)


@pytest.mark.parametrize("max_items", [10**8, 97])
def test_waiting_frames_share_a_warm_up(max_items):
    """A burst takes frames until it is 200 warm-ups long."""
    transmitter = stbc.frame_tx(mode="timed", gap=160)
    transmitter.set_time(1000)
    transmitter.set_warm_up(30e-6)
    packets, slot = payloads(7), transmitter.frame_length(100) + 160
    assert 2 * slot < 200 * 30 <= 3 * slot
    samples, tags = send(transmitter, packets, max_items)
    bursts = [np.pad(frames(packets[i:i + 3], 160), [(0, 0), (30, 160)]) for i in (0, 3, 6)]
    np.testing.assert_array_equal(samples, np.hstack(bursts))
    lengths = [burst.shape[1] for burst in bursts]
    assert [pmt.to_long(value) for value in tags["burst_len"].values()] == lengths
    assert list(tags["tx_eob"]) == list(np.cumsum(lengths) - 1)
    assert list(tags["tx_sob"]) == list(tags["tx_time"]) == list(np.cumsum(lengths) - lengths)


def test_a_frame_keeps_its_own_time_and_gets_the_warm_up_that_fits():
    transmitter = stbc.frame_tx(mode="timed", gap=0)
    transmitter.set_time(0)
    transmitter.set_warm_up(100e-6)
    length = transmitter.frame_length(1)
    starts = [5000, 5000 + (length + 16 + 40) / 1e6]
    _, tags = send(transmitter, [b"x", *(pdu(b"x", tx_time=float(t)) for t in starts), b"x"])
    warm_ups = [pmt.to_long(value) - length for value in tags["burst_len"].values()]
    assert warm_ups == [100, 100, 40, 100]
    times = [seconds(value) for value in tags["tx_time"].values()]
    np.testing.assert_allclose(times[1:3], np.subtract(starts, [100e-6, 40e-6]), rtol=0, atol=1e-9)


def test_a_continuous_stream_warms_up_once():
    transmitter = stbc.frame_tx(mode="continuous", gap=0)
    transmitter.set_warm_up(100e-6)
    samples, _ = send(transmitter, payloads(2), max_items=64)
    expected = np.pad(frames(payloads(2)), [(0, 0), (100, 1)])
    np.testing.assert_array_equal(samples, expected)
    with pytest.raises(ValueError, match="warm_up is -1"):
        transmitter.set_warm_up(-1)


def test_timed_bursts_use_unix_time_until_told_otherwise():
    before = time.time()
    _, tags = send(stbc.frame_tx(mode="timed", lead_time=0.05), payloads(1))
    assert before + 0.049 <= seconds(tags["tx_time"][0]) <= time.time() + 0.051


def test_continuous_mode_fills_with_zeros_inside_one_burst():
    transmitter = stbc.frame_tx("siso", mode="continuous")
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(transmitter, blocks.throttle(gr.sizeof_gr_complex, 1e6), sink)
    top.start()
    wait_until(lambda: transmitter.counters()["samples"] > 0)
    post(transmitter, b"late")
    post_done(transmitter)
    wait_for_end(top)
    samples, tags, frame = np.array(sink.data()), tags_of(sink), frames([b"late"], code="siso")[0]
    start = np.flatnonzero(samples)[0] - np.flatnonzero(frame)[0]
    assert start > 0
    np.testing.assert_array_equal(samples, np.pad(frame, (start, len(samples)))[:len(samples)])
    assert {key: list(offsets) for key, offsets in tags.items()} == {
        "tx_sob": [0], "tx_time": [0], "tx_eob": [len(samples) - 1]}


def test_metadata_overrides_the_setters_for_one_frame():
    transmitter = stbc.frame_tx(gap=0)
    transmitter.set_modulation("8psk")
    transmitter.set_fec("2/3")
    packet, = payloads(1)
    samples, _ = send(transmitter, [pdu(packet, modulation="64qam", fec="none"), packet])
    np.testing.assert_array_equal(samples, np.hstack([
        frames([packet], modulation="64qam", fec="none"),
        frames([packet], modulation="8psk", fec="2/3")]))


BAD_PDUS = {
    "length in bytes is 0": pdu(b""),
    "length in bytes is 4096": pdu(bytes(4096)),
    "vector of bytes": pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(2, [1, 2])),
    "not a pair": pmt.intern("hello"),
    "dictionary": pmt.cons(pmt.from_long(1), pmt.init_u8vector(1, [1])),
    "7psk": pdu(b"x", modulation="7psk"),
    "fec is not a string": pdu(b"x", fec=0.5),
    "tx_time": pdu(b"x", tx_time=-1.0),
}


def test_each_bad_pdu_costs_one_log_line_and_the_next_passes(capfd):
    transmitter = stbc.frame_tx(gap=0)
    samples, _ = send(transmitter, [each for bad in BAD_PDUS.values() for each in (bad, b"ok")])
    np.testing.assert_array_equal(samples, frames([b"ok"] * len(BAD_PDUS)))
    assert transmitter.counters()["bad_pdus"] == len(BAD_PDUS)
    lines = "".join(capfd.readouterr()).splitlines()
    assert len(lines) == len(BAD_PDUS)
    assert all(cause in line for cause, line in zip(BAD_PDUS, lines))


def test_a_flood_is_bounded_counted_and_quiet(capfd):
    transmitter = stbc.frame_tx(queue_size=8)
    send(transmitter, [pdu(b"x")] * 2000 + [pdu(b"")] * 2000)
    counters = transmitter.counters()
    assert (counters["frames"], counters["dropped"], counters["bad_pdus"]) == (8, 1992, 2000)
    assert len("".join(capfd.readouterr()).splitlines()) == 2 * 12


@pytest.mark.parametrize("warm_up", [0, 0.1])
def test_max_delay_counts_the_bursts_that_are_booked_but_not_the_lead(warm_up):
    """A frame lasts 10 s here, so four start within 35 s, in one burst or in several."""
    rate = (stbc.frame_tx().frame_length(100) + 160) / 10
    transmitter = stbc.frame_tx(mode="timed", sample_rate=rate, lead_time=100, max_delay=35)
    transmitter.set_warm_up(warm_up)
    send(transmitter, payloads(10) + [pdu(b"x", tx_time=4e9)])
    assert (transmitter.counters()["frames"], transmitter.counters()["overdue"]) == (5, 6)


def test_max_delay_counts_the_time_in_the_queue():
    transmitter = stbc.frame_tx("siso", max_delay=0.3)
    top = gr.top_block()
    top.connect(transmitter, blocks.throttle(gr.sizeof_gr_complex, 1e5),
                blocks.null_sink(gr.sizeof_gr_complex))
    post(transmitter, *payloads(100))
    post_done(transmitter)
    run(top)
    counters = transmitter.counters()
    assert counters["frames"] + counters["overdue"] == 100 and 0 < counters["frames"] < 50


def test_an_idle_transmitter_sleeps():
    top, _ = with_sinks(stbc.frame_tx())
    top.start()
    before = time.process_time()
    time.sleep(0.3)
    used = time.process_time() - before
    stop(top)
    assert used < 0.03


@pytest.mark.parametrize("settings, words", [
    ({"code": "silver"}, ["silver", "alamouti", "grassmann"]),
    ({"code": "real-4tx", "modulation": "qpsk"}, ["real-4tx", "qpsk", "bpsk"]),
    ({"fec": "5/6"}, ["5/6", "3/4"]),
    ({"fft_size": 32}, ["fft_size", "32", "64"]),
    ({"gap": -1}, ["gap", "-1"]),
    ({"mode": "loud"}, ["mode", "loud", "timed"]),
    ({"sample_rate": float("nan")}, ["sample_rate", "nan"]),
    ({"max_delay": 0}, ["max_delay", "0.001"]),
    ({"queue_size": 0}, ["queue_size", "2 to"]),
])
def test_a_wrong_setting_is_named(settings, words):
    with pytest.raises(ValueError) as error:
        stbc.frame_tx(**settings)
    assert all(word in str(error.value) for word in words)
