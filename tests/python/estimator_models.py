# SPDX-License-Identifier: GPL-3.0-or-later
"""What the estimators' tests share: flat links, and the papers' equations written out in numpy."""

from typing import NamedTuple

import numpy as np
from common import gaussian, random_symbols


class Window(NamedTuple):
    symbols: np.ndarray  # [N, n_symbols]
    channel: np.ndarray  # [n_tx, n_rx]
    rx: np.ndarray  # [N, n_slots, n_rx]


def flat_window(rng, code, modulation, n_blocks, n_rx, snr_db=np.inf, channel=None):
    symbols = random_symbols(rng, modulation, n_blocks, code.n_symbols)
    channel = gaussian(rng, code.n_tx, n_rx) if channel is None else channel
    noise = gaussian(rng, n_blocks, code.n_slots, n_rx) * 10 ** (-snr_db / 20)
    return Window(symbols, channel, code.encode(symbols) @ channel + noise)


def nmse(estimate, channel):
    return np.sum(np.abs(estimate - channel) ** 2) / np.sum(np.abs(channel) ** 2)


def nmse_up_to_sign(estimate, channel):
    return min(nmse(estimate, channel), nmse(-estimate, channel))


def underline(matrix):
    """Equation 4 of Shahbazpanahi, Gershman and Manton."""
    return np.concatenate([matrix.real.ravel("F"), matrix.imag.ravel("F")])


def closed_form(rx, code, weights=None):
    """Their equations 8, 29 and 31: the channel at unit norm, and the matrix's eigenvalues."""
    n_paths = code.n_tx * rx.shape[2]
    matrices = list(code.a) + ([] if code.is_real else list(code.b))

    def as_channel(h):
        return (h[:n_paths] + 1j * h[n_paths:]).reshape((code.n_tx, -1), order="F")

    phi = np.transpose([np.concatenate([underline(c @ as_channel(e)) for c in matrices])
                        for e in np.eye(2 * n_paths)])
    y = np.array([underline(block) for block in rx])
    covariance = y.T * (np.ones(len(y)) if weights is None else weights) @ y / len(y)
    values, vectors = np.linalg.eigh(phi.T @ np.kron(np.eye(len(matrices)), covariance) @ phi)
    return as_channel(vectors[:, -1]), values[::-1]


def alamouti_cumulants(rx):
    """Q[i, j, k, l] = cum(r_i, r_j*, r_k, r_l*) for r' of Beres and Adve's equation 15."""
    r = np.stack([rx[:, 0, 0], rx[:, 1, 0].conj()], axis=1)
    c, p = r.T @ r.conj() / len(r), r.T @ r / len(r)
    return (np.einsum("ni,nj,nk,nl->ijkl", r, r.conj(), r, r.conj()) / len(r)
            - np.einsum("ij,kl->ijkl", c, c) - np.einsum("ik,jl->ijkl", p, p.conj())
            - np.einsum("il,kj->ijkl", c, c))


def cumulant_column(rx, variant):
    """A column of their H_c, up to its phase, from one slice or from all."""
    q = alamouti_cumulants(rx)
    first, second = q[:, :, 0, 0], q[:, :, 1, 1]
    if variant == "published":
        return np.linalg.eigh(first)[1][:, 0]
    if variant == "improved":
        return np.linalg.eigh(np.diag(np.diag(first + second)) + first - second)[1][:, 0]
    pauli = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    t = np.einsum("aji,blk,ijkl->ab", pauli[1:], pauli, q).real
    axis = np.linalg.eigh(t @ t.T)[1][:, -1]
    return np.linalg.eigh(np.tensordot(axis, pauli[1:], 1))[1][:, 0]
