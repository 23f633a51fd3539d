# SPDX-License-Identifier: GPL-3.0-or-later
"""LDPC in frames: the standard's codewords, every code, and the link's sensitivity."""

import json

import frame_reference
import ldpc_reference
import numpy as np
import pytest
from common import public_data
from gnuradio import stbc
from link_helpers import frames, payloads
from parts import GRASSMANN, Parts, middle_of
from test_frame_channels import FAULTS, count_lost
from test_frame_format import assert_matches

RATES = [fec for fec in frame_reference.FECS if fec.startswith("ldpc")]


@pytest.mark.parametrize("graph", [1, 2])
def test_the_tables_and_the_reference_are_the_standard_s(graph):
    folder = public_data("ldpc")
    entries = json.loads((folder / "nr.json").read_text())[f"bg{graph}"]["entries"]
    assert ldpc_reference.GRAPHS[graph].tolist() == sorted(entries)
    for vector in json.loads((folder / "nr_vectors.json").read_text())[f"bg{graph}"][::5]:
        word = frame_reference.to_bits(bytes.fromhex(vector["codeword_hex"]))
        message = word[:ldpc_reference.MESSAGE_COLUMNS[graph] * vector["z"]]
        found = ldpc_reference.codeword(graph, vector["z"], message)
        assert np.array_equal(found, word[:len(found)])


@pytest.mark.parametrize("fec", RATES)
@pytest.mark.parametrize("size", [1, 20, 21, 32, 33, 66, 67, 76, 77, 474, 475])
def test_the_transmitter_follows_the_format(fec, size):
    assert_matches("alamouti", "16qam", fec, payloads(1, size)[0])


def test_a_long_payload_is_cut_into_codewords():
    assert_matches("alamouti", "64qam", "ldpc-3/4", payloads(1, 1055)[0])


@pytest.mark.parametrize("code", [*stbc.Code.names(), *stbc.Codebook.names()])
def test_every_code_and_codebook(code):
    for index, fec in enumerate(RATES):
        assert count_lost(2, 25, {}, code, fec=fec, size=[1, 100, 500, 1053, 4095][index]) == 0


@pytest.mark.parametrize("code, n_rx, fec, receiver, snr_db", [
    ("alamouti", 2, "ldpc-1/2", "semiblind", 0.3), ("alamouti", 2, "ldpc-1/2", "blind", 0.6),
    ("alamouti", 1, "ldpc-1/2", "semiblind", 4.5), ("alamouti", 1, "ldpc-1/2", "blind", 5.2),
    ("rate34-4tx", 2, "ldpc-1/2", "semiblind", -1.5), ("rate34-4tx", 2, "ldpc-1/2", "blind", -1.2),
    ("alamouti", 2, "ldpc-1/3", "semiblind", -1.8)])
def test_sensitivity(code, n_rx, fec, receiver, snr_db):
    assert count_lost(200, snr_db, {}, code, receiver, n_rx, fec=fec) <= 20


@pytest.mark.parametrize("receiver", ["semiblind", "blind"])
@pytest.mark.parametrize("fault", FAULTS)
def test_faults_at_18_db(receiver, fault):
    assert count_lost(20, 18, FAULTS[fault], receiver=receiver, fec="ldpc-1/2") == 0


@pytest.mark.parametrize("size", [1, 9, 70, 4095])
@pytest.mark.parametrize("code, modulation", [("alamouti", "8psk"), ("rate12-4tx", "16qam"),
                                              ("real-4tx", "bpsk")])
def test_blind_finds_its_symmetry(code, modulation, size):
    assert count_lost(5, 25, {}, code, "blind", size=size, modulation=modulation,
                      fec="ldpc-5/6") == 0


@pytest.mark.parametrize("code, receiver", [("alamouti", "cumulant"), (GRASSMANN, "glrt:auto")])
def test_the_receiver_in_parts(code, receiver):
    packets = payloads(2, 1500)
    samples = frames(packets, code=code, fec="ldpc-2/3")
    assert Parts(samples, code, middle_of(code, receiver, 2)).packets() == packets


def test_the_parts_keep_what_the_decoder_s_beliefs_gain():
    """On a still channel at its threshold, where 0.1 dB is worth about 10 packets of these."""
    noise_power = stbc.FrameTransmitter().noise_power(-5.2)
    channel = stbc.Channel(2, 2, delays=range(4), noise_power=noise_power, seed=1)
    samples = channel.apply(frames(payloads(100, 500), gap=200, fec="ldpc-1/3"))
    closed = stbc.FrameReceiver()
    n_closed = len(closed.feed(samples) + closed.flush())
    parts = Parts(samples, "alamouti", middle_of("alamouti", "trained:refined", 2))
    assert 20 < n_closed < 95 and len(parts.packets()) >= n_closed - 5


@pytest.mark.parametrize("rate, snr_db", [("1/2", 1), ("2/3", 2.5), ("3/4", 3.5)])
@pytest.mark.parametrize("size", [1, 5])
def test_a_short_payload_is_no_weaker_than_with_the_convolutional_code(rate, snr_db, size):
    packet, = payloads(1, size)

    def count_decoded(fec):
        frame, = stbc.FrameSync().feed(frames([packet], fec=fec))
        signs = 1 - 2 * (frame.labels(packet)[..., None] >> [1, 0] & 1)
        noise = np.random.default_rng(0).standard_normal((300, *signs.shape))
        snr = 10 ** (snr_db / 10)
        return sum(frame.decode_llrs(2 * snr * (signs + row / snr ** 0.5)) == packet
                   for row in noise)

    assert 100 < count_decoded(rate) <= count_decoded(f"ldpc-{rate}")


@pytest.mark.parametrize("fec", RATES)
@pytest.mark.parametrize("size", [1e-3, 1, 1e4])
def test_hard_decisions_of_any_size_decode(fec, size):
    packet, = payloads(1, 500)
    frame, = stbc.FrameSync().feed(frames([packet], fec=fec))
    bits = frame.labels(packet)[..., None] >> [1, 0] & 1
    bits.ravel()[::300] ^= 1
    assert frame.decode_llrs(size * (1 - 2 * bits)) == packet
