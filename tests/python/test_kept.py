# SPDX-License-Identifier: GPL-3.0-or-later
"""What earlier releases stored and named. Add to tests/kept; never change what is there."""

import json
import subprocess
import sys

import numpy as np
import pytest
from common import ROOT, run_stbc
from gnuradio import stbc
from log_helpers import assert_same_rows, read_log
from public_names import public_names
from test_byte_stream import rebuild
from test_examples import compile_examples, headless, run_examples

KEPT = ROOT / "tests" / "kept"


def each(pattern):
    paths = sorted(KEPT.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(KEPT)))


@each("*.sigmf-meta")
def test_recordings_decode(path, tmp_path):
    result = run_stbc("rx", path, "--out", tmp_path / "got")
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "got").read_bytes() == path.with_name("sent.txt").read_bytes()


@each("frames.*")
def test_logs_open_and_their_names_keep_their_meaning(path, tmp_path):
    """Each is a log of the recording beside it."""
    new = tmp_path / path.name
    assert run_stbc("rx", path.with_name("overflow"), "--log", new).returncode == 0
    kept, log = read_log(path), read_log(new)
    assert_same_rows(kept, read_log(path.with_suffix(".npz")))
    for name, value in kept.items():
        assert np.shape(log[name]) == np.shape(value)
    for name in ("code", "date", "modulation", "fec", "n_bytes", "crc_ok", "frequency", "version"):
        np.testing.assert_array_equal(log[name], kept[name])
    np.testing.assert_allclose(log["time"], kept["time"], atol=3 / kept["sample_rate"][0])


@each("stream.hex")
def test_streams_are_rebuilt(path):
    """Each line is a packet."""
    packets = [bytes.fromhex(line) for line in path.read_text().splitlines()]
    sent = path.with_name("sent.txt").read_bytes()
    assert rebuild(packets)[:2] == (sent, [])
    assert rebuild(packets[2:])[:2] == (sent[64:], [(0, "stream_gap", 64)])


@each("codebook.npy")
def test_codebooks_load(path):
    metadata = json.loads(path.with_name("own-codebook.sigmf-meta").read_text())
    stored = np.array(metadata["global"]["stbc:waveform"]["code"]["codewords"]) @ [1, 1j]
    np.testing.assert_allclose(stbc.Codebook.load(path).codewords, stored, atol=1e-5)


@each("frame_link.grc")
def test_flowgraphs_run(path, tmp_path_factory):
    folder = compile_examples(tmp_path_factory, [path])
    assert run_examples(folder, path.stem)[path.stem]["received"] > 0


RUN_NEW_BLOCKS = """
from PyQt5 import Qt
from new_blocks import new_blocks
application = Qt.QApplication([])
top = new_blocks()
top.run()
assert top.bytes_out.data() == list(range(250)) * 8
assert top.monitor.counters()["frames_ok"] == top.frame_log.counters()["rows"] == 10
assert top.meter.counters() == {"bursts": 3, "lost": 0, "bits": 1200, "errors": 0}
assert [cell["cell_id"] for cell in top.lte_sync.cells()] == [101]
"""


@each("new_blocks.grc")
def test_flowgraphs_of_streams_parts_bursts_and_lte_run(path, tmp_path_factory):
    folder = compile_examples(tmp_path_factory, [path])
    subprocess.run([sys.executable, "-c", RUN_NEW_BLOCKS], cwd=folder, env=headless(folder),
                   check=True, timeout=120)


@each("names.txt")
def test_public_names_remain(path):
    assert set(path.read_text().splitlines()) - public_names() == set()
