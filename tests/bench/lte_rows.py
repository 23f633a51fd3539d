# SPDX-License-Identifier: GPL-3.0-or-later
"""decode_lte on cells at equal power: the search, and then following them with `blind`."""

import time
from functools import partial

import numpy as np
from gnuradio import stbc
from timing import CheckFailed

FRAME = 19200
FRAME_SECONDS = 0.01
SEARCHED_FRAMES = 8
FOLLOWED_FRAMES = 400  # these hold one later search, for new cells


def hear(cell_id, n_frames):
    sent = np.hstack([stbc.make_lte_frame(cell_id, number) for number in range(n_frames)])
    channel = stbc.Channel(2, 1, delays=[0, 1], rician_k=5, carrier_offset=0.02, seed=cell_id)
    return np.roll(channel.apply(sent)[0], 30 * cell_id)


def seconds(samples, n_cells):
    start = time.process_time()
    cells = stbc.decode_lte(samples)
    elapsed = time.process_time() - start
    if len(cells) != n_cells or any(cell["bursts_ok"] < 0.7 * cell["bursts"] for cell in cells):
        raise CheckFailed(f"of {n_cells} cells, {[cell['bursts_ok'] for cell in cells]} decoded")
    return elapsed


def lte_row(n_cells):
    n_frames = SEARCHED_FRAMES + FOLLOWED_FRAMES + 1
    noise = np.random.default_rng(1).standard_normal(2 * n_frames * FRAME, np.float32)
    samples = 0.3 * noise.view(np.complex64) + sum(hear(101 * (i + 1), n_frames)
                                                   for i in range(n_cells))
    search = seconds(samples[:SEARCHED_FRAMES * FRAME], n_cells)
    following = (seconds(samples, n_cells) - search) / (n_frames - SEARCHED_FRAMES)
    return {"search_seconds": search, "share_of_real_time": following / FRAME_SECONDS}


ROWS = {"lte/no-cell": partial(lte_row, 0), "lte/1-cell": partial(lte_row, 1),
        "lte/4-cells": partial(lte_row, 4)}
