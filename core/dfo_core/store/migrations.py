"""Brings what an earlier release has stored to today's format, one format at a time. All of it is plain data."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dfo_core.store.schema import FORMAT, Data

Events = list[tuple[Any, ...]]

# The attributes that each host's class has gained since format 1, as an object that lacks them has meant them.
GAINED: dict[str, Data] = {
    "DFOSampler": {
        "_noisy": None, "_n_trials": None, "_source": None, "_residuals": None, "_loss": ("squares", 1.0),
        "_confidence": 0.9, "_seeded": False, "_ref_point": (), "_x0_is_checked": False, "_cost": None,
    },
    "ConfiguredDFO": {"noisy": None, "confidence": 0.9, "seeded": None, "min_gain": None, "ref_point": None},
    "DFOOptimizer": {"_front": {}, "_is_layered": True},
    "DFO": {
        "noisy": None, "confidence": 0.9, "seeded": False, "min_gain": None, "sampling": None, "initial_step": None,
        "tol": None, "coarse": None, "ref_point": (), "residuals": None, "_first": (), "_as_matrix": False,
        "as_matrix": None, "_paced": None, "_given": None, "_outputs": None, "_losses": None, "_front": None,
        "repair": None,
    },
}  # fmt: skip
LOST = {"_twins"}  # and those that any has lost


def upgrade_run(version: int, settings: Data, events: Events) -> tuple[Data, Events]:
    if version > FORMAT:
        raise ValueError(f"this pickle has format {version}; upgrade dfo-plugins to open it")
    for step in (_to_format_2, _to_format_3, _to_format_4, _to_format_5)[version - 1 :]:
        settings, events = step(settings, events)
    return settings, events


def upgrade_host(name: str, state: Data) -> Data:
    """The attributes of a host's object. Its pickle does not tell it the format."""
    return GAINED[name] | {key: value for key, value in state.items() if key not in LOST}


def upgrade_problem(stored: Data, today: Data) -> Data:
    """The problem in a checkpoint's first line. What its format has not kept is taken to be as it is today."""
    unkept = "limits of the nonlinear constraints", "arguments", "names", "choices", "log scales"
    return {"goal": "value"} | {key: today.get(key) for key in unkept} | stored


def _to_format_2(settings: Data, events: Events) -> tuple[Data, Events]:
    """An evaluation may have several values."""

    def event(kind: str, x: bytes, value: float, constraints: bytes, asked: bytes) -> tuple[Any, ...]:
        return (kind, x, (np.float64(value).tobytes(), constraints, False, ()), asked) if kind == "tell" else (kind, x)

    return {"goal": {"objectives": 1, "loss": None}} | settings, [event(*each) for each in events]


def _to_format_3(settings: Data, events: Events) -> tuple[Data, Events]:
    """There are ordered choices, cheap constraints and noise, and a fit may go without its Jacobian."""
    variables = {"ordered": [False] * len(settings["variables"]["lower"])} | settings["variables"]
    goal = {"derivatives": bool(settings["goal"]["loss"])} | settings["goal"]
    return {"cheap": [], "noisy": None} | settings | {"variables": variables, "goal": goal}, events


def _to_format_4(settings: Data, events: Events) -> tuple[Data, Events]:
    """There are seeds and coarse models, a choice has its options, and a failure its cause."""
    variables = {"options": {}, "indices": {}} | settings["variables"]
    events = [(*each[:2], (*each[2], ""), each[3]) if each[0] == "tell" else each for each in events]
    return {"seeds": None, "coarse": None} | settings | {"variables": variables}, events


def _to_format_5(settings: Data, events: Events) -> tuple[Data, Events]:
    """Variables have types, a seed is a trial's condition and no entry of its row, and an outcome has an origin."""
    columns = settings["variables"]
    seeds = settings["seeds"]

    def trial(row: bytes) -> tuple[bytes, int | None]:
        x = np.frombuffer(row)
        if not seeds:
            return row, None
        if seeds["column"] is None:
            return x[:-1].tobytes(), int(x[-1])
        return np.where(np.arange(x.size) == seeds["column"], seeds["lowest"], x).tobytes(), int(x[seeds["column"]])

    def event(before: tuple[Any, ...], kind: str, x: bytes, outcome: Any = (), asked: bytes = b"") -> tuple[Any, ...]:
        if kind in ("tell", "known"):
            origin = "evaluated" if kind == "tell" else "twin" if before == ("ask", x) else "known"
            with_cause = (*outcome, "")[:5]  # the first pickles of format 4 have none
            return "tell", trial(x), (*with_cause, origin), trial(asked) if asked else None
        return (kind, trial(x)) if kind == "ask" else (kind, *np.frombuffer(x).tolist())

    count = len(columns["lower"])
    domain = {
        "variables": [_typed(columns, i) for i in range(count)],
        "symbols": columns["symbols"],
        "held": {i: columns["lower"][i] for i in range(count) if columns["lower"][i] == columns["upper"][i]},
    }
    kept = {key: value for key, value in settings.items() if key != "variables"}
    events = [event(before, *each) for before, each in zip([(), *events], events, strict=False)]
    return {"coarse": None} | kept | {"domain": domain, "test_by": None}, events


def _typed(columns: Data, i: int) -> tuple[str, Data]:
    """One variable, from the lists that had an entry for each."""
    own = {key: columns[key][i] for key in ("lower", "upper", "log", "step", "default", "spread")}
    if not (columns["categorical"][i] or columns["ordered"][i]):
        is_whole = own["step"] > 0 and all(each % 1 == 0 or math.isinf(each) for each in (own["step"], own["lower"]))
        return "integer" if is_whole else "real", own
    searched = columns["options"].get(i) or range(int(own["upper"]) + 1)
    indices = columns["indices"].get(i) or range(len(searched))
    return "choice", {
        "options": [searched[list(indices).index(index)] for index in range(len(searched))],
        "ordered": None if i in columns["indices"] else bool(columns["ordered"][i]),
        "first": None if math.isnan(own["default"]) else indices[int(own["default"])],
    }
