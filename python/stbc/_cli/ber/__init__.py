# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc ber: error rates against SNR.

arguments -> plan (a Sweep per set of receivers) -> engine (fills each point's Tally) -> report.
With --usrp, air_plan and air take the places of plan and engine.
"""

import argparse
import contextlib
import json
import sys

from .. import summary
from ..errors import EXIT_FAILED, EXIT_OK
from . import air, arguments, engine, outputs, plan, presets, report
from .experiment import Study

add_arguments = arguments.add_arguments


def simulate(study: Study, args: argparse.Namespace, progress: report.Progress) -> str | None:
    engine.check(study.sweeps)
    with engine.open_workers(args.scheduler, args.jobs) as workers:
        return engine.run(study.sweeps, workers, progress.update)


def run(args: argparse.Namespace) -> int:
    if args.list_presets:
        print(json.dumps(presets.summaries()) if args.json else presets.listing(args.preset))
        return EXIT_OK
    outputs.check(args, inputs=[])
    with summary.logs_on_stderr():  # a user's function may print as it is loaded
        study = plan.make_study(args)
    progress = report.Progress(study, is_shown=not args.quiet)
    with contextlib.closing(progress):
        cut_short = (simulate(study, args, progress) if args.usrp is None
                     else air.run(study.sweeps, progress))
    results = report.collect(study)
    outputs.write(results, args, report.table(results), report.point_rows(results),
                  study.plots_crossings)
    if cut_short:
        print(f"stbc ber: {cut_short}; the finished points were kept", file=sys.stderr)
    return EXIT_FAILED if cut_short else EXIT_OK
