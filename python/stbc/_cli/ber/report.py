# SPDX-License-Identifier: GPL-3.0-or-later
"""The results as one JSON object, and the table, CSV rows and progress line."""

import time
from typing import Any

import numpy as np

from ..console import aligned, clear_status, show_status
from .engine import Point
from .experiment import Series, Study
from .tally import GROUPS, MEASURES, crossing, jackknife_summary

VERSION = 1  # of the JSON object
YARDSTICKS = ("true", "direct:mmse")  # the receivers that a loss is taken against
COLUMNS = {"tx_gain_db": "gain dB", "snr_db": "SNR dB", "draws": "draws", "heard": "heard"}

Json = dict[str, Any]


def crossings(sweep: Series, receiver: int, target: float) -> np.ndarray:
    """The crossing for each entry of Tally.jackknife()."""
    snrs = {setting: snr for setting in sorted(sweep.finished)
            if (snr := sweep.describe(setting)["snr_db"]) is not None}
    rates = np.array([sweep.finished[it].jackknife(receiver, sweep.measure) for it in snrs])
    return np.array([crossing(list(snrs.values()), row, target)
                     for row in rates.reshape(-1, 1 + GROUPS).T])


def collect_curves(sweep: Series, target: float) -> list[Json]:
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
        "points": [{**sweep.describe(setting),
                    **{measure: tally.summary(i, measure) for measure in MEASURES}}
                   for setting, tally in sorted(sweep.finished.items())],
    } for i, name in enumerate(names)]


def collect(study: Study) -> Json:
    is_complete = all(len(sweep.finished) == sweep.n_points for sweep in study.sweeps)
    return {"version": VERSION, "title": study.title, "complete": is_complete,
            "measure": study.sweeps[0].measure, "target": study.target, "against": study.against,
            "draw": study.draw,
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


def is_worth_showing(measure: str, rate: Json | None) -> bool:
    return rate is not None and measure != "phase" and (measure != "flagged" or rate["value"] > 0)


def points_table(results: Json) -> str:
    points = [(curve, point) for curve in results["curves"] for point in curve["points"]]
    shown = [measure for measure in MEASURES if measure == results["measure"]
             or any(is_worth_showing(measure, point[measure]) for _, point in points)]
    columns = {key: name for key, name in COLUMNS.items()
               if key in ("snr_db", "draws") or any(key in point for _, point in points)}
    columns["draws"] = results["draw"].split()[-1] + "s"
    rows = [["receiver", *columns.values(), *map(str.upper, shown)]]
    for curve, point in points:
        rows.append([curve_name(curve, results["against"]),
                     *("-" if point[key] is None else f"{point[key]:.12g}" for key in columns),
                     *(rate_text(point[measure]) for measure in shown)])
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
             f"Intervals are 95%, over {results['draw']}s. A crossing needs a point with errors on "
             "each side."]
    return "\n\n".join(filter(None, parts))


def point_rows(results: Json) -> list[list[Any]]:
    """For a CSV file, with its heading."""
    ends = {"value": "", "low": "_low", "high": "_high"}
    points = [(curve, point) for curve in results["curves"] for point in curve["points"]]
    notes = [key for _, point in points[:1] for key in point
             if key not in ("snr_db", "draws", *MEASURES)]
    rows = [["label", "position", "receiver", "snr_db", "draws",
             *(measure + suffix for measure in MEASURES for suffix in ends.values()), *notes]]
    for curve, point in points:
        rows.append([curve["label"], curve["position"], curve["receiver"], point["snr_db"],
                     point["draws"],
                     *(point[name] and point[name][end] for name in MEASURES for end in ends),
                     *(point[key] for key in notes)])
    return rows


class Progress:
    """On standard error: a line that is rewritten on a terminal, or else a line for each point."""

    def __init__(self, study: Study, is_shown: bool):
        self.sweeps = study.sweeps
        self.is_shown = is_shown
        self.start = time.monotonic()

    def line(self, text: str) -> str:
        n_finished = sum(len(sweep.finished) for sweep in self.sweeps)
        n_points = sum(sweep.n_points for sweep in self.sweeps)
        seconds = time.monotonic() - self.start
        return f"{n_finished}/{n_points} points, {seconds:.0f} s: {text}" if self.is_shown else ""

    def show(self, text: str, is_finished: bool = False) -> None:
        if self.is_shown:
            show_status(self.line(text), is_logged=is_finished)

    def update(self, point: Point) -> None:
        if point.tally is not None:
            self.show(f"{point.tally.draws} draws at {point.snr_db:g} dB", point.is_finished)

    def close(self) -> None:
        if self.is_shown:
            clear_status()
