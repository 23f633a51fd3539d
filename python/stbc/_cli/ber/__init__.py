# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc ber: error rates against SNR.

arguments -> plan (a Sweep per set of receivers) -> engine (fills each point's Tally) -> report.
"""

import argparse
import contextlib
import json
import os
import sys
from pathlib import Path

from ..errors import EXIT_FAILED, EXIT_OK, Failure
from . import arguments, engine, plan, plot, presets, report

add_arguments = arguments.add_arguments


def check_output(flag: str, path: str | None) -> None:
    """Before the run, so that a long one is not lost to a typing mistake."""
    if path and (Path(path).is_dir() or not os.access(Path(path).parent, os.W_OK | os.X_OK)):
        raise Failure(f"{flag} is {path}; allowed: a file in a folder that can be written")


def write_results(study: plan.Study, args: argparse.Namespace) -> None:
    results = report.collect(study)
    print(json.dumps(results, allow_nan=False) if args.json else report.table(results), flush=True)
    if args.csv:
        report.write_csv(results, args.csv)
    if args.plot:
        plot.draw(results, args.plot, study.plots_crossings)


def run(args: argparse.Namespace) -> int:
    if args.list_presets:
        print(json.dumps(presets.summaries()) if args.json else presets.listing(args.preset))
        return EXIT_OK
    check_output("--csv", args.csv)
    check_output("--plot", args.plot)
    if args.plot:
        plot.check(args.plot)
    study = plan.make_study(args)
    engine.check(study.sweeps)
    progress = report.Progress(study, is_shown=not args.quiet)
    with contextlib.closing(progress), engine.open_workers(args.scheduler, args.jobs) as workers:
        cut_short = engine.run(study.sweeps, workers, progress.update)
    write_results(study, args)
    if cut_short:
        print(f"stbc ber: {cut_short}; the finished points were kept", file=sys.stderr)
    return EXIT_FAILED if cut_short else EXIT_OK
