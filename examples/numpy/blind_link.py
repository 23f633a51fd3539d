# SPDX-License-Identifier: GPL-3.0-or-later
"""A complete blind link on numpy arrays: Alamouti on 52 carriers, with two known blocks."""

import numpy as np
from gnuradio import stbc

rng = np.random.default_rng(1)
code = stbc.Code("alamouti")
carriers = np.tile(np.r_[-26:0, 1:27], 10)  # the carrier of each of 520 blocks
symbols = rng.choice(stbc.constellation("qpsk"), (len(carriers), code.n_symbols))


def gaussian(*shape: int) -> np.ndarray:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


taps = gaussian(4, code.n_tx, 2) / 2  # four paths to two antennas
channel = np.tensordot(np.exp(-2j * np.pi * np.outer(carriers, range(4)) / 64), taps, 1)
rx = code.encode(symbols) @ channel + 10 ** (-15 / 20) * gaussian(len(carriers), code.n_slots, 2)

result = stbc.decode_blind(rx, code, "qpsk", subcarriers=carriers, known=symbols[:2])
errors = np.count_nonzero(abs(result.symbols - symbols) > 0.1)
print(f"{errors} errors in {symbols.size} symbols; SNR {-10 * np.log10(result.noise_power):.1f} dB")
