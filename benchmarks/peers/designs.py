"""The peers on mixed designs. Each takes a `Watched` problem of the suite."""

import time

import numpy as np
from pymoo.optimize import minimize


def random(p) -> None:
    for shares in np.random.default_rng(p.seed + 1000).random((p.budget, p.is_whole.size)):
        p.outputs(p.at(shares))


def genetic(p) -> None:
    """pymoo's own for mixed variables, with a population of 20, and NSGA-II's survival for a front."""
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

    p.failure = 1e30
    survival = {"survival": RankAndCrowding()} if p.n_obj > 1 else {}
    minimize(p, MixedVariableGA(pop_size=20, **survival), ("n_eval", p.budget), seed=p.seed)


def suggested(trial, p) -> list:
    x = []
    for name, kind, a, b in zip(p.vars, p.design.kinds, p.design.lower, p.design.upper, strict=True):
        if kind == "c":
            x.append(trial.suggest_categorical(name, list(range(int(a), int(b) + 1))))
        else:
            x.append(trial.suggest_int(name, int(a), int(b)) if kind == "i" else trial.suggest_float(name, a, b))
    return x


def in_optuna(p, sampler: str, objective, **options) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    made = getattr(optuna.samplers, sampler)(seed=p.seed, **options)
    study = optuna.create_study(sampler=made, directions=["minimize"] * p.n_obj)
    study.enqueue_trial(p.named(p.start))
    study.optimize(objective, p.budget)


def tpe(p) -> None:
    """A failure is told as a large violation, so that TPE learns to keep away."""

    def objective(trial):
        f, g = p.outputs(suggested(trial, p)) or (np.full(p.n_obj, 1e30), np.array([1e30]))
        trial.set_constraint("violation", float(np.maximum(g, 0).sum()))
        return f.tolist()

    in_optuna(p, "TPESampler", objective, multivariate=True)


def nomad(p) -> None:
    """NOMAD 4 with its models and progressive barrier, restarted at random. Categories are integers to it.

    It is stopped after 40 seconds. With several objectives it runs DMulti-MADS.
    """
    import PyNomad

    def blackbox(point) -> int:
        if p.calls >= p.budget:
            return 0
        outputs = p.outputs([point.get_coord(i) for i in range(point.size())])
        if outputs:
            point.setBBO(" ".join(map(repr, np.concatenate(outputs).tolist())).encode())
        return int(bool(outputs))

    kinds = " ".join(np.where(p.is_whole, "I", "R"))
    rng = np.random.default_rng(p.seed)
    start = p.start
    end = time.process_time() + 40
    while p.calls < p.budget and time.process_time() < end:
        options = [f"BB_OUTPUT_TYPE{' OBJ' * p.n_obj}{' PB' * p.n_ieq_constr}", f"BB_INPUT_TYPE ({kinds})"]
        options += [f"SEED {p.seed}", f"MAX_BB_EVAL {p.budget - p.calls}", "DISPLAY_DEGREE 0"]
        options += [f"MAX_TIME {int(end - time.process_time()) + 1}"]
        options += ["DMULTIMADS_OPTIMIZATION true", "DIRECTION_TYPE ORTHO 2N"] * (p.n_obj > 1)
        PyNomad.optimize(blackbox, start.tolist(), p.design.lower.tolist(), p.design.upper.tolist(), options)
        start = p.at(rng.random(p.is_whole.size))


PEERS = {"random": random, "pymoo-ga": genetic, "optuna-tpe": tpe, "nomad": nomad}
