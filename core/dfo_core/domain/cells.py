"""Single values as tables hold them, after a spreadsheet or a text file may have changed their type."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from dfo_core.tools.names import folded

BLANK = {"", "nan", "none", "null", "na", "n/a", "<na>", "#n/a", "nat"}  # pandas reads any of these as missing


def is_blank(cell: Any) -> bool:
    return folded(cell) in BLANK


def as_number(cell: Any) -> float:
    """NaN if the cell is blank."""
    with suppress(TypeError, ValueError):
        return float(cell.item() if isinstance(cell, np.ndarray) else cell)
    if is_blank(cell):
        return math.nan
    raise ValueError(f"{cell!r} is no number")


def label_of(option: Any) -> Any:
    """What stands for an option in a table or a file: itself if it is a number or text, and else its name."""
    option = option.item() if isinstance(option, np.generic) else option
    if option is None or isinstance(option, str | int | float):
        return option
    return getattr(option, "__name__", None) or str(option)


def spellings(cell: Any) -> tuple[Any, Any, Any]:
    """Ever looser keys, by which it may be recognized: its text, its number, and its text in any letter case."""
    text = str(label_of(cell))
    number: Any = text.strip()
    with suppress(ValueError):
        number = number if is_blank(cell) else f"{as_number(cell) + 0.0:.13e}"
    return text, number, "" if is_blank(text) else folded(text)
