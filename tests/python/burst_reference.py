# SPDX-License-Identifier: GPL-3.0-or-later
"""A second burst transmitter, written from docs/frame-format.md alone."""

import math
import zlib

import numpy as np
from frame_reference import opening

CARRIERS = np.array([k for k in range(-26, 27) if k])
WAVES = np.exp(2j * np.pi * np.outer(np.arange(-16, 64), CARRIERS) / 64) / np.sqrt(52)


def opening_samples(fields, n_tx):
    data = fields.to_bytes(3, "big")
    header = data + (zlib.crc32(data) & 0xFFFF).to_bytes(2, "big")
    return (WAVES @ opening(header, CARRIERS, n_tx)).reshape(-1, n_tx).T


def transmit(stretch, number, level=None):
    n_tx, n = stretch.shape
    first = opening_samples(15 << 20 | n - 1, n_tx)
    marker = opening_samples(number % 2**24, n_tx)[:, 80 * 2 * max(n_tx, 2):]
    markers = np.tile(marker, math.ceil(n / (32 * marker.shape[1])))
    level = level or np.sqrt(np.sum(abs(stretch)**2) / n) or 0.25
    if abs(stretch).max() <= 0.9999:
        level = min(level, 0.9999 / max(abs(first).max(), abs(marker).max()))
    gap = np.zeros((n_tx, 40))
    return np.hstack([level * first, level * markers, gap, stretch, gap, level * markers])
