# SPDX-License-Identifier: GPL-3.0-or-later
"""The Link Monitor's widget."""

import html
import math
import time
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore, QtWidgets

from .._link_history import Gains, LinkHistory, rate_unit, rounded
from .panel import HEADING, Panel, centred_label

COLOURS = ["#1f77b4", "#d62728", "#2ca02c", "#9467bd", "#ff7f0e", "#17becf", "#8c564b", "#444444"]
OLD_COLOUR = "#c8c8c8"
LABEL_ROOM = 20  # pixels, roughly; an axis drops a label that would pass its end
GAIN_RANGE_DB = 40
MAX_BOLD_POINTS = 500  # bold lines read better, but Qt draws them many times slower
MAX_GAIN_POINTS = 8192  # on all curves together: more show finer fades, but are slower to draw


def round_step(least: float) -> float:
    """1, 2 or 5 times a power of ten."""
    decade = 10**math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)


def pen_for(n_points: int, colour: str) -> Any:
    return pg.mkPen(colour, width=2 if n_points <= MAX_BOLD_POINTS else 1)


class Plot(QtWidgets.QWidget):
    """A heading, above a plot with labelled axes."""

    def __init__(self, heading: str, x_label: str, y_label: str, least_height: int):
        super().__init__()
        self.heading = centred_label(heading, HEADING)
        self.view = pg.PlotWidget(background="w", enableMenu=False)
        self.view.setMouseEnabled(False, False)
        self.view.hideButtons()
        self.view.disableAutoRange()
        self.view.setMinimumSize(200, least_height)
        self.view.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self.view.getPlotItem().setContentsMargins(2, 8, 12, 2)
        self.view.showGrid(True, True, 0.15)
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self.view.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen("k")
            axis.setTextPen("k")
            axis.setLabel(label)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.heading)
        layout.addWidget(self.view, 1)
        self._scale = (0.0, 0.0, 0.0)

    def add_curve(self) -> Any:
        curve = pg.PlotCurveItem(antialias=True)
        self.view.addItem(curve)
        return curve

    def scale(self, low: float, high: float, step: float) -> None:
        """Of the vertical axis. Drawing an axis is slow, so it is left alone if it can be."""
        if (low, high, step) != self._scale:
            self._scale = (low, high, step)
            self.view.setYRange(low, high, padding=LABEL_ROOM / self.view.minimumHeight())
            self.space_ticks("left", step)

    def space_ticks(self, side: str, step: float) -> None:
        self.view.getAxis(side).setTickSpacing(levels=[(step, 0)])

    def label(self, side: str, text: str) -> None:
        if self.view.getAxis(side).labelText != text:
            self.view.getAxis(side).setLabel(text)


class Constellation(Plot):
    def __init__(self) -> None:
        super().__init__("Constellation", "In-phase", "Quadrature", 245)
        self.view.setAspectLocked()
        self.view.setRange(xRange=(-1.5, 1.5), yRange=(-1.5, 1.5))
        for side in ("bottom", "left"):
            self.space_ticks(side, 1)
        self.points = pg.ScatterPlotItem(size=3, pen=None)
        self.view.addItem(self.points)

    def draw(self, symbols: np.ndarray, is_old: bool) -> None:
        self.points.setBrush(OLD_COLOUR if is_old else COLOURS[0], update=False)
        self.points.setData(symbols.real, symbols.imag)


class GainPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Gain of each path", "Frequency from the centre", "Gain (dB)", 225)
        self.scale(-GAIN_RANGE_DB, 0, 10)
        self.curves: list[Any] = []
        self.key = centred_label()
        self.layout().addWidget(self.key)
        self._top_db = math.inf
        self._edge = 0.0  # of the band, on the axis

    def draw(self, gains: Gains, is_old: bool) -> None:
        _, n_tx, n_rx = gains.db.shape
        names = [f"TX {tx} → RX {rx}" if n_tx * n_rx <= len(COLOURS) else f"To RX {rx}"
                 for tx in range(n_tx) for rx in range(n_rx)]
        colours = dict(zip(dict.fromkeys(names), COLOURS))
        self._write_key(colours)
        while len(self.curves) < len(names):
            self.curves.append(self.add_curve())
        while len(self.curves) > len(names):
            self.view.removeItem(self.curves.pop())
        step = math.ceil(gains.db.size / MAX_GAIN_POINTS)
        x = self._scale_frequencies(gains)[::step]
        for curve, name, db in zip(self.curves, names, gains.db.reshape(-1, len(names)).T):
            colour = OLD_COLOUR if is_old else colours[name]
            curve.setData(x, db[::step], pen=pen_for(gains.db.size, colour))
        self._scale_gains(gains.db.max())

    def _write_key(self, colours: dict[str, str]) -> None:
        entries = [f"<font color='{colour}'>■</font> {name}" for name, colour in colours.items()]
        self.key.setText("<br>".join(" &nbsp; ".join(entries[first:first + 4])
                                     for first in range(0, len(entries), 4)))

    def _scale_gains(self, peak_db: float) -> None:
        """The axis stays put while the peak fades within its upper part."""
        if not self._top_db - 15 < peak_db <= self._top_db + 2:
            self._top_db = 10 * math.ceil(peak_db / 10)
            self.scale(self._top_db - GAIN_RANGE_DB, self._top_db, 10)

    def _scale_frequencies(self, gains: Gains) -> np.ndarray:
        edge = max(abs(gains.frequencies).max(), 1)
        size, unit = (1e6, "MHz") if edge >= 1e6 else (1e3, "kHz")
        size, unit = (size, unit) if gains.are_in_hertz else (1, "carriers")
        self.label("bottom", f"Frequency from the centre ({unit})")
        if self._edge != edge / size:
            self._edge = edge / size
            self.view.setXRange(-self._edge, self._edge, padding=0.04)
            self.space_ticks("bottom", round_step(self._edge / 4))
        return gains.frequencies / size


class Trend(Plot):
    """One figure over time. Its axis takes in 0, and ends on a round number."""

    def __init__(self, name: str, unit: str, span: float, least_top: float):
        super().__init__(name, "Time (s)", unit, 150)
        self.view.setXRange(-span, 0, padding=0.08)
        self.space_ticks("bottom", round_step(span / 4))
        self.curve = self.add_curve()
        self._name = name
        self._least_top = least_top

    def draw(self, times: np.ndarray, values: np.ndarray, figure: str) -> None:
        self.heading.setText(f"{self._name}: {figure}")
        self.curve.setData(times, values, connect="finite", pen=pen_for(len(times), COLOURS[0]))
        low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=self._least_top)
        step = round_step((high - low) / 3)
        self.scale(step * math.floor(low / step), step * math.ceil(high / step), step)


class LinkPanel(Panel):
    def __init__(self, title: str, history: LinkHistory):
        super().__init__()
        self._history = history
        self.constellation = Constellation()
        self.gains = GainPlot()
        self.snr = Trend("SNR", "dB", history.span, least_top=10)
        self.loss = Trend("Packet loss", "%", history.span, least_top=10)
        self.throughput = Trend("Throughput", "bit/s", history.span, least_top=1)
        self.status = centred_label()
        self._title = f"<b>{html.escape(title)}</b> &nbsp;" if title else ""

        pictures, trends = QtWidgets.QHBoxLayout(), QtWidgets.QHBoxLayout()
        pictures.addWidget(self.constellation, 1)
        pictures.addWidget(self.gains, 2)
        for trend in (self.snr, self.loss, self.throughput):
            trends.addWidget(trend, 1)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(pictures, 5)
        layout.addLayout(trends, 3)
        layout.addWidget(self.status)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self.refresh()

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(880, 580)

    def refresh(self) -> None:
        history = self._history
        history.update(time.monotonic())
        self.constellation.setHidden(not history.has_constellation())
        self.constellation.draw(history.symbols, history.symbols_are_old())
        if history.gains:
            self.gains.draw(history.gains, history.gains_are_old())
        times, snr_db, loss, throughput = np.array(history.readings).T
        size, unit = rate_unit(throughput.max())
        self.throughput.label("left", unit)
        for trend, values, figure in zip((self.snr, self.loss, self.throughput),
                                         (snr_db, loss, throughput / size),
                                         rounded(history.readings[-1])):
            trend.draw(times - times[-1], values, figure)
        alarm = f"<b><font color='{COLOURS[1]}'>{history.alarm()}</font></b> "
        self.status.setText(self._title + alarm + history.summary().replace("\n", "<br>"))
