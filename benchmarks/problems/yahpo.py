"""Tuning tasks on the surrogates of YAHPO Gym 1.0.2 (Pfisterer, Schneider, Moosbauer, Binder and Bischl, 2022).

The variable YAHPO_DATA names a copy of their repository slds-lmu/yahpo_data.
"""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np

INSTANCES = {
    "lcbench": ["167168", "189873", "189906", "126026", "168330", "7593", "167190"],
    "rbv2_rpart": ["14", "40499", "1049", "458"],
    "rbv2_xgboost": ["12", "1501", "16", "40499", "1478", "182"],
}

# For each surrogate: its categorical inputs, its numeric inputs, the fidelities held, and the loss's column and sign.
RBV2 = {"trainsize": 1, "repl": 10}
IMPUTE = "num.impute.selected.cpo"
LAYOUTS = {
    "lcbench": (
        ["OpenML_task_id"],
        ["epoch", "batch_size", "learning_rate", "momentum", "weight_decay", "num_layers", "max_units", "max_dropout"],
        {"epoch": 52}, 1, -0.01,
    ),
    "rbv2_rpart": (["task_id", IMPUTE], ["cp", "maxdepth", "minbucket", "minsplit", "trainsize", "repl"], RBV2, 0, -1),
    "rbv2_xgboost": (
        ["task_id", "booster", IMPUTE],
        ["nrounds", "eta", "gamma", "lambda", "alpha", "subsample", "max_depth", "min_child_weight",
         "colsample_bytree", "colsample_bylevel", "rate_drop", "skip_drop", "trainsize", "repl"],
        RBV2, 0, -1,
    ),
}  # fmt: skip


@cache
def _surrogate(name: str):
    import onnxruntime

    folder = Path(os.environ["YAHPO_DATA"]) / name
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    model = onnxruntime.InferenceSession(folder / "model.onnx", options)
    return model, *(json.loads((folder / file).read_text()) for file in ("config_space.json", "encoding.json"))


def yahpo(name: str, instance: str, trial) -> float:
    """The scenario's own search space, conditions included, at full fidelity."""
    model, space, codes = _surrogate(name)
    categorical, numeric, fidelities, column, sign = LAYOUTS[name]
    values = {categorical[0]: instance} | fidelities
    conditions = {c["child"]: (c["parent"], c.get("values") or [c["value"]]) for c in space["conditions"]}
    for p in space["hyperparameters"]:
        parent, allowed = conditions.get(p["name"], (None, [None]))
        if p["name"] in values or values.get(parent) not in allowed:
            continue
        if p["type"] == "categorical":
            values[p["name"]] = trial.suggest_categorical(p["name"], p["choices"])
        else:
            suggest = trial.suggest_int if p["type"] == "uniform_int" else trial.suggest_float
            values[p["name"]] = suggest(p["name"], p["lower"], p["upper"], log=p["log"])
    inputs = {
        "x_cat": np.array([[codes[key][values[key]] for key in categorical]], np.int32),
        "x_cont": np.array([[values.get(key, 0) for key in numeric]], np.float32),
    }
    return sign * float(model.run(None, inputs)[0][0, column])
