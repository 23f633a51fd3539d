# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads logs of frames with the tools that users have."""

import csv

import numpy as np
from scipy.io import loadmat

CONSTANTS = {"code", "n_tx", "n_rx", "fft_size", "positions", "recording_rate", "date", "version",
             "n_frames"}


def read_npz(path):
    with np.load(path) as log:
        return dict(log)


def read_mat(path):
    """Without any spare rows."""
    stored = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    n_frames = int(stored["n_frames"].item())
    log = {"channel": np.moveaxis(stored.pop("channel"), -1, 0)[:n_frames]}
    for name, value in stored.items():
        value = np.char.strip(value) if value.dtype.kind == "U" else value.ravel()
        log[name] = value.squeeze() if name in CONSTANTS else value[:n_frames]
    return log


def read_csv(path):
    with open(path, newline="") as file:
        names, *rows = csv.reader(file)
    assert {len(row) for row in rows} <= {len(names)}
    log = {"n_frames": len(rows)}
    for index, name in enumerate(names):
        is_text = name in ("modulation", "fec", "receiver", "code", "date")
        value = np.array([row[index] for row in rows], str if is_text else float)
        log[name] = np.unique(value).squeeze() if name in CONSTANTS else value
    return log


READERS = {"npz": read_npz, "mat": read_mat, "csv": read_csv}


def read_log(path):
    """Any format, in the shapes of a .npz."""
    return READERS[str(path).rpartition(".")[2].lower()](path)


def assert_same_rows(log, expected):
    """log may lack the arrays that its format does."""
    assert set(expected) - set(log) <= {"channel", "positions"}
    for name in log.keys() - {"date"}:
        if expected[name].dtype.kind == "U":
            np.testing.assert_array_equal(log[name], expected[name], name)
        else:
            np.testing.assert_allclose(log[name], expected[name], rtol=1e-6, err_msg=name)
