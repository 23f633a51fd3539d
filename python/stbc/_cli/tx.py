# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc tx: a file as frames, into recordings or on the air."""

import argparse
import os
import time
from typing import Any, Iterator

from .. import stbc_python as stbc
from . import recordings, sending, summary, usrp
from .flowgraph import Flowgraph
from .waveform import Waveform, code_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="what to send; '-' is standard input")
    parser.add_argument("--out", nargs="+", metavar="RECORDING", help="a raw file per antenna, "
                        "NAME.sigmf-meta for all in one, or NAME.sigmf-collection")
    summary.add_arguments(parser)
    sending.add_arguments(parser)
    usrp.add_arguments(parser, transmit=True, receive=False)


def annotate(args: argparse.Namespace, stream: recordings.Description, size: int,
             n_samples: int) -> Iterator[str]:
    """The frames of a file of this size follow one another, each with its gap."""
    transmitter = stbc.FrameTransmitter(modulation=args.modulation, fec=args.fec,
                                        rolloff=args.rolloff, **stream.waveform.keywords())
    edges = stream.tuning.edges(stream.waveform.band())
    start = 0
    while True:
        for offset in range(0, max(size, 1), args.packet_size):
            if start >= n_samples:
                return
            n_bytes = sending.TRANSFER_HEADER_BYTES + min(args.packet_size, size - offset)
            length = transmitter.frame_length(n_bytes)
            yield recordings.annotation(start, length, edges, {"n_bytes": n_bytes})
            start += length + args.gap


def record(args: argparse.Namespace, waveform: Waveform, packets: Any, n_tx: int,
           size: int) -> dict[str, Any]:
    stream = recordings.Description(waveform, recordings.Tuning(args.rate, args.rate),
                                    recordings.Origin(time.time()))
    graph = Flowgraph()
    sender = sending.Sender(graph, args, waveform, packets, radio=None)
    inputs = [args.file, *code_files(args)]
    with recordings.Writer(args.out, args.format, n_tx, keep=inputs) as writer:
        writer.describe(stream)
        graph.connect(sender.block, writer.block, n_tx)
        graph.run(lambda: False, sender.status, live=False)
        sender.check()
        if graph.interrupted and not (args.repeat == 0 and sender.sent_whole_file()):
            raise KeyboardInterrupt
        writer.commit(annotate(args, stream, size, writer.block.n_samples()))
    return {"ok": True, "error": None, "packets_sent": sender.n_sent(),
            "samples": writer.block.n_samples(), "recording": writer.paths, **graph.timing()}


def transmit(args: argparse.Namespace, waveform: Waveform, packets: Any,
             n_tx: int) -> dict[str, Any]:
    radio = usrp.open_radio(args, n_tx, 0)
    graph = Flowgraph()
    sender = sending.Sender(graph, args, waveform, packets, radio)

    def poll() -> bool:
        radio.check()
        return False

    graph.run(poll, lambda: f"{sender.status()}, {summary.name_counters(radio.counters())}",
              live=True)
    sender.check()
    if not graph.interrupted:
        radio.drain(sender.block.end_time())
    problem = None
    if not sender.sent_whole_file():
        problem = "stopped before the whole file was sent"
    elif any(radio.counters().values()):
        problem = (f"the device reported {summary.name_counters(radio.counters())}, so frames were "
                   "lost; lower --rate or raise --lead")
    return {"ok": problem is None, "error": problem, "packets_sent": sender.n_sent(),
            "samples": sender.block.counters()["samples"], "usrp": args.usrp, **radio.counters(),
            **graph.timing()}


def send(args: argparse.Namespace) -> dict[str, Any]:
    if (args.out is None) == (args.usrp is None):
        raise ValueError("give either --out RECORDING... or --usrp ARGS")
    waveform = Waveform().with_flags(args)
    n_tx = sending.count_antennas(args, waveform)
    with sending.regular_file(args.file) as path:
        packets = sending.open_packets(path, args)
        size = os.path.getsize(path)
        if args.out:
            result = record(args, waveform, packets, n_tx, size)
        else:
            result = transmit(args, waveform, packets, n_tx)
    return {**result, "size": size, "code": waveform.code_name, "n_tx": n_tx}


def run(args: argparse.Namespace) -> int:
    return summary.report(send, args)
