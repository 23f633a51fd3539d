# SPDX-License-Identifier: GPL-3.0-or-later
"""Workloads, and how they are timed: in CPU time, in turns, as the median of several rounds."""

import ctypes
import functools
import time
from pathlib import Path

import numpy as np

ROUNDS = 15
LEAST_SECONDS = 0.01  # of one workload in one round


class CheckFailed(Exception):
    """What was timed could not run, or gave wrong results."""


class Work:
    """A function to time. count_errors gives the share of its result that is wrong."""

    def __init__(self, function, count_errors, items=1, most_errors=0.0):
        self.function = function
        self.count_errors = count_errors
        self.items = items
        self.most_errors = most_errors
        self.result = None

    def seconds(self, repeats):
        start = time.process_time()
        for _ in range(repeats):
            self.result = self.function()
        return time.process_time() - start

    def errors(self):
        return float(self.count_errors(self.result))


@functools.cache
def library():
    native = ctypes.CDLL(str(Path(__file__).resolve().parents[2] / "build/bench/libstbc_bench.so"))
    native.work_items.restype = native.work_errors.restype = ctypes.c_double
    native.work_failure.restype = native.stbc_vector_path.restype = ctypes.c_char_p
    return native


def as_argument(value):
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(value.ctypes.data)
    return value.encode() if isinstance(value, str) else value


class NativeWork:
    """The workload that the C function bench_NAME makes from strings, integers and arrays.

    count_errors adds to its own check, for a result that it leaves in one of the arrays.
    """

    def __init__(self, name, *args, most_errors=0.0, count_errors=lambda: 0):
        self.native = library()
        self.args = args  # the arrays must outlive it
        make = getattr(self.native, "bench_" + name)
        make.restype = ctypes.c_void_p
        self.handle = ctypes.c_void_p(make(*map(as_argument, args)))
        if failure := self.native.work_failure(self.handle):
            raise CheckFailed(failure.decode())
        self.items = self.native.work_items(self.handle)
        self.most_errors = most_errors
        self.count_errors = count_errors

    def __del__(self):
        self.native.work_destroy(self.handle)

    def seconds(self, repeats):
        start = time.process_time()
        self.native.work_run(self.handle, repeats)
        return time.process_time() - start

    def errors(self):
        return max(self.native.work_errors(self.handle), float(self.count_errors()))


def count_repeats(work):
    """How many runs fill a round. This also warms the caches."""
    repeats = 1
    while (seconds := work.seconds(repeats)) < LEAST_SECONDS / 8:
        repeats *= 4
    return max(1, round(repeats * LEAST_SECONDS / seconds))


def measure(*works, n_rounds=ROUNDS):
    """Items per CPU second [n_works, n_rounds], and each workload's share of errors."""
    repeats = [count_repeats(work) for work in works]
    rounds = [[work.items * n / work.seconds(n) for work, n in zip(works, repeats)]
              for _ in range(n_rounds)]
    errors = [work.errors() for work in works]
    for work, share in zip(works, errors):
        if not share <= work.most_errors:
            who = "stbc" if work is works[0] else "the peer"
            raise CheckFailed(f"{who} got {share:.3g} wrong; allowed: {work.most_errors:.3g}")
    return np.transpose(rounds), errors


def compare(work, peer, peer_name, unit, target=None, n_rounds=ROUNDS):
    """A row of the main table. A ratio within each round cancels slow changes in the load."""
    (ours, theirs), errors = measure(work, peer, n_rounds=n_rounds)
    return {"unit": unit, "rate": np.median(ours), "peer": peer_name,
            "peer_rate": np.median(theirs), "ratio": np.median(ours / theirs), "target": target,
            "errors": errors[0], "peer_errors": errors[1]}
