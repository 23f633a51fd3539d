# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving half of rx and loopback: frames, as a file."""

import argparse
import contextlib
import math
import os
import sys
import time
from typing import Any, Iterator

from .. import stbc_python as stbc
from . import recordings
from .errors import Failure
from .flowgraph import Flowgraph
from .options import integer, number
from .paths import refuse_overlap
from .waveform import Waveform, code_files

MAX_NAMED_RANGES = 20


def budget(text: str) -> float:
    if text == "inf":
        return math.inf
    if (value := number(text)) < 0:
        raise argparse.ArgumentTypeError(f"{text} is negative; allowed: 0 or more, or inf")
    return value


def add_arguments(parser: argparse.ArgumentParser) -> Any:
    """Returns the group, for the command's own flags."""
    parser.add_argument("--out", metavar="FILE", help="where to put the file once it is whole; "
                        "without this it is only checked")
    group = parser.add_argument_group("receiver")
    group.add_argument("--receiver", default="semiblind", metavar="NAME",
                       help=f"{', '.join(stbc.FrameReceiver.receivers())}; for a codebook also "
                       "glrt:auto and glrt:D:K[:RULE] (default: semiblind)")
    group.add_argument("--budget", type=budget, metavar="WORK",
                       help="work that each sample earns for frames that fail, in about "
                       "nanoseconds, or 'inf' (default: the receiver's own with --usrp, else inf)")
    group.add_argument("--threads", type=integer(1, 16), default=1, metavar="N",
                       help="decode payloads on this many threads (default: 1)")
    group.add_argument("--record", nargs="+", metavar="RECORDING",
                       help="also save the samples heard, named as for 'stbc tx --out'")
    group.add_argument("--log", metavar="FILE", help="save a row for every frame heard, passed or "
                       "not, in a .npz or .mat file, or without its channel in a .csv file")
    return group


def name_ranges(ranges: list[tuple[int, int]]) -> str:
    names = ", ".join(f"{first}-{end - 1}" for first, end in ranges[:MAX_NAMED_RANGES])
    n_more = len(ranges) - MAX_NAMED_RANGES
    return names + (f" and {n_more} more ranges (--json lists all)" if n_more > 0 else "")


def origin_of(radio: Any, args: argparse.Namespace) -> recordings.Origin:
    """The date is this computer's."""
    board = radio.source.get_usrp_info(0)
    serial = f", serial {board['mboard_serial']}" if board.get("mboard_serial") else ""
    return recordings.Origin(time.time() - radio.time(),
                             f"{board.get('mboard_id', 'USRP')}{serial} ({args.usrp})",
                             radio.source.get_gain(0), radio.sink and radio.sink.get_gain(0))


class Receiver(contextlib.AbstractContextManager):
    """Checks its settings and outputs when made, so make it before opening a device."""

    def __init__(self, args: argparse.Namespace, waveform: Waveform, n_rx: int, max_size: int,
                 inputs: list[str], signal_rate: float) -> None:
        self._args = args
        self._waveform = waveform
        self._n_rx = n_rx
        self._max_size = max_size
        self._device_failure: str | None = None
        self._diagnosis: recordings.Diagnosis | None = None
        self._annotations: recordings.HeardAnnotations | None = None
        work = math.inf if args.budget is None and args.usrp is None else args.budget
        self.block = stbc.frame_rx(n_rx=n_rx, receiver=args.receiver, **waveform.keywords(),
                                   sample_rate=max(signal_rate, 1), budget=work,
                                   threads=args.threads)
        outputs = [path for path in (args.out, args.log) if path is not None]
        inputs = inputs + code_files(args)
        refuse_overlap(inputs, outputs)
        self._log = None if args.log is None else stbc.frame_log(args.log)
        self._file = stbc.packets_to_file(os.devnull if args.out is None else args.out, max_size)
        self._recorder = args.record and recordings.Writer(args.record, args.format, n_rx,
                                                           keep=inputs + outputs)

    def __exit__(self, *details: Any) -> None:
        self._file.finish()
        if self._annotations:
            self._annotations.close()
        if self._recorder:
            self._recorder.__exit__(*details)

    def connect(self, graph: Flowgraph, source: Any, tuning: recordings.Tuning,
                origin: recordings.Origin, diagnosis: recordings.Diagnosis | None = None) -> None:
        """Any recording starts here, so call it once all else is ready."""
        self._tuning = tuning
        self._diagnosis = diagnosis
        tuned, step, delay = source, 1.0, 0.0
        if not tuning.is_direct:
            tuned = recordings.Tuner(tuning, self._waveform.band(), self._n_rx)
            graph.connect(source, tuned, self._n_rx)
            step, delay = tuned.step, tuned.delay
        graph.connect(tuned, self.block, self._n_rx)
        graph.top.msg_connect(self.block, "pdus", self._file, "pdus")
        if diagnosis:
            diagnosis.connect(graph, source)
        if self._log:
            self._log._set_source(tuning.rate, step, delay, tuning.signal_frequency or 0,
                                  origin.date() or "")
            graph.top.msg_connect(self.block, "heard", self._log, "heard")
        if self._recorder and self._recorder.is_sigmf:
            self._annotations = recordings.HeardAnnotations(tuning, self._waveform.band(), step,
                                                            delay)
            graph.top.msg_connect(self.block, "heard", self._annotations, "heard")
        if self._recorder:
            graph.connect(source, self._recorder.block, self._n_rx)
            self._recorder.describe(recordings.Description(self._waveform, tuning, origin))
            self._recorder.keep_from_now()

    @contextlib.contextmanager
    def keeping_results_of_device_failure(self) -> Iterator[None]:
        """What was heard until then is still saved, and the summary gives the failure."""
        try:
            yield
        except Failure as error:
            self._device_failure = str(error)

    def is_complete(self) -> bool:
        return self._file.status()["complete"]

    def poll(self) -> bool:
        """Call it often while the flowgraph runs. Tells whether an output has failed."""
        if self._diagnosis and self.block.counters()["frames_ok"]:
            self._diagnosis.rest()
        if self._recorder:
            self._recorder.note_gaps()
        return bool(self._file.status()["error"] or self._log_error()
                    or self._recorder and self._recorder.block.error())

    def status(self) -> str:
        counters, quality, file = self.block.counters(), self.block.quality(), self._file.status()
        parts = [f"{counters['frames_ok']} packets, {counters['bad_payloads']} damaged"]
        if file["size"]:
            parts.append(f"file {100 * file['bytes_received'] // file['size']}%")
        if counters["overflows"]:
            parts.append(f"{counters['overflows']} overflows")
        if heard := self.block.heard_quality():
            parts.append(f"SNR {heard['heard_snr_db']:.1f} dB "
                         f"(mean {heard['mean_heard_snr_db']:.1f})")
        if quality:
            if quality["interference_db"]:
                parts.append(f"interference {quality['interference_db']:.0f} dB")
            parts.append(f"offset {quality['carrier_offset']:+.2f} carriers")
        return ", ".join(parts)

    def finish(self) -> dict[str, Any]:
        """Puts the outputs in place, and returns the summary."""
        self._file.finish()
        counters, quality, file = self.block.counters(), self.block.quality(), self._file.status()
        problem = (self._save_recording() or self._log_error() or self._device_failure
                   or self._problem())
        heard_snr_db = self.block.heard_quality().get("mean_heard_snr_db", math.nan)
        means = {name: value for name in ("snr_db", "interference_db", "evm", "carrier_offset")
                 if math.isfinite(value := quality.get(f"mean_{name}", math.nan))}
        return {
            "warnings": self._warn(counters),
            "ok": problem is None, "error": problem, "packets_ok": counters["frames_ok"],
            **{name: counters[name] for name in ("bad_headers", "unsupported_headers",
                                                 "bad_payloads", "over_budget", "overflows",
                                                 "samples")},
            "complete": file["complete"], "size": file["size"],
            "bytes_received": file["bytes_received"], "missing": self._file.missing(),
            "out": self._args.out if file["complete"] else None,
            "partial_out": file["partial_path"],
            "snr_db": None, "interference_db": None, "evm": None, "carrier_offset": None, **means,
            "heard_snr_db": heard_snr_db if math.isfinite(heard_snr_db) else None,
            "log": self._args.log, "log_rows": self._log and self._log.counters()["rows"],
            "code": self._waveform.code_name, "n_rx": self._n_rx,
            "receiver": self._receiver_name(),
        }

    def _log_error(self) -> str | None:
        return self._log.error() if self._log else None

    def _receiver_name(self) -> str | None:
        """A Grassmann frame ignores the receivers of linear codes."""
        name = self._args.receiver
        return None if self._waveform.is_grassmann and not name.startswith("glrt") else name

    def _warn(self, counters: dict[str, int]) -> list[str]:
        warnings = []
        if n_frames := counters["mirrored"]:
            warnings.append(f"{n_frames} frames had a mirrored spectrum (I and Q swapped)")
        if n_packets := counters["duplicates"]:
            warnings.append(f"{n_packets} packets were heard twice, by antennas that are out of "
                            "step; start the channels together")
        if (n_packets := self._file.counters()["refused"]) and self.is_complete():
            warnings.append(f"{n_packets} packets of other files were heard; only the first whole "
                            "one is kept")
        if self._annotations and self._annotations.failure:
            warnings.append(self._annotations.failure)
        for warning in warnings:
            print(f"stbc {self._args.command}: {warning}", file=sys.stderr)
        return warnings

    def _save_recording(self) -> str | None:
        try:
            if self._recorder:
                n_samples = self._recorder.block.n_samples()
                self._recorder.commit(self._annotations.in_order(n_samples)
                                      if self._annotations else ())
        except (RuntimeError, Failure) as error:
            return str(error)
        return None

    def _problem(self) -> str | None:
        file = self._file.status()
        if file["complete"] or file["error"]:
            return file["error"]
        if file["size"] is None:
            return self._why_no_file()
        kept = f"; the rest is in {file['partial_path']}" if file["partial_path"] else ""
        return (f"{file['size'] - file['bytes_received']} of {file['size']} bytes are missing: "
                f"{name_ranges(self._file.missing())}{kept}")

    def _why_no_file(self) -> str:
        frames, packets = self.block.counters(), self._file.counters()
        if packets["refused"]:
            return f"the file is larger than {self._max_size} bytes; raise --max-size to take it"
        if frames["frames_ok"]:
            return (f"{frames['frames_ok']} frames arrived, but none is part of a file that this "
                    "version of 'stbc tx' sends")
        if frames["samples"] == 0:
            return "there are no samples: the recording is empty, or the device gave none"
        if frames["unsupported_headers"]:
            return (f"{frames['unsupported_headers']} frames have a format that this receiver "
                    "does not know; check --code and that both ends have the same version")
        advice = "check the signal, --format and that the waveform's flags match the sender's"
        if self._args.command == "loopback":
            advice = "the signal is too weak or too distorted"
        elif self._diagnosis:
            cause = self._diagnosis.likely_cause(self._tuning, self._waveform, frames["samples"])
            advice = cause or advice
        if n_damaged := frames["bad_headers"] + frames["bad_payloads"]:
            return f"{n_damaged} frames were found, but none could be decoded; {advice}"
        return f"no frames were found in {frames['samples']} samples; {advice}"
