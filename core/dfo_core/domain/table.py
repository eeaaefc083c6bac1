"""Tables of evaluations as people keep them. Reading the file is pandas's job, but nothing here needs pandas."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dfo_core.domain.cells import as_number, is_blank
from dfo_core.domain.domain import Domain
from dfo_core.domain.variables import Choice, Integer, Variable
from dfo_core.tools.arrays import Array, Mask
from dfo_core.tools.names import folded, labels_of, positions


@dataclass(frozen=True)
class Table:
    """Cells by column. `labels` is empty if the columns have no names, and `where` is for the errors."""

    columns: list[list[Any]]
    labels: list[Any]
    index: list[Any]  # by which the user knows each row
    where: str

    @classmethod
    def of(cls, given: Any, where: str) -> Table:
        """From a data frame, a dict of columns, a record array, or a list of rows, each a dict or a sequence."""
        if isinstance(given, list | tuple | np.ndarray) and len(given) and isinstance(given[0], Mapping):
            given = {key: [row.get(key) for row in given] for key in {key: None for row in given for key in row}}
        labels = labels_of(given)
        is_frame = hasattr(given, "iloc")
        if is_frame and np.ndim(given) == 2:
            columns = [column.tolist() for _, column in given.items()]
        elif labels and not is_frame:
            columns = [_cells(given[label]) for label in labels]
        else:
            labels = []
            cells = np.asarray(np.ma.filled(given, np.nan) if np.ma.isMaskedArray(given) else given, object)
            if cells.ndim not in (1, 2):
                raise ValueError(f"{where} must be a table with a row for each point, not {given!r:.80}")
            columns = (cells if cells.ndim == 2 else cells[:, None]).T.tolist()
        if len(set(map(len, columns))) > 1:
            raise ValueError(f"the columns of {where} differ in length")
        return cls(columns, labels, list(given.index) if is_frame else list(range(len(columns and columns[0]))), where)

    def __len__(self) -> int:
        return len(self.index)

    def rows(self, which: Mask) -> Table:
        rows = np.flatnonzero(which).tolist()
        columns = [[column[row] for row in rows] for column in self.columns]
        return Table(columns, self.labels, [self.index[row] for row in rows], self.where)

    def named(self, names: Sequence[Any]) -> Table:
        """These columns, in this order."""
        found = positions(names, self.labels, self.where)
        return Table([self.columns[i] for i in found], list(names), self.index, self.where)

    def has(self, name: str) -> bool:
        return folded(name) in map(folded, self.labels)

    def numbered(self, stem: str) -> list[Any]:
        """The labels stem[0], stem[1] and so on, in that order. They may also be spelled stem0 or stem_1."""
        pattern = re.compile(rf"{re.escape(stem)}[\W_]*(\d+)\W?", re.IGNORECASE)
        matches = {label: pattern.fullmatch(str(label).strip()) for label in self.labels}
        found = {int(match[1]): label for label, match in matches.items() if match}
        first = min(1, *found) if found else 0
        for number in sorted(set(range(first, max(found, default=-1))) - found.keys()):
            raise ValueError(f"{self.where} lacks '{stem}[{number}]'")
        return [found[number] for number in sorted(found)]

    def of_variables(self, domain: Domain) -> Table:
        """A column for each. Variables without names take those called x[0], x[1] and so on, or else all in turn."""
        table = self
        if self.labels and (domain.has_names or self.numbered("x")):
            table = self.named(list(domain.parts) if domain.has_names else self.numbered("x"))
        count = len(domain.parts)
        if len(table) and len(table.columns) != count:
            raise ValueError(f"{self.where} has {len(table.columns)} columns, but there are {count} variables")
        return table

    def is_empty(self) -> Mask:
        """For each row, whether all its cells are blank."""
        return np.array([all(is_blank(column[row]) for column in self.columns) for row in range(len(self))], bool)

    def designs(self, domain: Domain) -> Array:
        """From a table `of_variables`. A plain vector may come from a run in which its integers were relaxed."""
        variables, places = zip(*map(domain.place_of, domain.parts.values()), strict=True)
        named = domain.gives_dicts
        readers = [partial(_whole, each) if named and isinstance(each, Integer) else each.encode for each in variables]
        return self._read(readers, places, len(domain))

    def numbers(self) -> Array:
        """A blank cell is NaN."""
        count = len(self.columns)
        return self._read([as_number] * count, range(count), count)

    def _read(self, readers: Sequence[Callable[[Any], Any]], places: Sequence[Any], width: int) -> Array:
        """Each column's reader gives the numbers for its place in a row."""
        numbers = np.empty((len(self), width))
        for i, (column, read) in enumerate(zip(self.columns, readers, strict=False)):
            for row, cell in enumerate(column):
                try:
                    numbers[row, places[i]] = read(cell)
                except ValueError as error:
                    name = repr(self.labels[i]) if self.labels else i
                    raise ValueError(f"{self.where}, row {self.index[row]}, column {name}: {error}") from None
        return numbers


def _cells(column: Any) -> list[Any]:
    """A cell may itself be a list, as of an order."""
    cells = np.asarray(column, object)
    return list(cells.tolist() if cells.ndim == 2 and cells.shape[1] > 1 else cells.ravel())


def _whole(variable: Variable, cell: Any) -> float:
    number = variable.encode(cell)
    if not number.is_integer():
        raise ValueError(f"{cell!r} is no whole number")
    return number


def converted(xs: Array, theirs: Domain, ours: Domain, where: str) -> Array:
    """Designs of another run, by their names if both have any. An option that is no longer offered gives NaN."""
    if theirs.gives_dicts and ours.gives_dicts and (theirs.blocks or ours.blocks):
        _check_varied(theirs.parts.keys() - ours.parts.keys(), where)
        table = Table.of({name: [theirs.label(part, x) for x in xs] for name, part in theirs.parts.items()}, where)
        return table.of_variables(ours).designs(ours)
    order = positions(ours.names, theirs.names, where) if theirs.has_names and ours.has_names else range(len(theirs))
    _check_varied({name for i, name in enumerate(theirs.names) if i not in order}, where)
    if len(theirs) != len(ours):
        raise ValueError(f"{where} has {len(theirs)} columns, but there are {len(ours)} variables")
    xs = xs[:, order]
    for i, (old, new) in enumerate(zip((theirs.variables[k] for k in order), ours.variables, strict=True)):
        if not (len(xs) and (isinstance(old, Choice) or isinstance(new, Choice))):
            continue
        values = [old.decode(number) for number in xs[:, i]]
        xs[:, i] = [_offered(value, new) for value in values]
        if np.isnan(xs[:, i]).all():
            raise ValueError(f"{where} has no value of {ours.names[i]!r} that it can take here; one is {values[0]!r}")
    return xs


def _check_varied(others: set[str], where: str) -> None:
    for name in sorted(others):
        raise ValueError(f"{where} also varied {name!r}, which is no variable here")


def _offered(value: Any, variable: Variable) -> float:
    try:
        return variable.encode(value)
    except ValueError:
        return np.nan


def column_name(stem: str, domain: Domain) -> str:
    """Of an output in a table of evaluations. It gives way to a variable of the same name."""
    is_taken = any(re.fullmatch(rf"{stem}[\W_]*\d*\W?", name.strip(), re.IGNORECASE) for name in domain.names)
    return column_name(f"result_{stem}", domain) if is_taken else stem
