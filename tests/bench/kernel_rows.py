# SPDX-License-Identifier: GPL-3.0-or-later
"""The FEC decoders, the combiner and the encoders."""

from functools import partial

import numpy as np
from gnuradio import stbc
from timing import NativeWork, compare, measure

ITPP_CODES = ["alamouti", "rate34-3tx", "quasi-4tx"]


def best_cc_decoder():
    """GNU Radio's decoder, with its input at the scale that gives it the fewest errors."""
    peers = [NativeWork("cc_decoder", mean, most_errors=0.01) for mean in [24, 32, 48, 64, 80]]
    for peer in peers:
        peer.seconds(1)
    return min(peers, key=NativeWork.errors)


def viterbi_row():
    peer = best_cc_decoder()
    return compare(NativeWork("viterbi", most_errors=peer.errors()), peer, "fec.cc_decoder",
                   "bit/s", 2)


def ldpc_row():
    return compare(NativeWork("ldpc"), best_cc_decoder(), "fec.cc_decoder", "bit/s", 1)


def combiner_row(n_rx):
    return compare(NativeWork("combiner", n_rx, False), NativeWork("combiner", n_rx, True),
                   "VOLK calls", "sym/s", 2)


def encoder_row(code):
    """The slower of the two output layouts: blocks, or a stream per antenna."""
    layouts = [NativeWork("encoder", code, as_streams) for as_streams in [False, True]]
    rates, _ = measure(*layouts)
    slower = layouts[np.argmin(np.median(rates, axis=1))]
    return compare(slower, NativeWork("encoder_memcpy", code), "memcpy", "S/s", 0.25)


def itpp_row(code):
    return compare(NativeWork("encoder", code, False), NativeWork("encoder_itpp", code), "IT++",
                   "S/s")


PEERS = {
    "viterbi": viterbi_row,
    "ldpc": ldpc_row,
    **{f"combiner/{n_rx}rx": partial(combiner_row, n_rx) for n_rx in [1, 2]},
    **{f"encoder/{code}": partial(encoder_row, code) for code in stbc.Code.names()},
    **{f"encoder/{code}/itpp": partial(itpp_row, code) for code in ITPP_CODES},
}
