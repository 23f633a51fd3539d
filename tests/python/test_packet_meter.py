# SPDX-License-Identifier: GPL-3.0-or-later
"""The test-packet generator and its meter."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbc
from gnuradio.stbc import _packet_test


def pdu(data, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(data), list(data)))


def test_the_meter_counts_what_the_generator_sends():
    top, generator, meter = gr.top_block(), stbc.packet_generator(16, 500), stbc.packet_meter()
    top.msg_connect(generator, "pdus", meter, "pdus")
    for port in range(2):
        top.connect((meter, port), blocks.null_sink(gr.sizeof_float))
    top.start()
    deadline = time.monotonic() + 30
    while meter.counters()["received"] < 20 and time.monotonic() < deadline:
        time.sleep(0.01)
    top.stop()
    top.wait()
    counters = meter.counters()
    assert counters.pop("received") >= 20 and counters == {"lost": 0, "foreign": 0}


def test_gaps_damage_silence_and_restarts(monkeypatch):
    meter, now = stbc.packet_meter(window=10), [100.0]
    monkeypatch.setattr(_packet_test.time, "monotonic", lambda: now[0])

    def receive(*numbers):
        for number in numbers:
            meter._receive(pdu(_packet_test.make_packet(number, 10, 40), snr_db=12.5))

    def reading(after):
        now[0] += after
        outputs = np.zeros((2, 1), np.float32)
        assert meter.work([], outputs) == 1
        return outputs[:, 0].tolist()

    assert reading(0) == [100, 0]
    receive(5, 6, 8)
    assert reading(0.25) == [25, 12.5]
    receive(*range(9, 20), 22)
    assert reading(0.25)[0] == 20
    assert reading(1.25)[0] == 70  # five more are overdue
    assert reading(5)[0] == 100
    receive(0, 1)
    assert reading(0.25)[0] == 0

    damaged = bytearray(_packet_test.make_packet(2, 10, 40))
    damaged[-1] ^= 1
    for message in (pdu(damaged), pdu(b"short"), pmt.intern("text")):
        meter._receive(message)
    assert meter.counters() == {"received": 17, "lost": 3, "foreign": 3}


def test_other_traffic_is_not_called_lost():
    meter, outputs = stbc.packet_meter(), np.zeros((2, 1), np.float32)
    with pytest.warns(UserWarning, match="Link Monitor") as caught:
        for _ in range(3):
            meter._receive(pdu(b"a packet of the user's own"))
    assert len(caught) == 1
    assert meter.work([], outputs) == 1 and outputs[0, 0] == -1


@pytest.mark.parametrize("make, name, value", [
    (stbc.packet_generator, "packet_size", 15), (stbc.packet_generator, "packet_rate", 0),
    (stbc.packet_generator, "packet_rate", float("nan")), (stbc.packet_meter, "window", 0)])
def test_bad_settings_are_refused(make, name, value):
    with pytest.raises(ValueError, match=name):
        make(**{name: value})
