# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags. Those of an experiment default to None, so that they can be laid over a preset's."""

import argparse
import shlex
import sys
from typing import NoReturn

from ... import stbc_python as stbc
from .. import channel_options, sending, usrp, waveform
from ..options import integer, number, positive_number
from .tally import MEASURES

MAX_POINTS = 1000
SYSTEMS = {
    "link": "whole frames, with real detection and synchronisation",
    "flat": "a window of blocks on one flat channel",
    "ofdm": "blocks on OFDM carriers",
    "time": "one block on each of a row of flat channels that change with time",
    "burst": "oversampled single-carrier bursts in multipath",
}


def snr_values(text: str) -> list[float]:
    values: list[float] = []
    for item in text.split(","):
        parts = [number(part) for part in item.split(":")]
        first, last, step = parts[0], parts[min(1, len(parts) - 1)], [*parts, 1, 1][2]
        if len(parts) > 3 or step <= 0 or not 0 <= (last - first) / step < MAX_POINTS:
            raise argparse.ArgumentTypeError(
                f"{item!r} is not a value or a rising range; allowed: such as 5 or 0:20:2.5 "
                f"(first:last:step), with at most {MAX_POINTS} points")
        if 0 < last - first < step and len(parts) == 3:  # as MATLAB would order them
            print(f"stbc ber: warning: {item} is one point, since a range is first:last:step",
                  file=sys.stderr)
        values += [round(first + i * step, 9) for i in range(int((last - first) / step + 1e-9) + 1)]
    return values


def gain_values(text: str) -> list[usrp.Gain]:
    """As snr_values(). One per cent sign makes them all shares of the device's range."""
    return [usrp.Gain(value, "%" in text) for value in snr_values(text.replace("%", ""))]


def split_names(words: list[str] | None) -> list[str] | None:
    return words and list(dict.fromkeys(",".join(words).split(",")))


def variation(text: str) -> tuple[str, list[str]]:
    name, _, values = text.partition("=")
    if not values:
        raise argparse.ArgumentTypeError(f"{text!r} has no values; allowed: such as blocks=10,30")
    if "usrp".startswith(name.lstrip("-")):
        raise argparse.ArgumentTypeError(f"{name!r} cannot be varied")
    return name.lstrip("-"), values.split(",")


def receiver_help() -> str:
    methods = ", ".join(f"{name}[:{'|'.join(variants)}]"
                        for name, variants in stbc.Estimator.methods().items())
    return (f"flat, ofdm and time: true, differential, {methods}; or glrt:auto and "
            "glrt:D:K[:RULE]. link: true, or any receiver of 'stbc rx'. "
            "--usrp: any of 'stbc compare'. "
            "burst: direct[:refined|stacked|published|pinv|mmse]")


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("experiment").add_argument
    add("--system", choices=SYSTEMS, help="; ".join(f"{k}: {v}" for k, v in SYSTEMS.items())
        + " (default: the first that suits the receivers and the channel)")
    add("--receivers", "--receiver", nargs="+", metavar="NAME", help=receiver_help())
    add("--snr", type=snr_values, nargs="+", metavar="DB",
        help="values or first:last:step, per receive antenna and occupied carrier")
    add("--rx", type=integer(1, 8), metavar="N", help="receive antennas (default: 2)")
    add("--modulation", help=sending.MODULATION_HELP)
    add("--vary", type=variation, metavar="FLAG=LIST", help="repeat for each value of another flag")
    add("--against", type=variation, metavar="FLAG=LIST",
        help="the same, and plot against that flag; with --target, plot the SNR that reaches it")
    add("--measure", choices=MEASURES, help="the one to plot, to stop on and to find losses for")
    add("--target", type=positive_number, metavar="RATE",
        help="report the SNR at which each curve crosses this (default: 0.1 for packets, or 1e-3)")
    add("--errors", type=integer(1, 10**12), metavar="N", help="end a point once every receiver "
        "has erred in this many draws (default: 100 on the link, or 1000)")
    add("--draws", type=integer(1, 10**12), metavar="N", help="the most channel draws at a point")
    add("--seed", type=integer(0, 2**63 - 1), metavar="N", help="(default: 0)")


def add_system_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("link").add_argument
    add("--packet-size", type=integer(1, 4095), metavar="BYTES", help="of payload (default: 500)")
    add("--fec", help=sending.FEC_HELP)
    add("--carrier-spread", type=number, metavar="CARRIERS", help="each frame's carrier offset is "
        "random within so much of --carrier-offset (default: 0.5, unless that is given)")
    add("--clock-spread", type=number, metavar="PPM", help="likewise for --clock-offset")
    add("--level-spread", type=number, metavar="DB", help="likewise for --rx-level")

    add = parser.add_argument_group("flat, ofdm and time").add_argument
    add("--blocks", type=integer(1, 2**20), metavar="N",
        help="in a window, on each sub-channel (default: 100 flat, 16 ofdm, 1 time; for a "
        "codebook, 256 flat and 64 ofdm, each on fresh fading)")
    add("--subchannels", type=integer(1, 2**16), metavar="C", help="ofdm: all the carriers of an "
        "FFT of this size; time: the number of channels (default: 128)")
    add("--known", type=integer(0, 2**20), metavar="N", help="blocks that settle a blind method's "
        "symmetry; with 0 the true channel settles it, as papers assume (default: 1)")
    add("--pilots", type=integer(1, 2**20), metavar="N",
        help="blocks known to 'trained' (default: one for each term of the basis)")
    add("--passes", type=integer(0, 100), metavar="N",
        help="decision-directed passes of a refined method (default: until it converges)")
    add("--detector", choices=["mmse", "ml"], help="for a code that is not orthogonal: linear, or "
        "maximum likelihood (default: mmse; the link uses both by itself)")
    add("--basis", choices=["fourier", "slepian"], help="for time (default: fourier)")
    add("--order", type=integer(0, 1024), metavar="N", help="terms in the basis (default: as many "
        "as the channel has); for burst, the channel's order (default: estimated)")

    add = parser.add_argument_group("burst").add_argument
    add("--burst-length", type=integer(8, 512), metavar="N", help="symbols (default: 48)")
    add("--oversampling", type=integer(1, 16), metavar="Q", help="(default: 4)")
    add("--smoothing", type=integer(1, 128), metavar="K",
        help="symbol periods to stack (default: chosen)")
    add("--roll-off", type=number, metavar="RATIO",
        help="shape symbols with a raised cosine (default: no pulse)")


def add_experiment_arguments(parser: argparse.ArgumentParser) -> None:
    add_sweep_arguments(parser)
    waveform.add_arguments(parser)
    add = parser.add_argument_group("channel (a LIST is numbers with commas between)").add_argument
    own_help = {"carrier-offset": "(default: 0)",
                "taps": "Rayleigh paths, a sample apart (default: 4; flat 1, time 5, burst 2 Q)",
                "tone-frequency": "where that tone is (default: anywhere in the band)"}
    for name, kind, unit, meaning in channel_options.FLAGS:
        if name != "snr":
            add(f"--{name}", type=kind, metavar=unit, help=own_help.get(name, meaning))
    add("--rate", type=positive_number, metavar="HZ", help="the sample rate (default: 1M)")
    add("--taps-file", metavar="FILE.npy", help="fixed taps [paths, n_tx, n_rx], with no fading")
    add_system_arguments(parser)
    usrp.add_arguments(parser, transmit=True, receive=True, own_tx_gain={
        "type": gain_values, "action": "extend", "metavar": "DB",
        "help": "the gains to sweep, as values or first:last:step, such as 10:30:2 or "
                "20%%:60%%:5%%"})


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--preset NAME] [FLAG ...]"
    add = parser.add_argument
    add("--preset", metavar="NAME", help="a named experiment, which other flags then change")
    add("--list-presets", action="store_true", help="list them, or show the flags of one --preset")
    add("--json", action="store_true", help="print one JSON object instead of a table")
    add("--csv", metavar="FILE", help="also write a row for each point")
    add("--plot", metavar="FILE", help="also draw the curves, as .png, .pdf or .svg")
    add("--quiet", action="store_true", help="show no progress")
    add("--jobs", type=integer(1, 4096), metavar="N", help="threads (default: one for each core)")
    add("--scheduler", metavar="ADDRESS",
        help="run on this Dask cluster, with the same results. Each worker needs the same gr-stbc. "
             "Dask runs whatever it is sent, so keep it on a network that you trust")
    add_experiment_arguments(parser)


class ExperimentParser(argparse.ArgumentParser):
    """Reads a preset's flags, or a varied one."""

    def __init__(self) -> None:
        super().__init__(add_help=False)
        add_experiment_arguments(self)

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)

    def read(self, text: str) -> argparse.Namespace:
        return self.parse_args(shlex.split(text))
