"""Single values as tables hold them, after a spreadsheet or a text file may have changed their type."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from dfo_core.tools.names import folded

BLANK = {"", "nan", "none", "null", "na", "n/a", "<na>", "#n/a", "nat"}  # pandas reads any of these as missing
ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # in an object's text. It is another in each process
FEWEST_DIGITS = 3  # of a rounded number: 0.7 is a number of its own, where 0.667 is two thirds
MOST_DIGITS = 10  # with more, nobody has rounded it


def is_blank(cell: Any) -> bool:
    return folded(cell) in BLANK


def as_number(cell: Any) -> float:
    """NaN if the cell is blank."""
    with suppress(TypeError, ValueError):
        return float(cell.item() if isinstance(cell, np.ndarray) else cell)
    if is_blank(cell):
        return math.nan
    raise ValueError(f"{cell!r} is no number")


def digits_of(number: float) -> int:
    """How many significant digits it takes to write."""
    return len(Decimal(repr(float(number))).normalize().as_tuple().digits)


def is_rounding_of(written: float, exact: float) -> bool:
    return written == float(f"{exact:.{max(digits_of(written), FEWEST_DIGITS)}g}")


def label_of(option: Any) -> Any:
    """What stands for an option in a table or a file, in any process: itself if it is a number or text."""
    option = option.item() if isinstance(option, np.generic) else option
    if option is None or isinstance(option, str | int | float):
        return option
    if hasattr(option, "__name__"):
        return option.__name__
    if str(option) != object.__repr__(option):
        return ADDRESS.sub("", str(option))
    if isinstance(getattr(option, "name", None), str):
        return option.name
    attributes = (f"{name}={value!r}" for name, value in getattr(option, "__dict__", {}).items() if name[0] != "_")
    return ADDRESS.sub("", f"{type(option).__name__}({', '.join(attributes)})")


class Spelling(NamedTuple):
    """The ways in which a label may be recognized."""

    text: str
    number: float  # NaN if it is none
    word: str  # in any letter case, and empty for every blank

    @classmethod
    def of(cls, label: Any) -> Spelling:
        try:
            number = as_number(label)
        except ValueError:
            number = math.nan
        return cls(str(label), number, "" if is_blank(label) else folded(label))
