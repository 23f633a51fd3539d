# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists everything that a user's program or flowgraph may rely on, one name a line.

    ./run python tests/python/public_names.py
"""

import argparse
import re
import zlib

import numpy as np
import yaml
from common import ROOT
from gnuradio import gr, stbc
from gnuradio.stbc._cli.main import COMMANDS, build_parser


def c_names():
    for header in (ROOT / "include" / "stbc").iterdir():
        code = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.DOTALL)
        yield from re.findall(r"\b(?:stbc|STBC)_\w+(?<!_H)\b", code)


def python_names():
    for name, value in vars(stbc).items():
        if name.startswith("_") or name == "stbc_python":
            continue
        members = vars(value) if isinstance(value, type) else {}
        yield name
        yield from (f"{name}.{member}" for member in members
                    if not member.startswith("_") and not hasattr(gr.block, member)
                    and member != "forecast")  # the scheduler's, in a Python block


def grc_names():
    for path in (ROOT / "grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text())
        yield from (f"{block['id']}.{parameter['id']}" for parameter in block["parameters"])


def parser_flags(parser, words):
    for action in parser._actions:
        yield from (" ".join([*words, flag]) for flag in action.option_strings
                    if flag not in ("-h", "--help"))
        if isinstance(action, argparse._SubParsersAction):
            for word, subparser in action.choices.items():
                yield from parser_flags(subparser, [*words, word])


def flags():
    for command in COMMANDS:
        yield from parser_flags(build_parser([command]), ["stbc"])


def codes():
    """Recordings name their codebook, so its codewords must never change."""
    yield from stbc.Code.names()
    for name in stbc.Codebook.names():
        signs = np.packbits(stbc.Codebook(name).codewords.view(np.float32) > 0)
        yield f"{name} {zlib.crc32(signs):08x}"


def public_names():
    kinds = {"c": c_names, "python": python_names, "grc": grc_names, "flag": flags, "code": codes}
    return {f"{kind} {name}" for kind, names in kinds.items() for name in names()}


if __name__ == "__main__":
    print(*sorted(public_names()), sep="\n")
