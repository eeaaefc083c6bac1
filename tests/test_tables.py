"""The benchmarks' figures reach the cells that they are for, and no others."""

import re

import pytest

from benchmarks import tables

PAGE = """<!-- figures: scores -->

| Suite | What | `auto`: our default | Peer |
|---|---|--:|--:|
| [`smooth`](a.md) | Kept | 0.1 | 0.2 |
| nonsmooth | Kept | 0.3 | 0.4 |

| Suite | `auto` |
|---|--:|
| smooth | 0.5 |
"""


@pytest.mark.parametrize("is_writing", [False, True])
def test_a_figure_replaces_one_cell_of_its_own_table(tmp_path, monkeypatch, is_writing):
    (tmp_path / "README.md").write_text(PAGE)
    monkeypatch.setattr(tables, "ROOT", tmp_path)
    monkeypatch.setattr(tables, "is_writing", is_writing)
    tables.fill("scores", "smooth", {"auto": "0.9", "No such column": "1"})
    assert (tmp_path / "README.md").read_text() == (PAGE.replace("0.1", "0.9") if is_writing else PAGE)


MANUAL = "\n".join(page.read_text() for page in [tables.ROOT / "README.md", *tables.ROOT.glob("docs/**/*.md")])
KEYS = re.findall(r"<!-- figures: (.*) -->", MANUAL)


def cells(key):
    """By the row's first cell and the heading."""
    headings, _, *rows = map(tables.split, re.search(tables.TABLE.format(re.escape(key)), MANUAL)[0].splitlines())
    return {
        (tables.plain(row[0]), tables.plain(h)): cell for row in rows for h, cell in zip(headings, row, strict=True)
    }


def test_each_table_has_its_own_key():
    assert [key for key in KEYS if KEYS.count(key) > 1] == []


@pytest.mark.parametrize(
    ("methods", "column", "key", "heading"),
    [
        ("trust regions", "smooth", "textbook scores", "auto"),
        ("trust regions", "nonsmooth", "textbook scores", "auto"),
        ("methods for noise", "noisy", "textbook scores", "auto"),
        ("methods for many minima", "box", "textbook scores", "auto"),
        ("methods for constraints", "engineering", "textbook scores", "auto"),
        ("methods for fronts", "fronts", "front scores", "auto"),
        ("methods for categories", "discrete", "arena", "DFO wins"),
    ],
)
def test_the_score_of_auto_is_the_same_among_our_methods_and_among_the_peers(methods, column, key, heading):
    assert cells(methods)["auto", column] == cells(key)[column, heading]


def test_the_headline_is_part_of_the_benchmarks():
    figures = {place: cell for place, cell in cells("headline").items() if place[1] != "Problems of the kind"}
    assert len(figures) == 18
    assert figures.items() <= cells("peers with care").items()


@pytest.mark.parametrize(
    ("host", "places"),
    [
        (
            "Optuna",
            [("tuning other-fits", each, "Score") for each in ("DFOSampler", "GPSampler", "TPE", "SMAC3")]
            + [("pruners", "DFOPruner", "DFOSampler"), ("pruners", "HyperbandPruner", "TPESampler")],
        ),
        ("pymoo", [("nsga2", "100", "Evaluations over ours")]),
        ("SciPy's fits", [("nist", "Runs that reach 6 digits", each) for each in ("least_squares", "SciPy")]),
    ],
)
def test_a_row_of_the_readme_has_the_figures_of_the_benchmarks_in_order(host, places):
    figures = [re.escape(cells(key)[row, heading]) for key, row, heading in places]
    assert re.search(rf"\| {host} \| .* " + r"\b.* ".join(figures) + r"\b", MANUAL)


def test_the_readme_has_the_range_of_the_duels():
    for heading in ("DFO wins", "Best peer"):
        shares = [cell.split(",")[0] for place, cell in cells("arena").items() if place[1] == heading]
        assert re.search(rf"\| Nevergrad \| .* {min(shares)} to {max(shares)}", MANUAL)
