# SPDX-License-Identifier: GPL-3.0-or-later
"""The five systems that basis expansion serves, through a channel in the time domain."""

import numpy as np
import pmt
import pytest
import scipy.linalg
from common import gaussian, random_symbols
from gnuradio import blocks, digital, fft, gr, stbc
from link_helpers import make_tag, run

PREFIX = 16
KNOWN = stbc.constellation("qpsk")[:3]


class Link:
    """A system's settings. With a mapper it is OFDM; with none, a single carrier."""

    def __init__(self, basis, mapper=None, n_rows=1, code="rate34-4tx", n_rx=2, precoder=None,
                 **channel):
        self.code = stbc.Code(code)
        self.basis, self.mapper, self.n_rows, self.n_rx = basis, mapper, n_rows, n_rx
        rotations = None if self.code.is_orthogonal else stbc.antenna_rotations(len(basis), 4)
        self.format = {"precoder": precoder, "rotations": rotations}
        self.is_time_reversal = precoder == "time-reversal"
        self.channel = {"n_tx": 4, "n_rx": n_rx, "noise_power": 10**-2.5, "seed": 1, **channel}

    def modulate(self, slots):
        if self.is_time_reversal:
            return stbc.modulate_time_reversal(slots, len(self.basis), PREFIX)
        if self.mapper:
            slots = np.fft.ifft(np.fft.ifftshift(self.mapper.map(slots), 1), axis=1, norm="ortho")
            slots = np.concatenate([slots[:, -PREFIX:], slots], axis=1)
        return slots.reshape(-1, 4).T

    def demodulate(self, samples):
        if self.is_time_reversal:
            return stbc.demodulate_time_reversal(samples, 4, len(self.basis), PREFIX)
        if not self.mapper:
            return samples.T.reshape(-1, 4, self.n_rx)
        symbols = samples.T.reshape(-1, PREFIX + self.mapper.fft_size, self.n_rx)[:, PREFIX:]
        return self.mapper.demap(np.fft.fftshift(np.fft.fft(symbols, axis=1, norm="ortho"), 1))


def make_links():
    ofdm, sfbc = stbc.Mapper(4), stbc.Mapper(4, "sfbc", 512)
    taps = {"delays": [0, 1, 2, 3]}
    over_carriers = stbc.delay_basis(ofdm.positions, 64, 4)
    over_rows = stbc.slepian_basis(16, 3, 5e-5 * 4 * 80)
    return {
        "stbc-ofdm": Link(over_carriers, ofdm, **taps),
        "stbc-ofdm-precoded": Link(over_carriers, ofdm, 2, precoder="dft", **taps),
        "stbc-ofdm-quasi": Link(over_carriers, ofdm, 8, "quasi-4tx", 4, **taps),
        "sfbc": Link(stbc.delay_basis(sfbc.positions, 512, 4), sfbc, **taps),
        "time-reversal": Link(stbc.delay_basis(range(64), 64, [0, 3, 9]),
                              precoder="time-reversal", delays=[0, 3, 9]),
        "time-varying": Link(stbc.slepian_basis(128, 7, 4 * 0.003), doppler=0.003),
        "doubly-selective": Link(stbc.kronecker_basis(over_rows, over_carriers), ofdm,
                                 doppler=5e-5, **taps),
    }


LINKS = make_links()


@pytest.mark.parametrize("name", LINKS)
def test_system_on_arrays(name):
    link = LINKS[name]
    count = len(link.basis)
    sent = random_symbols(np.random.default_rng(1), "qpsk", link.n_rows * count,
                          link.code.n_symbols)
    samples = link.modulate(stbc.encode_bem(sent, link.code, count, **link.format))
    rx = link.demodulate(stbc.Channel(**link.channel).apply(samples))
    result = stbc.decode_bem(rx, link.code, link.basis, known=sent[0], **link.format)
    assert np.array_equal(result.symbols, sent)
    assert result.quality > 0.7


def test_time_varying_system_in_a_fourier_basis():
    """The channel changes with every sample, by tones that are periodic in the window."""
    rng = np.random.default_rng(1)
    sent = random_symbols(rng, "qpsk", 128, 3)
    tones = np.exp(2j * np.pi * np.outer(np.arange(512) / 512, np.arange(-2, 3))) / np.sqrt(5)
    channel = np.tensordot(tones, gaussian(rng, 5, 4, 2), 1)
    rx = stbc.encode_bem(sent, "rate34-4tx", 128).reshape(512, 1, 4) @ channel
    rx = rx.reshape(128, 4, 2) + 0.05 * gaussian(rng, 128, 4, 2)
    for variant in ["published", "refined"]:
        result = stbc.decode_bem(rx, "rate34-4tx", stbc.fourier_basis(128, 5), known=sent[0],
                                 variant=variant)
        assert np.array_equal(result.symbols, sent)


def connect_modems(graph, link, encoder, air, decoder):
    """Joins the encoder to the channel, and the channel to the decoder."""
    def join(count, *stages):
        for port in range(count):
            graph.connect(*[stage() if callable(stage) else (stage, port) for stage in stages])

    if link.is_time_reversal:
        join(4, encoder, stbc.time_reversal_modulator(4, 4, len(link.basis), PREFIX), air)
        join(2, air, stbc.time_reversal_demodulator(2, 4, len(link.basis), PREFIX), decoder)
    elif link.mapper:
        size = link.mapper.fft_size
        layout = (4, "stbc" if link.mapper.symbols_per_row > 1 else "sfbc", size)
        scale = [size**-0.5] * size
        join(4, encoder, stbc.ofdm_mapper(4, *layout),
             lambda: fft.fft_vcc(size, False, scale, True),
             lambda: digital.ofdm_cyclic_prefixer(size, size + PREFIX, 0, ""), air)
        join(link.n_rx, air, lambda: blocks.keep_m_in_n(8, size, size + PREFIX, PREFIX),
             lambda: blocks.stream_to_vector(8, size), lambda: fft.fft_vcc(size, True, scale, True),
             stbc.ofdm_demapper(link.n_rx, *layout), decoder)
    else:
        join(4, encoder, air)
        join(link.n_rx, air, decoder)


@pytest.mark.parametrize("name", LINKS)
def test_system_as_a_flowgraph(name):
    link = LINKS[name]
    per_window = link.n_rows * len(link.basis) * link.code.n_symbols - len(KNOWN)
    labels = np.random.default_rng(2).integers(0, 4, 4 * per_window)
    shared = {"n_rows": link.n_rows, "known": KNOWN, **link.format}
    graph = gr.top_block()
    encoder = stbc.bem_encoder(link.code, len(link.basis), **shared)
    decoder = stbc.bem_decoder(link.code, link.basis, link.n_rx, **shared)
    sink = blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(stbc.constellation("qpsk")[labels]), encoder)
    connect_modems(graph, link, encoder, stbc.channel(**link.channel), decoder)
    graph.connect(decoder, sink)
    run(graph)
    assert len(sink.data()) >= 3 * per_window
    assert np.array_equal(stbc.decide(sink.data(), "qpsk"), labels[:len(sink.data())])


def test_decoder_block_keeps_tags_and_outlives_nan_and_silence():
    rng = np.random.default_rng(3)
    basis = stbc.delay_basis(range(64), 64, 1)
    sent = random_symbols(rng, "qpsk", 4, 64, 3)
    sent[:, 0] = KNOWN
    rx = stbc.encode_bem(sent.reshape(-1, 3), "rate34-4tx", 64) @ gaussian(rng, 4, 2)
    rx[70, 0, 0] = np.nan
    rx[128:192] = 0
    tag = make_tag(3 * 256 + 200, "mark")
    graph = gr.top_block()
    decoder = stbc.bem_decoder("rate34-4tx", basis, known=KNOWN)
    sink = blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(rx[..., 0].ravel(), tags=[tag]), decoder, sink)
    graph.connect(blocks.vector_source_c(rx[..., 1].ravel()), (decoder, 1))
    run(graph)
    tags = {(str(tag.key), tag.offset / 189): pmt.to_python(tag.value) for tag in sink.tags()}
    sent[1:3] = 0
    assert np.allclose(sink.data(), sent[:, 1:].ravel(), atol=1e-4)
    assert [round(tags["quality", window], 3) for window in range(4)] == [1, 0, 0, 1]
    assert tags["mark", 3] is True


def test_time_reversal_sends_the_symbols_themselves():
    """Lindskog and Paulraj's scheme, for Alamouti's code."""
    symbols = gaussian(np.random.default_rng(4), 15, 2)
    a, b = symbols.T
    bursts = np.array([[a, -b[::-1].conj()], [b, a[::-1].conj()]]) / np.sqrt(2)
    expected = np.concatenate([bursts[..., -3:], bursts], axis=2).reshape(2, -1)
    slots = stbc.encode_bem(symbols, "alamouti", 15, "time-reversal")
    assert np.allclose(stbc.modulate_time_reversal(slots, 15, 3), expected, atol=1e-6)
    assert np.allclose(stbc.demodulate_time_reversal(expected, 2, 15, 3), slots, atol=1e-6)


@pytest.mark.parametrize("name, n_rx, precoder", [
    ("rate34-4tx", 2, "dft"), ("quasi-4tx", 3, "dft"), ("rate34-3tx", 2, "blocks")])
def test_precoding_and_mmse_match_their_equations(name, n_rx, precoder):
    rng = np.random.default_rng(5)
    code = stbc.Code(name)
    basis = stbc.delay_basis(range(32), 32, 2)
    rotations = stbc.antenna_rotations(32, code.n_tx)
    matrix = scipy.linalg.dft(32, "sqrtn")
    if precoder == "blocks":
        precoder = matrix = np.kron(np.eye(8), scipy.linalg.dft(4, "sqrtn"))

    def encode(symbols):
        return code.encode(matrix @ symbols) @ rotations

    sent = random_symbols(rng, "16qam", 32, code.n_symbols)
    slots = stbc.encode_bem(sent, code, 32, precoder, rotations)
    assert np.allclose(slots, encode(sent), atol=1e-5)
    rx = encode(sent) @ np.tensordot(4 * basis, gaussian(rng, 2, code.n_tx, n_rx), 1)
    rx += 0.05 * gaussian(rng, *rx.shape)
    result = stbc.decode_bem(rx, code, basis, "16qam", precoder, rotations, sent[0])
    units = np.eye(2 * sent.size).view(complex).reshape(-1, *sent.shape)
    a = np.array([(encode(unit) @ result.channel).ravel().astype(complex).view(float)
                  for unit in units])
    mmse = np.linalg.solve(a @ a.T + result.noise_power * np.eye(len(a)), a)
    expected = mmse @ rx.ravel().view(float) / np.diag(mmse @ a.T)
    assert np.allclose(result.estimates.ravel(), expected.view(complex), atol=1e-3)
    assert np.array_equal(result.symbols, sent)


@pytest.mark.parametrize("make, message", [
    (lambda: stbc.encode_bem(np.ones((9, 3)), "rate34-4tx", 8), "multiple of 8"),
    (lambda: stbc.encode_bem(np.ones((8, 3)), "rate34-4tx", 0), "n_subchannels is 0"),
    (lambda: stbc.encode_bem(np.ones((8, 3)), "rate34-4tx", 8, "fft"), "precoder"),
    (lambda: stbc.encode_bem(np.ones((8, 3)), "rate34-4tx", 8, np.ones((8, 8))), "not unitary"),
    (lambda: stbc.encode_bem(np.ones((8, 4)), "real-3tx", 8, "dft"), "a real matrix"),
    (lambda: stbc.encode_bem(1j * np.ones((8, 4)), "real-3tx", 8), "real symbols only"),
    (lambda: stbc.decode_bem(np.ones((9, 4, 2)), "rate34-4tx", np.ones((8, 1))), "multiple of 8"),
    (lambda: stbc.decode_bem(np.zeros((8, 4, 2)), "rate34-4tx", np.ones((8, 1))), "all zeros"),
    (lambda: stbc.decode_bem(np.ones((8, 4, 2)), "real-3tx", np.ones((8, 1))), "bpsk"),
    (lambda: stbc.bem_decoder("alamouti", np.ones((8, 1))), "ambiguous"),
    (lambda: stbc.bem_encoder("rate34-4tx", 8, n_rows=0), "n_rows is 0"),
    (lambda: stbc.bem_encoder("rate34-4tx", 8, known=np.ones(24)), "known is 24"),
    (lambda: stbc.time_reversal_modulator(4, 4, 8, 9), "prefix is 9"),
    (lambda: stbc.demodulate_time_reversal(np.ones((2, 100)), 4, 64, 16), "multiple of 320"),
])
def test_bad_settings_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
