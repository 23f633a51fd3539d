# SPDX-License-Identifier: GPL-3.0-or-later
"""LTE blocks that were synchronised elsewhere, decoded blind and with LTE's own pilots."""

from collections import namedtuple

import numpy as np
from common import gaussian, public_data
from gnuradio import stbc

KNOWN_BLOCKS = 2
FIRST_SCORED = 8

Burst = namedtuple("Burst", "rx symbols pilot_channel subcarriers")


def recordings(kind):
    """The names of the "pbch" or "si" recordings."""
    return sorted(path.stem for path in public_data("lte").glob(f"{kind}_*.json"))


def read_bursts(name):
    def read(suffix, dtype, *shape):
        return np.fromfile(public_data("lte") / f"{name}.{suffix}", dtype).reshape(-1, *shape)

    rx = read("rx.c64", "<c8", 2, 1)
    symbols = read("tx.i8", "i1", 2, 2) @ [1, 1j] / np.sqrt(2)
    channel = read("h.c64", "<c8", 2, 1) * np.sqrt(2)
    index = read("idx.i16", "<i2", 4)
    whole = Burst(rx, symbols, channel, index[:, 2:].mean(axis=1))
    return [Burst(*(field[index[:, 0] == n] for field in whole)) for n in np.unique(index[:, 0])]


def degrade(burst, rng, noise_power=0.0, echo_delay=0.0):
    """Adds noise, and to each antenna an echo at -6 dB that is echo_delay cycles per carrier late.

    The pilots' channel is given the echoes exactly and none of the noise, which flatters it.
    """
    turns = rng.random((2, 1)) - echo_delay * burst.subcarriers[:, None, None]
    echoes = burst.pilot_channel * np.exp(2j * np.pi * turns) * (0.5 if echo_delay else 0)
    rx = burst.rx + stbc.Code("alamouti-lte").encode(burst.symbols) @ echoes
    rx += np.sqrt(noise_power) * gaussian(rng, *rx.shape)
    return burst._replace(rx=rx, pilot_channel=burst.pilot_channel + echoes)


def count_errors(burst):
    """The symbols scored, and the errors of the blind decoder and of the pilots."""
    blind = stbc.decode_blind(
        burst.rx, "alamouti-lte", "qpsk", burst.subcarriers, burst.symbols[:KNOWN_BLOCKS]
    )
    pilots = stbc.combine(burst.rx, "alamouti-lte", burst.pilot_channel)
    sent = stbc.decide(burst.symbols[FIRST_SCORED:], "qpsk")
    found = [stbc.decide(result.symbols[FIRST_SCORED:], "qpsk") for result in (blind, pilots)]
    return np.array([sent.size, *(np.sum(labels != sent) for labels in found)])


def count_all_errors(kind, **change):
    rng = np.random.default_rng(1)
    bursts = [burst for name in recordings(kind) for burst in read_bursts(name)]
    return sum(count_errors(degrade(burst, rng, **change)) for burst in bursts)
