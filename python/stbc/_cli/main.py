# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks the subcommand, and turns its errors into a message and an exit status.

Each subcommand is a module of this package with add_arguments(parser) and run(args) -> status.
"""

import argparse
import importlib
import sys

from .. import stbc_python
from .errors import EXIT_FAILED, EXIT_USAGE, Failure

COMMANDS = {
    "loopback": "send a file through a simulated channel or a USRP, and receive it",
    "tx": "turn a file into frames, for recordings or a USRP",
    "rx": "recover a file from recordings or a USRP",
    "ber": "measure error rates against SNR",
    "codes": "list the codes, and the receivers that suit each",
    "codebook": "design or inspect a Grassmann codebook",
    "info": "show versions, the vector path and where the module is installed",
}


def build_parser(argv: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stbc", description="Multi-antenna links that need no pilots.")
    parser.add_argument("--version", action="version", version=stbc_python.version())
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:  # import one command only, to start quickly
            module = importlib.import_module(f".{name}", __package__)
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: list[str]) -> int:
    args = build_parser(argv).parse_args(argv)
    try:
        return args.run(args)
    except (ValueError, Failure, RuntimeError, OSError, MemoryError) as error:
        print(f"stbc {args.command}: {error}", file=sys.stderr)
        return EXIT_USAGE if isinstance(error, ValueError) else EXIT_FAILED
    except KeyboardInterrupt:
        print(f"stbc {args.command}: interrupted", file=sys.stderr)
        return EXIT_FAILED
