# SPDX-License-Identifier: GPL-3.0-or-later
"""The central six resource blocks of an LTE downlink, written out from 3GPP TS 36.211 and 36.212.

It shares nothing with the library. Section numbers are those of TS 36.211 unless they start with 5.
"""

import dataclasses
from functools import cache

import numpy as np

RATE = 1.92e6
FRAME = 19200
BANDWIDTHS = [6, 15, 25, 50, 75, 100]
CRC_MASKS = {1: [0] * 16, 2: [1] * 16, 4: [0, 1] * 8}
COLUMNS = [1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7, 23, 15, 31,
           0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30]
FREQUENCIES = np.r_[-36:0, 1:37]


def bits_of(value, n):
    return [value >> shift & 1 for shift in reversed(range(n))]


def qpsk(bits):
    return (1 - 2 * np.reshape(bits, (-1, 2))) @ [1, 1j] / np.sqrt(2)


@cache
def gold(c_init, n):
    """7.2"""
    x1, x2 = [1] + [0] * 30, bits_of(c_init, 31)[::-1]
    for i in range(1600 + n):
        x1.append(x1[i + 3] ^ x1[i])
        x2.append(x2[i + 3] ^ x2[i + 2] ^ x2[i + 1] ^ x2[i])
    return np.bitwise_xor(x1, x2)[1600:1600 + n]


def primary(cell_id):
    """6.11.1"""
    u, n = [25, 29, 34][cell_id % 3], np.arange(62)
    return np.exp(-1j * np.pi * u * np.where(n < 31, n * (n + 1), (n + 1) * (n + 2)) / 63)


def m_sequence(taps, shift):
    x = [0, 0, 0, 0, 1]
    for i in range(26):
        x.append(sum(x[i + tap] for tap in taps) % 2)
    return np.roll(1 - 2 * np.array(x), -shift)


def secondary(cell_id, subframe):
    """6.11.2"""
    n1, n2 = divmod(cell_id, 3)
    q = (n1 + (n1 // 30) * (n1 // 30 + 1) // 2) // 30
    m = n1 + q * (q + 1) // 2
    m0 = m % 31
    m1 = (m0 + m // 31 + 1) % 31
    first, second = (m0, m1) if subframe == 0 else (m1, m0)
    even = m_sequence([2, 0], first) * m_sequence([3, 0], n2)
    odd = (m_sequence([2, 0], second) * m_sequence([3, 0], n2 + 3)
           * m_sequence([4, 2, 1, 0], first % 8))
    return np.stack([even, odd], axis=1).ravel()


def reference_carriers(cell_id, port, slot, symbol):
    """6.10.1.2"""
    v = {(0, 0): 0, (0, 4): 3, (1, 0): 3, (1, 4): 0,
         (2, 1): 3 * (slot % 2), (3, 1): 3 + 3 * (slot % 2)}.get((port, symbol))
    return [] if v is None else [6 * m + (v + cell_id % 6) % 6 for m in range(12)]


def reference_signal(cell_id, slot, symbol):
    """6.10.1.1"""
    c_init = 2**10 * (7 * (slot + 1) + symbol + 1) * (2 * cell_id + 1) + 2 * cell_id + 1
    return qpsk(gold(c_init, 440))[110 - 6:110 + 6]


def code_message(mib, ports):
    """5.3.1: the 1,920 bits of four frames."""
    remainder = np.array(mib + [0] * 16)
    for i in range(24):
        remainder[i:i + 17] ^= remainder[i] * np.array(bits_of(0x11021, 17))
    word = np.r_[mib, remainder[24:] ^ CRC_MASKS[ports]]
    streams = []
    for generator in (0o133, 0o171, 0o165):
        coded = sum(tap * np.roll(word, i) for i, tap in enumerate(bits_of(generator, 7))) % 2
        permuted = np.r_[[-1] * 24, coded].reshape(2, 32)[:, COLUMNS].T.ravel()
        streams.append(permuted[permuted >= 0])
    return np.resize(np.concatenate(streams), 1920)


def precode(symbols, ports):
    """6.3.3.3 and 6.3.4.3: [n] -> [ports, n]."""
    if ports == 1:
        return symbols[None]
    second = np.stack([-symbols[1::2].conj(), symbols[::2].conj()], axis=1).ravel()
    if ports == 2:
        return np.stack([symbols, second]) / np.sqrt(2)
    is_first = np.arange(len(symbols)) % 4 < 2
    return np.stack([symbols * is_first, symbols * ~is_first,
                     second * is_first, second * ~is_first]) / np.sqrt(2)


@dataclasses.dataclass
class Cell:
    cell_id: int = 101
    ports: int = 2
    duplex: str = "FDD"
    resource_blocks: int = 25
    first_frame: int = 1021
    has_pilots: bool = True  # if not, their places hold data

    def mib(self, frame_number):
        return (bits_of(BANDWIDTHS.index(self.resource_blocks), 3) + [0, 1, 0]
                + bits_of(frame_number // 4, 8) + [0] * 10)

    def broadcast(self, frame_number):
        """6.6: the 240 symbols of one frame."""
        bits = code_message(self.mib(frame_number), self.ports) ^ gold(self.cell_id, 1920)
        return qpsk(bits.reshape(4, 480)[frame_number % 4])

    def grid(self, frame_number, rng):
        """[ports, 140, 72], fully loaded."""
        data = precode(qpsk(rng.integers(2, size=2 * 140 * 72)), self.ports)
        grid = data.reshape(self.ports, 20, 7, 72)
        for slot, symbol, port in np.ndindex(20, 7, self.ports * self.has_pilots):
            if carriers := reference_carriers(self.cell_id, port, slot, symbol):
                grid[:, slot, symbol, carriers] = 0
                grid[port, slot, symbol, carriers] = reference_signal(self.cell_id, slot, symbol)
        reserved = {(symbol, k) for symbol, port in np.ndindex(4, 4)
                    for k in reference_carriers(self.cell_id, port, 1, symbol)}
        symbols, carriers = np.transpose([at for at in np.ndindex(4, 72) if at not in reserved])
        grid[:, 1, symbols, carriers] = precode(self.broadcast(frame_number), self.ports)
        for subframe in (0, 5):
            places = [(0, 6), (0, 5)] if self.duplex == "FDD" else [(2, 2), (1, 6)]
            signals = primary(self.cell_id), secondary(self.cell_id, subframe)
            for (slot, symbol), signal in zip(places, signals):
                grid[:, 2 * subframe + slot, symbol] = 0
                grid[0, 2 * subframe + slot, symbol, 5:67] = signal
        if self.duplex == "TDD":  # configuration 1, with the shortest special subframes
            grid.reshape(self.ports, 2, 70, 72)[:, :, 17:56] = 0
        return grid.reshape(self.ports, 140, 72)

    def heard(self, rng, n_frames=8, rate=RATE, delay=0.0, offset=0.0, ppm=0.0, echo=0.0):
        """6.12, as one antenna samples it, with a mean gain of 1 per carrier.

        The first frame starts after a delay, in samples at 1.92 MS/s. Each port has a path of
        random phase, and with echo another that is 6 dB weaker and this many samples later.
        """
        paths = np.exp(2j * np.pi * rng.random((2, self.ports, 1)))
        response = paths[0] + 0.5 * bool(echo) * paths[1] * np.exp(
            -2j * np.pi * FREQUENCIES * echo / 128)
        response /= np.sqrt(np.mean(abs(response) ** 2))
        carriers = np.concatenate([
            np.einsum("psk,pk->ks", self.grid(number % 1024, rng), response)
            for number in range(self.first_frame, self.first_frame + n_frames)], axis=1)
        n = np.arange(round(n_frames * FRAME * rate / RATE))
        time = n * RATE / rate / (1 + ppm * 1e-6) - delay
        starts = np.cumsum(np.resize([138] + [137] * 6, carriers.shape[1])) - 128
        symbol = np.minimum(np.searchsorted(starts + 128, time, "right"), len(starts) - 1)
        turn = np.exp(2j * np.pi * (time - starts[symbol]) / 128)
        samples = np.zeros(len(n), complex)
        for values in np.insert(carriers, 36, 0, axis=0)[::-1]:  # Horner's rule
            samples *= turn
            samples += values[symbol]
        mixer = np.exp(2j * np.pi * offset * n / rate)
        return samples * turn.conj() ** 36 * mixer * (time >= 0) / np.sqrt(128)
