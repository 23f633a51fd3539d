#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints a designed codebook as C, to append to lib/grassmann/builtin_books.inc.

usage: scripts/embed_codebook.py FILE.npy 'the command that made it'
"""

import sys
import textwrap

import numpy as np

if len(sys.argv) != 3:
    sys.exit(__doc__)
codewords = np.load(sys.argv[1])
size, length, n_tx = codewords.shape
columns = codewords.transpose(0, 2, 1) * np.sqrt(n_tx / length)
if not np.allclose(columns @ columns.conj().transpose(0, 2, 1), np.eye(n_tx), atol=1e-5):
    sys.exit("a built-in codebook must have orthonormal codewords")
parts = np.rint(32767 * np.stack([columns.real, columns.imag], axis=-1)).astype(int)
print(f"\n/* {sys.argv[2]} */\nstatic const int16_t BOOK_{n_tx}TX_{length}X{size}[] = {{")
print(textwrap.indent(textwrap.fill(", ".join(map(str, parts.flat)), 96), "    ") + "};")
