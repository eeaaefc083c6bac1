"""In place of a method, for a run whose points were all chosen beforehand."""

from __future__ import annotations

from dataclasses import dataclass

from dfo_core.methods.protocol import Context, Request, Steps


@dataclass(frozen=True)
class Planned:
    """It proposes nothing, and gives its label to the points that are handed out in its place."""

    label: str

    def run(self, context: Context) -> Steps[None]:
        while True:
            yield Request(None, propose=lambda pending: (), label=self.label)
