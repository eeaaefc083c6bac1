"""Pickles of format 1 name a class by its module. A module from which one has moved says where it lives now."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any


def moved(**modules: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, from the name of each class to its module."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(name)
        return getattr(import_module(modules[name]), name)

    return find
