# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts on arrays: their format, how well they come back, and what damage costs."""

import burst_reference
import numpy as np
import pytest
from burst_helpers import band_limited, excess_db, fit_filter, padded, receive
from common import gaussian, random_symbols
from gnuradio import stbc

NOISE = 1e-3


def through(sent, n_rx=2, **settings):
    settings = {"delays": [0, 1, 2], "noise_power": NOISE, "carrier_offset": 0.02, **settings}
    return stbc.Channel(len(sent), n_rx, **settings).apply(padded(sent))


def numbered_bursts(count, n=600):
    rng = np.random.default_rng(0)
    transmitter = stbc.BurstTransmitter(2)
    stretches = [gaussian(rng, 2, n) / 2**0.5 for _ in range(count)]
    return stretches, [transmitter.transmit(stretch) for stretch in stretches]


def check_bursts(bursts, stretches, numbers):
    """Each is its own stretch, through the channel's three taps and no others."""
    assert [burst.number for burst in bursts] == numbers
    for burst in bursts:
        assert fit_filter(stretches[burst.number], burst.samples, np.arange(3))[1] < 1.3 * NOISE


def counted(heard, n_tx=2):
    sync = stbc.BurstSync(n_tx, len(heard))
    bursts = sync.feed(heard) + sync.flush()
    return bursts, sync.counters()


@pytest.mark.parametrize("n_tx, n, scale, level", [
    (1, 1, 1, 0), (2, 10240, 0.1, 0), (2, 10241, 3, 0), (3, 500, 0, 0), (4, 700, 0.1, 0.9),
    (5, 13000, 1, 0.5), (8, 300, 0.1, 0)])
def test_the_transmitter_follows_the_manual(n_tx, n, scale, level):
    stretch = gaussian(np.random.default_rng(n), n_tx, n)
    transmitter = stbc.BurstTransmitter(n_tx, gain=scale, level=level)
    for given, number in ((None, 0), (2**24 - 1, 2**24 - 1), (None, 0)):
        expected = burst_reference.transmit(scale * stretch, number, level)
        np.testing.assert_allclose(transmitter.transmit(stretch, given), expected, atol=1e-5)
    assert transmitter.burst_length(n) == expected.shape[1]


def test_a_stretch_within_full_scale_gives_a_burst_within_it():
    stretch = 0.99 * random_symbols(np.random.default_rng(0), "qpsk", 1, 500)
    assert abs(stbc.BurstTransmitter(1).transmit(stretch)).max() < 1


@pytest.mark.parametrize("n, n_tx, n_rx", [
    (200, 1, 4), (200, 2, 8), (3000, 3, 2), (10240, 2, 1), (41000, 1, 1), (50000, 2, 2),
    (20000, 8, 1), (2000, 5, 8)])
def test_a_burst_comes_back_as_one_fixed_filter(n, n_tx, n_rx):
    assert max(excess_db(seed, n, n_tx, n_rx) for seed in range(2)) < 1


def test_the_longest_burst_and_weak_ones_keep_count_of_the_carrier_s_turns():
    assert excess_db(0, 1 << 20, 1, 1, ppm=100, lags=np.arange(-6, 12)) < 0.2
    assert max(excess_db(seed, 40000, 1, 2, snr_db=2) for seed in range(5)) < 0.2


@pytest.mark.parametrize("delay", [0, 0.3, 0.5, 7.8])
def test_one_path_comes_back_flat_at_its_own_scale(delay):
    stretch = band_limited(np.random.default_rng(0), 1, 4000)
    heard = through(stbc.BurstTransmitter(1).transmit(stretch), 1, delays=[delay],
                    taps=[[[0.5j]]], clock_offset=-40, dc_power=0.1)
    burst, = receive(heard, 1)
    taps, left = fit_filter(stretch, burst.samples, np.arange(1))
    assert left < 1.1 * NOISE and abs(taps.item()) == pytest.approx(0.5, rel=0.01)
    assert abs(burst.offset - (300 + delay)) <= 0.6
    assert burst.carrier_offset == pytest.approx(0.02 * 64, abs=1e-3)
    assert burst.clock_offset == pytest.approx(-40, abs=3)
    assert burst.noise_power == pytest.approx(NOISE, rel=0.15)
    assert burst.snr_db == pytest.approx(10 * np.log10(0.25 / NOISE), abs=0.6)


@pytest.mark.parametrize("n_taps, n_tx, n_rx", [(2, 2, 2), (4, 2, 1), (8, 3, 1), (16, 2, 2)])
def test_whole_delays_come_back_as_the_same_taps_over_the_full_band(n_taps, n_tx, n_rx):
    for seed in range(5):
        stretch = gaussian(np.random.default_rng(seed), n_tx, 2000) / np.sqrt(n_tx)
        heard = through(stbc.BurstTransmitter(n_tx).transmit(stretch), n_rx, seed=seed,
                        delays=list(range(n_taps)), noise_power=0.01)
        burst, = receive(heard, n_tx)
        assert fit_filter(stretch, burst.samples, np.arange(n_taps))[1] < 0.0126


def test_a_still_channel_is_the_same_in_each_burst():
    rng = np.random.default_rng(0)
    stretches = [band_limited(rng, 2, 3000) for _ in range(5)]
    sent = [padded(stbc.BurstTransmitter(2).transmit(stretch), 0, 77) for stretch in stretches]
    bursts = receive(through(np.hstack(sent), clock_offset=40), 2)
    joined = np.hstack([burst.samples for burst in bursts])
    left = fit_filter(np.hstack(stretches), joined, np.arange(3))[1]
    assert left < 1.5 * NOISE  # each stretch lacks the echo of the one before


def test_bursts_come_through_a_channel_that_changes_within_them():
    _, sent = numbered_bursts(20, 5000)
    bursts = receive(through(np.hstack(sent), doppler=1e-4), 2)
    assert [burst.number for burst in bursts] == list(range(20))


def test_a_dead_antenna_and_a_noisy_one_do_no_harm():
    stretches, sent = numbered_bursts(3)
    heard = through(np.hstack(sent), 4, tx_gains=[1, 0], rx_noise=[1, 1, 1e4, 1])
    heard[3] = 0
    for stretch, burst in zip(stretches, receive(heard, 2), strict=True):
        assert fit_filter(stretch, burst.samples[:2])[1] < 1.2 * NOISE


def test_how_the_stream_is_cut_changes_nothing():
    _, sent = numbered_bursts(5, 11000)
    heard = through(np.hstack(sent), clock_offset=30)
    sync = stbc.BurstSync(2, 2)
    cuts = np.sort(np.random.default_rng(0).integers(0, heard.shape[1], 300))
    pieces = [burst for piece in np.split(heard, cuts, axis=1) for burst in sync.feed(piece)]
    assert len(pieces) == 5 and sync.flush() == []
    for piece, whole in zip(pieces, receive(heard, 2), strict=True):
        assert piece.offset == whole.offset and np.array_equal(piece.samples, whole.samples)


def test_a_burst_is_given_by_its_last_sample():
    stretches, sent = numbered_bursts(1)
    burst, = stbc.BurstSync(2, 2).feed(sent[0])
    assert burst.offset == 0
    assert fit_filter(stretches[0], burst.samples, np.arange(1))[1] < 1e-5


@pytest.mark.parametrize("content", ["zeros", "frames", "bursts"])
def test_any_content_is_one_burst_and_no_frame(content):
    stretch = {"zeros": np.zeros((2, 3000)),
               "frames": np.tile(stbc.FrameTransmitter().transmit(b"inside"), 3),
               "bursts": np.hstack(numbered_bursts(3)[1])}[content]
    frame = stbc.FrameTransmitter().transmit(b"outside")
    heard = through(np.hstack([frame, stbc.BurstTransmitter(2).transmit(stretch, 7), frame]))
    (burst,), counters = counted(heard)
    assert burst.number == 7 and counters["bad_headers"] == counters["cut_bursts"] == 0
    assert fit_filter(stretch, burst.samples)[1] < 1.2 * NOISE
    receiver = stbc.FrameReceiver()
    assert [found.payload for found in receiver.feed(heard) + receiver.flush()] == [b"outside"] * 2
    assert receiver.counters() == {"samples": heard.shape[1], "frames_ok": 2, "bad_headers": 0,
                                   "unsupported_headers": 0, "bad_payloads": 0, "mirrored": 0,
                                   "duplicates": 0, "over_budget": 0}


@pytest.mark.parametrize("lost, cause", [
    (slice(0, 400), None), (slice(400, 600), "bad_headers"), (slice(660, 950), "bad_headers"),
    (slice(1200, 1230), "cut_bursts"), (slice(1200, None), "cut_bursts")])
def test_missing_samples_cost_one_burst(lost, cause):
    stretches, sent = numbered_bursts(4)
    sent[1] = np.delete(sent[1], lost, axis=1)
    bursts, counters = counted(through(np.hstack(sent)))
    check_bursts(bursts, stretches, [0, 2, 3])
    assert cause is None or counters[cause] == 1


@pytest.mark.parametrize("tail", [0, 60000])
def test_a_long_burst_that_is_cut_hides_none_behind_it(tail):
    stretches, sent = numbered_bursts(3)
    cut = stbc.BurstTransmitter(2).transmit(np.ones((2, 50000)), 9)[:, :5000]
    bursts, counters = counted(through(padded(np.hstack([cut, *sent]), 0, tail)))
    check_bursts(bursts, stretches, [0, 1, 2])
    assert counters["cut_bursts"] == 1


@pytest.mark.parametrize("value", [np.nan, np.inf, 3e38])
def test_a_wild_sample_costs_only_itself(value):
    stretches, sent = numbered_bursts(3)
    heard = through(np.hstack(sent), noise_power=0.01)
    clean = receive(heard, 2)
    heard[0, clean[1].offset + np.array([100, 500, 800, 1300, 1800])] = value
    for before, after in zip(clean, receive(heard, 2), strict=True):
        changed = abs(after.samples - before.samples) > 0.2
        assert np.isfinite(after.samples).all() and changed.sum() == (after.number == 1)


def test_the_wrong_number_of_antennas_is_named():
    with pytest.warns(RuntimeWarning, match="n_tx is not 4"):
        assert receive(through(numbered_bursts(1)[1][0]), 4) == []


@pytest.mark.parametrize("attempt, message", [
    (lambda: stbc.BurstTransmitter(9), "n_tx is 9"),
    (lambda: stbc.BurstTransmitter(2, level=-1), "level is -1"),
    (lambda: stbc.BurstSync(2, 0), "n_rx is 0"),
    (lambda: stbc.BurstTransmitter(2).transmit(np.ones((3, 10))), r"\(3, 10\).*n_tx=2"),
    (lambda: stbc.BurstTransmitter(1).transmit(np.ones((1, 0))), "length is 0"),
    (lambda: stbc.BurstTransmitter(1).burst_length(2**20 + 1), "1048577; allowed: 1 to 1048576"),
    (lambda: stbc.BurstTransmitter(1).transmit([[1, np.nan]]), "stretch"),
    (lambda: stbc.BurstSync(2, 2).feed(np.ones(10)), r"\(10,\).*n_rx=2")])
def test_wrong_arguments_are_named(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
