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
                        help="SigMF, WAV, .npy, File Meta Sink or raw files, which together hold "
                        "the antennas")
    group = receiving.add_arguments(parser)
    group.add_argument("--rx", type=integer(1, 8), metavar="N",
                       help="receive antennas of the USRP (default: 2)")
    group.add_argument("--duration", type=positive_number, metavar="SECONDS",
                       help="stop listening to the USRP after this long")
    group.add_argument("--max-size", type=integer(0, 2**40), default=2**30, metavar="BYTES",
                       help="refuse a larger file (default: 1 GiB)")
    recordings.add_tuning_arguments(group)
    # So that one set of flags serves both ends; each frame's header gives these.
    group.add_argument("--modulation", help=argparse.SUPPRESS)
    group.add_argument("--fec", help=argparse.SUPPRESS)
    summary.add_arguments(parser)
    usrp.add_arguments(parser, transmit=False, receive=True)
    parser.set_defaults(rate=None)  # so that one that is given can override a recording's


def choose_tuning(args: argparse.Namespace, reader: recordings.Reader) -> recordings.Tuning:
    """The flags, or else the metadata. What that notes is relative to its own sample rate."""
    rate = args.rate or reader.rate or summary.DEFAULT_RATE
    if not (args.rate or reader.rate) and (args.signal_rate or args.shift):
        reader.warnings.append("the recording does not give its sample rate, so it is taken as 1M; "
                               "give --rate")
    noted_rate = reader.rate or reader.signal_rate or rate
    return recordings.Tuning(
        rate, args.signal_rate or (reader.signal_rate or noted_rate) * rate / noted_rate,
        (reader.shift or 0) * rate / noted_rate if args.shift is None else args.shift,
        reader.frequency)


def replay(args: argparse.Namespace) -> dict[str, Any]:
    if args.duration is not None:
        raise ValueError("--duration is for --usrp; a recording is read to its end")
    reader = recordings.Reader(args.recordings, args.format)
    if args.rx not in (None, reader.n_channels):
        raise ValueError(f"--rx is {args.rx}; allowed: the {reader.n_channels} antenna(s) that "
                         "the recordings hold")
    waveform = reader.waveform.with_flags(args)
    tuning = choose_tuning(args, reader)
    for warning in reader.warnings:
        print(f"stbc rx: {warning}", file=sys.stderr)
    graph = Flowgraph()
    with receiving.Receiver(args, waveform, reader.n_channels, args.max_size, reader.paths(),
                            tuning.signal_rate) as receiver:
        source = reader.source(tuning.n_padding(), rate=tuning.rate)
        diagnosis = recordings.Diagnosis(reader.n_channels, reader)
        receiver.connect(graph, source, tuning, reader.origin, diagnosis)
        graph.run(receiver.poll, receiver.status, live=False)
        if source.error():
            raise ValueError(source.error())
        result = receiver.finish()
    return {**result, "warnings": reader.warnings + result["warnings"], **graph.timing()}


def listen(args: argparse.Namespace) -> dict[str, Any]:
    n_rx = args.rx or 2
    args.rate = args.rate or summary.DEFAULT_RATE
    graph = Flowgraph()
    with receiving.Receiver(args, Waveform().with_flags(args), n_rx, args.max_size, [],
                            args.signal_rate or args.rate) as receiver:
        radio = usrp.open_radio(args, 0, n_rx)
        tuning = recordings.Tuning(radio.rate, args.signal_rate or radio.rate, args.shift or 0,
                                   radio.frequency)
        receiver.connect(graph, radio.source, tuning, receiving.origin_of(radio, args),
                         recordings.Diagnosis(n_rx, None))
        max_samples = (args.duration or math.inf) * tuning.signal_rate

        def poll() -> bool:
            radio.check()
            return (receiver.poll() or (args.out is not None and receiver.is_complete())
                    or receiver.block.counters()["samples"] >= max_samples)

        with receiver.keeping_results_of_device_failure():
            graph.run(poll, receiver.status, live=True)
        result = receiver.finish()
    return {**result, "usrp": args.usrp, **graph.timing()}


def receive(args: argparse.Namespace) -> dict[str, Any]:
    if bool(args.recordings) == (args.usrp is not None):
        raise ValueError("give either RECORDING... or --usrp ARGS")
    return replay(args) if args.recordings else listen(args)


def run(args: argparse.Namespace) -> int:
    return summary.report(receive, args)
