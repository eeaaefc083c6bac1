"""Imports point one way, as docs/architecture.md says."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

CORE = Path(__file__).parents[1] / "core" / "dfo_core"
LAYERS = [
    "arrays checks linalg threads log",
    "constraints",
    "archive",
    "geometry",
    "models",
    "protocol",
    "methods",
    "settings engine result run checkpoint monitor solver minimize smoothing",
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imports():
    for path in CORE.rglob("[!_]*.py"):
        nodes = [
            node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        names = {getattr(node, "module", None) or node.names[0].name for node in nodes}
        yield ".".join(path.relative_to(CORE.parent).with_suffix("").parts), names


def test_the_core_knows_no_host():
    packages = {name.split(".")[0] for _, names in imports() for name in names}
    assert not packages & {"dfo_plugins", "optuna", "nevergrad", "pymoo", "matplotlib"}


def test_no_module_imports_from_a_higher_layer_or_in_a_circle():
    graph = {module: {name for name in names if name.startswith("dfo_core.")} for module, names in imports()}
    upward = [(a, b) for a, names in graph.items() for b in names if LEVELS[b.split(".")[1]] > LEVELS[a.split(".")[1]]]
    assert upward == [] and len(list(TopologicalSorter(graph).static_order())) == len(graph)
