# SPDX-License-Identifier: GPL-3.0-or-later
"""Gains that move within a frame, antennas that are out of step, and mirrored spectra."""

from pathlib import Path

import numpy as np
import pytest
from common import gaussian
from gnuradio import analog, blocks, gr, stbc
from link_helpers import payloads, run

SYMBOL, PREAMBLE, OPENING, GAP = 80, 320, 640, 600
GRASSMANN = "grassmann-2tx-4x16"
QAM = dict(modulation="64qam", fec="3/4")

pytestmark = pytest.mark.filterwarnings("ignore:the spectrum is mirrored", "ignore:the antennas'")


class Air:
    """Frames of one length, each faded anew, with GAP samples of noise before each."""

    def __init__(self, count=20, snr_db=30, n_rx=2, packets=None, gap=GAP, **sent):
        self.rng = np.random.default_rng(7)
        self.packets = packets or payloads(count, 300)
        self.waveform = {key: sent[key] for key in sent if key not in ("modulation", "fec")}
        transmitter = stbc.FrameTransmitter(**sent)
        faded = [self._fade(np.pad(transmitter.transmit(packet), [(0, 0), (gap, 0)]), n_rx)
                 for packet in self.packets]
        self.length = faded[0].shape[1] - gap
        self.starts = gap + (gap + self.length) * np.arange(len(faded))
        self.signal = np.pad(np.hstack(faded), [(0, 0), (0, GAP)])
        self.noise = gaussian(self.rng, *self.signal.shape) * transmitter.noise_power(snr_db) ** 0.5
        self.samples = self.signal + self.noise

    def _fade(self, sent, n_rx):
        taps = gaussian(self.rng, 4, n_rx, len(sent)) / 2
        return sum(tap @ np.roll(sent, delay, axis=1) for delay, tap in enumerate(taps))

    def steps(self, places, factors, antennas=slice(None)):
        """Gains that step once in each frame, and go back in the gap after it."""
        gains = np.ones_like(self.samples)
        for start, place, factor in np.broadcast(self.starts, places, factors):
            gains[antennas, start + place:start + self.length + GAP // 2] = factor
        return gains

    def random_steps(self, first=0, end=None, spacing=1, antennas=slice(None)):
        count = len(self.starts)
        places = self.rng.choice(np.arange(first, end or self.length, spacing), count)
        sizes = 10 ** (self.rng.choice([-20, -6, -3, 0, 3, 6, 20], count) / 20)
        turns = np.exp(2j * np.pi * self.rng.uniform(size=count))
        return self.steps(places, sizes * turns, antennas)

    def receiver(self, name="semiblind"):
        return stbc.FrameReceiver(n_rx=len(self.samples), receiver=name, **self.waveform)

    def receive(self, samples, name="semiblind"):
        receiver = self.receiver(name)
        return receiver.feed(samples) + receiver.flush()

    def count_lost(self, samples, name="semiblind"):
        found = [frame.payload for frame in self.receive(samples, name)]
        assert found == [packet for packet in self.packets if packet in found]
        return len(self.packets) - len(found)


@pytest.mark.parametrize("receiver", ["semiblind", "blind"])
@pytest.mark.parametrize("sent, db, place", [
    ({}, -20, 40), ({}, -20, 150), (dict(modulation="16qam"), -6, 2000), (QAM, -3, 1200)])
def test_a_step_of_gain(sent, db, place, receiver):
    air = Air(**sent)
    assert air.count_lost(air.samples * air.steps(place, 10 ** (db / 20)), receiver) == 0


@pytest.mark.parametrize("antennas", [slice(None), 0], ids=["all", "one"])
@pytest.mark.parametrize("spacing", [1, SYMBOL], ids=["within", "between"])
@pytest.mark.parametrize("first, end", [(0, PREAMBLE), (PREAMBLE, OPENING), (OPENING, None)],
                         ids=["preamble", "header", "payload"])
def test_steps_of_gain_and_phase_anywhere(first, end, spacing, antennas):
    air = Air(40, **QAM)
    assert air.count_lost(air.samples * air.random_steps(first, end, spacing, antennas)) <= 1


@pytest.mark.parametrize("receiver, sent", [
    ("trained", QAM),
    ("blind", dict(modulation="16qam", fec="3/4")),
    ("cumulant", dict(fec="3/4")),
    ("closed-form", dict(code="rate34-4tx", modulation="16qam", fec="3/4")),
    ("bem", dict(code="rate34-2tx", modulation="16qam", fec="3/4")),
    ("glrt", dict(code=GRASSMANN, fec="none")),
    ("glrt:0:1", dict(code=GRASSMANN)),
    ("semiblind", dict(code="siso", n_rx=1, modulation="8psk", fec="3/4")),
    ("semiblind", dict(code="quasi-4tx", n_rx=4, **QAM)),
    ("semiblind", dict(mapping="sfbc", modulation="16qam", fec="3/4")),
    ("semiblind", dict(fft_size=256, prefix=32, **QAM)),
    ("semiblind", dict(snr_db=10)),
    ("semiblind", dict(snr_db=36, modulation="64qam", fec="none")),
])
def test_every_kind_of_link_follows_steps(receiver, sent):
    air = Air(**sent)
    assert air.count_lost(air.samples * air.random_steps(), receiver) <= 1


@pytest.mark.parametrize("code, turn", [("alamouti", -1), ("siso", 1j)])
def test_a_turn_that_keeps_the_constellation_is_found_by_the_crc(code, turn):
    air = Air(code=code, modulation="16qam")
    assert air.count_lost(air.samples * air.steps(OPENING + 6 * SYMBOL, turn)) == 0


def test_a_step_ahead_of_the_noise_and_among_other_faults():
    air = Air(snr_db=36, **QAM)
    radio = stbc.Channel(2, 2, taps=np.eye(2)[None], carrier_offset=-2.3 / 64, clock_offset=20,
                         dc_power=0.01, seed=1)
    places = air.rng.integers(0, air.length, len(air.starts))
    assert air.count_lost(radio.apply(air.signal * air.steps(places, 0.5j) + air.noise)) <= 1


def through(make_agc, samples):
    top = gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in samples]
    for antenna, sink in zip(samples, sinks):
        top.connect(blocks.vector_source_c(antenna), make_agc(), sink)
    run(top)
    return np.array([sink.data() for sink in sinks])


AGCS = {
    "agc": lambda: analog.agc_cc(1e-2, 1, 1),
    "agc2": lambda: analog.agc2_cc(1e-1, 1e-2, 1, 1),
    "agc3": lambda: analog.agc3_cc(1e-3, 1e-4, 1, 1),
    "feedforward": lambda: analog.feedforward_agc_cc(64, 1),
}


@pytest.mark.parametrize("receiver, sent", [
    ("semiblind", QAM), ("blind", dict(modulation="16qam")), ("glrt", dict(code=GRASSMANN))])
@pytest.mark.parametrize("agc", AGCS)
def test_gnu_radios_agcs(agc, receiver, sent):
    air = Air(10, gap=3000, **sent)
    assert air.count_lost(through(AGCS[agc], air.samples), receiver) == 0


def test_the_report_is_at_the_gain_that_ends_the_header():
    air = Air(5, **QAM)
    gains = air.steps(230, 0.1) * air.steps(1111, 3)
    for stepped, steady in zip(air.receive(air.samples * gains), air.receive(air.samples),
                               strict=True):
        assert stepped.offset == pytest.approx(steady.offset, abs=2)
        assert stepped.snr_db == pytest.approx(steady.snr_db, abs=1)
        np.testing.assert_allclose(abs(stepped.channel), 0.1 * abs(steady.channel), atol=0.002)


def test_an_open_frame_is_level():
    air = Air(modulation="16qam")
    sync = stbc.FrameSync(n_rx=2)
    opened = sync.feed(air.samples * air.random_steps()) + sync.flush()
    for frame, packet in zip(opened, air.packets, strict=True):
        sent = stbc.Code("alamouti").encode(frame.symbols(packet).reshape(-1, 2))
        model = sent.reshape(frame.blocks.shape) @ frame.channel[:, None]
        worst_row = np.mean(abs(frame.blocks - model) ** 2, axis=(0, 2, 3)).max()
        assert worst_row < 0.02 * np.mean(abs(model) ** 2)


def lagged(samples, lag):
    padded = np.pad(samples, [(0, 0), (0, lag)])
    return np.array([np.roll(padded[0], lag), *padded[1:]])


@pytest.mark.parametrize("code, receiver, n_rx", [
    ("alamouti", "semiblind", 2), ("alamouti", "blind", 2), ("alamouti", "trained", 4),
    (GRASSMANN, "glrt", 2)])
@pytest.mark.parametrize("lag", [24, 40, 80, 100, 160, 364, 2500, 20_011])
def test_antennas_out_of_step_deliver_each_packet_once(lag, code, receiver, n_rx):
    air = Air(15, 25, n_rx, code=code)
    found = [frame.payload for frame in air.receive(lagged(air.samples, lag), receiver)]
    assert len(found) == len(set(found)) >= 14


@pytest.mark.parametrize("early", [240, 300, -240])
def test_the_next_frame_s_opening_does_not_pass_for_hearing_this_one(early):
    air = Air(30, 25)
    found = [frame.payload for frame in air.receive(lagged(air.samples, air.length + GAP - early))]
    assert len(found) == len(set(found)) >= 28


@pytest.mark.parametrize("lag", [0, 100, 364, 2500, 6001])
def test_a_packet_that_is_sent_again_arrives_again(lag):
    air = Air(snr_db=25, packets=payloads(1, 300) * 6, gap=0)
    receiver = air.receiver()
    found = receiver.feed(lagged(air.samples, lag)) + receiver.flush()
    assert [frame.payload for frame in found] == air.packets
    assert (receiver.counters()["duplicates"] > 0) == (lag > 0)


def swapped(samples):
    return samples.imag + 1j * samples.real


def offset(samples, carriers):
    return samples * np.exp(2j * np.pi * carriers / 64 * np.arange(samples.shape[1]))


@pytest.mark.parametrize("antennas", [[0, 1], [1]])
@pytest.mark.parametrize("code, name", [("alamouti", "blind"), (GRASSMANN, "glrt")])
def test_a_mirrored_spectrum_decodes_with_a_warning(code, name, antennas):
    air = Air(5, 15, code=code)
    samples = offset(air.samples, 1.2)
    samples[antennas] = swapped(samples[antennas])
    receiver = air.receiver(name)
    with pytest.warns(RuntimeWarning, match="I and Q are swapped") as caught:
        found = [frame for part in np.array_split(samples, 5, 1) for frame in receiver.feed(part)]
    assert len(caught) == 1
    assert [frame.payload for frame in found] == air.packets
    assert all(frame.is_mirrored and abs(frame.carrier_offset - 1.2) < 0.03 for frame in found)
    assert receiver.counters()["mirrored"] == 5


def test_a_mirror_costs_no_sensitivity_and_may_come_and_go():
    air = Air(60, 1.5)
    assert 0 < air.count_lost(swapped(air.samples)) <= air.count_lost(air.samples) + 1
    air = Air(6)
    is_swapped = np.arange(air.samples.shape[1]) // (air.length + GAP) % 2 == 1
    found = air.receive(np.where(is_swapped, swapped(air.samples), air.samples))
    assert [frame.is_mirrored for frame in found] == [False, True] * 3


def test_the_block_logs_a_mirror_once(capfd):
    air = Air(12)
    top = gr.top_block()
    receiver = stbc.frame_rx(n_rx=2)
    for port, antenna in enumerate(swapped(air.samples)):
        top.connect(blocks.vector_source_c(antenna), (receiver, port))
    run(top)
    assert receiver.counters()["frames_ok"] == receiver.counters()["mirrored"] == 12
    assert "".join(capfd.readouterr()).count("I and Q are swapped") == 1


@pytest.mark.parametrize("size", [1, 97, 3000])
def test_how_the_stream_is_cut_changes_nothing(size):
    air = Air(6, **QAM)
    samples = air.samples * air.random_steps()
    samples[:, air.starts[2] - 100:] = swapped(lagged(samples, 300))[:, air.starts[2] - 100:-300]
    whole, cut = air.receiver(), air.receiver()
    expected = whole.feed(samples)
    found = [frame for first in range(0, samples.shape[1], size)
             for frame in cut.feed(samples[:, first:first + size])]
    assert len(expected) >= 5
    assert cut.counters() == whole.counters()
    for frame, other in zip(found, expected, strict=True):
        assert (frame.offset, frame.snr_db) == (other.offset, other.snr_db)
        assert np.array_equal(frame.channel, other.channel)


def test_the_command_names_each_fault(command, in_new_folder):
    Path("sent").write_bytes(payloads(1, 2000)[0])
    command("tx sent --code siso --out x.cf32")
    sent = np.fromfile("x.cf32", np.complex64)
    for name, antenna in zip("ab", swapped(lagged(np.array([sent, sent]), 500))):
        antenna.astype(np.complex64).tofile(f"{name}.cf32")
    summary = command("rx a.cf32 b.cf32 --code siso")
    assert summary["complete"] and summary["packets_ok"] == 4
    for warning, cause in zip(summary["warnings"], ["mirrored", "out of step"], strict=True):
        assert cause in warning and warning in summary["stderr"]


def test_blind_levels_a_small_step_before_it_spends_its_budget_on_a_search():
    air = Air(50, **QAM)
    assert air.count_lost(air.samples * air.steps(1100, 0.75), "blind") <= 1


def test_a_few_frames_beyond_repair_leave_work_for_those_that_can_be_repaired():
    air = Air(30, **QAM)
    samples = air.samples * air.steps(1100, 0.75)
    for start in air.starts[:2]:
        payload = slice(start + 700, start + air.length)
        samples[:, payload] = samples[:, payload][:, ::-1].copy()
    assert 2 <= air.count_lost(samples, "blind") <= 3
