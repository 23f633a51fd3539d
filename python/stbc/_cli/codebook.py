# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc codebook design, and stbc codebook info."""

import argparse
import json
import math
import time
from pathlib import Path
from typing import Any

from .. import stbc_python
from .console import clear_status, show_status
from .errors import EXIT_OK
from .options import integer
from .paths import check_writable
from .waveform import names_file

COUNT = integer(0, 2**31 - 1)  # the library has the real limits, and gives the reasons


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    summary = "design a codebook, and write it as .npy of [size, length, tx]"
    design = actions.add_parser("design", help=summary, description=summary)
    design.add_argument("--tx", type=COUNT, required=True, metavar="M", help="transmit antennas")
    design.add_argument("--length", type=COUNT, required=True, metavar="L",
                        help="slots in a codeword")
    design.add_argument("--size", type=COUNT, required=True, metavar="Q",
                        help="codewords; a link needs a power of two")
    design.add_argument("--out", type=Path, required=True, metavar="FILE.npy")
    design.add_argument("--criterion", choices=["eigenvalue", "chordal"], default="eigenvalue",
                        help="the distance to maximise (default: eigenvalue)")
    design.add_argument("--method", choices=["soft-min", "worst-pair", "exponential"],
                        default="soft-min", help="a soft minimum over all pairs (the default), "
                        "ascent on the closest pair, or tuning the exponential map")
    design.add_argument("--starts", type=COUNT, default=0, metavar="N",
                        help="searches to take the best of (default: 1 to 32, by the size)")
    design.add_argument("--seed", type=integer(0, 2**64 - 1), default=0)
    summary = "show a codebook's distances, or those of all that are built in"
    info = actions.add_parser("info", help=summary, description=summary)
    info.add_argument("codebook", nargs="?", help="a built-in name, or a .npy, .mat or text file")
    for action in (design, info):
        action.add_argument("--order", type=COUNT, default=0, metavar="D",
                            help="the order of the GLRT that will decode it (default: 0)")
        action.add_argument("--blocks", type=COUNT, default=1, metavar="K",
                            help="the blocks in that GLRT's window (default: 1)")
        action.add_argument("--json", action="store_true", help="print one JSON object")


class Progress:
    """Rewrites one line on a terminal, and otherwise prints a line for each tenth."""

    def __init__(self, criterion: str) -> None:
        self.criterion = criterion
        self.tenth = -1

    def __call__(self, fraction: float, best: float) -> None:
        last, self.tenth = self.tenth, int(10 * fraction)
        show_status(f"designing: {fraction:4.0%}, best {self.criterion} {best:.5f}",
                    is_logged=self.tenth > last)


def describe(name: str, book: Any, args: argparse.Namespace) -> dict[str, Any]:
    distances = book.distances(args.order, args.blocks)
    return {
        "name": name, "n_tx": book.n_tx, "length": book.n_slots, "size": book.size,
        "bits_per_slot": math.log2(book.size) / book.n_slots,
        "order": args.order, "blocks": args.blocks,
        "min_eigenvalue": distances.eigenvalue, "eigenvalue_bound": distances.eigenvalue_bound,
        "min_chordal": distances.chordal, "chordal_bound": distances.chordal_bound,
        "bits_per_error": distances.bits_per_error if book.bits else None,
    }


def as_text(report: dict[str, Any]) -> str:
    lines = [
        "{name}: {n_tx} tx, length {length}, size {size}, {bits_per_slot:.3g} bits per slot",
        "  as seen by the GLRT  order {order}, blocks {blocks}",
        "  minimum eigenvalue   {min_eigenvalue:.5f}  (bound {eigenvalue_bound:.5f})",
        "  chordal distance     {min_chordal:.5f}  (bound {chordal_bound:.5f})",
        "  bits per error       {bits_per_error:.2f}" if report["bits_per_error"] else
        "  carries no bits, as its size is not a power of two",
    ]
    if "exponential" in report:
        lines.append("  exponential map      alpha {exponential[alpha]:.6f}, "
                     "theta {exponential[theta][0]:.6f}{exponential[theta][1]:+.6f}j, "
                     "phi {exponential[phi][0]:.6f}{exponential[phi][1]:+.6f}j")
    return "\n".join(lines).format(**report)


def search(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """The codebook, and what the method adds to the report."""
    options = dict(criterion=args.criterion, order=args.order, blocks=args.blocks,
                   starts=args.starts, seed=args.seed, progress=Progress(args.criterion))
    codebook = stbc_python.Codebook
    if args.method != "exponential":
        return codebook.design(args.tx, args.length, args.size, method=args.method, **options), {}
    if (args.tx, args.length) != (2, 4):
        raise ValueError(f"--tx is {args.tx} and --length is {args.length}; allowed for the "
                         "exponential map: 2 and 4")
    found = codebook.optimize_exponential(args.size, **options)
    parts = {name: [found[name].real, found[name].imag] for name in ("theta", "phi")}
    book = codebook.exponential(args.size, **found).relabel(args.seed)
    return book, {"exponential": {**found, **parts}}


def design(args: argparse.Namespace) -> dict[str, Any]:
    if args.out.suffix.lower() == ".mat":
        raise ValueError(f"--out is {args.out}, but codebooks are written as .npy")
    check_writable("--out", args.out)
    started = time.monotonic()
    try:
        book, extra = search(args)
    finally:
        clear_status()
    book.save(args.out)
    return {**describe(str(args.out), book, args), **extra, "criterion": args.criterion,
            "method": args.method, "seed": args.seed, "seconds": time.monotonic() - started}


def info(name: str, args: argparse.Namespace) -> dict[str, Any]:
    codebook = stbc_python.Codebook
    return describe(name, codebook.load(name) if names_file(name) else codebook(name), args)


def run(args: argparse.Namespace) -> int:
    if args.action == "info" and args.codebook is None:
        reports = [info(name, args) for name in stbc_python.Codebook.names()]
        print(json.dumps({"codebooks": reports}) if args.json
              else "\n\n".join(map(as_text, reports)))
        return EXIT_OK
    report = design(args) if args.action == "design" else info(args.codebook, args)
    print(json.dumps(report) if args.json else as_text(report))
    return EXIT_OK
