"""What `verbose=True` prints."""

from __future__ import annotations

from typing import Any

from pymoo.util.display.column import Column
from pymoo.util.display.single import SingleObjectiveOutput


class StepOutput(SingleObjectiveOutput):
    """pymoo's table, with the step size as a share of the first step."""

    def initialize(self, algorithm: Any) -> None:
        super().initialize(algorithm)
        self.step = Column("step")
        self.columns += [self.step]

    def update(self, algorithm: Any) -> None:
        super().update(algorithm)
        self.step.set(float(algorithm._run.report.step))
