"""Which rivals are our own methods, and what each one is called."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from dfo_core.auto.names import METHODS, name_of


def is_ours(rival: Any) -> bool:
    """Whether the rival is a name of ours, or a method object. pymoo's algorithms have `run` too, and more."""
    if isinstance(rival, str):
        return rival in METHODS
    is_method = callable(getattr(rival, "run", None)) and not hasattr(rival, "setup")
    return is_method and not callable(rival)


def labelled(rivals: Any) -> dict[str, Any]:
    """The rivals by label. A label that is taken gets the rival's place behind it."""
    if isinstance(rivals, Mapping):
        return dict(rivals)
    found: dict[str, Any] = {}
    for rival in rivals if isinstance(rivals, Iterable) and not isinstance(rivals, str) else [rivals]:
        label = _label(rival)
        while label in found:
            label = f"{label} ({len(found) + 1})"
        found[label] = rival
    return found


def _label(rival: Any) -> str:
    if isinstance(rival, tuple):
        return " + ".join(_label(part) for part in rival if part is not None)
    if is_ours(rival) or isinstance(rival, str):
        return name_of(rival)
    return str(getattr(rival, "__name__", None) or getattr(rival, "name", None) or type(rival).__name__)
