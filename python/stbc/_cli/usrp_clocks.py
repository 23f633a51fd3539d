# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP's references, master clock, sample rate and time."""

import math
from typing import Any

from gnuradio import uhd

from .errors import Failure
from .options import hertz
from .usrp_setup import Chain, becomes_true, check_choice, warn

B200_MAX_CLOCK = 61.44e6  # Hz, shared among its channels
MAX_RATIO = 512  # of the master clock to the sample rate
LOCK_SECONDS = 5.0
PULSE_SOURCES = ("external", "gpsdo")
CABLE = "mimo"


class References:
    """Where each motherboard takes its 10 MHz and its time from.

    A MIMO cable carries both from the first board of a pair to the second. So "mimo" in either
    flag is for the second, and whatever else is asked is for the first.
    """

    def __init__(self, block: Any, clock: str | None, pulse: str | None):
        self._block = block
        self._boards = range(block.get_num_mboards())
        followers = self._boards[1::2] or self._boards  # one alone follows another program's
        self._followers = list(followers) if CABLE in (clock, pulse) else []
        self._leaders = [board for board in self._boards if board not in self._followers]
        self._clock, self._pulse = (None if name == CABLE else name for name in (clock, pulse))

    def select(self) -> None:
        for board in self._leaders:
            self._select(board, self._clock, self._pulse)
        for board in self._followers:
            self._select(board, CABLE, CABLE)
        for board in self._boards:
            self._await_lock(board)

    def zero_time(self) -> None:
        """Boards that no cable joins count alike only if they start on the same pulse."""
        if len(self._leaders) > 1 or self._pulse in PULSE_SOURCES:
            self._zero_on_pulse()
        elif self._leaders:
            self._block.set_time_now(uhd.time_spec(0.0), self._leaders[0])
        if not becomes_true(self._keep_one_time, LOCK_SECONDS):
            raise Failure(f"the USRPs keep different times: {self._time_advice()}")

    def _select(self, board: int, clock: str | None, pulse: str | None) -> None:
        """An X3x0 or N3x0 raises at once if it cannot lock, and an N3x0 pairs its sources."""
        block = self._block
        try:
            if clock is not None:
                check_choice("--clock-source", clock, block.get_clock_sources(board))
                block.set_clock_source(clock, board)
            if pulse is not None:
                check_choice("--time-source", pulse, block.get_time_sources(board))
                block.set_time_source(pulse, board)
        except RuntimeError as error:
            raise Failure("the USRP refused its --clock-source or --time-source: check the 10 MHz "
                          f"cable and its signal ({error})") from None
        if clock not in (None, block.get_clock_source(board)):
            raise ValueError(f"this USRP cannot take --clock-source {clock} with --time-source "
                             f"{pulse}; allowed: --clock-source {block.get_clock_source(board)}")

    def _await_lock(self, board: int) -> None:
        """Asks the device for its source, which its arguments or its time source may have set."""
        block, source = self._block, self._block.get_clock_source(board)
        sensor, cable = ("mimo_locked", "MIMO") if source == CABLE else ("ref_locked", "10 MHz")
        if source == "internal" or sensor not in block.get_mboard_sensor_names(board):
            return
        if not becomes_true(lambda: block.get_mboard_sensor(sensor, board).to_bool(), LOCK_SECONDS):
            raise Failure(f"the USRP does not lock to --clock-source {source}: check the {cable} "
                          "cable and its signal, or leave the flag out")

    def _zero_on_pulse(self) -> None:
        sources = {self._block.get_clock_source(board) for board in self._leaders}
        if len(self._leaders) > 1 and "internal" in sources:
            warn("these USRPs stay aligned only on a shared 10 MHz: give --clock-source external")
        try:
            self._block.set_time_unknown_pps(uhd.time_spec(0.0))
        except RuntimeError:
            raise Failure(f"the USRP sees no pulse per second: {self._time_advice()}") from None

    def _keep_one_time(self) -> bool:
        """Whether each board's time lies between two readings of the first's."""
        first, *others, last = (self._block.get_time_now(board).get_real_secs()
                                for board in (*self._boards, 0))
        return all(first <= time <= last for time in others)

    def _time_advice(self) -> str:
        if len(self._leaders) < 2:
            cable = "PPS" if self._pulse in PULSE_SOURCES else "MIMO"
            return f"check the {cable} cable, or give another --time-source"
        return ("give --time-source external with a PPS cable to each, or --time-source mimo for "
                "two on a MIMO cable")


def fix_b200_clock(block: Any, rate: float, n_channels: int, is_given: bool) -> None:
    """Left to itself, a B2xx picks its master clock again as it starts to stream. Its time then
    jumps, and an LO offset that was in reach may wrap."""
    limit = B200_MAX_CLOCK / n_channels
    where = f"is too high for this USRP on {n_channels} channel(s); allowed: up to {hertz(limit)}"
    if rate > limit:
        raise ValueError(f"--rate {hertz(rate)} {where}")
    if not is_given:
        block.set_clock_rate(rate * min(2 ** math.floor(math.log2(limit / rate)), MAX_RATIO))
    elif block.get_clock_rate() >= limit + 1:
        raise ValueError(f"master_clock_rate={hertz(block.get_clock_rate())} {where}")


def set_common_rate(chains: list[Chain], wanted: float) -> float:
    rate, *others = (chain.set_rate(wanted) for chain in chains)
    if any(abs(other - rate) > 1e-7 * rate for other in others):
        raise Failure(f"the USRP transmits at {hertz(rate)}S/s but receives at "
                      f"{hertz(others[0])}S/s: give a --rate that divides its master clock")
    if abs(rate - wanted) > 1e-7 * wanted:
        warn(f"the USRP changed the rate from {hertz(wanted)} to {hertz(rate)}S/s. Both ends must "
             f"agree: give the other --rate {hertz(rate)}, or add to --usrp a master_clock_rate= "
             f"that is a multiple of {hertz(wanted)}")
    warn_of_droop(chains[0].block.get_clock_rate(), rate)
    return rate


def warn_of_droop(clock: float, rate: float) -> None:
    """At an odd ratio a USRP bypasses its half-band filters, and only a CIC filter is left."""
    ratio = round(clock / rate)
    if ratio == 1 or ratio % 2 == 0:
        return
    # The nearest even ratio, but one that gives a whole number of kS/s if there is any.
    better = min(range(2, MAX_RATIO + 1, 2),
                 key=lambda even: (round(clock / even) % 1000 != 0, abs(math.log(even / ratio))))
    warn(f"{hertz(rate)}S/s is the {hertz(clock)}Hz master clock over {ratio}, an odd number, so "
         f"the band's edges droop by several dB: give both ends --rate {hertz(clock / better)}")
