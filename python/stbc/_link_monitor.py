# SPDX-License-Identifier: GPL-3.0-or-later
"""The Link Monitor. lib/blocks/link_tally.h counts for it, and _qt/link_panel.py draws."""

import time
from typing import Any

from ._link_history import LinkHistory
from .stbc_python import _link_tally


class link_monitor(_link_tally):
    """Shows a link's constellation, channel, SNR, packet loss and throughput, for any traffic.

    Connect any message port of a frame_rx or a frame_decoder straight to 'heard', and put widget()
    in a Qt layout. The plots go back `span` seconds, and each figure is the mean of the last
    `average`. Loss counts failed payloads and headers; a frame that was never detected cannot be
    counted. The receiver never waits for the window.
    """

    def __init__(self, title: str = "", span: float = 30, average: float = 2):
        if not 1 <= span <= 600:
            raise ValueError(f"span is {span}; allowed: 1 to 600 seconds")
        if not 0.2 <= average <= 600:
            raise ValueError(f"average is {average}; allowed: 0.2 to 600 seconds")
        super().__init__()
        self._title = title
        self._span = span
        self._average = average
        self._panel: Any = None

    def widget(self) -> Any:
        """The monitor's QWidget. It needs PyQt5, pyqtgraph and a QApplication."""
        if self._panel is None:
            from ._qt.link_panel import LinkPanel
            history = LinkHistory(self, self._span, self._average, time.monotonic())
            self._panel = LinkPanel(self._title, history)
        return self._panel
