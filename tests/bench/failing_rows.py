# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver when frames fail: its slowest rate, its longest pause, and what threads gain."""

import ctypes
import itertools
import time
from functools import partial

import numpy as np
from frame_rows import liquid_receiver, receiver
from timing import compare, library

LINKS = {"semiblind": ("semiblind", "alamouti"), "blind": ("blind", "alamouti"),
         "grassmann": ("glrt", "grassmann-2tx-4x16")}
FECS = ["1/2", "ldpc-1/2"]
JUNK = ["noise", "loud noise", "silence", "shuffled symbols"]  # as in junk_kind, from 1
JUNK_SNR_DB = 25


def cases(link, snr_step, modulations=("qpsk", "16qam", "64qam")):
    """A description of each, and its settings."""
    inputs = {f"{snr_db} dB": {"snr_db": snr_db} for snr_db in range(-6, 19, snr_step)}
    inputs |= {name: {"snr_db": JUNK_SNR_DB, "junk": kind} for kind, name in enumerate(JUNK, 1)}
    modulations = modulations[:1] if link == "grassmann" else modulations
    for modulation, fec, name in itertools.product(modulations, FECS, inputs):
        yield f"{modulation}, {fec}, {name}", {"modulation": modulation, "fec": fec, **inputs[name]}


def failing(link, **settings):
    """It may lose any frame, but deliver no wrong one."""
    return receiver(*LINKS[link], most_lost=1, **settings)


def worst_row(link):
    """A quick look at every case finds the slowest few, which are then timed in full."""
    peer = liquid_receiver()

    def rough_ratio(case):
        work = failing(link, **case[1])
        work.seconds(1)  # spends the first savings
        return work.items / work.seconds(1) * peer.seconds(1) / peer.items

    rows = [{**compare(failing(link, **settings), peer, "liquid-dsp", "S/s", 0.6, 7), "case": name}
            for name, settings in sorted(cases(link, 3), key=rough_ratio)[:5]]
    return min(rows, key=lambda row: row["ratio"])


def hold_row(link):
    """The same frames are timed twice, and the shorter counts, since the machine pauses too."""
    library().bench_longest_hold.restype = ctypes.c_double

    def longest(n_bytes):
        works = (failing(link, n_bytes=n_bytes, **settings)
                 for _, settings in cases(link, 6, ("qpsk", "64qam")))
        return max(min(library().bench_longest_hold(work.handle) for _ in range(2))
                   for work in works)

    return {f"{n_bytes}_bytes_ms": 1e3 * longest(n_bytes) for n_bytes in (500, 4095)}


def threads_row(link, snr_db):
    """In wall-clock time, so it needs two idle cores."""
    def rate(work):
        start = time.perf_counter()
        work.seconds(8)
        library().bench_wait_for_threads(work.handle)
        return 8e-6 * work.items / (time.perf_counter() - start)

    works = [failing(link, snr_db=snr_db, threads=threads) for threads in (1, 2)]
    one, two = np.transpose([[rate(work) for work in works] for _ in range(7)])
    return {"one": np.median(one), "two": np.median(two), "ratio": np.median(two / one),
            "percent_lost": 100 * works[1].errors()}


WORST = {f"worst/{link}": partial(worst_row, link) for link in LINKS}
HOLD = {f"hold/{link}": partial(hold_row, link) for link in ("semiblind", "blind")}
THREADS = {f"threads/{link}": partial(threads_row, link, snr_db)
           for link, snr_db in [("semiblind", 2), ("blind", 2), ("grassmann", 3)]}
