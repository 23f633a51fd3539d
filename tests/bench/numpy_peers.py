# SPDX-License-Identifier: GPL-3.0-or-later
"""The papers' methods in numpy, written to be fast.

Each class does its set-up once, outside the timing. A call takes a whole batch, in single
precision, with no Python loop over the batch, and uses the code's sparsity where that pays.
"""

import numpy as np

PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]],
                 np.complex64)


def adjoint(matrices):
    return matrices.conj().swapaxes(-1, -2)


def top_eigenvector(matrices):
    return np.ascontiguousarray(np.linalg.eigh(matrices)[1][..., -1])


def as_floats(samples):
    """[..., rows, columns] -> [..., 2 rows columns]"""
    return samples.reshape(*samples.shape[:-2], -1).view(np.float32)


def part_matrices(code, n_rx):
    """D [n_parts, y floats, h floats]: what each real part of a symbol makes of the channel."""
    matrices = code.a if code.is_real else np.concatenate([code.a, code.b])
    size = 2 * code.n_tx * n_rx
    channels = np.eye(size, dtype=np.float32).view(np.complex64).reshape(size, code.n_tx, n_rx)
    return as_floats(matrices[:, None] @ channels).swapaxes(1, 2)


class ClosedForm:
    """The top eigenvector of sum_k D_k' R D_k, where each D_k is a signed selection."""

    def __init__(self, code, n_rx):
        parts = part_matrices(code, n_rx)
        rows = abs(parts).argmax(1)
        signs = parts.sum(1)
        self.entries = rows[:, :, None] * parts.shape[1] + rows[:, None, :]
        self.signs = signs[:, :, None] * signs[:, None, :]
        self.shape = (-1, 1, code.n_tx, n_rx)

    def __call__(self, rx):
        y = as_floats(rx[:, 0])
        covariance = (y.swapaxes(1, 2) @ y).reshape(len(y), -1)
        matrix = np.einsum("wkij,kij->wij", covariance.take(self.entries, 1), self.signs)
        return top_eigenvector(matrix).view(np.complex64).reshape(self.shape)


class BasisExpansion:
    """For orthogonal codes. Whitening the basis turns the generalised eigenproblem into a plain
    one, and the sum over sub-channels is one matrix product."""

    def __init__(self, code, n_rx, basis):
        self.matched = np.concatenate(part_matrices(code, n_rx), axis=1)
        self.basis = basis
        self.paths = (code.n_tx, n_rx)

    def __call__(self, rx):
        y = as_floats(rx)
        n_windows, n_carriers = y.shape[:2]
        n_paths, order = np.prod(self.paths), self.basis.shape[1]
        energy = np.einsum("wcni,wcni->wc", y, y)
        gram = adjoint(self.basis) @ (energy[..., None] * self.basis)
        basis = self.basis @ adjoint(np.linalg.inv(np.linalg.cholesky(gram)))
        z = (y.reshape(-1, y.shape[-1]) @ self.matched).reshape(*y.shape[:2], -1, 2 * n_paths)
        local = (z.swapaxes(2, 3) @ z).reshape(n_windows, n_carriers, n_paths, 2, n_paths, 2)
        local = local.transpose(0, 1, 3, 5, 2, 4).reshape(n_windows, -1, n_paths ** 2)
        turns = np.stack([basis.conj(), 1j * basis.conj()], axis=2).view(np.float32)
        pairs = turns[:, :, :, None, :, None] * turns[:, :, None, :, None, :]
        matrix = pairs.reshape(n_windows, 4 * n_carriers, -1).swapaxes(1, 2) @ local
        matrix = matrix.reshape(n_windows, order, 2, order, 2, n_paths, n_paths)
        matrix = matrix.transpose(0, 1, 5, 2, 3, 6, 4).reshape(n_windows, 2 * order * n_paths, -1)
        theta = top_eigenvector(matrix).view(np.complex64).reshape(n_windows, order, n_paths)
        return (basis @ theta).reshape(n_windows, n_carriers, *self.paths)


class Cumulant:
    """Alamouti with one receive antenna and one known block: r = [y0, y1*] = [g, partner(g)] s,
    where g = [h0, h1*]."""

    def __init__(self, known, is_joint):
        self.known = known[:, 0]
        self.is_joint = is_joint

    @staticmethod
    def partner(g):
        return np.stack([g[:, 1], -g[:, 0]], axis=1).conj()

    @staticmethod
    def one_slice(r):
        conjugate = r.conj().swapaxes(1, 2)
        second = r @ conjugate / r.shape[2]
        pseudo = r @ r[:, 0, :, None] / r.shape[2]
        fourth = (r * (r[:, :1].real ** 2 + r[:, :1].imag ** 2)) @ conjugate / r.shape[2]
        return top_eigenvector(second * second[:, :1, :1] + pseudo @ adjoint(pseudo)
                               + second[:, :, :1] @ second[:, :1, :] - fourth)

    @classmethod
    def all_slices(cls, r):
        n = r.shape[2]
        products = (r[:, :, None] * r[:, None].conj()).reshape(-1, 4, n)
        second = products.mean(2).reshape(-1, 2, 2)
        pseudo = r @ r.swapaxes(1, 2) / n
        cumulants = ((products @ products.swapaxes(1, 2)).reshape(-1, 2, 2, 2, 2) / n
                     - np.einsum("wij,wkl->wijkl", second, second)
                     - np.einsum("wik,wjl->wijkl", pseudo, pseudo.conj())
                     - np.einsum("wil,wkj->wijkl", second, second))
        pauli = PAULI.swapaxes(1, 2).reshape(4, 4)
        t = (cumulants.reshape(-1, 16) @ np.kron(pauli[1:], pauli).T).real.reshape(-1, 3, 4)
        v = top_eigenvector(np.tensordot(top_eigenvector(t @ t.swapaxes(1, 2)), PAULI[1:], 1))
        squares = np.square(np.stack([v, cls.partner(v)], axis=1).conj() @ r)
        sums = np.einsum("wkn,wkn->wk", squares, squares)
        return v * np.exp(0.25j * np.angle(-sums[:, :1] - sums[:, 1:].conj()))

    def __call__(self, rx):
        r = np.stack([rx[:, 0, :, 0, 0], rx[:, 0, :, 1, 0].conj()], axis=1)
        v = self.all_slices(r) if self.is_joint else self.one_slice(r)
        candidates = np.stack([v, self.partner(v)], axis=1)
        rough = r[..., 0] * self.known[:, :1].conj() - self.partner(r[..., 0]) * self.known[:, 1:]
        overlap = np.einsum("wki,wi->wk", candidates.conj(), rough)
        best = np.arange(len(r)), abs(overlap).argmax(1)
        angle = np.angle(overlap[best])
        if self.is_joint:
            angle = np.round(angle / (np.pi / 2)) * (np.pi / 2)
        g = candidates[best] * np.exp(1j * angle)[:, None]
        return np.stack([g[:, 0], g[:, 1].conj()], axis=1)[:, None, :, None]


class Direct:
    """The top eigenvector of sum_j T_j' (sum_i S_i' (P - I) S_i) T_j, which gives the bits."""

    def __init__(self, code, length, oversampling, order, smoothing, is_stacked):
        streams = np.sign(code.encode(np.eye(length).reshape(-1, 4)).real).reshape(length, -1, 3)
        periods = abs(streams).argmax(1).T  # [tx, symbol]: when it is sent
        signs = streams.sum(1).T
        self.entries = periods[:, :, None] * length + periods[:, None, :]
        self.signs = signs[:, :, None] * signs[:, None, :]
        self.sizes = (length, oversampling, order, smoothing)
        self.is_stacked = is_stacked

    def __call__(self, samples):
        length, oversampling, order, smoothing = self.sizes
        n_shifts = order + smoothing
        width = length - n_shifts + 1
        y = samples.reshape(len(samples), length, oversampling).swapaxes(1, 2)
        x = np.concatenate([y[..., order + k:order + k + width] for k in range(smoothing)], axis=1)
        if self.is_stacked:
            x = np.concatenate([x.real, x.imag], axis=1)
        values, vectors = np.linalg.eigh(x @ adjoint(x))
        rows = adjoint(vectors[..., -3 * n_shifts:] / np.sqrt(values[:, None, -3 * n_shifts:])) @ x
        outside = adjoint(rows) @ rows - np.eye(width, dtype=np.float32)
        total = np.zeros((len(x), length, length), x.dtype)
        for shift in range(n_shifts):
            total[:, shift:shift + width, shift:shift + width] += outside
        matrix = (total.reshape(len(x), -1).take(self.entries, 1) * self.signs).sum(1)
        symbols = top_eigenvector(matrix)
        symbols = (symbols * np.sqrt(np.square(symbols).sum(1, keepdims=True)).conj()).real
        return symbols[:, 1:] * symbols[:, :-1] < 0


class SequentialGlrt:
    """Windows of two blocks: one matrix product for every metric, then Viterbi on all rows."""

    def __init__(self, codewords, order):
        self.size, self.n_slots, _ = codewords.shape
        pairs = np.concatenate(np.broadcast_arrays(codewords[:, None], codewords[None]), axis=2)
        polynomials = np.vander(np.linspace(-1, 1, 2 * self.n_slots), order + 1)
        spans = (pairs[..., None] * polynomials[:, None]).reshape(*pairs.shape[:3], -1)
        bases = np.linalg.qr(spans)[0].conj().transpose(2, 0, 1, 3)
        self.bases = bases.reshape(2 * self.n_slots, -1).astype(np.complex64)

    def __call__(self, rx):
        n_rows, _, n_rx = rx.shape
        blocks = rx.reshape(n_rows, -1, self.n_slots, n_rx).transpose(3, 1, 0, 2)
        windows = np.concatenate([blocks[:, :-1], blocks[:, 1:]], axis=3)
        inside = (windows.reshape(-1, 2 * self.n_slots) @ self.bases).view(np.float32)
        inside = inside.reshape(n_rx, -1, self.bases.shape[1] * 2 // self.size ** 2)
        energy = np.einsum("rwi,rwi->w", inside, inside).reshape(-1, n_rows, self.size, self.size)
        energy = np.ascontiguousarray(energy.transpose(0, 2, 3, 1))
        best = np.zeros((self.size, n_rows), np.float32)
        origins = []
        for step in energy:
            totals = best[:, None] + step
            origins.append(totals.argmax(0))
            best = totals.max(0)
        path = [best.argmax(0)]
        for origin in reversed(origins):
            path.append(origin[path[-1], np.arange(n_rows)])
        return np.stack(path[::-1], axis=1)
