# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a command's flowgraph, with a status line and a clean stop on Ctrl-C."""

import threading
import time
from typing import Any, Callable

from gnuradio import gr

from .console import clear_status, show_status
from .interrupts import catch_interrupt

FIRST_POLL_SECONDS = 0.005  # what only the start needs is then soon switched off
POLL_SECONDS = 0.1
LOGGED_STATUS_SECONDS = 2.0


class Flowgraph:
    def __init__(self) -> None:
        self.top = gr.top_block("stbc")
        self.interrupted = False
        self.seconds = 0.0
        self.cpu_seconds = 0.0

    def connect(self, source: Any, sink: Any, n_ports: int) -> None:
        for port in range(n_ports):
            self.top.connect((source, port), (sink, port))

    def run(self, should_stop: Callable[[], bool], status: Callable[[], str], live: bool) -> None:
        """Until the stream ends, should_stop() is true, or a signal comes. If standard error is
        not a terminal, it gets the status only of a live run, and only now and then."""
        with catch_interrupt() as interrupted:
            started, cpu_started = time.monotonic(), time.process_time()
            next_log = started + LOGGED_STATUS_SECONDS / 2
            ended = threading.Event()
            self.top.start()
            threading.Thread(target=self._wait, args=[ended], daemon=True).start()
            try:
                pause = FIRST_POLL_SECONDS
                while not (ended.wait(pause) or interrupted.is_set() or should_stop()):
                    is_logged = live and time.monotonic() >= next_log
                    next_log += is_logged * LOGGED_STATUS_SECONDS
                    show_status(status(), is_logged)
                    pause = min(2 * pause, POLL_SECONDS)
            finally:
                self.top.stop()
                ended.wait()
                clear_status()
                self.interrupted = interrupted.is_set()
                self.seconds = time.monotonic() - started
                self.cpu_seconds = time.process_time() - cpu_started

    def timing(self) -> dict[str, Any]:
        return {"interrupted": self.interrupted, "seconds": round(self.seconds, 6),
                "cpu_seconds": round(self.cpu_seconds, 6)}

    def _wait(self, ended: threading.Event) -> None:
        try:
            self.top.wait()
        finally:
            ended.set()
