# SPDX-License-Identifier: GPL-3.0-or-later
"""The sending half of tx and loopback: a file, as frames."""

import argparse
import contextlib
import random
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any, Iterator

from .. import stbc_python as stbc
from .errors import Failure
from .flowgraph import Flowgraph
from .options import integer, number
from .waveform import Waveform

TRANSFER_HEADER_BYTES = 15
MAX_PACKET_SIZE = 4095 - TRANSFER_HEADER_BYTES
DEFAULT_PACKET_SIZE = 500
DEFAULT_FEC = "1/2"
CHUNK_BYTES = 1 << 16
MODULATION_HELP = f"{', '.join(stbc._modulation_names())} (default: qpsk, or bpsk for a real code)"
FEC_HELP = (f"{', '.join(stbc._fec_names())}; a bare rate is convolutional "
            f"(default: {DEFAULT_FEC})")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("transmitter")
    group.add_argument("--modulation", help=MODULATION_HELP)
    group.add_argument("--fec", default=DEFAULT_FEC, help=FEC_HELP)
    group.add_argument("--packet-size", type=integer(1, MAX_PACKET_SIZE), metavar="BYTES",
                       default=DEFAULT_PACKET_SIZE,
                       help="of the file in each packet (default: %(default)s)")
    group.add_argument("--gap", type=integer(0, 10**9), default=160, metavar="SAMPLES",
                       help="zeros after each frame (default: 160)")
    group.add_argument("--level", type=number, default=0.25, metavar="RMS",
                       help="of all antennas together; full scale is 1 (default: 0.25)")
    group.add_argument("--rolloff", type=integer(0, 2048), default=0, metavar="SAMPLES",
                       help="of raised-cosine edge on each symbol, up to the prefix, so that less "
                       "leaks beside the band (default: 0)")
    group.add_argument("--repeat", type=integer(0, 10**9), default=1, metavar="N",
                       help="send the file N times, so that later passes fill the holes of "
                       "earlier ones; 0 goes on until Ctrl-C (default: 1)")


@contextlib.contextmanager
def nameless_file() -> Iterator[tuple[Any, str]]:
    """A temporary file that even a kill does not leave behind, and a path that opens it."""
    with tempfile.TemporaryFile() as file:
        yield file, f"/dev/fd/{file.fileno()}"


@contextlib.contextmanager
def random_file(size: int, seed: int) -> Iterator[str]:
    generator = random.Random(seed)
    with nameless_file() as (file, path):
        for first in range(0, size, CHUNK_BYTES):
            file.write(generator.randbytes(min(CHUNK_BYTES, size - first)))
        file.flush()
        yield path


@contextlib.contextmanager
def regular_file(path: str) -> Iterator[str]:
    """The path, or a copy if it is '-' or a pipe: each packet must know the file's size."""
    if path != "-" and not Path(path).is_fifo():
        yield path
        return
    with contextlib.ExitStack() as stack:
        source = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        copy, copy_path = stack.enter_context(nameless_file())
        shutil.copyfileobj(source, copy)
        copy.flush()
        yield copy_path


def count_antennas(args: argparse.Namespace, waveform: Waveform) -> int:
    """Also refuses wrong settings, before any device is opened."""
    if waveform.is_grassmann and args.modulation:
        print(f"stbc {args.command}: --modulation has no effect: a codebook's size sets the rate",
              file=sys.stderr)
    return stbc.FrameTransmitter(modulation=args.modulation, fec=args.fec, level=args.level,
                                 rolloff=args.rolloff, **waveform.keywords()).n_tx


class Sender:
    def __init__(self, graph: Flowgraph, args: argparse.Namespace, waveform: Waveform,
                 packets: Any, radio: Any) -> None:
        self._packets = packets
        self._packets_wanted = packets.n_packets() * args.repeat  # 0 for no end
        self.block = stbc.frame_tx(
            modulation=args.modulation, fec=args.fec, level=args.level, gap=args.gap,
            rolloff=args.rolloff, **waveform.keywords(),
            **({"sample_rate": radio.rate, **radio.tx_options} if radio else {}))
        graph.top.msg_connect(packets, "pdus", self.block, "pdus")
        if radio:
            graph.connect(self.block, radio.sink, self.block.n_tx)
            self.block.set_warm_up(args.warm_up)
            self.block.set_time(radio.time())  # for a build that cannot read the sink's clock

    def n_sent(self) -> int:
        return self.block.counters()["frames"]

    def is_done(self) -> bool:
        return 0 < self._packets_wanted <= self.n_sent()

    def sent_whole_file(self) -> bool:
        return self.n_sent() >= self._packets.n_packets()

    def check(self) -> None:
        if self._packets.error():
            raise Failure(self._packets.error())

    def status(self) -> str:
        total = f" of {self._packets_wanted}" if self._packets_wanted else ""
        return f"sent {self.n_sent()}{total}"


def open_packets(path: str, args: argparse.Namespace) -> Any:
    return stbc.file_to_packets(path, args.packet_size, args.repeat)
