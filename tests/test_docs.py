"""Runs every Python block of the README and the manual, and every example on a small budget."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import optuna
import pytest
from matplotlib import pyplot

from dfo_plugins import METHODS
from docs import outputs, rule_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = [page for page in PAGES if page not in outputs.PAGES]
BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)
PUBLIC = ["", ".parts", ".models", ".geometry", ".plotting", ".optuna", ".pymoo", ".scipy"]
ANSWERS = {  # where each page shows them, and within what share they must come again
    "README": (r"'[xy]': ([\d.]+)", 0.01),
    "fitting": (r"([\d.]+) ± ", 0.01),
    "nevergrad": (r"error ([\d.]+), overshoot", 0.01),
    "optuna": (r"of 60 has (0\.\d+)", 0.03),
    "pymoo": (r"It costs ([\d.]+),", 1e-5),
    "scipy": (r"Best value ([\d.]+)", 0.05),
}


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def can_run(code):
    """Ray takes over its process, so it has a test of its own."""
    return "from ray" not in code and ("set_constraint" not in code or hasattr(optuna.Trial, "set_constraint"))


@pytest.mark.parametrize("page", outputs.PAGES, ids=lambda page: page.name)
def test_a_tutorial_prints_its_answers_and_draws_its_pictures(page):
    """Under another processor's rounding a run takes another path, so only its answers must be as on the page."""
    text = page.read_text()
    fresh = outputs.with_outputs(text)
    pattern, tolerance = ANSWERS[page.stem]
    shown, printed = ([float(each) for each in re.findall(pattern, version)] for version in (text, fresh))
    assert shown and printed == pytest.approx(shown, rel=tolerance)
    assert "```text\n```" not in fresh
    assert {path.name for path in Path().glob("*.png")} == set(re.findall(r"images/([\w-]+\.png)", text))


@pytest.mark.parametrize(
    "page", [page for page in GUIDES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_the_blocks_of_a_page_run_in_order(page):
    """A line that ends in `# prints TEXT` must print that."""
    code = "\n".join(filter(can_run, BLOCK.findall(page.read_text())))
    printed = []
    exec(
        compile(code, page.name, "exec"),
        {"__name__": __name__, "print": lambda *items: printed.append(" ".join(map(str, items)))},
    )
    assert set(re.findall(r"# prints (.*)", code)) <= set(printed)


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs_and_reports(path, capsys):
    if not can_run(path.read_text()):
        pytest.skip("needs Optuna 5")
    importlib.import_module(f"examples.{path.stem}").main(budget=12)
    assert len(capsys.readouterr().out.splitlines()) >= 2


def test_the_recipe_for_ray_tune_reports_stopped_trials_as_pruned(tmp_path):
    (recipe,) = (code for code in BLOCK.findall((ROOT / "docs" / "costs.md").read_text()) if "from ray" in code)
    start = "import ray; ray.init(num_cpus=2, include_dashboard=False, _node_ip_address='127.0.0.1')"
    ends = "{(t.state.name, max(t.intermediate_values) == EPOCHS) for t in search._ot_study.trials}"
    check = f"print('ENDS', *sorted({ends}))"
    alone = os.environ | {"RAY_USAGE_STATS_ENABLED": "0", "HOME": str(tmp_path)}
    script = "\n".join([start, recipe, check])
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=alone)
    assert "ENDS ('COMPLETE', True) ('PRUNED', False)" in ran.stdout, ran.stdout[-500:] + ran.stderr[-2000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_lists_the_rules():
    assert rule_table.table() in (ROOT / "docs" / "architecture.md").read_text()


def test_the_manual_lists_every_method():
    page = (ROOT / "docs" / "methods.md").read_text()
    assert [name for name in METHODS if f"| `{name}` |" not in page] == []


@pytest.mark.parametrize("module", [f"dfo_plugins{each}" for each in PUBLIC])
def test_the_reference_has_every_public_name(module):
    pages = "".join(page.read_text() for page in (ROOT / "docs" / "reference").glob("*.md"))
    names = set(importlib.import_module(module).__all__) - {"METHODS", "Steps"}  # These two have no docstring.
    assert [name for name in names if f"::: {module}.{name}\n" not in pages] == []


def test_importing_the_package_imports_no_host_and_a_missing_one_names_its_extra():
    script = """
import importlib, sys, dfo_plugins
assert not {"optuna", "nevergrad", "pymoo", "matplotlib"} & set(sys.modules)
for module, package in dict(optuna="optuna", nevergrad="nevergrad", pymoo="pymoo", plotting="matplotlib").items():
    sys.modules[package] = None
    try:
        importlib.import_module("dfo_plugins." + module)
    except ImportError as error:
        print(error)
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert re.findall(r"dfo-plugins\[(\w+)\]", output) == ["optuna", "nevergrad", "pymoo", "plot"]
