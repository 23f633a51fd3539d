# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables, and the line that shows progress."""

import os
import sys
from typing import Sequence


def aligned(rows: Sequence[Sequence[object]]) -> str:
    texts = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in texts)


def show_status(text: str, is_logged: bool = False) -> None:
    """On a terminal it replaces the last status. A log gets only those that are marked for it."""
    if sys.stderr.isatty():
        width = os.get_terminal_size(2).columns or 80
        print(f"\x1b[K{text[:width - 1]}", end="\r", file=sys.stderr, flush=True)
    elif is_logged:
        print(text, file=sys.stderr, flush=True)


def clear_status() -> None:
    show_status("")
