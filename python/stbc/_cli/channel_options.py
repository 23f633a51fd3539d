# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated channel of loopback, from flags. A flag that was not given is None."""

import argparse
import math
from typing import Any

import numpy as np

from .. import stbc_python as stbc
from . import usrp
from .options import integer, number, positive_number

DEFAULT_SNR_DB = 20.0
DEFAULT_TAPS = 4
DEFAULT_CARRIER_OFFSET = 0.3  # carriers


def numbers(text: str) -> list[float]:
    return [number(item) for item in text.split(",")]


def decibels(text: str) -> float:
    value = number(text)
    if abs(value) > 200:
        raise argparse.ArgumentTypeError(f"{text} is out of range; allowed: -200 to 200 dB")
    return value


def decibel_list(text: str) -> list[float]:
    return [decibels(item) for item in text.split(",")]


def coefficient_list(text: str) -> list[str]:
    """As text, which is how the simulated device and a sweep's flags take them."""
    try:
        values = [complex(item) for item in text.split(",")]
    except ValueError:
        values = [math.nan]
    if not all(abs(value) <= 1 for value in values):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of correlations; allowed: "
                                         "numbers of size up to 1, such as 0.7 or 0.9,0.5+0.2j,0.9")
    return [f"{value if value.imag else value.real:.12g}" for value in values]


INTERFERER_BANDS = {"frequency": (-0.5, 0.5), "width": (0, 1), "span": (0, 1)}  # cycles per sample
INTERFERER_FIELDS: dict[str, Any] = {"frequency": number, "width": number, "span": number,
                                     "duty": number, "paths": integer(1, 64),
                                     "dwell": integer(1, 2**31 - 1)}


def read_interferer(text: str) -> dict[str, Any]:
    """In the flag's own units."""
    kind, *rest = text.split(":")
    pairs = [field.partition("=")[::2] for field in rest[1:]]
    if not rest or any(name not in INTERFERER_FIELDS for name, _ in pairs):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not KIND:DB[:NAME=VALUE ...]; allowed: such as wideband:10 or "
            f"hopper:20:duty=0.5, with the names {', '.join(INTERFERER_FIELDS)}")
    return {"kind": kind, "db": decibels(rest[0]),
            **{name: INTERFERER_FIELDS[name](value) for name, value in pairs}}


def interferer_list(text: str) -> list[str]:
    for item in text.split(","):
        read_interferer(item)
    return text.split(",")


FLAGS: list[tuple[str, Any, str, str]] = [
    ("snr", decibels, "DB", f"mean, per occupied carrier (default: {DEFAULT_SNR_DB:g})"),
    ("channel", str.lower, "NAME",
     f"a standard's paths, at --rate: {', '.join(stbc.Channel.models())}"),
    ("delay-spread", positive_number, "SECONDS", "RMS, of tdl-a to tdl-e (default: 100n)"),
    ("taps", integer(1, 1024), "N", f"Rayleigh paths, a sample apart (default: {DEFAULT_TAPS})"),
    ("delays", numbers, "LIST", "each path's delay in samples, in place of --taps"),
    ("powers", decibel_list, "LIST", "each path's power in dB (default: equal)"),
    ("rician-k", number, "RATIO", "the power of a steady ray over that of the fading"),
    ("doppler", number, "HZ",
     "the greatest Doppler shift; for TGn, where its spectrum is 10 dB down"),
    ("correlation", str.lower, "LEVEL", "of the antennas: 3GPP's low (none), medium or high"),
    ("tx-correlation", coefficient_list, "LIST", "the transmit antennas' own matrix: the entries "
     "above its diagonal, row by row. For two antennas that is one number"),
    ("rx-correlation", coefficient_list, "LIST", "the receive antennas'"),
    ("back-off", decibels, "DB", "compress the signal, whose mean power lies this far below each "
     "transmit amplifier's saturation"),
    ("smoothness", number, "P", "of that amplifier's knee, in Rapp's model (default: 3)"),
    ("carrier-offset", number, "CARRIERS", f"(default: {DEFAULT_CARRIER_OFFSET})"),
    ("clock-offset", number, "PPM", "of the receiver's sample clock"),
    ("phase-noise", number, "HZ", "the oscillator's linewidth"),
    ("dc", decibels, "DB", "DC, relative to the signal"),
    ("tone", decibels, "DB", "an interfering tone, relative to the signal"),
    ("tone-frequency", number, "CARRIERS", "where that tone is (default: 10.3)"),
    ("interferers", interferer_list, "KIND:DB,...", "other transmitters, relative to the signal: "
     "neighbour, tone, wideband or hopper. Each may go on with :NAME=VALUE, for its frequency, "
     "width and span in carriers, its paths, its dwell in samples and its duty"),
    ("iq-gain", number, "DB", "the receiver's IQ imbalance in gain"),
    ("iq-phase", number, "DEGREES", "and in phase"),
    ("rx-level", decibels, "DB", "scales all that is received, noise included"),
    ("tx-gains", numbers, "LIST", "each transmit antenna's amplitude; 0 is dead"),
    ("rx-gains", numbers, "LIST", "each receive antenna's amplitude"),
    ("rx-noise", numbers, "LIST", "each receive antenna's noise power, as a ratio"),
    ("tx-skew", numbers, "LIST", "each transmit antenna's further delay in samples"),
    ("rx-skew", numbers, "LIST", "each receive antenna's"),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("channel (a LIST is numbers with commas between)")
    for name, kind, unit, meaning in FLAGS:
        group.add_argument(f"--{name}", type=kind, metavar=unit, help=meaning)
    group.add_argument("--redraw", action="store_true", default=None,
                       help="draw fresh fading for every frame")


def refuse_with_usrp(args: argparse.Namespace) -> None:
    """The simulated device takes a few of the flags; the others would be ignored."""
    is_simulated = usrp.parse_device(args.usrp).get("type") == usrp.SIMULATED_TYPE
    passed_on = usrp.SIMULATED_FLAGS if is_simulated else ()
    for name in [flag[0] for flag in FLAGS] + ["redraw"]:
        key = name.replace("-", "_")
        if key not in passed_on and getattr(args, key) is not None:
            raise ValueError(f"--{name} sets the built-in channel, which --usrp replaces; the "
                             "simulated device takes its channel from its device arguments")


def power_ratio(value_db: float) -> float:
    return 10 ** (value_db / 10)


def in_cycles(name: str, value: float, per_cycle: float, allowed: tuple[float, float]) -> float:
    """Checked here, so that the message is in the flag's own unit."""
    low, high = (limit * per_cycle for limit in allowed)
    if not low <= value <= high:
        raise ValueError(f"{name} is {value:g}; allowed: {low:g} to {high:g}")
    return value / per_cycle


def cycles_per_sample(args: argparse.Namespace, name: str, default: float, per_cycle: float,
                      allowed: tuple[float, float]) -> float:
    value = default if getattr(args, name) is None else getattr(args, name)
    return in_cycles(f"--{name.replace('_', '-')}", value, per_cycle, allowed)


def interferer_settings(text: str, fft_size: int, signal_power: float) -> dict[str, Any]:
    fields = read_interferer(text)
    fields["power"] = signal_power * power_ratio(fields.pop("db"))
    if "paths" in fields:
        fields["n_paths"] = fields.pop("paths")
    for name in fields.keys() & INTERFERER_BANDS:
        fields[name] = in_cycles(f"an interferer's {name}", fields[name], fft_size,
                                 INTERFERER_BANDS[name])
    return fields


def path_settings(args: argparse.Namespace) -> dict[str, Any]:
    for pair in [("taps", "delays"), ("channel", "taps"), ("channel", "delays"),
                 ("channel", "powers")]:
        if all(getattr(args, name) is not None for name in pair):
            raise ValueError(f"--{pair[0]} and --{pair[1]} are both given; allowed: one of them")
    if args.channel is not None:
        return {"model": args.channel, "sample_rate": args.rate}
    n_taps = args.taps or (len(args.powers) if args.powers else DEFAULT_TAPS)
    return {"delays": args.delays or list(range(n_taps)),
            "powers": args.powers and [power_ratio(power) for power in args.powers]}


def correlation_matrix(flag: str, entries: list[str] | None, n_antennas: int) -> np.ndarray | None:
    if entries is None:
        return None
    above = np.triu_indices(n_antennas, 1)
    if len(entries) != len(above[0]):
        raise ValueError(f"{flag} has {len(entries)} values; allowed: {len(above[0])}, one for "
                         f"each pair among {n_antennas} antennas")
    matrix = np.zeros((n_antennas, n_antennas), complex)
    matrix[above] = [complex(entry) for entry in entries]
    return np.eye(n_antennas) + matrix + matrix.conj().T


def saturation(args: argparse.Namespace, antenna_power: float) -> float | None:
    if args.back_off is not None:
        return math.sqrt(antenna_power * power_ratio(args.back_off))
    if args.smoothness is not None:
        raise ValueError("--smoothness is given without --back-off, and would have no effect")
    return None


def settings(args: argparse.Namespace, fft_size: int, signal_power: float,
             n_tx: int) -> dict[str, Any]:
    """The keywords of stbc.channel, but for the noise, the seed and when to redraw."""
    band = (-0.5, 0.5)
    keywords = {
        **path_settings(args),
        "carrier_offset": cycles_per_sample(args, "carrier_offset", DEFAULT_CARRIER_OFFSET,
                                            fft_size, band),
        "tone_frequency": cycles_per_sample(args, "tone_frequency", 10.3, fft_size, band),
        "doppler": cycles_per_sample(args, "doppler", 0, args.rate, (0, 0.01)),
        "phase_noise": cycles_per_sample(args, "phase_noise", 0, args.rate, (0, 0.1)),
        "dc_power": None if args.dc is None else signal_power * power_ratio(args.dc),
        "tone_power": None if args.tone is None else signal_power * power_ratio(args.tone),
        "interferers": args.interferers and [interferer_settings(text, fft_size, signal_power)
                                             for text in args.interferers],
        "tx_correlation": correlation_matrix("--tx-correlation", args.tx_correlation, n_tx),
        "rx_correlation": correlation_matrix("--rx-correlation", args.rx_correlation, args.rx),
        "saturation": saturation(args, signal_power / n_tx),
        "iq_gain_db": args.iq_gain,
        "iq_phase_deg": args.iq_phase,
        "level_db": args.rx_level,
        **{name: getattr(args, name) for name in (
            "delay_spread", "rician_k", "correlation", "smoothness", "clock_offset", "tx_gains",
            "rx_gains", "rx_noise", "tx_skew", "rx_skew")},
    }
    return {name: value for name, value in keywords.items() if value is not None}


def make_channel(args: argparse.Namespace, fft_size: int, transmitter: Any) -> Any:
    return stbc.channel(
        transmitter.n_tx, args.rx, redraw_tag="tx_sob" if args.redraw else "", seed=args.seed,
        noise_power=transmitter.noise_power(DEFAULT_SNR_DB if args.snr is None else args.snr),
        **settings(args, fft_size, args.level ** 2, transmitter.n_tx))
