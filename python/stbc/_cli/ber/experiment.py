# SPDX-License-Identifier: GPL-3.0-or-later
"""What is to be run, and where its results go."""

import dataclasses
from typing import Any

import numpy as np

from ... import stbc_python as stbc
from ..waveform import make_code, read_code
from .tally import MEASURES, Tally

Receiver = tuple[str, str, int, int]  # as stbc_contender: method, variant, order, blocks

LINK_DRAWS = 1000  # the defaults that end a point
LINK_ERRORS = 100


@dataclasses.dataclass(frozen=True)
class Experiment:
    """The unit of work. It is plain data, so that it can be sent to another machine."""
    kind: str
    code: Any  # as code_to_metadata() gives it
    receivers: list[Receiver]
    settings: dict[str, Any]

    def scores(self, snr_db: float, first: int, n_draws: int) -> np.ndarray:
        code = make_code(read_code("code", self.code))
        scores = stbc._run_experiment(self.kind, code, self.receivers, self.settings, snr_db, first,
                                      n_draws)
        return np.pad(scores, [(0, 0), (0, 0), (0, len(MEASURES) - scores.shape[2]), (0, 0)])


def run_batch(experiment: Experiment, snr_db: float, first: int, n_draws: int) -> Tally:
    return Tally(experiment.scores(snr_db, first, n_draws), first)


@dataclasses.dataclass(kw_only=True)
class Series:
    """A curve for each of some receivers. Its points are keyed by a setting, such as the SNR."""
    label: str
    flags: str  # the command line that gives this series alone
    receiver_names: list[str]
    measure: str
    n_points: int
    max_draws: int = 0  # at a point
    min_errors: int = 0
    position: float | None = None  # on the axis of --against
    finished: dict[float, Tally] = dataclasses.field(default_factory=dict)
    # More keys for each point's results. Unless they give snr_db, that is the setting.
    notes: dict[float, dict[str, Any]] = dataclasses.field(default_factory=dict)

    def has_enough(self, tally: Tally) -> bool:
        return tally.draws == self.max_draws or tally.has_errors(self.measure, self.min_errors)

    def describe(self, setting: float) -> dict[str, Any]:
        return {"snr_db": setting, "draws": self.finished[setting].draws,
                **self.notes.get(setting, {})}


@dataclasses.dataclass(kw_only=True)
class Sweep(Series):
    """One experiment at several SNRs."""
    experiment: Experiment
    snrs: list[float]
    first_batch: int  # draws that take some 20 ms


@dataclasses.dataclass
class Study:
    title: str
    sweeps: list[Any]  # all of one kind of Series
    target: float
    against: str | None = None
    plots_crossings: bool = False
    draw: str = "channel draw"  # what the intervals are taken over


def default_target(measure: str) -> float:
    return 0.1 if measure in ("per", "evm") else 1e-3
