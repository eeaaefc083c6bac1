"""The search for the order ratio of a descent's fits, which says how much higher terms weigh beside the Hessian."""

from __future__ import annotations


class RatioTrials:
    """When to try another order ratio: on in the same direction while that wins, and ever more rarely as it loses."""

    LONGEST_WAIT = 8  # iterations; each trial costs a second factorization

    def __init__(self) -> None:
        self.factor = 4.0
        self._losses = 0
        self._wait = 0

    def is_due(self) -> bool:
        self._wait -= 1
        return self._wait < 0

    def note(self, has_won: bool) -> bool:
        self._losses = 0 if has_won else self._losses + 1
        self._wait = min(1 + self._losses, self.LONGEST_WAIT)
        if not has_won:
            self.factor = 1 / self.factor
        return has_won
