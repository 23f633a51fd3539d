# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds the receiver streams that hold no frames. Fails if one gives a packet, or costs more CPU
than frames do.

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


def listen(next_piece, n_samples):
    """(packets, nanoseconds of CPU per sample)"""
    receiver = stbc.FrameReceiver()
    seconds = 0
    while receiver.counters()["samples"] < n_samples:
        piece = next_piece()
        start = time.thread_time()
        receiver.feed(piece)
        seconds += time.thread_time() - start
    counters = receiver.counters()
    return counters["frames_ok"], 1e9 * seconds / counters["samples"]


def frames_at_15_db():
    transmitter = stbc.FrameTransmitter()
    sent = np.tile(transmitter.transmit(np.random.default_rng(0).bytes(500)), 5)
    channel = stbc.Channel(delays=range(4), noise_power=transmitter.noise_power(15))
    return lambda: channel.apply(sent, last=False)


def main(n_samples):
    packets, budget = listen(frames_at_15_db(), min(n_samples, 2e7))
    print(f"{'frames':<20} {packets:6} packets {budget:6.1f} ns per sample")
    passed = packets > 0
    for name, settings in STREAMS.items():
        channel = stbc.Channel(**settings)
        packets, cost = listen(lambda: channel.apply(SILENCE, last=False), n_samples)
        print(f"{name:<20} {packets:6} packets {cost:6.1f} ns per sample", flush=True)
        passed = passed and packets == 0 and cost <= budget
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 1e9))
