# SPDX-License-Identifier: GPL-3.0-or-later
"""The papers' estimators and decoders, at the papers' sizes and without refinement.

They run at 20 dB. The numpy peers take a whole batch of windows in each call, and gr-stbc takes
them one at a time.
"""

from functools import partial

import numpy as np
import numpy_peers
import scipy.linalg
import scipy.signal
from gnuradio import stbc
from timing import NativeWork, Work, compare, measure

NOISE = 0.1  # amplitude, so 20 dB


def gaussian(rng, *shape):
    samples = rng.standard_normal((*shape, 2), np.float32) / np.float32(np.sqrt(2))
    return samples.view(np.complex64)[..., 0]


def delay_basis(n_carriers, n_taps):
    turns = np.outer(np.arange(n_carriers), np.arange(n_taps)) / n_carriers
    return np.exp(-2j * np.pi * turns).astype(np.complex64)


class Windows:
    """A batch of windows, each with its own Rayleigh channel."""

    def __init__(self, code, modulation, n_rx, n_blocks, n_carriers=1, n_known=0, count=200):
        rng = np.random.default_rng(1)
        self.code = stbc.Code(code)
        self.modulation = modulation
        self.basis = delay_basis(n_carriers, 4 if n_carriers > 1 else 1)
        taps = gaussian(rng, count, self.basis.shape[1], self.code.n_tx, n_rx)
        self.channels = np.einsum("cl,wltr->wctr", self.basis, taps) / self.basis.shape[1] ** 0.5
        symbols = rng.choice(stbc.constellation(modulation),
                             (count, n_carriers, n_blocks, self.code.n_symbols))
        blocks = self.code.encode(symbols.reshape(-1, self.code.n_symbols))
        rx = blocks.reshape(*symbols.shape[:3], -1, self.code.n_tx) @ self.channels[:, :, None]
        self.rx = np.ascontiguousarray(rx + NOISE * gaussian(rng, *rx.shape), np.complex64)
        self.known = symbols[:, 0, :n_known].copy()

    def share_wrong(self, estimates):
        """Off by 18 degrees or more. With no known block, the sign is free."""
        found, true = (h.reshape(len(h), -1) for h in (estimates, self.channels))
        lengths = np.linalg.norm(found, axis=1) * np.linalg.norm(true, axis=1)
        overlap = (found * true.conj()).real.sum(1)
        return np.mean(~((overlap if self.known.size else abs(overlap)) > 0.95 * lengths))

    def native(self, method, variant, most_errors=0.02):
        found = np.zeros(self.channels.shape, np.complex64)
        order = self.basis.shape[1] if len(self.basis) > 1 else 0
        return NativeWork("estimator", method, variant, self.code.name, self.modulation, self.rx,
                          *self.rx.shape[:3], self.rx.shape[4], self.known, self.known.shape[1],
                          self.basis, order, found, most_errors=most_errors,
                          count_errors=lambda: self.share_wrong(found))

    def compare(self, method, variant, peer, most_errors=0.02):
        theirs = Work(partial(peer, self.rx), self.share_wrong, len(self.rx), most_errors)
        return compare(self.native(method, variant, most_errors), theirs, "numpy", "window/s", 1)


def closed_form_row(code, modulation):
    windows = Windows(code, modulation, n_rx=4, n_blocks=100, count=100)
    return windows.compare("closed-form", "published", numpy_peers.ClosedForm(windows.code, 4))


def basis_expansion_row(n_blocks):
    windows = Windows("rate34-4tx", "qpsk", 2, n_blocks, n_carriers=64, count=20)
    peer = numpy_peers.BasisExpansion(windows.code, 2, windows.basis)
    return windows.compare("bem", "published", peer)


def carriers_row(n_carriers):
    windows = Windows("rate34-4tx", "qpsk", 2, 1, n_carriers, count=10)
    microseconds = 1e6 / np.median(measure(windows.native("bem", "published"))[0])
    return {"microseconds": microseconds, "ns_per_carrier": 1e3 * microseconds / n_carriers}


def cumulant_row(variant, modulation, n_blocks, most_errors):
    windows = Windows("alamouti", modulation, 1, n_blocks, n_known=1)
    peer = numpy_peers.Cumulant(windows.known, variant == "joint")
    return windows.compare("cumulant", variant, peer, most_errors)


def direct_row(form, smoothing):
    length, oversampling, order, count = 48, 4, 1, 50
    rng = np.random.default_rng(1)
    bits = rng.integers(2, size=(count, length - 1))
    taps = gaussian(rng, count, 3, oversampling * (order + 1)) / (order + 1) ** 0.5
    heard = scipy.signal.fftconvolve(stbc.encode_direct(bits, oversampling), taps, axes=2)
    samples = heard.sum(1, keepdims=True)[..., :length * oversampling] / oversampling ** 0.5
    samples = (samples + NOISE * gaussian(rng, *samples.shape)).astype(np.complex64)
    peer = numpy_peers.Direct(stbc.Code("real-3tx"), length, oversampling, order, smoothing,
                              form == "stacked")
    ours, theirs = (
        Work(decode, lambda found: np.mean(found != bits), count, 0.01) for decode in [
            lambda: stbc.decode_direct(samples, oversampling, order, form, smoothing).bits,
            lambda: peer(samples)])
    return compare(ours, theirs, "numpy", "burst/s", 1)


def send_codewords(codewords, n_rows, n_carriers, n_taps):
    """indices [n_rows, blocks], and rx [n_rows, n_carriers, 2]."""
    rng = np.random.default_rng(1)
    size, n_slots, n_tx = codewords.shape
    indices = rng.integers(size, size=(n_rows, n_carriers // n_slots))
    taps = gaussian(rng, n_rows, n_taps, n_tx, 2) / n_taps ** 0.5
    channels = np.einsum("cl,wltr->wctr", delay_basis(n_carriers, n_taps), taps)
    rx = np.einsum("wct,wctr->wcr", codewords[indices].reshape(n_rows, n_carriers, n_tx), channels)
    return indices, (rx + NOISE * gaussian(rng, *rx.shape)).astype(np.complex64)


def decoding(decode, indices, rx):
    return Work(partial(decode, rx), lambda found: np.mean(found != indices), indices.size, 0.02)


def matrix_product(left, right, n_blocks):
    """Into the same array each time, so that nothing but OpenBLAS is timed."""
    expected = np.einsum("ij,jk", left, right)
    return Work(partial(np.matmul, left, right, out=np.zeros_like(expected, order="C")),
                lambda found: np.mean(abs(found - expected) > 1e-3), n_blocks)


def single_block_glrt_row(is_real):
    """The peer projects each antenna's block on the columns of every codeword. The smaller, real
    product takes the 16 numbers of a block's covariance to a metric for each codeword."""
    codewords = stbc.Codebook("grassmann-2tx-4x256").codewords
    indices, rx = send_codewords(codewords, 100, 128, 1)
    rng = np.random.default_rng(2)
    peers = [matrix_product(*(rng.standard_normal(shape, np.float32)
                              for shape in [(n, 16), (16, 256)]), n) if is_real else
             matrix_product(gaussian(rng, 2 * n, 4), gaussian(rng, 4, 2 * 256), n)
             for n in [32, 128, 512]]
    fastest = peers[np.median(measure(*peers)[0], axis=1).argmax()]
    return compare(decoding(stbc.Glrt(codewords).decode, indices, rx), fastest,
                   "OpenBLAS sgemm" if is_real else "OpenBLAS cgemm", "block/s", 0.5)


def sequential_glrt_row():
    codewords = scipy.linalg.hadamard(8).reshape(4, 2, 8).swapaxes(1, 2) / np.sqrt(2)
    indices, rx = send_codewords(codewords, 100, 128, 8)
    glrt = stbc.Glrt(codewords, order=2, blocks=2, rule="sequential")
    return compare(decoding(glrt.decode, indices, rx),
                   decoding(numpy_peers.SequentialGlrt(codewords, 2), indices, rx),
                   "numpy", "block/s", 1)


PEERS = {
    "closed-form/real-3tx": partial(closed_form_row, "real-3tx", "bpsk"),
    "closed-form/rate34-4tx": partial(closed_form_row, "rate34-4tx", "qpsk"),
    "basis-expansion/1-block": partial(basis_expansion_row, 1),
    "basis-expansion/10-blocks": partial(basis_expansion_row, 10),
    # One slice fails where the two paths are about equally strong.
    "cumulant/published": partial(cumulant_row, "published", "bpsk", 500, 0.15),
    "cumulant/joint": partial(cumulant_row, "joint", "qpsk", 100, 0.02),
    "direct/published": partial(direct_row, "published", 3),
    "direct/stacked": partial(direct_row, "stacked", 2),
    "glrt/q256": partial(single_block_glrt_row, False),
    "glrt/q256-real": partial(single_block_glrt_row, True),
    "glrt/sequential": sequential_glrt_row,
}

SCALING = {f"carriers/{n}": partial(carriers_row, n) for n in [64, 128, 256, 512, 1024, 2048]}
