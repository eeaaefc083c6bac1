"""What a result keeps of its run, so that a later run can know it, and it can be explained."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from dfo_core.auto.names import name_of
from dfo_core.evaluations.log import Told
from dfo_core.methods.protocol import Handover
from dfo_core.setup.settings import Settings
from dfo_core.store.migrations import upgrade_run
from dfo_core.store.schema import FORMAT, dump_event, dump_settings, load_event, load_settings


@dataclass(eq=False)
class Record:
    settings: Settings
    tells: list[Told]  # the known rows among them
    labels: list[str]  # who proposed each
    handovers: list[Handover]
    limits: list[Any] | None = None  # of the nonlinear constraints, as a checkpoint has them

    def attach(self, result: Any) -> None:
        """As an attribute and no field, so that it is not among the result's keys."""
        vars(result)["_record"] = self

    def __getstate__(self) -> dict[str, Any]:
        """Without the user's functions and objects, so that any result can be pickled."""
        settings = self.settings
        loss = settings.goal.loss
        goal = replace(settings.goal, loss=replace(loss, name="squares") if loss and callable(loss.name) else loss)
        plain = replace(
            settings,
            method=name_of(settings.method),
            cheap=settings.cheap.of_text(),
            coarse=None,
            source=None,
            curves=None,
            goal=goal,
        )
        return {
            "format": FORMAT,
            "settings": dump_settings(plain),
            "tells": list(map(dump_event, self.tells)),
            "labels": self.labels,
            "handovers": [tuple(each[:3]) for each in self.handovers],
            "limits": self.limits,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        settings, tells = upgrade_run(state.get("format", 4), state["settings"], state["tells"])
        self.settings = load_settings(settings)
        self.tells = [event for event in map(load_event, tells) if isinstance(event, Told)]
        self.labels = state["labels"]
        self.handovers = [Handover(count, rule, reason, {}) for count, rule, reason in state["handovers"]]
        self.limits = state["limits"]


def record_of(result: Any) -> Record | None:
    """An older result has none."""
    return getattr(result, "__dict__", {}).get("_record")
