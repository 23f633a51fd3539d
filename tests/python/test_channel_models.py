# SPDX-License-Identifier: GPL-3.0-or-later
"""Named channels, antenna correlation and compression, measured from the channel's output."""

import numpy as np
import pytest
from common import gaussian, power
from gnuradio import stbc
from scipy import special, stats
from test_channel import run_block

# RMS delay spreads in ns: TS 36.101's, the nominal 100 of TR 38.901, and those that TGn's tables
# give, which it rounds to 15, 50 and 100.
SPREADS = {"epa": 43, "eva": 357, "etu": 991, **{f"tdl-{kind}": 100 for kind in "abcde"},
           "tgn-b": 15.6, "tgn-d": 50, "tgn-e": 99}
FIRST_TAP_K_DB = {"tdl-d": 13.3, "tdl-e": 22}
RAY_SHARES = {"tdl-d": 0.888, "tdl-e": 0.894}  # of all the power
each_model = pytest.mark.parametrize("model", SPREADS)

# TS 36.101, tables B.2.3.2-2 and -3: the first row of the matrix of all pairs of antennas.
FIRST_ROWS = {
    ("low", 2, 2): [1, 0, 0, 0],
    ("medium", 1, 2): [1, 0.9],
    ("medium", 2, 2): [1, 0.9, 0.3, 0.27],
    ("medium", 4, 2): [1, 0.9, 0.8748, 0.7873, 0.5856, 0.5271, 0.3, 0.27],
    ("high", 2, 1): [1, 0.9],
    ("high", 2, 2): [1, 0.9, 0.9, 0.81],
    ("high", 4, 4): [1, 0.9882, 0.9541, 0.8999, 0.9882, 0.9767, 0.943, 0.8894,
                     0.9541, 0.943, 0.9105, 0.8587, 0.8999, 0.8894, 0.8587, 0.8099],
}


def sound(n_tx, n_rx, n_draws, **settings):
    """Impulse responses [n_draws, n_tx, n_rx, n_taps], each heard through a fresh draw."""
    length = len(stbc.Channel(n_tx, n_rx, **settings).taps())
    channel = stbc.Channel(n_tx, n_rx, redraw_period=n_tx * length, **settings)
    impulses = np.zeros((n_tx, n_draws, n_tx, length))
    impulses[range(n_tx), :, range(n_tx), -channel.first_delay()] = 1
    heard = channel.apply(impulses.reshape(n_tx, -1))
    return heard.reshape(n_rx, n_draws, n_tx, length).transpose(1, 2, 0, 3)


def response(taps, frequency):
    return taps @ np.exp(-2j * np.pi * frequency * np.arange(taps.shape[-1]))


def rms_delay(taps):
    """In samples, from E|H'|^2 and E H' H*, which are moments of the delay profile. Within the band
    that holds however few samples the profile spans, where the taps' own spread does not."""
    band = np.array([-0.3, -0.1, 0.1, 0.3])
    gains = np.array([response(taps, f) for f in band])
    slopes = np.array([response(taps * np.arange(taps.shape[-1]), f) for f in band])
    mean = np.mean(slopes * gains.conj()).real / power(gains)
    return np.sqrt(power(slopes - mean * gains) / power(gains))


def covariance(taps):
    """Of the pairs of antennas, at one frequency."""
    gains = response(taps, 0.1).reshape(len(taps), -1)
    return gains.T @ gains.conj() / len(gains)


def test_every_model_is_tested():
    assert stbc.Channel.models() == list(SPREADS)


@each_model
@pytest.mark.parametrize("rate", [1e6, 30.72e6])
def test_the_delay_spread_and_power_are_the_standard_s(model, rate):
    taps = sound(1, 8, 1000, model=model, sample_rate=rate)
    assert rms_delay(taps) / rate * 1e9 == pytest.approx(SPREADS[model], rel=0.02)
    assert power(response(taps, 0.2)) == pytest.approx(1, rel=0.04)


@pytest.mark.parametrize("spread", [10e-9, 1e-6])
def test_a_tdl_takes_the_delay_spread_asked_for(spread):
    taps = sound(1, 8, 500, model="tdl-c", sample_rate=7.68e6, delay_spread=spread)
    assert rms_delay(taps) / 7.68e6 == pytest.approx(spread, rel=0.02)


@pytest.mark.parametrize("model", FIRST_TAP_K_DB)
def test_the_first_tap_of_a_line_of_sight_is_rician(model):
    """The rate puts the next tap beyond the interpolator's reach."""
    settings = dict(model=model, sample_rate=1e9, delay_spread=3e-7 if model == "tdl-d" else 3e-8)
    first = -stbc.Channel(**settings).first_delay()
    gains = np.abs(sound(1, 8, 150, correlation="high", **settings)[:, 0, :, first])
    k = 10 ** (FIRST_TAP_K_DB[model] / 10)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(RAY_SHARES[model] / (2 * k)))
    assert stats.kstest(gains[:, 0], rice.cdf).pvalue > 0.01
    assert np.std(gains) == pytest.approx(rice.std(), rel=0.15)


def standard_autocorrelation(model, periods):
    """The transform of the Doppler spectrum, at lags in periods of the Doppler shift."""
    if model.startswith("tgn"):
        shifts = np.linspace(-5, 5, 2001)
        bell = 1 / (1 + 9 * shifts ** 2)
        return np.cos(2 * np.pi * np.outer(periods, shifts)) @ bell / bell.sum()
    ray = RAY_SHARES.get(model, 0)
    return ray * np.exp(2j * np.pi * 0.7 * periods) + (1 - ray) * special.j0(2 * np.pi * periods)


@each_model
def test_the_doppler_spectrum_is_the_standard_s(model):
    """A train of impulses, 16 to a period of the Doppler shift, follows every tap at once."""
    spacing, length, per_period = 100, 1024, 16
    channel = stbc.Channel(1, 4, model=model, sample_rate=1e10 / SPREADS[model],
                           doppler=1 / (per_period * spacing))
    heard = channel.apply([np.arange((length + 2) * spacing) % spacing == 0])
    taps = heard.reshape(4, -1, spacing)[:, 1:-1].swapaxes(1, 2)
    spectrum = power(np.fft.fft(taps * np.hanning(length)), axis=(0, 1))
    spectrum /= spectrum.sum()
    lags = np.arange(2 * per_period)
    np.testing.assert_allclose(length * np.fft.ifft(spectrum)[lags],
                               standard_autocorrelation(model, lags / per_period), atol=0.06)
    edge = 5 if model.startswith("tgn") else 1
    assert spectrum[per_period * np.abs(np.fft.fftfreq(length)) > edge + 0.1].sum() < 1e-5


@pytest.mark.parametrize("model", ["eva", "tdl-d"])
@pytest.mark.parametrize("level, n_tx, n_rx", FIRST_ROWS)
def test_a_level_gives_the_standard_s_correlation(model, level, n_tx, n_rx):
    found = covariance(sound(n_tx, n_rx, 2500, model=model, sample_rate=1e6, correlation=level))
    np.testing.assert_allclose(found[0] / found[0, 0], FIRST_ROWS[level, n_tx, n_rx], atol=0.05)
    np.testing.assert_allclose(np.diag(found), 1, atol=0.07)


@pytest.mark.parametrize("paths", [dict(), dict(rician_k=10), dict(doppler=5e-3)])
def test_a_user_s_matrices_give_their_kronecker_product(paths):
    tx = [[1, 0.6j], [-0.6j, 1]]
    steps = np.subtract.outer(range(3), range(3))
    rx = 0.8 ** np.abs(steps) * np.exp(0.5j * steps)
    found = covariance(sound(2, 3, 20_000, tx_correlation=tx, rx_correlation=rx, **paths))
    np.testing.assert_allclose(found, np.kron(tx, rx), atol=0.025)


def test_correlation_lasts_while_the_channel_moves():
    channel = stbc.Channel(1, 2, model="epa", sample_rate=1e6, doppler=2e-3, correlation="medium")
    gains = channel.apply(np.ones((1, 100_000)))
    assert np.corrcoef(gains)[0, 1] == pytest.approx(0.9, abs=0.03)


def test_a_singular_matrix_makes_the_antennas_alike():
    heard = stbc.Channel(1, 3, rx_correlation=np.ones((3, 3)), rician_k=1).apply(np.ones((1, 4)))
    np.testing.assert_allclose(heard, heard[[0, 0, 0]], atol=1e-5)


def test_the_response_at_an_instant_holds_the_moving_ray_and_the_correlation():
    channel = stbc.Channel(1, 2, model="tdl-d", sample_rate=5e6, correlation="high", doppler=2e-4)
    tone, instants = np.exp(0.6j * np.pi * np.arange(9000)), np.arange(50, 8950, 97)
    heard = channel.apply([tone]) / tone
    truth = np.array([channel.response([0.3], at=at)[0, 0] for at in instants])
    np.testing.assert_allclose(truth, heard[:, instants].T, atol=1e-3)


@pytest.mark.parametrize("smoothness", [0.5, 3, 100])
def test_each_amplifier_follows_rapp_s_curve_before_the_paths(smoothness):
    sizes = np.append(np.geomspace(1e-3, 10, 200), 0)
    tx = np.array([sizes * np.exp(1j * sizes), -sizes[::-1]])
    channel = stbc.Channel(2, 1, taps=[[[1], [3]]], saturation=0.5, smoothness=smoothness)
    limited = tx / (1 + np.abs(tx / 0.5) ** (2 * smoothness)) ** (0.5 / smoothness)
    np.testing.assert_allclose(channel.apply(tx)[0], [1, 3] @ limited, atol=1e-5)
    channel.set_saturation(0)
    np.testing.assert_allclose(channel.apply(tx)[0], [1, 3] @ tx, atol=1e-5)


def test_the_block_gives_the_numpy_result():
    settings = dict(model="tgn-e", sample_rate=20e6, correlation="medium", doppler=1e-4,
                    saturation=1, seed=2)
    tx = gaussian(np.random.default_rng(1), 2, 3000)
    rx, _ = run_block(stbc.channel(2, 2, **settings), tx, 2, max_items=100)
    np.testing.assert_array_equal(rx, stbc.Channel(2, 2, **settings).apply(tx))


@pytest.mark.parametrize("settings, message", [
    (dict(model="tdl-f", sample_rate=1e6), "allowed: epa, eva, .* tgn-e"),
    (dict(model="epa"), "sample_rate is 0"),
    (dict(model="epa", sample_rate=1e6, delays=[0]), "delays is given with epa"),
    (dict(model="tdl-d", sample_rate=1e6, rician_k=1), "rician_k is given with tdl-d"),
    (dict(model="epa", sample_rate=1e6, delay_spread=1e-7), "delay spread is given with epa"),
    (dict(delay_spread=1e-7), "with no named channel"),
    (dict(model="tdl-a", sample_rate=1e6, delay_spread=100), "in seconds is 100"),
    (dict(model="etu", sample_rate=1e9), "etu lasts 5000 samples"),
    (dict(correlation="some"), "allowed: low, medium, high"),
    (dict(correlation=np.eye(2)), "allowed: a name"),
    (dict(correlation="high", taps=np.ones((1, 2, 2))), "correlation is given with taps"),
    (dict(tx_correlation=np.eye(3)), "tx_correlation has shape"),
    (dict(tx_correlation=[[1, 0.5j], [0.5j, 1]]), "Hermitian"),
    (dict(rx_correlation=2 * np.eye(2)), "1 on its diagonal"),
    (dict(rx_correlation=[[1, 2], [2, 1]]), "eigenvalue -1"),
    (dict(rx_correlation=[[1, np.nan], [np.nan, 1]]), "NaN"),
    (dict(saturation=-1), "saturation is -1"),
    (dict(smoothness=0), "smoothness is 0"),
])
def test_wrong_settings_are_named(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        stbc.Channel(**settings)
