"""Runs the code of the README and the tutorials, and puts its output and pictures in place: python docs/outputs.py.

A `text` block right after a `python` block is what that one prints.
"""

import io
import re
from contextlib import chdir, redirect_stdout
from pathlib import Path

DOCS = Path(__file__).parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("tutorials/*.md"))]
BLOCK = re.compile(r"```python\n(?P<code>(?:(?!```).*\n)+)```\n(?P<output>\n```text\n(?:(?!```).*\n)*```\n)?")


def with_outputs(page: str) -> str:
    names = {"__name__": "__main__"}

    def run(block: re.Match) -> str:
        with redirect_stdout(io.StringIO()) as printed:
            exec(block["code"], names)
        output = f"\n```text\n{printed.getvalue()}```\n" if block["output"] else ""
        return f"```python\n{block['code']}```\n{output}"

    return BLOCK.sub(run, page)


if __name__ == "__main__":
    for path in PAGES:
        with chdir(DOCS / "images"):
            path.write_text(with_outputs(path.read_text()))
