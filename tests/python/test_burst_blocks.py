# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst blocks and the error meter: their samples, tags, and how they stay in step."""

import numpy as np
import pmt
import pytest
from burst_helpers import padded, receive
from common import gaussian, random_symbols
from gnuradio import blocks, gr, stbc
from link_helpers import make_tag, run, run_chain

LENGTH = 700
STREAM = gaussian(np.random.default_rng(0), 2, 5 * LENGTH).astype(np.complex64) / 8


def output_of(samples, chain, tags=(), max_items=10**8):
    """Through blocks with a stream per antenna; returns the output, and port 0's tags by key."""
    tags = [(offset, key, pmt.to_pmt(value)) for offset, key, value in tags]
    sinks = run_chain(samples, chain, chain[-1].output_signature().min_streams(), tags, max_items)
    found = {}
    for tag in sinks[0].tags():
        found.setdefault(str(tag.key), {})[tag.offset] = pmt.to_python(tag.value)
    return np.array([sink.data() for sink in sinks], np.complex64), found


def bursts_of(stretches, numbers=range(100), gap=0):
    transmitter = stbc.BurstTransmitter(2)
    return [padded(transmitter.transmit(stretch, number), 0, gap)
            for stretch, number in zip(stretches, numbers)]


def heard_of(bursts):
    channel = stbc.Channel(2, 2, taps=[np.eye(2)], noise_power=1e-6, carrier_offset=0.01)
    return channel.apply(np.hstack(bursts))


@pytest.mark.parametrize("max_items", [10**8, 97])
def test_the_transmitter_wraps_each_stretch_and_the_rest(max_items):
    transmitter = stbc.burst_tx(2, 1500, gap=7)
    sent, tags = output_of(STREAM, [transmitter], [(1500, "stretch_len", 200)], max_items)
    bursts = bursts_of(np.split(STREAM, [1500, 1700, 3200], axis=1), gap=7)
    np.testing.assert_array_equal(sent, np.hstack(bursts))
    lengths = [burst.shape[1] for burst in bursts]
    assert list(tags["burst_len"].values()) == lengths
    assert list(tags["tx_eob"]) == list(np.cumsum(lengths) - 1)
    assert set(tags) == {"tx_sob", "burst_len", "tx_eob"}
    assert transmitter.counters() == {"bursts": 4, "samples": sum(lengths), "bad_stretches": 0}


def test_timed_bursts_follow_the_clock_or_their_own_tag():
    transmitter = stbc.burst_tx(2, LENGTH, mode="timed", sample_rate=1000, lead_time=2)
    transmitter.set_time(1000)
    sent, tags = output_of(STREAM[:, :3 * LENGTH], [transmitter], [(2 * LENGTH, "tx_time", 5000.5)])
    times = [sum(time) for time in tags["tx_time"].values()]
    assert 1002 <= times[0] < 1100 and times[2] == 5000.5
    assert (times[1] - times[0]) * 1000 == pytest.approx(sent.shape[1] / 3 + 16)


def test_a_continuous_stream_is_one_radio_burst_that_ends_with_its_input():
    chain = [stbc.burst_tx(2, LENGTH, mode="continuous")]
    sent, tags = output_of(STREAM, chain)
    assert list(tags["tx_sob"]) == [0] and list(tags["tx_eob"]) == [sent.shape[1] - 1]
    assert [burst.number for burst in receive(sent, 2)] == list(range(5))


def test_a_stretch_with_nan_leaves_a_gap_in_the_numbers():
    stream = STREAM.copy()
    stream[1, LENGTH + 5] = np.nan
    transmitter = stbc.burst_tx(2, LENGTH)
    _, tags = output_of(stream, [transmitter, stbc.burst_sync(2, 2)])
    assert list(tags["burst_number"].values()) == [0, 2, 3, 4]
    assert transmitter.counters()["bad_stretches"] == 1


@pytest.mark.parametrize("max_items", [10**8, 97])
def test_the_synchroniser_gives_the_kernel_s_stretches_with_tags(max_items):
    heard = heard_of(bursts_of(np.split(STREAM, [1000, 1200], axis=1)))[:, :-40]
    clock = [(0, "rx_time", 20.0), (0, "rx_rate", 1000.0)]
    samples, tags = output_of(heard, [stbc.burst_sync(2, 2)], clock, max_items)
    bursts = receive(heard, 2)
    np.testing.assert_array_equal(samples, np.hstack([burst.samples for burst in bursts]))
    assert tags["burst_number"] == {0: 0, 1000: 1, 1200: 2}
    assert tags["stretch_len"] == {0: 1000, 1000: 200, 1200: 2300}
    for found, burst in zip(tags["burst"].values(), bursts):
        assert sum(found["rx_time"]) == pytest.approx(20 + burst.offset / 1000)
        assert found["carrier_offset_hz"] == pytest.approx(10, abs=0.01)
        assert found["snr_db"] == burst.snr_db


def test_an_overflow_costs_its_burst_and_filling_keeps_each_sample_in_place():
    """The first burst is missed too. The overflow is too short to notice without its tag."""
    bursts = bursts_of(np.split(STREAM, 5, axis=1))[1:]
    place = bursts[0].shape[1] + 1300
    heard = np.delete(heard_of(bursts), [place], axis=1)
    sync = stbc.burst_sync(2, 2, max_fill=1)
    samples, tags = output_of(heard, [sync], [(0, "rx_time", 0.0),
                                              (place, "rx_time", (place + 1) / 1e6)])
    kept = np.repeat([0, 1, 0, 1, 1], LENGTH)
    np.testing.assert_allclose(abs(samples), abs(STREAM) * kept, atol=0.01)
    assert tags["burst_number"] == {LENGTH * number: number for number in range(5)}
    assert [bool(found) for found in tags["burst"].values()] == list(kept[::LENGTH])
    assert sync.counters() == {"samples": heard.shape[1], "bursts_ok": 3, "bad_headers": 0,
                               "cut_bursts": 1, "wrong_lengths": 0, "filled": 2, "overflows": 1}


def test_a_late_start_and_a_restart_are_not_filled():
    numbers = [2**24 - 1000, 2**24 - 998, 0, 1, 5]
    heard = heard_of(bursts_of(np.split(STREAM, 5, axis=1), numbers))
    _, tags = output_of(heard, [stbc.burst_sync(2, 2, max_fill=2)])
    assert list(tags["burst_number"].values()) == [*range(2**24 - 1000, 2**24 - 997), 0, 1, 5]


@pytest.mark.parametrize("settings, message", [
    ({"length": 600}, "its length is 700, and this block's is 600"),
    ({"n_tx": 1}, "n_tx is not 1")])
def test_mismatched_settings_are_named(settings, message, capfd):
    samples, _ = output_of(heard_of(bursts_of([STREAM[:, :LENGTH]])), [stbc.burst_sync(**settings)])
    assert samples.size == 0 and message in "".join(capfd.readouterr())


def around_the_air(length, n_paths):
    """Two antennas to two, with a delay and a carrier offset."""
    channel = stbc.channel(2, 2, delays=[123 + path for path in range(n_paths)], seed=1,
                           noise_power=1e-3, carrier_offset=-0.05)
    return [stbc.burst_tx(2, length), channel, stbc.burst_sync(2, 2)]


def decode(symbols, chain):
    return stbc.decide(output_of([symbols], chain)[0][0], "qpsk")


def test_the_pair_carries_a_differential_link_from_burst_to_burst():
    symbols = random_symbols(np.random.default_rng(0), "qpsk", 4000)
    chain = [stbc.differential_encoder("alamouti"), *around_the_air(200, 1),
             stbc.differential_decoder("alamouti", 2)]
    np.testing.assert_array_equal(decode(symbols, chain), stbc.decide(symbols, "qpsk"))


def test_the_pair_carries_a_time_reversal_link():
    known = stbc.constellation("qpsk")[:3]
    symbols = random_symbols(np.random.default_rng(0), "qpsk", 12 * (3 * 64 - len(known)))
    layout = {"precoder": "time-reversal", "known": known}
    chain = [stbc.bem_encoder("rate34-2tx", 64, **layout), stbc.time_reversal_modulator(2, 4),
             *around_the_air(3 * 4 * 80, 3), stbc.time_reversal_demodulator(2, 4),
             stbc.bem_decoder("rate34-2tx", stbc.delay_basis(range(64), 64, 3), **layout)]
    np.testing.assert_array_equal(decode(symbols, chain), stbc.decide(symbols, "qpsk"))


def measure(items, numbers, meter, spacing=100):
    top = gr.top_block()
    tags = [(max(spacing * place - 1, 0), "burst_number", number)
            for place, number in enumerate(numbers)]
    tags = [make_tag(offset, key, pmt.to_pmt(value)) for offset, key, value in tags]
    top.connect(blocks.vector_source_b(items, tags=tags), meter)
    sinks = [blocks.vector_sink_f() for _ in range(3)]
    for port, sink in enumerate(sinks):
        top.connect((meter, port), sink)
    run(top, 7)
    return [list(sink.data()) for sink in sinks]


@pytest.mark.parametrize("numbers, lost", [
    ([], [0] * 5), ([1000, 1001, 1004, 0, 2], [0, 0, 2, 2, 3])])
def test_the_meter_follows_the_numbers(numbers, lost):
    reference = np.random.default_rng(0).integers(0, 4, 333)
    items = np.take(reference, 100 * np.array(numbers or range(5))[:, None] + np.arange(100),
                    mode="wrap")
    items[1, :5] ^= 3
    meter = stbc.error_meter(reference, 100, bits_per_item=2, window=2)
    assert measure(items.ravel(), numbers, meter) == [[0, 2.5, 2.5, 0, 0], [1, 2, 3, 4, 5], lost]
    assert meter.counters() == {"bursts": 5, "lost": lost[-1], "bits": 1000, "errors": 10}


def test_the_meter_names_a_wrong_burst_size_and_reference():
    with pytest.warns(UserWarning, match="item 149, but burst_items is 100"):
        measure([0] * 300, [0, 1], stbc.error_meter([0], 100), spacing=150)
    with pytest.raises(ValueError, match="holds 0 to 3; allowed with bits_per_item=1"):
        stbc.error_meter([0, 3], 100)
