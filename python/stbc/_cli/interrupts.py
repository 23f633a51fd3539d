# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns Ctrl-C and the like into a request to stop, so that a command can keep its results."""

import contextlib
import signal
import threading
import time
from typing import Any, Iterator

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
ECHO_SECONDS = 1.0


@contextlib.contextmanager
def catch_interrupt() -> Iterator[threading.Event]:
    """The first signal sets the event, and a later one ends a process that will not stop. One
    soon after is only an echo: timeout(1), for one, signals both its child and the child's group.
    """
    interrupted = threading.Event()
    times: list[float] = []

    def on_signal(number: int, _frame: Any) -> None:
        times.append(time.monotonic())
        if len(times) == 1:
            interrupted.set()
        elif times[-1] - times[0] > ECHO_SECONDS:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    earlier = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    for number, handler in earlier.items():
        if number != signal.SIGHUP or handler != signal.SIG_IGN:  # respect nohup
            signal.signal(number, on_signal)
    try:
        yield interrupted
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
