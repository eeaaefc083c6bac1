"""Parts are frozen and shared between runs, so what one learns in a run is kept with that run's state."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self, TypeVar

T = TypeVar("T")


class Memory:
    def kept(self, kind: Callable[[Self], T]) -> T:
        """This run's one result of a class or a function, which is called with this state when first asked for."""
        instances: dict[Any, Any] = self.__dict__.setdefault("_kept", {})
        if kind not in instances:
            instances[kind] = kind(self)
        return instances[kind]
