#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Rewrites the lists in grc/*.block.yml from the library's own tables.

usage: ./run python scripts/update_grc.py

A parameter takes a list by the comment `# list: NAME` above its options. Its labels follow, and so
does each option attribute that it has, from the property of that name. An assertion takes one by
the same comment at its end. The files are committed, so that installing them runs nothing.
"""

import pathlib
import re
import textwrap
from typing import Any, Callable

from gnuradio import stbc

GRC = pathlib.Path(__file__).resolve().parent.parent / "grc"
LIST = re.compile(r"^  # list: (.+)\n(?:(?:  options:|  option_\w+:|    ).*\n)*", re.MULTILINE)
ASSERTION = re.compile(r"in \(.*\) }  # list: (.+)")

# A name is offered with its code or codebook, if it has one.
Choices = dict[str, Any]


def codes(make: Callable[[Any], Any] = lambda code: None) -> Choices:
    """Those with which make() succeeds."""
    accepted = {}
    for name in stbc.Code.names():
        try:
            make(stbc.Code(name))
            accepted[name] = stbc.Code(name)
        except ValueError:
            pass
    return accepted


def codebooks() -> Choices:
    return {name: stbc.Codebook(name) for name in stbc.Codebook.names()}


def estimator(method: str) -> Callable[[Any], Any]:
    return lambda code: stbc.Estimator(method, code, 2, "bpsk" if code.is_real else "qpsk")


def bem_estimator(code: Any) -> Any:
    rotations = None if code.is_orthogonal else stbc.antenna_rotations(16, code.n_tx)
    return stbc.Estimator("bem", code, 2, n_subchannels=16, basis=stbc.fourier_basis(16, 2),
                          rotations=rotations)


CUSTOM: Choices = {"custom": None}
LISTS: dict[str, Callable[[], Choices]] = {
    "codes": lambda: codes() | CUSTOM,
    "codebooks": lambda: codebooks() | CUSTOM,
    "codes and codebooks": lambda: codes() | codebooks() | CUSTOM,
    "codes for closed-form": lambda: codes(estimator("closed-form")) | CUSTOM,
    "codes for cumulant": lambda: codes(estimator("cumulant")) | CUSTOM,
    "codes for bem": lambda: codes(bem_estimator) | CUSTOM,
    "differential codes": lambda: codes(stbc.differential_encoder) | CUSTOM,
    "modulations": lambda: dict.fromkeys(stbc.stbc_python._modulation_names()),
    "FECs": lambda: dict.fromkeys(stbc.stbc_python._fec_names()),
    "channel models": lambda: CUSTOM | dict.fromkeys(stbc.Channel.models()),
    "receivers": lambda: dict.fromkeys([*stbc.FrameReceiver.receivers(), "glrt:auto"]),
}


def label(list_name: str, name: str) -> str:
    if name == "custom":
        return "Custom"
    if list_name in ("modulations", "channel models"):
        return name.upper().replace("TGN", "TGn")
    return name


def line(key: str, values: list[Any], indent: int) -> str:
    text = f"{key}: [{', '.join(map(str, values))}]"
    return textwrap.fill(text, 100, initial_indent=" " * indent, break_on_hyphens=False,
                         subsequent_indent=" " * (indent + 2)) + "\n"


def rewrite(match: re.Match[str]) -> str:
    choices = LISTS[match[1]]()
    labels = [label(match[1], name) for name in choices]
    attributes = re.findall(r"^    (\w+): \[", match[0], re.MULTILINE)
    text = f"  # list: {match[1]}\n" + line("options", list(choices), 2)
    if labels != list(choices):
        text += line("option_labels", labels, 2)
    if attributes:
        text += "  option_attributes:\n"
    for name in attributes:
        text += line(name, [getattr(code, name, 0) for code in choices.values()], 4)
    return text


def updated(definition: str) -> str:
    definition = LIST.sub(rewrite, definition)
    return ASSERTION.sub(lambda it: f"in {tuple(LISTS[it[1]]())} }}  # list: {it[1]}", definition)


if __name__ == "__main__":
    for path in sorted(GRC.glob("*.block.yml")):
        path.write_text(updated(path.read_text()))
