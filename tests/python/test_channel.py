# SPDX-License-Identifier: GPL-3.0-or-later
"""The fading channel against theory and numpy, and its block against its numpy form."""

import numpy as np
import pytest
from common import gaussian, power
from gnuradio import blocks, gr, stbc
from link_helpers import run_chain, stop, wait_until
from scipy import special, stats

IDEAL = np.ones((1, 1, 1))


def through_ideal_path(signal, **settings):
    return stbc.Channel(1, 1, taps=IDEAL, **settings).apply([signal])[0]


def draws(channel, n):
    result = []
    for _ in range(n):
        channel.redraw()
        result.append(channel.taps())
    return np.array(result)


def test_fixed_taps_convolve_with_gains_and_skew():
    rng = np.random.default_rng(0)
    taps, tx = gaussian(rng, 5, 3, 2), gaussian(rng, 3, 1001)
    channel = stbc.Channel(3, 2, taps=taps, tx_gains=[1, 0, 2], rx_gains=[3, 1], rx_skew=[0, 7])
    expected = [sum(gain * np.convolve(tx[t], taps[:, t, r]) for t, gain in enumerate([1, 0, 2]))
                for r in range(2)]
    rx = channel.apply(tx)
    np.testing.assert_allclose(rx[0], 3 * expected[0][:1001], atol=1e-4)
    np.testing.assert_allclose(rx[1], np.pad(expected[1], (7, 0))[:1001], atol=1e-4)


def test_fractional_delays_have_their_ideal_response():
    frequencies = np.arange(-26, 27) / 64
    for delay in (0.1, 0.5, 30.77):
        response = stbc.Channel(1, 1, taps=IDEAL, delays=[delay]).response(frequencies)
        ideal = np.exp(-2j * np.pi * frequencies * delay)
        assert np.abs(response.ravel() - ideal).max() < 1e-3


def test_the_taps_read_back_are_the_ones_applied_to_each_burst():
    channel = stbc.Channel(1, 1, delays=[0.3, 4.6], seed=3)
    for _ in range(2):
        channel.redraw()
        rx = channel.apply([np.eye(100)[40]])[0]
        taps = channel.taps().ravel()
        assert len(rx) == 100
        np.testing.assert_allclose(rx[40 + channel.first_delay():][:len(taps)], taps, atol=1e-6)


def test_the_response_at_an_instant_is_the_one_applied_then():
    channel = stbc.Channel(1, 2, delays=[0.3, 4.6], rician_k=1, doppler=2e-4, rx_skew=[0, 1.5])
    tone, instants = np.exp(0.6j * np.pi * np.arange(9000)), np.arange(50, 8950, 97)
    foretold = np.array([channel.response([0.3], at=at)[0, 0] for at in instants])
    heard = channel.apply([tone]) / tone
    recalled = np.array([channel.response([0.3], at=at)[0, 0] for at in instants])
    np.testing.assert_allclose(foretold, heard[:, instants].T, atol=1e-3)
    np.testing.assert_allclose(recalled, foretold, atol=1e-5)


def test_an_instant_of_another_draw_or_doppler_shift_is_refused():
    channel = stbc.Channel(1, 1, doppler=1e-4, redraw_period=1000)
    channel.apply(np.ones((1, 1500)))
    channel.set_noise_power(1)
    for instant in (999, 2000, float("nan")):
        with pytest.raises(ValueError, match="allowed: 1000 to 1999"):
            channel.response([0], at=instant)
    channel.set_doppler(0)
    with pytest.raises(ValueError, match="allowed: 1500 to 1999"):
        channel.response([0], at=1499)


def test_paths_are_independent_and_rayleigh_with_the_given_powers():
    taps = draws(stbc.Channel(2, 2, powers=[6, 3, 1]), 4000).reshape(4000, -1)
    scaled = taps / np.sqrt(np.repeat([0.6, 0.3, 0.1], 4))
    np.testing.assert_allclose(scaled.conj().T @ scaled / 4000, np.eye(12), atol=0.06)
    assert stats.kstest(np.abs(scaled.ravel()) ** 2, "expon").pvalue > 0.01


def test_a_steady_ray_gives_the_rice_distribution():
    k = 4
    taps = draws(stbc.Channel(2, 2, rician_k=k), 2000).ravel()
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.abs(taps), rice.cdf).pvalue > 0.01


def test_doppler_gives_clarkes_autocorrelation_at_unit_power():
    doppler = 1e-3
    gains = stbc.Channel(1, 8, doppler=doppler, redraw_period=2000).apply(np.ones((1, 400_000)))
    gains = gains.reshape(-1, 2000)
    correlation = np.mean(gains * gains[:, :1].conj(), axis=0)
    np.testing.assert_allclose(
        correlation, special.j0(2 * np.pi * doppler * np.arange(2000)), atol=0.08)
    np.testing.assert_allclose(power(gains, axis=0), 1, atol=0.1)
    assert stats.kstest(np.abs(gains[:, -1]) ** 2, "expon").pvalue > 0.01


def test_noise_is_white_circular_and_gaussian_into_its_tail():
    noise = stbc.Channel(1, 2, noise_power=0.5, rx_noise=[1, 4]).apply(np.zeros((1, 500_000)))
    np.testing.assert_allclose(power(noise, axis=1), [0.5, 2], rtol=0.005)
    unit = noise / np.sqrt([[0.5], [2]])
    assert np.sum(np.abs(unit) ** 2 > 9) == pytest.approx(unit.size * np.exp(-9), rel=0.3)
    assert stats.kstest(unit[0, :50_000].real * np.sqrt(2), "norm").pvalue > 0.01
    for other in (unit[0].conj(), unit[1]):
        correlation = np.fft.ifft(np.fft.fft(unit[0]) * np.fft.fft(other).conj()) / len(other)
        assert np.abs(correlation).max() < 0.007
    assert np.abs(np.fft.ifft(np.abs(np.fft.fft(unit[0])) ** 2)[1:]).max() / 500_000 < 0.007


@pytest.mark.parametrize("ppm", [-1000, -40, 40, 1000])
def test_a_clock_offset_resamples_a_full_band_cleanly(ppm):
    frequencies = np.arange(-26, 27, 4) / 64

    def signal(times):
        return np.exp(2j * np.pi * np.outer(times, frequencies)).sum(axis=1)

    rx = through_ideal_path(signal(np.arange(30_000)), clock_offset=ppm)
    assert abs(len(rx) - round(30_000 * (1 + ppm * 1e-6))) <= 1
    expected = signal(np.arange(len(rx)) / (1 + ppm * 1e-6))
    assert power((rx - expected)[20:-20]) < 1e-6 * power(expected)


def test_phase_noise_walks_at_the_rate_of_its_linewidth():
    phase = np.unwrap(np.angle(through_ideal_path(np.ones(400_000), phase_noise=1e-4)))
    for lag in (1, 100):
        assert np.var(phase[lag:] - phase[:-lag]) == pytest.approx(2e-4 * np.pi * lag, rel=0.06)


def test_tone_dc_and_level():
    rx = through_ideal_path(np.zeros(1000), tone_power=4, tone_frequency=-0.1, dc_power=9,
                            level_db=20)
    expected = np.zeros(1000)
    expected[[0, -100]] = 30, 20
    np.testing.assert_allclose(np.abs(np.fft.fft(rx)) / 1000, expected, atol=1e-3)


def test_iq_imbalance_makes_the_image_that_theory_gives():
    tone = np.exp(0.2j * np.pi * np.arange(100))
    spectrum = np.abs(np.fft.fft(through_ideal_path(tone, iq_gain_db=1, iq_phase_deg=5)))
    branch = 10 ** (1 / 20) * np.exp(1j * np.radians(5))
    assert spectrum[-10] / spectrum[10] == pytest.approx(abs((1 - branch) / (1 + branch)), rel=1e-3)


def test_setters_cause_no_jump():
    channel = stbc.Channel(1, 1, carrier_offset=1e-3, seed=1)
    pieces = []
    for name, value in [("doppler", 1e-3), ("carrier_offset", -2e-3), ("clock_offset", 500),
                        ("doppler", 0), ("clock_offset", 0), ("noise_power", 0)]:
        pieces.append(channel.apply(np.ones((1, 777)), last=False)[0])
        getattr(channel, "set_" + name)(value)
        assert channel.impairments()[name] == value
    assert np.abs(np.diff(np.concatenate(pieces))).max() < 0.04


@pytest.mark.parametrize("make", [stbc.Channel, stbc.channel])
@pytest.mark.parametrize("settings, message", [
    (dict(n_rx=9, rx_gains=[1] * 9), "n_rx is 9"),
    (dict(delays=[0, -1]), "delays is -1"),
    (dict(delays=[0, 1], powers=[1]), "powers has 1 paths; allowed: 2"),
    (dict(powers=[0, 0]), "powers is all zeros"),
    (dict(noise_power=float("nan")), "noise_power is nan"),
    (dict(rx_gains=[1]), "rx_gains has 1 values; allowed: 2"),
    (dict(taps=np.ones((4, 2, 1))), "taps has shape"),
    (dict(taps=np.ones((4, 2, 2)), doppler=1e-4), "fixed taps do not fade"),
    (dict(seed=-1), "seed is -1"),
    (dict(snr=3), "no setting 'snr'"),
])
def test_wrong_settings_are_named(make, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(**settings)


def run_block(block, tx, n_rx, tag_offsets=(), max_items=10_000):
    sinks = run_chain(tx, [block], n_rx, [(offset, "burst") for offset in tag_offsets], max_items)
    return np.array([sink.data() for sink in sinks]), [[t.offset for t in s.tags()] for s in sinks]


@pytest.mark.parametrize("max_items", [1, 100, 10_000])
def test_the_block_gives_the_whole_numpy_result_and_moves_tags(max_items):
    settings = dict(delays=[0, 2.5], doppler=1e-4, noise_power=0.1, clock_offset=800, seed=5)
    tx = gaussian(np.random.default_rng(1), 2, 6000)
    rx, tags = run_block(stbc.channel(2, 3, **settings), tx, 3, [0, 5000], max_items)
    np.testing.assert_array_equal(rx, stbc.Channel(2, 3, **settings).apply(tx))
    assert tags == [[0, 5004]] * 3


def test_a_second_run_counts_its_tags_from_its_own_start():
    block = stbc.channel(1, 1, clock_offset=800)
    for _ in range(2):
        assert run_block(block, np.ones((1, 6000)), 1, [0, 5000])[1] == [[0, 5004]]


def test_a_tag_redraws_at_its_own_sample():
    block = stbc.channel(1, 1, delays=[0.5], redraw_tag="burst")
    rx, _ = run_block(block, np.ones((1, 1000)), 1, [300, 305, 700])
    jumps = 101 + np.flatnonzero(np.abs(np.diff(rx[0, 100:900])) > 1e-4)
    assert list(jumps) == [300, 305, 700]


def test_the_block_takes_changes_while_running_and_refuses_wrong_ones():
    block = stbc.channel(1, 1)
    top, probe = gr.top_block(), blocks.probe_signal_c()
    top.connect(blocks.vector_source_c([1], repeat=True), block, probe)
    top.start()
    for step in range(20):
        block.set_clock_offset(step)
        block.redraw()
    with pytest.raises(ValueError, match="doppler is 1"):
        block.set_doppler(1)
    block.set_level_db(20)
    wait_until(lambda: abs(probe.level() / block.taps().item() - 10) <= 0.02)
    stop(top)
    assert block.impairments()["doppler"] == 0
