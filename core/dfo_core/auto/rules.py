"""The whole policy of `auto`: the first of these rules that applies gets the next turn."""

from __future__ import annotations

from dfo_core.auto import conditions as when
from dfo_core.auto import options, shares
from dfo_core.auto.course import Option, Probe, Rule
from dfo_core.auto.turns import checks, exchanges, fronts, local, others, wide
from dfo_core.methods.categories.search import LevelSearch
from dfo_core.methods.fronts.method import FrontTrustRegion
from dfo_core.methods.fronts.multisearch import DirectMultisearch
from dfo_core.methods.kriging.method import KrigingSearch
from dfo_core.methods.moves.search import MoveSearch

MOVES = Option("moves", "there are orders or subsets", options.has_moves, lambda _: MoveSearch())
SWITCHES = MOVES, Option("categorical-search", "no other applies", options.always, lambda _: LevelSearch())

FRONTS = (
    MOVES,
    Option("direct-multisearch", "there are too many variables for kriging", options.is_too_wide_for_kriging,
           lambda _: DirectMultisearch()),
    Option("kriging", "there are grids, noise, failures or few rounds", options.suits_kriging,
           lambda _: KrigingSearch()),
    Option("trust-region-front", "no other applies", options.always, lambda _: FrontTrustRegion()),
)  # fmt: skip

DESCENTS = (
    Option("elements", "each residual or term has few variables", options.is_sparse, options.elements),
    Option("subspace", "there are too many variables for a model", options.is_too_wide_for_a_model, options.subspace),
    Option("trust-region", "no other applies", options.always, options.trust_region),
)

RULES = (
    Rule("coarse", "there is a coarse model", when.has_coarse_model, local.try_coarse_optimum, "coarse model",
         once=True),
    Rule("first round", "there are workers for a whole gradient", when.can_ask_all_at_once, checks.first_round),
    Rule("start", "no point has a value yet", when.has_no_point, checks.start),
    Probe("units", "each variable has been tried once", when.has_unchecked_units, checks.check_units, "scales",
         once=True),
    Probe("repeat", "too little is known of the noise", when.needs_repeats, checks.repeat, "noise test"),
    Probe("revisit", "the readings may drift", when.may_drift, checks.revisit, "noise test"),
    Probe("toss", "a yes or no may be random", when.may_have_chance_constraint, checks.toss, "noise test"),
    Probe("hidden units", "noise may hide a variable", when.may_hide_a_variable, checks.uncover_units, "scales",
         once=True),
    Rule("exchange", "another ingredient may be better", when.is_exchange_due, exchanges.exchange, "exchanges"),
    Rule("average", "noise hides the gain of a step", when.needs_averaging, local.average, "response-surface"),
    Rule("bundle", "steps keep failing at a constraint", when.fails_at_a_constraint, local.bundle, "bundle"),
    Probe("survey", "descents have had their share", when.needs_survey, checks.survey, "landscape",
         once=True),
    Rule("axes", "the objective is rugged and separable", when.is_separable, wide.search_axes, "separable-search",
         once=True),
    Rule("evolve", "there are many minima", when.is_among_many_minima, wide.evolve, "evolution-strategy",
         once=True),
    Rule("other options", "nothing matters under the best option", when.is_option_idle, others.try_other_options,
         "kriging", interruptible=True),
    Rule("plateau", "the best value keeps coming again", when.is_on_plateau, local.leave_plateau, "scatter",
         interruptible=True),
    Rule("blocks", "a gradient costs too much", when.lacks_gradient, local.descend_in_blocks, "block-descent",
         until=when.has_swept),
    Rule("explore", "a model of the whole space is due", when.is_krigings_turn, wide.krige, "kriging",
         until=shares.has_kriging_stalled),
    Rule("switch", "a change of category or order is due", when.is_choices_turn, wide.switch,
         until=shares.has_switching_stalled, among=SWITCHES),
    Probe("other sign", "a variable has run off", when.has_run_off, wide.try_other_signs, "final test",
         once=True),
    Probe("verify", "a search has converged", when.claims_convergence, checks.verify, "final test"),
    Rule("front", "there are several objectives", when.is_front, fronts.grow, interruptible=True, among=FRONTS),
    Rule("evolve again", "restarts have had their share", when.is_evolution_due, wide.evolve, "evolution-strategy"),
    Rule("restart", "the run has converged", when.has_converged, wide.descend_elsewhere),
    Rule("descend", "no other rule applies", when.always, local.descend, interruptible=True, among=DESCENTS),
)  # fmt: skip
