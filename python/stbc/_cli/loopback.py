# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc loopback: both ends of a link in one flowgraph."""

import argparse
import contextlib
import os
import time
from typing import Any

from . import channel_options, receiving, recordings, sending, summary, usrp
from .flowgraph import Flowgraph
from .options import integer
from .waveform import Waveform

DEFAULT_SIZE = 50_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE",
                        help="what to send; '-' is standard input (default: random bytes)")
    parser.add_argument("--size", type=integer(0, 2**40 - 1), metavar="BYTES",
                        help=f"how many random bytes (default: {DEFAULT_SIZE})")
    group = receiving.add_arguments(parser)
    group.add_argument("--rx", type=integer(1, 8), default=2, metavar="N",
                       help="receive antennas (default: 2)")
    summary.add_arguments(parser)
    sending.add_arguments(parser)
    channel_options.add_arguments(parser)
    usrp.add_arguments(parser, transmit=True, receive=True)


def refuse_swallowed_file(names: list[str]) -> None:
    """--record takes every word after it, so it would replace a FILE that came last. When it is
    an older recording that is to be replaced, the first antenna's file is there too."""
    if os.path.isfile(names[-1]) and not os.path.exists(names[0]):
        raise ValueError(f"--record would overwrite {names[-1]}; to send that file, name it before "
                         "--record, or to replace it, give --size")


def choose_file(args: argparse.Namespace) -> contextlib.AbstractContextManager[str]:
    if args.file is None and args.size is None and args.record:
        refuse_swallowed_file(args.record)
    if args.file is None:
        return sending.random_file(DEFAULT_SIZE if args.size is None else args.size, args.seed)
    if args.size is not None:
        raise ValueError("FILE and --size are both given; allowed: one of them")
    return sending.regular_file(args.file)


def simulate(args: argparse.Namespace, waveform: Waveform, packets: Any,
             receiver: receiving.Receiver) -> dict[str, Any]:
    graph = Flowgraph()
    sender = sending.Sender(graph, args, waveform, packets, radio=None)
    channel = channel_options.make_channel(args, waveform.fft_size, sender.block)
    graph.connect(sender.block, channel, sender.block.n_tx)
    receiver.connect(graph, channel, recordings.Tuning(args.rate, args.rate),
                     recordings.Origin(time.time(), "the simulated channel of stbc loopback"))
    graph.run(receiver.poll, receiver.status, live=False)
    sender.check()
    return {**receiver.finish(), "packets_sent": sender.n_sent(), **graph.timing()}


def through_radio(args: argparse.Namespace, waveform: Waveform, packets: Any,
                  receiver: receiving.Receiver, n_tx: int) -> dict[str, Any]:
    channel_options.refuse_with_usrp(args)
    radio = usrp.open_radio(args, n_tx, args.rx)
    graph = Flowgraph()
    sender = sending.Sender(graph, args, waveform, packets, radio)
    tuning = recordings.Tuning(radio.rate, radio.rate, frequency=radio.frequency)
    receiver.connect(graph, radio.source, tuning, receiving.origin_of(radio, args))

    def poll() -> bool:
        radio.check()
        if sender.is_done():
            radio.drain(sender.block.end_time())
            return True
        sender.check()
        return receiver.poll()

    def status() -> str:
        faults = {name: count for name, count in radio.counters().items() if count}
        return ", ".join(filter(None, [summary.name_counters(faults), receiver.status()]))

    with receiver.keeping_results_of_device_failure():
        graph.run(poll, status, live=True)
    return {**receiver.finish(), "packets_sent": sender.n_sent(),
            "usrp": args.usrp, **radio.counters(), **graph.timing()}


def send_and_receive(args: argparse.Namespace) -> dict[str, Any]:
    waveform = Waveform().with_flags(args)
    n_tx = sending.count_antennas(args, waveform)
    with choose_file(args) as path:
        packets = sending.open_packets(path, args)
        size = os.path.getsize(path)
        with receiving.Receiver(args, waveform, args.rx, size, [path], args.rate) as receiver:
            if args.usrp is None:
                result = simulate(args, waveform, packets, receiver)
            else:
                result = through_radio(args, waveform, packets, receiver, n_tx)
    return {**result, "n_tx": n_tx}


def run(args: argparse.Namespace) -> int:
    return summary.report(send_and_receive, args)
