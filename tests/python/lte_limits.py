# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the LTE receiver stops working. Run this file for the figures in docs/figures.md."""

import numpy as np
from common import gaussian
from gnuradio import stbc
from lte_reference import FRAME, RATE, Cell

RECEIVERS = ["blind", "cumulant", "pilots"]
N_CAPTURES = 20


def tones(rng, n):
    turns = np.outer(rng.uniform(-0.4, 0.4, 5), np.arange(n))
    return gaussian(rng, 5) @ np.exp(2j * np.pi * turns) + 0.01 * gaussian(rng, n)


def own_frames(rng, n):
    transmitter = stbc.FrameTransmitter("alamouti-lte", fft_size=128)
    frames = [gaussian(rng, 2) @ transmitter.transmit(rng.bytes(500)) for _ in range(50)]
    return np.resize(np.concatenate(frames), n) + 0.01 * gaussian(rng, n)


NO_CELL = {"noise": gaussian, "tones": tones, "frames": own_frames}


def random_cell(rng, duplex):
    return Cell(int(rng.integers(504)), duplex=duplex, first_frame=int(rng.integers(1024)))


def random_offsets(rng):
    return dict(delay=rng.uniform(0, 16000), offset=rng.uniform(-150e3, 150e3),
                ppm=rng.uniform(-100, 100))


def alone(rng, cell):
    return gaussian(rng, 8 * FRAME), random_offsets(rng)


def with_an_echo(rng, cell):
    return gaussian(rng, 8 * FRAME), dict(random_offsets(rng), echo=4)


def under_another(rng, cell):
    other = Cell((cell.cell_id + int(rng.integers(1, 504))) % 504)
    return other.heard(rng, **random_offsets(rng)), random_offsets(rng)


def under_a_twin(rng, cell):
    """The other has the same primary signal, timing and offsets."""
    other = Cell((cell.cell_id + 3 * int(rng.integers(1, 168))) % 504, duplex=cell.duplex)
    offsets = random_offsets(rng)
    return other.heard(rng, **offsets), offsets


def measure(background, levels_db):
    """Prints how often the cell is found at each level, and the share of its bursts that decode."""
    rng = np.random.default_rng(1)
    counts = np.zeros((len(levels_db), 1 + len(RECEIVERS)))
    for capture in range(N_CAPTURES):
        cell = random_cell(rng, ["FDD", "TDD"][capture % 2])
        rest, offsets = background(rng, cell)
        samples = cell.heard(rng, **offsets)
        for row, level in zip(counts, levels_db):
            for found in stbc.decode_lte(rest + 10 ** (level / 20) * samples, RECEIVERS,
                                         cell.cell_id):
                row += [1, *(score["bursts_ok"] / 8 for score in found["receivers"].values())]
    for row, level in zip(counts / N_CAPTURES, levels_db):
        print(f"{background.__name__:14}{level:4}", *(f"{share:9.0%}" for share in row), flush=True)


def main():
    print(f"{'cell':14}{'dB':>4}", *(f"{name:>9}" for name in ["found", *RECEIVERS]))
    measure(alone, [0, -3, -6, -9])
    measure(with_an_echo, [0])
    measure(under_another, [-6, -9])
    measure(under_a_twin, [-6, -9])
    rng = np.random.default_rng(1)
    for name, make in NO_CELL.items():
        n_cells = sum(len(stbc.decode_lte(make(rng, round(2 * RATE)))) for _ in range(50))
        print(f"{n_cells} cells in 100 s of {name}", flush=True)


if __name__ == "__main__":
    main()
