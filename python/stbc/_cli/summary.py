# SPDX-License-Identifier: GPL-3.0-or-later
"""What tx, rx and loopback share: common flags, and the report that ends each."""

import argparse
import contextlib
import json
import os
import sys
from typing import Any, Callable, Iterator

from . import recordings, usrp, waveform
from .errors import EXIT_FAILED, EXIT_OK
from .options import integer, positive_number

DEFAULT_RATE = 1e6
LEAST_INTERFERENCE_DB = 1  # that is worth a row
RADIO_COUNTERS = ("underruns", "late_bursts", "overflows")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    recordings.add_arguments(parser)
    parser.add_argument("--rate", type=positive_number, default=DEFAULT_RATE, metavar="HZ",
                        help="samples per second (default: 1M)")
    parser.add_argument("--seed", type=integer(0, 2**63), default=0,
                        help="of everything random (default: 0)")
    parser.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    waveform.add_arguments(parser)


def name_counters(counters: dict[str, Any]) -> str:
    return ", ".join(f"{counters[name]} {name.replace('_', ' ')}"
                     for name in RADIO_COUNTERS if name in counters)


def reception_rows(summary: dict[str, Any]) -> dict[str, str]:
    sent = f" of {summary['packets_sent']}" if "packets_sent" in summary else ""
    rows = {"Packets": f"{summary['packets_ok']}{sent} received, {summary['bad_payloads']} "
                       f"damaged, {summary['bad_headers']} bad headers"}
    if summary["unsupported_headers"]:
        rows["Packets"] += f", {summary['unsupported_headers']} of an unknown format"
    if summary["over_budget"]:
        rows["Budget"] = (f"{summary['over_budget']} of the damaged frames were given up to keep "
                          "pace; a larger --budget may save some")
    if summary["heard_snr_db"] is not None:
        rows["Signal"] = f"SNR {summary['heard_snr_db']:.1f} dB"
        n_heard = summary["packets_ok"] + summary["bad_payloads"]
        if n_heard < summary.get("packets_sent", 0):  # the weakest are missing from the mean
            rows["Signal"] += f" in the {n_heard} frames heard"
        if summary["evm"]:
            rows["Signal"] += f", EVM {100 * summary['evm']:.1f}%"
        if summary["carrier_offset"] is not None:
            rows["Signal"] += f", carrier offset {summary['carrier_offset']:+.3f} carriers"
    if (summary["interference_db"] or 0) >= LEAST_INTERFERENCE_DB:
        rows["Rejected"] = f"interference {summary['interference_db']:.1f} dB above the noise"
    if summary["complete"]:
        rows["File"] = f"{summary['size']} bytes, intact"
        rows["File"] += f", in {summary['out']}" if summary["out"] else ""
    elif summary["size"] is not None:
        rows["File"] = f"{summary['bytes_received']} of {summary['size']} bytes"
    return rows


def print_rows(summary: dict[str, Any]) -> None:
    link = [summary["code"]]
    link += [f"{summary[f'n_{side}']} {side}" for side in ("tx", "rx") if f"n_{side}" in summary]
    link += [f"{summary['receiver']} receiver"] if summary.get("receiver") else []
    rows = {"Link": ", ".join(link)}
    if "packets_ok" in summary:
        rows |= reception_rows(summary)
    else:
        rows["Packets"] = f"{summary['packets_sent']} sent, for a file of {summary['size']} bytes"
    if summary.get("recording"):
        rows["Recording"] = " ".join(summary["recording"])
    if summary.get("log"):
        rows["Log"] = f"{summary['log_rows']} frames, in {summary['log']}"
    if summary.get("usrp"):
        rows["Radio"] = name_counters(summary)
    rows["Samples"] = f"{summary['samples']} per antenna, in {summary['seconds']:.2f} s"
    for label, text in rows.items():
        print(f"{label:10}{text}")


@contextlib.contextmanager
def logs_on_stderr() -> Iterator[None]:
    """GNU Radio logs to standard output, which is kept for the summary."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def report(task: Callable[[argparse.Namespace], dict[str, Any]], args: argparse.Namespace) -> int:
    """Runs the task, and prints its summary and then what went wrong. Returns the exit status."""
    usrp.refuse_flags_without_usrp(args)
    with logs_on_stderr():
        summary = task(args)
    if args.json:
        print(json.dumps(summary))
    else:
        print_rows(summary)
    sys.stdout.flush()
    if summary["ok"]:
        return EXIT_OK
    print(f"stbc {args.command}: {summary['error']}", file=sys.stderr)
    return EXIT_FAILED
