# SPDX-License-Identifier: GPL-3.0-or-later
"""What the default budget costs: the SNR for 10% packet errors with it, less that with no bound.

Frames of 500 bytes come back to back, so that no idle samples earn work, and each meets four new
Rayleigh taps. Both receivers hear the same samples.
"""

import argparse
import math

import numpy as np
from gnuradio import stbc

# The receiver, code, antennas, modulation and FEC, and an SNR a little below the threshold.
CASES = [
    ("semiblind", "alamouti", 2, "qpsk", "1/2", 1.4),
    ("semiblind", "alamouti", 2, "qpsk", "ldpc-1/2", -0.6),
    ("semiblind", "alamouti", 2, "64qam", "ldpc-3/4", 14.1),
    ("blind", "alamouti", 2, "qpsk", "1/2", 1.4),
    ("blind", "alamouti", 1, "qpsk", "1/2", 5.8),
    ("blind", "alamouti", 2, "qpsk", "ldpc-1/2", -0.2),
    ("blind", "alamouti", 1, "qpsk", "ldpc-1/2", 4.2),
    ("blind", "alamouti", 2, "16qam", "1/2", 7.5),
    ("blind", "alamouti", 2, "16qam", "ldpc-3/4", 9.5),
    ("blind", "alamouti", 2, "64qam", "3/4", 16.3),
    ("blind", "alamouti", 2, "64qam", "ldpc-3/4", 15),
    ("cumulant", "alamouti", 2, "qpsk", "1/2", 2),
    ("glrt", "grassmann-2tx-4x16", 2, None, "1/2", 2.6),
    ("glrt", "grassmann-2tx-4x16", 2, None, "ldpc-1/2", 1.6),
]
STEP_DB = 0.7
WANTED = 0.1


def share_lost(case, snr_db, budget, n_frames, seed):
    name, code, n_rx, modulation, fec, _ = case
    rng = np.random.default_rng(seed)
    transmitter = stbc.FrameTransmitter(code, modulation, fec)
    channel = stbc.Channel(2, n_rx, delays=range(4), noise_power=transmitter.noise_power(snr_db),
                           redraw_period=transmitter.frame_length(500), seed=seed)
    receiver = stbc.FrameReceiver(code, n_rx, name, budget=budget)
    for _ in range(n_frames):
        receiver.feed(channel.apply(transmitter.transmit(rng.bytes(500))))
    receiver.flush()
    return max(n_frames - receiver.counters()["frames_ok"], 0.5) / n_frames


def threshold(case, budget, n_frames, seed):
    """Steps towards the crossing, and interpolates it. NaN if it lies over 10 dB away."""
    snr_db = case[-1]
    excess = math.log(share_lost(case, snr_db, budget, n_frames, seed) / WANTED)
    step = math.copysign(STEP_DB, excess)
    while abs(snr_db - case[-1]) < 10:
        following = math.log(share_lost(case, snr_db + step, budget, n_frames, seed) / WANTED)
        if following * step < 0:
            return snr_db + step * excess / (excess - following)
        snr_db, excess = snr_db + step, following
    return math.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="take only the cases that have all of these")
    parser.add_argument("--frames", type=int, default=1000, help="at each SNR (default: 1000)")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for case in CASES:
        if set(args.words) <= set(map(str, case)):
            free, bound = (threshold(case, budget, args.frames, args.seed)
                           for budget in (math.inf, None))
            print(*filter(None, case[:-1]), f"{free:.2f} dB, costs {bound - free:.2f}", flush=True)


if __name__ == "__main__":
    main()
