# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings of samples. docs/files.md describes them.

Each kind of file has a module that turns it into SampleFile objects, which say where the samples
lie and what type they have. Reader streams any of those, and Writer makes new ones.
"""

import argparse
from typing import Any

from ..options import number, positive_number
from .annotations import HeardAnnotations, annotation
from .diagnosis import Diagnosis
from .origin import Origin
from .reader import Reader
from .sample_files import FORMATS
from .sigmf_writer import Description
from .tuning import Tuner, Tuning
from .writer import Writer

__all__ = ["Description", "Diagnosis", "HeardAnnotations", "Origin", "Reader", "Tuner", "Tuning",
           "Writer", "add_arguments", "add_tuning_arguments", "annotation"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=list(FORMATS), metavar="FORMAT",
                        help=f"of the samples in raw files and new recordings: {', '.join(FORMATS)}"
                        " (default: by the suffix, or else cf32)")


def add_tuning_arguments(group: Any) -> None:
    group.add_argument("--signal-rate", type=positive_number, metavar="HZ",
                       help="the transmitter's --rate, if the samples have another")
    group.add_argument("--shift", type=number, metavar="HZ",
                       help="how far above the centre of the samples the signal lies")
