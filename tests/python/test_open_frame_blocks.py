# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver in parts, as flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbc
from link_helpers import frames, make_tag, payloads, playback, run, store_from, stored, time_pmt
from parts import CASES, GRASSMANN, Parts, count_lost, middle_of, on_air

MIXING = np.array([[1, 0.3j], [-0.5, 0.8]])
SHAPES = [(1, "qpsk", "1/2"), (4095, "bpsk", "1/2"), (700, "16qam", "3/4"), (90, "8psk", "none"),
          (500, "qpsk", "2/3")]
CHAINS = [("alamouti", "blind"), ("alamouti", "trained:refined"), ("rate34-2tx", "closed-form"),
          ("rate34-2tx", "bem"), (GRASSMANN, "glrt:auto")]


def clean(packets, code="alamouti"):
    return MIXING @ frames(packets, gap=200, code=code)


def combiner(code="alamouti"):
    return stbc.combiner(code, n_rx=2, llrs=True)


@pytest.mark.parametrize("code, receiver", CHAINS)
def test_frames_of_any_shape_and_chunks_of_any_size(code, receiver):
    transmitter = stbc.FrameTransmitter(code)
    packets = [payloads(1, size)[0] for size, _, _ in SHAPES]
    samples = MIXING @ np.hstack([transmitter.transmit(packet, modulation, fec)
                                  for packet, (_, modulation, fec) in zip(packets, SHAPES)])
    for max_items in 10**8, 97:
        assert Parts(samples, code, middle_of(code, receiver, 2)).packets(max_items) == packets


@pytest.mark.parametrize("code, receiver", [("alamouti", "cumulant"), (GRASSMANN, "glrt:auto")])
def test_chunks_do_not_change_which_weak_frames_pass(code, receiver):
    _, samples = on_air(code, 20, 1)
    whole, cut = (Parts(samples, code, middle_of(code, receiver, 2)).packets(max_items)
                  for max_items in (10**8, 61))
    assert whole == cut and 0 < len(whole) < 20


@pytest.mark.parametrize("code, receiver, snr_db", [case for case in CASES if "4tx" not in case[0]])
def test_the_parts_lose_what_the_closed_receiver_loses(code, receiver, snr_db):
    """A dB below the 10% point, where 0.2 dB is worth about 5 packets of these."""
    closed, parts = count_lost(code, receiver, 80, snr_db - 1)
    assert closed > 8 and abs(parts - closed) <= 5


def test_an_estimator_that_is_set_for_a_stream_takes_frames_too():
    packets = payloads(3, 300)
    estimator = stbc.estimator("cumulant", "alamouti", "64qam", 2, window=100, known=[1, 1])
    estimates = blocks.message_debug()
    parts = Parts(clean(packets), "alamouti", [estimator, combiner()])
    parts.top.msg_connect(estimator, "estimate", estimates, "store")
    assert parts.packets() == packets
    for metadata, channel in stored(estimates):
        assert metadata["n_subchannels"] == 52 and len(channel) == 52 * 4
        assert metadata["quality"] > 0.99
    assert estimates.num_messages() == 3


def test_the_metadata_is_the_closed_receiver_s():
    _, samples = on_air("alamouti", 3, 20)
    tags = [(0, "rx_time", time_pmt(7, 0.5))]
    top, receiver = playback(samples, tags)
    store = store_from(top, receiver)
    run(top)
    parts = Parts(samples, "alamouti", middle_of("alamouti", "blind", 2), tags)
    parts.packets()
    for (found, _), (closed, _) in zip(stored(parts.store), stored(store), strict=True):
        assert found.keys() == closed.keys()
        for key in "rx_time", "offset", "n_samples", "modulation", "fec", "n_tx", "n_rx":
            assert found[key] == closed[key]
        assert found["snr_db"] == pytest.approx(closed["snr_db"], abs=0.5)
        np.testing.assert_allclose(abs(found["channel"]), abs(closed["channel"]), atol=0.04)


def test_the_stream_and_its_tag_are_the_numpy_frame():
    _, samples = on_air("alamouti", 2, 10)
    sync = stbc.FrameSync()
    expected = sync.feed(samples) + sync.flush()
    parts = Parts(samples, "alamouti", [combiner()])
    sink = blocks.vector_sink_c()
    parts.top.connect((parts.sync, 1), sink)
    parts.packets()
    slots = np.ravel([frame.blocks[..., 1].swapaxes(0, 1) for frame in expected])
    assert np.array_equal(sink.data(), slots)
    for index, (tag, frame) in enumerate(zip(sink.tags(), expected, strict=True)):
        fields = pmt.to_python(pmt.deserialize_str(pmt.serialize_str(tag.value)))
        assert (str(tag.key), tag.offset) == ("stbc_frame", index * 39 * 52 * 2)
        assert (fields["n_bytes"], fields["n_rows"]) == (500, 39)
        assert fields["noise_power"] == frame.noise_power
        assert np.array_equal(fields["channel"], frame.channel.ravel())


class Cumulant(stbc.python_estimator):
    def estimate(self, frame):
        return frame.settle(stbc.estimate_cumulant(frame.blocks, "alamouti", "qpsk").channel)


@pytest.mark.parametrize("max_items", [10**8, 97])
def test_a_python_estimator(max_items):
    packets = payloads(2, 500) + payloads(1, 4095)
    assert Parts(clean(packets), "alamouti", [Cumulant(), combiner()]).packets(max_items) == packets


def test_a_python_estimator_s_mistakes_cost_their_frames(capfd):
    answers = iter([lambda h: h, lambda h: -h, lambda h: h[:5], lambda h: 1 / 0, lambda h: None,
                    lambda h: h * np.nan, lambda h: h])
    estimator = stbc.python_estimator("alamouti", 2, lambda frame: next(answers)(frame.channel))
    packets = payloads(7)
    parts = Parts(clean(packets), "alamouti", [estimator, combiner()])
    assert parts.packets() == packets[::6]
    assert parts.decoder.counters() == {"frames_ok": 2, "bad_payloads": 5, "dropped": 0}
    log = "".join(capfd.readouterr())
    assert "channel has shape (5, 2, 2)" in log and "ZeroDivisionError" in log


@pytest.mark.parametrize("max_items", [10**8, 97])
def test_the_last_of_several_estimators_counts(max_items):
    packets = payloads(3)
    for step, expected in (1, packets), (-1, []):
        chain = [stbc.python_estimator(estimate=lambda frame: -frame.channel),
                 stbc.estimator("trained", "alamouti", None, 2)][::step]
        parts = Parts(clean(packets), "alamouti", [*chain, combiner()])
        assert parts.packets(max_items) == expected
        assert [str(tag.key) for tag in parts.symbols.tags()].count("stbc_estimate") == 3


class Gap(gr.basic_block):
    """Drops some slots from the middle of the stream, and keeps the tags of the rest."""

    def __init__(self, first, end):
        super().__init__("gap", [np.complex64] * 2, [np.complex64] * 2)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.lost = range(first, end)

    def general_work(self, inputs, outputs):
        read, n = self.nitems_read(0), min(map(len, inputs + outputs))
        places = np.setdiff1d(np.arange(read, read + n), self.lost)
        for port in range(2):
            outputs[port][:len(places)] = inputs[port][places - read]
            for tag in self.get_tags_in_range(port, read, read + n):
                offset = tag.offset - len(self.lost) * (tag.offset >= self.lost.stop)
                self.add_item_tag(port, offset, tag.key, tag.value)
        self.consume_each(n)
        return len(places)


@pytest.mark.parametrize("code, receiver", [*CHAINS[2:], ("alamouti", "python")])
def test_the_blocks_fall_back_into_step(code, receiver):
    packets = payloads(4, 500)
    middle = [Cumulant(), combiner()] if receiver == "python" else middle_of(code, receiver, 2)
    parts = Parts(clean(packets, code), code, [Gap(1000, 1333), *middle])
    assert parts.packets() == packets[1:]
    assert parts.decoder.counters()["bad_payloads"] == 1


def test_an_overflow_and_nan_cost_only_what_they_touch():
    packets = payloads(5, 500)
    samples = clean(packets)
    period = (samples.shape[1] + 200) // 5
    samples[:, 3 * period + 1000:4 * period - 1000] = np.nan
    samples = np.delete(samples, np.s_[period + 2000:period + 3000], axis=1)
    tags = [(offset, "rx_time", pmt.from_double(sample / 1e6))
            for offset, sample in [(0, 0), (period + 2000, period + 3000)]]
    parts = Parts(samples, "alamouti", middle_of("alamouti", "cumulant", 2), tags)
    assert parts.packets() == packets[::2]
    assert parts.sync.counters()["overflows"] == 1
    assert stored(parts.store)[1][0]["rx_time"][1] == pytest.approx(2 * period / 1e6, abs=3e-6)


@pytest.mark.parametrize("code, middle, decoder_code, message", [
    ("alamouti", lambda: [stbc.estimator("blind", "alamouti-lte", None, 2), combiner()], None,
     "code is alamouti-lte, but the frame's is alamouti"),
    ("alamouti", lambda: [combiner("rate34-2tx")], None, "code is rate34-2tx, but the frame's"),
    ("alamouti", lambda: [combiner()], "siso", "code is siso, but the frame's is alamouti"),
    ("alamouti", lambda: [stbc.python_estimator("siso"), combiner()], None, "code is siso"),
    (GRASSMANN, lambda: [stbc.grassmann_decoder(GRASSMANN, output="llrs", fft_size=128)], None,
     "fft_size and carriers give is 26, but the frame's is 12")])
def test_a_mismatched_setting_is_named(code, middle, decoder_code, message, capfd):
    samples = clean(payloads(3), code)
    assert Parts(samples, code, middle(), decoder_code=decoder_code).packets() == []
    assert message in "".join(capfd.readouterr())


@pytest.mark.parametrize("value", [pmt.PMT_T, pmt.to_pmt({"n_bytes": 5}),
                                   pmt.cons(pmt.PMT_T, pmt.PMT_T)])
@pytest.mark.parametrize("make", [
    lambda: middle_of("alamouti", "blind", 1),
    lambda: [stbc.python_estimator(n_rx=1), stbc.combiner(llrs=True)]])
def test_a_stream_with_no_frames_is_named(value, make, capfd):
    tag = make_tag(10, "stbc_frame", value)
    estimator, last = make()
    top, decoder, symbols = gr.top_block(), stbc.frame_decoder(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(np.ones(100), tags=[tag]), estimator, last, symbols)
    top.connect((last, 1), decoder)
    run(top)
    log = "".join(capfd.readouterr())
    assert "belong to no frame" in log and "the tag stbc_frame lacks" in log
    assert symbols.data() == [0] * 100


def test_a_combiner_says_when_it_lacks_a_channel(capfd):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(np.ones(8)), stbc.combiner(), sink)
    run(top)
    assert sink.data() == [0] * 8 and "there is no channel" in "".join(capfd.readouterr())
    packets = payloads(2)
    assert Parts(clean(packets), "alamouti", [combiner()]).packets() == packets
    assert "".join(capfd.readouterr()).count("a frame has no estimate") == 1


def test_a_method_that_does_not_suit_frames_is_refused_at_once():
    with pytest.raises(ValueError, match="Receivers allowed here"):
        stbc.estimator("closed-form", "alamouti", None, 2)
