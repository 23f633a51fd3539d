# SPDX-License-Identifier: GPL-3.0-or-later
"""A meter of bit errors for a link of bursts, which needs no connection to the transmitter."""

import warnings
from collections import deque
from typing import Any, Optional, Sequence

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

BURST_NUMBERS = 2**24
MAX_GAP = BURST_NUMBERS // 2  # a number further on than this has gone back: a restart


class error_meter(gr.basic_block):
    """Compares decided bytes with `reference`, which the transmitter sends over and over.

    Each burst gives burst_items bytes of bits_per_item bits, and its burst_number tag says where
    in the reference they lie. After each, three optional float outputs give the percentage of
    wrong bits in the last `window` bursts, the bursts heard, and the bursts lost between them.
    widget() shows the same.
    """

    def __init__(self, reference: Sequence[int], burst_items: int, bits_per_item: int = 1,
                 window: int = 50):
        for name, value, most in (("the reference's length", len(reference), 2**30),
                                  ("burst_items", burst_items, 2**30),
                                  ("bits_per_item", bits_per_item, 8), ("window", window, 10**6)):
            if not 1 <= value <= most:
                raise ValueError(f"{name} is {value}; allowed: 1 to {most}")
        if not 0 <= min(reference) <= max(reference) < 2**bits_per_item:
            raise ValueError(f"the reference holds {min(reference)} to {max(reference)}; allowed "
                             f"with bits_per_item={bits_per_item}: 0 to {2**bits_per_item - 1}")
        super().__init__("stbc_error_meter", [np.uint8], py_io_signature(0, 3, [np.float32]))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._reference = np.array(list(reference), np.uint8)
        self._items = int(burst_items)
        self._bits = self._items * bits_per_item
        self._held = bytearray()
        self._numbers: dict[int, int] = {}  # from tags, by the burst's place in the stream
        self._last_number: Optional[int] = None
        self._recent: deque[int] = deque(maxlen=window)  # each burst's errors
        self._counters = {"bursts": 0, "lost": 0, "bits": 0, "errors": 0}
        self._percent: Optional[float] = None
        self._has_tags = False
        self._has_warned = False
        self._panel: Any = None

    def counters(self) -> dict[str, int]:
        """Bursts heard, numbers skipped between them, bits compared, and bit errors."""
        return dict(self._counters)

    def widget(self) -> Any:
        """A QWidget with the readings. It needs PyQt5, pyqtgraph and a QApplication."""
        if self._panel is None:
            from ._qt.panel import TextPanel
            self._panel = TextPanel(self._describe)
        return self._panel

    def forecast(self, n_output: int, n_inputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: Any, outputs: Any) -> int:
        """Takes no more than one burst, so that it has room for the reading."""
        count = min(len(inputs[0]), self._items - len(self._held))
        for tag in self.get_tags_in_window(0, 0, count, pmt.intern("burst_number")):
            self._note(tag.offset, tag.value)
        self._held += inputs[0][:count].tobytes()
        self.consume(0, count)
        if len(self._held) < self._items:
            return 0
        self._compare(self._take_number())
        self._percent = 100 * sum(self._recent) / (self._bits * len(self._recent))
        readings = (self._percent, self._counters["bursts"], self._counters["lost"])
        for output, reading in zip(outputs, readings):
            output[0] = reading
        return 1

    def _describe(self) -> list[str]:
        errors = "–" if self._percent is None else f"{self._percent:.3g} %"
        names = ({"bursts": "Bursts heard", "lost": "Bursts lost"} if self._has_tags
                 else {"bits": "Bits compared"})
        return [f"Bit errors: {errors}",
                *(f"{name}: {self._counters[key]:,}" for key, name in names.items())]

    def _note(self, offset: int, number: Any) -> None:
        """Blocks that change the rate move a tag a little, so it counts for the nearest burst."""
        self._has_tags = True
        place = round(offset / self._items)
        if pmt.is_integer(number):
            self._numbers[place] = pmt.to_long(number)
        if abs(offset / self._items - place) > 0.25 and not self._has_warned:
            self._has_warned = True
            warnings.warn(f"a burst starts at item {offset}, but burst_items is {self._items}")

    def _take_number(self) -> int:
        expected = 0 if self._last_number is None else self._last_number + 1
        number = self._numbers.pop(self._counters["bursts"], expected)
        gap = (number - expected) % BURST_NUMBERS
        if self._last_number is not None and gap < MAX_GAP:
            self._counters["lost"] += gap
        self._last_number = number
        return number

    def _compare(self, number: int) -> None:
        places = (number * self._items + np.arange(self._items)) % len(self._reference)
        wrong = np.frombuffer(bytes(self._held), np.uint8) ^ self._reference[places]
        self._held.clear()
        self._recent.append(int(np.unpackbits(wrong).sum()))
        self._counters["errors"] += self._recent[-1]
        self._counters["bits"] += self._bits
        self._counters["bursts"] += 1
