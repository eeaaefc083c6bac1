"""The whole policy of `auto`: the first of these rules that applies gets the next turn."""

from __future__ import annotations

from dfo_core.auto import conditions as when
from dfo_core.auto import searches
from dfo_core.auto.course import Rule

OUTAGE = Rule(
    "outage",
    "many evaluations in a row have failed",
    when.may_be_an_outage,
    searches.wait_out_failures,
    "noise test",
    is_probe=True,
)

RULES = (
    Rule("first round", "there are workers for a whole gradient", when.can_ask_all_at_once, searches.first_round),
    Rule("start", "no point has a value yet", when.has_no_point, searches.start),
    OUTAGE,
    Rule(
        "units",
        "each variable has been tried once",
        when.has_unchecked_units,
        searches.check_units,
        "scales",
        is_probe=True,
    ),
    Rule(
        "repeat", "too little is known of the noise", when.needs_repeats, searches.repeat, "noise test", is_probe=True
    ),
    Rule("average", "noise hides the gain of a short step", when.needs_averaging, searches.average, "response-surface"),
    Rule("bundle", "steps keep failing at a constraint", when.fails_at_a_constraint, searches.bundle, "bundle"),
    Rule(
        "kink",
        "a slow descent's steps keep failing",
        when.may_be_at_a_kink,
        searches.look_for_kink,
        "landscape",
        is_probe=True,
    ),
    Rule("survey", "descents have had their share", when.needs_survey, searches.survey, "landscape", is_probe=True),
    Rule("axes", "the objective is rugged and separable", when.is_separable, searches.search_axes, "separable-search"),
    Rule("evolve", "there are many minima", when.is_among_many_minima, searches.evolve, "evolution-strategy"),
    Rule("plateau", "the best value keeps coming again", when.is_on_plateau, searches.leave_plateau, "scatter"),
    Rule(
        "blocks",
        "the budget is too small for a gradient",
        when.lacks_gradient,
        searches.descend_in_blocks,
        "block-descent",
        until=when.has_swept,
    ),
    Rule("explore", "it is kriging's turn", when.is_krigings_turn, searches.krige, until=when.has_kriging_stalled),
    Rule(
        "switch",
        "it is the categorical search's turn",
        when.is_switchings_turn,
        searches.switch,
        "categorical-search",
        until=when.has_switching_stalled,
    ),
    Rule("verify", "a search has converged", when.claims_convergence, searches.verify, "final test", is_probe=True),
    Rule("approach", "several objectives agree", when.is_far_from_front, searches.approach_front),
    Rule("front", "there are several objectives", when.is_front, searches.grow_front),
    Rule("evolve again", "restarts have had their share", when.is_evolution_due, searches.evolve, "evolution-strategy"),
    Rule("restart", "the run has converged", when.has_converged, searches.descend_elsewhere),
    Rule("descend", "no other rule applies", when.always, searches.descend),
)
