# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP as the commands use it: a sink, a source, a clock, and counts of what went wrong."""

import argparse
import sys
import time
from collections import Counter
from functools import partial
from typing import Any

import pmt
from gnuradio import blocks

from .errors import Failure
from .options import hertz
from .usrp import Gain
from .usrp_clocks import References, fix_b200_clock, set_common_rate
from .usrp_setup import Chain, becomes_true

DEFAULT_LEAD = 0.1  # seconds
SOURCE_START_DELAY = 0.1  # seconds; gr-uhd starts its channels together, this long after start()
SILENCE_LIMIT = 10.0  # seconds without a sample, after which the device counts as lost
REPORT_PATIENCE = 1.0  # seconds; the end of a late burst is never acknowledged
POLL_SECONDS = 0.02


class SinkReports:
    """Counts a usrp_sink's asynchronous messages.

    The last ones come after the flowgraph has finished, so they go to the queue of a block that
    is in no flowgraph, and are fetched from there.
    """

    NAMES = {"underflow": "underruns", "underflow_in_packet": "underruns",
             "time_error": "late_bursts"}

    def __init__(self, sink: Any):
        self._sink = sink
        self._queue = blocks.message_debug()
        self._port = pmt.intern("store")
        self._counts: dict[str, Counter[int]] = {name: Counter() for name in self.NAMES.values()}
        self._latest = 0.0  # the device time of the newest report
        self._link = (pmt.intern("async_msgs"), pmt.cons(self._queue.alias_pmt(), self._port))
        sink.message_port_sub(*self._link)

    def __del__(self) -> None:
        self._sink.message_port_unsub(*self._link)

    def collect(self) -> dict[str, int]:
        """Every channel reports the same burst, so each count is that of the worst channel."""
        while self._queue.nmsgs(self._port):
            report = pmt.cdr(self._queue.delete_head_nowait(self._port))
            events = pmt.dict_ref(report, pmt.intern("event_code"), pmt.PMT_NIL)
            channel = pmt.dict_ref(report, pmt.intern("channel"), pmt.from_uint64(0))
            stamp = pmt.dict_ref(report, pmt.intern("time_spec"), pmt.PMT_NIL)
            if pmt.is_pair(stamp):
                self._latest = max(self._latest, sum(pmt.to_python(stamp)))
            for index in range(pmt.length(events)):
                name = self.NAMES.get(pmt.symbol_to_string(pmt.nth(index, events)))
                if name:
                    self._counts[name][pmt.to_uint64(channel)] += 1
        return {name: max(counts.values(), default=0) for name, counts in self._counts.items()}

    def reach(self, device_time: float) -> bool:
        """Whether the device has reported on all that it was to send until then."""
        self.collect()
        return self._latest >= device_time


class Radio:
    """sink and source are gr-uhd's blocks, or None for a direction that has no antennas."""

    def __init__(self, device: dict[str, str], args: argparse.Namespace, frequency: float,
                 n_tx: int, n_rx: int):
        address = ",".join(f"{key}={value}" for key, value in device.items())
        chains = [Chain(address, direction, count, args)
                  for direction, count in (("tx", n_tx), ("rx", n_rx)) if count]
        if chains[0].is_b200 and n_tx and n_rx and n_tx != n_rx:
            raise ValueError(f"a B210 cannot run {n_tx} TX with {n_rx} RX channels at once: "
                             f"give --rx {n_tx}, or use a USRP for each end")
        references = References(chains[0].block, args.clock_source, args.time_source)
        references.select()
        if chains[0].is_b200:
            fix_b200_clock(chains[0].block, args.rate, max(n_tx, n_rx),
                           is_given="master_clock_rate" in device)
        self.rate = set_common_rate(chains, args.rate)
        for chain in chains:
            chain.set_antenna()
            self.frequency = chain.tune(frequency)
            chain.set_gain()
        references.zero_time()
        print(f"USRP {address}: {hertz(self.frequency)}Hz, {hertz(self.rate)}S/s, "
              + ", ".join(chain.describe() for chain in chains), file=sys.stderr)

        self.sink = chains[0].block if n_tx else None
        self.source = chains[-1].block if n_rx else None
        lead = getattr(args, "lead", None) or DEFAULT_LEAD
        self.tx_options = {"mode": "timed", "lead_time": lead + (SOURCE_START_DELAY if n_rx else 0)}
        self._clock = chains[0].block
        self._reports = SinkReports(self.sink) if n_tx else None
        self._first_chain = chains[0]
        self.begin_run()

    def begin_run(self) -> None:
        """Call it before each flowgraph but the first."""
        self._opened_at = self.time()
        self._samples = 0
        self._heard_at: float | None = None

    def tx_gain_within(self, wanted: Gain) -> float:
        return self._first_chain.gain_within(wanted)

    def set_tx_gain(self, decibels: float) -> None:
        self._first_chain.set_gain(Gain(decibels, is_percentage=False))

    def time(self) -> float:
        """The device's clock, in seconds."""
        return float(self._clock.get_time_now().get_real_secs())

    def counters(self) -> dict[str, int]:
        return self._reports.collect() if self._reports else {}

    def check(self) -> None:
        """Call it often while the flowgraph runs. Raises Failure if the samples have stopped."""
        self.counters()
        if self.source is None:
            return
        samples = self.source.nitems_written(0)
        if samples != self._samples or self._heard_at is None:
            self._samples = samples
            self._heard_at = time.monotonic()
        elif time.monotonic() - self._heard_at > SILENCE_LIMIT:
            raise Failure(f"the USRP has given no samples for {SILENCE_LIMIT:g} s: "
                          "check its cable and power, and start again")

    def drain(self, end_time: float) -> None:
        """Waits until the burst that ends at this device time has been sent, and received."""
        time.sleep(max(end_time - self.time(), 0))
        if self._reports:
            last_sample = end_time - 2 / self.rate
            becomes_true(partial(self._reports.reach, last_sample), REPORT_PATIENCE)
        if self.source is None:
            return
        # The stream began after the device was opened, so this many samples reach past the burst
        # and push it through the source's buffer.
        needed = (end_time - self._opened_at) * self.rate + max(self.source.max_output_buffer(0), 0)
        while self._samples < needed:
            time.sleep(POLL_SECONDS)
            self.check()
