# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter against the documented format."""

import frame_reference as reference
import numpy as np
import pytest
from common import gaussian
from gnuradio import stbc

PAYLOAD = np.random.default_rng(1).bytes(77)


def assert_matches(code, modulation, fec="1/2", payload=PAYLOAD, **waveform):
    expected = reference.transmit(payload, reference.linear_code(code, modulation),
                                  reference.header_bytes(len(payload), modulation, fec), fec,
                                  **waveform)
    sent = stbc.FrameTransmitter(code, modulation, fec, **waveform).transmit(payload)
    np.testing.assert_allclose(sent, expected, atol=1e-5)
    return sent


@pytest.mark.parametrize("mapping", ["stbc", "sfbc"])
@pytest.mark.parametrize("code", stbc.Code.names())
def test_every_code(code, mapping):
    assert_matches(code, "bpsk" if stbc.Code(code).is_real else "qpsk", mapping=mapping)


@pytest.mark.parametrize("fec", reference.FECS)
@pytest.mark.parametrize("modulation", reference.MODULATIONS)
def test_every_modulation_and_rate(modulation, fec):
    assert_matches("alamouti", modulation, fec)


@pytest.mark.parametrize("waveform", [
    dict(fft_size=250, prefix=0),
    dict(fft_size=128, prefix=128, carriers=[63, -64, 0, 1, 2, 3, 9, 10, 11, -7], mapping="sfbc"),
])
def test_other_waveforms(waveform):
    assert_matches("alamouti", "qpsk", **waveform)


def grassmann_frame(name, version):
    return reference.transmit(PAYLOAD, reference.codebook(stbc.Codebook(name).codewords),
                              reference.header_bytes(len(PAYLOAD), "bpsk", "1/2", version),
                              mapping="sfbc")


@pytest.mark.parametrize("name", ["grassmann-2tx-4x16", "grassmann-4tx-8x16"])
def test_grassmann_frames(name):
    np.testing.assert_allclose(stbc.FrameTransmitter(name).transmit(PAYLOAD),
                               grassmann_frame(name, 2), atol=1e-5)


def test_both_versions_decode_in_one_stream():
    name = "grassmann-2tx-4x16"
    linear = [reference.transmit(PAYLOAD, reference.linear_code("alamouti", "16qam"),
                                 reference.header_bytes(len(PAYLOAD), "16qam", "2/3", version),
                                 "2/3") for version in (2, 1, 2)]
    for code, sent in ("alamouti", linear), (name, [grassmann_frame(name, v) for v in (2, 1, 2)]):
        found = stbc.FrameReceiver(code).feed(np.hstack(sent))
        assert [frame.payload for frame in found] == [PAYLOAD] * 3


def lopsided_codebook():
    """Its codewords are all close to one that is constant over 16 slots."""
    return stbc.Codebook(1 + 0.2 * gaussian(np.random.default_rng(0), 8, 16, 1))


@pytest.mark.parametrize("fft_size", [64, 256, 2048])
@pytest.mark.parametrize("name", [*stbc.Codebook.names(), "lopsided"])
def test_grassmann_frames_peak_no_more_than_noise_does(name, fft_size):
    book = lopsided_codebook() if name == "lopsided" else stbc.Codebook(name)
    sent = stbc.FrameTransmitter(book, fft_size=fft_size, prefix=fft_size // 8, level=0.1).transmit(
        np.random.default_rng(2).bytes(1500))
    powers = abs(sent) ** 2
    assert 10 * np.log10(np.max(powers.T / powers.mean(axis=1))) < 12.5


def test_a_payload_that_undoes_the_scrambler_stays_within_full_scale_and_decodes():
    payload = np.packbits(reference.SEQUENCE[:8 * 300]).tobytes()
    with pytest.warns(RuntimeWarning, match="scaled down"):
        sent = assert_matches("siso", "qpsk", "none", payload)
    assert 0.999 < abs(sent).max() < 1
    assert [frame.payload for frame in stbc.FrameReceiver("siso", 1).feed(sent)] == [payload]


def test_the_default_frame_of_a_file_is_within_its_budget():
    assert stbc.FrameTransmitter().frame_length(500 + 15) == 7040


@pytest.mark.parametrize("settings, message", [
    (dict(fft_size=32), "fft_size is 32; allowed: 64 to 2048"),
    (dict(fft_size=65), "fft_size is 65; allowed in a frame: even sizes"),
    (dict(prefix=65), "prefix is 65; allowed: 0 to 64"),
    (dict(carriers=[2, 4, 6, 8, 1]), "4 even and 1 odd ones; allowed in a frame: at least 4"),
    (dict(carriers=[40]), "carrier is 40; allowed: -32 to 31"),
    (dict(fec="5/6"), 'fec is "5/6"; allowed: none, 1/2, 2/3, 3/4, ldpc-1/3'),
    (dict(level=0), "level is 0; allowed: above 0"),
    (dict(code="real-4tx", modulation="qpsk"), "real symbols only; allowed: bpsk"),
])
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        stbc.FrameTransmitter(**settings)
