# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter against the documented format."""

import frame_reference as reference
import numpy as np
import pytest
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


@pytest.mark.parametrize("fec", reference.PUNCTURING)
@pytest.mark.parametrize("modulation", reference.MODULATIONS)
def test_every_modulation_and_rate(modulation, fec):
    assert_matches("alamouti", modulation, fec)


@pytest.mark.parametrize("waveform", [
    dict(fft_size=250, prefix=0),
    dict(fft_size=128, prefix=128, carriers=[63, -64, 0, 1, 2, 3, 9, 10, 11, -7], mapping="sfbc"),
])
def test_other_waveforms(waveform):
    assert_matches("alamouti", "qpsk", **waveform)


def test_grassmann_frames():
    name = "grassmann-2tx-4x16"
    expected = reference.transmit(PAYLOAD, reference.codebook(stbc.Codebook(name).codewords),
                                  reference.header_bytes(len(PAYLOAD), "bpsk", "1/2"),
                                  mapping="sfbc")
    np.testing.assert_allclose(stbc.FrameTransmitter(name).transmit(PAYLOAD), expected, atol=1e-5)


def test_a_payload_that_undoes_the_scrambler_stays_within_full_scale_and_decodes():
    payload = np.packbits(reference.SEQUENCE[:8 * 300]).tobytes()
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
    (dict(fec="5/6"), 'fec is "5/6"; allowed: none, 1/2, 2/3, 3/4'),
    (dict(level=0), "level is 0; allowed: above 0"),
    (dict(code="real-4tx", modulation="qpsk"), "real symbols only; allowed: bpsk"),
])
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        stbc.FrameTransmitter(**settings)
