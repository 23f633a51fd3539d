# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc ber --usrp: a sweep of one device's transmit gain.

Frames go out in batches. The samples of each are held in memory, and the receivers run once the
radio has stopped, so that the slowest of them cannot make it overflow.
"""

import argparse
import collections
import contextlib
import dataclasses
import functools
import sys
import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import stbc_python as stbc
from .. import sending, summary, usrp
from ..errors import Failure
from ..flowgraph import Flowgraph
from ..interrupts import catch_interrupt
from . import comparison
from .air_plan import GainSweep
from .report import Progress
from .tally import Tally, index

if TYPE_CHECKING:
    from ..usrp_radio import Radio

BATCH_SAMPLES = 2**21  # for each antenna; more takes memory, and less spends longer starting
ATTEMPTS = 3  # at a batch during which the host did not keep up with the device


class Interrupted(Exception):
    pass


@dataclasses.dataclass
class Batch:
    """What the radio heard."""
    pieces: list[np.ndarray | None]  # [n_rx, n] each, and None at an overflow
    faults: collections.Counter[str]


@dataclasses.dataclass
class Point:
    gain_db: float
    tally: Tally | None = None
    n_sent: int = 0
    n_heard: int = 0
    sum_of_snrs: float = 0
    faults: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)

    def add(self, frames: comparison.Frames, n_sent: int) -> None:
        """Another transmitter's frames and second hearings are left out. The unheard are lost."""
        is_first_hearing = frames.scores[:, :, index("per"), 1].all(axis=1)
        ours = np.flatnonzero(is_first_hearing & (frames.truth != comparison.PASSED))
        ours = ours[np.argsort(frames.truth[ours] != comparison.SENT, kind="stable")][:n_sent]
        scores = np.zeros((n_sent, *frames.scores.shape[1:]))
        scores[:, :, index("per")] = 1
        scores[:len(ours)] = frames.scores[ours]
        self.tally = Tally.extended(self.tally, scores)
        self.n_sent += n_sent
        self.n_heard += len(ours)
        self.sum_of_snrs += comparison.power_ratios(frames.snr_db[ours]).sum()

    def notes(self) -> dict[str, Any]:
        return {"snr_db": comparison.mean_db(self.sum_of_snrs, self.n_heard),
                "tx_gain_db": self.gain_db, "heard": self.n_heard,
                **{name: self.faults[name] for name in summary.RADIO_COUNTERS}}


class Measurement:
    """One sweep on an open radio."""

    def __init__(self, sweep: GainSweep, radio: "Radio", progress: Progress,
                 interrupted: threading.Event):
        self._sweep = sweep
        self._radio = radio
        self._progress = progress
        self._interrupted = interrupted

    def run(self) -> None:
        sweep = self._sweep
        gains = sorted({self._radio.tx_gain_within(gain) for gain in sweep.gains})
        sweep.n_points = len(gains)
        for gain_db in gains:
            self._radio.set_tx_gain(gain_db)
            point = Point(gain_db)
            while not (point.tally and sweep.has_enough(point.tally)):
                self._add_batch(point)
            sweep.finished[gain_db] = point.tally
            sweep.notes[gain_db] = point.notes()
            self._progress.show(f"{point.n_heard} of {point.n_sent} frames heard at a gain of "
                                f"{gain_db:g} dB", is_finished=True)

    def _add_batch(self, point: Point) -> None:
        sweep = self._sweep
        n_frames = min(max(BATCH_SAMPLES // sweep.frame_samples, 1), sweep.max_draws - point.n_sent)
        text = f"{point.n_sent} frames done at a gain of {point.gain_db:g} dB"
        size = n_frames * sweep.sender_args.packet_size
        with sending.random_file(size, (sweep.args.seed or 0) << 64 | point.n_sent) as path:
            for _ in range(ATTEMPTS):
                batch = self._send(path, f"{text}, sending")
                if not batch.faults:
                    break
            sweep.comparison.set_sent(path)
            self._progress.show(f"{text}, decoding")
            self._decode(batch)
        point.add(sweep.comparison.take(), n_frames)
        point.faults += batch.faults

    def _send(self, path: str, text: str) -> Batch:
        sweep, radio = self._sweep, self._radio
        before = collections.Counter(radio.counters())
        pieces: list[np.ndarray | None] = []
        graph = Flowgraph()
        packets = stbc.file_to_packets(path, sweep.sender_args.packet_size)
        sender = sending.Sender(graph, sweep.sender_args, sweep.waveform, packets, radio)
        sink = comparison.SampleSink(sweep.args.rx, pieces.append, lambda: pieces.append(None))
        graph.connect(radio.source, sink, sweep.args.rx)

        def poll() -> bool:
            radio.check()
            sender.check()
            sink.check()
            if not sender.is_done():
                return self._interrupted.is_set()
            radio.drain(sender.block.end_time())
            return True

        radio.begin_run()
        graph.run(poll, functools.partial(self._progress.line, text), live=False)
        graph.top.disconnect_all()
        if graph.interrupted or self._interrupted.is_set():
            raise Interrupted
        faults = {**radio.counters(), "overflows": sum(piece is None for piece in pieces)}
        return Batch(pieces, collections.Counter(faults) - before)

    def _decode(self, batch: Batch) -> None:
        receivers = self._sweep.comparison
        for piece in [*batch.pieces, None]:
            if self._interrupted.is_set():
                raise Interrupted
            if piece is None:
                receivers.flush()
            else:
                receivers.feed(piece)
        batch.pieces.clear()


def warn_of_faults(sweep: GainSweep) -> None:
    warnings = sweep.comparison.warnings()
    for gain_db, notes in sweep.notes.items():
        if faults := {name: notes[name] for name in summary.RADIO_COUNTERS if notes[name]}:
            warnings.append(f"at a gain of {gain_db:g} dB, {summary.name_counters(faults)} may "
                            "have cost frames: lower --rate, or raise --lead")
    for warning in warnings:
        print(f"stbc ber: warning: {warning}", file=sys.stderr)


def measure(sweep: GainSweep, progress: Progress, interrupted: threading.Event) -> None:
    """The transmitter is at its least gain before and after."""
    args = argparse.Namespace(**{**vars(sweep.args), "tx_gain": usrp.LEAST_GAIN})
    radio = usrp.open_radio(args, sweep.n_tx, args.rx)
    with contextlib.ExitStack() as afterwards:
        afterwards.callback(warn_of_faults, sweep)
        afterwards.callback(radio.set_tx_gain, radio.tx_gain_within(usrp.LEAST_GAIN))
        Measurement(sweep, radio, progress, interrupted).run()


def run(sweeps: list[GainSweep], progress: Progress) -> str | None:
    """Fills in each sweep's finished points. If some are left, returns why."""
    with catch_interrupt() as interrupted, summary.logs_on_stderr():
        try:
            for sweep in sweeps:
                measure(sweep, progress, interrupted)
        except Interrupted:
            return "interrupted"
        except (Failure, RuntimeError, ValueError) as error:
            if not any(sweep.finished for sweep in sweeps):
                raise
            return str(error)
    return None
