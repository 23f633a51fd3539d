# SPDX-License-Identifier: GPL-3.0-or-later
"""Sums over draws, and the rates, intervals and crossings that follow from them.

Errors cluster within a channel draw, so the draw is the unit of every interval. All are 95%.
"""

import math

import numpy as np

# In the order of stbc_frame_score, which starts with an stbc_score.
MEASURES = {"ber": "bit error rate", "ser": "symbol error rate", "per": "packet error rate",
            "nmse": "channel NMSE", "phase": "channel phase error (rad)",
            "flagged": "share of draws flagged", "evm": "EVM"}
UNBOUNDED = ("nmse", "phase", "evm")
EXPONENTS = {"evm": 0.5}  # of the ratio of the sums
GROUPS = 20  # for the jackknife; draw d is in group d % GROUPS
MAX_GAP_DB = 6  # between the points on either side of a crossing
Z = 1.96
STUDENT = 2.09  # for GROUPS - 1 degrees of freedom


def index(measure: str) -> int:
    return list(MEASURES).index(measure)


class Tally:
    """Each array ends in [receivers, measures]."""

    def __init__(self, scores: np.ndarray, first: int):
        """scores is [draws, receivers, measures, 2]: errors and totals, from draw number first."""
        errors, totals = scores[..., 0], scores[..., 1]
        self.draws = len(scores)
        groups = np.array([scores[(g - first) % GROUPS::GROUPS].sum(axis=0) for g in range(GROUPS)])
        self.errors, self.totals = groups[..., 0], groups[..., 1]  # [GROUPS, ...]
        self.products = np.array([np.einsum("drm,drm->rm", a, b) for a, b in
                                  [(errors, errors), (errors, totals), (totals, totals)]])
        self.erring_draws = np.count_nonzero(errors, axis=0)

    @staticmethod
    def extended(tally: "Tally | None", scores: np.ndarray) -> "Tally":
        """The tally with its next draws added, or a new one."""
        if tally is None:
            return Tally(scores, 0)
        tally.add(Tally(scores, tally.draws))
        return tally

    def add(self, other: "Tally") -> None:
        self.draws += other.draws
        self.errors += other.errors
        self.totals += other.totals
        self.products += other.products
        self.erring_draws += other.erring_draws

    def has_errors(self, measure: str, count: int) -> bool:
        """Every receiver that has this measure has erred in that many draws."""
        is_measured = self.totals.any(axis=0)[:, index(measure)]
        return bool(np.all(self.erring_draws[is_measured, index(measure)] >= count))

    def summary(self, receiver: int, measure: str) -> dict[str, float] | None:
        cell = (..., receiver, index(measure))
        errors, total = float(self.errors[cell].sum()), float(self.totals[cell].sum())
        if total == 0:
            return None
        rate = errors / total
        variance = max(float(self.products[cell] @ [1, -2 * rate, rate**2]), 0) / total**2
        if measure in UNBOUNDED:
            factor = math.exp(Z * math.sqrt(variance) / rate) if rate else 1
            low, high = rate / factor, rate * factor
        else:
            # As many independent trials as would give this variance; at worst, one for each draw.
            trials = min(rate * (1 - rate) / variance, total) if variance else self.draws
            low, high = wilson_interval(rate, trials)
        power = EXPONENTS.get(measure, 1)
        return {"value": rate**power, "low": low**power, "high": high**power, "errors": errors,
                "total": total}

    def jackknife(self, receiver: int, measure: str) -> np.ndarray:
        """[1 + GROUPS]: the rate, then the rate without each group in turn."""
        errors, totals = (np.append(0, sums[:, receiver, index(measure)])
                          for sums in (self.errors, self.totals))
        with np.errstate(invalid="ignore"):
            return ((errors.sum() - errors) / (totals.sum() - totals)) ** EXPONENTS.get(measure, 1)


def wilson_interval(rate: float, trials: float) -> tuple[float, float]:
    shrink = Z**2 / trials
    centre = (rate + shrink / 2) / (1 + shrink)
    half = math.sqrt(shrink * rate * (1 - rate) + shrink**2 / 4) / (1 + shrink)
    return (centre - half if rate > 0 else 0.0), (centre + half if rate < 1 else 1.0)


def crossing(snrs: list[float], rates: np.ndarray, target: float) -> float:
    """The SNR past which the rate stays within the target, with its logarithm taken as straight
    between points. NaN unless a point with errors lies near on each side."""
    above = np.flatnonzero(rates > target)
    if len(above) == 0 or above[-1] == len(rates) - 1 or not rates[above[-1] + 1] > 0:
        return math.nan
    i = above[-1]
    if snrs[i + 1] - snrs[i] > MAX_GAP_DB:
        return math.nan
    fraction = math.log(rates[i] / target) / math.log(rates[i] / rates[i + 1])
    return snrs[i] + fraction * (snrs[i + 1] - snrs[i])


def jackknife_summary(values: np.ndarray) -> dict[str, float | None] | None:
    """values is a statistic of each entry of Tally.jackknife()."""
    if math.isnan(values[0]):
        return None
    value, half = float(values[0]), STUDENT * math.sqrt((GROUPS - 1) * np.var(values[1:]))
    if math.isnan(half):
        return {"value": value, "low": None, "high": None}
    return {"value": value, "low": value - half, "high": value + half}
