# SPDX-License-Identifier: GPL-3.0-or-later
"""decode_blind, against the combiner given the true channel and against LTE's pilots."""

import lte
import numpy as np
import pytest
from common import gaussian, random_symbols
from gnuradio import stbc

CARRIERS = np.r_[-26:0, 1:27]
SNR_DB = {"bpsk": 12, "qpsk": 15, "8psk": 20, "16qam": 22, "64qam": 29}


def multipath(rng, positions, n_tx, n_rx, delays):
    """Rayleigh taps at these delays, in cycles per carrier -> [N, n_tx, n_rx]."""
    taps = gaussian(rng, len(delays), n_tx, n_rx) / np.sqrt(len(delays))
    return np.tensordot(np.exp(-2j * np.pi * np.outer(positions, delays)), taps, 1)


def send(rng, code, modulation, channel, snr_db):
    symbols = random_symbols(rng, modulation, len(channel), code.n_symbols)
    rx = code.encode(symbols) @ channel
    return symbols, rx + gaussian(rng, *rx.shape) * 10 ** (-snr_db / 20)


def check_decoding(rng, code, modulation, channel, positions, snr_db=None):
    """Blind decoding must make hardly more errors than the true channel does."""
    snr_db = snr_db or SNR_DB[modulation]
    symbols, rx = send(rng, code, modulation, channel, snr_db)
    result = stbc.decode_blind(rx, code, modulation, positions, symbols[:2])
    ideal = stbc.combine(rx, code, channel, modulation, 10 ** (-snr_db / 10)).symbols
    least = np.mean(stbc.decide(ideal, modulation) != stbc.decide(symbols, modulation))
    assert np.mean(abs(result.symbols - symbols) > 1e-3) <= 1.3 * least + 0.01
    return result


@pytest.mark.parametrize("kind", ["pbch", "si"])
@pytest.mark.parametrize("change", [{}, {"noise_power": 0.1}, {"echo_delay": 0.01}])
def test_lte_recordings(kind, change):
    _, blind, pilots = lte.count_all_errors(kind, **change)
    assert 0 < pilots and blind <= 1.2 * pilots


@pytest.mark.parametrize("n_rx", [1, 2])
@pytest.mark.parametrize("name", [name for name in stbc.Code.names()
                                  if stbc.Code(name).n_symbols <= stbc.Code(name).n_slots])
def test_every_code(name, n_rx):
    rng = np.random.default_rng(2)
    code = stbc.Code(name)
    positions = np.tile(CARRIERS, 6)
    channel = multipath(rng, positions, code.n_tx, n_rx, np.arange(4) / 64)
    check_decoding(rng, code, "bpsk" if code.is_real else "qpsk", channel, positions)


@pytest.mark.parametrize("modulation", SNR_DB)
@pytest.mark.parametrize("name", ["siso", "alamouti", "rate34-4tx"])
def test_every_modulation(name, modulation):
    rng = np.random.default_rng(3)
    code = stbc.Code(name)
    positions = np.tile(CARRIERS, 8)
    channel = multipath(rng, positions, code.n_tx, 2, np.arange(4) / 64)
    check_decoding(rng, code, modulation, channel, positions)


def test_custom_code_on_eight_antennas():
    rng = np.random.default_rng(4)
    code = stbc.Code(gaussian(rng, 2, 3, 2), gaussian(rng, 2, 3, 2))
    positions = np.tile(CARRIERS, 4)
    channel = multipath(rng, positions, 2, 8, np.arange(3) / 64)
    check_decoding(rng, code, "qpsk", channel, positions)


@pytest.mark.parametrize("scale", [1, 1e-3, 15e3])
def test_scattered_positions_with_a_hole(scale):
    rng = np.random.default_rng(5)
    positions = rng.permutation(np.r_[rng.uniform(0, 20, 200), rng.uniform(26, 50, 200)])
    channel = multipath(rng, positions, 2, 1, np.arange(4) / 64)
    check_decoding(rng, stbc.Code("alamouti"), "qpsk", channel, positions * scale)


@pytest.mark.parametrize("delays", [np.arange(8, 12), [0, 12], np.arange(-6, 7)])
def test_long_and_late_delays(delays):
    rng = np.random.default_rng(6)
    positions = np.tile(CARRIERS, 12)
    channel = multipath(rng, positions, 2, 2, np.divide(delays, 64))
    check_decoding(rng, stbc.Code("alamouti"), "qpsk", channel, positions)


def test_wide_band_with_one_block_per_carrier():
    rng = np.random.default_rng(7)
    positions = np.arange(3000)
    channel = multipath(rng, positions, 2, 2, np.arange(20) / 2048)
    check_decoding(rng, stbc.Code("alamouti"), "qpsk", channel, positions)


@pytest.mark.parametrize("name", ["alamouti", "rate34-4tx"])
@pytest.mark.parametrize("gains", [[1, 1, 1, 1], [1, 0, 0, 0], [1, 1j, -1, -1j]])
def test_flat_channels_with_equal_or_dead_paths(name, gains):
    code = stbc.Code(name)
    channel = np.tile(np.reshape(gains[: code.n_tx], (-1, 1)), (100, 1, 1))
    check_decoding(np.random.default_rng(8), code, "qpsk", channel, None, snr_db=20)


def test_a_null_in_the_band():
    """The channel changes sign at the null, and only its smoothness says so."""
    rng = np.random.default_rng(9)
    positions = np.tile(np.r_[20:0:-1, -20:1], 10)
    for null in np.linspace(-8, 8, 9):
        channel = np.sin((positions - null) / 12)[:, None, None] * gaussian(rng, 1, 1)
        channel /= abs(channel).max()
        check_decoding(rng, stbc.Code("siso"), "qpsk", channel, positions, snr_db=14)


@pytest.mark.parametrize("level", [1e-9, 1, 1e9])
def test_channel_noise_and_quality(level):
    rng = np.random.default_rng(10)
    code = stbc.Code("alamouti")
    positions = np.tile(CARRIERS, 20)
    channel = multipath(rng, positions, 2, 2, np.arange(4) / 64)
    symbols, rx = send(rng, code, "qpsk", channel, 5)
    result = stbc.decode_blind(rx * level, code, "qpsk", positions, symbols[:4])
    assert np.mean(abs(result.channel / level - channel) ** 2) < 0.02
    assert result.noise_power / level**2 == pytest.approx(10**-0.5, rel=0.1)
    assert result.quality == pytest.approx(np.mean(abs(result.symbols - symbols) < 0.1), abs=0.01)


def test_without_known_blocks_the_result_still_explains_rx():
    rng = np.random.default_rng(11)
    code = stbc.Code("alamouti")
    _, rx = send(rng, code, "16qam", np.tile(gaussian(rng, 2, 2), (200, 1, 1)), np.inf)
    result = stbc.decode_blind(rx, code, "16qam")
    np.testing.assert_allclose(code.encode(result.symbols) @ result.channel, rx, atol=1e-2)
    np.testing.assert_array_equal(result.channel, stbc.decode_blind(rx, code, "16qam").channel)


@pytest.mark.parametrize("n_blocks", [1, 2, 9, 300])
def test_noise_gives_finite_results(n_blocks):
    rx = gaussian(np.random.default_rng(12), n_blocks, 2, 1)
    result = stbc.decode_blind(rx, "alamouti", "qpsk", np.arange(n_blocks) % 50)
    assert np.isfinite(result.channel).all() and result.noise_power > 0
    assert 0 <= result.quality <= (0.8 if n_blocks > 100 else 1)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"rx": np.ones((4, 3, 1))}, r"rx has shape \(4, 3, 1\); allowed: \[N, n_slots=2"),
        ({"rx": np.ones((0, 2, 1))}, "rx has 0 blocks"),
        ({"rx": np.ones((4, 2, 9))}, "n_rx is 9"),
        ({"rx": np.zeros((4, 2, 1))}, "RMS of rx is 0"),
        ({"rx": np.full((4, 2, 1), np.nan)}, "rx"),
        ({"subcarriers": [1, 2]}, "subcarriers has shape"),
        ({"subcarriers": [1, 2, 3, np.nan]}, "subcarriers is nan"),
        ({"known": np.ones((5, 2))}, "n_known is 5"),
        ({"known": np.ones(2)}, "known has shape"),
        ({"modulation": "fsk"}, "modulation"),
        ({"code": "real-2tx"}, "bpsk"),
    ],
)
def test_bad_input(change, message):
    arguments = {"rx": np.ones((4, 2, 1)), "code": "alamouti", "modulation": "qpsk", **change}
    with pytest.raises(ValueError, match=message):
        stbc.decode_blind(**arguments)


def flat_burst(seed, n_blocks):
    rng = np.random.default_rng(seed)
    code = stbc.Code("alamouti")
    symbols = rng.choice(stbc.constellation("qpsk"), (n_blocks, 2))
    noise = 0.01 * rng.normal(size=(n_blocks, 2, 1, 2)) @ [1, 1j]
    return code, symbols, code.encode(symbols) @ np.array([[0.8j], [0.5 - 0.3j]]) + noise


@pytest.mark.parametrize("n_blocks", [3, 4, 5, 6])
def test_short_flat_bursts_agree_with_their_known_blocks(n_blocks):
    for seed in range(100):
        code, symbols, rx = flat_burst(seed, n_blocks)
        result = stbc.decode_blind(rx, code, "qpsk", known=symbols[:2])
        np.testing.assert_allclose(result.symbols, symbols, atol=1e-5)


def test_misaligned_known_blocks_lower_the_quality():
    code, symbols, rx = flat_burst(0, 200)
    assert stbc.decode_blind(rx, code, "qpsk", known=symbols[:8]).quality > 0.99
    assert stbc.decode_blind(rx, code, "qpsk", known=symbols[1:9]).quality < 0.3
