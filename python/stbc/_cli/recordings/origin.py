# SPDX-License-Identifier: GPL-3.0-or-later
"""When and by what a stream's samples were taken, and where some were lost."""

import dataclasses
import datetime
import re
from typing import Any, NamedTuple

Mark = tuple[int, int, float]  # a sample, and its rx_time in whole seconds and a fraction


@dataclasses.dataclass(frozen=True)
class Origin:
    """Each is None where it is not known."""

    epoch: float | None = None  # the Unix time at which the stream's clock reads 0
    device: str | None = None
    rx_gain: float | None = None  # dB
    tx_gain: float | None = None

    def date(self, seconds: float = 0) -> str | None:
        """Of that time on the stream's clock, as SigMF spells it."""
        if self.epoch is None:
            return None
        try:
            moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(0, self.epoch + seconds)
        except OverflowError:
            return None
        return moment.isoformat(timespec="microseconds") + "Z"


def read_date(text: Any) -> float | None:
    """As Unix time, or None unless it is an ISO 8601 date and time with its zone."""
    found = isinstance(text, str) and re.fullmatch(r"(.{19})(\.\d+)?(Z|[+-]\d\d:?\d\d)", text)
    if not found:
        return None
    try:
        moment = datetime.datetime.strptime(found[1].replace(" ", "T") + found[3],
                                            "%Y-%m-%dT%H:%M:%S%z")
    except ValueError:
        return None
    return moment.timestamp() + float(found[2] or 0)


class Gap(NamedTuple):
    sample: int  # the first after it
    global_index: int  # of that sample, counting those that were lost


def marks_of(gaps: list[Gap], rate: float) -> list[Mark]:
    """The tags by which a radio would show them."""
    starts = [Gap(0, 0), *gaps] if gaps else []
    return [(sample, int(index // rate), index % rate / rate) for sample, index in starts]


class Timeline:
    """Finds a stream's gaps in its tags."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._first: Mark = (0, 0, 0)
        self.n_marks = 0
        self.gaps: list[Gap] = []

    def add(self, marks: list[Mark]) -> None:
        for sample, seconds, fraction in marks:
            if self.n_marks == 0:
                self._first = sample, seconds, fraction
            self.n_marks += 1
            elapsed = (seconds - self._first[1]) + (fraction - self._first[2])
            index = max(0, self._first[0] + round(elapsed * self._rate))
            last = self.gaps[-1] if self.gaps else Gap(0, 0)
            if index - sample != last.global_index - last.sample:  # retuning tags the time too
                self.gaps.append(Gap(sample, index))

    def seconds_at(self, index: int) -> float:
        """On the stream's clock."""
        sample, seconds, fraction = self._first
        return seconds + fraction + (index - sample) / self._rate
