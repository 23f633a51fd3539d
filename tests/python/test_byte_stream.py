# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that carry a stream of bytes as packets."""

import time
import zlib

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, stbc
from link_helpers import (connect, file_packet, payloads, post, post_done, run, stop, store_from,
                          stored_payloads, wait_for_end, wait_until)

DATA, = payloads(1, 1050)


def stream_packet(data, offset, number=7):
    """Built from the documented layout."""
    fields = b"\xe1" + number.to_bytes(3, "big") + (offset % 2**48).to_bytes(6, "big")
    return fields + (zlib.crc32(fields) % 2**16).to_bytes(2, "big") + data


def piece(first, end, number=7):
    return stream_packet(DATA[first:end], first, number)


def source_of(data, repeat=False):
    return blocks.vector_source_b(np.frombuffer(data, np.uint8), repeat)


def live_source():
    """Gives the bytes of each PDU that is posted to it, and never ends."""
    return pdu.pdu_to_stream_b(pdu.EARLY_BURST_APPEND, 64)


def bytes_and_tags(sink):
    return bytes(sink.data()), [(tag.offset, str(tag.key), pmt.to_python(tag.value))
                                for tag in sink.tags()]


def rebuild(packets, max_items=10**8, **settings):
    """The bytes, the tags, and the counters that are not 0."""
    top, block, sink = gr.top_block(), stbc.packets_to_stream(**settings), blocks.vector_sink_b()
    top.connect(block, sink)
    post(block, *packets)
    post_done(block)
    run(top, max_items)
    return *bytes_and_tags(sink), {key: count for key, count in block.counters().items() if count}


def over_a_link(source, *sinks, **settings):
    top, sender, rebuilder = gr.top_block(), stbc.stream_to_packets(), stbc.packets_to_stream()
    transmitter, receiver = stbc.frame_tx("siso", "64qam", "3/4", **settings), stbc.frame_rx(
        "siso", 1)
    top.connect(source, sender)
    top.msg_connect(sender, "pdus", transmitter, "pdus")
    connect(top, transmitter, receiver, 1)
    top.msg_connect(receiver, "pdus", rebuilder, "pdus")
    top.connect(rebuilder, *sinks)
    return top, sender, transmitter


class Gate(gr.sync_block):
    """Reads nothing until it is opened."""

    def __init__(self):
        super().__init__("gate", [np.uint8], [np.uint8])
        self.is_open = False

    def work(self, inputs, outputs):
        if not self.is_open:
            time.sleep(0.05)
            return 0
        outputs[0][:] = inputs[0]
        return len(inputs[0])


@pytest.mark.parametrize("size", [0, 1, 200, 1050])
@pytest.mark.parametrize("max_items", [7, 10**8])
def test_packets_have_the_documented_layout(size, max_items):
    top, sender = gr.top_block(), stbc.stream_to_packets(100, max_wait=3600)
    top.connect(source_of(DATA[:size]), sender)
    store = store_from(top, sender)
    run(top, max_items)
    packets = stored_payloads(store)
    number = int.from_bytes(packets[0][1:4], "big") if packets else 0
    assert packets == [piece(first, min(first + 100, size), number)
                       for first in range(0, size, 100)]
    assert sender.counters() == {"packets": len(packets), "bytes": size}


@pytest.mark.parametrize("queue_size", [2, 1024])
def test_a_megabyte_arrives_whole_and_the_flowgraph_ends(queue_size):
    data, = payloads(1, 10**6 + 1)
    sink = blocks.vector_sink_b()
    top, _, _ = over_a_link(source_of(data), sink, queue_size=queue_size)
    run(top)
    assert bytes_and_tags(sink) == (data, [])


def test_a_stalled_reader_holds_up_the_source_and_loses_nothing():
    """It stalls for longer than the 5 s after which a receiver gives up on other blocks."""
    data, = payloads(1, 10**6)
    gate, sink = Gate(), blocks.vector_sink_b()
    top, sender, transmitter = over_a_link(source_of(data), gate, sink)
    top.start()
    time.sleep(6.5)
    n_sent, n_queued = sender.counters()["packets"], 1024 - transmitter.room()
    gate.is_open = True
    wait_for_end(top)
    assert n_sent < 500 and n_queued <= 17
    assert bytes_and_tags(sink) == (data, [])


def test_a_link_that_is_held_up_goes_on_after_lock_and_unlock():
    data, = payloads(1, 10**6)
    gate, sink = Gate(), blocks.vector_sink_b()
    top, sender, _ = over_a_link(source_of(data), gate, sink)
    top.start()
    wait_until(lambda: sender.counters()["packets"] > 256)
    time.sleep(0.3)
    top.lock()
    top.unlock()
    gate.is_open = True
    wait_for_end(top)
    assert bytes(sink.data()).endswith(data[-400_000:])


def test_a_part_filled_packet_waits_and_then_leaves_and_idling_is_free():
    top, source, sender = gr.top_block(), live_source(), stbc.stream_to_packets(100, max_wait=0.3)
    rebuilder, sink = stbc.packets_to_stream(), blocks.vector_sink_b()
    top.connect(source, sender)
    top.msg_connect(sender, "pdus", rebuilder, "pdus")
    top.connect(rebuilder, sink)
    top.start()
    began, cpu_before = time.monotonic(), time.process_time()
    post(source, DATA[:130])
    while len(sink.data()) < 130 and time.monotonic() < began + 60:
        time.sleep(0.05)
    waited = time.monotonic() - began
    time.sleep(0.3)
    cpu_used = time.process_time() - cpu_before
    stop(top)
    assert bytes(sink.data()) == DATA[:130] and sender.counters()["packets"] == 2
    assert waited >= 0.3 and cpu_used < 0.1


def test_an_endless_stream_ends_with_its_reader():
    top, sender, rebuilder = gr.top_block(), stbc.stream_to_packets(), stbc.packets_to_stream()
    sink = blocks.vector_sink_b()
    top.connect(source_of(DATA, repeat=True), sender)
    top.msg_connect(sender, "pdus", rebuilder, "pdus")
    top.connect(rebuilder, blocks.head(1, 100 * len(DATA)), sink)
    run(top)
    assert bytes(sink.data()) == 100 * DATA


@pytest.mark.parametrize("pause, resume", [("lock", "unlock"), ("stop", "start")])
def test_bytes_keep_their_places_when_the_flowgraph_pauses(pause, resume):
    """Some versions of GNU Radio empty their buffers then, and the loss must show as a gap."""
    top, source, sender = gr.top_block(), live_source(), stbc.stream_to_packets(100, max_wait=3600)
    top.connect(source, sender)
    store = store_from(top, sender)
    top.start()
    post(source, DATA[:130])
    wait_until(lambda: store.num_messages() == 1)
    stop(top) if pause == "stop" else top.lock()
    getattr(top, resume)()
    post(source, DATA[130:230])
    wait_until(lambda: store.num_messages() == 2)
    stop(top)
    assert rebuild(stored_payloads(store))[:2] in [
        (DATA[:200], []), (DATA[:100] + DATA[130:230], [(100, "stream_gap", 30)])]


@pytest.mark.parametrize("max_items", [3, 10**8])
@pytest.mark.parametrize("alignment, zeros", [(1, [0, 0]), (4, [1, 2]), (2**20, [101, 250])])
def test_a_late_start_and_a_loss_are_tagged_and_filled(alignment, zeros, max_items):
    data, tags, counters = rebuild([piece(101, 200), piece(450, 500), piece(500, 600)], max_items,
                                   alignment=alignment)
    assert data == bytes(zeros[0]) + DATA[101:200] + bytes(zeros[1]) + DATA[450:600]
    assert tags == [(0, "stream_gap", 101), (zeros[0] + 99, "stream_gap", 250)]
    assert counters == {"packets": 3, "bytes": 249, "gaps": 2, "missing_bytes": 351}


def test_duplicates_and_other_traffic_are_left_out():
    foreign = [file_packet(DATA, 0, 100), stbc._packet_test.make_packet(0, 50, 100), b"\xe1",
               b"\xe1" + DATA, b"\xe2" + piece(0, 9)[1:], piece(300, 300), pmt.intern("hello")]
    packets = [piece(0, 100), piece(100, 200), *foreign, piece(100, 200), piece(0, 100),
               piece(150, 300)]
    assert rebuild(packets) == (
        DATA[:300], [], {"packets": 3, "bytes": 300, "duplicates": 2, "foreign": len(foreign)})


def test_a_sender_that_is_run_again_is_followed_and_stays_aligned():
    packets = []
    for _ in range(2):
        top, sender = gr.top_block(), stbc.stream_to_packets()
        top.connect(source_of(DATA), sender)
        store = store_from(top, sender)
        run(top)
        packets += stored_payloads(store)
    assert rebuild(packets, alignment=4)[:2] == (DATA + bytes(2) + DATA,
                                                 [(1050, "stream_restart", True)])


def test_the_offset_wraps_round():
    packets = [stream_packet(DATA[first:first + 100], 2**48 - 150 + first)
               for first in (0, 100, 0, 300)]
    data, tags, _ = rebuild(packets)
    assert data == DATA[:200] + DATA[300:400]
    assert tags == [(0, "stream_gap", 2**48 - 150), (200, "stream_gap", 100)]


def test_an_absurd_offset_neither_floods_the_output_nor_silences_the_stream():
    data, tags, _ = rebuild([piece(0, 100), stream_packet(b"?", 2**46), piece(100, 200)],
                            alignment=256)
    assert data == DATA[:100] + bytes(156) + b"?" + bytes(99) + DATA[100:200]
    assert tags == [(100, "stream_gap", 2**46 - 100), (257, "stream_restart", True),
                    (257, "stream_gap", 100)]


def test_a_sender_that_does_not_wait_cannot_fill_the_memory():
    data, _, counters = rebuild([stream_packet(b"x", offset) for offset in range(16400)])
    assert (len(data), counters["dropped"]) == (16384, 16)


@pytest.mark.parametrize("block, name, value", [
    ("stream_to_packets", "packet_size", 4084), ("stream_to_packets", "packet_size", 0),
    ("stream_to_packets", "max_wait", float("nan")), ("packets_to_stream", "alignment", 0)])
def test_a_wrong_setting_is_named(block, name, value):
    with pytest.raises(ValueError, match=f"{name} is {value}; allowed"):
        getattr(stbc, block)(**{name: value})
