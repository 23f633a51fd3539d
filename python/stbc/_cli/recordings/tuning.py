# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a signal lies in a wider stream, and GNU Radio's filters that bring it out."""

import dataclasses
import math
from typing import Any

from gnuradio import gr

from ..options import hertz

MAX_RATIO = 2000  # of the rates; the first filter has about 3 taps for each
STOP_BAND_DB = 70  # more rejects stronger neighbours, but rings for more of the cyclic prefix
LEAST_TRANSITION = 0.05  # of the signal's rate; less would ring for longer than any prefix
LONGEST_DELAY = 64  # of the filters, in samples of the signal, with the few that they hold back
N_PHASES = 32  # of the resampler's bank; its error falls by 12 dB as they double


@dataclasses.dataclass(frozen=True)
class Tuning:
    """All in Hz."""

    rate: float  # of the stream
    signal_rate: float  # the transmitter's
    shift: float = 0  # of the signal, above the stream's centre
    frequency: float | None = None  # of that centre

    @property
    def resamples(self) -> bool:
        return not math.isclose(self.rate, self.signal_rate)

    @property
    def is_direct(self) -> bool:
        """Whether the receiver can take the stream as it is."""
        return not (self.resamples or self.shift)

    @property
    def signal_frequency(self) -> float | None:
        return None if self.frequency is None else self.frequency + self.shift

    def edges(self, band: tuple[float, float]) -> tuple[float, float]:
        """The band in Hz: on the air if the frequency is known, or else at baseband."""
        centre = (self.frequency or 0) + self.shift
        lower, upper = (float(centre + edge * self.signal_rate) for edge in band)
        return lower, upper

    def n_padding(self) -> int:
        """The zeros that push a stream's last samples through a Tuner."""
        ratio = min(self.rate / self.signal_rate, MAX_RATIO)
        return math.ceil(LONGEST_DELAY * ratio) if self.resamples else 0

    def check(self, band: tuple[float, float]) -> None:
        """band holds the signal's edges, in cycles per sample at its own rate."""
        stream = f"at {hertz(self.rate)} samples per second"
        lowest, highest = self.rate / MAX_RATIO, self.rate / (band[1] - band[0])
        if self.resamples and not lowest <= self.signal_rate <= highest:
            raise ValueError(f"the signal's rate is {hertz(self.signal_rate)}; allowed "
                             f"{stream}: {hertz(lowest)} to {hertz(highest, 3)}, above "
                             "which its carriers do not fit")
        if abs(self.shift) > self.rate / 2:
            raise ValueError(f"the shift is {hertz(self.shift)}; allowed {stream}: up to "
                             f"{hertz(self.rate / 2)} either way")


def low_pass(gain: float, rate: float, pass_edge: float, stop_edge: float) -> Any:
    """A Kaiser window's design, at the length and shape that Kaiser gave for STOP_BAND_DB."""
    from gnuradio import fft, filter  # slow to import

    width = stop_edge - pass_edge
    length_db = 22 * (STOP_BAND_DB - 7.95) / 14.36  # firdes takes dB / 22 taps per rate / width
    return filter.firdes.low_pass_2(gain, rate, pass_edge + width / 2, width, length_db,
                                    fft.window.WIN_KAISER, 0.1102 * (STOP_BAND_DB - 8.7))


class Tuner(gr.hier_block2):
    """Takes each antenna to the signal's rate and centre: a shift and a whole decimation that
    leaves 2 to 4 samples for each, and then a resampler for the rest of the ratio.

    Its output i is its input at i * step - delay."""

    def __init__(self, tuning: Tuning, band: tuple[float, float], n_channels: int) -> None:
        from gnuradio import blocks, filter  # slow to import

        tuning.check(band)
        ports = gr.io_signature(n_channels, n_channels, gr.sizeof_gr_complex)
        super().__init__("stbc_tuner", ports, ports)
        ratio = tuning.rate / tuning.signal_rate  # rates below are in units of the signal's
        decimation = max(1, int(ratio / 2))
        middle = ratio / decimation
        # Only what would fold onto the carriers need be stopped.
        narrowest = min(middle, 1)
        edge = min(max(-band[0], band[1]), (narrowest - LEAST_TRANSITION) / 2)
        coarse = low_pass(1, ratio, 0.5, middle - 0.5) if decimation > 1 else [1.0]
        fine = low_pass(N_PHASES, N_PHASES * middle, edge, narrowest - edge)
        self.step = 1.0
        self.delay = (len(coarse) - 1) / 2
        for port in range(n_channels):
            stages = []
            if tuning.shift or decimation > 1:
                stages.append(filter.freq_xlating_fir_filter_ccf(decimation, coarse, tuning.shift,
                                                                 tuning.rate))
            if tuning.resamples:
                stages.append(filter.pfb_arb_resampler_ccf(1 / middle, fine, N_PHASES))
            if tuning.resamples and port == 0:
                self._measure(stages[-1], len(fine), decimation)
                stages.append(blocks.tag_gate(gr.sizeof_gr_complex))
                stages[-1].set_single_key("rx_rate")  # a radio's is no longer true
            self.connect((self, port), *stages, (self, port))

    def _measure(self, resampler: Any, n_taps: int, decimation: int) -> None:
        """It keeps its ratio in single precision, and starts at the phase of its middle tap."""
        phases = resampler.decimation_rate() + resampler.fractional_rate()
        self.step = decimation * phases / N_PHASES
        self.delay += decimation * ((n_taps - 1) / 2 - n_taps // 2 % N_PHASES) / N_PHASES
