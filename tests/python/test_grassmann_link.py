# SPDX-License-Identifier: GPL-3.0-or-later
"""The Grassmann blocks with the SFBC mapper, and Grassmann frames."""

import numpy as np
import pytest
from common import gaussian
from gnuradio import blocks, gr, stbc
from link_helpers import connect, payloads, run
from test_frame_channels import FAULTS, count_lost

SOURCES = {"bits": blocks.vector_source_b, "indices": blocks.vector_source_i}
SINKS = {"bits": blocks.vector_sink_b, "indices": blocks.vector_sink_i,
         "llrs": blocks.vector_sink_f}


def through_blocks(name, items, source, output, max_items=10**8, **settings):
    """Encoder, mapper, a channel that turns over at DC, demapper and decoder."""
    book = stbc.Codebook(name)
    top = gr.top_block()
    encoder = stbc.grassmann_encoder(name, source)
    mapper = stbc.ofdm_mapper(book.n_tx, book.n_slots, "sfbc")
    demapper = stbc.ofdm_demapper(book.n_tx, book.n_slots, "sfbc")
    decoder = stbc.grassmann_decoder(book, book.n_tx, output=output, **settings)
    sink = SINKS[output]()
    top.connect(SOURCES[source](items.tolist()), encoder)
    connect(top, encoder, mapper, book.n_tx)
    for port, gain in enumerate(gaussian(np.random.default_rng(0), book.n_tx)):
        channel = blocks.multiply_const_vcc(gain * np.sign(np.arange(-32, 32)))
        top.connect((mapper, port), channel, (demapper, port))
    connect(top, demapper, decoder, book.n_tx)
    top.connect(decoder, sink)
    run(top, max_items)
    return np.array(sink.data())


@pytest.mark.parametrize("name, settings", [
    ("grassmann-2tx-4x16", {}), ("grassmann-1tx-4x16", dict(order=1, blocks=2, rule="combined")),
    ("grassmann-4tx-8x16", dict(order=0, blocks=3))])
def test_blocks_carry_bits(name, settings):
    bits = np.random.default_rng(1).integers(2, size=48 * 21)
    np.testing.assert_array_equal(through_blocks(name, bits, "bits", "bits", **settings), bits)


def test_bits_indices_and_llrs_agree_in_any_chunks():
    indices = np.random.default_rng(2).integers(256, size=12 * 19)
    bits = np.unpackbits(indices.astype(np.uint8))
    name = "grassmann-2tx-4x256"
    np.testing.assert_array_equal(through_blocks(name, bits, "bits", "indices", 100), indices)
    np.testing.assert_array_equal(through_blocks(name, indices, "indices", "llrs") < 0, bits)


def test_a_wrong_index_costs_only_its_own_codeword():
    indices = np.arange(24) % 16
    indices[[3, 20]] = -1, 16
    found = through_blocks("grassmann-2tx-4x16", indices, "indices", "indices", order=0)
    assert np.flatnonzero(found != indices).tolist() == [3, 20]


def test_block_refusals():
    three = stbc.Codebook("grassmann-2tx-8x4").codewords[:3]
    for make, message in [(lambda: stbc.grassmann_encoder(three), "power of two"),
                          (lambda: stbc.grassmann_encoder(input="llrs"), "allowed: bits, indices"),
                          (lambda: stbc.grassmann_decoder(order=1), r"M\(D\+1\)"),
                          (lambda: stbc.grassmann_decoder(carriers=[1, 2, 3]), "carriers")]:
        with pytest.raises(ValueError, match=message):
            make()


@pytest.mark.parametrize("name", stbc.Codebook.names())
def test_frames_of_every_codebook_survive_a_real_radio(name):
    skews = dict(tx_skew=np.linspace(0, 2, stbc.Codebook(name).n_tx))
    assert count_lost(8, 18, FAULTS["first five"] | skews, name) == 0


@pytest.mark.parametrize("name", ["grassmann-2tx-4x16", "grassmann-2tx-4x256"])
def test_a_payload_needs_no_channel_to_last(name):
    """From a third of the way into the frame, each OFDM symbol meets a channel of its own."""
    packet, = payloads(1, 500)
    symbols = stbc.FrameTransmitter(name).transmit(packet).reshape(2, -1, 80)
    channels = gaussian(np.random.default_rng(3), symbols.shape[1], 2, 2)
    channels[:len(channels) // 3] = channels[0]
    heard = np.einsum("tsn,str->rsn", symbols, channels).reshape(2, -1)
    heard = np.pad(heard, [(0, 0), (50, 50)])
    heard += 0.01 * gaussian(np.random.default_rng(4), *heard.shape)
    assert [frame.payload for frame in stbc.FrameReceiver(name, 2).feed(heard)] == [packet]
