# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the curves: a colour for each receiver, and a marker and dash for each of its settings."""

import importlib.util
from pathlib import Path
from typing import Any

import numpy as np

from .report import Json, curve_name
from .tally import MEASURES

MARKERS = "os^vD<>px*"
DASHES = ["-", "--", "-.", ":"]
AXIS_LABELS = {"doppler": "Doppler shift (Hz)"}

Lines = dict[tuple[str, str], list[tuple[float, Json]]]


def check(path: str) -> None:
    if not importlib.util.find_spec("matplotlib"):
        raise ValueError("--plot needs Matplotlib: install python3-matplotlib")
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot is {path}; allowed: a name that ends in .png, .pdf or .svg")


def gather_lines(results: Json, key: str) -> Lines:
    """(label, receiver) -> (x, rate) for each point that had errors."""
    lines: Lines = {}
    for curve in results["curves"]:
        for point in curve["points"]:
            label, x, rate = curve["label"], point[key], point[results["measure"]]
            if results["against"]:
                label, x = curve_name({"label": label, "receiver": f"{x:g} dB"}), curve["position"]
            if rate and rate["value"] > 0 and x is not None:
                lines.setdefault((label, curve["receiver"]), []).append((x, rate))
    return lines


def gather_crossings(results: Json) -> Lines:
    """(label, receiver) -> (position, SNR) for each curve that reached the target."""
    lines: Lines = {}
    for curve in results["curves"]:
        if curve["snr_at_target"]:
            line = lines.setdefault((curve["label"], curve["receiver"]), [])
            line.append((curve["position"], curve["snr_at_target"]))
    return lines


def merge_true_lines(lines: Lines) -> Lines:
    """Settings such as the window's length leave the true channel's curve as it is: draw one."""
    true = {key: {x: rate for x, rate in line} for key, line in lines.items() if key[1] == "true"}
    if len(true) < 2:
        return lines
    first = next(iter(true.values()))
    pairs = [(first[x], line[x]) for line in true.values() for x in line if x in first]
    agreeing = sum(a["low"] <= b["high"] and b["low"] <= a["high"] for a, b in pairs)
    if agreeing < 0.9 * len(pairs):
        return lines
    best = max(true, key=lambda key: sum(rate["errors"] for _, rate in lines[key]))
    return {("", "true"): lines[best], **{k: line for k, line in lines.items() if k not in true}}


def draw_lines(axes: Any, lines: Lines) -> None:
    labels = list(dict.fromkeys(label for label, _ in lines if label)) or [""]
    receivers = list(dict.fromkeys(receiver for _, receiver in lines if receiver != "true"))
    for (label, receiver), line in lines.items():
        style = labels.index(label) if label else 0
        if receiver == "true":
            colour = "black"
        else:
            colour = f"C{receivers.index(receiver) if len(receivers) > 1 else style}"
        x, value, low, high = np.array(
            [(x, y["value"], y["low"], y["high"]) for x, y in sorted(line, key=lambda xy: xy[0])],
            dtype=float).T
        axes.plot(x, value, color=colour, marker=MARKERS[style % len(MARKERS)], markersize=4,
                  linestyle=DASHES[style % len(DASHES)], linewidth=1.2,
                  label=curve_name({"label": label, "receiver": receiver}))
        axes.vlines(x, low, high, color=colour, alpha=0.4, linewidth=1)


def x_axes(results: Json) -> dict[str, str]:
    """The label for each key of a point that gets a panel."""
    against = results["against"]
    points = [point for curve in results["curves"] for point in curve["points"]]
    gain = {"tx_gain_db": "transmit gain (dB)"} if points and "tx_gain_db" in points[0] else {}
    snr = "measured SNR (dB)" if results["draw"] == "frame" else "SNR (dB)"
    return {**gain, "snr_db": AXIS_LABELS.get(against, against) or snr}


def draw(results: Json, path: str, plots_crossings: bool) -> None:
    from matplotlib.figure import Figure  # slow to import, and optional

    labels = x_axes(results)
    figure = Figure(figsize=(5 + 3 * len(labels), 4.5), layout="constrained")
    panels = figure.subplots(1, len(labels), sharey=True, squeeze=False)[0]
    measure = MEASURES[results["measure"]]
    if results["draw"] == "frame" and results["measure"] in ("ber", "ser"):
        measure = f"raw {measure}"
    panels[0].set_ylabel(f"SNR (dB) for a {measure} of {results['target']:g}" if plots_crossings
                         else measure)
    positions = [curve["position"] for curve in results["curves"]]
    for axes, (key, label) in zip(panels, labels.items()):
        lines = (gather_crossings(results) if plots_crossings
                 else merge_true_lines(gather_lines(results, key)))
        draw_lines(axes, lines)
        is_wide = results["against"] and 0 < 30 * min(positions) < max(positions)
        axes.set(xlabel=label, xscale="log" if is_wide else "linear",
                 yscale="linear" if plots_crossings else "log")
        axes.grid(alpha=0.3)
        values = [rate["value"] for line in lines.values() for _, rate in line]
        if values and results["draw"] == "frame":  # a point of one frame has a vast interval
            axes.set_ylim(min(values) / 2, max(values) * 1.5)
        if not lines:
            axes.text(0.5, 0.5, "no crossings" if plots_crossings else "no errors were counted",
                      ha="center", transform=axes.transAxes)
    figure.suptitle(results["title"], fontsize=10)
    if panels[-1].lines:
        panels[-1].legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False,
                          handlelength=3)
    figure.savefig(path, dpi=100)
