"""How a run has ended, and what to tell the user of that."""

from __future__ import annotations

from dfo_core.engine.engine import Engine
from dfo_core.evidence.evidence import Evidence
from dfo_core.run.answer import Answer
from dfo_core.run.convergence import Convergence
from dfo_core.run.result import MESSAGES, Ending, Result

FLAT = "Converged on a flat stretch: the objective is constant around x, and a lower value may lie elsewhere."
NOISY = (
    "Noise of {:.3g} hides any further gain, so x is the likely best point and not a proven minimum. "
    "{} would refine it."
)
LESS_NOISE = "A mean of several draws in each evaluation"
LONGER_RUN = "A larger max_evals, or a mean of several draws in each evaluation,"
NOISY_LIMIT = (
    "Noise in a constraint hides how much nearer to its limit x could be, so x is the likely best point and not a "
    "proven minimum. A larger max_evals would refine it."
)
UNLIKELY = (
    "No point is likely to be feasible: the best chance that the means of the noisy constraints hold is {:.0%}, and "
    "the confidence is {:.0%}."
)
EMPTY_FRONT = "No feasible point was found, so the front is empty; the least violation is {:.3g}."
ENOUGH = "Converged: no gain of min_gain={:g} is likely."
NOISY_FRONT = "Noise hides any further growth of the front. A larger max_evals would refine it."
FAILING = "The last {} evaluations have all failed, so the objective itself may be down."

NEGLIGIBLE_NOISE = 1e-6  # of the decrease, or of a constraint's usual change: fainter noise does not bar success
BINDS = 5.0  # in standard errors: a noisy constraint with less slack is what holds the answer back

Verdict = tuple[Ending, str]  # without a message, the ending's usual one serves


def of_unconverged(engine: Engine, answer: Answer, converged: bool) -> Verdict | None:
    """None if the run has converged at a feasible point."""
    if engine.status.evaluations > engine.status.free and answer.best.failed:
        return Ending.ALL_FAILED, ""
    if not answer.is_feasible:
        return Ending.INFEASIBLE, infeasibility(engine.evidence, answer)
    if engine.standing.diverged:
        return Ending.UNBOUNDED, ""
    return None if converged else (Ending.UNFINISHED, warning(engine.evidence))


def of_converged(engine: Engine, result: Result, value: float) -> Verdict:
    """It is a success only if no noise hides a further gain. `value` is the answer's."""
    evidence = engine.evidence
    goal = evidence.goal
    if goal.min_gain and (not evidence.is_noisy or Convergence(engine).likely_gain < goal.min_gain):
        return Ending.CONVERGED, ENOUGH.format(goal.min_gain)
    if goal.is_front and evidence.is_noisy:
        return Ending.NOISE, NOISY_FRONT
    if goal.is_front:
        return Ending.CONVERGED, "Converged: the front has stopped growing."
    if result.noise > NEGLIGIBLE_NOISE * abs(engine.archive.start.value - value):
        would_go_on = engine.standing.has_stalled or engine.status.evaluations >= engine.status.budget
        return Ending.NOISE, NOISY.format(result.noise, LONGER_RUN if would_go_on else LESS_NOISE)
    is_binding = (result.constraints + BINDS * result.constraints_error > 0) & (result.constraints_error > 0)
    if is_binding.any() and evidence.noise_at_limits > NEGLIGIBLE_NOISE:
        return Ending.NOISE, NOISY_LIMIT
    return Ending.CONVERGED, FLAT if evidence.plateau.is_wide else ""


def warning(evidence: Evidence) -> str:
    """What a user must know before letting the run go on, if anything."""
    return FAILING.format(evidence.failures.streak) if evidence.failures.is_suspect else ""


def infeasibility(evidence: Evidence, answer: Answer) -> str:
    """What to say of an answer that is not feasible."""
    if answer.estimates():
        return UNLIKELY.format(answer.chance, evidence.goal.confidence)
    if evidence.goal.is_front:
        return EMPTY_FRONT.format(answer.best.violation)
    return MESSAGES[Ending.INFEASIBLE]
