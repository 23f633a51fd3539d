# SPDX-License-Identifier: GPL-3.0-or-later
"""stbc info: versions, folders, and what GNU Radio needs in order to find this module."""

import argparse
import json
import os
import platform
import shlex
import site
import sys
from pathlib import Path
from typing import Any

import numpy
from gnuradio import gr

from .. import stbc_python
from .._folders import BLOCKS, EXAMPLES
from .errors import EXIT_OK

PACKAGE = Path(stbc_python.__file__).parent
LABELS = {"version": "gr-stbc", "gnuradio": "GNU Radio", "python": "Python", "numpy": "numpy",
          "vector_path": "Vector path", "interpreter": "Interpreter", "package": "Package",
          "blocks": "GRC blocks", "examples": "Examples"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def setup_lines(blocks: Path) -> list[str]:
    """Shell lines that add our folders, where Python and GRC do not search them unasked."""
    python_folders = [*site.getsitepackages(), site.getusersitepackages(),
                      str(Path(gr.__file__).parents[2])]
    grc_folders = [folder for key in ("global_blocks_path", "local_blocks_path")
                   for folder in gr.prefs().get_string("grc", key, "").split(os.pathsep) if folder]
    grc_folders.append(f"{gr.prefix()}/share/gnuradio/grc/blocks")  # 3.10.12 has it in no setting
    needs = [("PYTHONPATH", PACKAGE.parents[1], python_folders),
             ("GRC_BLOCKS_PATH", blocks, grc_folders)]
    return [f'export {name}={shlex.quote(str(folder))}"${{{name}:+:${name}}}"'
            for name, folder, searched in needs
            if folder.resolve() not in [Path(other).resolve() for other in searched]]


def gather() -> dict[str, Any]:
    blocks = (PACKAGE / BLOCKS).resolve()
    return {
        "version": stbc_python.version(),
        "gnuradio": gr.version(),
        "python": platform.python_version(),
        "numpy": numpy.__version__,
        "vector_path": stbc_python.vector_path(),
        "interpreter": sys.executable,
        "package": str(PACKAGE),
        "blocks": str(blocks),
        "examples": str((PACKAGE / EXAMPLES).resolve()),
        "setup": setup_lines(blocks),
    }


def run(args: argparse.Namespace) -> int:
    facts = gather()
    if args.json:
        print(json.dumps(facts))
        return EXIT_OK
    for key, label in LABELS.items():
        print(f"{label:<12} {facts[key]}")
    if facts["setup"]:
        print("\nGNU Radio does not search this prefix. For the import and for GRC, put this in"
              " your shell or ~/.profile:\n", *facts["setup"], sep="\n")
    else:
        print("\nThe import and GRC find the module with no set-up.")
    return EXIT_OK
