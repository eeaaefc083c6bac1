"""Checks of options, with errors that name the argument, its value and the way out."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_range(name: str, value: Any, low: float, high: float = math.inf, *, closed: bool = False) -> None:
    """Requires low < value < high, or low <= value < high if `closed`."""
    if not (isinstance(value, Real) and (low < float(value) < high or (closed and value == low))):
        raise ValueError(f"{name} must be a number in {'[' if closed else '('}{low:g}, {high:g}), not {value!r}")


def check_count(name: str, value: Any, least: int = 1) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def make_count(options: object, name: str, least: int = 1) -> None:
    """Checks a field of a frozen dataclass, and makes an int of it if it is a whole float."""
    vars(options)[name] = check_count(name, getattr(options, name), least)


def check_budget(max_evals: Any, default: int) -> int:
    return default if max_evals is None else check_count("max_evals", max_evals)


def check_noisy(noisy: Any) -> bool | None:
    if not (noisy is None or isinstance(noisy, bool | np.bool_)):
        raise ValueError(f"noisy must be True, False, or None to find out, not {noisy!r}")
    return None if noisy is None else bool(noisy)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_seed_name(seeded: Any) -> str | bool:
    """Of a host, in which the seed is one of the parameters. It is False if there is none."""
    if not (seeded is None or seeded is False or isinstance(seeded, str)):
        raise ValueError(f"seeded must be the name of the integer parameter that is the seed, not {seeded!r}")
    return seeded or False


def check_choice(kind: str, name: Any, known: Iterable[str]) -> None:
    known = list(known)
    if name not in known:
        raise unknown(kind, name, known)


def check_parts(owner: object, *names: str) -> None:
    """Requires each named field to be an interchangeable part, which is callable, rather than a word or a number."""
    for name in names:
        part = getattr(owner, name)
        if not callable(part) or isinstance(part, type):
            raise ValueError(f"{name} must be an instance of a part, not {part!r}; see {type(owner).__name__}'s help")


def unknown(kind: str, name: Any, known: Iterable[str]) -> ValueError:
    known = list(known)
    lowered = {str(each).lower(): each for each in known}
    close = difflib.get_close_matches(str(name).lower(), lowered, n=1)
    way_out = f"did you mean {lowered[close[0]]!r}?" if close else f"choose from {', '.join(map(repr, known[:50]))}"
    return ValueError(f"unknown {kind} {name!r}; {way_out}")


def check_method(method: Any) -> None:
    if isinstance(method, type) or not callable(getattr(method, "run", None)):
        raise ValueError(f"method must be a method object, such as NelderMead() or METHODS['mads'], not {method!r}")
