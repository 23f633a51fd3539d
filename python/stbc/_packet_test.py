# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbered test packets, and a meter that counts how many of them a link loses.

A packet is HEADER, then SHAKE-128 of that header up to the packet's size. The meter needs no
settings and no connection to the generator, so the two may run on different computers.
"""

import math
import struct
import threading
import time
import warnings
from collections import deque
from typing import Any, Optional

import numpy as np
import pmt
from gnuradio import gr

HEADER = struct.Struct(">BIf")  # format version, packet number, packets per second
VERSION = 1
MIN_SIZE = 16  # bytes
MAX_SIZE = 4095
MAX_RATE = 10000.0  # packets per second
GRACE_SECONDS = 1.0  # a packet counts as lost once it is this late
READING_SECONDS = 0.1
UNKNOWN_LOSS = -1  # not NaN, after which a QT GUI Number Sink shows 0 for ever


def make_packet(number: int, rate: float, size: int) -> bytes:
    return fill(HEADER.pack(VERSION, number % 2**32, rate), size)


def fill(header: bytes, size: int) -> bytes:
    import hashlib  # loads OpenSSL, which importing the package should not wait for
    return header + hashlib.shake_128(header).digest(size - len(header))


def read_packet(pdu: Any) -> Optional[tuple[int, float]]:
    """The number and rate of an intact test packet; None for anything else."""
    if not pmt.is_pair(pdu) or not pmt.is_u8vector(pmt.cdr(pdu)):
        return None
    data = bytes(pmt.u8vector_elements(pmt.cdr(pdu)))
    if len(data) < MIN_SIZE or data != fill(data[:HEADER.size], len(data)):
        return None
    version, number, rate = HEADER.unpack_from(data)
    return (number, rate) if version == VERSION and 0 < rate <= MAX_RATE else None


class packet_generator(gr.basic_block):
    """Sends numbered PDUs of packet_size bytes on 'pdus', packet_rate times a second."""

    def __init__(self, packet_size: int = 200, packet_rate: float = 50):
        if not MIN_SIZE <= packet_size <= MAX_SIZE:
            raise ValueError(f"packet_size is {packet_size}; allowed: {MIN_SIZE} to {MAX_SIZE}")
        if not 0.001 <= packet_rate <= MAX_RATE:
            raise ValueError(f"packet_rate is {packet_rate}; allowed: 0.001 to {MAX_RATE:g}")
        super().__init__("stbc_packet_generator", None, None)
        self.message_port_register_out(pmt.intern("pdus"))
        self._size = int(packet_size)
        self._rate = packet_rate
        self._number = 0
        self._stopping = threading.Event()
        self._thread: Optional[threading.Thread] = None

    def start(self) -> bool:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()
        return True

    def stop(self) -> bool:
        self._stopping.set()
        if self._thread:
            self._thread.join()
        return True

    def _send(self) -> None:
        due = time.monotonic() + 1 / self._rate
        while not self._stopping.wait(max(due - time.monotonic(), 0)):
            data = make_packet(self._number, self._rate, self._size)
            pdu = pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data)))
            self.message_port_pub(pmt.intern("pdus"), pdu)
            self._number += 1
            due = max(due + 1 / self._rate, time.monotonic() - GRACE_SECONDS)


class packet_meter(gr.sync_block):
    """Measures a link that carries packet_generator's PDUs, which come in on 'pdus'.

    Up to ten times a second it writes a reading to each float output: the percentage lost of the
    last `window` packets, and the last packet's SNR in dB. Silence counts as loss. While only
    PDUs of another kind have come, the loss reads -1; link_monitor measures those.
    """

    def __init__(self, window: int = 100):
        if not 1 <= window <= 1_000_000:
            raise ValueError(f"window is {window}; allowed: 1 to 1000000")
        super().__init__("stbc_packet_meter", None, [np.float32, np.float32])
        self.message_port_register_in(pmt.intern("pdus"))
        self.set_msg_handler(pmt.intern("pdus"), self._receive)
        self._window = int(window)
        self._recent: deque[int] = deque()  # the numbers received within the window
        self._first = 0
        self._rate = 0.0
        self._heard_at = 0.0
        self._snr = 0.0
        self._reading_due = 0.0
        self._counters = {"received": 0, "lost": 0, "foreign": 0}

    def counters(self) -> dict[str, int]:
        """Test packets received, numbers skipped between them, and PDUs of any other kind."""
        return dict(self._counters)

    def work(self, inputs: Any, outputs: Any) -> int:
        now = time.monotonic()
        if now < self._reading_due:
            return 0
        self._reading_due = now + READING_SECONDS
        is_blind = self._counters["foreign"] and not self._counters["received"]
        outputs[0][0] = UNKNOWN_LOSS if is_blind else 100 * self._loss(now)
        outputs[1][0] = self._snr
        return 1

    def _receive(self, pdu: Any) -> None:
        packet = read_packet(pdu)
        if packet is None:
            if not any(self._counters.values()):
                warnings.warn("the Packet Meter measures only a Packet Generator's packets, and "
                              "these are not. For your own traffic, use the STBC Link Monitor")
            self._counters["foreign"] += 1
            return
        number, self._rate = packet
        if self._recent and number > self._recent[-1]:
            self._counters["lost"] += number - self._recent[-1] - 1
        else:  # the first packet, or the generator has started again
            self._recent.clear()
            self._first = number
        self._recent.append(number)
        while self._recent[0] <= number - self._window:
            self._recent.popleft()
        self._counters["received"] += 1
        self._heard_at = time.monotonic()
        if pmt.is_dict(pmt.car(pdu)):
            snr = pmt.dict_ref(pmt.car(pdu), pmt.intern("snr_db"), pmt.PMT_NIL)
            self._snr = pmt.to_double(snr) if pmt.is_real(snr) else 0.0

    def _loss(self, now: float) -> float:
        if not self._recent:
            return 1.0
        overdue = math.floor(max(now - self._heard_at - GRACE_SECONDS, 0) * self._rate)
        last = self._recent[-1] + overdue
        span = min(self._window, last - self._first + 1)
        return 1 - sum(number > last - span for number in self._recent) / span
