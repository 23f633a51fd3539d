# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM mapper, on arrays and as blocks around GNU Radio's own FFT and cyclic prefixer."""

import numpy as np
import pmt
import pytest
from common import gaussian
from gnuradio import blocks, digital, fft, gr, stbc
from link_helpers import make_tag, run


def test_stbc_mapping_runs_a_block_over_symbols():
    sent = gaussian(np.random.default_rng(1), 3 * 52, 2, 2).astype(np.complex64)
    mapper = stbc.Mapper(2)
    carriers = np.r_[-26:0, 1:27]
    expected = np.zeros((3, 2, 64, 2), np.complex64)
    expected[:, :, carriers + 32] = sent.reshape(3, 52, 2, 2).transpose(0, 2, 1, 3)
    assert np.array_equal(mapper.positions, carriers)
    assert np.array_equal(mapper.map(sent), expected.reshape(6, 64, 2))


def test_sfbc_blocks_never_span_a_hole():
    mapper = stbc.Mapper(4, "sfbc", 64, [5, 4, 3, 2, 1, -1, -2, -3, -4, -5, -6, 9])
    spectrum = mapper.map(np.arange(1, 9).reshape(2, 4, 1))[0, :, 0]
    assert list(mapper.positions) == [-4.5, 2.5]
    assert list(np.flatnonzero(spectrum) - 32) == [-6, -5, -4, -3, 1, 2, 3, 4]
    assert list(spectrum[spectrum != 0]) == list(range(1, 9))


@pytest.mark.parametrize("mapping", ["stbc", "sfbc"])
@pytest.mark.parametrize("fft_size, n_slots", [(64, 1), (65, 3), (128, 8), (2048, 4)])
def test_demap_undoes_map(mapping, fft_size, n_slots):
    mapper = stbc.Mapper(n_slots, mapping, fft_size)
    sent = gaussian(np.random.default_rng(2), 2 * len(mapper.positions), n_slots, 3)
    spectra = mapper.map(sent)
    assert spectra.shape == (2 * mapper.symbols_per_row, fft_size, 3)
    assert np.count_nonzero(spectra) == sent.size
    assert np.array_equal(mapper.demap(spectra), sent.astype(np.complex64))


@pytest.mark.parametrize("make, message", [
    (lambda: stbc.Mapper(2, fft_size=32), "fft_size is 32"),
    (lambda: stbc.Mapper(0), "n_slots is 0"),
    (lambda: stbc.Mapper(2, "ofdm"), "mapping"),
    (lambda: stbc.Mapper(2, carriers=[32]), "carrier is 32"),
    (lambda: stbc.Mapper(2, carriers=[3, 3]), "3 twice"),
    (lambda: stbc.Mapper(2, "sfbc", carriers=[-1, 1]), "no run of 2"),
    (lambda: stbc.Mapper(2).map(np.ones((50, 2, 2))), "multiple of 52"),
    (lambda: stbc.Mapper(2).demap(np.ones((3, 64, 1))), "multiple of 2"),
    (lambda: stbc.Mapper(2).demap(np.ones((2, 64))), "spectra has shape"),
    (lambda: stbc.ofdm_mapper(0, 2), "n_antennas is 0"),
    (lambda: stbc.ofdm_demapper(9, 2), "n_antennas is 9"),
])
def test_bad_settings_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("mapping, size, n_slots", [("stbc", 64, 2), ("sfbc", 128, 8),
                                                    ("stbc", 2048, 8)])
def test_blocks_compose_with_gnuradio_ofdm_and_keep_tags(mapping, size, n_slots):
    reference = stbc.Mapper(n_slots, mapping, size)
    row = len(reference.positions) * n_slots
    sent = gaussian(np.random.default_rng(3), 5 * len(reference.positions), n_slots, 2)
    graph = gr.top_block()
    mapper = stbc.ofdm_mapper(2, n_slots, mapping, size)
    demapper = stbc.ofdm_demapper(2, n_slots, mapping, size)
    on_air = [blocks.vector_sink_c() for _ in range(2)]
    received = [blocks.vector_sink_c() for _ in range(2)]
    for antenna in range(2):
        tag = make_tag(3 * row - 1, "mark", pmt.from_long(antenna))
        prefixer = digital.ofdm_cyclic_prefixer(size, size + 16, 0, "")
        graph.connect(blocks.vector_source_c(sent[..., antenna].ravel(), tags=[tag]),
                      (mapper, antenna), fft.fft_vcc(size, False, [], True), prefixer,
                      on_air[antenna])
        graph.connect((mapper, antenna), (demapper, antenna), received[antenna])
    run(graph)
    symbols = size * np.fft.ifft(np.fft.ifftshift(reference.map(sent), 1), axis=1)
    samples = np.concatenate([symbols[:, -16:], symbols], 1).reshape(-1, 2)
    for antenna in range(2):
        assert np.allclose(on_air[antenna].data(), samples[:, antenna], atol=1e-3)
        assert np.allclose(received[antenna].data(), sent[..., antenna].ravel(), atol=1e-6)
        tags = [(tag.offset, pmt.to_long(tag.value)) for tag in received[antenna].tags()]
        assert tags == [(2 * row, antenna)]
