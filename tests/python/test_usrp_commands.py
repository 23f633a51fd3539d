# SPDX-License-Identifier: GPL-3.0-or-later
"""tx, rx and loopback with --usrp, and the frame blocks between gr-uhd's sink and source."""

import json
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pmt
import pytest
from common import COMMAND, new_usrp_address, run_stbc
from gnuradio import blocks, gr, stbc, uhd
from gnuradio.stbc._cli import main, usrp, usrp_clocks, usrp_setup
from gnuradio.stbc._cli.options import hertz
from gnuradio.stbc._cli.usrp_radio import SinkReports
from link_helpers import (connect, frames, payloads, pdu, post, post_done, run, stop, store_from,
                          stored_payloads, wait_until)

# The device buffers 2 s at this rate, so the host may stall for as long as the lead.
PATIENT = ["--rate", "250k", "--lead", "0.7"]


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "sent.bin"
    path.write_bytes(np.random.default_rng(5).bytes(6000))
    return path


def open_radio(arguments, *flags, n_tx=2, n_rx=2):
    argv = ["loopback", "--usrp", new_usrp_address(arguments), *flags]
    return usrp.open_radio(main.build_parser(argv).parse_args(argv), n_tx, n_rx)


@pytest.mark.parametrize("device, flags", [
    ("", ""),
    ("", "--code rate34-4tx --rx 4"),
    ("product=B210", "--lo-offset 7M"),
    ("product=B210,dead_time=1m", "--warm-up 1m"),
    ("product=N210", "--clock-source mimo --time-source mimo")])
def test_loopback_moves_a_file(file, device, flags):
    out = file.with_name("received.bin")
    result = run_stbc("loopback", file, "--out", out, "--usrp", f"type=stbc_sim,{device}",
                      *flags.split(), "--json", *PATIENT)
    assert result.returncode == 0, result.stderr
    assert out.read_bytes() == file.read_bytes()
    summary = json.loads(result.stdout)
    assert summary["packets_ok"] == summary["packets_sent"] == 12
    assert (summary["underruns"], summary["late_bursts"], summary["overflows"]) == (0, 0, 0)


def test_one_command_at_each_end(file):
    """The receiver is mistuned by 2 kHz, records what it hears, and is stopped by Ctrl-C."""
    device = f"type=stbc_sim,product=B210,air=test{os.getpid()}"
    recording, out = file.with_name("heard.sigmf-meta"), file.with_name("received.bin")
    command = [*COMMAND, "rx", "--usrp", device, "--json",
               "--freq", "2.449998G", "--rate", "250k", "--record", recording]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as rx:
        try:
            next(line for line in rx.stderr if "packets" in line)
            tx = run_stbc("tx", file, "--usrp", device, "--freq", "2.45e9", "--lo-offset", "1M",
                          *PATIENT)
            assert tx.returncode == 0, tx.stderr
            assert "0 underruns, 0 late bursts" in tx.stdout
            status = next(line for _, line in zip(range(10), rx.stderr) if "12 packets" in line)
        finally:
            rx.send_signal(signal.SIGINT)
        summary = json.loads(rx.communicate(timeout=60)[0])
    assert "SNR" in status and "offset +0.51" in status
    assert rx.returncode == 0 and summary["interrupted"] and summary["complete"]
    assert run_stbc("rx", recording, "--out", out).returncode == 0
    assert out.read_bytes() == file.read_bytes()


def test_late_bursts_are_counted(file):
    result = run_stbc("tx", file, "--usrp", "type=stbc_sim", "--freq", "1G", "--lead", "1u",
                      "--json")
    assert result.returncode == 1 and "--lead" in result.stderr
    assert json.loads(result.stdout)["late_bursts"] > 0


def test_an_overflow_loses_only_the_frames_that_it_touches():
    rate, period, first, gap_start, gap_length = 100e3, 3000, 1000, 11000, 2500
    radio = open_radio(f"overflow_at={gap_start},"
                       f"overflow_length={gap_length}", "--rate", str(rate))
    sender = stbc.frame_tx(sample_rate=rate, **radio.tx_options)
    receiver, store, top = stbc.frame_rx(), blocks.message_debug(), gr.top_block()
    for port in range(2):
        top.connect((sender, port), (radio.sink, port))
        top.connect((radio.source, port), (receiver, port))
    top.msg_connect(receiver, "pdus", store, "store")
    stream_start = round(radio.time() + 1, 2)
    radio.source.set_start_time(uhd.time_spec(stream_start))
    starts = first + period * np.arange(8)
    for index, start in enumerate(starts):
        post(sender, pdu([index] * 100, tx_time=stream_start + float(start) / rate))
    top.start()
    radio.drain(stream_start + (starts[-1] + period) / rate)
    stop(top)

    ends = starts + sender.frame_length(100)
    untouched = (ends <= gap_start) | (starts >= gap_start + gap_length)
    assert untouched.tolist() == [True] * 3 + [False] * 2 + [True] * 3
    pdus = [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
    assert [data[0] for _, data in pdus] == np.flatnonzero(untouched).tolist()
    heard = [(sum(metadata["rx_time"]) - stream_start) * rate for metadata, _ in pdus]
    np.testing.assert_allclose(heard, starts[untouched], atol=3)  # the paths span 3 samples
    assert receiver.counters()["overflows"] == 1
    assert radio.counters() == {"underruns": 0, "late_bursts": 0}


def open_b210():
    """As a flowgraph from GRC does it, with Sync set to PC Clock."""
    address = new_usrp_address("product=B210")
    stream = uhd.stream_args("fc32", channels=[0, 1])
    sink, source = uhd.usrp_sink(address, stream, "burst_len"), uhd.usrp_source(address, stream)
    for block in (sink, source):
        block.set_samp_rate(250e3)
        for channel in range(2):
            block.set_normalized_gain(0.5, channel)
    sink.set_time_now(uhd.time_spec(time.time()))
    return sink, source


def test_a_flowgraph_needs_nothing_to_keep_time_with_a_b210():
    """The device's time doubles at the first start, and is set back before the second."""
    sink, source = open_b210()
    sender = stbc.frame_tx(mode="timed", sample_rate=250e3, lead_time=0.7)
    receiver, reports, top = stbc.frame_rx(), SinkReports(sink), gr.top_block()
    for port in range(2):
        top.connect((sender, port), blocks.multiply_const_cc(1), (sink, port))
    connect(top, source, receiver)
    store, packets = store_from(top, receiver), payloads(10)
    for n_sent in (5, 10):
        post(sender, *packets[n_sent - 5:n_sent])
        top.start()
        wait_until(lambda: store.num_messages() == n_sent or any(reports.collect().values()))
        stop(top)
        assert reports.collect() == {"underruns": 0, "late_bursts": 0}
        sink.set_time_now(uhd.time_spec(0.0))
    assert stored_payloads(store) == packets


def test_a_usrp_gets_100_microseconds_of_zeros_before_a_burst():
    sink, _ = open_b210()
    sender = stbc.frame_tx(mode="timed", sample_rate=250e3, gap=0)
    top, copy = gr.top_block(), blocks.vector_sink_c()
    connect(top, sender, sink)
    top.connect(sender, copy)
    post(sender, b"first")
    post_done(sender)
    run(top)
    np.testing.assert_array_equal(copy.data(), np.pad(frames([b"first"])[0], (25, 0)))


@pytest.mark.parametrize("arguments, rate, n, clock", [
    ("", "1M", 2, 16e6), ("", "1M", 1, 32e6), ("", "10M", 2, 20e6), ("", "30.72M", 2, 30.72e6),
    ("", "20k", 2, 10.24e6), ("master_clock_rate=8M", "1M", 2, 8e6)])
def test_a_b210_has_its_final_clock_before_the_start(arguments, rate, n, clock):
    radio = open_radio(f"product=B210,{arguments}", "--rate", rate, n_tx=0, n_rx=n)
    assert radio.source.get_clock_rate() == clock and hertz(radio.rate) == rate
    radio.source.start()
    assert radio.source.get_clock_rate() == clock


@pytest.mark.parametrize("arguments, flags, first", [
    ("", "--clock-source mimo", ["internal", "none"]),
    ("reference=1", "--clock-source external --time-source mimo", ["external", "none"]),
    ("reference=1", "--clock-source mimo --time-source external", ["internal", "external"])])
def test_only_the_second_board_follows_a_mimo_cable(arguments, flags, first, capsys):
    sink = open_radio(f"product=N210,{arguments}", *flags.split()).sink
    sources = [[sink.get_clock_source(board), sink.get_time_source(board)] for board in range(2)]
    assert sources == [first, ["mimo", "mimo"]]
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("product, rate, advice", [
    ("N310", "1M", "1.25M"), ("N210", "4M", "5M"), ("N310", "1.25M", None), ("B210", "1M", None)])
def test_an_odd_ratio_gets_a_warning_and_a_better_rate(product, rate, advice, capsys):
    open_radio(f"product={product},channels=1", "--rate", rate, n_tx=1, n_rx=1)
    warnings = [line for line in capsys.readouterr().err.splitlines() if "warning" in line]
    assert [line.split("--rate ")[-1] for line in warnings] == ([advice] if advice else [])


def test_a_gain_may_be_a_share_of_the_range():
    radio = open_radio("product=B210", "--gain", "25%", "--tx-gain", "100%")
    assert (radio.sink.get_gain(1), radio.source.get_gain(1)) == (89.75, 19)


def test_every_flag_reaches_every_channel():
    radio = open_radio("", "--freq", "915M", "--rate", "500k", "--gain", "12",
                       "--rx-gain", "40.5", "--rx-antenna", "TX/RX", "--subdev", "A:D A:B",
                       "--clock-source", "external", "--time-source", "none", "--lo-offset=-2M")
    for block, gain in ((radio.sink, 12), (radio.source, 40.5)):
        assert block.get_samp_rate() == 500e3 and block.get_subdev_spec(0) == "A:D A:B"
        assert (block.get_clock_source(0), block.get_time_source(0)) == ("external", "none")
        for channel in range(2):
            assert block.get_center_freq(channel) == 915e6 and block.get_gain(channel) == gain
            assert block.get_antenna(channel) == "TX/RX"


def test_a_changed_rate_is_reported(capsys):
    radio = open_radio("master_clock_rate=10M", "--rate", "1.2M")
    assert radio.rate == 1.25e6
    assert "give the other --rate 1.25M" in capsys.readouterr().err


@pytest.mark.parametrize("arguments, flags, n_rx, message", [
    ("channels=1", [], 2, "needs 2 transmit channels.*--code"),
    ("rx_channels=1", [], 2, "give --rx 1"),
    ("product=B210", [], 1, "B210 cannot run 2 TX with 1 RX.*--rx 2"),
    ("product=B210", ["--rate", "40M"], 2, "up to 30.72M"),
    ("product=B210,master_clock_rate=32M", [], 2, "master_clock_rate=32M.*up to 30.72M"),
    ("product=B210", ["--lo-offset", "10M"], 2, "smaller --lo-offset.*7.5M"),
    ("product=B210", ["--lo-offset=-7.9M"], 2, "smaller --lo-offset.*7.5M"),
    ("product=N210", [], 2, "--time-source mimo"),
    ("product=N310,reference=0", ["--time-source", "external"], 2, "10 MHz cable.*did not lock"),
    ("product=N310", ["--clock-source", "internal", "--time-source", "gpsdo"], 2,
     "allowed: --clock-source gpsdo"),
    ("", ["--gain", "101%"], 2, "--gain 101%.*0 to 60 dB"),
    ("", ["--freq", "2.45"], 2, "--freq 2.45 is out of"),
    ("", ["--lo-offset", "1G"], 2, "smaller --lo-offset"),
    ("", ["--tx-gain", "70"], 2, "--tx-gain 70.*0 to 60 dB"),
    ("", ["--antenna", "RX2"], 2, "no --antenna RX2 to transmit; allowed: TX/RX"),
    ("", ["--subdev", "B:0"], 2, "default is 'A:A A:B A:C A:D'"),
    ("", ["--clock-source", "atomic"], 2, "allowed: internal, external"),
    ("reference=0", ["--clock-source", "external"], 2, "10 MHz"),
    ("reference=0", ["--time-source", "external"], 2, "PPS cable"),
    ("colour=red", [], 2, "colour=red")])
def test_what_a_device_cannot_do_is_explained(arguments, flags, n_rx, message, monkeypatch):
    monkeypatch.setattr(usrp_clocks, "LOCK_SECONDS", 0.05)
    with pytest.raises((ValueError, usrp_setup.Failure), match=message):
        open_radio(arguments, *flags, n_rx=n_rx)


def test_a_missing_mimo_cable_is_explained(monkeypatch):
    monkeypatch.setattr(usrp_clocks, "LOCK_SECONDS", 0.05)
    with pytest.raises(usrp_setup.Failure, match="MIMO cable"):
        open_radio("product=N210,channels=1", "--clock-source", "mimo", n_tx=0, n_rx=1)


def test_a_board_that_misses_the_pulse_is_noticed(monkeypatch):
    monkeypatch.setattr(usrp_clocks, "LOCK_SECONDS", 0.05)
    source = uhd.usrp_source(new_usrp_address("product=N210,reference=1"), uhd.stream_args("fc32"))
    monkeypatch.setattr(usrp_clocks.References, "_zero_on_pulse", lambda _: None)
    with pytest.raises(usrp_setup.Failure, match="different times.*PPS cable to each"):
        usrp_clocks.References(source, "external", "external").zero_time()


def test_a_device_that_falls_silent_is_a_failure(monkeypatch):
    monkeypatch.setattr("gnuradio.stbc._cli.usrp_radio.SILENCE_LIMIT", 0.05)
    radio = open_radio("", n_tx=0, n_rx=1)
    radio.source.set_start_time(uhd.time_spec(3600.0))
    top = gr.top_block()
    top.connect(radio.source, blocks.null_sink(gr.sizeof_gr_complex))
    top.start()
    radio.check()
    time.sleep(0.1)
    with pytest.raises(usrp_setup.Failure, match="no samples"):
        radio.check()
    stop(top)


@pytest.mark.parametrize("text", ["", " , ", "serial=31AB", "name=lab", "type=", "type=x300",
                                  "addr=", "addr=192.168.10.255", "b200", "num_recv_frames=64"])
def test_loose_arguments_are_refused(text):
    with pytest.raises(ValueError, match="give type=b200"):
        usrp.parse_device(text)


def test_exact_arguments_are_taken():
    assert usrp.parse_device(" type = b200, serial=31AB,") == {"type": "b200", "serial": "31AB"}
    assert list(usrp.parse_device("addr0=192.168.10.2,addr1=192.168.20.2")) == ["addr0", "addr1"]


def test_transmitting_needs_a_frequency(file, capsys):
    assert main.main(["tx", str(file), "--usrp", "type=stbc_sim"]) == 2
    assert "give --freq" in capsys.readouterr().err


def without_network():
    for flags in ("-n", "-rn") if shutil.which("unshare") else ():
        if subprocess.run(["unshare", flags, "true"], capture_output=True).returncode == 0:
            return ["unshare", flags]
    pytest.skip("a network namespace is not allowed here")


def test_a_missing_device_is_explained():
    command = [*COMMAND, "rx", "--freq", "1G",
               "--usrp", "type=b200,serial=NONE"]
    result = subprocess.run(without_network() + command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "no USRP answers" in result.stderr and "type=stbc_sim" in result.stderr
