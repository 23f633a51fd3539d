# SPDX-License-Identifier: GPL-3.0-or-later
"""The bound on a receiver's work, and its threads. Speed itself is left to the benchmark."""

import functools
import json
import math

import numpy as np
import pmt
import pytest
from common import gaussian, run_stbc
from gnuradio import gr, stbc
from link_helpers import (connect, frames, payloads, playback, post, run, stop, store_from,
                          stored, wait_until)


@functools.cache
def marginal(snr_db=0.5, code="alamouti", count=60, size=200, **mode):
    """Frames that each fade anew, of which many need a second try. The last is cut short."""
    transmitter = stbc.FrameTransmitter(code, **mode)
    sent = frames(payloads(count, size), code=code, **mode)
    channel = stbc.Channel(2, 2, delays=range(4), noise_power=transmitter.noise_power(snr_db),
                           redraw_period=sent.shape[1] // count, seed=1)
    return channel.apply(sent)[:, :-1000]


def receive(samples, chunk=10**9, **settings):
    receiver = stbc.FrameReceiver(**settings)
    found = [frame for first in range(0, samples.shape[1], chunk)
             for frame in receiver.feed(samples[:, first:first + chunk])] + receiver.flush()
    return [(frame.payload, frame.offset, frame.snr_db, frame.channel.tobytes(),
             frame.symbols.tobytes()) for frame in found], receiver.counters()


def test_more_budget_saves_more_frames_and_gives_up_fewer():
    counts = [receive(marginal(), receiver="blind", budget=budget)[1]
              for budget in (0, 30, math.inf)]
    none, some, endless = (count["frames_ok"] for count in counts)
    assert 0 < none < some <= endless
    assert counts[0]["over_budget"] == counts[0]["bad_payloads"] - 1
    assert counts[0]["over_budget"] > counts[1]["over_budget"] > counts[2]["over_budget"] == 0


@pytest.mark.parametrize("code, receiver, modulation", [
    ("alamouti", "semiblind", "64qam"), ("alamouti", "cumulant", "qpsk"),
    ("golden", "semiblind", "16qam"), ("grassmann-2tx-4x16", "glrt", None)])
def test_a_first_attempt_needs_no_budget(code, receiver, modulation):
    _, counts = receive(marginal(30, code, 6, modulation=modulation), code=code, receiver=receiver,
                        budget=0)
    assert counts["frames_ok"] == 5


@pytest.mark.parametrize("modulation, fec, snr_db", [("16qam", "ldpc-1/2", 7), ("64qam", "1/2", 14),
                                                     ("64qam", "ldpc-1/2", 12)])
def test_blinds_first_attempt_finds_a_constellation_that_noise_hides(modulation, fec, snr_db):
    samples = marginal(snr_db, size=500, modulation=modulation, fec=fec)
    blind, semiblind = (receive(samples, receiver=name, budget=0)[1]["frames_ok"]
                        for name in ("blind", "semiblind"))
    assert semiblind >= 55 and blind >= semiblind - 4


@pytest.mark.parametrize("receiver, code, snr_db, budget", [
    ("blind", "alamouti", 0.5, None), ("blind", "alamouti", 0.5, 30),
    ("semiblind", "alamouti", 0, 20), ("cumulant", "alamouti", 1, None),
    ("glrt", "grassmann-2tx-4x16", 1, None)])
def test_neither_threads_nor_chunks_change_anything(receiver, code, snr_db, budget):
    samples = marginal(snr_db, code)
    settings = dict(code=code, receiver=receiver, budget=budget)
    expected = receive(samples, **settings)
    assert expected[1]["frames_ok"] > 5 and expected[1]["bad_payloads"] > 5
    assert receive(samples, chunk=777, **settings) == expected
    assert receive(samples, threads=3, **settings) == expected


def test_threads_repair_frames_as_one_does():
    rng = np.random.default_rng(0)
    samples = marginal(25, count=12).copy()
    half = samples.shape[1] // 2
    samples[:, :half] += np.outer(gaussian(rng, 2), gaussian(rng, half))
    samples[:, half:] *= np.repeat(rng.choice([0.2, 1, 3], half), 2000)[:samples.shape[1] - half]
    expected = receive(samples)
    assert expected[1]["frames_ok"] >= 9
    assert receive(samples, threads=2) == expected


def test_the_block_gives_the_same_pdus_with_threads():
    tags = [(0, "rx_freq", pmt.from_double(1e9)), (90000, "rx_freq", pmt.from_double(2e9))]

    def heard(threads):
        top, receiver = playback(marginal(), tags, receiver="blind", threads=threads)
        store = store_from(top, receiver, "heard")
        run(top)
        return stored(store)

    alone = heard(1)
    assert len(alone) == 60
    np.testing.assert_equal(heard(2), alone)


def test_threads_deliver_the_last_packet_while_the_stream_pauses():
    top = gr.top_block()
    transmitter, receiver = stbc.frame_tx(gap=200), stbc.frame_rx(threads=2)
    connect(top, transmitter, receiver)
    store = store_from(top, receiver)
    top.start()
    for count, threads in enumerate([2, 1, 4], 1):
        receiver.set_threads(threads)
        post(transmitter, bytes(4000))
        wait_until(lambda: store.num_messages() == count)
    stop(top)


def test_rx_lifts_the_budget_for_a_recording(tmp_path):
    np.save(tmp_path / "heard.npy", marginal())

    def summary(*flags):
        return json.loads(run_stbc("rx", tmp_path / "heard.npy", "--receiver", "blind", "--json",
                                   *flags).stdout)

    lifted, bounded = summary("--threads", 2), summary("--budget", 0)
    assert lifted["over_budget"] == 0 < bounded["over_budget"]
    assert lifted["packets_ok"] > bounded["packets_ok"]


@pytest.mark.parametrize("make", [stbc.FrameReceiver, stbc.frame_rx])
@pytest.mark.parametrize("setting", [{"budget": -2}, {"budget": math.nan}, {"threads": 0},
                                     {"threads": 17}])
def test_bad_settings_are_refused(make, setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        make(**setting)
