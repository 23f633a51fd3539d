# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks on the names of outputs. They come before a run, so that a slip loses nothing."""

import os
from pathlib import Path

from .errors import Failure


def check_writable(flag: str, path: Path) -> None:
    folder = path.resolve().parent
    if path.is_dir() or not folder.is_dir() or not os.access(
            path if path.exists() else folder, os.W_OK):
        raise Failure(f"{flag} is {path}; allowed: a writable file in an existing folder")


def refuse_overlap(inputs: list[str], outputs: list[str]) -> None:
    """No output may replace an input, or another output."""
    taken = {os.path.realpath(path) for path in inputs}
    for path in outputs:
        if path == "-":
            raise ValueError("an output is '-'; allowed: the name of a file or of a pipe")
        if os.path.realpath(path) in taken and (os.path.isfile(path) or not os.path.exists(path)):
            raise ValueError(f"{path} is named twice, so an output would overwrite an input or "
                             "another output")
        taken.add(os.path.realpath(path))
