# SPDX-License-Identifier: GPL-3.0-or-later
"""A second transmitter, written from docs/frame-format.md alone. Its codes are read from there."""

import math
import re
import zlib
from collections import namedtuple
from fractions import Fraction

import ldpc_reference
import numpy as np
from common import ROOT

MODULATIONS = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6, "256qam": 8}
PUNCTURING = {"1/2": "1", "2/3": "1110", "3/4": "111001"}
FECS = ["none", *PUNCTURING, *(f"ldpc-{rate}" for rate in ("1/3", "1/2", "2/3", "3/4", "5/6"))]
MATRICES = dict(re.findall(r"^\| `([\w-]+)` \| `(a[^`]*)` \|$",
                           (ROOT / "docs" / "frame-format.md").read_text(), re.MULTILINE))
# encode takes the bits of a block, and gives [slots, antennas].
Code = namedtuple("Code", "block_bits encode is_codebook")


def make_sequence():
    bits = [int(bit) for bit in "100101001011011"]
    while len(bits) < 15 + 32767:
        bits.append(bits[-14] ^ bits[-15])
    return np.tile(bits[15:], 4)


SEQUENCE = make_sequence()


def to_bits(data):
    return np.unpackbits(np.frombuffer(data, np.uint8)).astype(int)


def to_number(bits):
    return int("".join(map(str, bits)), 2)


def convolve(bits):
    taps = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
    return np.stack([np.convolve(bits, polynomial) % 2 for polynomial in taps], axis=1)


def point(bits):
    if len(bits) == 1:
        return 1 - 2 * bits[0]
    if len(bits) == 3:
        return np.exp(1j * np.pi / 4 * [i ^ i >> 1 for i in range(8)].index(to_number(bits)))
    labels, power = {2: ([""], 2), 4: (["0", "1"], 10), 6: (["01", "00", "10", "11"], 42),
                     8: (["011", "010", "000", "001", "101", "100", "110", "111"], 170)}[len(bits)]
    real, imaginary = [(1 - 2 * axis[0]) * (2 * labels.index("".join(map(str, axis[1:]))) + 1)
                       for axis in np.split(bits, 2)]
    return (real + 1j * imaginary) / np.sqrt(power)


def golden_letters(s):
    theta = (1 + np.sqrt(5)) / 2
    other = 1 - theta
    return np.array([(1 + 1j * other) * (s[0] + theta * s[1]),
                     (1 + 1j * theta) * (s[0] + other * s[1]),
                     (1 + 1j * other) * (s[2] + theta * s[3]),
                     1j * (1 + 1j * theta) * (s[2] + other * s[3])]) / np.sqrt(5)


def linear_code(name, modulation):
    entries = [row.split() for row in MATRICES[name].split(";")]
    letters = sorted(set(re.findall("[a-h]", MATRICES[name])))
    scale = np.sqrt(len(entries) / len(re.findall("[a-h]", MATRICES[name])))

    def encode(bits):
        values = {"0": 0}
        symbols = [point(label) for label in np.split(bits, len(letters))]
        symbols = golden_letters(symbols) if name == "golden" else symbols
        for letter, symbol in zip(letters, symbols):
            for text, value in ((letter, symbol), (letter + "*", np.conj(symbol))):
                values.update({text: value, "-" + text: -value})
        return scale * np.array([[values[entry] for entry in row] for row in entries])

    return Code(len(letters) * MODULATIONS[modulation], encode, False)


def codebook(codewords):
    return Code(int(np.log2(len(codewords))), lambda bits: codewords[to_number(bits)], True)


def header_bytes(n_bytes, modulation, fec, version=None):
    is_new = FECS.index(fec) > 3 or list(MODULATIONS).index(modulation) > 4
    version = version or 1 + is_new
    fields = (version << 20 | n_bytes << 8 | list(MODULATIONS).index(modulation) << 5
              | FECS.index(fec) << (3 if version == 1 else 1)).to_bytes(3, "big")
    return fields + (zlib.crc32(fields) & 0xFFFF).to_bytes(2, "big")


def opening(header, carriers, n_tx):
    """[symbols, carriers, antennas]"""
    count = len(carriers)
    n_preamble = 2 * max(n_tx, 2)
    n_header = n_tx * math.ceil(max(4, 184 / count) / n_tx)
    cells = np.zeros((n_preamble + n_header, count, n_tx), complex)
    masks = SEQUENCE[:2 * len(cells) * count].reshape(len(cells), count, 2)
    for m, c in np.ndindex(n_preamble, count):
        if carriers[c] % 2 == bin(m).count("1") % 2:
            antenna = (m // 2 + to_number(SEQUENCE[8 * c:8 * c + 8])) % n_tx
            cells[m, c, antenna] = np.sqrt(2) * point(masks[m, c])
    pairs = convolve(to_bits(header))
    for q, (antenna, lap, c) in enumerate(np.ndindex(n_tx, n_header // n_tx, count)):
        m = n_preamble + lap * n_tx + (antenna + c) % n_tx
        cells[m, c, antenna] = point(pairs[7 * q % 46] ^ masks[m, c])
    return cells


def payload_rows(payload, fec, width):
    bits = to_bits(payload + zlib.crc32(payload).to_bytes(4, "little"))
    bits ^= SEQUENCE[:len(bits)]
    if fec.startswith("ldpc"):
        bits = ldpc_reference.encode(bits, Fraction(fec[-3:]))
    elif fec != "none":
        bits = convolve(bits).ravel()
        bits = bits[np.resize([keep == "1" for keep in PUNCTURING[fec]], len(bits))]
    bits = np.concatenate([bits, SEQUENCE[:-len(bits) % width]])
    a, b = [next(n for n in range(share * width // 1000, width + 1) if math.gcd(n, width) == 1)
            for share in (382, 293)]
    rows = np.zeros((len(bits) // width, width), int)
    lap, row = np.divmod(np.arange(len(bits)), len(rows))
    rows[row, (a * row + b * lap) % width] = bits
    return rows


def sfbc_positions(carriers, n_slots):
    runs = np.split(np.arange(len(carriers)), np.flatnonzero(np.diff(carriers) > 1) + 1)
    return [run[first:first + n_slots] for run in runs
            for first in range(0, len(run) - n_slots + 1, n_slots)]


def payload_cells(payload, code, version, fec, mapping, carriers):
    block_bits, encode, is_codebook = code
    n_slots, n_tx = encode(np.zeros(block_bits, int)).shape
    positions = sfbc_positions(carriers, n_slots) if mapping == "sfbc" else range(len(carriers))
    rows = payload_rows(payload, fec, len(positions) * block_bits)
    cells = np.zeros((len(rows), 1 if mapping == "sfbc" else n_slots, len(carriers), n_tx), complex)
    for row, bits in zip(cells, rows):
        for position, block in zip(positions, bits.reshape(-1, block_bits)):
            row[0 if mapping == "sfbc" else slice(None), position] = encode(block)
    if is_codebook and version == 2:
        for i, carrier in enumerate(np.concatenate(positions)):
            cells[:, :, carrier] *= 1j ** to_number(SEQUENCE[2 * i:2 * i + 2])
    return cells.reshape(-1, len(carriers), n_tx)


def transmit(payload, code, header, fec="1/2", mapping="stbc", fft_size=64, prefix=16,
             carriers=None):
    """[antennas, samples]"""
    edge = 26 * fft_size // 64
    carriers = np.sort(carriers or [k for k in range(-edge, edge + 1) if k])
    data = payload_cells(payload, code, header[0] >> 4, fec, mapping, carriers)
    cells = np.concatenate([opening(header, carriers, data.shape[2]), data])
    waves = np.exp(2j * np.pi * np.outer(np.arange(-prefix, fft_size), carriers) / fft_size)
    samples = (0.25 / np.sqrt(len(carriers)) * waves @ cells).reshape(-1, data.shape[2]).T
    return samples * min(1, 0.9999 / abs(samples).max())
