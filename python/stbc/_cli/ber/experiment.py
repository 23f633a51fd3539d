# SPDX-License-Identifier: GPL-3.0-or-later
"""The unit of work. It is plain data, so that it can be sent to another machine."""

import dataclasses
from typing import Any

import numpy as np

from ... import stbc_python as stbc
from ..waveform import read_code
from .tally import Tally

Receiver = tuple[str, str, int, int]  # as stbc_contender: method, variant, order, blocks


def make_code(choice: Any) -> Any:
    """A Code or a Codebook, from itself or a built-in name."""
    if not isinstance(choice, str):
        return choice
    return stbc.Codebook(choice) if choice.startswith("grassmann") else stbc.Code(choice)


@dataclasses.dataclass(frozen=True)
class Experiment:
    kind: str
    code: Any  # as code_to_metadata() gives it
    receivers: list[Receiver]
    settings: dict[str, Any]

    def scores(self, snr_db: float, first: int, n_draws: int) -> np.ndarray:
        code = make_code(read_code("code", self.code))
        return stbc._run_experiment(self.kind, code, self.receivers, self.settings, snr_db, first,
                                    n_draws)


def run_batch(experiment: Experiment, snr_db: float, first: int, n_draws: int) -> Tally:
    return Tally(experiment.scores(snr_db, first, n_draws), first)


@dataclasses.dataclass
class Sweep:
    """One experiment at several SNRs."""
    label: str
    flags: str  # the command line that gives this sweep alone
    receiver_names: list[str]
    experiment: Experiment
    snrs: list[float]
    measure: str
    first_batch: int  # draws that take some 20 ms
    max_draws: int
    min_errors: int
    position: float | None = None  # on the axis of --against
    finished: dict[float, Tally] = dataclasses.field(default_factory=dict)
