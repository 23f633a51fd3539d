# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds the receiver streams that hold no frames. Fails if one gives a packet, or if noise, DC or a
tone costs more CPU than frames do.

    ./run python tests/bench/quiet.py [SAMPLES]
"""

import sys
import time

import numpy as np
from gnuradio import stbc

PIECE = 1 << 15
SILENCE = np.zeros((2, PIECE), np.complex64)
STREAMS = {
    "noise": dict(noise_power=1),
    "zeros": dict(),
    "DC": dict(dc_power=1),
    "DC and noise": dict(dc_power=1, noise_power=0.01),
    "tone": dict(tone_power=1, tone_frequency=0.1234),
    "tone, DC and noise": dict(tone_power=1, tone_frequency=0.031, dc_power=1, noise_power=0.01),
}
OTHER_SYSTEMS = {
    "neighbour": dict(kind="neighbour"),
    "wideband": dict(kind="wideband"),
    "narrowband": dict(kind="wideband", frequency=0.1, width=0.03),
    "hopper": dict(kind="hopper"),
}


def listen(next_piece, n_samples):
    """(packets, other frames counted, nanoseconds of CPU per sample)"""
    receiver = stbc.FrameReceiver()
    seconds = 0
    while receiver.counters()["samples"] < n_samples:
        piece = next_piece()
        start = time.thread_time()
        receiver.feed(piece)
        seconds += time.thread_time() - start
    counters = receiver.counters()
    damaged = counters["bad_headers"] + counters["unsupported_headers"] + counters["bad_payloads"]
    return counters["frames_ok"], damaged, 1e9 * seconds / counters["samples"]


def frames_at_15_db():
    transmitter = stbc.FrameTransmitter()
    sent = np.tile(transmitter.transmit(np.random.default_rng(0).bytes(500)), 5)
    channel = stbc.Channel(delays=range(4), noise_power=transmitter.noise_power(15))
    return lambda: channel.apply(sent, last=False)


def other_ofdm():
    """QPSK on the same carriers, with the same prefix, through multipath."""
    rng = np.random.default_rng(0)
    channel = stbc.Channel(n_tx=1, delays=range(4), noise_power=1e-4, redraw_period=10**6)

    def next_piece():
        cells = np.zeros((PIECE // 80, 64), np.complex64)
        cells[:, np.r_[-26:0, 1:27]] = rng.choice(stbc.constellation("qpsk"), (len(cells), 52))
        return channel.apply(np.fft.ifft(cells)[:, np.arange(-16, 64)].reshape(1, -1), last=False)
    return next_piece


def from_channel(**settings):
    channel = stbc.Channel(**settings)
    return lambda: channel.apply(SILENCE, last=False)


def report(name, next_piece, n_samples):
    packets, damaged, cost = listen(next_piece, n_samples)
    print(f"{name:<20} {packets:6} packets {damaged:4} damaged {cost:6.1f} ns per sample",
          flush=True)
    return packets, cost


def main(n_samples):
    packets, budget = report("frames", frames_at_15_db(), min(n_samples, 2e7))
    passed = packets > 0
    for name, settings in STREAMS.items():
        packets, cost = report(name, from_channel(**settings), n_samples)
        passed = passed and packets == 0 and cost <= budget
    others = {name: from_channel(interferers=[interferer], noise_power=0.01)
              for name, interferer in OTHER_SYSTEMS.items()}
    for name, next_piece in {**others, "other OFDM": other_ofdm()}.items():
        packets, _ = report(name, next_piece, n_samples)
        passed = passed and packets == 0
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 1e9))
