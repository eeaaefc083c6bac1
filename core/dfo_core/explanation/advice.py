"""What to do next, in plain sentences."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from dfo_core.evaluations.outcome import REJECTED
from dfo_core.explanation.arrangements import moves_tried
from dfo_core.explanation.cases import Case
from dfo_core.explanation.importances import Importances
from dfo_core.explanation.limits import Limit
from dfo_core.explanation.surrogate import Surrogate
from dfo_core.run.result import is_infeasible
from dfo_core.tools.names import listed

MANY_FAILED = 0.25  # of the evaluations
LATEST = 0.25  # of the evaluations
STILL_GAINING = 1e-3  # of the whole gain: what the latest evaluations have made of it
DOMINATES = 0.2  # of the gain over the typical early point: larger noise dominates
WHOLE_RANGE = 0.85  # of a range: a run that spans so much has seen it
LUCK = 2.0  # in deviations of the noise: a smaller gain may be luck


def advice_on(surrogate: Surrogate, importances: Importances, limits: list[Limit], cases: list[Case]) -> Iterator[str]:
    trials = surrogate.trials
    count = len(trials.xs)
    noise = trials.answer.noise
    rejected = sum(tell.outcome.cause == REJECTED for tell in trials.record.tells)
    failed = np.count_nonzero(~trials.is_measured & ~trials.is_pruned) - rejected
    if rejected >= MANY_FAILED * count:
        yield (
            f"{rejected} of the {count} points were rejected by a cheap constraint, and not evaluated. "
            "Give it as constraints=, or with as_layer=True, so that the search can follow its edge."
        )
    if failed >= MANY_FAILED * count:
        share = "Most" if 2 * failed > count else "Many"
        yield f"{share} evaluations failed: {failed} of {count}. Narrow the bounds, or state the cause as a constraint."
    if is_infeasible(trials.result):
        yield "No feasible point was found, so this is the least infeasible one. Relax a constraint, or go on."
    values = trials.values[trials.is_feasible]
    earlier = trials.values[: int((1 - LATEST) * count)][trials.is_feasible[: int((1 - LATEST) * count)]]
    is_design = trials.is_design
    if values.size and not (trials.result.success or is_design):
        gain = earlier.min(initial=np.inf) - values.min()
        if gain > max(STILL_GAINING * (values[0] - values.min()), LUCK * noise):
            yield "The run was still gaining in its last quarter. More evaluations are likely to improve the result."
    early = values[: max(3, values.size // 4)]
    if noise > DOMINATES * (np.median(early) - trials.answer.value if early.size else 0):
        yield f"Noise dominates: one evaluation varies by {noise:.3g}. Average several runs in each, or share seeds."
    binding = [limit.name for limit in limits if limit.price > 0]
    bounds = [name for name in binding if re.sub(r" [<>]= [-+.\de]+$", "", name) in trials.columns]
    if bounds:
        yield f"The best point lies on a bound: {listed(bounds)}. Widen it if you can, as that may gain more."
    if len(binding) > len(bounds):
        names = listed([name for name in binding if name not in bounds])
        yield f"A constraint holds the best point back: {names}. Relax it if you can, as that may gain more."
    deciding = [str(number) for number in sorted(case.number for case in cases if case.decides)]
    if deciding:
        yield f"Of the {len(cases)} cases, {listed(deciding)} decide{'s' * (len(deciding) == 1)} the value."
    yield from moves_tried(trials)
    is_varied = surrogate.is_tried | (np.ptp(trials.xs, axis=0) > 0) * bool(trials.blocks)
    untried = [name for name, i in trials.columns.items() if trials.is_free[i] and not is_varied[i]]
    if untried:
        yield f"The run never varied {listed(untried)}, so nothing is known of the effect."
    skipped = [name for name, i in trials.columns.items() if surrogate.is_skipped[i]]
    if skipped:
        yield f"Only the ends of the range of {listed(skipped)} were tried. design='latin' has the values between."
    if trials.result.get("undetermined"):
        yield f"The data do not determine {listed(trials.result.undetermined)}. Fix one of them, or add other data."
    shares = importances.shares
    unknown = [name for name, i in trials.factors.items() if np.isnan(shares[i]) and name not in untried]
    tied = [name for name in unknown if surrogate.box.is_tied[trials.factors[name]]]
    unknown = [name for name in unknown if name not in tied]
    if tied:
        yield f"An equality sets {listed(tied)}, which has no importance of its own."
    if trials.has_ingredients:
        yield "Under a limit on the ingredients no amount can be varied alone, so there are no importances."
    elif (unknown or untried) and is_design:
        yield f"The design is too small or too coarse to tell how much {listed(unknown + untried)} can matter."
    elif unknown or untried:
        yield (
            f"The run cannot tell how much {listed(unknown + untried)} matter{'s' * (len(unknown + untried) == 1)} "
            "over the whole space. dfo_plugins.screen evaluates points that are spread over all of it."
        )
    partly = [name for name, i in trials.columns.items() if surrogate.is_tried[i] and surrogate.spans[i] < WHOLE_RANGE]
    if partly and not (unknown or untried or is_design):
        yield (
            f"The run has seen only part of the range of {listed(partly)}. The importances assume that there is no "
            "cliff in the rest, which dfo_plugins.screen would find."
        )
    if is_design:
        yield "These points were a design, and no search. Give the result to minimize as known= to go on from the best."
    elif trials.result.success:
        yield "The run has converged. Only a search of other regions could find a better point."
