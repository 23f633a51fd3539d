# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a stream held no frame, as far as its samples show."""

import math
import os
from typing import Any

import numpy as np

from ... import stbc_python as stbc
from ..flowgraph import Flowgraph
from ..options import hertz
from ..waveform import Waveform
from .reader import Reader
from .sample_files import FORMATS, SampleFile, SampleFormat
from .tuning import Tuning

WINDOW_SAMPLES = 1 << 17  # the loudest such stretch is judged
N_PIECES, PIECE_BYTES = 64, 4800  # of a file, to judge its format; whole samples of any format
LEAST_BYTES = 1000  # that are not zeros; fewer fit any format
CLEAR_SAVING = 0.1  # bits per byte by which another format must be the likelier
SOUND_FLOATS = 1.0  # a saving that only true floats reach, since their exponents hardly vary
ABSURD_LEVEL = 1e12
CLIPPED_SHARE = 0.05  # of the values
FEW_LEVELS = 5
N_BINS = 1024
LEAST_SPECTRA = 8
SMOOTHING_BINS = 5  # a median over them removes tones and DC
LEAST_CONTRAST = 2.5  # of a signal's density over the floor's
EDGE_DEPTH = 16  # the band ends where the density is this far below its top
WIDTH_TOLERANCE = 0.08  # fading and sidelobes move the edges by as much
WIDEST_SIGNAL = 0.78  # of the stream; a radio's own filter leaves noise that is a little wider
CENTRE_TOLERANCE = 4  # carriers


def read_pieces(file: SampleFile) -> bytes:
    """From all over its longest span, without the zeros that read alike in most formats."""
    size = os.path.getsize(file.path)
    offset, n_bytes = max(file.spans, key=lambda span: min(span.n_bytes, size - span.offset))
    n_bytes = min(n_bytes, size - offset)
    stride = max(1, n_bytes // PIECE_BYTES // N_PIECES) * PIECE_BYTES
    pieces = []
    with open(file.path, "rb") as opened:
        for start in range(0, n_bytes, stride):
            opened.seek(offset + start)
            pieces.append(opened.read(min(PIECE_BYTES, n_bytes - start)))
    stored = b"".join(pieces)
    words = np.frombuffer(stored, np.uint64, len(stored) // 8)
    return words[words != 0].tobytes()


def saving(stored: bytes, format: SampleFormat) -> float:
    """Bits per byte that a code for Gaussian samples of this format would save. Signals and noise
    are nearly Gaussian in their own format, and look like random bytes or worse in another."""
    n_bits = 8 * format.part_bytes
    raw = np.frombuffer(stored, f"{'>' if format.is_big_endian else '<'}{format.kind}{n_bits // 8}")
    if format.kind == "f":
        raw = raw[raw != 0]
    values = raw.astype(float) - (2 ** (n_bits - 1) if format.kind == "u" else 0)
    is_finite = np.isfinite(values)
    if is_finite.sum() <= 0.9 * len(values):
        return -math.inf
    deviation = np.sqrt(np.mean(values[is_finite] ** 2))
    if not 1 / ABSURD_LEVEL < deviation < ABSURD_LEVEL:
        return -math.inf
    step = np.spacing(abs(raw[is_finite])).astype(float) if format.kind == "f" else 1
    cost = np.log2(deviation * math.sqrt(2 * math.pi * math.e) / step)
    return float(n_bits - np.mean(np.clip(cost, 1, 2 * n_bits))) / format.part_bytes


def wrong_format(file: SampleFile) -> str | None:
    if not os.path.isfile(file.path) or str(file.format) not in FORMATS:
        return None
    stored = read_pieces(file)
    if len(stored) < LEAST_BYTES or stored[8:] == stored[:-8]:  # a constant fits any format
        return None
    if stored.isascii() and b"".join(stored.split()).decode().isprintable():
        return f"{file.path} holds text, and not binary samples"
    savings = {name: saving(stored, format) for name, format in FORMATS.items()}
    if file.format.kind == "f" and savings[str(file.format)] > SOUND_FLOATS:
        return None
    best = max(savings, key=lambda name: savings[name])
    if savings[best] < max(savings[str(file.format)], 0) + CLEAR_SAVING:
        return None
    is_raw = not file.metadata_paths and file.spans[0].offset == 0
    cure = f"give --format {best}" if is_raw else "its metadata is wrong"
    return f"{file.path} was read as {file.format}, but its bytes look like {best}: {cure}"


def wrong_values(samples: np.ndarray) -> str | None:
    """samples is [n_channels, n]."""
    parts = samples.view(np.float32).astype(float).reshape(-1, 2)
    if not np.all(abs(parts) < ABSURD_LEVEL):
        return ("the samples hold NaN or absurd values, so the format is wrong, or a raw file "
                "starts with a header")
    if not parts.any():
        return "the samples are all zeros"
    if np.all(samples == samples[:, :1]):
        return "the samples all have the same value"
    weaker, stronger = np.linalg.eigvalsh(np.cov(parts.T))
    if weaker < 1e-4 * stronger:
        return "the samples are real: one of I and Q is missing, or is a copy of the other"
    return None


def wrong_level(samples: np.ndarray) -> str | None:
    parts = samples.view(np.float32)
    limits = parts.min(), parts.max()
    if len(np.unique(parts)) <= FEW_LEVELS and limits[1] < 0.5:
        return "the samples use only the last bits of their format, so raise the gain"
    clipped = np.mean(np.isin(parts, limits))
    if clipped > CLIPPED_SHARE and min(-limits[0], limits[1]) > 0.4 * (limits[1] - limits[0]):
        return f"{clipped:.0%} of the values are clipped, so lower the gain"
    return None


def spectral_density(samples: np.ndarray) -> np.ndarray:
    """[N_BINS], from DC upwards and round again."""
    n_whole = samples.shape[1] // N_BINS * N_BINS
    rows = (samples - samples.mean(axis=1, keepdims=True))[:, :n_whole].reshape(-1, N_BINS)
    density = np.mean(abs(np.fft.fft(rows * np.hanning(N_BINS))) ** 2, axis=0)
    shifts = np.arange(SMOOTHING_BINS) - SMOOTHING_BINS // 2
    return np.median([np.roll(density, shift) for shift in shifts], axis=0)


def occupied_band(density: np.ndarray) -> tuple[float, float] | None:
    """The centre and width, in cycles per sample, of all but the widest quiet stretch."""
    floor, top = np.quantile(density, 0.1), density.max()
    if top <= LEAST_CONTRAST * floor:
        return None
    loud = np.flatnonzero(density > max(math.sqrt(floor * top), top / EDGE_DEPTH))
    gaps = np.diff(loud, append=loud[0] + N_BINS)
    last = loud[gaps.argmax()]
    width = N_BINS - gaps.max() + 1
    return ((last - (width - 1) / 2) / N_BINS + 0.5) % 1 - 0.5, width / N_BINS


def wrong_tuning(samples: np.ndarray, tuning: Tuning, band: tuple[float, float],
                 fft_size: int) -> str | None:
    if samples.shape[1] < LEAST_SPECTRA * N_BINS:
        return None
    found = occupied_band(spectral_density(samples))
    if found is None:
        return "the spectrum is flat, so no signal stands above the noise"
    centre, width = (tuning.rate * share for share in found)
    signal_rate = width / (band[1] - band[0])
    if abs(signal_rate / tuning.signal_rate - 1) < WIDTH_TOLERANCE or found[1] > WIDEST_SIGNAL:
        signal_rate = tuning.signal_rate
    shift = centre - signal_rate * (band[0] + band[1]) / 2
    tolerance = max(CENTRE_TOLERANCE / fft_size, WIDTH_TOLERANCE / 2) * signal_rate
    flags = []
    if signal_rate != tuning.signal_rate:
        flags.append(f"--signal-rate (about {hertz(signal_rate, 2)}; it must be exact)")
    if abs(shift - tuning.shift) > tolerance:
        flags.append(f"--shift (about {hertz(shift, 3)})")
    if not flags:
        return None
    return (f"at {hertz(tuning.rate)} samples per second, the strongest signal is "
            f"{hertz(width, 2)}Hz wide and {hertz(abs(centre), 2)}Hz "
            f"{'above' if centre >= 0 else 'below'} the centre; if that is the sender, give "
            f"{' and '.join(flags)}")


class Diagnosis:
    """Listens to a radio or a pipe as it runs. Files are read again instead, and only if a cause is
    wanted, so that a run that succeeds pays nothing."""

    def __init__(self, n_channels: int, reader: Reader | None) -> None:
        self._probe = stbc._sample_probe(n_channels, WINDOW_SAMPLES)
        self._n_channels = n_channels
        self._files = reader.files if reader else []
        is_on_disk = all(os.path.isfile(file.path) for file in self._files)
        self._to_read_again = reader if is_on_disk else None

    def connect(self, graph: Flowgraph, source: Any) -> None:
        if not self._to_read_again:
            graph.connect(source, self._probe, self._n_channels)

    def rest(self) -> None:
        """No cause will be wanted."""
        self._probe.rest()

    def likely_cause(self, tuning: Tuning, waveform: Waveform, n_heard: int) -> str | None:
        """Call it once the flowgraph has stopped, after n_heard samples at the signal's rate."""
        if self._to_read_again:
            graph = Flowgraph()
            n_samples = math.ceil(n_heard * tuning.rate / tuning.signal_rate)
            graph.connect(self._to_read_again.source(max_samples=n_samples), self._probe,
                          self._n_channels)
            graph.run(lambda: False, lambda: "no frames; looking for the cause", live=False)
        samples = self._probe.loudest()
        if samples.shape[1] < 2:
            return None
        with np.errstate(all="ignore"):
            misread = next(filter(None, map(wrong_format, self._files)), wrong_values(samples))
            if misread:
                return misread
            causes = [wrong_level(samples),
                      wrong_tuning(samples, tuning, waveform.band(), waveform.fft_size)]
        return "; ".join(filter(None, causes)) or None
