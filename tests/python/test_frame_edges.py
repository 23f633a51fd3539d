# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter's raised-cosine edges, and its word on frames that it scales down."""

import warnings

import numpy as np
import pytest
from common import run_stbc
from gnuradio import blocks, gr, stbc
from link_helpers import frames, payloads, post, post_done, run
from scipy import signal
from test_frame_channels import count_lost


def leakage_db(rolloff, fft_size=64):
    """The spectrum from 31/64 of the sample rate to the band's edge, against the carriers'."""
    sent = frames(payloads(20, 500), gap=160, rolloff=rolloff, fft_size=fft_size,
                  prefix=fft_size // 4)
    frequencies, power = signal.welch(sent[0], window="blackmanharris", nperseg=16 * fft_size,
                                      return_onesided=False, detrend=False)
    return 10 * np.log10(power[abs(frequencies) >= 31 / 64].mean()
                         / power[abs(frequencies) < 24 / 64].mean())


@pytest.mark.parametrize("fft_size, rolloff", [(64, 16), (256, 16), (2048, 32)])
def test_less_leaks(fft_size, rolloff):
    assert leakage_db(rolloff, fft_size) < leakage_db(0, fft_size) - 15


@pytest.mark.parametrize("rolloff", [1, 7, 16])
def test_the_edges_are_those_of_overlapping_windows(rolloff):
    plain, = frames(payloads(1), code="siso")
    rising = np.sin(np.pi / 2 * (np.arange(rolloff) + 0.5) / rolloff) ** 2
    window = np.concatenate([rising, np.ones(80 - rolloff), rising[::-1]])
    expected = np.zeros(len(plain) + rolloff, complex)
    for index, body in enumerate(plain.reshape(-1, 80)[:, 16:]):
        extended = body[(np.arange(80 + rolloff) - 16 - rolloff // 2) % 64]
        expected[80 * index:][:80 + rolloff] += window * extended
    np.testing.assert_allclose(frames(payloads(1), code="siso", rolloff=rolloff)[0], expected,
                               atol=1e-6)


def test_the_receiver_does_not_mind_them():
    assert count_lost(300, 2, {}, rolloff=16) <= count_lost(300, 2, {}) + 5
    assert count_lost(30, 25, {}, rolloff=16, modulation="64qam", fec="3/4") == 0


def sent_by_block(**settings):
    top, block, sink = gr.top_block(), stbc.frame_tx("siso", **settings), blocks.vector_sink_c()
    top.connect(block, sink)
    post(block, *payloads(2))
    post_done(block)
    run(top)
    return block, sink.data()


def test_the_block_and_the_command_take_a_rolloff():
    _, sent = sent_by_block(gap=0, rolloff=9)
    np.testing.assert_array_equal(sent, frames(payloads(2), code="siso", rolloff=9)[0])
    assert run_stbc("loopback", "--rolloff", 16).returncode == 0
    assert "rolloff is 17; allowed: 0 to 16" in run_stbc("loopback", "--rolloff", 17).stderr


def test_a_frame_that_is_scaled_down_is_named(capfd):
    with pytest.warns(RuntimeWarning, match="scaled down by") as caught:
        sent = frames(payloads(1), code="siso", level=0.8)
    loss_db = -10 * np.log10(np.mean(abs(sent) ** 2) / 0.8 ** 2)
    assert float(str(caught[0].message).split()[6]) == pytest.approx(loss_db, abs=0.2)
    assert sent_by_block(level=0.8)[0].counters()["scaled_down"] == 2
    assert "scaled down by" in "".join(capfd.readouterr())
    result = run_stbc("loopback", "--level", 1, "--json")
    assert "scaled down by" in result.stderr and result.stdout.startswith("{")


def test_frames_at_the_usual_level_are_not():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        frames(payloads(50, 500))
    assert sent_by_block()[0].counters()["scaled_down"] == 0
