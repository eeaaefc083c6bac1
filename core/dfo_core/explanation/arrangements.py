"""What a run has measured of an order or a subset. No model speaks of one that was not tried."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dfo_core.domain.arrangements import Block
from dfo_core.explanation.trials import Trials


def within(trials: Trials, block: Block, loss: float) -> list[Any]:
    """Those that gave a value within the loss of the best, with all else as it is there. The best comes first."""
    is_same = np.delete(trials.xs == trials.xs[trials.best], block.columns, axis=1).all(axis=1)
    rows = np.flatnonzero(
        is_same & (trials.values <= trials.answer.value + loss - 2 * np.nan_to_num(trials.answer.noise))
    )
    blocks = trials.xs[[trials.best, *rows[trials.values[rows].argsort(kind="stable")]]][:, block.columns]
    return [block.variable.decode(np.array(each)) for each in dict.fromkeys(map(tuple, blocks))]


def moves_tried(trials: Trials) -> Iterator[str]:
    for name, (variable, columns) in trials.blocks.items():
        best = trials.xs[trials.best, columns]
        moves = set(map(tuple, variable.moved(best, np.arange(variable.move_count(best)))))
        tried = moves.intersection(map(tuple, trials.xs[:, columns]))
        yield (
            f"Of the {len(moves)} single moves from the best {name}, the run has tried {len(tried)}. "
            f"Predictions, ranges and prices are for that {name}."
        )
