# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc ber --usrp on the simulated device."""

import csv
import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from common import COMMAND, new_usrp_address
from gnuradio import uhd
from scipy import special

pytestmark = pytest.mark.usefixtures("in_new_folder")


def cabled_snr_db(gain_db):
    """Per carrier. Each cable carries half of the power, in 52 of the 64 carriers."""
    return gain_db + 10 * np.log10(64 / 52 / 2)


def test_raw_errors_and_snr_meet_theory_through_two_cables(command):
    """Alamouti's combiner adds the two cables' SNRs, so QPSK errs at Q(sqrt(2 SNR))."""
    found = command(f"ber --usrp {new_usrp_address('paths=0')} --tx-gain 2:8:3 --draws 30 "
                    "--receivers trained semiblind blind --csv a.csv --plot a.svg")
    for curve in found["curves"]:
        assert [point["tx_gain_db"] for point in curve["points"]] == [2, 5, 8]
        for point in curve["points"]:
            snr_db = cabled_snr_db(point["tx_gain_db"])
            needed_db = 20 * np.log10(special.erfcinv(2 * point["ber"]["value"]))
            assert needed_db == pytest.approx(snr_db, abs=0.5)
            assert point["snr_db"] == pytest.approx(snr_db, abs=0.3)
            assert point["heard"] == point["draws"] == 30
    assert found["curves"][0]["points"][0]["per"]["value"] > 0
    assert [float(row["tx_gain_db"]) for row in csv.DictReader(open("a.csv"))] == [2, 5, 8] * 3
    assert all(label in Path("a.svg").read_text() for label in ("transmit gain", "measured SNR"))


def test_the_gain_never_passes_those_given_and_unheard_frames_are_lost(command, monkeypatch):
    gains, set_gain = [], uhd.usrp_sink.set_gain

    def note_gain(sink, *arguments):
        set_gain(sink, *arguments)
        gains.append(sink.get_gain(arguments[-1]))

    monkeypatch.setattr(uhd.usrp_sink, "set_gain", note_gain)
    curve, = command(f"ber --usrp {new_usrp_address('snr=0')} --tx-gain 10.2 --draws 5 "
                     "--receivers trained --plot a.png")["curves"]
    assert (gains[0], max(gains), gains[-1]) == (0, 10, 0)
    point, = curve["points"]
    assert (point["heard"], point["per"]["value"]) == (0, 1)
    assert point["ber"] is point["snr_db"] is None


def test_a_slow_receiver_causes_no_overflow(command):
    """It takes longer than the device's buffer lasts."""
    Path("slow.py").write_text("import time\ndef estimate(frame):\n"
                               "    time.sleep(0.15)\n    return frame.channel\n")
    point, = command(f"ber --usrp {new_usrp_address()} --tx-gain 50% --draws 5 "
                     "--receivers slow.py:estimate")["curves"][0]["points"]
    assert (point["overflows"], point["heard"], point["per"]["value"]) == (0, 5, 0)


def test_an_overflow_that_keeps_coming_is_reported(command):
    found = command(f"ber --usrp {new_usrp_address('overflow_at=9000')} --tx-gain 30 --draws 2 "
                    "--receivers trained")
    assert found["curves"][0]["points"][0]["overflows"] == 1
    assert "1 overflows may have cost frames" in found["stderr"]


def test_an_interrupt_keeps_the_finished_points():
    flags = "--usrp type=stbc_sim,paths=0 --tx-gain 0,30 --draws 1e9 --errors 1 --receivers trained"
    with subprocess.Popen([*COMMAND, "ber", "--json", *flags.split()],
                          text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert any(line.startswith("1/2 points") for line in process.stderr)
        finally:
            process.send_signal(signal.SIGINT)
        results = json.loads(process.communicate(timeout=60)[0])
    assert process.returncode == 1 and not results["complete"]
    assert [point["tx_gain_db"] for point in results["curves"][0]["points"]] == [0]


@pytest.mark.parametrize("flags, message", [
    ("", "give --tx-gain"),
    ("--tx-gain 10,70", "--tx-gain 70 is out of this USRP's transmit range"),
    ("--tx-gain 10 --snr 5 --blocks 3", "--snr, --blocks would have no effect"),
    ("--tx-gain 10 --taps 3", "--taps sets the built-in channel"),
    ("--tx-gain 10 --measure nmse", "--measure is nmse"),
    ("--tx-gain 10 --packet-size 15", "--packet-size is 15"),
    ("--tx-gain 10 --preset link-loss", "for simulations"),
])
def test_wrong_usage_is_named(command, flags, message):
    assert message in command(f"ber --usrp {new_usrp_address()} {flags}", status=2)["error"]
