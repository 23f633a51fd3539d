# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the command line, and any preset, into the sweeps to run."""

import argparse
import functools
import re
import shlex
import sys
import warnings
from typing import Any, Iterator

from ... import stbc_python as stbc
from .. import usrp
from ..options import number
from ..waveform import Waveform, code_to_metadata, make_code
from . import air_plan, presets, systems
from .arguments import SYSTEMS, ExperimentParser, split_names
from .experiment import (LINK_DRAWS, LINK_ERRORS, Experiment, Receiver, Series, Study, Sweep,
                         default_target)
from .functions import names_function
from .systems import given

LINK_RECEIVERS = ["true", "trained", "semiblind", "blind"]
DEFAULT_MEASURES = {"link": "per", "blocks": "ber", "blocks-ml": "ber", "grassmann": "ser",
                    "direct": "ber"}


def parse_receiver(name: str, system: str, code: Any) -> Receiver | None:
    """None if the system has no such receiver for this code.

    The link reads glrt:D:K itself, but an experiment takes D and K as numbers."""
    method, _, variant = name.partition(":")
    if system == "link" and isinstance(code, stbc.Code):
        is_allowed = name == "true" or method != "glrt" and method in stbc.FrameReceiver.receivers()
        return (name, "", 0, 0) if is_allowed else None
    if system == "link" and name != "true" and name in [*LINK_RECEIVERS, "glrt"]:
        return "glrt", "", 0, 0
    if system == "burst":
        is_allowed = method == "direct"
    elif isinstance(code, stbc.Code):
        is_allowed = name in ("true", "differential") or method in stbc.Estimator.methods()
    elif fixed := re.fullmatch(r"glrt:(\d{1,4})(?::([1-9]\d{0,3}))?(?::([a-z-]+))?", name):
        return method, fixed[3] or "", int(fixed[1]), int(fixed[2] or 1)
    else:
        return (method, "", -1, 1) if name == "glrt:auto" else None
    return (method, variant, 0, 0) if is_allowed else None


def default_receivers(system: str, code: Any) -> list[str]:
    if system == "burst":
        return ["direct:published", "direct:refined", "direct:mmse"]
    if isinstance(code, stbc.Codebook):
        return ["glrt"] if system == "link" else ["glrt:0:1", "glrt:auto"]
    return LINK_RECEIVERS if system == "link" else ["true", "trained"]


def allowed_receivers(system: str, code: Any) -> str:
    if system == "burst":
        return "direct[:FORM]"
    if isinstance(code, stbc.Codebook):
        return ("glrt, " if system == "link" else "") + "glrt:auto, glrt:D:K[:RULE]"
    if system == "link":
        return ", ".join(["true", *(name for name in stbc.FrameReceiver.receivers()
                                    if name != "glrt" and ":" not in name)])
    return ", ".join(["true", "differential", *stbc.Estimator.methods()])


def objection(args: argparse.Namespace, system: str, code: Any) -> str | None:
    for name in args.receivers or []:
        if not parse_receiver(name, system, code):
            return f"a receiver is {name!r}; allowed: {allowed_receivers(system, code)}"
    if stray := systems.stray_flags(args, system):
        return f"{', '.join(stray)} would have no effect"
    return None


def choose_system(args: argparse.Namespace, code: Any) -> str:
    candidates = [args.system] if args.system else list(SYSTEMS)
    if not args.system and any(name.startswith("bem") for name in args.receivers or []):
        candidates.remove("flat")  # it has no basis
    if not args.system and set(args.receivers or []) - {*LINK_RECEIVERS, "glrt"}:
        candidates.sort(key="link".__eq__)  # a paper's method goes to the paper's system first
    objections: dict[str, list[str]] = {}
    for system in candidates:
        if (reason := objection(args, system, code)) is None:
            return system
        objections.setdefault(reason, []).append(system)
    raise ValueError("no system takes these flags:" + "".join(
        f"\n  with --system {' or '.join(names)}, {text}" for text, names in objections.items()))


@functools.cache
def warn_once(message: str) -> None:
    print(f"stbc ber: warning: {message}", file=sys.stderr)


def warn_of_blind_spots(codebook: Any, receivers: list[Receiver]) -> None:
    """A GLRT whose subspaces intersect warns when it is made."""
    for _, _, order, blocks in receivers:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if order >= 0 and blocks > 0:
                stbc.Glrt(codebook, order, blocks)
        for warning in caught:
            warn_once(str(warning.message))


def flags_text(args: argparse.Namespace) -> str:
    """The flags that give this sweep again."""
    words = []
    for name, value in vars(args).items():
        if name in ("vary", "against") or value is None:
            continue
        items = [f"{item:.12g}" if isinstance(item, float) else str(item)
                 for item in (value if isinstance(value, list) else [value])]
        words += ["--" + name.replace("_", "-"), ",".join(items)]
    return shlex.join(words)


def make_sweep(label: str, args: argparse.Namespace) -> Series:
    usrp.refuse_flags_without_usrp(args)
    args.receivers = split_names(args.receivers)
    is_burst = args.system == "burst" or any(r.startswith("direct") for r in args.receivers or [])
    form = Waveform("real-3tx" if is_burst else "alamouti").with_flags(args, presets.CODEBOOKS)
    if args.usrp is not None:
        return air_plan.make_sweep(label, flags_text(args), args, form)
    if any(map(names_function, args.receivers or [])):
        raise ValueError("a Python function runs only in 'stbc compare', or here with --usrp; "
                         f"--usrp type={usrp.SIMULATED_TYPE} needs no radio")
    code = make_code(form.code)
    args.system = choose_system(args, code)
    args.receivers = args.receivers or default_receivers(args.system, code)
    args.rx = given(args.rx, 2)
    is_link = args.system == "link"
    default_snrs = range(-2, 11) if is_link else range(0, 21, 2)
    args.snr = sorted({snr for values in args.snr or [default_snrs] for snr in map(float, values)})
    setup = systems.SETUPS[args.system](args, code, form)
    modulation = given(args.modulation, "bpsk" if getattr(code, "is_real", False) else "qpsk")
    setup.settings.update(n_rx=args.rx, seed=given(args.seed, 0), modulation=modulation)
    receivers = [it for name in args.receivers if (it := parse_receiver(name, args.system, code))]
    if isinstance(code, stbc.Codebook):
        warn_of_blind_spots(code, receivers)
    return Sweep(
        label=label, flags=flags_text(args), receiver_names=args.receivers, n_points=len(args.snr),
        measure=given(args.measure, DEFAULT_MEASURES[setup.kind]),
        max_draws=given(args.draws, LINK_DRAWS if is_link else 100 * setup.first_batch),
        min_errors=given(args.errors, LINK_ERRORS if is_link else 1000),
        experiment=Experiment(setup.kind, code_to_metadata(form.code), receivers, setup.settings),
        snrs=args.snr, first_batch=setup.first_batch)


def overlay(under: argparse.Namespace, over: argparse.Namespace) -> argparse.Namespace:
    return argparse.Namespace(**{name: given(getattr(over, name), value)
                                 for name, value in vars(under).items()})


def variations(parser: ExperimentParser, args: argparse.Namespace,
               flag: str) -> Iterator[tuple[str, str, argparse.Namespace]]:
    """For each value of --vary or --against: the varied flag's name, its value and all flags."""
    if getattr(args, flag) is None:
        yield "", "", args
        return
    name, values = getattr(args, flag)
    for value in values:
        yield name, value, overlay(args, parser.parse_args([f"--{name}={value}"]))


def expand(parser: ExperimentParser, label: str, args: argparse.Namespace) -> Iterator[Series]:
    for name, value, varied in variations(parser, args, "vary"):
        varied_label = ", ".join(filter(None, [label, f"{name} {value}".strip()]))
        for axis, position, placed in variations(parser, varied, "against"):
            sweep = make_sweep(varied_label, argparse.Namespace(**vars(placed)))
            try:
                sweep.position = number(position) if axis else None
            except argparse.ArgumentTypeError as error:
                raise ValueError(f"--against: {error}") from None
            yield sweep


def make_study(args: argparse.Namespace) -> Study:
    if args.usrp is not None and (args.preset or args.jobs or args.scheduler):
        raise ValueError("--preset, --jobs and --scheduler are for simulations, not for --usrp")
    parser = ExperimentParser()
    preset = presets.find(args.preset) if args.preset is not None else presets.Preset("", "")
    sweeps: list[Series] = []
    for label, flags in preset.parts.items():
        merged = overlay(parser.read(f"{preset.flags} {flags}"), args)
        if merged.vary and getattr(args, merged.vary[0].replace("-", "_"), None) is not None:
            merged.vary = args.vary  # the user fixes what the preset varies
        sweeps += expand(parser, label, merged)
    if len({sweep.measure for sweep in sweeps}) > 1:
        raise ValueError("the sweeps have different measures; allowed: one, set by --measure")
    target = given(merged.target, default_target(sweeps[0].measure))
    if args.usrp is not None:
        return Study(f"Through the USRP {args.usrp}", sweeps, target, draw="frame")
    against = merged.against and merged.against[0]
    return Study(preset.title, sweeps, target, against, bool(against and merged.target))
