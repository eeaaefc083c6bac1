"""Runs any suite: python -m benchmarks [--write] SUITE [its arguments, or --help].

With --write, its figures go into the tables of the manual.
"""

import ast
import sys
from importlib import import_module
from pathlib import Path

from benchmarks import tables


def main():
    paths = {path.stem.replace("_", "-"): path for path in sorted((Path(__file__).parent / "suites").glob("[!_]*.py"))}
    if "--write" in sys.argv:
        sys.argv.remove("--write")
        tables.is_writing = True
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    if name not in paths:
        print(__doc__, end="\n\n")
        for each, path in paths.items():
            print(f"  {each:14}{ast.get_docstring(ast.parse(path.read_text())).splitlines()[0]}")
        sys.exit(f"unknown suite {name!r}" if name not in ("", "-h", "--help") else 0)
    sys.argv[:2] = [f"python -m benchmarks {name}"]
    import_module(f"benchmarks.suites.{paths[name].stem}").main()


if __name__ == "__main__":
    main()
