"""Puts measured figures into the tables of the manual.

A table is named by a comment on the line above it, such as `<!-- figures: workers -->`. No two have the same name. A
table takes the cells that it has a row and a column for, and all others stay as they were written.
"""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
TABLE = r"(?<=<!-- figures: {} -->\n\n)(?:\|.*\n)+"

is_writing = False  # set by `python -m benchmarks --write`


def fill(name: str, row: str | tuple[str, ...], cells: dict) -> None:
    """`row` is how its first cells begin, apart from code marks and links. `cells` has a text for each heading."""
    if not is_writing:
        return
    labels = (row,) if isinstance(row, str) else row
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        before = page.read_text()
        after = re.sub(TABLE.format(re.escape(name)), lambda table: filled(table[0], labels, cells), before)
        if after != before:
            page.write_text(after)


def filled(table: str, labels: tuple[str, ...], cells: dict) -> str:
    lines = table.splitlines()
    headings = [plain(cell) for cell in split(lines[0])]
    for number, line in enumerate(lines):
        old = split(line)
        if number > 0 and tuple(plain(cell) for cell in old[: len(labels)]) == labels:
            new = [str(cells.get(heading, cell)) for heading, cell in zip(headings, old, strict=True)]
            lines[number] = f"| {' | '.join(new)} |"
    return "\n".join(lines) + "\n"


def split(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip()[1:-1].split("|")]


def plain(cell: str) -> str:
    """Without code marks, the targets of links, and what follows a colon."""
    return re.sub(r"[`\[]|\]\(.*?\)", "", cell).split(": ")[0]


def span(low: float, high: float, form: str = ".3f") -> str:
    return f"{low:{form}} to {high:{form}}".replace("-", "−")
