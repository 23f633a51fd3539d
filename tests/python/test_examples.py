# SPDX-License-Identifier: GPL-3.0-or-later
"""Every example compiles with grcc, runs with no display, and decodes its data. The papers'
examples run in test_paper_examples.py."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from common import ROOT
from example_runner import N_BURSTS, N_PACKETS
from gnuradio import gr

NETWORK_EXAMPLES = ["udp_stream", "ip_node"]  # these run in test_network_examples.py
EXAMPLES = [path for path in sorted((ROOT / "examples").glob("*.grc"))
            if path.stem not in NETWORK_EXAMPLES]
PACKET_EXAMPLES = ["frame_link", "usrp_loopback", "receiver_in_parts"]
PAIRED_EXAMPLES = ["usrp_tx", "usrp_rx"]
PAPER_EXAMPLES = ["closed_form", "cumulant", "basis_expansion", "direct", "grassmann"]
BIT_EXAMPLES = [path.stem for path in EXAMPLES if path.stem
                not in [*PACKET_EXAMPLES, *PAIRED_EXAMPLES, *PAPER_EXAMPLES, "lte_broadcast"]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return compile_examples(tmp_path_factory, EXAMPLES)


def compile_examples(tmp_path_factory, examples):
    path = tmp_path_factory.mktemp("examples")
    examples = list(examples)
    stock = link_stock_definitions(tmp_path_factory.mktemp("stock"), examples)
    subprocess.run([sys.executable, shutil.which("grcc"), "-o", path, *examples], check=True,
                   env={**headless(path), "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(stock)})
    return path


def link_stock_definitions(folder, examples):
    """Only those that the examples use: grcc takes many seconds to read all of GNU Radio's."""
    block_id = re.compile(r"^[ -]*id: (\w+)", re.MULTILINE)
    used = {"options", "import_", *block_id.findall("".join(path.read_text() for path in examples))}
    for path in Path(gr.prefix(), "share/gnuradio/grc/blocks").glob("*.yml"):
        if path.name.endswith(".domain.yml") or used & set(block_id.findall(path.read_text())):
            (folder / path.name).symlink_to(path)
    return folder


def headless(home):
    """Keeps GRC's cache and Qt's settings out of the user's home."""
    return {**os.environ, "HOME": str(home), "XDG_CONFIG_HOME": str(home),
            "XDG_RUNTIME_DIR": str(home), "QT_QPA_PLATFORM": "offscreen"}


def run_examples(folder, *examples):
    runner = Path(__file__).with_name("example_runner.py")
    result = subprocess.run([sys.executable, runner, folder, *examples], env=headless(folder),
                            capture_output=True, text=True, timeout=900)
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    return json.loads(next(line for line in result.stdout.splitlines() if line.startswith("{")))


@pytest.fixture(scope="module")
def results(folder):
    return run_examples(folder, *BIT_EXAMPLES, *PACKET_EXAMPLES, "lte_broadcast")


def default_device(name):
    blocks = yaml.safe_load((ROOT / "examples" / f"{name}.grc").read_text())["blocks"]
    return next(b["parameters"]["value"].strip('"') for b in blocks if b["name"] == "device")


@pytest.mark.parametrize("name", BIT_EXAMPLES)
def test_bits_decode(results, name):
    link = results[name]
    assert link["bursts"] >= N_BURSTS and link["errors"] / link["bits"] < 0.005
    assert re.fullmatch(r"Bit errors: [\d.]+ % +Bits compared: [\d,]+", link["shown"])


def test_the_frame_link_decodes_and_follows_its_sliders(results):
    link = results["frame_link"]
    assert link["received"] >= N_PACKETS and link["lost"] == link["foreign"] == 0
    assert link["lost_at_low_snr"] > 0 and link["paths_plotted"] == 4


def test_the_lte_example_plots_its_cell(results):
    plots = results["lte_broadcast"]
    assert plots["cells"] == [101] and plots["evm"] < 0.4 and plots["gains_plotted"] == [60, 60]


@pytest.mark.parametrize("name", ["usrp_loopback", "receiver_in_parts"])
def test_a_loopback_through_the_usrp_decodes(results, name):
    link = results[name]
    assert link["received"] >= N_PACKETS and link["foreign"] == 0


def test_the_usrp_examples_lose_nothing_on_a_b210(tmp_path, tmp_path_factory):
    """They run slower and further ahead than they are saved, so that the host may stall. With
    snr=15, a transmit gain of 30 dB leaves 0 dB, as is estimated for a B210 behind 30 dB."""
    for path in (ROOT / "examples").glob("usrp_*.grc"):
        text = path.read_text().replace("value: 1e6", "value: 250e3")
        (tmp_path / path.name).write_text(text.replace("lead_time: '0.2'", "lead_time: '0.7'"))
    device = "type=stbc_sim,product=B210,snr=15"
    results = run_examples(compile_examples(tmp_path_factory, tmp_path.iterdir()),
                           f"usrp_loopback:{device}", f"usrp_link:{device},air=b210-{os.getpid()}")
    for link in results.values():
        assert link.pop("received") >= N_PACKETS
        assert link == {"first": 0, "lost": 0, "foreign": 0, "late_bursts": 0, "underruns": 0}
    assert len(results) == 2


def test_the_usrp_receiver_hears_the_transmitter(folder):
    assert default_device("usrp_tx") == default_device("usrp_rx") == "type=stbc_sim,air=examples"
    device = default_device("usrp_tx") + str(os.getpid())  # other runs keep to their own air
    command = [sys.executable, folder / "usrp_tx.py", "--device", device]
    with subprocess.Popen(command, env=headless(folder)) as transmitter:
        try:
            link = run_examples(folder, f"usrp_rx:{device}")["usrp_rx"]
        finally:
            transmitter.terminate()
    assert link["received"] >= N_PACKETS and link["foreign"] == 0
    assert transmitter.returncode == 0
    assert not list(Path("/dev/shm").glob(f"stbc_sim-*-examples{os.getpid()}"))
