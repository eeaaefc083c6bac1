"""Peers with several objectives. Each is `solve(problem, budget, seed)`, on a pymoo problem."""

from functools import partial

import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.optimize import minimize


def in_pymoo(make, p, budget, seed):
    minimize(p, make(), ("n_eval", budget), seed=seed)


def in_optuna(make, most, p, budget, seed):
    def objective(trial):
        x = [trial.suggest_float(f"x{i}", *side) for i, side in enumerate(zip(p.xl, p.xu, strict=True))]
        f, g = p.evaluate(np.array(x), return_values_of=["F", "G"])
        for i, value in enumerate(np.nan_to_num(g, nan=1e30, posinf=1e30)):
            trial.set_constraint(str(i), float(value))
        return list(f)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.create_study(directions=["minimize"] * p.n_obj, sampler=make(seed=seed)).optimize(
        objective, min(budget, most)
    )


def nomad(options, p, budget, seed):
    """DMulti-MADS from the middle of the box."""
    import PyNomad

    def black_box(point):
        x = np.array([point.get_coord(i) for i in range(point.size())])
        outputs = np.concatenate(p.evaluate(x, return_values_of=["F", "G"]))
        point.setBBO(" ".join(map(repr, outputs.tolist())).encode())
        return int(np.isfinite(outputs).all())

    settings = [f"BB_OUTPUT_TYPE {'OBJ ' * p.n_obj}{'PB ' * p.n_ieq_constr}", f"MAX_BB_EVAL {budget}", f"SEED {seed}"]
    settings += ["DMULTIMADS_OPTIMIZATION yes", "DIRECTION_TYPE ORTHO N+1 NEG", "DISPLAY_DEGREE 0", *options]
    PyNomad.optimize(black_box, ((p.xl + p.xu) / 2).tolist(), p.xl.tolist(), p.xu.tolist(), settings)


PEERS = {
    "nsga2": partial(in_pymoo, NSGA2),
    "nsga2-20": partial(in_pymoo, partial(NSGA2, pop_size=20)),
    "sms-emoa-20": partial(in_pymoo, partial(SMSEMOA, pop_size=20)),
    # These get slower with each trial, so they stop early. The second needs PyTorch.
    "optuna-tpe-300": partial(in_optuna, optuna.samplers.TPESampler, 300),
    "optuna-gp-60": partial(in_optuna, partial(optuna.samplers.GPSampler, deterministic_objective=True), 60),
    "nomad-10s": partial(nomad, ["MAX_TIME 10"]),  # Its models are slow.
    "nomad-no-models": partial(nomad, ["QUAD_MODEL_SEARCH no", "EVAL_QUEUE_SORT DIR_LAST_SUCCESS"]),
}
