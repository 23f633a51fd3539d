# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc rx: a file from recordings, or off the air."""

import argparse
import math
import sys
from typing import Any

from . import receiving, recordings, summary, usrp
from .flowgraph import Flowgraph
from .options import integer, positive_number
from .waveform import Waveform


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="*", metavar="RECORDING",
                        help="a raw file per antenna, or SigMF recordings or a collection")
    group = receiving.add_arguments(parser)
    group.add_argument("--rx", type=integer(1, 8), metavar="N",
                       help="receive antennas of the USRP (default: 2)")
    group.add_argument("--duration", type=positive_number, metavar="SECONDS",
                       help="stop listening to the USRP after this long")
    group.add_argument("--max-size", type=integer(0, 2**40), default=2**30, metavar="BYTES",
                       help="refuse a larger file (default: 1 GiB)")
    # So that one set of flags serves both ends; each frame's header gives these.
    group.add_argument("--modulation", help=argparse.SUPPRESS)
    group.add_argument("--fec", help=argparse.SUPPRESS)
    summary.add_arguments(parser)
    usrp.add_arguments(parser, transmit=False, receive=True)


def replay(args: argparse.Namespace) -> dict[str, Any]:
    if args.duration is not None:
        raise ValueError("--duration is for --usrp; a recording is read to its end")
    reader = recordings.Reader(args.recordings, args.format)
    if args.rx not in (None, reader.n_channels):
        raise ValueError(f"--rx is {args.rx}; allowed: the {reader.n_channels} antenna(s) that "
                         "the recordings hold")
    for warning in reader.warnings:
        print(f"stbc rx: {warning}", file=sys.stderr)
    graph = Flowgraph()
    with receiving.Receiver(args, reader.waveform.with_flags(args), reader.n_channels,
                            args.max_size, reader.paths()) as receiver:
        receiver.connect(graph, reader.block)
        graph.run(receiver.has_failed, receiver.status, live=False)
        if reader.block.error():
            raise ValueError(reader.block.error())
        result = receiver.finish(reader.rate or args.rate, None)
    return {**result, "warnings": reader.warnings + result["warnings"], **graph.timing()}


def listen(args: argparse.Namespace) -> dict[str, Any]:
    n_rx = args.rx or 2
    graph = Flowgraph()
    with receiving.Receiver(args, Waveform().with_flags(args), n_rx, args.max_size, []) as receiver:
        radio = usrp.open_radio(args, 0, n_rx)
        receiver.connect(graph, radio.source)
        max_samples = (args.duration or math.inf) * radio.rate

        def poll() -> bool:
            radio.check()
            return (receiver.has_failed() or (args.out is not None and receiver.is_complete())
                    or receiver.block.counters()["samples"] >= max_samples)

        with receiver.keeping_results_of_device_failure():
            graph.run(poll, receiver.status, live=True)
        result = receiver.finish(radio.rate, radio.frequency)
    return {**result, "usrp": args.usrp, **graph.timing()}


def receive(args: argparse.Namespace) -> dict[str, Any]:
    if bool(args.recordings) == (args.usrp is not None):
        raise ValueError("give either RECORDING... or --usrp ARGS")
    return replay(args) if args.recordings else listen(args)


def run(args: argparse.Namespace) -> int:
    return summary.report(receive, args)
