# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames through fading, measured channels and the faults of real radios."""

import json

import numpy as np
import pytest
from common import public_data
from gnuradio import stbc
from link_helpers import payloads
from test_frame_stream import every_link

POWER = 0.25 ** 2
SYMBOL = 80

FIRST_FIVE = dict(carrier_offset=-3.7 / 64, clock_offset=40, dc_power=POWER, phase_noise=2e-5,
                  delays=range(11), tx_skew=[0, 2], rx_skew=[1.5, 0])
FAULTS = {
    "carrier": dict(carrier_offset=4 / 64),
    "clock": dict(clock_offset=-40),
    "dc": dict(dc_power=POWER, carrier_offset=2.3 / 64),
    "phase noise": dict(phase_noise=2e-5),
    "delays": dict(delays=range(11), tx_skew=[0, 4]),
    "tone": dict(tone_power=POWER / 10 ** 1.5, tone_frequency=0.1015),
    "weak": dict(level_db=-70),
    "strong": dict(level_db=30),
    "dead rx": dict(rx_gains=[0, 1]),
    "silent rx": dict(rx_gains=[1, 0], rx_noise=[1, 0]),
    "loud noisy rx": dict(rx_gains=[1, 10], rx_noise=[1, 3000]),
    "dead tx": dict(tx_gains=[1, 0]),
    "first five": FIRST_FIVE,
}


def count_lost(n, snr_db, faults, code="alamouti", receiver="semiblind", n_rx=2, size=500, **sent):
    """Each packet meets its own draw of the channel, at its own place in the stream."""
    transmitter = stbc.FrameTransmitter(code, **sent)
    rx = stbc.FrameReceiver(code, n_rx, receiver)
    settings = dict(delays=range(4), noise_power=transmitter.noise_power(snr_db)) | faults
    lost = 0
    for seed, packet in enumerate(payloads(n, size)):
        channel = stbc.Channel(transmitter.n_tx, n_rx, seed=seed, **settings)
        samples = np.pad(transmitter.transmit(packet), [(0, 0), (seed % 97, 30)])
        lost += [frame.payload for frame in rx.feed(channel.apply(samples))] != [packet]
    return lost


@every_link
@pytest.mark.parametrize("fault", FAULTS)
def test_faults_at_18_db(code, receiver, fault):
    n, allowed = (40, 2) if fault == "first five" else (100, 1)
    assert count_lost(n, 18, FAULTS[fault], code, receiver) <= allowed


@every_link
@pytest.mark.parametrize("ppm", [-40, 40])
def test_clock_offset_on_the_longest_frame(code, receiver, ppm):
    assert count_lost(3, 18, dict(clock_offset=ppm), code, receiver, size=4095,
                      modulation="bpsk") == 0


@pytest.mark.parametrize("receiver", ["semiblind", "blind", "trained"])
def test_64qam_has_no_floor(receiver):
    assert count_lost(100, 30, {}, receiver=receiver, modulation="64qam", fec="3/4") <= 1


@pytest.mark.parametrize("code, n_rx, true_channel_db, blind_loss_db", [
    ("alamouti", 2, 1.8, 1.5), ("alamouti", 1, 6.2, 3.0), ("rate34-4tx", 2, -0.3, 1.5)])
def test_sensitivity(code, n_rx, true_channel_db, blind_loss_db):
    """true_channel_db is where a receiver that is told the channel and timing loses 10%."""
    offset = dict(carrier_offset=0.02)
    assert count_lost(150, true_channel_db + 1, offset, code, "semiblind", n_rx) <= 15
    assert count_lost(100, true_channel_db + blind_loss_db, offset, code, "blind", n_rx) <= 10


@pytest.mark.parametrize("receiver", ["semiblind", "blind"])
def test_a_walk_costs_under_1_db(receiver):
    still = count_lost(80, 2.5, {}, receiver=receiver, size=1500)
    assert count_lost(80, 3.5, dict(doppler=1e-3 / SYMBOL), receiver=receiver, size=1500) <= still


def measured_taps(name):
    """Impulse responses [snapshot, 16 taps, tx, rx] that fit a Wi-Fi card's measurements."""
    folder = public_data("csi")
    layout = json.loads((folder / f"{name}.json").read_text())
    measured = np.fromfile(folder / layout["file"], np.complex64).reshape(layout["shape"])
    waves = np.exp(-2j * np.pi * np.outer(layout["subcarrier_index"], np.arange(-6, 10)) / 64)
    return np.einsum("dk,srtk->sdtr", np.linalg.pinv(waves, rcond=0.02), measured)


@pytest.mark.parametrize("receiver", ["semiblind", "blind", "trained"])
@pytest.mark.parametrize("name, code, n_rx", [("atheros_3rx2tx", "alamouti", 2),
                                              ("intel_3rx3tx", "rate34-3tx", 3)])
def test_measured_wifi_channels(name, code, n_rx, receiver):
    snapshots = measured_taps(name)
    for taps in snapshots[::len(snapshots) // 10, :, :, :n_rx]:
        faults = dict(taps=taps, delays=range(16), carrier_offset=0.013)
        assert count_lost(1, 15, faults, code, receiver, n_rx) == 0
