"""The targets, and the peers' costs to reach them, as kept in benchmarks/results. Traces are not kept."""

import json
from pathlib import Path

import numpy as np

RESULTS = Path(__file__).parent / "results"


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


def show(suite: str, table: dict, gradients: int) -> None:
    print(f"\n{suite:32} score  solved")
    for name, costs in sorted(table.items(), key=lambda item: -score(item[1], gradients)):
        print(f"  {name:30} {score(costs, gradients):.3f} {np.mean(np.isfinite(costs)):7.1%}", flush=True)
