"""A nonlinear inequality from text such as "width * height <= 4". The text is parsed, never evaluated as Python."""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from dfo_core.constraints.text import indices_of
from dfo_core.tools.arrays import Array

Term = Callable[[Array], Any]


def _extreme(operation: np.ufunc, *arguments: Any) -> Any:
    """Of the entries of one vector, or of several arguments entry by entry."""
    return operation.reduce(np.ravel(arguments[0])) if len(arguments) == 1 else reduce(operation, arguments)


_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.MatMult: np.matmul,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OF_ONE: dict[str, Any] = {"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "sum": np.sum}
_OF_SEVERAL: dict[str, Any] = {"min": partial(_extreme, np.minimum), "max": partial(_extreme, np.maximum)}


class Formula:
    """Gives values that are at most 0 where the comparison holds. `variables` are those that it names."""

    def __init__(self, text: str, symbols: Mapping[str, Any], n: int) -> None:
        self.text = text
        self.variables: set[int] = set()
        self._symbols = symbols
        tree = ast.parse(text, mode="eval").body
        assert isinstance(tree, ast.Compare)
        if any(isinstance(relation, ast.Eq) for relation in tree.ops):
            raise ValueError(
                "a nonlinear equality cannot be kept exactly; solve it for one variable, allow a band with two "
                "inequalities, or give it as an output of the evaluation"
            )
        if not all(isinstance(relation, ast.LtE | ast.GtE) for relation in tree.ops):
            raise ValueError("only <= and >= can compare its sides; for a strict one, write <= with a margin")
        self._signs = [1.0 if isinstance(relation, ast.LtE) else -1.0 for relation in tree.ops]
        self._sides = [self._term(node) for node in (tree.left, *tree.comparators)]
        try:
            self(np.ones(n))
        except ValueError:
            raise ValueError("it joins vectors of different lengths") from None

    def __call__(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            pairs = zip(self._signs, pairwise(side(x) for side in self._sides), strict=True)
            return np.concatenate([np.ravel(sign * (left - right)) for sign, (left, right) in pairs])

    def _term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value=int() | float() as number):
                value = np.float64(number)
                return lambda x: value
            case ast.Name() | ast.Attribute() | ast.Subscript() | ast.Constant(value=str()):
                indices = indices_of(node, self._symbols)
                self.variables.update(np.ravel(indices).tolist())
                return lambda x: x[indices]
            case ast.List(elts=items) | ast.Tuple(elts=items) if items:
                return self._applied(lambda *entries: np.stack(entries), items)
            case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
                return self._applied(_OPERATORS[type(operator)], [operand])
            case ast.BinOp(op=operator, left=left, right=right) if type(operator) in _OPERATORS:
                return self._applied(_OPERATORS[type(operator)], [left, right])
            case ast.Call(func=ast.Name(id=name), args=[_] as arguments, keywords=[]) if name in _OF_ONE:
                return self._applied(_OF_ONE[name], arguments)
            case ast.Call(func=ast.Name(id=name), args=[_, *_] as arguments, keywords=[]) if name in _OF_SEVERAL:
                return self._applied(_OF_SEVERAL[name], arguments)
        raise ValueError(
            f"{ast.unparse(node)!r} is not allowed; text may use numbers, variables, +, -, *, /, @, ** and the "
            f"functions {', '.join([*_OF_ONE, *_OF_SEVERAL])}"
        )

    def _applied(self, operation: Callable[..., Any], nodes: list[ast.expr]) -> Term:
        terms = [self._term(node) for node in nodes]
        return lambda x: operation(*(term(x) for term in terms))
