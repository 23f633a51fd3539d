# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole flowgraphs: `stbc rx` on files, and GNU Radio's own OFDM receiver.

The command runs inside this process, so the CPU time of all its threads is counted.
"""

import contextlib
import io
import json
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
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


def command_row(receiver, make_peer, peer_name, target):
    with tempfile.TemporaryDirectory() as folder:
        return compare(Reception(folder, receiver), make_peer(), peer_name, "S/s", target, N_ROUNDS)


PEERS = {
    "flowgraph/semiblind": partial(command_row, "semiblind", liquid_receiver, "liquid-dsp", 2),
    "flowgraph/blind": partial(command_row, "blind", liquid_receiver, "liquid-dsp", 1.2),
    "flowgraph/ofdm_rx": partial(command_row, "semiblind", OfdmRx, "digital.ofdm_rx", None),
}
