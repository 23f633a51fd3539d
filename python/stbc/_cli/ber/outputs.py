# SPDX-License-Identifier: GPL-3.0-or-later
"""What --json, --csv and --plot ask for."""

import argparse
import csv
import io
import json
from pathlib import Path
from typing import Any

from ..paths import check_writable, refuse_overlap
from ..waveform import code_files
from . import plot
from .report import Json


def check(args: argparse.Namespace, inputs: list[str]) -> None:
    """Before the run, so that a long one is not lost to a typing mistake."""
    paths = {flag: path for flag, path in [("--csv", args.csv), ("--plot", args.plot)] if path}
    for flag, path in paths.items():
        check_writable(flag, Path(path))
    if inputs := inputs + code_files(args):
        refuse_overlap(inputs, list(paths.values()))
    if args.plot:
        plot.check(args.plot)


def write(results: Json, args: argparse.Namespace, table: str, rows: list[list[Any]],
          plots_crossings: bool = False) -> None:
    print(json.dumps(results, allow_nan=False) if args.json else table, flush=True)
    if args.csv:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        Path(args.csv).write_text(text.getvalue())
    if args.plot:
        plot.draw(results, args.plot, plots_crossings)
