"""Digests of the numbers that an objective is given, by which a checkpoint knows a run on other data."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from dfo_core.tools.names import labels_of

DEEPEST = 20  # containers within each other, which bounds the walk through one that holds itself

Fingerprint = dict[str, str | None]


def fingerprint(arguments: Mapping[str, Any]) -> Fingerprint:
    """A digest for each argument, or None if it holds no number: a path, a generator, a list that is yet to fill."""
    digests: Fingerprint = {}
    for name, argument in arguments.items():
        parts = []
        with suppress(TypeError, RuntimeError):  # An array on another device may refuse to be read.
            parts = [part for part in _numbers_in(argument, DEEPEST) if part]
        digests[name] = hashlib.sha256(b"".join(parts)).hexdigest()[:16] if parts else None
    return digests


def changed(stored: Fingerprint, present: Fingerprint) -> list[str]:
    """The arguments that had other numbers, or that have come with some."""
    different = [name for name, digest in stored.items() if digest and present.get(name) != digest]
    return different + [name for name, digest in present.items() if digest and name not in stored]


def _numbers_in(item: Any, depth: int) -> Iterator[bytes]:
    """As doubles, so that a list of integers equals the array of the same floats."""
    if sparse.issparse(item):
        entries = sparse.coo_array(item.tocsr())
        item = entries.row, entries.col, entries.data
    elif hasattr(item, "iloc") and labels_of(item):
        item = dict(item.items())
    elif isinstance(item, Decimal | Fraction):
        item = [float(item)]
    elif isinstance(item, int | float | complex) or (hasattr(item, "__array__") and not isinstance(item, type)):
        array = np.asarray(item)
        if array.dtype.kind in "biufc":
            parts = [array.real, array.imag] if array.dtype.kind == "c" else [array]
            yield from ((part.astype("<f8") + 0.0).tobytes() for part in parts)
            return
        item = array.ravel().tolist()
    for each in _members(item) if depth else ():
        yield from _numbers_in(each, depth - 1)


def _members(item: Any) -> Any:
    """Of plain containers alone. Any other object may hold counters and caches that say nothing of the problem."""
    if isinstance(item, SimpleNamespace):
        item = vars(item)
    elif is_dataclass(item) and not isinstance(item, type):
        item = {field.name: getattr(item, field.name, None) for field in fields(item)}
    if isinstance(item, Mapping):
        return [item[key] for key in sorted(item, key=str)]
    if isinstance(item, set | frozenset):
        return sorted(item, key=str)
    return item if isinstance(item, list | tuple | range) else ()
