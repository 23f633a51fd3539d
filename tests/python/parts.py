# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver in parts, as a flowgraph.

As a command it gives the SNR at which the parts and the closed receiver each lose 10% of packets,
on the same samples:  ./run python tests/python/parts.py [FRAMES [RECEIVER...]]
"""

import math
import sys

import numpy as np
from common import gaussian
from gnuradio import blocks, gr, stbc
from link_helpers import connect, connect_samples, payloads, run, store_from, stored_payloads

GRASSMANN = "grassmann-2tx-4x16"
# Code, receiver, and about where it loses 10% of packets, in dB.
CASES = [("alamouti", "trained", 2.2), ("alamouti", "blind", 1.8), ("alamouti", "cumulant", 2.3),
         ("rate34-2tx", "closed-form", 1.4), ("rate34-4tx", "closed-form", 0.1),
         ("rate34-2tx", "bem", 0.5), ("rate34-4tx", "bem", -0.2),
         (GRASSMANN, "glrt:auto", 3.1), (GRASSMANN, "glrt:0:1", 7)]


def middle_of(code, receiver, n_rx):
    """The blocks between the synchroniser and the decoder, first to last."""
    method, _, variant = receiver.partition(":")
    if method == "glrt":
        settings = ["auto"] if variant == "auto" else map(int, variant.split(":"))
        return [stbc.grassmann_decoder(code, n_rx, *settings, output="llrs")]
    return [stbc.estimator(method, code, None, n_rx, variant=variant or None),
            stbc.combiner(code, "bpsk", n_rx, llrs=True, detector="ml")]


class Parts:
    """Samples [n_rx, n] through a synchroniser, those blocks and a decoder.

    tags are (offset, key, value), and the waveform's arguments are the synchroniser's.
    """

    def __init__(self, samples, code, middle, tags=(), decoder_code=None, **waveform):
        n_rx = len(samples)
        self.top = gr.top_block()
        self.sync = stbc.frame_sync(code, n_rx, **waveform)
        self.decoder = stbc.frame_decoder(decoder_code or code)
        self.middle = middle  # a Python block must outlive the flowgraph
        connect_samples(self.top, samples, self.sync, tags)
        for source, sink in zip([self.sync, *middle], middle):
            connect(self.top, source, sink, n_rx)
        has_symbols = isinstance(middle[-1], stbc.combiner)
        self.symbols = blocks.vector_sink_c()
        if has_symbols:
            self.top.connect(middle[-1], self.symbols)
        self.top.connect((middle[-1], int(has_symbols)), self.decoder)
        self.store = store_from(self.top, self.decoder)

    def packets(self, max_items=10**8):
        run(self.top, max_items)
        return stored_payloads(self.store)


def on_air(code, count, snr_db, seed=0, **mode):
    """Packets of 500 bytes, each through 4 new Rayleigh taps, with both offsets: [2, n]."""
    transmitter = stbc.FrameTransmitter(code, **mode)
    packets = payloads(count, 500, seed)
    heard = np.hstack([
        stbc.Channel(transmitter.n_tx, 2, delays=range(4), carrier_offset=0.004, clock_offset=20,
                     seed=seed * count + index).apply(np.pad(transmitter.transmit(packet),
                                                             [(0, 0), (200, 100)]))
        for index, packet in enumerate(packets)])
    noise = gaussian(np.random.default_rng(seed), *heard.shape)
    return packets, (heard + np.sqrt(transmitter.noise_power(snr_db)) * noise).astype(np.complex64)


def count_lost(code, receiver, count, snr_db, seed=0, **mode):
    """By the closed receiver, and by the parts."""
    _, samples = on_air(code, count, snr_db, seed, **mode)
    closed = stbc.FrameReceiver(code, 2, receiver, budget=math.inf)  # as the parts have none
    parts = Parts(samples, code, middle_of(code, receiver, 2))
    return count - len(closed.feed(samples) + closed.flush()), count - len(parts.packets())


def main(count="1000", *receivers):
    for code, receiver, snr_db in CASES:
        if receivers and receiver not in receivers:
            continue
        snrs = snr_db + np.array([-0.5, 0.5])
        lost = np.array([np.sum([count_lost(code, receiver, 250, snr, seed)
                                 for seed in range(int(count) // 250)], 0) for snr in snrs])
        rates = np.log10(lost / int(count))
        closed, parts = snrs[0] + (-1 - rates[0]) / (rates[1] - rates[0])
        print(f"{code:20}{receiver:13}closed {closed:5.2f} dB, parts {parts:5.2f} dB; lost",
              *lost.T, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
