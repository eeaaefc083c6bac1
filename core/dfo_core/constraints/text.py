"""Linear constraints from text such as "0 <= x[1] - x[0] <= 0.01". The text is parsed, never evaluated."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeGuard

import numpy as np

from dfo_core.constraints.functions import OPERATORS, function_of
from dfo_core.constraints.spelling import DECIMAL_COMMA, comparisons
from dfo_core.tools.arrays import Array
from dfo_core.tools.checks import unknown

QUOTED = 300  # characters of a text, in an error

# The interval in which left - right must lie.
_RELATIONS = {ast.LtE: (-np.inf, 0.0), ast.GtE: (0.0, np.inf), ast.Eq: (0.0, 0.0)}


def parse(text: str, symbols: Mapping[str, Any], n: int) -> Iterator[tuple[Array, Array, Array]]:
    """For each comparison in the text, (A, lower, upper) with lower <= A x <= upper."""
    try:
        for comparison in comparisons(text, symbols) or [""]:
            yield from _Reader(comparison, symbols, n).rows()
    except SyntaxError as error:
        raise ValueError(f"constraint {text!r} is malformed ({error.msg}); write it like 'x[0] + x[1] == 1'") from None
    except (RecursionError, MemoryError, OverflowError):
        raise ValueError(
            f"constraint {text[:40]!r}... is too large to read; give it as a matrix or a function"
        ) from None
    except ValueError as error:
        raise ValueError(f"constraint {text!r:.{QUOTED}}: {error}") from None


class NotLinear(ValueError):
    pass


def is_linear(comparison: str, symbols: Mapping[str, Any], n: int) -> bool:
    """A comparison that is wrong in another way counts as linear, so that `parse` names its fault."""
    try:
        list(_Reader(comparison, symbols, n).rows())
    except (ValueError, SyntaxError, RecursionError, MemoryError, OverflowError) as error:
        return not isinstance(error, NotLinear)
    return True


class _Reader:
    """Turns an expression into affine forms: arrays whose last axis holds n coefficients and the constant."""

    def __init__(self, text: str, symbols: Mapping[str, Any], n: int) -> None:
        self.text = text
        self.symbols = symbols
        self.n = n

    def rows(self) -> Iterator[tuple[Array, Array, Array]]:
        tree = tree_of(self.text, self.symbols) if self.text else None
        if isinstance(tree, ast.BoolOp | ast.UnaryOp) and isinstance(tree.op, ast.boolop | ast.Not):
            raise _not_linear(tree)
        if not isinstance(tree, ast.Compare):
            raise ValueError("it needs a comparison: <=, >= or ==")
        sides = [self.form(node) for node in (tree.left, *tree.comparators)]
        for relation, (left, right) in zip(tree.ops, pairwise(sides), strict=True):
            if type(relation) not in _RELATIONS:
                raise ValueError("only <=, >= and == can compare its sides; for a strict one, write <= with a margin")
            rows = _aligned(np.subtract, left, right).reshape(-1, self.n + 1)
            if not np.isfinite(rows).all():
                raise ValueError("its numbers must be finite")
            low, high = _RELATIONS[type(relation)]
            yield rows[:, :-1], low - rows[:, -1], high - rows[:, -1]

    def form(self, node: ast.expr) -> Array:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.append(np.zeros(self.n), float(number))
            case _ if is_name(node):
                indices = indices_of(node, self.symbols)
                return (indices[..., None] == np.arange(self.n + 1)).astype(float)
            case ast.List(elts=items) | ast.Tuple(elts=items) if items:
                return np.stack([self.form(item) for item in items])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return -self.form(operand) if isinstance(sign, ast.USub) else self.form(operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node)
            case ast.BinOp(op=ast.Mult() | ast.Div() | ast.MatMult()):
                return self._product(node)
            case ast.BinOp(op=ast.Pow() | ast.Mod() as operator, left=left, right=right):
                return self._constant(node, OPERATORS[type(operator)], [left, right])
            case ast.Call(func=ast.Name(id="sum"), args=[argument], keywords=[]):
                return self.form(argument).reshape(-1, self.n + 1).sum(axis=0)
            case ast.Call() if function_of(node):
                return self._constant(node, function_of(node), node.args)
        raise _not_linear(node)

    def _constant(self, node: ast.expr, function: Any, arguments: list[ast.expr]) -> Array:
        forms = [self.form(argument) for argument in arguments]
        if any(form[..., :-1].any() for form in forms):
            raise _not_linear(node)
        with np.errstate(all="ignore"):
            return np.multiply.outer(function(*(form[..., -1] for form in forms)), np.arange(self.n + 1) == self.n)

    def _sum(self, node: ast.expr) -> Array:
        total = np.zeros(self.n + 1)
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):  # Long sums nest deeply.
            total = _aligned(np.add if isinstance(node.op, ast.Add) else np.subtract, total, self.form(node.right))
            node = node.left
        return _aligned(np.add, total, self.form(node))

    def _product(self, node: ast.BinOp) -> Array:
        form = self.form(node.left)
        factor = self.form(node.right)
        if factor[..., :-1].any() and not isinstance(node.op, ast.Div):
            form, factor = factor, form
        if factor[..., :-1].any():
            raise _not_linear(node)
        if isinstance(node.op, ast.Mult):
            return _aligned(np.multiply, form, factor[..., -1:])
        if isinstance(node.op, ast.MatMult):
            if form.ndim != 2 or form.shape != factor.shape:
                raise ValueError(f"@ needs two vectors of one length in {ast.unparse(node)!r}")
            return factor[:, -1] @ form
        if not factor[..., -1].all():
            raise ValueError("it divides by zero")
        return form / factor[..., -1:]


def tree_of(text: str, symbols: Mapping[str, Any]) -> ast.expr:
    """Numbers with bare commas, such as (0,5), are a vector only beside variables of that length."""
    tree = ast.parse(text, mode="eval").body
    if not re.search(r"\d,\d", text):
        return tree
    nodes = list(ast.walk(tree))
    indices = [node.slice for node in nodes if isinstance(node, ast.Subscript)]
    lists = [node for node in nodes if isinstance(node, ast.List | ast.Tuple) and node not in indices]
    wholes = [node.value for node in nodes if isinstance(node, ast.Subscript | ast.Attribute)]
    wholes += [node.func for node in nodes if isinstance(node, ast.Call)]
    sizes = {len(node.elts) for node in lists if any(map(is_name, ast.walk(node)))}
    for node in [node for node in nodes if is_name(node) and node not in wholes]:
        with suppress(ValueError):  # The reader names that fault.
            sizes.update(indices_of(node, symbols).shape)
    for node in lists:
        if re.search(r"\d,\d", ast.get_source_segment(text, node) or "") and len(node.elts) not in sizes:
            raise ValueError(DECIMAL_COMMA)
    return tree


def is_name(node: ast.AST) -> TypeGuard[ast.expr]:
    is_quoted = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return is_quoted or isinstance(node, ast.Name | ast.Attribute | ast.Subscript)


def indices_of(node: ast.expr, symbols: Mapping[str, Any]) -> Any:
    """The variables that a name or a subscript stands for."""
    name = str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)
    if name in symbols:
        return np.asarray(symbols[name])
    if not isinstance(node, ast.Subscript):
        match = re.fullmatch(r"(.*?)_?(\d+)", name)
        if match and np.ndim(symbols.get(match[1], 0)):
            raise ValueError(f"unknown variable {name!r}; the entries are {match[1]}[0], {match[1]}[1] and so on")
        raise unknown("variable", name, symbols)
    whole = indices_of(node.value, symbols)
    try:
        subscript = _subscript(node.slice)
        part = whole[subscript]
    except (IndexError, TypeError, ValueError):
        raise ValueError(f"{name} is out of range or not a plain index: the shape is {whole.shape}") from None
    for each, size in zip(subscript if isinstance(subscript, tuple) else [subscript], whole.shape, strict=False):
        ends = (each.start, each.stop) if isinstance(each, slice) else ()
        if not part.size or any(abs(end or 0) > size for end in ends):
            raise ValueError(f"{name} is empty or out of range: the shape is {whole.shape}, and indices start at 0")
    return part


def _aligned(operation: np.ufunc, left: Array, right: Array) -> Array:
    try:
        return operation(left, right)
    except ValueError:
        raise ValueError(f"it joins vectors of the shapes {left.shape[:-1]} and {right.shape[:-1]}") from None


def _subscript(node: ast.expr | None) -> Any:
    match node:
        case None:
            return None
        case ast.Constant(value=int() as index):
            return int(index)
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() as index)):
            return -index
        case ast.Slice():
            return slice(_subscript(node.lower), _subscript(node.upper), _subscript(node.step))
        case ast.Tuple():
            return tuple(map(_subscript, node.elts))
    raise IndexError


def _not_linear(node: ast.expr) -> NotLinear:
    return NotLinear(f"{ast.unparse(node)!r} is not linear")
