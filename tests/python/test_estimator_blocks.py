# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator, combiner and differential blocks in flowgraphs."""

import numpy as np
import pmt
import pytest
from common import gaussian, random_symbols
from gnuradio import blocks, digital, gr, stbc
from link_helpers import make_tag, run


def offsets(sink, key):
    return [tag.offset for tag in sink.tags() if pmt.symbol_to_string(tag.key) == key]


def receive(rx, *chain, tags=(), llrs=False):
    """rx [..., n_rx] through blocks with a port per antenna -> the last block's sinks, and PDUs."""
    top = gr.top_block()
    streams = rx.reshape(-1, rx.shape[-1]).T
    for port, stream in enumerate(streams):
        source = blocks.vector_source_c(stream, tags=list(tags))
        top.connect(source, *[(block, port) for block in chain])
    sinks = [blocks.vector_sink_c()] + [blocks.vector_sink_f()] * llrs
    for port, sink in enumerate(sinks):
        top.connect((chain[-1], port), sink)
    run(top)
    return sinks


def estimates(sink):
    """(metadata, channel) of each estimate that reached the sink."""
    values = [tag.value for tag in sink.tags() if pmt.symbol_to_string(tag.key) == "stbc_estimate"]
    return [(pmt.to_python(pmt.car(v)), np.array(pmt.c32vector_elements(pmt.cdr(v))))
            for v in values]


def assert_decodes(sink, symbols, modulation="qpsk"):
    decided = stbc.decide(np.array(sink.data()), modulation)
    np.testing.assert_array_equal(decided, stbc.decide(symbols.ravel(), modulation))


def windows_of_blocks(rng, code, n_windows, window, n_rx, n_known=2):
    """A new channel in each window -> symbols, channels and rx, by window."""
    symbols = random_symbols(rng, "qpsk", n_windows, window, code.n_symbols)
    symbols[:, :n_known] = symbols[0, :n_known]
    channels = gaussian(rng, n_windows, 1, code.n_tx, n_rx)
    sent = code.encode(symbols.reshape(-1, code.n_symbols))
    rx = sent.reshape(n_windows, window, code.n_slots, code.n_tx) @ channels
    return symbols, channels[:, 0], rx + 0.01 * gaussian(rng, *rx.shape)


@pytest.mark.parametrize("method, name, n_rx, window", [
    ("closed-form", "rate34-4tx", 2, 30),
    ("cumulant", "alamouti", 1, 100),
    ("cumulant", "alamouti", 8, 100),
    ("cumulant", "alamouti", 2, 30000),  # far longer than a default buffer
    ("trained", "quasi-4tx", 4, 7),
])
def test_each_window_is_combined_with_its_own_estimate(method, name, n_rx, window):
    code = stbc.Code(name)
    symbols, channels, rx = windows_of_blocks(np.random.default_rng(1), code, 3, window, n_rx)
    estimator = stbc.estimator(method, code, "qpsk", n_rx, window, known=symbols[0, :2])
    sink, = receive(rx, estimator, stbc.combiner(code, "qpsk", n_rx))
    assert_decodes(sink, symbols)
    assert offsets(sink, "stbc_estimate") == [k * window * code.n_symbols for k in range(3)]
    for (metadata, found), channel in zip(estimates(sink), channels):
        np.testing.assert_allclose(found, channel.ravel(), atol=0.05)
        assert metadata["is_settled"] and metadata["quality"] > 0.9
        assert 0.2e-4 < metadata["noise_power"] < 5e-4


@pytest.mark.parametrize("n_blocks", [60, 201, 203, 270])
def test_a_last_short_window_comes_out(n_blocks):
    code = stbc.Code("alamouti")
    symbols, _, rx = windows_of_blocks(np.random.default_rng(2), code, 1, n_blocks, 2)
    estimator = stbc.estimator("cumulant", code, "qpsk", 2, 100, known=symbols[0, :2],
                               known_every=0)
    assert_decodes(receive(rx, estimator, stbc.combiner(code, "qpsk", 2))[0], symbols)


def test_the_online_estimator_needs_known_blocks_only_once():
    code = stbc.Code("rate34-3tx")
    symbols, _, rx = windows_of_blocks(np.random.default_rng(3), code, 1, 2000, 2)
    rx = rx[0] * np.exp(2j * np.pi * np.arange(2000) / 2000)[:, None, None]
    estimator = stbc.estimator("closed-form-online", code, "qpsk", 2, 10, known=symbols[0, :1],
                               known_every=0, forgetting=0.95)
    assert_decodes(receive(rx, estimator, stbc.combiner(code, "qpsk", 2))[0], symbols)


def test_the_online_estimator_decodes_from_the_first_block_with_windows_of_one():
    code = stbc.Code("rate34-4tx")
    for seed in range(10):
        symbols, _, rx = windows_of_blocks(np.random.default_rng(seed), code, 1, 100, 2)
        estimator = stbc.estimator("closed-form-online", code, "qpsk", 2, 1, known=symbols[0, :1],
                                   known_every=100)
        assert_decodes(receive(rx, estimator, stbc.combiner(code, "qpsk", 2))[0], symbols)


@pytest.mark.parametrize("junk", [0, np.nan, np.inf, 1e30])
def test_a_window_of_junk_is_flagged_and_passed(junk):
    code = stbc.Code("alamouti")
    symbols, _, rx = windows_of_blocks(np.random.default_rng(4), code, 4, 100, 2)
    rx[[0, 2]] = junk
    estimator = stbc.estimator("cumulant", code, "qpsk", 2, 100, known=symbols[0, :2])
    sink, = receive(rx, estimator, stbc.combiner(code, "qpsk", 2))
    assert [metadata["quality"] > 0 for metadata, _ in estimates(sink)] == [0, 1, 0, 1]
    combined = np.reshape(sink.data(), symbols.shape)
    np.testing.assert_allclose(combined[1::2], symbols[1::2], atol=0.1)


def test_tags_reach_both_outputs_once_and_llrs_match_numpy():
    code = stbc.Code("rate34-4tx")
    rng = np.random.default_rng(5)
    rx, channels = gaussian(rng, 5000, 4, 2), gaussian(rng, 7, 4, 2)
    combiner = stbc.combiner(code, "16qam", 2, llrs=True, channel=channels, noise_power=0.5)
    tags = [make_tag(4 * 4321 + 3, "mark"), make_tag(400, "stbc_estimate", pmt.intern("junk"))]
    symbols, llrs = receive(rx, combiner, tags=tags, llrs=True)
    expected = stbc.combine(rx, code, channels, "16qam", 0.5)
    np.testing.assert_allclose(symbols.data(), expected.symbols.ravel(), atol=1e-4)
    np.testing.assert_allclose(llrs.data(), expected.llrs.ravel(), atol=1e-3)
    assert (offsets(symbols, "mark"), offsets(llrs, "mark")) == ([3 * 4321], [12 * 4321])


def test_a_whole_link_with_gnu_radios_own_blocks():
    rng = np.random.default_rng(6)
    points = stbc.constellation("qpsk")
    labels = rng.integers(0, 4, 196 * 5)
    known = points[[0, 1, 2, 2]]
    estimator = stbc.estimator("cumulant", "alamouti", "qpsk", 1, 100, known=known)
    encoder, combiner = stbc.encoder("alamouti"), stbc.combiner("alamouti", "qpsk", 1)
    adder, sink, messages = blocks.add_cc(), blocks.vector_sink_b(), blocks.message_debug()
    top = gr.top_block()
    top.connect(blocks.vector_source_c(points[labels]), blocks.vector_insert_c(known, 200, 0),
                encoder)
    for port, gain in enumerate([0.6j, 0.6]):
        top.connect((encoder, port), blocks.multiply_const_cc(gain), (adder, port))
    slicer = digital.constellation_calcdist(points, [], 4, 1).base()
    top.connect(adder, estimator, combiner, blocks.keep_m_in_n(gr.sizeof_gr_complex, 196, 200, 4),
                digital.constellation_decoder_cb(slicer), sink)
    top.msg_connect(estimator, "estimate", messages, "store")
    run(top)
    np.testing.assert_array_equal(sink.data(), labels)
    channel = pmt.c32vector_elements(pmt.cdr(messages.get_message(0)))
    np.testing.assert_allclose(channel, [0.6j, 0.6], atol=1e-3)


@pytest.mark.parametrize("method, name, window", [
    ("blind", "alamouti", 12), ("bem", "rate34-4tx", 2), ("trained", "alamouti", 3)])
def test_ofdm_carriers_each_get_their_channel(method, name, window):
    rng = np.random.default_rng(7)
    code = stbc.Code(name)
    positions = stbc.Mapper(code.n_slots).positions
    basis = stbc.delay_basis(positions, 64, 3)
    channels = np.einsum("cl,ltr->ctr", basis, gaussian(rng, 3, code.n_tx, 2))
    pilots = np.arange(0, 52, 10)
    symbols = random_symbols(rng, "qpsk", 2, window * 52, code.n_symbols)
    symbols[1, pilots] = symbols[0, pilots]
    rx = code.encode(symbols.reshape(-1, code.n_symbols)) @ np.tile(channels, (2 * window, 1, 1))
    rx += 1e-3 * gaussian(rng, *rx.shape)
    estimator = stbc.estimator(method, code, "qpsk", 2, window, known=symbols[0, pilots],
                               known_at=pilots, n_subchannels=52, basis=basis, positions=positions)
    sink, = receive(rx, stbc.ofdm_mapper(2, code.n_slots), stbc.ofdm_demapper(2, code.n_slots),
                    estimator, stbc.combiner(code, "qpsk", 2))
    assert_decodes(sink, symbols)


def test_the_paths_port_gives_each_paths_response_in_turn():
    channels = gaussian(np.random.default_rng(9), 5, 2, 1)
    known = np.ones((5, 2))
    estimator = stbc.estimator("trained", "alamouti", None, 1, 1, known=known, n_subchannels=5)
    source = blocks.vector_source_c((stbc.Code("alamouti").encode(known) @ channels).ravel())
    top, messages = gr.top_block(), blocks.message_debug()
    top.connect(source, estimator, blocks.null_sink(gr.sizeof_gr_complex))
    top.msg_connect(estimator, "paths", messages, "store")
    run(top)
    paths = pmt.c32vector_elements(pmt.cdr(messages.get_message(0)))
    np.testing.assert_allclose(paths, channels.transpose(1, 2, 0).ravel(), atol=1e-5)


@pytest.mark.parametrize("name, modulation, n_subchannels", [
    ("real-3tx", "bpsk", 1), ("rate34-4tx", "qpsk", 52)])
def test_differential_blocks_return_every_symbol_and_tag(name, modulation, n_subchannels):
    rng = np.random.default_rng(8)
    code = stbc.Code(name)
    symbols = random_symbols(rng, modulation, 6000, code.n_symbols)
    encoder = stbc.differential_encoder(code, n_subchannels)
    adder, sink = blocks.add_cc(), blocks.vector_sink_c()
    top = gr.top_block()
    tags = [make_tag(0, "mark"), make_tag(1200, "mark")]
    top.connect(blocks.vector_source_c(symbols.ravel(), tags=tags), encoder)
    for port, gain in enumerate(gaussian(rng, code.n_tx)):
        top.connect((encoder, port), blocks.multiply_const_cc(gain), (adder, port))
    top.connect(adder, stbc.differential_decoder(code, 1, n_subchannels), sink)
    run(top)
    np.testing.assert_allclose(sink.data(), symbols.ravel(), atol=1e-3)
    assert sorted(set(offsets(sink, "mark"))) == [0, 1200]


@pytest.mark.parametrize("arguments, options, message", [
    (("closed-form", "alamouti", "qpsk", 2, 100), {}, "work here: cumulant"),
    (("cumulant", "alamouti", "qpsk", 2, 4), {}, "too few blocks, 4; allowed: 8"),
    (("cumulant", "alamouti", "qpsk", 9, 100), {}, "n_rx is 9"),
    (("cumulant", "alamouti", "qpsk", 2, 100), {"known": [1, 1, 1]}, "multiple of 2"),
    (("cumulant", "alamouti", "qpsk", 2, 100), {"variant": "published"}, "known blocks"),
    (("trained", "alamouti", "qpsk", 2, 100), {}, "known has 0 blocks"),
    (("trained", "alamouti", "qpsk", 2, 5), {"known": [1, 1], "known_at": [5]}, "0 to 4"),
])
def test_a_block_that_could_never_estimate_is_refused(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        stbc.estimator(*arguments, **options)
