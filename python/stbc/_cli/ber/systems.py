# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns one sweep's flags into the settings of a C experiment.

In flat, ofdm and time the channel holds still during a block, and a code that is not orthogonal
gets a random antenna rotation on each sub-channel. Known blocks and pilots are not counted, for any
receiver. In ofdm the basis is the channel's own delays, or for a named channel the fewest terms
that hold 99.99% of its power.
"""

import argparse
import dataclasses
from typing import Any

import numpy as np

from ... import stbc_python as stbc
from .. import channel_options, sending, summary
from ..waveform import Waveform

CORRELATION_FLAGS = {"correlation", "tx_correlation", "rx_correlation"}
ANTENNA_FLAGS = {"tx_gains", "rx_gains", "rician_k", "taps_file", "doppler"} | CORRELATION_FLAGS
PATH_FLAGS = {"channel", "delay_spread", "taps", "delays", "powers", "tx_skew", "rx_skew"}
WAVEFORM_FLAGS = {"mapping", "fft_size", "prefix", "carriers"}
ESTIMATOR_FLAGS = {"modulation", "blocks", "known", "pilots", "passes", "detector"}
FAULT_FLAGS = {"carrier_offset", "clock_offset", "phase_noise", "dc", "tone", "tone_frequency",
               "iq_gain", "iq_phase", "rx_level", "rx_noise", "carrier_spread", "clock_spread",
               "level_spread", "interferers", "back_off", "smoothness"}
FLAGS_OF = {
    "link": ANTENNA_FLAGS | PATH_FLAGS | WAVEFORM_FLAGS | FAULT_FLAGS
    | {"modulation", "packet_size", "fec"},
    "flat": ANTENNA_FLAGS | ESTIMATOR_FLAGS,
    "ofdm": ANTENNA_FLAGS | PATH_FLAGS | WAVEFORM_FLAGS | ESTIMATOR_FLAGS
    | {"subchannels", "order"},
    "time": {"doppler", "taps", "subchannels", "order", "basis"} | CORRELATION_FLAGS
    | ESTIMATOR_FLAGS - {"blocks"},
    "burst": ANTENNA_FLAGS | PATH_FLAGS | {"order", "burst_length", "oversampling", "smoothing",
                                           "roll_off"},
}

PROFILE_DRAWS = 256  # of a named channel, to find its basis; far more than it has paths
PROFILE_RESIDUE = 1e-4  # the power that the basis may miss; less takes more terms and pilots


@dataclasses.dataclass
class Setup:
    kind: str
    settings: dict[str, Any]
    first_batch: int


def given(value: Any, default: Any) -> Any:
    return default if value is None else value


def stray_flags(args: argparse.Namespace, system: str) -> list[str]:
    """Those that were given, but that the system would ignore."""
    others = set.union(*FLAGS_OF.values()) - FLAGS_OF[system]
    return sorted("--" + name.replace("_", "-") for name in others
                  if getattr(args, name) is not None)


def load_taps(path: str) -> np.ndarray:
    try:
        return np.asarray(np.load(path), dtype=np.complex64)
    except (OSError, EOFError, TypeError, ValueError) as error:
        raise ValueError(f"cannot read taps from {path}: {error}") from None


def channel_settings(args: argparse.Namespace, code: Any, default_taps: int, fft_size: int = 1,
                     slot_length: int = 1) -> dict[str, Any]:
    """With powers relative to the signal's, and the Doppler shift in cycles per slot."""
    filled = argparse.Namespace(**vars(args))
    rate = given(args.rate, summary.DEFAULT_RATE)
    filled.rate = rate / slot_length
    filled.carrier_offset = given(args.carrier_offset, 0)
    filled.tone_frequency = given(args.tone_frequency, 0)
    if not (args.taps or args.delays or args.powers or args.channel):
        filled.taps = default_taps
    settings = channel_options.settings(filled, fft_size, 1, code.n_tx)
    if args.channel:
        settings.update(sample_rate=rate)
    if args.taps_file:
        if args.taps or args.channel:
            raise ValueError(f"{'--taps' if args.taps else '--channel'} and --taps-file are both "
                             "given; allowed: one of them")
        settings.update(taps=load_taps(args.taps_file), delays=args.delays)
    return settings


def spread(name: str, value: float, centre: float, limit: float) -> float:
    if not 0 <= value <= limit - abs(centre):
        raise ValueError(f"--{name}-spread is {value:g}; allowed: 0 to {limit - abs(centre):g}")
    return value


def link_setup(args: argparse.Namespace, code: Any, form: Waveform) -> Setup:
    size = form.fft_size
    channel = channel_settings(args, code, 4, size)
    stbc.Channel(code.n_tx, args.rx, **channel)  # so that a wrong centre is named before a spread
    carrier_spread = given(args.carrier_spread, 0.5 if args.carrier_offset is None else 0)
    band_edge = np.abs(form.carriers).max() / size if form.carriers else 26 / 64
    return Setup("link", {
        **form.keywords(),
        "code": None,
        "channel": channel,
        "n_bytes": given(args.packet_size, sending.DEFAULT_PACKET_SIZE),
        "fec": given(args.fec, sending.DEFAULT_FEC),
        "carrier_spread": spread("carrier", carrier_spread, args.carrier_offset or 0,
                                 size / 2) / size,
        "clock_spread": spread("clock", args.clock_spread or 0, args.clock_offset or 0, 1000),
        "level_spread": spread("level", args.level_spread or 0, args.rx_level or 0, 200),
        "tone_spread": band_edge if args.tone_frequency is None else 0,
    }, first_batch=25)


def raised_cosine(roll_off: float, oversampling: int) -> np.ndarray:
    """Its main lobe."""
    if not 0 <= roll_off <= 1:
        raise ValueError(f"--roll-off is {roll_off:g}; allowed: 0 to 1")
    t = np.arange(1 - oversampling, oversampling) / oversampling
    return np.sinc(t) * (np.sinc(roll_off * t + 0.5) + np.sinc(roll_off * t - 0.5))


def burst_setup(args: argparse.Namespace, code: Any, form: Waveform) -> Setup:
    if code.name != "real-3tx":
        raise ValueError(f"--code is {code.name}; allowed for bursts: real-3tx")
    oversampling = given(args.oversampling, 4)
    return Setup("direct", {
        "channel": channel_settings(args, code, 2 * oversampling),
        "burst_length": given(args.burst_length, 48),
        "oversampling": oversampling,
        "order": given(args.order, -1),
        "smoothing": given(args.smoothing, 0),
        "pulse": None if args.roll_off is None else raised_cosine(args.roll_off, oversampling),
    }, first_batch=50)


def rotations_for(code: Any, n_subchannels: int) -> np.ndarray | None:
    """Non-orthogonal codes need a different one on each sub-channel to be identifiable."""
    if n_subchannels == 1 or isinstance(code, stbc.Codebook) or code.is_orthogonal:
        return None
    return stbc.antenna_rotations(n_subchannels, code.n_tx)


def known_blocks(args: argparse.Namespace, n_subchannels: int, n_blocks: int,
                 n_terms: int) -> dict[str, Any]:
    """Indices c N + n. They are spread evenly over the sub-channels, the earliest first."""
    methods = {name.partition(":")[0] for name in args.receivers}
    n_known = given(args.known, 1) if methods - {"true", "trained", "differential"} else 0
    n_pilots = given(args.pilots, n_terms) if "trained" in methods else 0
    if max(n_known, n_pilots) >= n_subchannels * n_blocks:
        raise ValueError(f"--known is {n_known} and --pilots is {n_pilots}; allowed: fewer than "
                         f"the {n_subchannels * n_blocks} blocks of a window")

    def evenly(count: int) -> np.ndarray:
        k, per_row = np.arange(count), max(min(count, n_subchannels), 1)
        subchannels = ((k % per_row + 0.5) * n_subchannels / per_row).astype(int)
        return subchannels * n_blocks + k // per_row

    return {"known_at": evenly(n_known), "pilots_at": evenly(n_pilots)}


def grid_setup(args: argparse.Namespace, code: Any, n_blocks: int, **grid: Any) -> Setup:
    n_subchannels = len(grid["frequencies"])
    is_codebook = isinstance(code, stbc.Codebook)
    settings = {
        "times": np.zeros(n_subchannels), "slot_spacing": 0, "steering": None, "basis": None,
        "positions": None, "known_at": None, "pilots_at": None, "n_blocks": n_blocks,
        "passes": given(args.passes, -1), "rotations": rotations_for(code, n_subchannels),
        "redraws": is_codebook and not args.doppler, **grid}
    if not is_codebook:
        n_terms = 1 if settings["basis"] is None else settings["basis"].shape[1]
        settings.update(known_blocks(args, n_subchannels, n_blocks, n_terms))
    kind = "grassmann" if is_codebook else "blocks-ml" if args.detector == "ml" else "blocks"
    return Setup(kind, settings,
                 first_batch=min(max(20_000 // (n_subchannels * n_blocks), 1), 1000))


def flat_setup(args: argparse.Namespace, code: Any, form: Waveform) -> Setup:
    n_blocks = given(args.blocks, 256 if isinstance(code, stbc.Codebook) else 100)
    return grid_setup(args, code, n_blocks, channel=channel_settings(args, code, 1),
                      frequencies=[0])


def fourier_terms(frequencies: np.ndarray, delays: Any) -> np.ndarray:
    return np.exp(-2j * np.pi * np.outer(frequencies, delays))


def ofdm_positions(args: argparse.Namespace, n_slots: int, form: Waveform) -> np.ndarray:
    if args.subchannels is None:
        return np.array(stbc.Mapper(n_slots, form.mapping, form.fft_size,
                                    form.carriers or []).positions)
    if args.fft_size or args.carriers:
        raise ValueError("--subchannels is given with --fft-size or --carriers; allowed: one way")
    width = n_slots if form.mapping == "sfbc" else 1
    if args.subchannels < width:
        raise ValueError(f"--subchannels is {args.subchannels}; allowed: {width} or more")
    return width * np.arange(args.subchannels // width) + (width - 1) / 2 - args.subchannels // 2


def profile_basis(channel: dict[str, Any], frequencies: np.ndarray) -> np.ndarray:
    """A named channel's paths are too close to tell apart, so this gives its responses' main
    directions [frequencies, terms] instead."""
    sounded = stbc.Channel(1, 1, **{name: channel.get(name)
                                    for name in ("model", "sample_rate", "delay_spread")})
    responses = []
    for _ in range(PROFILE_DRAWS):
        sounded.redraw()
        responses.append(sounded.response(frequencies).ravel())
    directions, sizes, _ = np.linalg.svd(np.transpose(responses), full_matrices=False)
    missed = 1 - np.cumsum(sizes ** 2) / np.sum(sizes ** 2)
    return directions[:, :1 + np.sum(missed > PROFILE_RESIDUE)] * np.sqrt(len(frequencies))


def ofdm_basis(args: argparse.Namespace, channel: dict[str, Any],
               frequencies: np.ndarray) -> np.ndarray:
    if args.order is not None:
        return fourier_terms(frequencies, range(args.order))
    if args.channel:
        return profile_basis(channel, frequencies)
    delays = np.unique(channel["delays"] or np.arange(len(channel["taps"])))
    return fourier_terms(frequencies, delays)


def ofdm_setup(args: argparse.Namespace, code: Any, form: Waveform) -> Setup:
    if isinstance(code, stbc.Codebook):
        form = dataclasses.replace(form, mapping="sfbc")
    size = args.subchannels or form.fft_size
    positions = ofdm_positions(args, code.n_slots, form)
    channel = channel_settings(args, code, 4, slot_length=size + form.prefix)
    basis = ofdm_basis(args, channel, positions / size)
    n_blocks = given(args.blocks, 64 if isinstance(code, stbc.Codebook) else 16)
    return grid_setup(args, code, n_blocks, channel=channel, basis=basis,
                      frequencies=positions / size, positions=positions,
                      slot_spacing=1 / size if form.mapping == "sfbc" else 0)


def time_setup(args: argparse.Namespace, code: Any, form: Waveform) -> Setup:
    """With --doppler the channel is Clarke's. Without, it is exactly a Fourier series."""
    if args.doppler and args.taps:
        raise ValueError("--taps and --doppler are both given; allowed for time: one of them")
    n = given(args.subchannels, 128)
    steps, n_terms = np.arange(n), given(args.taps, 5)
    channel = channel_settings(args, code, 1 if args.doppler else n_terms)
    order = given(args.order, n_terms)
    if args.basis == "slepian":
        per_block = channel["doppler"] * code.n_slots or (n_terms - 1) / 2 / n
        basis = stbc.slepian_basis(n, order, per_block)
    else:
        basis = fourier_terms(steps / n, np.arange(order) - order // 2)
    series = fourier_terms(steps / n, np.arange(n_terms) - n_terms // 2)
    return grid_setup(args, code, 1, channel=channel, basis=basis, frequencies=np.zeros(n),
                      positions=steps, times=steps * code.n_slots,
                      steering=None if args.doppler else series)


SETUPS = {"link": link_setup, "flat": flat_setup, "ofdm": ofdm_setup, "time": time_setup,
          "burst": burst_setup}
