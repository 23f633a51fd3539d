# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame receiver block, and the life of flowgraphs that hold a whole link."""

import contextlib
import itertools
import threading

import numpy as np
import pmt
import pytest
from common import gaussian
from gnuradio import blocks, gr, pdu, stbc
from link_helpers import (connect, frames, payloads, playback, post, post_done, run, stop,
                          store_from, stored, stored_payloads, time_pmt, wait_for_end, wait_until)


def receive(samples, tags=(), max_items=10**8, **settings):
    top, receiver = playback(samples, tags, **settings)
    store = store_from(top, receiver)
    run(top, max_items)
    return receiver, store


def time_tag(offset, whole, fraction):
    return offset, "rx_time", time_pmt(whole, fraction)


class Link:
    """frame_tx -> channel -> frame_rx -> a store of PDUs."""

    def __init__(self, top=None, code="alamouti", modulation=None, **ofdm):
        self.top = top or gr.top_block()
        self.tx = stbc.frame_tx(code, modulation, **ofdm)
        self.channel = stbc.channel(self.tx.n_tx, 2, delays=[0, 1, 2], seed=1, carrier_offset=1e-3,
                                    noise_power=self.tx.noise_power(35))
        self.rx = stbc.frame_rx(code, **ofdm)
        connect(self.top, self.tx, self.channel, self.tx.n_tx)
        connect(self.top, self.channel, self.rx)
        self.store = store_from(self.top, self.rx)

    def send(self, packets):
        """On a running flowgraph: returns once they have arrived."""
        wanted = self.store.num_messages() + len(packets)
        post(self.tx, *packets)
        wait_until(lambda: self.store.num_messages() >= wanted)

    def send_and_end(self, packets):
        post(self.tx, *packets)
        post_done(self.tx)
        run(self.top)
        return stored_payloads(self.store)


@pytest.mark.parametrize("gap, max_items", [(0, 10**8), (0, 61), (1, 1), (1, 1021), (500, 4096)])
def test_no_gap_or_chunk_size_loses_a_frame_and_the_last_ends_the_stream(gap, max_items):
    packets = payloads(2 if max_items == 1 else 12)
    samples = frames(packets, gap)
    receiver, store = receive(samples, max_items=max_items)
    assert stored_payloads(store) == packets
    assert receiver.counters() == {
        "samples": samples.shape[1], "frames_ok": len(packets), "bad_headers": 0, "bad_payloads": 0,
        "unsupported_headers": 0, "mirrored": 0, "duplicates": 0, "over_budget": 0, "overflows": 0,
        "dropped": 0}


def test_the_numpy_receiver_agrees_with_the_block():
    samples = frames(payloads(3), 77, modulation="16qam")
    _, store = receive(samples)
    kernel = stbc.FrameReceiver()
    found = [frame for part in np.array_split(samples, 7, axis=1) for frame in kernel.feed(part)]
    found += kernel.flush()
    assert [frame.payload for frame in found] == stored_payloads(store) == payloads(3)
    for frame, (metadata, _) in zip(found, stored(store)):
        assert (frame.offset, frame.modulation) == (metadata["offset"], "16qam")
        np.testing.assert_array_equal(frame.channel.ravel(), metadata["channel"])


def test_the_end_of_the_stream_counts_a_cut_frame():
    receiver, store = receive(frames(payloads(2, 500))[:, :-2000])
    assert store.num_messages() == 1
    assert receiver.counters()["bad_payloads"] == 1


def test_a_lone_frame_is_delivered_while_the_flowgraph_runs():
    link = Link()
    link.top.start()
    link.send([b"alone"])
    stop(link.top)
    assert stored_payloads(link.store) == [b"alone"]


@pytest.mark.parametrize("settings", [
    {"code": "rate12-4tx", "modulation": "bpsk"},  # the longest frame, on default buffers
    {"code": "real-3tx"},
    {"code": stbc.Code(stbc.Code("alamouti").b, stbc.Code("alamouti").a)},
    {"mapping": "sfbc", "fft_size": 256, "prefix": 9, "carriers": list(range(-90, 60))},
    {"code": "grassmann-2tx-4x16"},
    {"code": stbc.Codebook(stbc.Codebook("grassmann-2tx-4x16").codewords[::-1])},
], ids=["longest", "real", "custom", "sfbc", "grassmann", "codebook"])
def test_the_largest_packet_crosses_any_waveform(settings):
    packets = payloads(1, 4095) + payloads(1, 300)
    assert Link(**settings).send_and_end(packets) == packets


def test_metadata_and_plots_describe_the_channel():
    rng = np.random.default_rng(3)
    gains = np.array([[1, 0.5j], [-0.5, 1]]) / np.sqrt(0.625)
    sent = np.pad(frames(payloads(1, 1000), fec="3/4"), [(0, 0), (300, 300)])
    noise = np.sqrt(stbc.FrameTransmitter().noise_power(20)) * gaussian(rng, *sent.shape)
    turn = np.exp(2j * np.pi * 0.4 / 64 * np.arange(sent.shape[1]))
    top, receiver = playback(gains.T @ sent * turn + noise, sample_rate=2e6)
    stores = [store_from(top, receiver, port) for port in ("pdus", "symbols", "channel")]
    run(top)
    (metadata, _), (_, symbols), (_, response) = [stored(store)[0] for store in stores]
    assert (metadata["modulation"], metadata["fec"]) == ("qpsk", "3/4")
    assert metadata["offset"] == pytest.approx(300, abs=8)
    assert metadata["rx_time"] == (0, pytest.approx(metadata["offset"] / 2e6))
    assert metadata["snr_db"] == pytest.approx(20, abs=1)
    assert metadata["evm"] == pytest.approx(10 ** (-23 / 20), rel=0.2)  # two antennas give 3 dB
    assert metadata["carrier_offset"] == pytest.approx(0.4, abs=0.01)
    assert metadata["carrier_offset_hz"] == pytest.approx(0.4 * 2e6 / 64, rel=0.03)
    channel = metadata["channel"].reshape(len(metadata["positions"]), 2, 2)
    ratios = (channel / channel[:, :1, :1]).mean(axis=0)
    np.testing.assert_allclose(ratios, gains / gains[0, 0], atol=0.05)
    np.testing.assert_allclose(response, 20 * np.log10(abs(channel.transpose(1, 2, 0))).ravel(),
                               atol=1e-3)
    nearest = stbc.constellation("qpsk")[stbc.decide(symbols, "qpsk")]
    assert np.std(symbols - nearest) == pytest.approx(metadata["evm"], rel=0.2)
    assert receiver.quality()["mean_snr_db"] == pytest.approx(metadata["snr_db"])


def test_an_overflow_costs_one_frame_and_later_times_are_right():
    packets, rate, start = payloads(4), 5e6, 1_800_000_000
    whole = frames(packets, 100)
    period = (whole.shape[1] + 100) // 4
    cut, n_lost = period + period // 2, 200
    retune = cut + period  # inside the third frame: a fresh tag, but no jump
    tags = [time_tag(0, start, 0.9999), (0, "rx_rate", pmt.from_double(rate)),
            time_tag(cut, start + 1, (cut + n_lost) / rate - 0.0001),
            time_tag(retune, start + 1, (retune + n_lost) / rate - 0.0001),
            (retune + 5, "rx_time", pmt.intern("noon"))]
    receiver, store = receive(np.delete(whole, np.s_[cut:cut + n_lost], axis=1), tags)
    assert stored_payloads(store) == [packets[0], packets[2], packets[3]]
    assert receiver.counters()["overflows"] == 1
    times = [metadata["rx_time"] for metadata, _ in stored(store)]
    positions = [(whole_seconds - start + fraction - 0.9999) * rate
                 for whole_seconds, fraction in times]
    np.testing.assert_allclose(positions, [0, 2 * period, 3 * period], atol=8)


class GatedConsumer(gr.basic_block):
    def __init__(self):
        super().__init__("gated", None, None)
        self.gate = threading.Event()
        self.count = 0
        self.message_port_register_in(pmt.intern("pdus"))
        self.set_msg_handler(pmt.intern("pdus"), self.take)

    def take(self, _message):
        self.gate.wait()
        self.count += 1


@contextlib.contextmanager
def blocked_consumer(n_packets):
    """Runs a link whose consumer takes nothing until the with-block ends."""
    top = gr.top_block()
    transmitter, receiver, consumer = stbc.frame_tx(), stbc.frame_rx(), GatedConsumer()
    connect(top, transmitter, receiver)
    top.msg_connect(receiver, "pdus", consumer, "pdus")
    post(transmitter, *payloads(n_packets, 4))
    post_done(transmitter)
    top.start()
    try:
        yield receiver, consumer
    finally:
        consumer.gate.set()
        wait_for_end(top)


def test_a_slow_consumer_holds_up_the_stream_and_loses_nothing():
    with blocked_consumer(600) as (receiver, consumer):
        wait_until(lambda: receiver.counters()["frames_ok"] > 256)
        consumer.gate.wait(0.2)
        assert receiver.counters()["frames_ok"] < 300
    assert (consumer.count, receiver.counters()["dropped"]) == (600, 0)


def test_a_stalled_consumer_costs_counted_frames_but_no_hang():
    with blocked_consumer(600) as (receiver, consumer):
        wait_until(lambda: receiver.counters()["frames_ok"] == 600)
    assert 256 <= consumer.count == 600 - receiver.counters()["dropped"] < 300


def test_stop_and_restart():
    link, packets = Link(), payloads(6)
    for index in range(0, 6, 2):
        link.top.start()
        link.send(packets[index:index + 2])
        stop(link.top)
    assert stored_payloads(link.store) == packets


def test_lock_and_unlock_between_frames_lose_nothing():
    link, packets = Link(), payloads(4)
    link.top.start()
    for packet in packets:
        link.top.lock()
        post(link.tx, packet)
        link.top.unlock()
        wait_until(lambda: packet in stored_payloads(link.store))
    stop(link.top)
    assert stored_payloads(link.store) == packets


def test_unlock_is_a_break_in_the_stream_after_which_every_sample_counts():
    """The buffers are emptied, with the sample that the receiver leaves in them."""
    cut = frames(payloads(1, 1000), code="siso")[0, :3000]
    whole = frames([b"after"], code="siso")[0]
    top, receiver = gr.top_block(), stbc.frame_rx("siso", 1)
    source = pdu.pdu_to_tagged_stream(gr.types.complex_t)
    top.connect(source, receiver)
    store = store_from(top, receiver)
    top.start()
    post(source, pmt.cons(pmt.PMT_NIL, pmt.to_pmt(cut)))
    wait_until(lambda: receiver.counters()["samples"] == len(cut))
    top.lock()
    top.unlock()
    post(source, pmt.cons(pmt.PMT_NIL, pmt.to_pmt(np.pad(whole, (0, 1000)))))
    wait_until(lambda: receiver.counters()["samples"] >= len(cut) + len(whole) + 999)
    stop(top)
    assert receiver.counters()["samples"] == len(cut) + len(whole) + 1000
    assert (stored_payloads(store), receiver.counters()["bad_payloads"]) == ([b"after"], 1)


def test_lock_and_unlock_in_mid_transfer_cost_only_what_the_buffers_held(tmp_path):
    """GNU Radio 3.10 replaces the buffers, and these two touch at most four frames."""
    (tmp_path / "sent").write_bytes(payloads(1, 100_000)[0])
    top, transmitter, receiver = gr.top_block(), stbc.frame_tx("siso"), stbc.frame_rx("siso", 1)
    source, sink = stbc.file_to_packets(tmp_path / "sent"), stbc.packets_to_file(tmp_path / "got")
    top.connect(transmitter, blocks.throttle(gr.sizeof_gr_complex, 3e6), receiver)
    top.msg_connect(source, "pdus", transmitter, "pdus")
    top.msg_connect(receiver, "pdus", sink, "pdus")
    top.start()
    for count in (1, 10, 20):
        wait_until(lambda: receiver.counters()["frames_ok"] >= count)
        top.lock()
        top.unlock()
    wait_for_end(top)
    sink.finish()
    assert (transmitter.counters()["frames"], sink.counters()["duplicates"]) == (200, 0)
    assert len(sink.missing()) <= 3
    assert all(end - first <= 4 * 500 for first, end in sink.missing())


def test_several_links_share_a_process_while_their_setters_are_hammered():
    top = gr.top_block()
    links = [Link(top, code) for code in ("alamouti", "rate34-4tx", "alamouti")]
    packets = [payloads(40, 400, seed) for seed in range(3)]
    settings = zip(itertools.cycle(["bpsk", "qpsk", "16qam"]), itertools.cycle(["1/2", "3/4"]),
                   itertools.cycle(["blind", "semiblind", "trained", "semiblind", "blind"]))
    top.start()
    for index, (modulation, fec, receiver) in zip(range(40), settings):
        for link, own in zip(links, packets):
            post(link.tx, own[index])
            link.tx.set_modulation(modulation)
            link.tx.set_fec(fec)
            link.tx.set_gap(index)
            link.rx.set_receiver(receiver)
        wait_until(lambda: links[0].tx.counters()["frames"] >= index)
    for link in links:
        post_done(link.tx)
    wait_for_end(top)
    assert [stored_payloads(link.store) for link in links] == packets
    assert len({metadata["modulation"] for metadata, _ in stored(links[0].store)}) > 1


def test_a_wrong_setting_is_named_and_changes_nothing():
    with pytest.raises(ValueError, match="n_rx is 9; allowed: 1 to 8"):
        stbc.frame_rx(n_rx=9)
    with pytest.raises(TypeError, match="a name, a Code or a Codebook"):
        stbc.frame_rx(code=3)
    link = Link(code="real-2tx")
    with pytest.raises(ValueError, match="psychic"):
        link.rx.set_receiver("psychic")
    with pytest.raises(ValueError, match="16qam"):
        link.tx.set_modulation("16qam")
    assert link.send_and_end([b"still works"]) == [b"still works"]
