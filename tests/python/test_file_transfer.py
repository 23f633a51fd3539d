# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that cut a file into packets and put it together again."""

import os

import numpy as np
import pytest
from gnuradio import blocks, gr, stbc
from link_helpers import (connect, file_packet, payloads, post, post_done, run, store_from,
                          stored_payloads)

CONTENT, OTHER = payloads(2, 1050)


def deliver(path, packets, **settings):
    """The sink, after it has had these packets over a perfect link."""
    top, transmitter, receiver = gr.top_block(), stbc.frame_tx(), stbc.frame_rx()
    sink = stbc.packets_to_file(path, **settings)
    connect(top, transmitter, receiver)
    top.msg_connect(receiver, "pdus", sink, "pdus")
    post(transmitter, *packets)
    post_done(transmitter)
    run(top)
    sink.finish()
    return sink


def pieces(content, size=100):
    return [file_packet(content, offset, size) for offset in range(0, len(content), size)]


@pytest.mark.parametrize("content, expected", [
    (CONTENT, pieces(CONTENT)), (CONTENT[:200], pieces(CONTENT[:200])),
    (b"", [file_packet(b"", 0, 0)])], ids=["ragged", "even", "empty"])
def test_packets_have_the_documented_layout(tmp_path, content, expected):
    (tmp_path / "file").write_bytes(content)
    top, source = gr.top_block(), stbc.file_to_packets(tmp_path / "file", 100, repeat=2)
    store = store_from(top, source)
    run(top)
    assert stored_payloads(store) == 2 * expected
    assert source.n_packets() == len(expected)


def test_a_file_waits_for_the_smallest_queue(tmp_path):
    (tmp_path / "file").write_bytes(CONTENT)
    top, transmitter = gr.top_block(), stbc.frame_tx("siso", queue_size=2)
    top.msg_connect(stbc.file_to_packets(tmp_path / "file", 5), "pdus", transmitter, "pdus")
    top.connect(transmitter, blocks.null_sink(gr.sizeof_gr_complex))
    run(top)
    assert (transmitter.counters()["frames"], transmitter.counters()["dropped"]) == (210, 0)


def test_an_endless_file_ends_with_the_stream(tmp_path):
    (tmp_path / "file").write_bytes(CONTENT)
    top, transmitter, sink = gr.top_block(), stbc.frame_tx("siso"), blocks.vector_sink_c()
    top.msg_connect(stbc.file_to_packets(tmp_path / "file", repeat=0), "pdus", transmitter, "pdus")
    top.connect(transmitter, blocks.head(gr.sizeof_gr_complex, 50000), sink)
    run(top)
    assert len(sink.data()) == 50000


def test_a_file_that_shrinks_is_reported(tmp_path):
    (tmp_path / "file").write_bytes(CONTENT)
    top, source = gr.top_block(), stbc.file_to_packets(tmp_path / "file")
    store_from(top, source)
    os.truncate(tmp_path / "file", 600)
    run(top)
    assert "became shorter" in source.error()


def test_any_order_overlap_and_other_traffic_give_the_file(tmp_path):
    packets = pieces(CONTENT)[2:] + pieces(CONTENT, 37)[:9] + pieces(OTHER)[:5] + [b"hello"]
    order = np.random.default_rng(0).permutation(len(packets))
    sink = deliver(tmp_path / "file", [packets[index] for index in order])
    assert (tmp_path / "file").read_bytes() == CONTENT
    assert os.listdir(tmp_path) == ["file"]
    assert sink.status()["complete"] and sink.missing() == []
    assert sink.counters()["foreign"] == 1


def test_holes_are_named_and_older_files_survive(tmp_path):
    for name in ("file", "file.partial"):
        (tmp_path / name).write_bytes(b"older")
    sink = deliver(tmp_path / "file", pieces(CONTENT)[1:4] + pieces(CONTENT)[6:10])
    assert sink.missing() == [(0, 100), (400, 600), (1000, 1050)]
    assert sink.status() == {"complete": False, "size": 1050, "bytes_received": 700, "error": None,
                             "partial_path": str(tmp_path / "file.partial2")}
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "file": b"older", "file.partial": b"older",
        "file.partial2": bytes(100) + CONTENT[100:400] + bytes(200) + CONTENT[600:1000]}


def test_a_whole_file_with_a_wrong_crc_is_not_delivered(tmp_path):
    packets = pieces(CONTENT)
    packets[3] = packets[3][:15] + bytes(100)
    assert "CRC" in deliver(tmp_path / "file", packets).status()["error"]
    assert os.listdir(tmp_path) == []


def test_a_received_size_or_offset_cannot_make_it_write_without_bound(tmp_path):
    huge = 2**40 - 1
    packets = [file_packet(b"", huge - 1, 0, huge) + b"x", file_packet(b"", 5000, 0, 10) + b"x",
               file_packet(b"", 0, 0, 10), b"\xf2" + pieces(CONTENT)[0][1:], b"\xf1"]
    packets += [file_packet(bytes([index]), 0, 1, size=2000) for index in range(50)]
    sink = deliver(tmp_path / "file", packets, max_size=2000)
    assert sink.counters() == {"packets": 50, "refused": 1, "foreign": 4, "duplicates": 0}
    assert [path.stat().st_size for path in tmp_path.iterdir()] == [1]


def test_a_replaced_file_keeps_its_link_and_permissions(tmp_path):
    (tmp_path / "real").write_bytes(b"older")
    (tmp_path / "real").chmod(0o600)
    (tmp_path / "link").symlink_to("real")
    deliver(tmp_path / "link", pieces(CONTENT))
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_bytes() == CONTENT
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_wrong_paths_fail_when_the_block_is_made(tmp_path):
    with pytest.raises(ValueError, match="absent: No such file"):
        stbc.file_to_packets(tmp_path / "absent")
    with pytest.raises(ValueError, match="Is a directory"):
        stbc.file_to_packets(tmp_path)
    with pytest.raises(RuntimeError, match="cannot write .*absent/file: No such file"):
        stbc.packets_to_file(tmp_path / "absent" / "file")
