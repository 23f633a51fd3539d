# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc lte: the cells in a recording or on the air, and their broadcast under each receiver."""

import argparse
import json
import re
import sys
from typing import Any

from gnuradio import blocks, gr

from .. import stbc_python as stbc
from . import recordings, summary, usrp
from .errors import EXIT_FAILED, EXIT_OK, Failure
from .flowgraph import Flowgraph
from .options import hertz, integer, number, positive_number

RATE = 1.92e6
EDGE = (547.5e3 + 150e3) / RATE  # of the central carriers, at the greatest carrier offset
MAX_CELLS = 4
DEFAULT_DURATION = 5  # seconds
RADIO_BUFFER = 1 << 22  # samples, which wait while a search runs
MEGAHERTZ = {6: 1.4, 15: 3, 25: 5, 50: 10, 75: 15, 100: 20}  # by resource blocks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", metavar="RECORDING",
                        help="a SigMF, WAV, .npy, File Meta Sink or raw file")
    parser.add_argument("--receiver", "--receivers", nargs="+", action="extend", metavar="NAME",
                        help="blind (the default), cumulant[:VARIANT], trained, or pilots for "
                        "LTE's reference signals; several are compared")
    parser.add_argument("--rate", type=positive_number, metavar="HZ",
                        help="samples per second, 1.92M or more (default: the recording's, or "
                        "else 1.92M)")
    parser.add_argument("--shift", type=number, default=0, metavar="HZ",
                        help="how far above the centre of the samples the cell lies; "
                        "the search covers 150k to either side of that")
    parser.add_argument("--cell", type=integer(0, 503), metavar="ID", help="report only this cell")
    parser.add_argument("--duration", type=positive_number, metavar="SECONDS",
                        help=f"how long to listen to the USRP (default: {DEFAULT_DURATION})")
    parser.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    recordings.add_arguments(parser)
    usrp.add_arguments(parser, transmit=False, receive=True)


def check_rate(rate: float) -> float:
    if rate < RATE:
        raise ValueError(f"the sample rate, {hertz(rate)}, is too low for LTE; allowed: "
                         "1.92M or more")
    return rate


def connect(source: Any, tuning: recordings.Tuning, block: Any) -> Flowgraph:
    graph = Flowgraph()
    tuners = [] if tuning.is_direct else [recordings.Tuner(tuning, (-EDGE, EDGE), 1)]
    graph.top.connect(source, *tuners, block, blocks.null_sink(gr.sizeof_gr_complex))
    return graph


def status(block: Any) -> str:
    cells = [f"cell {cell['cell_id']}: {cell['bursts_ok']} of {cell['bursts']} bursts"
             for cell in block.cells()]
    return f"{block.counters()['samples'] / RATE:.1f} s, {', '.join(cells) or 'no cell yet'}"


def replay(args: argparse.Namespace, block: Any) -> dict[str, Any]:
    if args.duration is not None:
        raise ValueError("--duration is for --usrp; a recording is read to its end")
    reader = recordings.Reader([args.recording], args.format)
    tuning = recordings.Tuning(check_rate(args.rate or reader.rate or RATE), RATE, args.shift)
    if not (args.rate or reader.rate):
        reader.warnings.append("the recording does not give its sample rate, so it is taken as "
                               "1.92M; give --rate")
    source = reader.source(tuning.n_padding())
    graph = connect(source, tuning, block)
    if reader.n_channels > 1:
        reader.warnings.append(f"only the first of the {reader.n_channels} antennas is used")
    for port in range(1, reader.n_channels):
        graph.top.connect((source, port), blocks.null_sink(gr.sizeof_gr_complex))
    for warning in reader.warnings:
        print(f"stbc lte: {warning}", file=sys.stderr)
    graph.run(lambda: False, lambda: status(block), live=False)
    if source.error():
        raise ValueError(source.error())
    return {"warnings": reader.warnings, **graph.timing()}


def listen(args: argparse.Namespace, block: Any) -> dict[str, Any]:
    args.rate = check_rate(args.rate or RATE)
    n_samples = (args.duration or DEFAULT_DURATION) * RATE
    radio = usrp.open_radio(args, 0, 1)
    radio.source.set_min_output_buffer(RADIO_BUFFER)
    graph = connect(radio.source, recordings.Tuning(radio.rate, RATE, args.shift), block)

    def poll() -> bool:
        radio.check()
        return bool(block.counters()["samples"] >= n_samples)

    failure = None
    try:
        graph.run(poll, lambda: status(block), live=True)
    except Failure as error:  # what was heard until then is still given
        failure = str(error)
    return {"error": failure, "warnings": [], "usrp": args.usrp, **graph.timing()}


def why_no_cell(args: argparse.Namespace, n_samples: int) -> str:
    stbc._check_lte_length(n_samples)
    wanted = "no LTE cell was" if args.cell is None else f"cell {args.cell} was not"
    causes = "--freq and --gain" if args.usrp else "--rate and --format"
    return (f"{wanted} found in {n_samples / RATE:.3g} s; check {causes}, and that the centre of "
            "a downlink lies within 150 kHz of the samples', or give --shift")


def receive(args: argparse.Namespace) -> dict[str, Any]:
    names = args.receiver or []
    if names and args.recording is None and re.search("[./]", names[-1]):
        args.recording = names.pop()  # it followed --receiver
    if (args.recording is None) == (args.usrp is None):
        raise ValueError("give either RECORDING or --usrp ARGS")
    usrp.refuse_flags_without_usrp(args)
    block = stbc.lte_sync(args.cell, MAX_CELLS, list(dict.fromkeys(names)) or ["blind"])
    result = (listen if args.recording is None else replay)(args, block)
    cells, counters = block.cells(), block.counters()
    error = result.get("error") or (None if cells else why_no_cell(args, counters["samples"]))
    return {"cells": cells, **result, "ok": error is None, "error": error, **counters}


def print_cell(cell: dict[str, Any]) -> None:
    ports = f"{cell['ports']} antenna port{'s' if cell['ports'] > 1 else ''}"
    print(f"Cell {cell['cell_id']}: {cell['duplex']}, {ports}, "
          f"{MEGAHERTZ[cell['resource_blocks']]} MHz ({cell['resource_blocks']} resource blocks)\n"
          f"  SNR {cell['snr_db']:.1f} dB, carrier offset {cell['carrier_offset_hz'] / 1e3:+.2f} "
          f"kHz, clock {cell['clock_ppm']:+.1f} ppm, from frame {cell['first_frame_number']}\n"
          f"  {'Receiver':20}{'Bursts decoded':>16}{'Symbol errors':>22}")
    for name, score in cell["receivers"].items():
        bursts = f"{score['bursts_ok']} of {cell['bursts']}"
        errors = f"{score['symbol_errors']} of {cell['symbols']}"
        print(f"  {name:20}{bursts:>16}{errors:>22}{score['symbol_errors'] / cell['symbols']:9.2%}")


def run(args: argparse.Namespace) -> int:
    with summary.logs_on_stderr():
        result = receive(args)
    if args.json:
        print(json.dumps(result))
    else:
        for cell in result["cells"]:
            print_cell(cell)
        if result["overflows"]:
            print(f"Samples were lost in {result['overflows']} overflows")
    if result["error"]:
        print(f"stbc lte: {result['error']}", file=sys.stderr)
    return EXIT_OK if result["ok"] else EXIT_FAILED
