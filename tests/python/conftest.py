# SPDX-License-Identifier: GPL-3.0-or-later
"""Fixtures that the tests of the command share."""

import json

import pytest
from gnuradio.stbc._cli.main import main


@pytest.fixture
def in_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capfd):
    """Runs stbc in this process, which starts quickly."""
    def run(line, status=0):
        """Returns the JSON summary, with standard error under "stderr"."""
        try:
            actual = main(line.split() + ["--json"])
        except SystemExit as exit:  # from argparse
            actual = exit.code
        out, err = capfd.readouterr()
        assert actual == status, err
        return {**json.loads(out or "{}"), "stderr": err}
    return run
