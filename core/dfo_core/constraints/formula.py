"""A condition from text such as "width * height <= 4 or kind == 'thin'". It is parsed, never evaluated as Python."""

from __future__ import annotations

import ast
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from dfo_core.constraints.functions import FUNCTIONS, OPERATORS, function_of
from dfo_core.constraints.spelling import PERCENT
from dfo_core.constraints.text import indices_of, is_name, tree_of
from dfo_core.domain.domain import Domain
from dfo_core.tools.arrays import SMALLEST, Array
from dfo_core.tools.checks import check_choice

Term = Callable[[Array], Any]

MET = -1.0  # a condition that is just true, and says nothing of how far its edge is. One that is just false gives inf
EQUAL = 1e-9  # of their size: numbers on a grid that differ by less differ by rounding

_OPPOSITES: dict[type, type] = {ast.LtE: ast.Gt, ast.GtE: ast.Lt, ast.Eq: ast.NotEq, ast.Is: ast.IsNot}
_OPPOSITES |= {opposite: relation for relation, opposite in _OPPOSITES.items()}


def verdict(holds: Any) -> Array:
    return np.where(holds, MET, np.inf)


class Formula:
    """Gives values that are at most 0 where the condition holds. `variables` are those that it names."""

    def __init__(self, text: str, domain: Domain) -> None:
        self.text = text
        self.variables: set[int] = set()
        self._all = domain
        self._values = self._condition(tree_of(text, domain.symbols), is_negated=False)
        try:
            self(np.ones(len(domain)))
        except ValueError:
            raise ValueError("it joins vectors of different lengths") from None

    def __call__(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._values(x)

    def _condition(self, node: ast.expr, *, is_negated: bool) -> Term:
        """A negation is passed down to the comparisons, by De Morgan's laws."""
        match node:
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self._condition(operand, is_negated=not is_negated)
            case ast.BoolOp(op=operator, values=operands):
                parts = [self._condition(operand, is_negated=is_negated) for operand in operands]
                return _any(parts) if isinstance(operator, ast.Or) != is_negated else _all(parts)
            case ast.Compare(ops=relations) if all(type(relation) in _OPPOSITES for relation in relations):
                kinds = [_OPPOSITES[type(each)] if is_negated else type(each) for each in relations]
                pairs = pairwise([node.left, *node.comparators])
                parts = [self._comparison(kind, *pair) for kind, pair in zip(kinds, pairs, strict=True)]
                return _any_entry(parts) if is_negated else _all(parts)
        if self._options(node) and all(isinstance(option, bool) for option in self._options(node)):
            return self._comparison(ast.NotEq if is_negated else ast.Eq, node, ast.Constant(True))
        raise ValueError(f"{ast.unparse(node)!r} needs a comparison: <=, >=, == or !=")

    def _comparison(self, relation: type, left: ast.expr, right: ast.expr) -> Term:
        if relation in (ast.Eq, ast.NotEq, ast.Is, ast.IsNot):
            is_equal = self._equality(left, right, must_hold=relation in (ast.Eq, ast.Is))
            return lambda x: verdict(np.ravel(is_equal(x)) == (relation in (ast.Eq, ast.Is)))
        low, high = map(self._term, (left, right) if relation in (ast.LtE, ast.Lt) else (right, left))
        margin = SMALLEST if relation in (ast.Lt, ast.Gt) else 0.0
        return lambda x: np.ravel(low(x) - high(x) + margin)

    def _equality(self, left: ast.expr, right: ast.expr, must_hold: bool) -> Term:
        for category, other in ((left, right), (right, left)):
            options = self._options(category)
            is_label = isinstance(other, ast.Constant) and not isinstance(other.value, int | float)
            if options and (not self._is_number(category) or (is_label and not self._names(other))):
                return self._same_option(category, other)
        sides, is_on_grid = self._terms(left, right)
        if must_hold and not is_on_grid:
            raise ValueError(
                "a nonlinear equality cannot be kept exactly; solve it for one variable, allow a band with two "
                "inequalities, or give it as an output of the evaluation"
            )
        return lambda x: _are_equal(*(side(x) for side in sides))

    def _terms(self, *nodes: ast.expr) -> tuple[list[Term], bool]:
        """With whether every variable in them lies on a grid, or is fixed."""
        named = self.variables
        self.variables = set()
        terms = [self._term(node) for node in nodes]
        is_on_grid = all(self._all.step[i] or self._all.lower[i] == self._all.upper[i] for i in self.variables)
        self.variables |= named
        return terms, is_on_grid

    def _same_option(self, category: ast.expr, other: ast.expr) -> Term:
        options = self._options(category)
        index = int(indices_of(category, self._all.symbols).item())
        self.variables.add(index)
        if self._options(other) and not (isinstance(other, ast.Constant) and other.value in options):
            second = int(indices_of(other, self._all.symbols).item())
            self.variables.add(second)
            return lambda x: self._all.value(index, x) == self._all.value(second, x)
        try:
            option = ast.literal_eval(other)
        except ValueError:
            name = ast.unparse(other)
            raise ValueError(f"{name} is no choice of {self._all.names[index]}; text goes in quotes") from None
        check_choice(f"choice of {self._all.names[index]}", option, options)
        return lambda x: self._all.value(index, x) == option

    def _names(self, node: ast.expr) -> bool:
        return is_name(node) and (not isinstance(node, ast.Constant) or node.value in self._all.symbols)

    def _options(self, node: ast.expr) -> tuple[Any, ...]:
        """Of the single choice that the node names, if it does."""
        if not self._names(node) or (isinstance(node, ast.Name) and node.id not in self._all.symbols):
            return ()
        indices = indices_of(node, self._all.symbols)
        return self._all.options.get(int(indices.item()), ()) if indices.size == 1 else ()

    def _is_number(self, node: ast.expr) -> bool:
        return all(self._all.is_number(i) for i in np.ravel(indices_of(node, self._all.symbols)))

    def _term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value=int() | float() as number):
                value = np.float64(number)
                return lambda x: value
            case _ if is_name(node):
                return self._variable(node)
            case ast.List(elts=items) | ast.Tuple(elts=items) if items:
                return self._applied(lambda *entries: np.stack(entries), items)
            case ast.UnaryOp(op=operator, operand=operand) if type(operator) in OPERATORS:
                return self._applied(OPERATORS[type(operator)], [operand])
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node)
            case ast.BinOp(op=ast.Mod(), left=left, right=right) if not any(map(is_name, ast.walk(left))):
                return self._remainder_of_number(left, right)
            case ast.BinOp(op=operator, left=left, right=right) if type(operator) in OPERATORS:
                return self._applied(OPERATORS[type(operator)], [left, right])
            case ast.Call() if function_of(node):
                return self._applied(function_of(node), node.args)
        raise ValueError(
            f"{ast.unparse(node)!r} is not allowed; text may use numbers, variables, +, -, *, /, %, @, ** and the "
            f"functions {', '.join(FUNCTIONS)}"
        )

    def _sum(self, node: ast.expr) -> Term:
        """In a loop, as a long one nests too deeply for recursion."""
        steps = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            steps.append((OPERATORS[type(node.op)], self._term(node.right)))
            node = node.left
        first = self._term(node)
        return lambda x: reduce(lambda total, step: step[0](total, step[1](x)), reversed(steps), first(x))

    def _remainder_of_number(self, number: ast.expr, divisor: ast.expr) -> Term:
        """With a real variable b, "50 % b" far more likely means half of it."""
        terms, is_on_grid = self._terms(number, divisor)
        if not is_on_grid:
            raise ValueError(f"{PERCENT}; a number can be divided so only by integers, stepped variables and choices")
        return lambda x: OPERATORS[ast.Mod](*(term(x) for term in terms))

    def _variable(self, node: ast.expr) -> Term:
        domain = self._all
        indices = indices_of(node, domain.symbols)
        named = np.ravel(indices).tolist()
        for i in [i for i in named if not domain.is_number(i)]:
            raise ValueError(
                f"it involves {domain.names[i]}, a categorical variable, which has no size; compare it with == or !="
            )
        self.variables.update(named)
        if domain.options.keys().isdisjoint(named):
            return lambda x: x[indices]
        return lambda x: domain.sizes(x)[indices]

    def _applied(self, operation: Any, nodes: list[ast.expr]) -> Term:
        terms = [self._term(node) for node in nodes]
        return lambda x: operation(*(term(x) for term in terms))


def _are_equal(one: Any, other: Any) -> Any:
    return np.abs(one - other) <= EQUAL * np.maximum(np.abs(one), np.abs(other))


def _all(parts: list[Term]) -> Term:
    return lambda x: np.concatenate([part(x) for part in parts])


def _any(parts: list[Term]) -> Term:
    """A part that is NaN does not hold, and so leaves it to the others."""
    return lambda x: np.array([np.fmin.reduce([part(x).max() for part in parts])])


def _any_entry(parts: list[Term]) -> Term:
    return lambda x: np.array([np.fmin.reduce(_all(parts)(x))])
