"""Every method by its name, and whether it can serve a problem."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

from dfo_core.auto.methods import Auto, CategoricalSearch, Kriging
from dfo_core.constraints.space import Space
from dfo_core.evaluations.goal import Goal
from dfo_core.methods.abilities import Checked, max_variables, takes_objectives
from dfo_core.methods.planned import Planned
from dfo_core.methods.protocol import Method
from dfo_core.methods.table import SEARCHES
from dfo_core.tools.checks import check_choice, check_method

METHODS: Mapping[str, Method] = MappingProxyType(
    {"auto": Auto(), **SEARCHES, "kriging": Kriging(), "categorical-search": CategoricalSearch()}
)


def resolve(choice: str | Method) -> Method:
    if isinstance(choice, str):
        check_choice("method", choice, METHODS)
        return METHODS[choice]
    check_method(choice)
    return choice


def name_of(choice: str | Method) -> str:
    if isinstance(choice, str):
        return choice
    return next((name for name, method in METHODS.items() if method == choice), type(choice).__name__)


def check_goal(choice: str | Method, goal: Goal) -> None:
    if goal.is_front and not takes_objectives(resolve(choice)):
        able = [repr(name) for name, each in METHODS.items() if takes_objectives(each)]
        raise ValueError(
            f"method {name_of(choice)!r} takes a single objective, but this problem is multi-objective; "
            f"use {' or '.join(able)}"
        )


def check_fit(choice: str | Method, space: Space, goal: Goal) -> None:
    """Refuses a method that cannot serve this problem."""
    method = resolve(choice)
    check_goal(choice, goal)
    if space.domain.blocks and not isinstance(method, Auto | Planned):
        raise ValueError(f"method {name_of(choice)!r} cannot search an order or a subset; use 'auto'")
    limit = max_variables(method)
    if space.n > limit:
        able = [repr(name) for name in ("auto", "probabilistic-descent") if space.n <= max_variables(METHODS[name])]
        raise ValueError(
            f"method {name_of(choice)!r} serves up to {limit} free variables, but there are {space.n}; "
            f"use {' or '.join(able) or 'fewer'}"
        )
    part: object = method
    while part is not None:  # A wrapper runs its own `method` in the same space.
        if isinstance(part, Checked):
            part.check(space)
        part = getattr(part, "method", None)
