# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames in a new recording, as SigMF annotations."""

import heapq
import json
import math
import tempfile
from typing import Any, Iterator

import pmt
from gnuradio import gr

from .tuning import Tuning

N_HELD = 4096  # a long frame is reported after the short ones that it overlaps; fewer than this do
KEYS = ("offset", "n_samples", "n_bytes", "modulation", "fec", "crc_ok", "snr_db")


def annotation(start: float, length: float, edges: tuple[float, float],
               fields: dict[str, Any]) -> str:
    """As JSON. start and length are in the recording's samples, and its band's edges in Hz."""
    return json.dumps({
        "core:sample_start": max(0, round(start)), "core:sample_count": round(length),
        "core:freq_lower_edge": edges[0], "core:freq_upper_edge": edges[1],
        "core:label": "frame" if fields.get("crc_ok", True) else "damaged frame",
        **{f"stbc:{name}": value for name, value in fields.items()}})


class HeardAnnotations(gr.basic_block):
    """Takes a receiver's port "heard". They wait in a temporary file, so memory stays flat."""

    def __init__(self, tuning: Tuning, band: tuple[float, float], step: float,
                 delay: float) -> None:
        """step and delay are a Tuner's."""
        super().__init__("stbc_heard_annotations", None, None)
        self._port = pmt.intern("heard")
        self.message_port_register_in(self._port)
        self.set_msg_handler(self._port, self._take)
        self._keys = {name: pmt.intern(name) for name in KEYS}
        self._edges = tuning.edges(band)
        self._step = step
        self._delay = delay
        self._held: list[tuple[float, str]] = []  # a heap
        self._file = tempfile.TemporaryFile(buffering=0)
        self.failure: str | None = None

    def close(self) -> None:
        self._file.close()

    def in_order(self, n_samples: int) -> Iterator[str]:
        """Those that start within so many samples. Call it once the flowgraph has stopped."""
        while self.nmsgs(self._port):
            self._take(self.delete_head_nowait(self._port))
        self._file.seek(0)
        with open(self._file.fileno(), closefd=False) as lines:
            stored = (line.split(" ", 1) for line in lines if line.endswith("\n"))
            yield from (text[:-1] for start, text in stored if float(start) < n_samples)
        yield from (text for start, text in sorted(self._held) if start < n_samples)

    def _take(self, pdu: Any) -> None:
        metadata = pmt.car(pdu)
        values = {name: pmt.dict_ref(metadata, key, pmt.PMT_F) for name, key in self._keys.items()}
        snr_db = pmt.to_double(values["snr_db"])
        fields = {"n_bytes": pmt.to_long(values["n_bytes"]),
                  "modulation": pmt.symbol_to_string(values["modulation"]),
                  "fec": pmt.symbol_to_string(values["fec"]),
                  "crc_ok": pmt.to_bool(values["crc_ok"]),
                  **({"snr_db": round(snr_db, 2)} if math.isfinite(snr_db) else {})}
        start = pmt.to_uint64(values["offset"]) * self._step - self._delay
        length = pmt.to_uint64(values["n_samples"]) * self._step
        heapq.heappush(self._held, (start, annotation(start, length, self._edges, fields)))
        if len(self._held) > N_HELD:
            self._store(heapq.heappop(self._held))

    def _store(self, held: tuple[float, str]) -> None:
        try:
            if not self.failure:
                self._file.write(f"{held[0]} {held[1]}\n".encode())
        except OSError as error:
            self.failure = (f"some frames have no annotation: cannot write in "
                            f"{tempfile.gettempdir()}: {error.strerror}")
