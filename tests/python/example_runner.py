# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs compiled examples with no display, and prints what each decoded as JSON.

usage: example_runner.py FOLDER NAME[:DEVICE]...
"""

import importlib
import json
import sys
import time

import numpy as np
from gnuradio import blocks, gr
from PyQt5 import Qt

N_BITS = 30000
N_PACKETS = 20


def run_until(condition):
    """Keeps the window alive meanwhile. The deadline only ends a run that has failed."""
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        Qt.QApplication.processEvents()
        time.sleep(0.02)


def measure_bits(top):
    errors = blocks.vector_sink_f()
    top.connect(top.to_float, blocks.head(gr.sizeof_float, N_BITS), errors)
    top.throttle.set_sample_rate(1e9)
    top.start()
    run_until(lambda: errors.nitems_read(0) == N_BITS)
    return {"bits": len(errors.data()), "bit_error_rate": float(np.mean(errors.data()))}


def measure_packets(top):
    top.start()
    run_until(lambda: top.meter.counters()["received"] >= N_PACKETS)
    result = top.meter.counters()
    if hasattr(top, "set_snr"):
        top.set_snr(-5)
        top.set_modulation("64qam")
        run_until(lambda: top.receiver.counters()["bad_payloads"] > 0)
        top.set_snr(40)
        run_until(lambda: top.meter.counters()["lost"] > result["lost"])
        result["lost_at_low_snr"] = top.meter.counters()["lost"] - result["lost"]
        result["responses_plotted"] = top.channel_plot.nitems_read(0)
    return result


def run(name, device):
    top = getattr(importlib.import_module(name), name)(**({"device": device} if device else {}))
    top.show()
    result = measure_packets(top) if hasattr(top, "meter") else measure_bits(top)
    top.stop()
    top.wait()
    top.hide()
    return top, result


def main(folder, *examples):
    sys.path.insert(0, folder)
    runs = {name: run(name, device) for name, _, device in (e.partition(":") for e in examples)}
    print("\n" + json.dumps({name: result for name, (_, result) in runs.items()}), flush=True)


if __name__ == "__main__":
    application = Qt.QApplication([])
    main(*sys.argv[1:])
