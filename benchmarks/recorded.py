"""The targets, and the peers' costs to reach them, as kept in benchmarks/results. Traces are not kept."""

import json
from pathlib import Path

import numpy as np

from benchmarks import tables

RESULTS = Path(__file__).parent / "results"
RESAMPLES = 2000  # enough to settle an interval's ends to a few percent of its width
TITLES = {  # of the peers whose name in the manual is not the recorded one in capitals
    "nelder-mead": "Nelder-Mead",
    "subplex": "Subplex",
    "py-bobyqa": "Py-BOBYQA",
    "lbfgsb-fd": "L-BFGS-B",
    "slsqp-fd": "SLSQP",
    "scipy-fd": "SciPy",
    "optuna-tpe": "TPE",
    "optuna-tpe-300": "TPE",
    "pymoo-ga": "Genetic algorithm",
    "gp": "GPSampler",
    "optuna-gp-60": "GPSampler",
    "nomad-no-models": "NOMAD",
    "smac": "SMAC3",
    "random": "Random search",
}
LOCAL = "trust regions", "direct searches", "simplex methods"
METHOD_TABLES = {  # in which a suite scores our methods
    "smooth": LOCAL,
    "nonsmooth": LOCAL,
    "noisy": ("methods for noise",),
    "box": ("methods for many minima",),
    "engineering": ("methods for constraints",),
    "fronts": ("methods for fronts",),
}


def title(peer: str) -> str:
    return TITLES.get(peer, peer.removeprefix("prima-").upper())


def load(suite: str) -> dict:
    """{"targets": {problem: [value, ...]}, "peers": {peer: {problem: [cost, ...]}}}, with inf for a missed target."""
    return json.loads((RESULTS / f"{suite}.json").read_text())


def exists(suite: str) -> bool:
    return (RESULTS / f"{suite}.json").exists()


def store_peer(suite: str, peer: str, costs: dict) -> None:
    data = load(suite)
    data["peers"][peer] = {name: np.round(cost, 4).tolist() for name, cost in costs.items()}
    store(suite, data)


def store(suite: str, data: dict) -> None:
    (RESULTS / f"{suite}.json").write_text(json.dumps(data, separators=(",", ":")) + "\n")


def peer_costs(suite: str) -> dict[str, np.ndarray]:
    """A row for each problem. The best of the peers takes the fastest for each problem and target, with hindsight."""
    table = {peer: np.array(list(costs.values())) for peer, costs in load(suite)["peers"].items()}
    return table | ({"best of peers": np.min(list(table.values()), axis=0)} if table else {})


def score(costs, gradients: int) -> float:
    """The share of targets reached, averaged over budgets spaced logarithmically: the area under the data profile."""
    return float(np.mean(np.asarray(costs)[..., None] <= np.geomspace(1, gradients, 50)))


def interval(differences: np.ndarray) -> np.ndarray:
    """Of their mean: it holds 90% of a bootstrap."""
    draws = np.random.default_rng(0).choice(differences, (RESAMPLES, differences.size))
    return np.quantile(draws.mean(axis=1), [0.05, 0.95])


def show(suite: str, table: dict, gradients: int, key: str = "textbook scores") -> None:
    """Our own methods have a star before their names. `key` is that of the table with the peers."""
    scores = {name: score(costs, gradients) for name, costs in table.items()}
    solved = {name: np.mean(np.isfinite(costs)) for name, costs in table.items()}
    print(f"\n{suite:32} score  solved")
    for name in sorted(table, key=scores.get, reverse=True):
        print(f"  {name:30} {scores[name]:.3f} {solved[name]:7.1%}", flush=True)
        for each in METHOD_TABLES.get(suite, ()) if name.startswith("* ") else ():
            tables.fill(each, name.removeprefix("* "), {suite: f"{scores[name]:.3f}"})
    if "* auto" in table:
        peer = max(load(suite)["peers"], key=scores.get)
        cells = {
            "auto": f"{scores['* auto']:.3f}",
            "Targets reached": f"{solved['* auto']:.0%}",
            "Best single peer": f"{scores[peer]:.3f}, {title(peer)}",
            "Best of the peers": f"{scores['best of peers']:.3f}",
        }
        tables.fill(key, suite, cells)
