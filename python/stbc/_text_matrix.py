# SPDX-License-Identifier: GPL-3.0-or-later
"""A matrix of complex numbers in text, as numpy, MATLAB, C++ or a spreadsheet writes it."""

import codecs
import itertools
import re
from typing import Iterator

import numpy as np

MAX_VALUES = 4096 * 64  # those of the largest one-antenna codebook
MAX_LINES = 16384
MAX_LINE_LENGTH = 4096 * 128
NUMBERS = "numbers such as 0.5, 0.5-0.25j or 0.5-0.25i"
PAIR = re.compile(r"\(([^(),]{1,40}),([^(),]{1,40})\)")  # (real,imaginary), from C++
COMMENT = re.compile(r"(?<!\S)(%|#(?!N/A|[A-Z/0]{3,9}[!?]))")  # but not a spreadsheet's #DIV/0!
SIGN = re.compile(r" ([+-]) ")  # as in MATLAB, "1 - 2i" is one number and "1 -2i" is two


def decode(content: bytes) -> str | None:
    """None if it is not text."""
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    text = text.removesuffix("\x1a")  # the end of a file, to DOS
    return None if re.search(r"[\x00-\x08\x0e-\x1f]", text) else text


def split_cells(line: str) -> list[str]:
    """Beside semicolons or tabs, a comma is a decimal one."""
    line = COMMENT.split(line, maxsplit=1)[0].replace("\N{MINUS SIGN}", "-")
    has_semicolons = ";" in line.strip()[:-1]  # a last one may only end the row
    line = line.rstrip(" \t;,")
    line = SIGN.sub(r"\1", PAIR.sub(lambda pair: f"{pair[1].strip()}+{pair[2].strip()}j", line))
    if line and (has_semicolons or re.search(r"[^,]\t", line.strip())):
        return [cell.replace(",", ".") for cell in line.split(";" if has_semicolons else "\t")]
    if '"' in line:
        return [cell.replace(",", ".") for cell in re.findall(r'"[^"]*"|[^", ]+', line)]
    return line.split("," if "," in line else None)


def to_number(cell: str) -> complex | None:
    if "(" in cell and not re.search("[ijIJ]", cell):  # to a spreadsheet, (1) is negative
        return None
    try:
        return complex(re.sub(r"\*?[iI]\b", "j", cell.strip().strip('"')).replace("+-", "-"))
    except ValueError:
        return None


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=MAX_LINES)
    if len(lines) > MAX_LINES or max(map(len, lines)) > MAX_LINE_LENGTH:
        raise ValueError(f"it is too large; allowed: {MAX_LINES} lines of {MAX_LINE_LENGTH} "
                         "characters")
    return zip(itertools.count(1), lines)


def check_meaning(matrix: np.ndarray, heading: str) -> None:
    """Refuses tables that would be misread as a matrix."""
    for name, edge in (("row", matrix[0]), ("column", matrix[:, 0])):
        if len(edge) > 2 and edge[0] in (0, 1) and np.all(np.diff(edge) == 1):
            raise ValueError(f"its first {name} counts 1 by 1, as labels do; allowed: values only")
    if not matrix.imag.any() and re.search(r"(?<![a-z])(im|imag|imaginary)(?![a-z])", heading):
        raise ValueError("it has real and imaginary parts in columns of their own; allowed: "
                         + NUMBERS)


def parse(text: str) -> np.ndarray:
    """Comments, empty lines and headings above the numbers are skipped."""
    rows: list[np.ndarray] = []
    heading = ""
    n_cells = 0
    for number, line in numbered_lines(text):
        cells = split_cells(line)
        n_cells += len(cells)
        if n_cells > MAX_VALUES + 2 * 4096:  # with room for headings
            raise ValueError(f"it is too large; allowed: {MAX_VALUES} values")
        values = [to_number(cell) for cell in cells]
        if not rows and values[:1] in ([], [None]) and 2 * values.count(None) >= len(values):
            heading = line.lower() if line.strip() else heading
        elif None in values:
            cell = cells[values.index(None)].strip()
            raise ValueError(f"line {number} has {cell!r:.40}; allowed: {NUMBERS}")
        elif rows and len(values) not in (0, len(rows[0])):
            raise ValueError(f"line {number} has {len(values)} values, but the first row has "
                             f"{len(rows[0])}")
        elif values:
            rows.append(np.array(values))
    if not rows:
        raise ValueError(f"it holds no numbers; allowed: a row on each line, of {NUMBERS}")
    check_meaning(np.array(rows), heading)
    return np.array(rows)
