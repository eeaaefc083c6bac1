"""When each rule applies, and when its turn is over. Each condition is a pure function of the facts."""

from __future__ import annotations

import math

from dfo_core.auto.facts import Facts
from dfo_core.auto.probes.landscape import EVALUATIONS as SURVEY_EVALUATIONS
from dfo_core.auto.shares import EXPLORERS, next_explorer
from dfo_core.evidence.repeats import FEWEST_DEGREES, wanted_degrees
from dfo_core.evidence.scales import RUN_OFF
from dfo_core.methods.evolution.method import least_population
from dfo_core.methods.protocol import Turn
from dfo_core.methods.surface.method import ResponseSurface

# Noise.
COIN_TOSSES = 12  # repeats of an objective with two values: a chance of one in five shows in so many, nine times in ten
FLAG_TOSSES = 6  # pairs of repeats on either side of a yes-or-no constraint, before it counts as a wall
MOST_TESTS = 3  # for noise, where each says nothing, as when a pruner stops it
FIRST_REPEAT_ON_GRID = 50  # evaluations: on a grid a second draw is a plain repeat, which a short run cannot spare
FIRST_REPEAT_ON_FRONT = 5  # times n + 1: by then the front has a first shape
FIRST_REVISIT = 30  # evaluations, after which an earlier place is drawn again to show a drift. The wait then doubles
FAINT_NOISE = 2e-2  # of the decrease so far: under fainter noise the trust region's steps still serve best
FAINT_UNDER_CONSTRAINTS = 0.2  # of the decrease: a response surface is slow to follow a constraint
FAINT_AT_MINIMUM = 1e-3  # of the decrease: once a descent has ended in fainter noise, other basins matter more
HIDES_ALL = 5e-2  # of the decrease: under stronger noise, even a step of the right length makes no clear change
LEAST_FOR_SURFACE = 20  # times n + 1: with fewer evaluations left, kriging averages better than a response surface

# A descent, and when it gives way.
LEAST_FOR_GRADIENTS = 5  # times n − 1: with fewer evaluations left, steps cannot wait for a whole gradient
FEW_TIES = 3  # with the best value: enough to show a plateau, where one is likely anyway
FEW_VARIABLES = 10  # among fewer, a step along each is cheap, and several descents do better than one evolution
SCATTER_PATIENCE = 6  # for each worker: random moves without a further gain, before the descent goes on
FOR_OTHER_OPTIONS = 6  # evaluations, for each that has tied under an option where nothing else matters
MOST_FOR_OTHER_OPTIONS = 30  # times n + 1
SURVEY_OF_FLAT_BOX = 100  # times n + 1: the points spread over a box before a flat run counts as converged
FIRST_LOOK = 10  # times n + 1: the evaluations of a descent before others may look. The wait then doubles
LOCAL_SHARE = 0.15  # of the budget: a descent that has not ended by then is worth a survey of the landscape
TRUSTED = 50  # times n + 1: what a descent without a box gets in any case, as a sharp valley takes so long
MOST_TRUSTED = 0.5  # of the budget: the most that a descent without a box is trusted with
DRIFT = 60  # times n + 1: a descent that has run off, and has not ended by then, may never end
SHORT_STEP = 1e-2  # in first steps: many workers hide a descent's failures, so shorter steps count as rough

# Several objectives.
FEW_ROUNDS = 10  # of all workers, in the whole budget

# Other minima.
MIN_GENERATIONS_TO_EVOLVE = 8  # with fewer left, the evolution strategy gains nothing
MIN_ROUNDS_TO_EVOLVE = 4  # of all workers: with fewer, the distribution never adapts
MIN_EVALUATIONS_AMONG_FEW = 400  # that an evolution needs to beat descents, among `FEW_VARIABLES`
EVOLUTION_COST = 200  # times n + 1: about what one evolution takes
DESCENT_SHARE = 0.25  # of the evolutions' evaluations after convergence: what new descents get, and they go first


def always(facts: Facts) -> bool:
    return True


def is_front(facts: Facts) -> bool:
    return facts.is_front


def has_few_rounds(facts: Facts) -> bool:
    """Too few for a search whose steps build on each other. Kriging waits for no result."""
    is_short = facts.remaining + facts.evaluations < FEW_ROUNDS * facts.workers
    return is_short and facts.workers > facts.n and facts.is_boxed


def has_converged(facts: Facts) -> bool:
    return facts.has_converged


def claims_convergence(facts: Facts) -> bool:
    return facts.is_at_minimum and not facts.has_converged


def has_coarse_model(facts: Facts) -> bool:
    return facts.has_coarse


def has_no_point(facts: Facts) -> bool:
    return facts.best < 0 or not facts.of("start").turns


def is_failing(facts: Facts) -> bool:
    return facts.is_failing and facts.best >= 0 and not facts.has_converged


def can_ask_all_at_once(facts: Facts) -> bool:
    is_led_by_descent = not (facts.may_krige or facts.discrete or facts.is_front)
    is_first = not facts.last and facts.evaluations <= facts.n
    return is_first and is_led_by_descent and facts.workers >= facts.n + 2


def has_many_workers(facts: Facts) -> bool:
    """Whether the first round has had room for a survey."""
    return facts.of("first round").turns > 0 and facts.workers >= facts.n + 2 + SURVEY_EVALUATIONS


def has_unchecked_units(facts: Facts) -> bool:
    return facts.sign is Turn.SAMPLED and not facts.has_new_units


def may_hide_a_variable(facts: Facts) -> bool:
    """Stronger noise hides them all, which says nothing of their units."""
    is_known = facts.is_noisy and facts.repeats >= FEWEST_DEGREES
    may_hide = FAINT_AT_MINIMUM < facts.noise_share < (math.inf if facts.is_boxed else HIDES_ALL)
    return is_known and may_hide and facts.has_loose_units and not facts.is_front


def needs_repeats(facts: Facts) -> bool:
    """A descent among real variables tests for noise by itself, when its steps begin to fail."""
    repeats = max(facts.repeats, facts.of("repeat").turns)
    if facts.is_noisy:
        return facts.evaluations > facts.n and repeats < wanted_degrees(facts.evaluations)
    if facts.may_be_noisy and facts.has_two_values:
        return repeats < COIN_TOSSES and (facts.ties > facts.n or facts.last in EXPLORERS)
    if not facts.is_untested or facts.of("repeat").turns >= MOST_TESTS:
        return False
    if facts.repeats:  # A draw has differed, and the test was left unfinished.
        return True
    if facts.discrete == facts.n and facts.is_seeded:  # A user who offers seeds expects noise.
        return facts.evaluations > facts.n
    if facts.discrete == facts.n and facts.evaluations < FIRST_REPEAT_ON_GRID:
        return False
    return facts.last in EXPLORERS or (facts.is_front and facts.evaluations >= FIRST_REPEAT_ON_FRONT * (facts.n + 1))


def may_drift(facts: Facts) -> bool:
    """A response surface looks for that by itself."""
    could_average = facts.is_noisy and not (facts.is_fit or facts.is_front or facts.has_moves or facts.is_seeded)
    is_due = facts.evaluations >= FIRST_REVISIT * 2 ** facts.of("revisit").turns
    return could_average and is_due and not (facts.is_drifting or facts.of("average").turns)


def may_have_chance_constraint(facts: Facts) -> bool:
    """Each new break gives a point that is nearer to the edge, where a random flag most often changes."""
    turns = facts.of("toss").turns
    return facts.flag_breaks > facts.n + turns * (turns + 1) / 2 and turns < FLAG_TOSSES and not facts.limit_noise


def is_exchange_due(facts: Facts) -> bool:
    """First of all, and again before the final test."""
    is_new_claim = claims_convergence(facts) and facts.last not in ("exchange", *EXPLORERS)
    is_time = is_new_claim or not facts.of("exchange").turns
    return facts.has_ingredients and is_time and not facts.is_front


def is_lost_in_noise(facts: Facts) -> bool:
    if not facts.is_noisy or facts.is_front or facts.has_moves or facts.n > ResponseSurface.max_variables:
        return False
    if facts.is_drifting or facts.limit_noise > (FAINT_AT_MINIMUM if facts.is_at_minimum else FAINT_NOISE):
        return True
    if facts.is_at_minimum:
        return facts.noise_share > FAINT_AT_MINIMUM or facts.has_two_values
    if facts.is_fit:
        return False
    faint = FAINT_UNDER_CONSTRAINTS if facts.is_constrained else FAINT_NOISE
    has_paused = facts.sign is Turn.NOISY or facts.last in (*EXPLORERS, "average")
    return facts.has_two_values or (has_paused and facts.noise_share > faint)


def needs_averaging(facts: Facts) -> bool:
    has_just_stalled = facts.last == "average" and claims_convergence(facts)
    return is_lost_in_noise(facts) and not (has_just_stalled or _is_kriging_averaging(facts))


def _is_kriging_averaging(facts: Facts) -> bool:
    """Kriging knows nothing of seeds or time, and takes a limit's draws at face value."""
    is_short = facts.remaining < LEAST_FOR_SURFACE * (facts.n + 1)
    return (
        facts.may_krige
        and is_short
        and not (facts.is_seeded or facts.is_drifting or facts.limit_noise)
        and is_lost_in_noise(facts)
    )


def is_option_idle(facts: Facts) -> bool:
    """It may yet have a dip, so the other rules keep a share."""
    share = min(FOR_OTHER_OPTIONS * facts.ties, MOST_FOR_OTHER_OPTIONS * (facts.n + 1))
    return facts.has_idle_option and facts.can_krige and not facts.is_front and facts.of("other options").spent < share


def is_on_plateau(facts: Facts) -> bool:
    """Where most points tie, or scatter has paid before, a few ties are enough among many variables."""
    record = facts.of("plateau")
    if facts.has_moves:  # Their own search crosses it.
        return False
    if facts.is_at_minimum or facts.is_front or facts.is_noisy:
        return is_still_flat(facts)
    if facts.last == "plateau":
        return not has_left_plateau(facts)
    is_likely = facts.is_level or record.gains > 0
    enough = max(FEW_TIES, facts.n if facts.n < FEW_VARIABLES else 0)
    return facts.last in ("descend", "blocks") and (facts.are_ties_wide or (is_likely and facts.ties >= enough))


def has_left_plateau(facts: Facts) -> bool:
    record = facts.of("plateau")
    return record.latest > record.idle >= SCATTER_PATIENCE * facts.workers


def is_still_flat(facts: Facts) -> bool:
    """A flat box is surveyed before the run counts as converged. After that, nothing else could find a way down."""
    if not facts.is_flat or not facts.is_at_minimum:
        return False
    spent = facts.of("plateau").spent
    return facts.has_converged or (facts.is_boxed and spent < SURVEY_OF_FLAT_BOX * (facts.n + 1))


def lacks_gradient(facts: Facts) -> bool:
    is_plain = not (facts.has_faces or facts.is_constrained or facts.is_fit or facts.is_front or facts.has_explorers)
    is_short = facts.remaining < LEAST_FOR_GRADIENTS * (facts.n - 1) and facts.evaluations < facts.n
    return is_short and is_plain and not facts.is_sum and facts.last != "blocks"


def has_swept(facts: Facts) -> bool:
    return facts.sign is Turn.SAMPLED or is_on_plateau(facts)


def fails_at_a_constraint(facts: Facts) -> bool:
    """After a turn of the bundle method, the descents first get as many evaluations again."""
    record = facts.of("bundle")
    is_due = not record.turns or facts.of("descend").spent >= max(2 * record.descended, FIRST_LOOK * (facts.n + 1))
    return facts.sign is Turn.KINK and is_due


def needs_survey(facts: Facts) -> bool:
    if facts.has_converged:
        is_time = facts.of("restart").wasted > 0
    else:
        is_time = _is_slow(facts) and _local(facts) >= _local_share(facts)
    return is_time and not facts.is_constrained and _can_evolve(facts)


def is_separable(facts: Facts) -> bool:
    return facts.is_separable


def is_among_many_minima(facts: Facts) -> bool:
    """The search along the axes takes the place of an evolution."""
    return facts.is_rugged and not facts.of("axes").turns and _is_slow(facts) and _can_evolve(facts)


def is_evolution_due(facts: Facts) -> bool:
    """New descents and evolutions share the evaluations after convergence. A turn that gains is free."""
    if not facts.has_converged or facts.has_explorers or not _can_evolve(facts):
        return False
    share = 1.0 if facts.is_constrained else DESCENT_SHARE  # Constraints slow an evolution the more.
    owed = share * (facts.of("evolve again").wasted + min(facts.remaining, EVOLUTION_COST * (facts.n + 1)))
    return facts.of("restart").wasted >= owed or facts.workers > 2 * facts.n


def _local(facts: Facts) -> int:
    return facts.of("descend").spent + facts.of("plateau").spent


def _local_share(facts: Facts) -> float:
    """Bounds are a hint that the whole range is to be searched. Without them, a descent is trusted for longer."""
    if has_many_workers(facts):
        return 0.0
    budget = facts.remaining + facts.evaluations
    trusted = 0.0 if facts.is_boxed else min(TRUSTED * (facts.n + 1), MOST_TRUSTED * budget)
    return max(LOCAL_SHARE * budget, 2 * (facts.n + 1), trusted)


def _is_slow(facts: Facts) -> bool:
    """Whether a descent that has the run to itself has stopped paying, short of a minimum."""
    if facts.last not in ("descend", "plateau") or facts.is_at_minimum:
        return False
    if facts.is_fit or facts.is_sum or facts.is_noisy or facts.has_explorers:
        return False
    if has_many_workers(facts) and facts.last == "descend":
        return facts.step < SHORT_STEP
    return not facts.is_paying and _local(facts) >= min(FIRST_LOOK * (facts.n + 1), _local_share(facts))


def _can_evolve(facts: Facts) -> bool:
    least = max(MIN_GENERATIONS_TO_EVOLVE * least_population(facts.n, 1), MIN_ROUNDS_TO_EVOLVE * facts.workers)
    if facts.n < FEW_VARIABLES:
        least = max(least, MIN_EVALUATIONS_AMONG_FEW)
    return facts.remaining >= least and not (facts.is_fit or facts.is_front or facts.has_categories or facts.is_noisy)


def is_krigings_turn(facts: Facts) -> bool:
    return facts.may_krige and (_is_kriging_averaging(facts) or next_explorer(facts) == "explore")


def is_choices_turn(facts: Facts) -> bool:
    return facts.choices > 0 and next_explorer(facts) == "switch"


def has_run_off(facts: Facts) -> bool:
    """Whether a descent has ended very far from the start, or is still drifting there."""
    if facts.distance < RUN_OFF or facts.discrete or facts.is_front or facts.is_noisy:
        return False
    is_drifting = facts.of("descend").spent >= DRIFT * (facts.n + 1) and not facts.is_paying
    return claims_convergence(facts) or is_drifting
