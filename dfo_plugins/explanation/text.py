"""An explanation as tables of text, which the terminal and the page share."""

from __future__ import annotations

import math
from typing import Any

from dfo_core.explanation.limits import Limit
from dfo_plugins.explanation.findings import Findings

Table = list[list[str]]  # the first row is the heading

UNKNOWN = "unknown"
ROUNDING = 0.05  # in percent: an interval is rounded outwards, but not for less than this
MOST_ROWS = 12  # of a printed table


def headline(e: Findings) -> list[str]:
    error = f" ± {e.value_error:.2g}, with noise of {e.noise:.2g} in one evaluation" if e.noise else ""
    error = ", not tested for noise" if math.isnan(e.noise) else error
    fit = [] if math.isnan(e.fit) else [f"The model predicts {e.fit:.0%} of the variance over the whole space."]
    return [f"Best value {e.value:.6g}{error}, after {e.evaluations} evaluations.", *fit]


def tables(e: Findings) -> dict[str, Table]:
    parameters = [
        [
            name,
            shown(e.best[name]) if name in e.best else "not used",
            percent(share.value),
            f"{math.floor(100 * share.low + ROUNDING)}% to {math.ceil(100 * share.high - ROUNDING)}%",
        ]
        for name, share in e.importances.items()
    ]
    limits = [[each.name, _number(each.slack), "yes" if each.is_active else "no", _price(each)] for each in e.limits]
    cases = [
        [str(each.number), shown(each.value), _number(each.slack), "yes" if each.decides else "no"] for each in e.cases
    ]
    searches = [[each.name, str(each.evaluations), _number(each.gain), each.reason] for each in e.searches]
    found = {
        "Parameters": [["parameter", "best", "importance", "between"], *parameters],
        "Limits": [["limit", "slack", "active", "gain per unit"], *limits],
        "Cases": [["case", "value", "slack", "decides"], *cases],
        "Searches": [["search", "evaluations", "gain", "chosen because"], *searches],
    }
    return {title: table for title, table in found.items() if len(table) > 1}


def summary(e: Findings) -> str:
    parts = ["\n".join(headline(e)), *map(_aligned, tables(e).values()), "\n".join(e.advice)]
    return "\n\n".join(filter(None, parts))


def shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def percent(share: float) -> str:
    return UNKNOWN if math.isnan(share) else f"{share:.0%}"


def _price(limit: Limit) -> str:
    return f"{limit.price:.4g} ± {float(f'{limit.price_error:.1g}'):g}" if limit.price > 0 else _number(limit.price)


def _number(value: float) -> str:
    return UNKNOWN if math.isnan(value) else f"{value:.3g}"


def _aligned(table: Table) -> str:
    rows = table[: MOST_ROWS + 1]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
    return "\n".join(lines + [f"and {len(table) - len(rows)} more"] * (len(table) > len(rows)))
