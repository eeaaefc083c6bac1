"""Designs a beam with a program that reads and writes files, and may hang or crash. Old runs come from a table."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from dfo_plugins import Real, minimize

PROGRAM = """
import json, time
beam = json.load(open("input.json"))
if beam["height"] > 12 * beam["width"]:
    time.sleep(3600)  # its solver never converges
if beam["height"] < 20:
    raise SystemExit("the mesh has failed")
density, strength = {"steel": (7.8, 100), "aluminium": (2.7, 40)}[beam["alloy"]]
stress = 3e5 / (beam["width"] * beam["height"] ** 2)
json.dump({"mass": density * beam["width"] * beam["height"], "load": stress / strength}, open("output.json", "w"))
"""
VARIABLES = {"width": Real(1, 10, step=0.5), "height": (10, 50), "alloy": ["steel", "aluminium"]}


def simulate(beam, runs):
    """Its mass, and by how much its stress is too high."""
    folder = Path(tempfile.mkdtemp(dir=runs))
    (folder / "input.json").write_text(json.dumps(beam))
    with (folder / "log.txt").open("w") as log:
        subprocess.run([sys.executable, "-c", PROGRAM], cwd=folder, stdout=log, stderr=log, check=True)
    output = json.loads((folder / "output.json").read_text())
    return output["mass"], [output["load"] - 1]


def study(runs, budget, known=None):
    return minimize(
        simulate,
        variables=VARIABLES,
        constraints="height <= 14 * width",
        args=(runs,),
        returns_constraints=True,
        known=known,
        timeout=2,
        catch=subprocess.CalledProcessError,
        workers=2,
        max_evals=budget,
        seed=0,
    )


def main(budget=40):
    with tempfile.TemporaryDirectory() as runs:
        table = Path(runs) / "last week.csv"
        study(runs, budget // 2).to_frame().to_csv(table)
        result = study(runs, budget // 2, known=pd.read_csv(table))
    print(result)
    print(result.to_frame().tail())


if __name__ == "__main__":
    main()
