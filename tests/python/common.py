# SPDX-License-Identifier: GPL-3.0-or-later
"""Helpers that the Python tests share."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import stbc

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "gnuradio.stbc"]
SERIALS = itertools.count()


def gaussian(rng, *shape):
    """Circular Gaussian samples of unit variance."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def power(samples, **options):
    return np.mean(np.abs(samples) ** 2, **options)


def random_symbols(rng, modulation, *shape):
    return rng.choice(stbc.constellation(modulation), shape)


def public_data(name):
    """A folder of the public data set; skips the test where it is absent."""
    folder = Path(os.environ.get("STBC_DATA", ROOT.parent / "shared" / "data")) / name
    if not folder.is_dir():
        pytest.skip(f"{folder} is absent; set STBC_DATA to the public data set")
    return folder


def new_usrp_address(arguments=""):
    """Of a simulated USRP that no other test has open."""
    return f"type=stbc_sim,serial={next(SERIALS)},{arguments}"


def run_stbc(*args, timeout=120, **options):
    """Runs the command and captures its output as text."""
    command = [*COMMAND, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
