# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed-form, cumulant and trained estimators, against their equations and without noise."""

import json

import estimator_models as model
import numpy as np
import pytest
from common import gaussian, random_symbols, run_stbc
from estimator_models import flat_window, nmse, nmse_up_to_sign
from gnuradio import stbc

ALAMOUTI = stbc.Code("alamouti")
RATE34 = stbc.Code("rate34-4tx")
IDENTIFIABLE = [("real-3tx", "bpsk"), ("rate12-3tx", "qpsk"), ("rate34-3tx", "16qam"),
                ("rate34-4tx", "8psk"), ("real-8tx", "bpsk")]


def disguised(code, rng):
    """A user's own code: the same one with its slots and antennas mixed by unitary matrices."""
    left, right = (np.linalg.qr(gaussian(rng, n, n))[0] for n in (code.n_slots, code.n_tx))
    return stbc.Code(left @ code.a @ right, None if code.is_real else left @ code.b @ right)


@pytest.mark.parametrize("n_rx", [2, 3, 8])
@pytest.mark.parametrize("name, modulation", IDENTIFIABLE)
def test_closed_form_is_the_papers_eigenvector(name, modulation, n_rx):
    code = stbc.Code(name)
    rx = flat_window(np.random.default_rng(1), code, modulation, 37, n_rx, snr_db=3).rx
    expected, values = model.closed_form(rx, code)
    found = stbc.estimate_closed_form(rx, code, variant="published")
    assert nmse_up_to_sign(found.channel / np.linalg.norm(found.channel), expected) < 1e-9
    assert found.quality == pytest.approx(1 - values[1] / values[0], rel=0.35)


@pytest.mark.parametrize("name, modulation", IDENTIFIABLE)
def test_closed_form_is_exact_without_noise(name, modulation):
    rng = np.random.default_rng(2)
    for code in [stbc.Code(name), disguised(stbc.Code(name), rng)] * 10:
        symbols, channel, rx = flat_window(rng, code, modulation, 40, 2)
        found = stbc.estimate_closed_form(rx, code, modulation, known=symbols[:1])
        assert nmse(found.channel, channel) < 1e-10
        assert found.is_settled and found.quality > 0.999 and found.noise_power < 1e-5
        power = np.mean(np.abs(symbols) ** 2)  # with no alphabet, the norm is that of the sample
        blind = stbc.estimate_closed_form(rx, code)
        assert nmse_up_to_sign(blind.channel, channel * np.sqrt(power)) < 1e-8
        assert not blind.is_settled


@pytest.mark.parametrize("variant", ["published", "refined"])
def test_closed_form_finds_the_norm_and_the_noise(variant):
    _, channel, rx = flat_window(np.random.default_rng(3), RATE34, "16qam", 4000, 2, snr_db=8)
    found = stbc.estimate_closed_form(rx, RATE34, "16qam", variant=variant)
    assert np.linalg.norm(found.channel) == pytest.approx(np.linalg.norm(channel), rel=0.015)
    assert found.noise_power == pytest.approx(10 ** -0.8, rel=0.04)


def test_online_form_is_the_batch_form_with_fading_weights():
    rx = flat_window(np.random.default_rng(4), RATE34, "qpsk", 200, 2, snr_db=5).rx
    estimator = stbc.Estimator("closed-form-online", RATE34, 2, forgetting=0.97)
    for first, last in [(0, 21), (21, 22), (22, 150), (150, 200)]:
        found = estimator.estimate(rx[first:last]).channel
        expected, _ = model.closed_form(rx[:last], RATE34, 0.97 ** np.arange(last)[::-1])
        assert nmse_up_to_sign(found / np.linalg.norm(found), expected) < 1e-6
    estimator.reset()
    with pytest.raises(RuntimeError, match="too few blocks so far"):
        estimator.estimate(rx[:1])


@pytest.mark.parametrize("variant", ["published", "refined"])
def test_online_form_tracks_a_channel_through_every_sign(variant):
    rng = np.random.default_rng(5)
    start, across = gaussian(rng, 2, 4, 2)
    estimator = stbc.Estimator("closed-form-online", RATE34, 2, "16qam", variant=variant,
                               forgetting=0.95)
    for step, angle in enumerate(np.linspace(0, 2 * np.pi, 600)):
        channel = np.cos(angle) * start + np.sin(angle) * across
        symbols, _, rx = flat_window(rng, RATE34, "16qam", 5, 2, 18, channel)
        found = estimator.estimate(rx, symbols[:2] if step == 0 else None)
        assert nmse(found.channel, channel) < (0.2 if step < 5 else 0.03) and found.is_settled


@pytest.mark.parametrize("variant, modulation", [
    ("published", "bpsk"), ("published", "qpsk"), ("improved", "bpsk"), ("improved", "16qam"),
    ("joint", "qpsk"), ("joint", "8psk")])
def test_cumulant_is_the_papers_eigenvector(variant, modulation):
    rng = np.random.default_rng(6)
    for _ in range(10):
        symbols, _, rx = flat_window(rng, ALAMOUTI, modulation, 203, 1, snr_db=15)
        channel = stbc.estimate_cumulant(rx, ALAMOUTI, modulation, symbols[:2], variant).channel
        h1, h2 = channel[:, 0] / np.linalg.norm(channel)
        columns = np.array([[h1, h2], [h2.conjugate(), -h1.conjugate()]])
        overlaps = np.abs(model.cumulant_column(rx, variant).conj() @ columns)
        assert overlaps.min() < 2e-3


CUMULANT_CODES = [("alamouti", m) for m in ["bpsk", "qpsk", "8psk", "16qam", "64qam"]] + [
    ("alamouti-lte", "qpsk"), ("siso", "16qam"), ("real-2tx", "bpsk"), ("real-3tx", "bpsk"),
    ("real-4tx", "bpsk"), ("real-8tx", "bpsk"), ("rate12-3tx", "qpsk"), ("rate12-3tx", "bpsk"),
    ("rate12-4tx", "16qam"), ("rate12-4tx", "8psk")]


@pytest.mark.parametrize("n_rx", [1, 3])
@pytest.mark.parametrize("name, modulation", CUMULANT_CODES)
def test_cumulant_is_exact_without_noise(name, modulation, n_rx):
    rng = np.random.default_rng(7)
    code = stbc.Code(name)
    line_of_sight = np.exp(2j * np.pi * np.outer(rng.random(code.n_tx), np.ones(n_rx)))
    for given in [line_of_sight] + [None] * 8:
        symbols, channel, rx = flat_window(rng, code, modulation, 1000, n_rx, channel=given)
        found = stbc.estimate_cumulant(rx, code, modulation, known=symbols[:2])
        assert nmse(found.channel, channel) < 1e-9 and found.quality > 0.999


@pytest.mark.parametrize("variant", ["published", "joint"])
@pytest.mark.parametrize("name, modulation", [
    ("alamouti-lte", "qpsk"), ("real-3tx", "bpsk"), ("real-4tx", "bpsk"), ("rate12-3tx", "qpsk"),
    ("rate12-4tx", "qpsk")])
def test_unrefined_cumulants_converge_on_unequal_paths(name, modulation, variant):
    rng = np.random.default_rng(8)
    code = stbc.Code(name)
    phases = np.exp(1j * np.pi * (0.25 + 0.5 * rng.integers(0, 4, (code.n_tx, 2))))
    gains = np.array([0.5, 1.2, 0.3, 0.6])[:code.n_tx, None]
    symbols, channel, rx = flat_window(rng, code, modulation, 4000, 2, 20, gains * phases)
    found = stbc.estimate_cumulant(rx, code, modulation, symbols[:4], variant)
    assert nmse(found.channel, channel) < 5e-3
    assert found.noise_power == pytest.approx(0.01, rel=0.1)


def test_known_blocks_label_the_symbols_where_an_antenna_has_faded():
    rng = np.random.default_rng(9)
    code = stbc.Code("rate12-3tx")
    for _ in range(20):
        channel = gaussian(rng, 3, 1) * [[1], [1], [0]]
        symbols, _, rx = flat_window(rng, code, "qpsk", 300, 1, 25, channel)
        assert nmse(stbc.estimate_cumulant(rx, code, "qpsk", symbols[:1]).channel, channel) < 1e-3


@pytest.mark.parametrize("n_windows", [3, 13])
def test_windows_are_estimated_one_by_one(n_windows):
    rng = np.random.default_rng(10)
    windows = [flat_window(rng, ALAMOUTI, "qpsk", 101, 2, 20) for _ in range(n_windows)]
    symbols, channels, rx = map(np.array, zip(*windows))
    found = stbc.estimate_cumulant(rx, ALAMOUTI, "qpsk", known=symbols[:, :2])
    assert nmse(found.channel, channels) < 3e-4 and found.is_settled
    assert not stbc.estimate_cumulant(rx, ALAMOUTI, "qpsk", known=symbols[0, :1]).is_settled


def test_following_carries_one_known_block_through_a_fading_channel():
    rng = np.random.default_rng(11)
    estimator = stbc.Estimator("cumulant", ALAMOUTI, 1, "qpsk", follow=True)
    for step in range(100):
        channel = np.exp([[0.1j * step], [-0.23j * step]])
        symbols, _, rx = flat_window(rng, ALAMOUTI, "qpsk", 100, 1, 15, channel)
        assert nmse(estimator.estimate(rx, symbols[:0 if step else 1]).channel, channel) < 0.01


@pytest.mark.parametrize("name", ["alamouti", "rate34-3tx", "quasi-4tx"])
def test_training_is_least_squares(name):
    code = stbc.Code(name)
    symbols, _, rx = flat_window(np.random.default_rng(12), code, "16qam", 20, 3, snr_db=10)
    expected, residuals, _, _ = np.linalg.lstsq(
        code.encode(symbols[:5]).reshape(-1, code.n_tx), rx[:5].reshape(-1, 3), rcond=None)
    found = stbc.estimate_trained(rx, code, symbols[:5])
    assert nmse(found.channel, expected) < 1e-10
    freedom = 3 * (5 * code.n_slots - code.n_tx)
    assert found.noise_power == pytest.approx(residuals.sum() / freedom, rel=1e-3)


@pytest.mark.parametrize("name", ["alamouti", "quasi-4tx"])
def test_pilot_carriers_train_all_carriers_through_a_basis(name):
    rng = np.random.default_rng(13)
    code = stbc.Code(name)
    basis = np.exp(-2j * np.pi * np.outer(np.arange(32), np.arange(3)) / 32)
    channels = np.einsum("cl,ltr->ctr", basis, gaussian(rng, 3, code.n_tx, 4))
    rotations = np.linalg.qr(gaussian(rng, 32, code.n_tx, code.n_tx))[0]
    symbols = random_symbols(rng, "qpsk", 32 * 4, code.n_symbols)
    rx = code.encode(symbols).reshape(32, 4, code.n_slots, -1) @ (rotations @ channels)[:, None]
    pilots = np.arange(1, 128, 14)
    found = stbc.estimate_trained(rx, code, symbols[pilots], pilots, basis, rotations)
    assert nmse(found.channel, channels) < 1e-9
    assert nmse(found.effective, rotations @ channels) < 1e-9
    rx += 0.1 * gaussian(rng, *rx.shape)
    errors = [nmse(stbc.estimate_trained(rx, code, symbols[pilots], pilots, basis, rotations,
                                         "qpsk", variant).channel, channels)
              for variant in ["published", "refined"]]
    assert errors[1] < errors[0] / 5
    with pytest.raises(ValueError, match="known has 2 blocks.* 3 or more sub-channels"):
        stbc.estimate_trained(rx, code, symbols[pilots[:2]], pilots[:2], basis, rotations)


@pytest.mark.parametrize("name, one_rx, two_rx", [
    ("real-3tx", 2, 1), ("rate12-3tx", 2, 1), ("rate34-3tx", 2, 1), ("rate34-4tx", 2, 1),
    ("real-2tx", 2, 2), ("alamouti", 4, 4), ("real-4tx", 4, 4), ("rate12-4tx", 4, 4)])
def test_ambiguity_is_found_from_the_matrices(name, one_rx, two_rx):
    for code in [stbc.Code(name), disguised(stbc.Code(name), np.random.default_rng(14))]:
        for n_rx, dimension in [(1, one_rx), (2, two_rx)]:
            if dimension == 1:
                stbc.Estimator("closed-form", code, n_rx)
                continue
            with pytest.raises(ValueError, match=f"in {dimension} dimensions.*work here:.*trained"):
                stbc.Estimator("closed-form", code, n_rx)


@pytest.mark.parametrize("method, name, message", [
    ("closed-form", "alamouti", "work here: cumulant"),
    ("closed-form", "quasi-4tx", "not orthogonal"),
    ("cumulant", "rate34-3tx", "phase open.*work here: closed-form"),
    ("cumulant", "rate34-4tx", "mixes symbols with conjugates"),
    ("psychic", "alamouti", "allowed: closed-form")])
def test_a_refusal_gives_the_reason_and_another_method(method, name, message):
    for modulation in ["bpsk", "qpsk"]:
        with pytest.raises(ValueError, match=message):
            stbc.Estimator(method, name, 2, modulation)


def test_quality_flags_estimates_that_cannot_be_right():
    rng = np.random.default_rng(15)
    noise = gaussian(rng, 400, 4, 2)
    assert stbc.estimate_closed_form(noise, RATE34).quality < 0.1
    assert stbc.estimate_closed_form(noise, RATE34, "qpsk").quality < 0.1
    assert stbc.estimate_cumulant(noise[:, :2], ALAMOUTI, "qpsk").quality < 0.1
    twins = gaussian(rng, 4, 1) * np.ones(2)  # two antennas that hear what one would
    assert stbc.estimate_closed_form(
        flat_window(rng, RATE34, "qpsk", 400, 2, 3, twins).rx, RATE34).quality < 0.03
    clean = flat_window(rng, RATE34, "qpsk", 400, 2, channel=twins).rx
    with pytest.raises(RuntimeError, match="ambiguous"):
        stbc.estimate_closed_form(clean, RATE34)


def test_any_dtype_strides_and_scale_give_the_same_estimate():
    symbols, channel, rx = flat_window(np.random.default_rng(16), ALAMOUTI, "qpsk", 99, 2, 20)
    for variant in ["refined", "published"]:
        expected = stbc.estimate_cumulant(rx, ALAMOUTI, "qpsk", symbols[:2], variant).channel
        for same, scale in [(rx.astype(np.complex64), 1), (np.asfortranarray(rx), 1),
                            (rx.repeat(2, axis=0)[::2], 1), (rx * 1e-10, 1e-10), (rx * 1e10, 1e10)]:
            found = stbc.estimate_cumulant(same, "alamouti", "qpsk", symbols[:2], variant).channel
            assert nmse(found / scale, expected) < 1e-9


@pytest.mark.parametrize("estimate", [stbc.estimate_closed_form, stbc.estimate_cumulant])
def test_bad_input_gets_a_clear_error(estimate):
    symbols, _, rx = flat_window(np.random.default_rng(17), stbc.Code("real-3tx"), "bpsk", 20, 2)
    one_nan = rx.copy()
    one_nan[7, 1, 1] = np.nan
    for bad, options, message in [
        (rx[:2], {}, "too few blocks, 2"), (rx[:0], {}, "blocks is 0"), (one_nan, {}, "NaN"),
        (0 * rx, {}, "all zeros"), (rx * 1e15, {}, "mean power of rx"),
        (rx[0], {}, r"shape \(4, 2\)"), (rx[:, :3], {}, "n_slots=4"),
        (np.tile(rx, 5), {}, "n_rx is 10"), (rx, {"known": symbols[:, :2]}, "n_symbols=4"),
        (rx[:10], {"known": symbols}, "known blocks is 20"), (rx, {"known": 0 * symbols}, "known"),
        (rx, {"variant": "best"}, "allowed: refined"), (rx, {"passes": 101}, "passes is 101"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimate(bad, "real-3tx", "bpsk", **options)


def test_codes_command_tells_which_receivers_suit():
    listing = json.loads(run_stbc("codes", "--json").stdout)
    codes = {code["name"]: code for code in listing["codes"]}
    assert list(codes) == stbc.Code.names()
    assert codes["rate34-4tx"]["rate"] == 0.75
    assert codes["rate34-4tx"]["least_rx"]["closed-form"] == 2
    assert codes["rate34-4tx"]["least_rx"]["cumulant"] is None
    assert codes["alamouti"]["least_rx"]["closed-form"] is None
    assert codes["alamouti"]["least_rx"]["cumulant"] == 1
    assert [book["name"] for book in listing["codebooks"]] == stbc.Codebook.names()
    assert "mixes symbols with conjugates" in run_stbc("codes", "--code", "rate34-4tx").stdout


def test_codes_command_takes_files(tmp_path):
    known = stbc.Code("alamouti")
    padded = {name: np.pad(getattr(known, name), [(0, 0), (0, 1), (0, 0)]) for name in "ab"}
    np.savez(tmp_path / "mine.npz", **padded)
    stbc.Codebook("grassmann-2tx-4x16").save(tmp_path / "book.npy")
    row = run_stbc("codes", "--code", "mine.npz", cwd=tmp_path).stdout.splitlines()[1].split()
    assert row[:5] == ["mine.npz", "2", "3", "2/3", "complex"] and "1" in row[5:]
    listing = json.loads(run_stbc("codes", "--code", "book.npy", "--json", cwd=tmp_path).stdout)
    assert [book["size"] for book in listing["codebooks"]] == [16] and not listing["codes"]


def cumulant_given_known(rng, symbols, known, noise):
    rx = ALAMOUTI.encode(symbols) @ np.array([[0.8j], [0.5 - 0.3j]])
    rx = rx + noise * gaussian(rng, *rx.shape)
    return stbc.estimate_cumulant(rx, ALAMOUTI, "qpsk", known=known)


def test_misaligned_known_blocks_do_not_settle():
    rng = np.random.default_rng(0)
    symbols = rng.choice(stbc.constellation("qpsk"), (200, 2))
    estimate = cumulant_given_known(rng, symbols, symbols[1:9], 0.014)
    assert not estimate.is_settled
    assert estimate.quality < 0.5


def test_repetitive_data_settles_only_on_the_true_channel():
    rng = np.random.default_rng(0)
    symbols = np.full((100, 2), stbc.constellation("qpsk")[0])
    estimates = [cumulant_given_known(rng, symbols, symbols[:2], 0.014) for _ in range(20)]
    wrong = [e for e in estimates if abs(e.channel - [[0.8j], [0.5 - 0.3j]]).max() > 0.1]
    assert wrong
    assert not any(e.is_settled or e.quality > 0.5 for e in wrong)


@pytest.mark.parametrize("noise", [0.03, 0.2, 0.4])
def test_noise_alone_leaves_an_estimate_settled(noise):
    rng = np.random.default_rng(1)
    for _ in range(100):
        symbols = rng.choice(stbc.constellation("qpsk"), (200, 2))
        assert cumulant_given_known(rng, symbols, symbols[:4], noise).is_settled
