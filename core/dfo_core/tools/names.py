"""Finds names among the labels of a user's table, whatever their letter case and the spaces around them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

NAMED = 5  # in one sentence


def labels_of(table: Any) -> list[Any]:
    """Of a Series, a dict, or the columns of a data frame or record array. Without any text, they are no names."""
    names = getattr(getattr(table, "dtype", None), "names", None)
    labels = list(names or (table.keys() if hasattr(table, "keys") else ()))
    return labels if any(isinstance(label, str) for label in labels) else []


def positions(names: Iterable[Any], labels: Sequence[Any], where: str) -> list[int]:
    """Of each name among the labels of `where`. A label that is spelled exactly so goes first, and to no other name."""
    names = list(names)
    found: list[int] = []
    for name in names:
        exact = [i for i, label in enumerate(labels) if str(label).strip() == str(name).strip()]
        alike = [i for i, label in enumerate(labels) if folded(label) == folded(name) and label not in names]
        matches = exact or alike
        if not matches:
            raise ValueError(f"{where} lacks {name!r}; it has {', '.join(map(repr, labels[:50]))}")
        if len(matches) > 1 or matches[0] in found:
            spellings = " and ".join(repr(labels[i]) for i in matches)
            raise ValueError(f"{where} is ambiguous: {name!r} could be {spellings}; spell each as the variable is")
        found += matches
    return found


def in_order_of(names: Sequence[Any], entries: Any, where: str) -> Any:
    """The rows of a Series or a data frame that has one for each variable. Anything else has no names to go by."""
    labels = labels_of(dict.fromkeys(entries.index)) if hasattr(entries, "iloc") else []
    return entries.iloc[positions(names, list(entries.index), where)] if names and labels else entries


def same_names(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether they mean the same variables in the same order."""
    is_distinct = len(set(map(folded, first))) == len(first)
    return list(first) == list(second) or (is_distinct and list(map(folded, first)) == list(map(folded, second)))


def folded(label: Any) -> str:
    """Its text, without its letter case and the spaces around it."""
    return str(label).strip().casefold()


def listed(names: Sequence[str]) -> str:
    """For a sentence."""
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED} more" if len(names) > NAMED else "")
