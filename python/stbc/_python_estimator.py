# SPDX-License-Identifier: GPL-3.0-or-later
"""An estimator block whose estimate is a Python function of each frame."""

from typing import Any, Callable, Optional

import numpy as np
import pmt
from gnuradio import gr

from .stbc_python import OpenFrame, _TaggedFrames

FRAME_TAG = pmt.intern("stbc_frame")
ESTIMATE_TAG = pmt.intern("stbc_estimate")
MAX_RX = 8
MAX_WARNINGS = 10


class python_estimator(gr.basic_block):
    """Stands between a frame_sync and a combiner, and tags each frame with your estimate.

    Pass estimate, or derive from this class and define it. It takes an OpenFrame, and returns the
    channel [positions, n_tx, n_rx] or [n_tx, n_rx]. If it raises, that is logged and only its frame
    is lost.
    """

    def __init__(self, code: Any = "alamouti", n_rx: int = 2,
                 estimate: Optional[Callable[[OpenFrame], Any]] = None):
        if not 1 <= n_rx <= MAX_RX:
            raise ValueError(f"n_rx is {n_rx}; allowed: 1 to {MAX_RX}")
        self._frames = _TaggedFrames(code)
        self._function = estimate
        super().__init__("Python Estimator", [np.complex64] * n_rx, [np.complex64] * n_rx)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._tag = None  # of the frame that is being gathered
        self._pieces: list[np.ndarray] = []
        self._n_missing = 0
        self._ready = np.zeros((n_rx, 0), np.complex64)  # slots that wait to go out
        self._n_warnings = 0

    def estimate(self, frame: OpenFrame) -> Any:
        if self._function is None:
            raise NotImplementedError("pass estimate, or define it in a derived class")
        return self._function(frame)

    def start(self) -> bool:
        if self.nitems_read(0) == 0:  # the buffers were emptied: a new stream
            self._tag, self._pieces, self._n_missing = None, [], 0
            self._ready = self._ready[:, :0]
        return True

    def forecast(self, n_output: int, n_inputs: int) -> list[int]:
        return [0 if self._ready.size else 1] * n_inputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._ready.size:
            self._gather(inputs)
        n = min(self._ready.shape[1], *map(len, outputs))
        for output, slots in zip(outputs, self._ready):
            output[:n] = slots[:n]
        self._ready = self._ready[:, n:]
        return n

    def _gather(self, inputs: list[np.ndarray]) -> None:
        """Reads up to the end of this frame, or the start of the next."""
        first, n = self.nitems_read(0), min(map(len, inputs))
        tags = {tag.offset - first: tag.value
                for tag in self.get_tags_in_range(0, first, first + n, FRAME_TAG)}
        if 0 in tags and self._pieces:
            self._release()
            return
        if 0 in tags:
            self._begin(tags.pop(0))
        n = min([n, self._n_missing or n, *tags])
        self._pieces.append(np.array([slots[:n] for slots in inputs]))
        self._n_missing = max(self._n_missing - n, 0)
        self._pass_on_tags(len(inputs), first, first + n)
        self.consume_each(n)
        if self._n_missing == 0:
            self._release()

    def _pass_on_tags(self, n_ports: int, first: int, end: int) -> None:
        """An estimate from upstream is left out, since this block's replaces it."""
        for port in range(n_ports):
            for tag in self.get_tags_in_range(port, first, end):
                if not pmt.eqv(tag.key, ESTIMATE_TAG):
                    self.add_item_tag(port, tag)

    def _begin(self, tag: Any) -> None:
        try:
            self._n_missing = self._frames.length(tag)
            self._tag = tag
        except ValueError as error:
            self._warn(f"ignoring a tag: {error}")

    def _release(self) -> None:
        self._ready = np.hstack(self._pieces)
        if self._tag is not None:
            channel = self._find_channel()
            vector = pmt.init_c32vector(channel.size, channel.ravel().tolist())
            self.add_item_tag(0, self.nitems_written(0), ESTIMATE_TAG,
                              pmt.cons(pmt.make_dict(), vector))
        elif self._ready.size:
            self._warn("passing on slots that belong to no frame: this block needs a Frame "
                       "Synchroniser upstream")
        self._tag, self._pieces, self._n_missing = None, [], 0

    def _find_channel(self) -> np.ndarray:
        try:
            frame = self._frames.open(self._tag, self._ready)
            return frame._for_each_position(self.estimate(frame))
        except Exception as error:  # the user's own code, and the flowgraph must go on
            self._warn(f"no estimate for a frame: {type(error).__name__}: {error}")
            return np.zeros(0, np.complex64)

    def _warn(self, message: str) -> None:
        self._n_warnings += 1
        if self._n_warnings <= MAX_WARNINGS:
            gr.logger(self.alias()).warn(message)
