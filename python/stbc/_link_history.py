# SPDX-License-Identifier: GPL-3.0-or-later
"""What the Link Monitor shows, as numbers and text. None of it needs Qt."""

import math
from collections import deque
from typing import Any, NamedTuple, Optional

import numpy as np
import pmt

FAILURES = ("bad_payloads", "bad_headers", "unsupported_headers")
MIN_GAIN_DB = -200
MAX_ANTENNAS = 8
MAX_CARRIER = 1024
MAX_SYMBOL = 1e3  # a point further out is no use to a plot
CONNECT = "connect the monitor straight to a Frame Receiver"
BLIND_SPOTS = {
    "grassmann_receiver": "Grassmann frames have no constellation.",
    "decoder": "For the constellation, plot the Combiner's symbols.",
    "heard_pdus": f"To count failed headers too, {CONNECT}.",
    "pdus": f"These PDUs cannot show loss: {CONNECT}.",
}


class Reading(NamedTuple):
    """NaN where there was nothing to measure."""
    time: float  # seconds
    snr_db: float
    loss: float  # percent
    throughput: float  # bit/s


class Interval(NamedTuple):
    """What came between two updates."""
    seconds: float
    n_passed: int
    n_failed: int
    n_bytes: int
    snr_sum: float  # of power ratios
    n_snrs: int


class Gains(NamedTuple):
    frequencies: np.ndarray  # [n_positions]
    are_in_hertz: bool  # or else in carriers
    db: np.ndarray  # [n_positions, n_tx, n_rx]


def read_gains(metadata: Any) -> Optional[Gains]:
    """None unless the metadata hold a channel, as a receiver's do."""
    def entry(key: str, is_valid: Any) -> Any:
        value = pmt.dict_ref(metadata, pmt.intern(key), pmt.PMT_NIL)
        return pmt.to_python(value) if is_valid(value) else None

    positions, channel = entry("positions", pmt.is_f32vector), entry("channel", pmt.is_c32vector)
    n_tx, n_rx, fft_size = (entry(key, pmt.is_integer) or 0 for key in ("n_tx", "n_rx", "fft_size"))
    rate = entry("sample_rate", pmt.is_real) or 0
    if (positions is None or channel is None or not (abs(positions) <= MAX_CARRIER).all()
            or not 1 <= min(n_tx, n_rx) <= max(n_tx, n_rx) <= MAX_ANTENNAS
            or not 0 < len(channel) == len(positions) * n_tx * n_rx):
        return None
    are_in_hertz = fft_size > 0 and 1 <= rate <= 1e12
    amplitudes = np.where(np.isfinite(channel), channel, 0).astype(complex)
    db = 20 * np.log10(np.maximum(abs(amplitudes), 10**(MIN_GAIN_DB / 20)))
    order = np.argsort(positions)
    return Gains(positions[order].astype(float) * (rate / fft_size if are_in_hertz else 1),
                 are_in_hertz, db.reshape(-1, n_tx, n_rx)[order])


def rate_unit(rate: float) -> tuple[float, str]:
    """The size and name of the unit that suits a rate in bit/s, rounded to three figures."""
    power = sum(rate >= limit for limit in (999.5, 999.5e3, 999.5e6))
    return 1e3**power, ("bit/s", "kbit/s", "Mbit/s", "Gbit/s")[power]


def rounded(reading: Reading) -> list[str]:
    """The SNR, loss and throughput, with units. Some loss never reads as none, or as all."""
    size, unit = rate_unit(reading.throughput)
    loss = f"{min(reading.loss, 99.9):.1f}" if 0 < reading.loss < 100 else f"{reading.loss:.0f}"
    return ["–" if math.isnan(reading.snr_db) else f"{reading.snr_db:.1f} dB",
            "–" if math.isnan(reading.loss) else f"{'< 0.1' if loss == '0.0' else loss} %",
            f"{reading.throughput / size:.3g} {unit}"]


class LinkHistory:
    """Keeps `span` seconds of a tally's readings, each the mean of the last `average` seconds."""

    def __init__(self, tally: Any, span: float, average: float, now: float):
        self.span = span
        self.readings: deque[Reading] = deque()
        self.gains: Optional[Gains] = None
        self.symbols = np.zeros(0, np.complex64)
        self._tally = tally
        self._average = average
        self._totals = tally.counters()
        self._feed = "nothing"
        self._intervals: deque[Interval] = deque()
        self._now = now
        self._heard_at = self._gains_at = self._symbols_at = -math.inf

    def update(self, now: float) -> None:
        snr_sum, n_snrs, metadata, symbols = self._tally._take_reading()
        before, self._totals = self._totals, self._tally.counters()
        new = {name: total - before[name] for name, total in self._totals.items()}
        interval = Interval(now - self._now, new["frames_ok"], sum(new[name] for name in FAILURES),
                            new["bytes"], snr_sum, n_snrs)
        self._now, self._feed = now, self._tally._feed().name
        if interval.n_passed or interval.n_failed:
            self._heard_at = now
        if metadata is not None and (gains := read_gains(metadata)):
            self.gains, self._gains_at = gains, now
        if len(symbols):
            self.symbols, self._symbols_at = symbols[abs(symbols) < MAX_SYMBOL], now
        self.readings.append(self._measure(interval))
        while self.readings[0].time < now - self.span:
            self.readings.popleft()

    def has_constellation(self) -> bool:
        return self._feed in ("nothing", "receiver")

    def gains_are_old(self) -> bool:
        return self._is_old(self._gains_at)

    def symbols_are_old(self) -> bool:
        return self._is_old(self._symbols_at)

    def alarm(self) -> str:
        """Why nothing is being measured, if so."""
        if not self._is_old(self._heard_at):
            return ""
        if math.isfinite(self._heard_at):
            return f"No frames for {self._now - self._heard_at:.0f} s."
        if self._totals["refused"]:
            return f"These messages are not packets: {CONNECT}."
        return "No frames yet."

    def summary(self) -> str:
        """A line of totals, and another if the connection hides something."""
        totals = self._totals
        counts = {"Passed": totals["frames_ok"]}
        if self._feed != "pdus":
            counts["Failed payloads"] = totals["bad_payloads"]
        if self._feed not in ("pdus", "heard_pdus"):
            counts["Failed headers"] = totals["bad_headers"] + totals["unsupported_headers"]
        rare = {"Overflows": totals["overflows"], "Dropped by a stalled block": totals["dropped"]}
        counts.update((name, count) for name, count in rare.items() if count)
        line = " ".join(f"{name}: {count:,}." for name, count in counts.items())
        return f"{line}\n{BLIND_SPOTS.get(self._feed, '')}".strip()

    def _is_old(self, time: float) -> bool:
        return self._now - time >= self._average

    def _measure(self, interval: Interval) -> Reading:
        self._intervals.append(interval)
        seconds = sum(each.seconds for each in self._intervals)
        while seconds - self._intervals[0].seconds >= self._average:
            seconds -= self._intervals.popleft().seconds
        total = Interval(*map(sum, zip(*self._intervals)))
        n_frames = total.n_passed + total.n_failed
        return Reading(
            self._now,
            10 * math.log10(total.snr_sum / total.n_snrs) if total.n_snrs else math.nan,
            100 * total.n_failed / n_frames if n_frames and self._feed != "pdus" else math.nan,
            8 * total.n_bytes / seconds if seconds else 0)
