# SPDX-License-Identifier: GPL-3.0-or-later
"""What --json, --csv and --plot ask for."""

import argparse
import csv
import io
import json
import os
from pathlib import Path
from typing import Any

from ..errors import Failure
from ..recordings import refuse_overlap
from . import plot
from .report import Json


def check(args: argparse.Namespace, inputs: list[str]) -> None:
    """Before the run, so that a long one is not lost to a typing mistake."""
    for flag, path in ("--csv", args.csv), ("--plot", args.plot):
        if path and (Path(path).is_dir() or not os.access(Path(path).parent, os.W_OK | os.X_OK)):
            raise Failure(f"{flag} is {path}; allowed: a file in a folder that can be written")
    if inputs:
        refuse_overlap(inputs, list(filter(None, [args.csv, args.plot])))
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
