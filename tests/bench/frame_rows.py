# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame transmitter and receiver, called from C."""

import ctypes
from functools import partial

import numpy as np
from timing import CheckFailed, NativeWork, as_argument, compare, library, measure

MOST_LOST = 0.05  # of the frames, in a fading channel
RECEIVERS = ["semiblind", "blind"]


def receiver(name, code="alamouti", n_rx=2, fft_size=64, n_bytes=500, fec="1/2", modulation="qpsk",
             snr_db=15, junk=0, threads=1, most_lost=MOST_LOST):
    return NativeWork("receiver", name, code, n_rx, fft_size, n_bytes, fec, modulation, snr_db,
                      junk, threads, most_errors=most_lost)


def liquid_receiver():
    return NativeWork("liquid_receiver", most_errors=MOST_LOST)


def receiver_row(name, target, code="alamouti", **settings):
    return compare(receiver(name, code, **settings), liquid_receiver(), "liquid-dsp", "S/s", target)


def idle_row():
    return compare(NativeWork("idle"), NativeWork("liquid_idle"), "liquid-dsp", "S/s", 3)


def transmitter_row():
    return compare(NativeWork("transmitter"), NativeWork("liquid_transmitter"), "liquid-dsp",
                   "S/s", 1.5)


def scaling_row(**settings):
    rates, _ = measure(*[receiver(name, **settings) for name in RECEIVERS])
    return {f"{name}_ns": ns for name, ns in zip(RECEIVERS, np.median(1e9 / rates, axis=1))}


def latency_row(name, n_bytes):
    delays = np.zeros((19, 2))
    n_delivered = library().bench_latency(name.encode(), n_bytes, len(delays), as_argument(delays))
    if n_delivered < len(delays) - 1:
        raise CheckFailed(f"{n_delivered} of {len(delays)} frames arrived")
    return {"microseconds": 1e6 * np.median(delays[:n_delivered, 0]),
            "later_samples": int(delays[:n_delivered, 1].max())}


def memory_row(n_bytes, is_bpsk):
    sizes = (ctypes.c_double * 2)()
    if not library().bench_memory(n_bytes, is_bpsk, sizes):
        raise CheckFailed("a frame was lost")
    return {"resident_mb": sizes[0] / 1e6, "allocated_mb": sizes[1] / 1e6}


PEERS = {
    "receiver/semiblind": partial(receiver_row, "semiblind", 4.2),
    "receiver/blind": partial(receiver_row, "blind", 3.2),
    "receiver/semiblind/ldpc": partial(receiver_row, "semiblind", 2.5, fec="ldpc-1/2"),
    "receiver/semiblind/two-streams": partial(receiver_row, "semiblind", 1, "multiplex-2tx",
                                              fec="ldpc-3/4", modulation="16qam", snr_db=25),
    "receiver/blind/ldpc": partial(receiver_row, "blind", None, fec="ldpc-1/2"),
    "receiver/blind/64qam": partial(receiver_row, "blind", None, fec="3/4", modulation="64qam",
                                    snr_db=30),
    "receiver/trained": partial(receiver_row, "trained", None),
    "receiver/cumulant": partial(receiver_row, "cumulant", 0.5),
    **{f"receiver/{name}/{code}": partial(receiver_row, name, 0.5, code)
       for name in ["closed-form", "bem"] for code in ["rate34-2tx", "rate34-4tx"]},
    "receiver/idle": idle_row,
    "transmitter": transmitter_row,
}

SCALING = {
    **{f"fft/{size}": partial(scaling_row, fft_size=size, n_bytes=4095)
       for size in [64, 128, 256, 512, 1024, 2048]},
    **{f"antennas/{n_tx}x{n_rx}": partial(scaling_row, code=code, n_rx=n_rx)
       for n_tx, code in [(2, "alamouti"), (4, "rate34-4tx")] for n_rx in [1, 2, 4]},
    **{f"length/{n_bytes}": partial(scaling_row, n_bytes=n_bytes)
       for n_bytes in [100, 500, 1500, 4095]},
}

LATENCY = {f"latency/{name}/{n_bytes}": partial(latency_row, name, n_bytes)
           for name in RECEIVERS for n_bytes in [500, 4095]}

MEMORY = {
    "memory/default-frame": partial(memory_row, 500, False),
    "memory/longest-frame": partial(memory_row, 4095, True),
}
