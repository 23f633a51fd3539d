# SPDX-License-Identifier: GPL-3.0-or-later
"""What the Link Monitor costs a frame receiver that runs flat out, in CPU time.

    ./run python tests/bench/monitor_cost.py
"""

import os
import time

import numpy as np
from gnuradio import blocks, gr, stbc
from PyQt5 import QtCore, QtWidgets

N_ROUNDS = 9
MILLISECONDS = 1500  # of one run


def recording(n_bytes):
    """Back-to-back frames at 15 dB, [n_rx, n]."""
    transmitter, rng = stbc.FrameTransmitter(), np.random.default_rng(1)
    sent = np.hstack([transmitter.transmit(rng.bytes(n_bytes)) for _ in range(50)])
    return stbc.Channel(2, 2, delays=[0, 1, 2, 3], noise_power=transmitter.noise_power(15),
                        seed=1).apply(sent)


def run(samples, window):
    """Frames per CPU second of the flowgraph's threads, and the GUI thread's share of a core."""
    top, receiver, monitor = gr.top_block(), stbc.frame_rx(), stbc.link_monitor()
    for port, antenna in enumerate(samples):
        top.connect(blocks.vector_source_c(antenna, repeat=True), (receiver, port))
    if window != "no monitor":
        top.msg_connect(receiver, "heard", monitor, "heard")
    if window == "drawing":
        monitor.widget().show()
        QtWidgets.QApplication.processEvents()
    loop = QtCore.QEventLoop()
    QtCore.QTimer.singleShot(MILLISECONDS, loop.quit)
    all_threads, gui = time.process_time(), time.thread_time()
    top.start()
    loop.exec()
    top.stop()
    top.wait()
    all_threads, gui = time.process_time() - all_threads, time.thread_time() - gui
    if window == "drawing":
        monitor.widget().deleteLater()
    return receiver.counters()["frames_ok"] / (all_threads - gui), gui / (MILLISECONDS / 1000)


def main():
    windows = ["no monitor", "frozen", "drawing"]
    print("| Bytes | Window | Frames a second | Ratio | GUI thread, % of a core |")
    print("| --- " * 5 + "|")
    for n_bytes in (50, 1500):
        samples = recording(n_bytes)
        rates, shares = np.transpose([[run(samples, window) for window in windows]
                                      for _ in range(N_ROUNDS)])
        for window, rate, share in zip(windows, rates, shares):
            print(f"| {n_bytes} | {window} | {np.median(rate):,.0f} | "
                  f"{np.median(rate / rates[0]):.2f} | {100 * np.median(share):.0f} |")


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QtWidgets.QApplication([])
    main()
