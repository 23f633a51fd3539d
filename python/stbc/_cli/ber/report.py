# SPDX-License-Identifier: GPL-3.0-or-later
"""The results as one JSON object, and the table, CSV file and progress line."""

import csv
import io
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from .engine import Point
from .experiment import Sweep
from .plan import Study
from .tally import GROUPS, MEASURES, crossing, jackknife_summary

VERSION = 1  # of the JSON object
YARDSTICKS = ("true", "direct:mmse")  # the receivers that a loss is taken against

Json = dict[str, Any]


def crossings(sweep: Sweep, receiver: int, target: float) -> np.ndarray:
    """The crossing for each entry of Tally.jackknife()."""
    snrs = sorted(sweep.finished)
    rates = np.array([sweep.finished[snr].jackknife(receiver, sweep.measure) for snr in snrs])
    return np.array([crossing(snrs, row, target) for row in rates.reshape(-1, 1 + GROUPS).T])


def collect_curves(sweep: Sweep, target: float) -> list[Json]:
    names = sweep.receiver_names
    crossed = {name: crossings(sweep, i, target) for i, name in enumerate(names)}
    yardstick = next((name for name in YARDSTICKS if name in names), None)
    return [{
        "label": sweep.label,
        "receiver": name,
        "position": sweep.position,
        "flags": sweep.flags,
        "snr_at_target": jackknife_summary(crossed[name]),
        "loss_db": (jackknife_summary(crossed[name] - crossed[yardstick])
                    if yardstick and name != yardstick else None),
        "points": [{"snr_db": snr, "draws": tally.draws,
                    **{measure: tally.summary(i, measure) for measure in MEASURES}}
                   for snr, tally in sorted(sweep.finished.items())],
    } for i, name in enumerate(names)]


def collect(study: Study) -> Json:
    is_complete = all(len(sweep.finished) == len(sweep.snrs) for sweep in study.sweeps)
    return {"version": VERSION, "title": study.title, "complete": is_complete,
            "measure": study.sweeps[0].measure, "target": study.target, "against": study.against,
            "curves": [curve for sweep in study.sweeps
                       for curve in collect_curves(sweep, study.target)]}


def curve_name(curve: Json, against: str | None = None) -> str:
    place = f"{against} {curve['position']:g}" if against else ""
    return ", ".join(filter(None, [curve["label"], place, curve["receiver"]]))


def rate_text(rate: Json | None) -> str:
    if rate is None:
        return "-"
    if rate["value"] == 0:
        return f"0 (<{rate['high']:.0e})" if rate["high"] else "0"
    margin = (rate["high"] - rate["low"]) / 2 / rate["value"]
    return f"{rate['value']:.2e} +-{margin:.{int(margin < 0.01)}%}"


def decibel_text(level: Json | None) -> str:
    if level is None:
        return "-"
    margin = "" if level["high"] is None else f" +-{level['high'] - level['value']:.2f}"
    return f"{level['value']:.2f}{margin}"


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def is_worth_showing(measure: str, rate: Json | None) -> bool:
    return rate is not None and measure != "phase" and (measure != "flagged" or rate["value"] > 0)


def points_table(results: Json) -> str:
    points = [(curve, point) for curve in results["curves"] for point in curve["points"]]
    shown = [measure for measure in MEASURES if measure == results["measure"]
             or any(is_worth_showing(measure, point[measure]) for _, point in points)]
    rows = [["receiver", "SNR dB", "draws", *map(str.upper, shown)]]
    for curve, point in points:
        rows.append([curve_name(curve, results["against"]), f"{point['snr_db']:g}",
                     str(point["draws"]), *(rate_text(point[measure]) for measure in shown)])
    return aligned(rows)


def crossings_table(results: Json) -> str:
    if not any(curve["snr_at_target"] for curve in results["curves"]):
        return ""
    target = f"{results['measure'].upper()} {results['target']:g}"
    rows = [["receiver", f"SNR dB at {target}", "loss dB"]]
    rows += [[curve_name(curve, results["against"]), decibel_text(curve["snr_at_target"]),
              decibel_text(curve["loss_db"])] for curve in results["curves"]]
    return aligned(rows)


def table(results: Json) -> str:
    parts = [results["title"], points_table(results), crossings_table(results),
             "Intervals are 95%, over channel draws. A crossing needs a point with errors on each "
             "side."]
    return "\n\n".join(filter(None, parts))


def write_csv(results: Json, path: str) -> None:
    ends = {"value": "", "low": "_low", "high": "_high"}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["label", "position", "receiver", "snr_db", "draws",
                     *(measure + suffix for measure in MEASURES for suffix in ends.values())])
    for curve in results["curves"]:
        for point in curve["points"]:
            writer.writerow([
                curve["label"], curve["position"], curve["receiver"], point["snr_db"],
                point["draws"], *(point[measure] and point[measure][end]
                                  for measure in MEASURES for end in ends)])
    Path(path).write_text(text.getvalue())


class Progress:
    """On standard error: a line that is rewritten on a terminal, or else a line for each point."""

    def __init__(self, study: Study, is_shown: bool):
        self.sweeps = study.sweeps
        self.is_shown = is_shown
        self.is_terminal = sys.stderr.isatty()
        self.start = time.monotonic()

    def update(self, point: Point) -> None:
        if not self.is_shown or point.tally is None or not (self.is_terminal or point.is_finished):
            return
        n_finished = sum(len(sweep.finished) for sweep in self.sweeps)
        n_points = sum(len(sweep.snrs) for sweep in self.sweeps)
        line = (f"{n_finished}/{n_points} points, {time.monotonic() - self.start:.0f} s: "
                f"{point.tally.draws} draws at {point.snr_db:g} dB")
        print(f"\r{line}\033[K" if self.is_terminal else f"{line}\n", end="", file=sys.stderr,
              flush=True)

    def close(self) -> None:
        if self.is_shown and self.is_terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
