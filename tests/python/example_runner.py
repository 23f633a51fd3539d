# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs compiled examples with no display, and prints what each decoded as JSON.

usage: example_runner.py FOLDER NAME[:DEVICE]...

usrp_link runs usrp_rx, and then usrp_tx beside it as another node on the same air.
"""

import importlib
import json
import sys
import time

import numpy as np
from gnuradio import blocks, gr, stbc
from gnuradio.stbc._cli.usrp_radio import SinkReports
from PyQt5 import Qt

N_PACKETS = 20
N_BURSTS = 40


def run_until(condition):
    """Keeps the window alive meanwhile. The deadline only ends a run that has failed."""
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        Qt.QApplication.processEvents()
        time.sleep(0.02)


def measure_bursts(top):
    if hasattr(top, "throttle"):
        top.throttle.set_sample_rate(1e9)
    top.start()
    run_until(lambda: top.meter.counters()["bursts"] >= N_BURSTS)
    top.meter.widget().refresh()
    return {**top.meter.counters(), "shown": top.meter.widget().findChild(Qt.QLabel).text()}


def measure_cell(top):
    sink = blocks.vector_sink_c()
    top.connect(top.combiner, sink)
    plot = top.channel_plot.widget()
    top.start()
    run_until(lambda: top.channel_plot.curves[1].yData is not None
              and sink.nitems_read(0) >= 2400)
    symbols = np.array(sink.data()[:2400])
    errors = symbols - stbc.constellation("qpsk")[stbc.decide(symbols, "qpsk")]
    return {"cells": [cell["cell_id"] for cell in top.synchroniser.cells()],
            "evm": float(np.std(errors)),
            "gains_plotted": [len(curve.yData) for curve in plot.listDataItems()]}


def add_meter(top):
    """It checks each packet's number and bytes, which the example's monitor does not."""
    top.meter = stbc.packet_meter()
    top.msg_connect(top.decoder if hasattr(top, "decoder") else top.receiver, "pdus",
                    top.meter, "pdus")
    for port in range(2):
        top.connect((top.meter, port), blocks.null_sink(gr.sizeof_float))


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
    if hasattr(top, "monitor"):
        run_until(lambda: top.monitor.widget().gains.curves)
        result["paths_plotted"] = len(top.monitor.widget().gains.curves)
    return result


def measure_radio(sender, listener):
    """The two may be one flowgraph."""
    reports = SinkReports(sender.usrp_sink)
    if sender is not listener:
        listener.start()
        run_until(lambda: listener.usrp_source.nitems_written(0) > 0)
    sender.start()
    run_until(lambda: listener.meter.counters()["received"] >= N_PACKETS)
    return {**listener.meter.counters(), "first": listener.meter._first, **reports.collect()}


def build(name, device):
    top = getattr(importlib.import_module(name), name)(**({"device": device} if device else {}))
    top.show()
    return top


def run(name, device):
    if name == "usrp_link":
        tops = [build(f"usrp_{end}", f"{device},serial={end}") for end in ("tx", "rx")]
    else:
        tops = [build(name, device)]
    if hasattr(tops[-1], "monitor"):
        add_meter(tops[-1])
    if isinstance(getattr(tops[0], "meter", None), stbc.error_meter):
        result = measure_bursts(tops[0])
    elif name == "lte_broadcast":
        result = measure_cell(tops[0])
    elif hasattr(tops[0], "usrp_sink"):
        result = measure_radio(tops[0], tops[-1])
    else:
        result = measure_packets(tops[0])
    for top in tops:
        top.stop()
        top.wait()
        top.hide()
    return tops, result


def main(folder, *examples):
    sys.path.insert(0, folder)
    runs = {name: run(name, device) for name, _, device in (e.partition(":") for e in examples)}
    print("\n" + json.dumps({name: result for name, (_, result) in runs.items()}), flush=True)


if __name__ == "__main__":
    application = Qt.QApplication([])
    main(*sys.argv[1:])
