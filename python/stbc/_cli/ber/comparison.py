# SPDX-License-Identifier: GPL-3.0-or-later
"""Receivers side by side on samples that came from outside: a recording's, or a radio's."""

import contextlib
from typing import Callable, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ... import stbc_python as stbc
from ..waveform import Waveform
from .functions import Function, names_function

UNKNOWN, PASSED, SENT = range(3)  # where a frame's truth came from
GRASSMANN_RECEIVERS = ["glrt", "glrt:auto", "glrt:0:1"]
TIME_TAG = pmt.intern("rx_time")


class Frames(NamedTuple):
    snr_db: np.ndarray  # [frames]
    truth: np.ndarray  # [frames]
    scores: np.ndarray  # [frames, receivers, measures, 2], as a Tally takes them
    cpu_seconds: np.ndarray  # [frames, receivers]


def power_ratios(levels_db: np.ndarray) -> np.ndarray:
    return 10 ** (levels_db / 10)


def mean_db(sum_of_ratios: float, count: int) -> float | None:
    return round(float(10 * np.log10(sum_of_ratios / count)), 2) if count else None


class Comparison:
    """With no names, it takes the default form of each receiver that suits the waveform."""

    def __init__(self, waveform: Waveform, n_rx: int, names: list[str] | None):
        self._core = stbc._Comparison(n_rx=n_rx, **waveform.keywords())
        self._functions: list[Function] = []
        self.feed = self._core.feed
        self.flush = self._core.flush
        self.set_sent = self._core.set_sent
        self.n_waiting = self._core.n_waiting
        self.names: list[str] = []
        for name in names or (GRASSMANN_RECEIVERS if waveform.is_grassmann else []):
            self._add(name)
        for name in stbc.FrameReceiver.receivers() if not self.names else []:
            if ":" not in name:
                with contextlib.suppress(ValueError):
                    self._add(name)

    def take(self) -> Frames:
        """Those that have been scored since the last call."""
        snr_db, truth, scores = self._core.take()
        return Frames(snr_db, truth, scores[:, :, :-1], scores[:, :, -1, 0])

    def warnings(self) -> list[str]:
        return [text for function in self._functions if (text := function.warning())]

    def _add(self, name: str) -> None:
        if name == "true":
            raise ValueError("a receiver is 'true', but only a simulation knows the channel")
        if names_function(name):
            self._functions.append(Function(name))
            self._core.add_function(self._functions[-1])
        else:
            self._core.add(name)
        self.names.append(name)


class SampleSink(gr.sync_block):
    """Hands on each run of samples [n_rx, n], and tells of each break in their time.

    What either function raises is kept for check(), and the rest of the stream is dropped.
    """

    def __init__(self, n_rx: int, take: Callable[[np.ndarray], None], on_break: Callable[[], None]):
        super().__init__("stbc_sample_sink", [np.complex64] * n_rx, None)
        self._take = take
        self._on_break = on_break
        self._error: Exception | None = None

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        first, n = self.nitems_read(0), min(map(len, inputs))
        tags = self.get_tags_in_range(0, first, first + n, TIME_TAG)
        breaks = [tag.offset - first for tag in tags if tag.offset > 0]
        n = min([n, *filter(None, breaks)])
        if self._error:
            return n
        try:
            if 0 in breaks:
                self._on_break()
            self._take(np.array([samples[:n] for samples in inputs]))
        except Exception as error:  # it would otherwise end this thread alone
            self._error = error
        return n

    def has_failed(self) -> bool:
        return self._error is not None

    def check(self) -> None:
        if self._error:
            raise self._error
