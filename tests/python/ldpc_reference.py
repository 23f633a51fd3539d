# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame's LDPC coding, from docs/frame-format.md. Parity is solved for by elimination."""

import math
import re
from fractions import Fraction

import numpy as np
from common import ROOT

FIRST_SIZES = [2, 3, 5, 7, 9, 11, 13, 15]  # of each lifting set
SIZES = {a << k: index for index, a in enumerate(FIRST_SIZES) for k in range(8) if a << k <= 384}
MESSAGE_COLUMNS = {1: 22, 2: 10}


def read_graph(graph):
    """[entries, row and column and 8 shifts]"""
    text = (ROOT / "lib" / "fec" / "ldpc" / f"graph{graph}.inc").read_text()
    return np.array([re.findall(r"\d+", line) for line in text.splitlines() if line[0] == "{"], int)


GRAPHS = {graph: read_graph(graph) for graph in MESSAGE_COLUMNS}


def solve(rows):
    """Over GF(2). In each row, bit 0 is the right-hand side and bit j + 1 is for unknown j."""
    pivots = {}
    for row in rows:
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        pivots[row.bit_length()] = row
    known = 1
    for length in sorted(pivots):
        known |= (bin(pivots[length] & known).count("1") % 2) << length - 1
    return [known >> j + 1 & 1 for j in range(len(rows))]


def codeword(graph, z, message):
    """All its columns, from those of the message."""
    first_parity = MESSAGE_COLUMNS[graph] * z
    checks = [0] * (GRAPHS[graph][-1, 0] + 1) * z
    for row, column, *shifts in GRAPHS[graph].tolist():
        for j in range(z):
            bit = column * z + (j + shifts[SIZES[z]]) % z
            checks[row * z + j] ^= (int(message[bit]) if bit < first_parity
                                    else 2 << bit - first_parity)
    return np.concatenate([message, solve(checks)])


def encode(bits, rate):
    graph = 2 if len(bits) <= 292 or (len(bits) <= 3824 and rate <= Fraction(2, 3)) else 1
    count = math.ceil(len(bits) / (MESSAGE_COLUMNS[graph] * 384))
    k = 8 * math.ceil(len(bits) / 8 / count)
    filled = 22 if graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    z = min(size for size in SIZES if filled * size >= k)
    first_parity = MESSAGE_COLUMNS[graph] * z
    n_parity = max(math.ceil(k / rate) - k, 96, 2 * z) + 2 * z
    words = [codeword(graph, z, np.pad(part, (0, first_parity - k)))
             for part in np.pad(bits, (0, count * k - len(bits))).reshape(count, k)]
    return np.concatenate([word[np.r_[2 * z:k, first_parity:first_parity + n_parity]]
                           for word in words])
