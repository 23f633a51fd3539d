# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the flags of stbc ber --usrp into a sweep, and refuses wrong ones before UHD is opened."""

import argparse
import dataclasses

from ... import stbc_python as stbc
from .. import channel_options, sending, summary, usrp
from ..waveform import Waveform
from . import systems
from .comparison import Comparison
from .experiment import LINK_DRAWS, LINK_ERRORS, Series
from .systems import given

SIMULATED_ONLY = ("snr", "against", "taps_file", "carrier_spread", "clock_spread", "level_spread")


@dataclasses.dataclass(kw_only=True)
class GainSweep(Series):
    args: argparse.Namespace
    sender_args: argparse.Namespace  # as those of stbc tx
    waveform: Waveform
    n_tx: int
    frame_samples: int
    gains: list[usrp.Gain]
    comparison: Comparison


def refuse_stray_flags(args: argparse.Namespace, form: Waveform) -> None:
    stray = ["--" + name.replace("_", "-") for name in SIMULATED_ONLY
             if getattr(args, name) is not None]
    stray += systems.stray_flags(args, "link")
    stray += [f"--system {args.system}"] if args.system not in (None, "link") else []
    if stray:
        raise ValueError(f"{', '.join(stray)} would have no effect with --usrp, which sweeps "
                         "--tx-gain")
    channel_options.refuse_with_usrp(argparse.Namespace(**vars(args), redraw=None))
    allowed = ["ber", "ser", "per"] + ([] if form.is_grassmann else ["evm", "flagged"])
    if args.measure not in (None, *allowed):
        raise ValueError(f"--measure is {args.measure}; allowed with --usrp: {', '.join(allowed)}")


def sender_arguments(args: argparse.Namespace) -> argparse.Namespace:
    """The packets are those of a random file, so that a damaged one can be told apart."""
    n_bytes = given(args.packet_size, sending.DEFAULT_PACKET_SIZE)
    n_header = sending.TRANSFER_HEADER_BYTES
    if n_bytes <= n_header:
        raise ValueError(f"--packet-size is {n_bytes}; allowed with --usrp: over {n_header}")
    parser = argparse.ArgumentParser()
    sending.add_arguments(parser)
    result = parser.parse_args([])
    vars(result).update(command="ber", modulation=args.modulation, fec=given(args.fec, result.fec),
                        packet_size=n_bytes - n_header, warm_up=args.warm_up)
    return result


def make_sweep(label: str, flags: str, args: argparse.Namespace, form: Waveform) -> GainSweep:
    refuse_stray_flags(args, form)
    gains = args.tx_gain or args.gain and [args.gain]
    if not gains:
        raise ValueError("--usrp needs the gains to sweep: give --tx-gain, such as 10:30:2")
    args.rx = given(args.rx, 2)
    args.rate = given(args.rate, summary.DEFAULT_RATE)
    sender_args = sender_arguments(args)
    n_tx = sending.count_antennas(sender_args, form)
    transmitter = stbc.frame_tx(modulation=args.modulation, fec=sender_args.fec, **form.keywords())
    n_bytes = sending.TRANSFER_HEADER_BYTES + sender_args.packet_size
    comparison = Comparison(form, args.rx, args.receivers)
    return GainSweep(
        label=label, flags=flags, receiver_names=comparison.names, n_points=len(gains),
        measure=given(args.measure, "per"), max_draws=given(args.draws, LINK_DRAWS),
        min_errors=given(args.errors, LINK_ERRORS), args=args, sender_args=sender_args,
        waveform=form, n_tx=n_tx, gains=gains, comparison=comparison,
        frame_samples=transmitter.frame_length(n_bytes) + sender_args.gap)
