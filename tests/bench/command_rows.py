# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole flowgraphs: `stbc rx` on files, and GNU Radio's own OFDM receiver.

The command runs inside this process, so the CPU time of all its threads is counted.
"""

import contextlib
import io
import json
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pmt
from frame_rows import MOST_LOST, liquid_receiver
from gnuradio import blocks, digital, gr, stbc
from gnuradio.stbc._cli.main import main as run_command
from timing import CheckFailed, Work, compare

PACKET_BYTES = 500
N_ROUNDS = 7


def stbc_command(*args):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        with contextlib.redirect_stderr(io.StringIO()):
            run_command([*map(str, args), "--json"])
    report = json.loads(output.getvalue())
    if "samples" not in report:
        raise CheckFailed(report["error"])
    return report


class Recording:
    """A file, sent as frames with no gaps through 4 Rayleigh taps at 15 dB."""

    def __init__(self, folder, n_packets):
        self.sent, self.received, *self.antennas = (
            Path(folder) / f"{n_packets}.{name}" for name in ["sent", "got", "a.cf32", "b.cf32"])
        self.n_packets = n_packets
        self.sent.write_bytes(np.random.default_rng(1).bytes(n_packets * PACKET_BYTES))
        stbc_command("tx", self.sent, "--out", *self.antennas, "--packet-size", PACKET_BYTES,
                     "--gap", 0)
        tx = np.stack([np.fromfile(path, np.complex64) for path in self.antennas])
        self.n_samples = tx.shape[1]
        noise_power = np.vdot(tx, tx).real / self.n_samples * 64 / 52 * 10 ** -1.5
        channel = stbc.Channel(2, 2, delays=[0, 1, 2, 3], noise_power=noise_power, seed=1,
                               carrier_offset=0.2 / 64, redraw_period=self.n_samples // n_packets)
        for samples, path in zip(channel.apply(tx), self.antennas):
            samples.tofile(path)

    def receive(self, receiver):
        self.received.unlink(missing_ok=True)
        return stbc_command("rx", *self.antennas, "--out", self.received, "--receiver", receiver)

    def share_lost(self, report):
        if report["packets_ok"] < self.n_packets:
            return 1 - report["packets_ok"] / self.n_packets
        return self.received.read_bytes() != self.sent.read_bytes()


class Reception(Work):
    """`stbc rx` on a long recording, less the same on one packet, which is the start-up."""

    def __init__(self, folder, receiver):
        long, short = Recording(folder, 1000), Recording(folder, 1)
        super().__init__(partial(long.receive, receiver), long.share_lost,
                         long.n_samples - short.n_samples, MOST_LOST)
        self.start_up = Work(partial(short.receive, receiver), short.share_lost)
        self.start_up.seconds(1)

    def seconds(self, repeats):
        return super().seconds(repeats) - self.start_up.seconds(repeats)


class OfdmRx:
    """digital.ofdm_rx on one antenna: QPSK, no FEC, no fading and no noise. Only its running is
    timed, not its construction."""

    N_PACKETS = 100
    most_errors = 0.1

    def __init__(self):
        self.packets = np.random.default_rng(1).integers(256, size=(self.N_PACKETS, PACKET_BYTES))
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        graph.connect(blocks.vector_source_b(self.packets.ravel().tolist()),
                      blocks.stream_to_tagged_stream(1, 1, PACKET_BYTES, "packet_length"),
                      digital.ofdm_tx(bps_payload=2), sink)
        graph.run()
        self.samples = np.pad(sink.data(), (0, 2000))
        self.items = len(self.samples)
        self.received = []

    def seconds(self, repeats):
        return sum(self.receive() for _ in range(repeats))

    def receive(self):
        graph, sink = gr.top_block(), blocks.vector_sink_b()
        receiver = digital.ofdm_rx(bps_payload=2)
        graph.connect(blocks.vector_source_c(self.samples), receiver, sink)
        start = time.process_time()
        graph.run()
        seconds = time.process_time() - start
        self.received = np.reshape(sink.data(), (-1, PACKET_BYTES))
        return seconds

    def errors(self):
        right = set(map(tuple, self.received)) & set(map(tuple, self.packets))
        return 1 - len(right) / self.N_PACKETS


class Pinger(gr.sync_block):
    """Sends a frame, waits for its PDU, and notes the wall time from its last sample."""

    def __init__(self, frame, n_frames):
        super().__init__("pinger", None, [np.complex64] * len(frame))
        self.frame, self.n_frames = frame, n_frames
        self.position = 0
        self.delays = []
        self.sent_at = 0.0
        self.arrived = threading.Event()

    def work(self, _, outputs):
        if self.position == self.frame.shape[1]:
            if not self.arrived.wait(5) or len(self.delays) == self.n_frames:
                return int(gr.WORK_DONE)
            self.arrived.clear()
            self.position = 0
        time.sleep(0.002)  # as a radio would, this lets the receiver catch up
        chunk = self.frame[:, self.position:self.position + min(len(outputs[0]), 1000)]
        for output, samples in zip(outputs, chunk):
            output[:len(samples)] = samples
        self.position += chunk.shape[1]
        self.sent_at = time.perf_counter()
        return chunk.shape[1]

    def note_arrival(self, _):
        self.delays.append(time.perf_counter() - self.sent_at)
        self.arrived.set()


class PduListener(gr.basic_block):
    def __init__(self, handler):
        super().__init__("listener", None, None)
        self.handler = handler
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle)

    def handle(self, pdu):
        self.handler(pdu)


def flowgraph_latency_row():
    transmitter = stbc.FrameTransmitter()
    channel = stbc.Channel(2, 2, delays=[0, 1, 2, 3], noise_power=transmitter.noise_power(15))
    pinger = Pinger(channel.apply(transmitter.transmit(bytes(PACKET_BYTES))), 31)
    graph, receiver, listener = gr.top_block(), stbc.frame_rx(), PduListener(pinger.note_arrival)
    for port in range(2):
        graph.connect((pinger, port), (receiver, port))
    graph.msg_connect(receiver, "pdus", listener, "in")
    graph.run()
    if len(pinger.delays) < pinger.n_frames:
        raise CheckFailed(f"{len(pinger.delays)} of {pinger.n_frames} frames arrived")
    return {"microseconds": 1e6 * np.median(pinger.delays), "later_samples": 0}


def command_row(receiver, make_peer, peer_name, target):
    with tempfile.TemporaryDirectory() as folder:
        return compare(Reception(folder, receiver), make_peer(), peer_name, "S/s", target, N_ROUNDS)


PEERS = {
    "flowgraph/semiblind": partial(command_row, "semiblind", liquid_receiver, "liquid-dsp", 3.5),
    "flowgraph/blind": partial(command_row, "blind", liquid_receiver, "liquid-dsp", 2.7),
    "flowgraph/ofdm_rx": partial(command_row, "semiblind", OfdmRx, "digital.ofdm_rx", None),
}

LATENCY = {"latency/flowgraph": flowgraph_latency_row}
