# SPDX-License-Identifier: GPL-3.0-or-later
"""decode_lte and the LTE block, on cells made from the standard. lte_limits.py goes further."""

import numpy as np
import pmt
import pytest
from common import gaussian
from gnuradio import stbc
from link_helpers import run_chain, time_pmt
from lte_limits import NO_CELL
from lte_reference import FRAME, RATE, Cell, bits_of

RECEIVERS = ["blind", "cumulant", "pilots"]


def hear(cell, snr_db=12, seed=1, **options):
    rng = np.random.default_rng(seed)
    samples = cell.heard(rng, **options)
    return samples + 10 ** (-snr_db / 20) * gaussian(rng, len(samples))


def decoded(found):
    return {name: score["bursts_ok"] for name, score in found["receivers"].items()}


@pytest.fixture(scope="module")
def samples():
    return hear(Cell(), n_frames=12, delay=700, offset=-41e3, ppm=20)


@pytest.mark.parametrize("cell, offset, ppm, delay", [
    (Cell(0, 2, "FDD", 6, 0), 150e3, -100, 0),
    (Cell(503, 2, "TDD", 100, 1021), -150e3, 100, 9590.5),
    (Cell(250, 1, "FDD", 15, 514), 2.3e3, 100, 16000.2),
    (Cell(91, 1, "TDD", 75, 3), 63e3, 0, 333),
    (Cell(272, 4, "FDD", 50, 88), -30e3, -37, 12000),
    (Cell(396, 4, "TDD", 25, 602), 7.5e3, 61, 4000.7),
])
def test_a_cell_is_named_measured_and_decoded(cell, offset, ppm, delay):
    found, = stbc.decode_lte(hear(cell, n_frames=5, offset=offset, ppm=ppm, delay=delay), RECEIVERS)
    for key in ("cell_id", "ports", "duplex", "resource_blocks"):
        assert found[key] == getattr(cell, key)
    assert found["first_frame_number"] == cell.first_frame
    assert bits_of(int(found["first_mib_hex"], 16), 24) == cell.mib(cell.first_frame)
    assert found["carrier_offset_hz"] == pytest.approx(offset, abs=60)
    assert found["clock_ppm"] == pytest.approx(ppm, abs=3)
    assert found["snr_db"] == pytest.approx(12, abs=1)
    assert found["bursts"] == 5 and decoded(found) == dict.fromkeys(RECEIVERS, 5)
    assert all(score["symbol_errors"] < 8 for score in found["receivers"].values())


def test_symbol_errors_are_those_of_theory():
    """QPSK at 4 dB has 1 - (1 - Q(sqrt(snr)))^2 = 11.0%."""
    found, = stbc.decode_lte(hear(Cell(), snr_db=4), RECEIVERS)
    for score in found["receivers"].values():
        assert score["symbol_errors"] / found["symbols"] == pytest.approx(0.11, abs=0.025)


def test_the_estimators_need_no_pilots():
    found, = stbc.decode_lte(hear(Cell(has_pilots=False), n_frames=4), RECEIVERS)
    assert decoded(found)["blind"] == decoded(found)["cumulant"] == 4
    assert found["receivers"]["pilots"]["symbol_errors"] > 0.4 * found["symbols"]


def test_blind_follows_an_echo_that_a_flat_estimator_cannot():
    found, = stbc.decode_lte(hear(Cell(), snr_db=14, n_frames=4, echo=3), RECEIVERS)
    errors = {name: score["symbol_errors"] for name, score in found["receivers"].items()}
    assert errors["blind"] < 10 and errors["pilots"] < 10 and errors["cumulant"] > 100


@pytest.mark.parametrize("snr_db, echo, ports, most", [
    (-2, 0, 2, 1.1), (6, 4, 2, 1.3), (3, 0, 4, 1.1)])
def test_blind_keeps_up_with_pilots_on_a_weak_cell(snr_db, echo, ports, most):
    samples = hear(Cell(ports=ports), snr_db, n_frames=20, echo=echo)
    found, = stbc.decode_lte(samples, ["blind", "pilots"])
    assert found["bursts_ok"] >= 19
    assert found["symbol_errors"] < most * found["receivers"]["pilots"]["symbol_errors"]


@pytest.mark.parametrize("cell_id, options", [
    (300, dict(delay=7777, offset=60e3, ppm=-50)),
    (302, dict(delay=700, offset=-41e3, ppm=20)),  # the same primary signal, at the same time
])
def test_a_second_cell_beneath_the_first(samples, cell_id, options):
    both = samples[:8 * FRAME] + 0.55 * hear(Cell(cell_id, first_frame=6), 40, seed=2, **options)
    first, second = stbc.decode_lte(both, ["blind", "pilots"])
    assert (first["cell_id"], first["bursts_ok"]) == (101, 8)
    assert (second["cell_id"], second["first_frame_number"]) == (cell_id, 6)
    chosen, = stbc.decode_lte(both, "pilots", cell_id)
    assert chosen["cell_id"] == cell_id and chosen["bursts_ok"] >= 4


@pytest.mark.parametrize("wanted", [None, 302])
def test_a_burst_is_taken_away_from_the_one_beneath_it(wanted):
    first = hear(Cell(101), 25, n_frames=10)
    second = 0.45 * hear(Cell(302, first_frame=6), 40, seed=2, n_frames=10)
    found = stbc.decode_lte(first + second, cell_id=wanted)[-1]
    assert found["cell_id"] == 302 and found["bursts_ok"] == 10
    assert found["symbol_errors"] < 0.02 * found["symbols"]


def test_a_symbol_under_interference_is_turned_down(samples):
    is_hit = (np.arange(len(samples)) % FRAME - 700 - 1380) // 100 == 0  # the burst's last symbol
    noise = 6 * is_hit * gaussian(np.random.default_rng(2), len(samples))
    found, = stbc.decode_lte(samples + noise, RECEIVERS)
    assert decoded(found) == dict.fromkeys(RECEIVERS, 12)


def test_wild_samples_cost_no_burst(samples):
    damaged = samples.copy()
    damaged[[30000, 30007, 90000, 90001]] = [1e9, 1e5, np.nan, 1e30]
    found, = stbc.decode_lte(damaged)
    assert found["bursts_ok"] == 12 and found["symbol_errors"] < 10


def test_samples_that_are_dropped_unannounced_cost_one_burst_at_most():
    samples = np.delete(hear(Cell(), n_frames=18), np.s_[9 * FRAME + 5000:9 * FRAME + 5100])
    found, = stbc.decode_lte(samples, "cumulant")
    assert found["bursts"] == found["bursts_ok"] >= 17


@pytest.mark.parametrize("level", [1e-9, 1e7])
def test_dc_and_a_tone_at_any_level(samples, level):
    tone = np.exp(2j * np.pi * 123456 / RATE * np.arange(len(samples)))
    found, = stbc.decode_lte(level * (samples + 20 + 2 * tone))
    assert found["bursts_ok"] == 12 and found["symbol_errors"] < 10


def test_a_looped_recording_is_followed(samples):
    """At the joint the frame number jumps, and the timing by 5 samples."""
    found, = stbc.decode_lte(np.tile(samples, 2), "cumulant")
    assert found["bursts"] == found["bursts_ok"] == 24


def test_a_cell_that_is_lost_is_found_again(samples):
    found, = stbc.decode_lte(np.r_[samples, np.zeros(11 * FRAME + 5000), samples], "cumulant")
    assert found["bursts"] == found["bursts_ok"] >= 20


@pytest.mark.parametrize("kind", NO_CELL)
def test_other_signals_give_no_cell(kind):
    assert stbc.decode_lte(NO_CELL[kind](np.random.default_rng(1), 8 * FRAME)) == []


def test_synchronisation_signals_alone_are_no_cell(samples):
    times = np.arange(4 * FRAME) % FRAME - 700
    assert stbc.decode_lte(samples[:4 * FRAME] * ((times < 965) | (times > 1515))) == []


def test_the_blocks_and_their_symbols_serve_ones_own_estimator(samples):
    found, = stbc.decode_lte(samples, "pilots")
    assert found["blocks"].shape == (12, 120, 2, 1)
    sent = Cell().broadcast(Cell().first_frame).reshape(120, 2)
    assert np.allclose(found["sent"][0, :60:5], sent[48:84:3])  # each sixth carrier of symbol 2
    result = stbc.decode_blind(found["blocks"][0], "alamouti-lte", "qpsk",
                               np.tile(stbc.lte_positions(), 2), found["sent"][0, :2])
    assert np.sum(abs(result.symbols - found["sent"][0]) > 0.1) <= 2


def test_methods_that_need_known_blocks_are_given_some():
    found, = stbc.decode_lte(hear(Cell(ports=1), n_frames=3), ["cumulant:published", "trained"])
    assert decoded(found) == {"cumulant:published": 3, "trained": 3}


@pytest.mark.parametrize("arguments, message", [
    (dict(samples=np.ones(30000)), "too short: it lasts 15.6 ms; allowed: 21 ms"),
    (dict(samples=np.ones((2, 50000))), "samples has shape"),
    (dict(receiver="semiblind"), 'receiver is "semiblind"; allowed: pilots'),
    (dict(receiver="closed-form"), "cannot identify the channel"),
    (dict(receiver="cumulant:best"), "variant"),
    (dict(cell_id=504), "cell_id is 504"),
])
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        stbc.decode_lte(**{"samples": np.ones(50000), **arguments})


@pytest.mark.parametrize("method, settings", [
    ("blind", dict(window=2, n_subchannels=60, positions=stbc.lte_positions())),
    ("cumulant", dict(window=120)),
])
def test_the_block_feeds_an_estimator_and_the_combiner(samples, method, settings):
    chain = [stbc.lte_sync(), stbc.estimator(method, "alamouti-lte", "qpsk", 1, **settings),
             stbc.combiner("alamouti-lte", "qpsk", 1)]
    sink, = run_chain([samples], chain, 1)
    tags = [pmt.to_python(tag.value) for tag in sink.tags() if str(tag.key) == "lte_burst"]
    assert [tag["frame_number"] for tag in tags] == [(1021 + i) % 1024 for i in range(12)]
    sent = np.reshape([tag["symbols"] for tag in tags], (-1, 2))
    found = np.reshape(sink.data(), (-1, 2))
    swapped = found[:, ::-1].conj() * [1, -1]
    errors = [np.sum(stbc.decide(1j ** n * image, "qpsk")
                     != stbc.decide(sent, "qpsk")) for image in (found, swapped) for n in range(4)]
    assert min(errors) < 10  # one symmetry serves all bursts


def test_the_block_keeps_its_cell_through_an_overflow(samples):
    before, lost = 9 * FRAME, FRAME + 4321
    tags = [(offset, "rx_time", time_pmt(5, time))
            for offset, time in [(0, 0.0), (before, (before + lost) / RATE)]]
    block = stbc.lte_sync(receivers=["pilots"])
    run_chain([np.delete(samples, np.s_[before:before + lost])], [block], 1, tags)
    assert block.counters()["overflows"] == 1
    assert [(cell["bursts"], cell["bursts_ok"]) for cell in block.cells()] == [(10, 10)]
