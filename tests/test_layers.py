"""Imports point one way, as docs/architecture.md says."""

import ast
import sys
from graphlib import TopologicalSorter
from pathlib import Path

CORE = Path(__file__).parents[1] / "core" / "dfo_core"
LAYERS = [
    "tools",
    "domain",
    "constraints",
    "evaluations",
    "geometry",
    "models",
    "evidence",
    "learning",
    "methods",
    "auto",
    "engine",
    "setup",
    "store",
    "run",
    "screening",
    "explanation",
    "execution",
    "solver",
]
LEVELS = {name: level for level, name in enumerate(LAYERS)}


def modules_of(node):
    if isinstance(node, ast.Import):
        return [each.name for each in node.names]
    is_package = node.module.startswith("dfo_core") and CORE.parent.joinpath(*node.module.split(".")).is_dir()
    return [f"{node.module}.{each.name}" for each in node.names] if is_package else [node.module]


def imports():
    for path in CORE.rglob("[!_]*.py"):
        nodes = [
            node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        names = {name for node in nodes for name in modules_of(node)}
        yield ".".join(path.relative_to(CORE.parent).with_suffix("").parts), names


def test_the_core_knows_no_host():
    packages = {name.split(".")[0] for _, names in imports() for name in names}
    assert not packages & {"dfo_plugins", "optuna", "nevergrad", "pymoo", "matplotlib"}


def test_no_module_imports_from_a_higher_layer_or_in_a_circle():
    graph = {module: {name for name in names if name.startswith("dfo_core.")} for module, names in imports()}
    upward = [(a, b) for a, names in graph.items() for b in names if LEVELS[b.split(".")[1]] > LEVELS[a.split(".")[1]]]
    assert upward == [] and len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_the_folders_are_the_layers():
    assert {path.name for path in CORE.glob("[!_]*")} == {*LAYERS, "py.typed"}


def test_the_adapters_and_the_loops_do_not_reach_into_the_engine():
    paths = [*(CORE.parents[1] / "dfo_plugins").rglob("*.py"), *(CORE / "solver").glob("*.py")]
    assert [path.name for path in paths if "engine" in path.read_text()] == []


def test_the_adapters_and_the_pages_import_in_no_circle():
    """Also counting the imports within functions, and those for the type checker."""
    root = CORE.parents[1]
    modules = {
        ".".join(path.relative_to(root).with_suffix("").parts): path for path in root.glob("dfo_plugins/**/*.py")
    }
    graph = {}
    for module, path in modules.items():
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        names = {name for node in nodes for each in node.names for name in (node.module, f"{node.module}.{each.name}")}
        graph[module] = names & modules.keys()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_importing_the_package_installs_no_hook():
    assert [finder for finder in sys.meta_path if type(finder).__module__.startswith("dfo_")] == []
