# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the points on threads or on a Dask cluster.

A point's draws are cut into batches of fixed sizes, which are added up in order until it may stop.
Batches beyond that are thrown away, so no result depends on the workers or their speed.
"""

import concurrent.futures as futures
import contextlib
import dataclasses
import os
import sys
import threading
from typing import Callable, Iterator

from ..errors import Failure
from ..interrupts import catch_interrupt
from .experiment import Sweep, run_batch
from .tally import Tally

MAX_GROWTH = 8  # of a batch over the first, which keeps Ctrl-C prompt
CONNECT_SECONDS = 10


@dataclasses.dataclass
class Workers:
    executor: futures.Executor
    count: Callable[[], int]  # how many batches to keep in flight


@contextlib.contextmanager
def open_cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise ValueError("--scheduler needs Dask: install python3-distributed") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise Failure(f"cannot reach the scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            print(f"stbc ber: waiting for workers to join {address}", file=sys.stderr)

        def count() -> int:
            """Twice the threads hides the network's delay. Workers may come and go."""
            if client.status in ("closing", "closed"):  # its futures would wait for ever
                raise ConnectionError(f"the scheduler at {address} has gone")
            workers = client.scheduler_info().get("workers", {}).values()
            return 2 * max(sum(worker["nthreads"] for worker in workers), 1)

        yield Workers(client.get_executor(pure=False), count)


@contextlib.contextmanager
def open_workers(scheduler: str | None, jobs: int | None) -> Iterator[Workers]:
    if scheduler is not None:
        with open_cluster(scheduler) as workers:
            yield workers
        return
    n_threads = jobs or len(os.sched_getaffinity(0))
    with futures.ThreadPoolExecutor(n_threads) as executor:
        yield Workers(executor, lambda: n_threads)


class Point:
    def __init__(self, sweep: Sweep, snr_db: float):
        self.sweep = sweep
        self.snr_db = snr_db
        self.tally: Tally | None = None
        self.n_sent = 0  # draws
        self.batches: list[futures.Future[Tally]] = []  # sent, but not yet added

    @property
    def is_finished(self) -> bool:
        return self.snr_db in self.sweep.finished

    def send_batch(self, executor: futures.Executor) -> futures.Future[Tally]:
        sweep = self.sweep
        size = min(max(self.n_sent // 4, sweep.first_batch), MAX_GROWTH * sweep.first_batch,
                   sweep.max_draws - self.n_sent)
        self.batches.append(
            executor.submit(run_batch, sweep.experiment, self.snr_db, self.n_sent, size))
        self.n_sent += size
        return self.batches[-1]

    def add_batches(self) -> None:
        sweep = self.sweep
        while self.batches and self.batches[0].done() and not self.is_finished:
            batch = self.batches.pop(0).result()
            if self.tally is None:
                self.tally = batch
            else:
                self.tally.add(batch)
            if sweep.has_enough(self.tally):
                sweep.finished[self.snr_db] = self.tally


def can_measure(sweep: Sweep) -> bool:
    """One draw shows it, except on the link, whose frame might not be heard."""
    experiment = sweep.experiment
    if experiment.kind != "link":
        return not Tally(experiment.scores(sweep.snrs[0], 0, 1), 0).has_errors(sweep.measure, 2)
    estimates = any(method != "true" and not method.startswith("glrt")
                    for method, *_ in experiment.receivers)
    return estimates if sweep.measure == "nmse" else sweep.measure not in ("phase", "evm")


def check(sweeps: list[Sweep]) -> None:
    """Raises now whatever setting up each experiment would raise later."""
    for sweep in sweeps:
        for snr_db in {sweep.snrs[0], sweep.snrs[-1]}:
            sweep.experiment.scores(snr_db, 0, 0)
        if not can_measure(sweep):
            raise ValueError(f"--measure is {sweep.measure}; allowed: one that "
                             f"{', '.join(sweep.receiver_names)} can give in this system")


def run_points(points: list[Point], workers: Workers, on_progress: Callable[[Point], None],
               interrupted: threading.Event) -> None:
    running: dict[futures.Future[Tally], Point] = {}
    while points and not interrupted.is_set():
        for _ in range(workers.count() - len(running)):
            # A batch that is sure to be needed comes before one that may not be.
            waiting = [point for point in points if point.n_sent < point.sweep.max_draws]
            if waiting:
                point = min(waiting, key=lambda point: len(point.batches))
                running[point.send_batch(workers.executor)] = point
        for batch in futures.wait(running, 0.2, futures.FIRST_COMPLETED).done:
            point = running.pop(batch)
            if not point.is_finished:
                point.add_batches()
                on_progress(point)
        points = [point for point in points if not point.is_finished]
    for batch in running:
        batch.cancel()


def run(sweeps: list[Sweep], workers: Workers, on_progress: Callable[[Point], None]) -> str | None:
    """Fills in each sweep's finished points. If some are left, returns why."""
    points = [Point(sweep, snr_db) for sweep in sweeps for snr_db in sweep.snrs]
    with catch_interrupt() as interrupted:
        try:
            run_points(points, workers, on_progress, interrupted)
        except Exception as error:  # a cluster can raise anything, such as its own ImportError
            return f"the workers failed ({error!r})"
    return None if all(point.is_finished for point in points) else "interrupted"
