# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc lte, on the public captures, on cells made from the standard, and on the simulated USRP."""

import json
import os

import numpy as np
import pytest
from common import gaussian, new_usrp_address, public_data, run_stbc
from gnuradio import blocks, gr, stbc, uhd
from gnuradio.stbc._cli.main import main
from link_helpers import stop
from lte_reference import FRAME, RATE, Cell

RECEIVERS = ["blind", "cumulant", "pilots"]


@pytest.fixture
def lte(capfd):
    def run(*args):
        status = main(["lte", *map(str, args)])
        return status, *capfd.readouterr()
    return run


def record(path, rate=RATE, n_frames=4, offset=-150e3):
    rng = np.random.default_rng(1)
    samples = Cell().heard(rng, n_frames, rate, delay=2000, offset=offset, ppm=100)
    (samples + 0.2 * gaussian(rng, len(samples))).astype(np.complex64).tofile(path)
    return path


@pytest.mark.parametrize("name", ["1815MHz_19.2Msps.cs8", "816MHz_1.92Msps.cu8",
                                  "796MHz_19.2Msps.cs8", "1890MHz_1.92Msps.cu8"])
def test_the_public_captures(lte, name):
    folder = public_data("lte") / "raw"
    expected = json.loads((folder / "expected.json").read_text())[name]
    status, out, _ = lte(folder / name, "--rate", expected["sample_rate"], "--json",
                         "--receiver", *RECEIVERS)
    cell = json.loads(out)["cells"][0]
    assert status == 0
    for key in ("cell_id", "duplex", "ports", "resource_blocks", "bursts", "first_frame_number",
                "first_mib_hex"):
        assert cell[key] == expected[key], key
    assert cell["carrier_offset_hz"] == pytest.approx(expected["carrier_offset_hz"], abs=30)
    assert cell["clock_ppm"] == pytest.approx(expected["clock_ppm"], abs=1)
    scores = cell["receivers"]
    assert [scores[receiver]["bursts_ok"] for receiver in RECEIVERS] == [cell["bursts"]] * 3
    assert scores["blind"]["symbol_errors"] <= 1.1 * scores["pilots"]["symbol_errors"]


@pytest.mark.parametrize("rate, shift", [(2.048e6, 0), (5e6, 1.2e6)])
def test_other_rates(lte, tmp_path, rate, shift):
    path = record(tmp_path / "cell.cf32", rate, offset=shift - 150e3)
    cell, = json.loads(lte(path, "--rate", rate, "--shift", shift, "--json")[1])["cells"]
    assert (cell["cell_id"], cell["bursts"], cell["bursts_ok"]) == (101, 4, 4)
    assert cell["carrier_offset_hz"] == pytest.approx(-150e3, abs=60)
    assert cell["clock_ppm"] == pytest.approx(100, abs=3)


def test_the_table(lte, tmp_path):
    status, out, err = lte("--receiver", "blind", "pilots", record(tmp_path / "cell.cf32"))
    lines = out.splitlines()
    assert status == 0 and "taken as 1.92M" in err
    assert lines[0] == "Cell 101: FDD, 2 antenna ports, 5 MHz (25 resource blocks)"
    assert [line.split()[:4] for line in lines[3:]] == [[name, "4", "of", "4"]
                                                        for name in ("blind", "pilots")]


@pytest.mark.parametrize("n_frames, flags, status, message", [
    (1, [], 2, "too short: it lasts 10 ms"),
    (1, ["--rate", "1M"], 2, "1M, is too low for LTE; allowed: 1.92M or more"),
    (3, ["--rate", "2.4M"], 1, "no LTE cell was found in 0.024 s; check --rate"),
    (3, ["--cell", "5"], 1, "cell 5 was not found"),
    (1, ["--usrp", "type=stbc_sim"], 2, "either RECORDING or --usrp"),
    (1, ["--freq", "806M"], 2, "needs --usrp"),
])
def test_failures_say_why(lte, tmp_path, n_frames, flags, status, message):
    result = lte(record(tmp_path / "cell.cf32", n_frames=n_frames), *flags, "--json")
    assert result[0] == status and message in result[2]
    assert message in json.loads(result[1])["error"]


def test_a_cell_on_the_simulated_air():
    """On one antenna, since the simulated device skews the antennas of an untimed burst."""
    air = f"air=lte-{os.getpid()}"
    frames = [stbc.make_lte_frame(42, number).sum(axis=0) for number in range(8)]
    sink = uhd.usrp_sink(new_usrp_address(air), uhd.stream_args(cpu_format="fc32", channels=[0]))
    sink.set_samp_rate(RATE)
    sink.set_center_freq(806.02e6, 0)
    sink.set_normalized_gain(0.5, 0)
    top = gr.top_block()
    top.connect(blocks.vector_source_c(0.1 * np.concatenate(frames), repeat=True), sink)
    top.start()
    try:
        result = run_stbc("lte", "--usrp", f"type=stbc_sim,{air}", "--freq", "806M",
                          "--duration", 40 * FRAME / RATE, "--json")
    finally:
        stop(top)
    cell, = json.loads(result.stdout)["cells"]
    assert cell["cell_id"] == 42 and cell["bursts_ok"] >= 2
    assert cell["carrier_offset_hz"] == pytest.approx(20e3, abs=100)
