# SPDX-License-Identifier: GPL-3.0-or-later
"""The Link Monitor: what it counts, what it says, and that its window takes any message."""

import math
import os
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbc
from gnuradio.pdu import pdu_filter
from gnuradio.stbc._link_history import LinkHistory, Reading, rounded
from link_helpers import connect, frames, payloads, pdu, playback, run, stop, store_from, wait_until

TAPS = np.array([[[1, 0.5], [0.25, 1j]], [[0.5j, 0], [0.1, 0.3]]])  # [delay, tx, rx]
GAP = 400
FRAME_LENGTH = frames(payloads(1)).shape[1]


def damaged_link():
    """Ten frames of 100 bytes at about 30 dB. Two have lost their payload, and one its header."""
    sent = frames(payloads(10), gap=GAP)
    for frame, first, end in ((2, 700, FRAME_LENGTH), (5, 700, FRAME_LENGTH), (7, 330, 700)):
        start = frame * (FRAME_LENGTH + GAP)
        sent[:, start + first:start + end] = 0
    noise_power = stbc.frame_tx().noise_power(30)
    return stbc.Channel(2, 2, taps=TAPS, noise_power=noise_power, seed=1).apply(sent)


def watch(top, block, port="heard"):
    """Runs the flowgraph, as if for two seconds."""
    monitor = stbc.link_monitor()
    history = LinkHistory(monitor, span=30, average=2, now=0)
    top.msg_connect(block, port, monitor, "heard")
    run(top)
    history.update(2)
    return history


def in_parts(samples):
    top, sync, decoder = gr.top_block(), stbc.frame_sync(), stbc.frame_decoder()
    combiner = stbc.combiner(n_rx=2, llrs=True)
    for port, antenna in enumerate(samples):
        top.connect(blocks.vector_source_c(antenna), (sync, port))
    connect(top, sync, combiner)
    top.connect(combiner, blocks.null_sink(gr.sizeof_gr_complex))
    top.connect((combiner, 1), decoder)
    return top, decoder


@pytest.mark.parametrize("make, port", [
    *((playback, port) for port in ("heard", "pdus", "symbols", "channel")),
    (lambda samples: playback(samples, threads=3), "heard"), (in_parts, "pdus")])
def test_any_port_of_a_receiver_shows_the_link(make, port):
    history = watch(*make(damaged_link()), port)
    assert history.summary().startswith("Passed: 7. Failed payloads: 2. Failed headers: 1.")
    _, snr_db, loss, throughput = history.readings[-1]
    assert (loss, throughput) == (30, 7 * 800 / 2)
    assert snr_db == pytest.approx(30 + 10 * np.log10(np.sum(abs(TAPS)**2) / 4), abs=1)

    carriers = np.r_[-26:0, 1:27]
    response = TAPS[0] + TAPS[1] * np.exp(-2j * np.pi * carriers / 64)[:, None, None]
    assert np.array_equal(history.gains.frequencies, carriers * 1e6 / 64)
    assert np.allclose(10**(history.gains.db / 20), 0.25 * abs(response), atol=0.015)

    assert history.has_constellation() == (make is not in_parts)
    if history.has_constellation():
        errors = abs(history.symbols[:, None] - stbc.constellation("qpsk")).min(axis=1)
        assert len(set(history.symbols)) == 1536 and errors.max() < 0.3


def test_failed_headers_are_loss_even_when_nothing_passes():
    start = 7 * (FRAME_LENGTH + GAP)
    history = watch(*playback(damaged_link()[:, start - GAP:start + FRAME_LENGTH]))
    assert rounded(history.readings[-1]) == ["–", "100 %", "0 bit/s"] and not history.alarm()


def test_silence_does_not_look_healthy():
    history = watch(*playback(damaged_link()))
    assert not (history.alarm() or history.gains_are_old() or history.symbols_are_old())
    for now in range(3, 101):
        history.update(now)
    assert history.alarm() == "No frames for 98 s."
    assert rounded(history.readings[-1]) == ["–", "–", "0 bit/s"]
    assert history.gains_are_old() and history.symbols_are_old() and len(history.readings) == 31


def test_grassmann_frames_have_no_constellation():
    code = "grassmann-2tx-4x16"
    history = watch(*playback(frames(payloads(2), code=code), code=code))
    assert history.readings[-1].loss == 0 and history.gains
    assert not history.has_constellation() and "no constellation" in history.summary()


def test_nothing_waits_for_a_monitor_that_nobody_reads():
    top, receiver = playback(frames(payloads(1, 10) * 600))
    monitor, store = stbc.link_monitor(), store_from(top, receiver, "heard")
    for port in ("heard", "pdus"):
        top.msg_connect(receiver, port, monitor, "heard")
    run(top)
    assert monitor.counters()["frames_ok"] == store.num_messages() == 600
    assert monitor._feed().name == "receiver"  # it was posted no PDU
    assert len(monitor._take_reading()[-1]) == 1536


def test_a_restart_counts_nothing_twice():
    top, receiver = playback(damaged_link())
    monitor = stbc.link_monitor()
    top.msg_connect(receiver, "heard", monitor, "heard")
    run(top)
    before = monitor.counters()
    run(top)
    assert monitor.counters() == before and before["bad_headers"] == 1


def handle(monitor, *messages):
    """As if they came by way of another block."""
    def n_handled():
        return sum(monitor.counters()[name] for name in ("frames_ok", "bad_payloads", "refused"))

    top, n_expected = gr.top_block(), n_handled() + len(messages)
    top.msg_connect(pdu_filter(pmt.PMT_T, pmt.PMT_T), "pdus", monitor, "heard")
    top.start()
    for message in messages:
        monitor._post(pmt.intern("heard"), message)
    wait_until(lambda: n_handled() == n_expected)
    stop(top)


@pytest.mark.parametrize("messages, figures, words", [
    ([pdu(bytes(250))], ["–", "–", "1 kbit/s"], "cannot show loss"),
    ([pdu(b"x", crc_ok=True, snr_db=10.0), pdu(b"", crc_ok=False, snr_db=20.0)],
     ["17.4 dB", "50.0 %", "4 bit/s"], "To count failed headers too"),
    ([pmt.intern("text")], ["–", "–", "0 bit/s"], "not packets")])
def test_other_messages_show_what_they_can_and_say_what_is_missing(messages, figures, words):
    monitor = stbc.link_monitor()
    history = LinkHistory(monitor, span=30, average=2, now=0)
    handle(monitor, *messages)
    history.update(2)
    assert rounded(history.readings[-1]) == figures
    assert words in history.alarm() + history.summary()


@pytest.mark.parametrize("reading, figures", [
    ((21.532099, 0.01, 999.7), ["21.5 dB", "< 0.1 %", "1 kbit/s"]),
    ((-3.04, 99.99, 12345678), ["-3.0 dB", "99.9 %", "12.3 Mbit/s"])])
def test_figures_are_rounded(reading, figures):
    assert rounded(Reading(0, *reading)) == figures


@pytest.mark.parametrize("name, value", [("span", 0), ("average", math.nan)])
def test_bad_settings_are_refused(name, value):
    with pytest.raises(ValueError, match=name):
        stbc.link_monitor(**{name: value})


def channel_pdu(positions, n_tx, n_rx, gain, **more):
    return pdu(b"x", **{"positions": np.array(positions, np.float32), "n_tx": n_tx, "n_rx": n_rx,
                        "channel": np.full(len(positions) * n_tx * n_rx, gain, np.complex64),
                        "fft_size": 2048, "sample_rate": 1e7, "snr_db": 10.0, **more})


def draw_odd_messages():
    """In a process of its own, which has not loaded Qt."""
    monitor = stbc.link_monitor("<b")
    assert not [name for name in sys.modules if "qt" in name.lower()]
    sys.modules["pyqtgraph"] = None
    with pytest.raises(ImportError, match="need PyQt5 and pyqtgraph"):
        monitor.widget()
    del sys.modules["pyqtgraph"]
    with pytest.raises(RuntimeError, match="QApplication"):
        monitor.widget()

    from PyQt5.QtWidgets import QApplication
    application, panel = QApplication([]), monitor.widget()
    panel.show()
    assert panel.minimumSizeHint().width() <= 740  # what GRC leaves of a screen 800 wide
    for message, n_curves in [
            (pmt.PMT_NIL, 0), (pmt.cons(pmt.cons(pmt.PMT_T, pmt.PMT_T), pmt.cdr(pdu(b""))), 0),
            (channel_pdu(range(-832, 832), 8, 8, 1), 64),
            (channel_pdu([0], 1, 1, math.nan, snr_db=math.nan, sample_rate=math.inf), 1),
            (channel_pdu([9, -9], 1, 2, 3e38 + 3e38j, snr_db=1e300, sample_rate=1e12), 2),
            (channel_pdu([1, 2], 2, 2, 0, snr_db=-200.0, fft_size="text"), 4),
            (channel_pdu([math.nan, 3e38], 1, 1, 1), 4), (channel_pdu([1], 9, 1, 1), 4),
            (channel_pdu([1], 1, 1, 1, channel="text"), 4), (channel_pdu([], 1, 1, 1), 4)]:
        handle(monitor, message)
        panel.refresh()
        panel.grab()
        assert len(panel.gains.curves) == n_curves
    panel.close()
    application.processEvents()


def test_qt_loads_late_and_the_window_takes_any_message(tmp_path):
    result = subprocess.run([sys.executable, __file__], capture_output=True, text=True, timeout=120,
                            env={**os.environ, "QT_QPA_PLATFORM": "offscreen",
                                 "XDG_RUNTIME_DIR": str(tmp_path)})
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr


if __name__ == "__main__":
    draw_odd_messages()
