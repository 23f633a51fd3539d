# SPDX-License-Identifier: GPL-3.0-or-later
"""Types for command-line values. argparse puts the flag's name before their messages."""

import argparse
import math
from decimal import Decimal
from typing import Callable

EXPONENTS = {"n": -9, "u": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9, "g": 9}


def number(text: str) -> float:
    """A finite number, typed as 2450000000, 2.45e9 or 2.45G."""
    digits = text.strip().replace("\N{MINUS SIGN}", "-")
    exponent = EXPONENTS.get(digits[-1:], 0)
    try:
        value = float(Decimal(digits[:-1] if exponent else digits).scaleb(exponent))
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number; allowed: forms such as 2.45G, 2.45e9, 1M or 500k")
    return value


def hertz(value: float, digits: int = 10) -> str:
    """As number() takes it: 2.45G or -400k."""
    scale, prefix = next(((scale, prefix) for scale, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k"))
                          if abs(value) >= scale), (1, ""))
    return f"{float(f'{value / scale:.{digits}g}'):.10g}{prefix}"


def positive_number(text: str) -> float:
    value = number(text)
    if value <= 0:
        raise argparse.ArgumentTypeError(f"{text} is out of range; allowed: above 0")
    return value


def integer(low: int, high: int) -> Callable[[str], int]:
    """The type of a whole number from low to high, which may be typed as 500k or 1e6."""
    def parse(text: str) -> int:
        value = int(text) if text.isdecimal() else number(text)
        if value != int(value) or not low <= value <= high:
            raise argparse.ArgumentTypeError(
                f"{text} is out of range; allowed: a whole number from {low} to {high}")
        return int(value)
    return parse
