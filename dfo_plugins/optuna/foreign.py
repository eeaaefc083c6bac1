"""What to write in place of the arguments of Optuna's own samplers."""

from __future__ import annotations

from collections.abc import Iterable
from inspect import signature

from dfo_core.tools.checks import unknown

IN_PLACE_OF = {
    "constraints_func": "call trial.set_constraint(name, value) in the objective, or give a formula as constraints=",
    "n_startup_trials": "leave it out, as the sampler knows when it has enough; study.enqueue_trial adds your own",
    "deterministic_objective": "write noisy=False, or leave it out and the sampler finds out",
    "multivariate": "leave it out, as all parameters are always modelled together",
    "group": "leave it out, as conditional parameters are always modelled",
    "constant_liar": "leave it out, as running trials are always heeded",
    "consider_pruned_trials": "leave it out, as pruned trials are always heeded",
    "warn_independent_sampling": "leave it out, as there is no such warning",
    "restart_strategy": "leave it out, as the search always goes on elsewhere once it has converged",
    "reference_points": "give the worst value of each objective that is still of use as ref_point=",
}


def refuse_foreign(names: Iterable[str], kind: type) -> None:
    own = [name for name, each in signature(kind).parameters.items() if each.kind is not each.VAR_KEYWORD]
    for name in names:
        if name in IN_PLACE_OF:
            raise TypeError(f"{kind.__name__} has no argument {name!r}; {IN_PLACE_OF[name]}")
        raise TypeError(f"{kind.__name__}: {unknown('argument', name, own)}")
