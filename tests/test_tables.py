"""The benchmarks' figures reach the cells that they are for, and no others."""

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
