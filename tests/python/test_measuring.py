# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands of docs/measuring.md, as written."""

import csv
import re
import shlex
import shutil
from pathlib import Path

import pytest
from common import ROOT, new_usrp_address
from gnuradio.stbc._cli.main import main


@pytest.mark.usefixtures("in_new_folder")
def test_the_page_leads_from_two_cables_to_its_plots(capfd):
    page = (ROOT / "docs" / "measuring.md").read_text().replace("\\\n", " ")
    device = re.search(r"^USRP=(type=stbc_sim,\S+)$", page, re.MULTILINE)[1]
    Path("mine.py").write_text(re.search(r"^# mine.py\n.*?(?=^```)", page, re.M | re.DOTALL)[0])
    shutil.copy(ROOT / "LICENSE", "LICENSE")
    for line in re.findall(r"^\./run stbc (.*\b(?:USRP|heard)\b.*)", page, re.MULTILINE):
        patience = ["--lead", "0.4"] if line.startswith("loopback") else []  # for a busy host
        words = shlex.split(line.replace("$USRP", new_usrp_address(device)))
        assert main(words + patience) == 0, capfd.readouterr().err
    assert {path.stem for path in Path().glob("*.png")} == {"estimators", "cumulant"}
    curves = {}
    for row in csv.DictReader(open("estimators.csv")):
        curves.setdefault(row["receiver"], []).append((float(row["snr_db"]), float(row["ber"])))
    assert list(curves) == ["trained", "closed-form", "bem"]
    for snrs, rates in (zip(*points) for points in curves.values()):
        assert snrs == pytest.approx(range(-2, 9, 2), abs=0.4)
        assert rates[0] > 0.05 and rates[-1] < 1e-3
