# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks the subcommand, and turns its errors into a message and an exit status.

Each subcommand is a module of this package with add_arguments(parser) and run(args) -> status.
"""

import argparse
import importlib
import io
import json
import os
import re
import sys

from .. import stbc_python
from .errors import EXIT_FAILED, EXIT_USAGE, Failure

COMMANDS = {
    "loopback": "send a file through a simulated channel or a USRP, and receive it",
    "tx": "turn a file into frames, for recordings or a USRP",
    "rx": "recover a file from recordings or a USRP",
    "compare": "score several receivers on the same frames of a recording",
    "lte": "find LTE cells, and decode their broadcast channel with no pilots",
    "ber": "measure error rates against SNR, in simulation or through a USRP",
    "codes": "list the codes, and the receivers that suit each",
    "codebook": "design or inspect a Grassmann codebook",
    "info": "show versions, the vector path and where the module is installed",
}


def attach_negative_values(argv: list[str]) -> list[str]:
    """Joins "--flag -500k" with "=". argparse takes all but plain negative numbers for flags."""
    joined: list[str] = []
    for word in argv:
        if joined and re.match(r"-\.?\d", word) and re.fullmatch(r"--[\w-]+", joined[-1]) \
                and not re.fullmatch(r"-\d*\.?\d+", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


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


def fail(args: argparse.Namespace, message: str, status: int) -> int:
    print(f"stbc {args.command}: {message}", file=sys.stderr)
    if getattr(args, "json", False) is True:
        print(json.dumps({"error": message}))
    return status


def main(argv: list[str]) -> int:
    args = build_parser(argv).parse_args(attach_negative_values(argv))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="surrogateescape")  # file names need not be valid text
    try:
        status = args.run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as after "| head": nobody is left to tell
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return EXIT_FAILED
    except ValueError as error:
        return fail(args, str(error), EXIT_USAGE)
    except (Failure, RuntimeError, OSError) as error:
        return fail(args, str(error), EXIT_FAILED)
    except MemoryError:
        return fail(args, "out of memory", EXIT_FAILED)
    except KeyboardInterrupt:
        return fail(args, "interrupted", EXIT_FAILED)
