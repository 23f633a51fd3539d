# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts through a channel, and what a fixed filter leaves of them. As a script it prints the
figures of docs/figures.md."""

import numpy as np
from common import gaussian
from gnuradio import stbc

LAGS = np.arange(-12, 24)


def band_limited(rng, n_tx, n, share=0.8):
    """Noise of total power 1 that fills this share of the band."""
    spectrum = gaussian(rng, n_tx, n) * (abs(np.fft.fftfreq(n)) <= share / 2)
    samples = np.fft.ifft(spectrum)
    return samples / np.sqrt(np.sum(abs(samples)**2) / n)


def padded(samples, before=300, after=300):
    return np.pad(samples, ((0, 0), (before, after)))


def receive(heard, n_tx):
    sync = stbc.BurstSync(n_tx, len(heard))
    return sync.feed(heard) + sync.flush()


def fit_filter(stretch, received, lags=LAGS):
    """By least squares: the taps [lags, n_tx, n_rx], and the power left, per degree of freedom."""
    n_tx, n = stretch.shape
    margin = max(abs(lags))
    wide = padded(stretch, margin, margin).astype(complex)
    gram, cross = 0, 0
    for first in range(0, n, 1 << 14):
        times = np.arange(first, min(first + (1 << 14), n))
        shifted = wide[:, margin + times - lags[:, None]].swapaxes(0, 1).reshape(-1, len(times))
        gram = gram + shifted.conj() @ shifted.T
        cross = cross + shifted.conj() @ received[:, times].T
    taps, _, rank, _ = np.linalg.lstsq(gram, cross, rcond=1e-12)
    left = np.sum(abs(received.astype(complex))**2) - np.vdot(cross, taps).real
    return taps.reshape(len(lags), n_tx, -1), left / (len(received) * (n - rank))


def excess_db(seed, n, n_tx=2, n_rx=2, snr_db=20, ppm=40, phase_noise=0, lags=LAGS):
    """What the best filter leaves, over the noise; infinity if the burst is lost. The channel has
    four Rayleigh paths scaled to the exact SNR, and up to 4 carriers of offset."""
    rng = np.random.default_rng(seed)
    stretch = band_limited(rng, n_tx, n)
    taps = gaussian(rng, 4, n_tx, n_rx)
    noise_power = 10**(-snr_db / 10)
    channel = stbc.Channel(n_tx, n_rx, delays=np.arange(4) + rng.random(), seed=seed,
                           taps=taps / np.sqrt(4 * np.mean(abs(taps)**2)), noise_power=noise_power,
                           carrier_offset=rng.uniform(-4, 4) / 64, phase_noise=phase_noise,
                           clock_offset=rng.choice([-ppm, ppm]))
    bursts = receive(channel.apply(padded(stbc.BurstTransmitter(n_tx).transmit(stretch))), n_tx)
    if len(bursts) != 1:
        return np.inf
    return 10 * np.log10(fit_filter(stretch, bursts[0].samples, lags)[1] / noise_power)


def report(n_draws, n, **settings):
    excess = np.array([excess_db(seed, n, **settings) for seed in range(n_draws)])
    heard = excess[np.isfinite(excess)]
    print(f"{n:8} {settings}: median {np.median(heard):.2f} dB, worst {heard.max():.2f}; of "
          f"{n_draws}, {np.sum(np.isinf(excess))} lost, and {np.sum(heard > 1)} over 1 dB and "
          f"{np.sum(heard > 10)} over 10", flush=True)


if __name__ == "__main__":
    for length in (200, 5000, 50000):
        report(100, length)
    report(100, 50000, n_tx=1, n_rx=1)
    report(20, 50000, n_tx=8, n_rx=8)
    report(10, 1 << 20, ppm=200)
    for snr in (3, 0, -3):
        report(100, 40000, snr_db=snr)
    for walk in (0.01, 0.03, 0.1, 0.3):  # rad^2 over the stretch
        report(100, 20000, phase_noise=walk / (2 * np.pi * 20000))
