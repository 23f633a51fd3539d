# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc ber: its rates against theory, its intervals' coverage, its outputs and its workers."""

import contextlib
import csv
import io
import json
import shlex
import signal
import subprocess

import numpy as np
import pytest
from common import COMMAND
from gnuradio import stbc
from gnuradio.stbc._cli.ber import presets
from gnuradio.stbc._cli.main import main
from scipy import optimize, special

QUICK = "--system flat --receivers true trained --snr 0:8:4 --blocks 20 --errors 900 --draws 5000"


def run(flags):
    output = io.StringIO()
    with contextlib.redirect_stdout(output):
        status = main(["ber", "--quiet", *shlex.split(flags)])
    return status, output.getvalue()


def curves(flags):
    status, text = run(f"--json {flags}")
    assert status == 0, text
    return json.loads(text)["curves"]


def rates(flags, measure="ber"):
    return [point[measure]["value"] for curve in curves(flags) for point in curve["points"]]


def rayleigh_qpsk_ber(snr_db, n_tx, n_rx):
    """Maximal-ratio combining of n_tx n_rx branches."""
    branches, per_bit = n_tx * n_rx, 10 ** (snr_db / 10) / (2 * n_tx)
    p = (1 - np.sqrt(per_bit / (1 + per_bit))) / 2
    k = np.arange(branches)
    return p**branches * np.sum(special.comb(branches - 1 + k, k) * (1 - p) ** k)


@pytest.mark.parametrize("flags", [
    "--system flat --blocks 10",
    "--system link --packet-size 1 --taps 16",
    "--system flat --blocks 10 --doppler 5k",
    "--system ofdm --blocks 1 --delays 0,1.5,7",
    "--system time --subchannels 16",
    "--system time --subchannels 16 --doppler 5k",
])
def test_the_true_channel_meets_theory_in_every_system(flags):
    ber, = rates(f"{flags} --receivers true --snr 4 --draws 4000 --errors 4000")
    assert ber == pytest.approx(rayleigh_qpsk_ber(4, 2, 2), rel=0.06)


def test_sfbc_floors_on_a_selective_channel_where_stbc_does_not():
    stbc_ber, sfbc_ber = rates("--system ofdm --receivers true --taps 16 --snr 60 --draws 100 "
                               "--rx 1 --vary mapping=stbc,sfbc")
    assert stbc_ber == 0 and sfbc_ber > 1e-3


def test_fixed_taps_and_a_users_code_give_the_gaussian_rates(tmp_path):
    np.save(tmp_path / "taps.npy", np.ones((1, 2, 1)))
    np.savez(tmp_path / "code.npz", a=stbc.Code("alamouti").a, b=stbc.Code("alamouti").b)
    point = curves(f"--receivers true --system flat --rx 1 --snr 8 --blocks 10 --errors 4000 "
                   f"--taps-file {tmp_path}/taps.npy --code {tmp_path}/code.npz")[0]["points"][0]
    ber = special.erfc(np.sqrt(10**0.8 / 2)) / 2
    for measure, bits in [("ber", 1), ("ser", 2), ("per", 40)]:
        assert point[measure]["value"] == pytest.approx(1 - (1 - ber) ** bits, rel=0.05)


@pytest.mark.parametrize("system", ["flat --blocks 10", "ofdm --subchannels 8 --blocks 2",
                                    "time --taps 1 --subchannels 10"])
def test_differential_bpsk_meets_theory(system):
    ber, = rates(f"--system {system} --receivers differential --code siso --modulation bpsk "
                 "--rx 1 --snr 5 --draws 4000 --errors 4000")
    assert ber == pytest.approx(1 / (2 * (1 + 10**0.5)), rel=0.06)


def test_training_has_the_nmse_of_least_squares():
    nmse, = rates("--receivers trained:published --pilots 4 --snr 10 --measure nmse", "nmse")
    assert nmse == pytest.approx(0.1 / 4, rel=0.08)


@pytest.mark.parametrize("flags, losses", [
    ("closed-form-2rx --blocks 30 --snr 7:9 --draws 3000 --receivers true closed-form:published "
     "closed-form", [0.6, 0.3]),
    ("bem-2 --blocks 2 --snr 6.5:8.5 --draws 200 --receivers true bem:published bem", [0.7, 0.2]),
])
def test_presets_give_the_losses_of_a_numpy_prototype(flags, losses):
    found = [curve["loss_db"]["value"] for curve in curves(f"--preset {flags}")[1:]]
    assert found == pytest.approx(losses, abs=0.3)


@pytest.mark.parametrize("flags, measure, expected", [
    ("cumulant-forms --snr 20 --draws 4000 --receivers cumulant:published", "ber", [3e-3]),
    ("direct-forms --snr 10 --draws 500 --smoothing 3 --receivers direct:published", "ber",
     [0.017] * 2),
    ("grassmann-rules --draws 25", "ser", [0.077, 0.064, 0.028, 0.034]),
])
def test_presets_give_the_rates_of_a_numpy_prototype(flags, measure, expected):
    np.testing.assert_allclose(np.log(rates(f"--preset {flags}", measure)), np.log(expected),
                               atol=np.log(1.5))


def test_the_links_true_receiver_ignores_the_faults_that_the_others_meet():
    flags = "--receivers true semiblind --snr 2 --draws 50"
    clean = rates(flags, "per")
    assert 0 < clean[0] < 0.3
    assert rates(f"{flags} --phase-noise 20k", "per") == [clean[0], 1]


@pytest.mark.parametrize("faults", ["", "--clock-offset 40 --doppler 20 --rx-level 20 "
                                    "--tx-skew 0,2.5"])
def test_the_links_channel_errors_are_those_of_its_noise(faults):
    """The preamble's least squares has an NMSE of 1 / (2 SNR), and smoothing can only gain."""
    flags = "--system link --receivers trained semiblind blind cumulant --snr 15 --draws 20"
    trained, semiblind, blind, cumulant = rates(f"{flags} {faults}", "nmse")
    assert 0.05 < trained * 2 * 10**1.5 < 0.5
    assert max(semiblind, blind) < trained and cumulant < 0.02


def test_the_links_raw_errors_owe_nothing_to_the_fec():
    """At 0 dB LDPC decodes nearly every frame, with the tracker's aid, and rate 3/4 none."""
    flags = "--receivers true semiblind --snr 0 --draws 40"
    strong, weak = (curves(f"{flags} --fec {fec} --packet-size {size}")
                    for fec, size in [("ldpc-1/2", 500), ("3/4", 750)])
    points = [[curve["points"][0] for curve in found] for found in (strong, weak)]
    assert points[0][1]["per"]["value"] < 0.5 and points[1][1]["per"]["value"] == 1
    assert points[0][1]["nmse"]["value"] == pytest.approx(points[1][1]["nmse"]["value"], rel=0.2)
    for true, semiblind in points:
        assert 1.02 < semiblind["ber"]["value"] / true["ber"]["value"] < 1.08


def test_the_links_raw_errors_follow_fast_fading_where_the_receiver_does():
    trained, semiblind = rates("--receivers trained semiblind --snr 12 --doppler 200 --draws 10")
    assert trained > 0.3 and semiblind < 0.05


def test_intervals_cover_the_truth_although_errors_cluster():
    """Each draw has 800 bits, so intervals that counted bits would cover about one time in five."""
    seeds = ",".join(map(str, range(60)))
    found = curves(f"--system flat --receivers true --rx 1 --blocks 200 --snr 6:12:6 --draws 150 "
                   f"--target 0.02 --vary seed={seeds}")
    snr = optimize.brentq(lambda snr: rayleigh_qpsk_ber(snr, 2, 1) - 0.02, 0, 20)
    for truth, intervals in [(rayleigh_qpsk_ber(6, 2, 1), [c["points"][0]["ber"] for c in found]),
                             (snr, [c["snr_at_target"] for c in found])]:
        assert sum(it["low"] <= truth <= it["high"] for it in intervals) >= 50
        spread = np.std([it["value"] for it in intervals])
        assert np.mean([it["high"] - it["low"] for it in intervals]) < 1.4 * 4 * spread


def test_receivers_meet_the_same_draws_alone_or_together_on_any_number_of_threads():
    together = curves(f"{QUICK} --jobs 1")
    assert together == curves(f"{QUICK} --jobs 5")
    assert together[0]["points"] != curves(f"{QUICK} --seed 1")[0]["points"]
    fixed = f"{QUICK} --draws 500"
    assert curves(fixed)[1]["points"] == curves(f"{fixed} --receivers trained")[0]["points"]


def test_a_point_stops_at_its_errors_or_its_draws():
    low, _, high = curves(QUICK)[0]["points"]
    assert 900 <= low["draws"] <= 2000
    assert high["draws"] == 5000


def test_the_table_csv_and_plot_hold_the_same_points(tmp_path):
    status, table = run(f"{QUICK} --target 0.02 --csv {tmp_path}/a.csv --plot {tmp_path}/a.svg")
    rows = list(csv.DictReader((tmp_path / "a.csv").open()))
    assert status == 0
    assert [float(row["ber"]) for row in rows] == rates(QUICK)
    assert all(f"{float(row['ber']):.2e}" in table for row in rows)
    assert "loss dB" in table
    assert "trained" in (tmp_path / "a.svg").read_text()


def test_a_curves_flags_give_it_again():
    curve = curves("--preset bem-2 --snr=-1,3 --draws 20")[-2]
    again = curves(curve["flags"])[-2]
    assert (again["receiver"], again["points"]) == (curve["receiver"], curve["points"])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_the_finished_points(tmp_path, number):
    flags = f"--system flat --receivers true --snr 0,100 --draws 1e12 --json --csv {tmp_path}/a.csv"
    with subprocess.Popen([*COMMAND, "ber", *flags.split()], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stderr.readline().startswith("1/2 points")
        process.send_signal(number)
        results = json.loads(process.communicate(timeout=60)[0])
    assert process.returncode == 1 and not results["complete"]
    assert [point["snr_db"] for point in results["curves"][0]["points"]] == [0]
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 2


def test_a_cluster_gives_identical_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    # LocalCluster would open each worker's HTTP port on every interface.
    private = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    scheduler = {"cls": distributed.Scheduler, "options": dict(private, port=0)}
    worker = {"cls": distributed.Worker,
              "options": dict(private, nthreads=1, local_directory=str(tmp_path))}
    with distributed.SpecCluster({0: worker, 1: worker}, scheduler) as cluster:
        listening = [it for it in psutil.Process().connections() if it.status == "LISTEN"]
        assert {it.laddr.ip for it in listening} == {"127.0.0.1"}
        remote = curves(f"{QUICK} --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    assert remote == curves(QUICK)


@pytest.mark.parametrize("name", presets.PRESETS)
def test_each_preset_runs(name):
    found = curves(f"--preset {name} --draws 1 --snr 20")
    assert all(curve["points"][0]["draws"] == 1 for curve in found)


@pytest.mark.parametrize("flags, message", [
    ("--receivers oracle", "a receiver is 'oracle'"),
    ("--receivers closed-form", "cumulant"),
    ("--receivers cumulant:best", "best"),
    ("--receivers cumulant --blocks 2", "blocks"),
    ("--receivers cumulant --system ofdm --blocks 50", "one on each of the 52"),
    ("--system flat --clock-offset 3", "--clock-offset would have no effect"),
    ("--system flat --known 100 --receivers cumulant", "--known is 100"),
    ("--code real-3tx --modulation qpsk", "qpsk"),
    ("--receivers true --measure nmse", "--measure is nmse"),
    ("--receivers semiblind --measure evm", "--measure is evm"),
    ("--tx-gain 10", "needs --usrp"),
    ("--carrier-spread 40", "--carrier-spread is 40; allowed: 0 to 32"),
    ("--vary colour=red", "--colour"),
    ("--preset figure-9", "link-loss"),
    ("--plot curves.txt", ".png"),
])
def test_wrong_usage_is_named_before_anything_runs(flags, message, capsys):
    assert run(flags) == (2, "")
    assert message in capsys.readouterr().err


def test_an_unwritable_output_fails_before_anything_runs(capsys):
    assert run("--csv /no/such/folder.csv") == (1, "")
    assert "--csv is /no/such/folder.csv" in capsys.readouterr().err


def test_a_range_in_matlabs_order_is_pointed_out(command):
    flags = "ber --system flat --receivers true --draws 1 --quiet --snr"
    assert "first:last:step" in command(f"{flags} 0:2:20")["stderr"]
    assert command(f"{flags} 0:20:20")["stderr"] == ""
