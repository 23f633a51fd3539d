# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets, PDUs and small flowgraphs for the tests of the frame link."""

import struct
import threading
import time
import zlib

import numpy as np
import pmt
from gnuradio import blocks, gr, stbc

DEADLINE = 60  # seconds; only a hang gets near it


def payloads(count, size=100, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.bytes(size) for _ in range(count)]


def pdu(data, **metadata):
    fields = pmt.make_dict()
    for key, value in metadata.items():
        fields = pmt.dict_add(fields, pmt.intern(key), pmt.to_pmt(value))
    return pmt.cons(fields, pmt.init_u8vector(len(data), list(data)))


def make_tag(offset, key, value=pmt.PMT_T):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def time_pmt(whole, fraction):
    """A time in seconds, as UHD's tags hold it."""
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))


def post(block, *messages):
    for message in messages:
        block._post(pmt.intern("pdus"), pdu(message) if isinstance(message, bytes) else message)


def post_done(block):
    """What the scheduler tells a block when the one that feeds it has ended."""
    block._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def stored(store):
    """(metadata, contents) of each PDU in a Message Debug block."""
    messages = [store.get_message(index) for index in range(store.num_messages())]
    return [(pmt.to_python(pmt.car(message)), pmt.to_python(pmt.cdr(message)))
            for message in messages]


def stored_payloads(store):
    return [contents.tobytes() for _, contents in stored(store)]


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline, "the flowgraph hangs"
        time.sleep(0.002)


def wait_for_end(top):
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(DEADLINE)
    hangs = waiter.is_alive()
    top.stop()
    assert not hangs, "the flowgraph does not end"


def run(top, max_items=10**8):
    top.start(max_items)
    wait_for_end(top)


def stop(top):
    top.stop()
    wait_for_end(top)


def connect(top, source, sink, n_ports=2):
    for port in range(n_ports):
        top.connect((source, port), (sink, port))


def connect_samples(top, samples, block, tags=()):
    """Each row of samples feeds a port, with all the tags, which are (offset, key[, value])."""
    gr_tags = [make_tag(*tag) for tag in tags]
    for port, row in enumerate(samples):
        top.connect(blocks.vector_source_c(row, tags=gr_tags), (block, port))


def run_chain(samples, chain, n_outputs, tags=(), max_items=10**8):
    """Samples [ports, n] through a line of blocks. Returns a sink for each output of the last."""
    top = gr.top_block()
    connect_samples(top, samples, chain[0], tags)
    for first, second in zip(chain, chain[1:]):
        connect(top, first, second, first.output_signature().min_streams())
    sinks = [blocks.vector_sink_c() for _ in range(n_outputs)]
    for port, sink in enumerate(sinks):
        top.connect((chain[-1], port), sink)
    run(top, max_items)
    return sinks


def store_from(top, block, port="pdus"):
    store = blocks.message_debug()
    top.msg_connect(block, port, store, "store")
    return store


def frames(packets, gap=0, **settings):
    """[n_tx, n], with `gap` zeros between frames and none after the last."""
    transmitter = stbc.FrameTransmitter(**settings)
    silence = np.zeros((transmitter.n_tx, gap), np.complex64)
    parts = [part for packet in packets for part in (transmitter.transmit(packet), silence)]
    return np.concatenate(parts[:-1], axis=1)


def received(samples, code, receiver):
    closed = stbc.FrameReceiver(code, len(samples), receiver)
    return closed.feed(samples) + closed.flush()


def opened(samples, code="alamouti", **waveform):
    sync = stbc.FrameSync(code, len(samples), **waveform)
    return sync.feed(samples) + sync.flush()


def playback(samples, tags=(), **settings):
    """A flowgraph in which a frame_rx hears samples [n_rx, n]."""
    top = gr.top_block()
    receiver = stbc.frame_rx(n_rx=len(samples), **settings)
    connect_samples(top, samples, receiver, tags)
    return top, receiver


def file_packet(content, offset, length, size=None):
    """One packet of a transfer, built from the documented layout."""
    size = len(content) if size is None else size
    return (struct.pack(">BI", 0xF1, zlib.crc32(content)) + size.to_bytes(5, "big")
            + offset.to_bytes(5, "big") + content[offset:offset + length])
