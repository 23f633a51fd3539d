# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc codes: each code's size and rate, and the receivers that can work with it."""

import argparse
import json
import textwrap
from fractions import Fraction
from typing import Any

import numpy as np

from .. import stbc_python
from .console import aligned
from .errors import EXIT_OK
from .waveform import built_in_names, load_code, make_code

DIFFERENTIAL = "differential"
MOST_RX = 8
N_CARRIERS = 64
N_TAPS = 4

LEGEND = f"""\
Under each receiver is the least number of receive antennas that it needs; - means never.
The link's default receiver, semiblind, takes every code. differential is not one of the link's.
bem is judged on {N_TAPS} taps over {N_CARRIERS} carriers, with rotations if the code is not \
orthogonal.
For the reasons, name one code: stbc codes --code alamouti"""

# What works badly, though nothing refuses it. docs/receivers.md says more.
STREAMS = ("with one receive antenna, two streams need far more SNR than one, and blind refuses "
           "them")
CAVEATS = {
    "quasi-4tx": "blind is unreliable from 64qam up",
    "multiplex-2tx": f"blind loses many frames from qpsk up, so use semiblind; {STREAMS}",
    "golden": f"blind loses many frames from 16qam up; {STREAMS}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--code", help="show only this code or codebook, and why any receiver "
                        "refuses it: a name, or a file as for 'stbc loopback'")
    parser.add_argument("--modulation", metavar="NAME", default="qpsk",
                        help="that of the complex codes; real ones carry bpsk (default: qpsk)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def set_up(receiver: str, code: Any, modulation: str, n_rx: int) -> None:
    """Raises ValueError if the receiver refuses."""
    if receiver == DIFFERENTIAL:
        symbols = np.resize(stbc_python.constellation(modulation), (64, code.n_symbols))
        stbc_python.encode_differential(symbols, code)
        return
    options = {}
    if receiver == "bem":
        options["n_subchannels"] = N_CARRIERS
        options["basis"] = stbc_python.delay_basis(np.arange(N_CARRIERS), N_CARRIERS, N_TAPS)
        if not code.is_orthogonal:
            options["rotations"] = stbc_python.antenna_rotations(N_CARRIERS, code.n_tx)
    stbc_python.Estimator(receiver, code, n_rx, modulation, max_blocks=16, **options)


def describe_code(name: str, code: Any, modulation: str) -> dict[str, Any]:
    modulation = "bpsk" if code.is_real else modulation
    least_rx = dict.fromkeys([*stbc_python.Estimator.methods(), DIFFERENTIAL])
    refusals = {}
    for receiver in least_rx:
        for n_rx in range(1, MOST_RX + 1):
            try:
                set_up(receiver, code, modulation, n_rx)
            except ValueError as error:
                refusals[receiver] = str(error)
            else:
                least_rx[receiver] = n_rx
                break
    return {"name": name, "n_tx": code.n_tx, "n_slots": code.n_slots, "n_symbols": code.n_symbols,
            "rate": code.n_symbols / code.n_slots, "is_real": code.is_real,
            "is_orthogonal": code.is_orthogonal, "modulation": modulation, "least_rx": least_rx,
            "refusals": refusals, "caveat": CAVEATS.get(name)}


def describe_codebook(name: str, book: Any) -> dict[str, Any]:
    return {"name": name, "n_tx": book.n_tx, "n_slots": book.n_slots, "size": book.size,
            "bits_per_slot": book.bits / book.n_slots}


def print_codes(codes: list[dict[str, Any]]) -> None:
    rows = [["code", "tx", "slots", "rate", "symbols", *codes[0]["least_rx"]]]
    for code in codes:
        rows.append([code["name"], code["n_tx"], code["n_slots"],
                     Fraction(code["n_symbols"], code["n_slots"]),
                     "real" if code["is_real"] else "complex",
                     *(n_rx or "-" for n_rx in code["least_rx"].values())])
    print(aligned(rows), end="\n\n")
    for code in codes:
        if code["caveat"]:
            print(textwrap.fill(f"{code['name']}: {code['caveat']}.", 100, subsequent_indent="  "))
    if len(codes) > 1:
        print(f"\n{LEGEND}\n")
        return
    for receiver, reason in codes[0]["refusals"].items():
        print(f"{receiver}: {reason}")


def print_codebooks(books: list[dict[str, Any]]) -> None:
    rows = [[book["name"], book["n_tx"], book["n_slots"], book["size"],
             f"{book['bits_per_slot']:g}", "GLRT, with no channel estimate"] for book in books]
    print(aligned([["codebook", "tx", "slots", "size", "bits/slot", "receiver"], *rows]))


def run(args: argparse.Namespace) -> int:
    stbc_python.constellation(args.modulation)  # refuses an unknown name
    names = built_in_names() if args.code is None else [args.code]
    chosen = {name: make_code(load_code(name)) for name in names}
    codes = [describe_code(name, code, args.modulation) for name, code in chosen.items()
             if isinstance(code, stbc_python.Code)]
    books = [describe_codebook(name, book) for name, book in chosen.items()
             if isinstance(book, stbc_python.Codebook)]
    if args.json:
        print(json.dumps({"codes": codes, "codebooks": books}))
        return EXIT_OK
    if codes:
        print_codes(codes)
    if books:
        print_codebooks(books)
    return EXIT_OK
