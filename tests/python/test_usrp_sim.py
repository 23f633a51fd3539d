# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated USRP, seen through gr-uhd's own sink and source.

Every wait is for a count of samples or a report. The rate is low and the lead long, so that a
stalled host changes no result.
"""

import os
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from common import gaussian, new_usrp_address
from gnuradio import blocks, gr, stbc, uhd
from gnuradio.stbc._cli.usrp_radio import SinkReports
from link_helpers import make_tag, run, stop, time_pmt, wait_until

RATE = 50e3
LEAD = 0.6
PATH_GAIN = 10 ** (-12 / 20)


def open_usrp(make, address, n_channels, *more, gain=None, frequency=1e9, rate=RATE):
    block = make(address, uhd.stream_args("fc32", channels=list(range(n_channels))), *more)
    block.set_samp_rate(rate)
    for channel in range(n_channels):
        block.set_center_freq(frequency, channel)
        span = block.get_gain_range(channel)
        block.set_gain(span.stop() / 2 if gain is None else gain, channel)
    return block


def time_tag(offset, seconds):
    return make_tag(offset, "tx_time", time_pmt(int(seconds), seconds % 1))


def rx_times(sink):
    """(offset, seconds) of each rx_time tag."""
    return [(t.offset, sum(pmt.to_python(t.value))) for t in sink.tags() if str(t.key) == "rx_time"]


def listen(top, source, n_channels, n_samples):
    sinks = [blocks.vector_sink_c() for _ in range(n_channels)]
    for channel, sink in enumerate(sinks):
        top.connect((source, channel), blocks.head(gr.sizeof_gr_complex, n_samples), sink)
    return sinks


class Link:
    """Sends samples [antennas, n] with tags, and records from device time LEAD on."""

    def __init__(self, samples, tags, arguments="paths=0,snr=200", length_tag="burst_len",
                 seconds=0.2, tx_gain=None, rx_gain=None, rx_frequency=1e9):
        address, n = new_usrp_address(arguments), len(samples)
        sink = open_usrp(uhd.usrp_sink, address, n, length_tag, gain=tx_gain)
        source = open_usrp(uhd.usrp_source, address, n, gain=rx_gain, frequency=rx_frequency)
        reports = SinkReports(sink)
        top = gr.top_block()
        for channel, row in enumerate(samples):
            top.connect(blocks.vector_source_c(row, tags=tags), (sink, channel))
        sinks = listen(top, source, n, int(seconds * RATE))
        source.set_start_time(uhd.time_spec(10 + LEAD))
        sink.set_time_now(uhd.time_spec(10.0))
        run(top)
        self.elapsed = sink.get_time_now().get_real_secs() - 10 - LEAD
        self.rx = np.array([s.data() for s in sinks])
        self.times = rx_times(sinks[0])
        self.reports = reports


def await_reports(reports, total):
    wait_until(lambda: sum(reports.collect().values()) >= total)
    return reports.collect()


def burst(offset, length, start):
    """Tags for a burst that begins `start` samples into the recording."""
    return [make_tag(offset, "burst_len", pmt.from_long(length)),
            time_tag(offset, 10 + LEAD + start / RATE)]


def noise(n_antennas, n):
    return 0.1 * gaussian(np.random.default_rng(1), n_antennas, n)


def test_timed_bursts_arrive_on_their_sample_and_late_ones_do_not():
    tx = noise(4, 6000)
    tags = (burst(0, 500, -5 * RATE) + burst(500, 3000, 1000) + burst(3500, 500, 3999)
            + burst(4000, 2000, 7001))
    link = Link(tx, tags)
    expected = np.zeros((4, 10000), complex)
    expected[:, 1000:4000] = tx[:, 500:3500]
    expected[:, 7001:9001] = tx[:, 4000:]
    np.testing.assert_allclose(link.rx, PATH_GAIN * expected, atol=1 / 32767)
    assert link.times == [(0, pytest.approx(10 + LEAD, abs=1e-9))]
    assert link.elapsed >= 0.2 - 1 / RATE  # samples come no faster than the clock makes them
    # One burst lay in the past, and one overlapped the burst before it.
    assert await_reports(link.reports, 2) == {"underruns": 0, "late_bursts": 2}


def test_both_converters_quantise_and_clip():
    tx = np.array([[0.4 / 32767, 0.6 / 32767, 0.01, 3, -3j, 0.5]], complex)
    strong = Link(tx, burst(0, 6, 0), seconds=0.01, tx_gain=42, rx_gain=50).rx[0, :6] * 32767
    np.testing.assert_allclose(strong, [0, 10, 3280, 32767, -32768j, 32767], atol=0.01)
    weak = Link(tx, burst(0, 6, 0), seconds=0.01).rx[0, 3] * 32767
    assert weak == pytest.approx(round(32767 * PATH_GAIN), abs=0.01)


class HalfABurst(gr.sync_block):
    """Promises 1000 samples, gives 500, and stalls."""

    def __init__(self):
        super().__init__("half_a_burst", None, [np.complex64])

    def work(self, inputs, outputs):
        if self.nitems_written(0):
            return 0
        self.add_item_tag(0, 0, pmt.intern("burst_len"), pmt.from_long(1000))
        outputs[0][:500] = 0.1
        return 500


def test_a_burst_that_runs_dry_is_an_underrun():
    sink = open_usrp(uhd.usrp_sink, new_usrp_address(), 1, "burst_len")
    reports = SinkReports(sink)
    top, source = gr.top_block(), HalfABurst()
    top.connect(source, sink)
    top.start()
    counts = await_reports(reports, 1)
    stop(top)
    assert counts == {"underruns": 1, "late_bursts": 0}


def test_an_untimed_burst_misaligns_the_antennas():
    tx = noise(2, 1000)
    untimed = [make_tag(500, "tx_sob"), make_tag(999, "tx_eob")]
    timed = [make_tag(0, "tx_sob"), time_tag(0, 10 + LEAD), make_tag(249, "tx_eob"),
             make_tag(250, "tx_sob"), make_tag(499, "tx_eob")]
    rx = Link(tx, timed + untimed, length_tag="", seconds=0.05).rx

    def arrival(antenna, start):
        return np.abs(np.correlate(rx[antenna], tx[antenna, start:start + 250])).argmax()

    assert arrival(0, 0) == arrival(1, 0) == 0
    # UHD loses the first end-of-burst after gr-uhd's empty opening burst, so the second runs on.
    assert arrival(0, 250) == arrival(1, 250) == 250
    assert arrival(1, 500) - arrival(0, 500) >= 100


def test_noise_between_bursts_fading_and_mistuning():
    tx = np.zeros((2, 5000), complex)
    tx[0] = 0.25
    link = Link(tx, burst(0, 5000, 5000), "snr=20,seed=3,cfo=300", rx_frequency=1e9 - 700)
    idle, busy = link.rx[:, :5000], link.rx[:, 5010:]
    assert np.mean(np.abs(idle) ** 2) == pytest.approx((0.25 * PATH_GAIN) ** 2 / 100, rel=0.05)
    assert np.abs(np.fft.fft(busy, 5000)).argmax(axis=1).tolist() == [100, 100]  # 1 kHz
    channel = stbc.Channel(4, 2, powers=np.exp(-2 * np.arange(3) / 3), seed=3)
    faded = channel.apply(np.vstack([tx, np.zeros_like(tx)]))[:, -1]
    tone = np.fft.fft(busy, 5000)[:, 100] / busy.shape[1]
    np.testing.assert_allclose(np.abs(tone), PATH_GAIN * np.abs(faded), atol=5e-4)


def test_an_injected_overflow_leaves_a_gap_and_a_new_time():
    tx = noise(2, 9000)
    link = Link(tx, burst(0, 9000, 0), "paths=0,snr=200,overflow_at=3000,overflow_length=1234",
                seconds=0.1)
    expected = np.hstack([tx[:, :3000], tx[:, 4234:6234]])
    np.testing.assert_allclose(link.rx, PATH_GAIN * expected, atol=1 / 32767)
    assert link.times[1:] == [(3000, pytest.approx(10 + LEAD + 4234 / RATE, abs=1e-9))]


def test_a_slow_host_overflows():
    source = open_usrp(uhd.usrp_source, new_usrp_address("buffer=4096"), 1)
    source.set_samp_rate(1e6)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source, blocks.throttle(gr.sizeof_gr_complex, 200e3),
                blocks.head(gr.sizeof_gr_complex, 60000), sink)
    run(top)
    (first, start), *_, (last, end) = rx_times(sink)
    assert (end - start) * 1e6 > last - first + 4096


def test_a_b210_changes_its_clock_at_the_start_and_keeps_the_count():
    source = open_usrp(uhd.usrp_source, new_usrp_address("product=B210"), 2, rate=1e6)
    source.set_time_now(uhd.time_spec(1000.0))
    assert source.get_clock_rate() == 32e6
    source.start()
    assert (source.get_clock_rate(), source.get_samp_rate()) == (16e6, 1e6)
    assert 2000 <= source.get_time_now().get_real_secs() < 2100


@pytest.mark.parametrize("argument", ["", "master_clock_rate=8M"])
def test_a_b210_keeps_a_clock_that_it_was_given(argument):
    source = open_usrp(uhd.usrp_source, new_usrp_address(f"product=B210,{argument}"), 2, rate=1e6)
    if not argument:
        source.set_clock_rate(8e6)
    source.start()
    assert (source.get_clock_rate(), source.get_samp_rate()) == (8e6, 1e6)


def test_a_b210_has_its_own_gains_and_wraps_a_large_lo_offset():
    address = new_usrp_address("product=B210,master_clock_rate=16M")
    sink = open_usrp(uhd.usrp_sink, address, 2, "burst_len")
    source = open_usrp(uhd.usrp_source, address, 2)
    assert (sink.get_gain_range().stop(), source.get_gain_range().stop()) == (89.75, 76)
    for offset, error in ((7e6, 0), (10e6, 16e6)):
        sink.set_center_freq(uhd.tune_request(1e9, offset), 0)
        assert sink.get_center_freq(0) == 1e9 + error


def test_each_burst_loses_its_dead_time():
    tx = noise(2, 2000)
    link = Link(tx, burst(0, 1000, 0) + burst(1000, 1000, 1016), "paths=0,snr=200,dead_time=2m",
                seconds=0.05)
    tx[:, :100] = tx[:, 1000:1100] = 0
    heard = np.hstack([link.rx[:, :1000], link.rx[:, 1016:2016]])
    np.testing.assert_allclose(heard, PATH_GAIN * tx, atol=1 / 32767)


@pytest.mark.parametrize("ratio, loss_db", [(125, 16.05), (100, 0)])
def test_the_band_droops_each_way_at_an_odd_ratio(ratio, loss_db):
    tx = 0.2 + 0.2 * np.exp(0.8j * np.pi * np.arange(1100))[None]
    link = Link(tx, burst(0, 1100, 0), f"product=N310,master_clock_rate={ratio * RATE},paths=0,"
                "snr=200", seconds=0.03)
    centre, edge = np.abs(np.fft.fft(link.rx[0, 50:1050]))[[0, 400]]
    assert centre == pytest.approx(200 * PATH_GAIN, rel=0.01)
    assert 20 * np.log10(centre / edge) == pytest.approx(loss_db, abs=0.1)


def test_boards_that_keep_different_times_misalign_a_timed_burst():
    tx = noise(2, 500)
    rx = Link(tx, burst(0, 500, 0), "product=N210,master_clock_rate=5M,paths=0", seconds=0.03).rx
    first, second = (np.abs(np.correlate(rx[i], tx[i])).argmax() for i in range(2))
    assert first == 0 and second >= 100


def test_only_one_of_two_n210s_can_follow_their_cable():
    source = open_usrp(uhd.usrp_source, new_usrp_address("product=N210"), 2)
    source.set_time_now(uhd.time_spec(1000.0), 0)
    assert source.get_num_mboards() == 2 and source.get_time_now(1).get_real_secs() < 1000
    source.set_clock_source("mimo", 1)
    source.set_time_source("mimo", 1)
    assert source.get_time_now(1).get_real_secs() >= 1000
    assert source.get_mboard_sensor("mimo_locked", 1).to_bool()
    source.set_clock_source("mimo", 0)
    assert not source.get_mboard_sensor("mimo_locked", 1).to_bool()


@pytest.mark.parametrize("offset, weight", [(0, 1), (RATE / 10, 1), (50e6, 0)])
def test_two_transmitters_add_only_within_the_band(offset, weight):
    air = f"air=add{os.getpid()}-{offset:.0f},paths=0,snr=200"
    tx, top = noise(2, 3000), gr.top_block()
    sinks = [open_usrp(uhd.usrp_sink, new_usrp_address(air), 1, "burst_len", frequency=frequency)
             for frequency in (1e9, 1e9 + offset)]
    source = open_usrp(uhd.usrp_source, new_usrp_address(air), 1)
    for sink, row in zip(sinks, tx):
        top.connect(blocks.vector_source_c(row, tags=burst(0, 3000, 0)), sink)
    heard, = listen(top, source, 1, 3000)
    source.set_start_time(uhd.time_spec(10 + LEAD))
    share_time([source, *sinks], 10.0)
    run(top)
    second = np.array(heard.data()) / PATH_GAIN - tx[0]
    expected = weight * tx[1] * np.exp(2j * np.pi * offset / RATE * np.arange(3000))
    np.testing.assert_allclose(second, expected, atol=1e-3)


def share_time(devices, seconds):
    """They see one pulse, at each whole second of the monotonic clock."""
    time.sleep(1 - time.monotonic() % 1)
    for device in devices:
        device.set_time_next_pps(uhd.time_spec(seconds))
    wait_until(lambda: all(device.get_time_now().get_real_secs() >= seconds for device in devices))


def test_an_air_takes_sixteen_devices():
    air = f"air=full{os.getpid()}"
    devices = [open_usrp(uhd.usrp_source, new_usrp_address(air), 1) for _ in range(16)]
    with pytest.raises(RuntimeError, match="16 devices already"):
        open_usrp(uhd.usrp_source, new_usrp_address(air), 1)
    devices.pop()
    open_usrp(uhd.usrp_source, new_usrp_address(air), 1)


def test_arguments_that_an_open_device_ignores_get_a_warning():
    script = """if True:
        from gnuradio import stbc, uhd
        first = "type=stbc_sim,product=B210,snr=10,cfo=1k"
        later = ["", "product=b210,cfo=1000,paths=3,num_recv_frames=9", "serial=1,snr=11",
                 "snr=12,air=lab,cfo=1e3"]
        devices = [uhd.usrp_source(address, uhd.stream_args("fc32"))
                   for address in [first] + ["type=stbc_sim," + each for each in later]]
        """
    result = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True,
                            text=True)
    warning, = [line for line in result.stderr.splitlines() if "WARNING" in line]
    assert "serial=0 is already open, so it ignores snr=12, air=lab." in warning


@pytest.mark.parametrize("argument, message", [
    ("channels=5", "from 1 to 4"), ("channels=1.5", "whole"), ("snr=high", "snr=high"),
    ("snr=nan", "snr=nan"), ("dopler=3", "doppler"), ("product=B200", "B210"),
    ("air=../x", "letters")])
def test_bad_arguments_are_refused(argument, message):
    with pytest.raises(RuntimeError, match=message):
        open_usrp(uhd.usrp_source, new_usrp_address(argument), 1)


@pytest.mark.parametrize("imports", [
    "from gnuradio import uhd, stbc",
    "from gnuradio import stbc; assert 'libuhd' not in open('/proc/self/maps').read(); "
    "from gnuradio import uhd"])
def test_it_is_found_in_either_order_of_imports(imports):
    script = f"{imports}; uhd.usrp_source('type=stbc_sim', uhd.stream_args('fc32'))"
    subprocess.run([sys.executable, "-c", script], check=True)
