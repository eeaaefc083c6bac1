"""Settings and events as the plain data of a pickle, in today's format."""

from __future__ import annotations

from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from dfo_core.constraints.cheap import Cheap
from dfo_core.constraints.linear import LinearSystem
from dfo_core.domain.arrangements import Block, Order, Subset
from dfo_core.domain.domain import Domain
from dfo_core.domain.seeds import Seeds
from dfo_core.domain.trial import Conditions, Trial
from dfo_core.domain.variables import Choice, Integer, Real
from dfo_core.evaluations.goal import Goal
from dfo_core.evaluations.log import Asked, Budget, Event, Looked, Told
from dfo_core.evaluations.losses import Loss
from dfo_core.evaluations.outcome import Origin, Outcome
from dfo_core.setup.settings import Settings

FORMAT = 5  # of pickles, checkpoints and the records in Optuna's trials
KINDS = {"real": Real, "integer": Integer, "choice": Choice, "order": Order, "subset": Subset}

Data = dict[str, Any]


def dump_settings(settings: Settings) -> Data:
    """Built-in types alone, but for a method, a constraint or an option that was given as an object."""
    domain = settings.domain
    names = {kind: name for name, kind in KINDS.items()}
    variables = [(names[type(each)], _plain(each)) for each in domain.variables]
    blocks = [(names[type(each)], _plain(each), columns.tolist()) for each, columns in domain.blocks]
    symbols = {name: np.asarray(indices).tolist() for name, indices in domain.symbols.items()}
    return _plain(settings) | {
        "domain": _plain(domain) | {"variables": variables, "symbols": symbols, "blocks": blocks},
        "system": _plain(settings.system),
        "cheap": settings.cheap.to_data(),
        "goal": _plain(settings.goal) | {"loss": settings.goal.loss and _plain(settings.goal.loss)},
        "seeds": settings.seeds and asdict(settings.seeds),
    }


def load_settings(data: Data) -> Settings:
    variables = [KINDS[kind](**entries) for kind, entries in data["domain"]["variables"]]
    blocks = [Block(KINDS[kind](**entries), np.array(at)) for kind, entries, at in data["domain"].get("blocks", ())]
    domain = Domain(**data["domain"] | {"variables": variables, "blocks": tuple(blocks)})
    system = LinearSystem(**_arrays(data["system"]))
    goal = _arrays(data["goal"])
    goal["loss"] = goal["loss"] and Loss(**goal["loss"])
    parts = {
        "domain": domain,
        "system": replace(system, matrix=system.matrix.reshape(-1, len(domain))),
        "cheap": Cheap.from_data(data["cheap"], domain),
        "goal": Goal(**goal),
        "seeds": data["seeds"] and Seeds(**data["seeds"]),
    }
    return Settings(**_arrays(data | parts))


def dump_event(event: Event) -> tuple[Any, ...]:
    match event:
        case Asked(trial):
            return "ask", _dump_trial(trial)
        case Told(trial, outcome, asked):
            numbers = outcome.values.tobytes(), outcome.constraints.tobytes()
            others = outcome.pruned, outcome.unused, outcome.cause, outcome.origin.value
            return "tell", _dump_trial(trial), (*numbers, *others), asked and _dump_trial(asked)
        case Budget(evaluations):
            return "budget", evaluations
    return ("look",)


def load_event(data: tuple[Any, ...]) -> Event:
    match data:
        case "ask", trial:
            return Asked(_load_trial(*trial))
        case "tell", trial, (values, constraints, pruned, unused, cause, origin), asked:
            outcome = Outcome(np.frombuffer(values), np.frombuffer(constraints), pruned, unused, cause, Origin(origin))
            return Told(_load_trial(*trial), outcome, asked and _load_trial(*asked))
        case "budget", evaluations:
            return Budget(evaluations)
    return Looked()


def _dump_trial(trial: Trial) -> tuple[Any, ...]:
    return trial.design, *trial.conditions


def _load_trial(design: bytes, *conditions: Any) -> Trial:
    return Trial(design, Conditions(*conditions))


def _plain(instance: Any) -> Data:
    values = {field.name: getattr(instance, field.name) for field in fields(instance)}
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()}


def _arrays(data: Data) -> Data:
    return {name: np.array(value) if isinstance(value, list) else value for name, value in data.items()}
