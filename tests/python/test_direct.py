# SPDX-License-Identifier: GPL-3.0-or-later
"""The direct subspace decoder, its transmitter and its baselines."""

import direct_reference as reference
import numpy as np
import pmt
import pytest
from common import gaussian
from direct_reference import make_bursts
from gnuradio import blocks, filter, gr, stbc
from link_helpers import make_tag, run

BLIND_FORMS = ["published", "stacked", "refined"]


def bit_errors(result, symbols):
    return result.bits != (symbols[:, 1:] != symbols[:, :-1])


@pytest.mark.parametrize("form, n_rx, order, smoothing", [
    ("published", 1, 1, 3), ("published", 1, 1, 4), ("published", 2, 2, 2),
    ("stacked", 1, 1, 2), ("stacked", 3, 2, 1)])
def test_agrees_with_the_papers_equations(form, n_rx, order, smoothing):
    _, samples, _ = make_bursts(1, 3, 12, 32, order, n_rx)
    result = stbc.decode_direct(samples, 4, order, form, smoothing)
    for burst, estimates in zip(samples, result.estimates):
        expected = reference.subspace_decoder(burst, order, smoothing, form == "stacked")
        assert np.allclose(estimates, expected, atol=1e-3)


@pytest.mark.parametrize("n_rx, order, smoothing", [(1, 1, 3), (2, 2, 2), (2, 5, 3)])
def test_baselines_agree_with_their_equations(n_rx, order, smoothing):
    _, (samples,), (taps,) = make_bursts(2, 1, 10, 40, order, n_rx)
    pinv = stbc.decode_direct(samples, form="pinv", channel=taps, smoothing=smoothing)
    mmse = stbc.decode_direct(samples, form="mmse", channel=taps, noise_power=0.1)
    expected = reference.pseudo_inverse_decoder(samples, taps, order, smoothing)
    assert np.allclose(pinv.estimates, expected, atol=1e-3)
    assert np.allclose(mmse.estimates, reference.mmse_decoder(samples, taps, order, 0.1), atol=1e-4)


@pytest.mark.parametrize("form", BLIND_FORMS)
@pytest.mark.parametrize("count, length, order, n_rx, oversampling", [
    (500, 48, 1, 1, 4), (20, 48, 0, 1, 4), (20, 64, 2, 2, 3), (5, 128, 5, 1, 8), (20, 48, 1, 6, 1)])
def test_exact_without_noise(form, count, length, order, n_rx, oversampling):
    symbols, samples, taps = make_bursts(3, count, None, length, order, n_rx, oversampling)
    result = stbc.decode_direct(samples, oversampling, order, form)
    assert np.array_equal(result.symbols, symbols * symbols[:, :1])
    assert np.allclose(result.channel, taps * symbols[:, :1, None, None], atol=1e-4)
    assert result.reliable.all()


def test_error_rates_at_10_db():
    symbols, samples, taps = make_bursts(4, 2000, 10)
    ber = {form: bit_errors(stbc.decode_direct(samples, 4, 1, form), symbols).mean()
           for form in BLIND_FORMS}
    pinv = stbc.decode_direct(samples, form="pinv", channel=taps)
    assert 0.010 < ber["published"] < 0.025
    assert ber["stacked"] < 1.5 * 1.5e-3
    assert ber["refined"] < 3e-4
    assert bit_errors(pinv, symbols).mean() > ber["published"]


def test_a_second_antenna_gains_several_db():
    def ber(snr_db, n_rx):
        symbols, samples, _ = make_bursts(5, 300, snr_db, n_rx=n_rx)
        return bit_errors(stbc.decode_direct(samples, 4, 1, "published"), symbols).mean()

    assert ber(4, 2) < ber(10, 1)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_order_and_noise_are_estimated(order):
    symbols, samples, _ = make_bursts(6, 50, 15, order=order)
    result = stbc.decode_direct(samples)
    assert not bit_errors(result, symbols).any()
    assert np.all(result.order == order)
    assert result.noise_power.mean() == pytest.approx(10**-1.5, rel=0.05)


@pytest.mark.parametrize("form, snr_db, true_order", [
    ("published", 8, 1), ("stacked", 4, 1), ("refined", 0, 1), ("refined", 20, 3)])
def test_wrong_bursts_are_flagged(form, snr_db, true_order):
    symbols, samples, _ = make_bursts(7, 100, snr_db, order=true_order)
    result = stbc.decode_direct(samples, 4, 1, form)
    wrong = bit_errors(result, symbols).any(axis=1)
    assert wrong.sum() >= 15
    assert (wrong & result.reliable).sum() <= 0.05 * wrong.sum()


def test_right_bursts_are_trusted_and_noise_is_not():
    assert stbc.decode_direct(make_bursts(8, 200, 8)[1], 4, 1).reliable.mean() > 0.98
    for shape in [(10, 1, 192), (200, 8, 32)]:
        assert not stbc.decode_direct(gaussian(np.random.default_rng(8), *shape)).reliable.any()


def test_ambiguous_bursts_are_flagged():
    taps = gaussian(np.random.default_rng(9), 10, 8, 3, 1) * np.array([[1], [1], [0]])
    assert not stbc.decode_direct(make_bursts(9, 10, taps=taps)[1], 4, 1).reliable.any()


def test_refined_form_survives_a_singular_channel():
    """Rectangular pulses on two paths from each antenna, which share their delays."""
    gains = gaussian(np.random.default_rng(10), 100, 2, 3, 1)
    shapes = np.array([[1, 1, 1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 1, 1, 0, 0]]) / np.sqrt(2)
    symbols, samples, _ = make_bursts(10, 100, 20, taps=np.einsum("pt,bpjr->btjr", shapes, gains))
    assert bit_errors(stbc.decode_direct(samples, 4, 1, "published"), symbols).mean() > 0.1
    assert bit_errors(stbc.decode_direct(samples, 4, 1), symbols).mean() < 0.01


def test_encoder_is_differential_and_continuous():
    bits = np.random.default_rng(11).integers(0, 2, (3, 23))
    pulse = np.array([1.0, 2, 3, 2, 1, -1])
    symbols = np.cumprod(np.pad(1 - 2 * bits, ((0, 0), (1, 0)), constant_values=1), axis=1)
    streams = np.zeros((3 * 24 * 4, 3))
    streams[::4] = reference.CODE.encode(symbols.reshape(-1, 4)).real.reshape(-1, 3)
    sent = np.hstack(stbc.encode_direct(bits, 4, pulse))
    for tx in range(3):
        expected = np.convolve(streams[:, tx], 2 * pulse / np.linalg.norm(pulse))
        assert np.allclose(sent[tx], expected[:len(streams)], atol=1e-6)
    assert np.sum(abs(stbc.encode_direct(bits[0]))**2) == pytest.approx(24 * 4)


def test_one_burst_of_any_layout_and_scale():
    (symbols,), (samples,), _ = make_bursts(12, 1, 20, n_rx=2)
    for variant in [np.asfortranarray(samples), samples.astype(np.complex64), 1e-20 * samples,
                    1e15 * samples, np.repeat(samples, 2, axis=1)[:, ::2]]:
        result = stbc.decode_direct(variant, oversampling=4, order=1)
        assert np.array_equal(result.symbols, symbols * symbols[0])
        assert result.reliable is True and result.order == 1


@pytest.mark.parametrize("samples, options, message", [
    (np.ones(192), {}, "samples has shape"),
    (np.ones((9, 192)), {}, "n_rx is 9"),
    (np.ones((1, 190)), {}, "divisor of the 190"),
    (np.ones((1, 192)), {"oversampling": 0}, "oversampling is 0"),
    (np.ones((1, 184)), {}, "burst_length is 46"),
    (np.ones((1, 0)), {}, "burst_length is 0"),
    (np.ones((1, 64)), {"order": 1, "form": "published"}, "20 or more"),
    (np.ones((1, 48)), {"oversampling": 1}, "Raise one of"),
    (np.ones((1, 192)), {"order": 1, "form": "published", "smoothing": 2}, "Raise one of"),
    (np.ones((1, 192)), {"order": 9}, "order is 9"),
    (np.ones((1, 192)), {"order": 1.5}, "order is 1.5"),
    (np.ones((1, 192)), {"form": "best"}, "form"),
    (np.ones((1, 192)), {"form": "mmse"}, "allowed with no channel"),
    (np.ones((1, 192)), {"channel": np.ones((8, 3, 1))}, "allowed with a channel"),
    (np.ones((1, 192)), {"form": "mmse", "channel": np.ones((7, 3, 1))}, "7 taps"),
    (np.ones((1, 192)), {"form": "mmse", "channel": np.ones((8, 3, 2))}, "channel has shape"),
    (np.zeros((1, 192)), {}, "all zeros"),
    (np.full((1, 192), np.nan), {}, "samples"),
])
def test_bad_input_is_named(samples, options, message):
    with pytest.raises(ValueError, match=message):
        stbc.decode_direct(samples, **options)


@pytest.mark.parametrize("bits, pulse, message", [
    (np.zeros(48), [], "burst_length is 49"), (np.full(47, 2), [], "allowed: 0 and 1"),
    (np.zeros(47), [0.0], "pulse has energy 0"), (np.zeros(47), [1.0] * 37, "pulse_length is 37")])
def test_bad_transmitter_input_is_named(bits, pulse, message):
    with pytest.raises(ValueError, match=message):
        stbc.encode_direct(bits, 4, pulse)


def test_blocks_carry_bits_and_tags_and_outlive_nan():
    rng = np.random.default_rng(13)
    bits = rng.integers(0, 2, (200, 47))
    noise = 0.05 * gaussian(rng, 200, 192)
    noise[5, 100] = np.nan
    tag = make_tag(3 * 47 + 40, "mark")
    graph = gr.top_block()
    encoder = stbc.direct_encoder(pulse=[1, 0.5])
    air = blocks.add_cc()
    sink = blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(bits.ravel().tolist(), tags=[tag]), encoder)
    for tx in range(3):
        graph.connect((encoder, tx), filter.fir_filter_ccc(1, gaussian(rng, 7) / 3), (air, tx))
    graph.connect(blocks.vector_source_c(noise.ravel()), (air, 3))
    graph.connect(air, stbc.direct_decoder(), sink)
    run(graph)

    def tagged(key):
        return {tag.offset / 47: pmt.to_python(tag.value) for tag in sink.tags()
                if str(tag.key) == key}

    bits[5] = 0
    assert np.array_equal(sink.data(), bits.ravel())
    assert tagged("reliable") == {burst: burst != 5 for burst in range(200)}
    assert tagged("order") == {burst: 1 if burst != 5 else -1 for burst in range(200)}
    assert tagged("confidence")[5] == 0 and tagged("mark") == {3: True}
