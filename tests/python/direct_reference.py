# SPDX-License-Identifier: GPL-3.0-or-later
"""The direct decoder's channel, and its equations written out in numpy."""

import numpy as np
from common import gaussian
from gnuradio import stbc

CODE = stbc.Code("real-3tx")


def make_bursts(seed, count, snr_db=None, length=48, order=1, n_rx=1, oversampling=4, taps=None):
    """Symbols, samples and taps. Each burst follows other data, as it would in a stream."""
    rng = np.random.default_rng(seed)
    symbols = rng.choice([-1.0, 1.0], (count, 8 + length))
    streams = CODE.encode(symbols.reshape(-1, 4)).reshape(count, -1, 3)
    if taps is None:
        taps = gaussian(rng, count, (order + 1) * oversampling, 3, n_rx) / np.sqrt(order + 1)
    by_period = taps.reshape(count, -1, oversampling, 3, n_rx)
    samples = sum(np.einsum("bnj,bqjr->brnq", streams[:, 8 - m:8 - m + length], by_period[:, m])
                  for m in range(by_period.shape[1])).reshape(count, n_rx, -1)
    if snr_db is not None:
        samples += gaussian(rng, *samples.shape) * 10 ** (-snr_db / 20)
    return symbols[:, 8:], samples, taps


def hankel(samples, order, smoothing, oversampling=4):
    """X(K) of equation 9, with the antennas stacked."""
    periods = np.vstack([antenna.reshape(-1, oversampling).T for antenna in samples])
    width = periods.shape[1] - order - smoothing + 1
    return np.vstack([periods[:, order + k:order + k + width] for k in range(smoothing)])


def subspace_decoder(samples, order, smoothing, stacked):
    """Equations 12 to 25."""
    x = hankel(samples, order, smoothing)
    r = order + smoothing
    noise = np.linalg.svd(np.vstack([x.real, x.imag]) if stacked else x)[2][3 * r:]
    v = np.vstack([np.pad(noise, ((0, 0), (i, r - 1 - i))) for i in range(r)])
    z = np.hstack([np.block([[a, -b, -c, -d], [b, a, -d, c], [c, d, a, -b]])
                   for a, b, c, d in v.T.reshape(-1, 4, len(v), 1)])
    solution = np.linalg.svd(z)[2][-1].conj()
    solution = (solution * np.exp(-0.5j * np.angle(np.sum(solution**2)))).real
    return solution / np.sqrt(np.mean(solution**2)) * np.sign(solution[0])


def pseudo_inverse_decoder(samples, taps, order, smoothing):
    """Section 5: D(r) = pinv(H) X(K), and then the sum of each symbol's copies."""
    r = order + smoothing
    by_period = taps.reshape(order + 1, 4, 3, -1).transpose(0, 3, 1, 2).reshape(order + 1, -1, 3)
    h = np.zeros((smoothing, by_period.shape[1], 3, r), complex)
    for k in range(smoothing):
        for m in range(order + 1):
            h[k, :, :, k + order - m] = by_period[m]
    rows = np.linalg.pinv(h.reshape(-1, 3 * r)) @ hankel(samples, order, smoothing)
    streams = sum(np.pad(rows[i::r].real, ((0, 0), (i, r - 1 - i))) for i in range(r))
    return np.einsum("btj,ktj->bk", streams.T.reshape(-1, 4, 3), CODE.a.real).ravel() / r


def mmse_decoder(samples, taps, order, noise_power):
    """The linear MMSE estimate of real symbols, from the response to each one."""
    length = samples.shape[1] // 4
    streams = np.zeros((length, 4 * length, 3))
    streams[:, ::4] = CODE.encode(np.eye(length).reshape(-1, 4)).real.reshape(length, length, 3)
    a = np.array([[sum(np.convolve(sent[:, tx], taps[:, tx, rx]) for tx in range(3))
                   for rx in range(len(samples))] for sent in streams])
    a = a[..., 4 * order:4 * length].reshape(length, -1)
    gram = (a.conj() @ a.T).real + noise_power / 2 * np.eye(length)
    return np.linalg.solve(gram, (a.conj() @ samples[:, 4 * order:].ravel()).real)
