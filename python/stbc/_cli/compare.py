# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc compare: several receivers on the same frames of one recording."""

import argparse
import collections
import contextlib
import os
import sys
from typing import Any

import numpy as np

from . import recordings, rx, sending, summary, waveform
from .ber import comparison, outputs, report
from .ber.arguments import split_names
from .ber.experiment import Series, Study, default_target
from .ber.tally import Tally
from .console import aligned
from .errors import EXIT_FAILED, EXIT_OK, Failure
from .flowgraph import Flowgraph
from .options import positive_number

FRAMES_AT_ONCE = 256  # that wait to be added up
NO_RATE: dict[str, Any] = {"value": None, "errors": 0, "total": 0}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", nargs="+", metavar="RECORDING", help="as for 'stbc rx'")
    add("--receivers", "--receiver", nargs="+", metavar="NAME",
        help="any of 'stbc rx', or FILE.py:FUNCTION, which takes an OpenFrame and returns its "
        "channel (default: all that suit the waveform)")
    add("--sent", metavar="FILE", help="the file that was sent, so that frames which no receiver "
        "decodes count in the raw errors too")
    add("--json", action="store_true", help="print one JSON object instead of a table")
    add("--csv", metavar="FILE", help="also write the table's rows")
    add("--plot", metavar="FILE", help="also draw the curves against SNR, as .png, .pdf or .svg")
    add("--measure", choices=["ber", "ser", "per", "evm"], default="ber",
        help="the one to plot (default: ber)")
    add("--by-snr", action="store_true", help="give the table and --csv a row for each dB of SNR")
    add("--rate", type=positive_number, metavar="HZ", help="the recording's samples per second")
    recordings.add_tuning_arguments(parser)
    recordings.add_arguments(parser)
    waveform.add_arguments(parser)


class Totals:
    """Over all frames, and over those of each dB of SNR."""

    def __init__(self, receivers: comparison.Comparison):
        self.receivers = receivers
        self.n_samples = 0
        self.whole: Tally | None = None
        self.steps: dict[float, Tally] = {}
        self.sums_of_snrs: dict[float, float] = collections.defaultdict(float)
        self.truths = np.zeros(3, int)
        self.cpu_seconds = np.zeros(len(receivers.names))

    def feed(self, samples: np.ndarray) -> None:
        self.receivers.feed(samples)
        self.n_samples += samples.shape[1]
        if self.receivers.n_waiting() >= FRAMES_AT_ONCE:
            self.add_up()

    def add_up(self) -> None:
        frames = self.receivers.take()
        self.whole = Tally.extended(self.whole, frames.scores)
        self.truths += np.bincount(frames.truth, minlength=len(self.truths))
        self.cpu_seconds += frames.cpu_seconds.sum(axis=0)
        steps = np.round(frames.snr_db)
        for step in np.unique(steps):
            chosen = steps == step
            self.steps[step] = Tally.extended(self.steps.get(step), frames.scores[chosen])
            self.sums_of_snrs[step] += comparison.power_ratios(frames.snr_db[chosen]).sum()

    @property
    def n_frames(self) -> int:
        return int(self.truths.sum())

    def status(self) -> str:
        return f"{self.n_frames + self.receivers.n_waiting()} frames in {self.n_samples} samples"

    def series(self, measure: str) -> Series:
        notes = {step: {"snr_db": comparison.mean_db(self.sums_of_snrs[step], tally.draws)}
                 for step, tally in self.steps.items()}
        return Series(label="", flags="", receiver_names=self.receivers.names, measure=measure,
                      n_points=len(self.steps), finished=self.steps, notes=notes)

    def rate(self, receiver: int, measure: str) -> dict[str, float] | None:
        return self.whole.summary(receiver, measure) if self.whole else None

    def of_receiver(self, receiver: int) -> dict[str, Any]:
        packets, bits, symbols, evm = (self.rate(receiver, measure) or NO_RATE
                                       for measure in ("per", "ber", "ser", "evm"))
        return {"packets_ok": int(packets["total"] - packets["errors"]), "per": packets["value"],
                "raw_ber": bits["value"], "bit_errors": int(bits["errors"]),
                "bits": int(bits["total"]), "raw_ser": symbols["value"],
                "symbol_errors": int(symbols["errors"]), "symbols": int(symbols["total"]),
                "evm": evm["value"], "cpu_seconds": round(self.cpu_seconds[receiver], 6)}


def doubts(totals: Totals, sent: str | None) -> list[str]:
    n_unknown, n_passed, _ = totals.truths
    found = totals.receivers.warnings()
    if n_unknown:
        advice = f"match no packet of {sent}" if sent else "were decoded by no receiver"
        found.append(f"{n_unknown} frames {advice}, so the raw errors leave them out"
                     + ("" if sent else " and read low; give --sent FILE"))
    if n_passed and sent:
        found.append(f"{n_passed} frames passed their CRC, but are not of {sent}")
    return found


def read_recording(args: argparse.Namespace, reader: recordings.Reader,
                   form: waveform.Waveform, totals: Totals) -> str | None:
    """If it was not read to its end, returns why. Raises Failure if it holds no frame."""
    tuning = rx.choose_tuning(args, reader)
    graph = Flowgraph()
    tuned = source = reader.source(tuning.n_padding(), rate=tuning.rate)
    if not tuning.is_direct:
        tuned = recordings.Tuner(tuning, form.band(), reader.n_channels)
        graph.connect(source, tuned, reader.n_channels)
    sink = comparison.SampleSink(reader.n_channels, totals.feed, totals.receivers.flush)
    graph.connect(tuned, sink, reader.n_channels)
    diagnosis = recordings.Diagnosis(reader.n_channels, reader)
    diagnosis.connect(graph, source)
    graph.run(sink.has_failed, totals.status, live=False)
    sink.check()
    if source.error():
        raise ValueError(source.error())
    totals.receivers.flush()
    totals.add_up()
    if graph.interrupted:
        return "interrupted; the frames until then were kept"
    if totals.n_frames == 0:
        advice = (diagnosis.likely_cause(tuning, form, totals.n_samples)
                  or "check the signal, --format and that the waveform's flags match the sender's")
        raise Failure(f"no frames were found in {totals.n_samples} samples; {advice}")
    return None


def totals_table(results: report.Json, totals: Totals) -> str:
    rows = [["receiver", "packets", "raw BER", "raw SER", "EVM", "CPU ms a frame"]]
    for i, (name, found) in enumerate(results["receivers"].items()):
        rows.append([name, str(found["packets_ok"]),
                     *(report.rate_text(totals.rate(i, measure)) for measure in ("ber", "ser")),
                     "-" if found["evm"] is None else f"{found['evm']:.1%}",
                     f"{1e3 * found['cpu_seconds'] / max(totals.n_frames, 1):.2f}"])
    return f"{results['title']}\n\n{aligned(rows)}\n\nIntervals are 95%, over frames."


def collect(args: argparse.Namespace, form: waveform.Waveform, n_rx: int,
            totals: Totals) -> report.Json:
    snr_db = comparison.mean_db(sum(totals.sums_of_snrs.values()), totals.n_frames)
    n_unknown = int(totals.truths[comparison.UNKNOWN])
    title = f"{form.code_name}, {n_rx} rx: {totals.n_frames} frames"
    title += "" if snr_db is None else f" at a mean SNR of {snr_db:.1f} dB"
    title += f", {n_unknown} with no known truth" if n_unknown else ""
    study = Study(title, [totals.series(args.measure)], default_target(args.measure), draw="frame")
    return {"code": form.code_name, "n_rx": n_rx, "frames": totals.n_frames,
            "frames_unknown": n_unknown, "snr_db": snr_db,
            "receivers": {name: totals.of_receiver(i)
                          for i, name in enumerate(totals.receivers.names)},
            **report.collect(study)}


def write_results(results: report.Json, totals: Totals, args: argparse.Namespace) -> None:
    if args.by_snr:
        outputs.write(results, args, report.table(results), report.point_rows(results))
    else:
        rows = [{"receiver": name, "frames": results["frames"],
                 "frames_unknown": results["frames_unknown"], **found}
                for name, found in results["receivers"].items()]
        outputs.write(results, args, totals_table(results, totals),
                      [list(rows[0]), *(list(row.values()) for row in rows)])


def run(args: argparse.Namespace) -> int:
    reader = recordings.Reader(args.recordings, args.format)
    outputs.check(args, inputs=[*reader.paths(), *filter(None, [args.sent])])
    form = reader.waveform.with_flags(args)
    with summary.logs_on_stderr(), contextlib.ExitStack() as files:
        receivers = comparison.Comparison(form, reader.n_channels, split_names(args.receivers))
        if args.sent is not None:
            receivers.set_sent(os.fsencode(files.enter_context(sending.regular_file(args.sent))))
        totals = Totals(receivers)
        cut_short = read_recording(args, reader, form, totals)
    warnings = reader.warnings + doubts(totals, args.sent)
    results = {**collect(args, form, reader.n_channels, totals), "complete": not cut_short,
               "warnings": warnings}
    write_results(results, totals, args)
    for message in filter(None, [*warnings, cut_short]):
        print(f"stbc compare: {message}", file=sys.stderr)
    return EXIT_FAILED if cut_short else EXIT_OK
