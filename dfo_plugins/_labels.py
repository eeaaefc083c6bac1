"""The user's names in a plot, drawn as they were written: `$` starts no formula, and `_` hides no legend entry."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from weakref import WeakSet

_named: WeakSet[Any] = WeakSet()  # the lines whose labels are such names, also those of earlier plots on the same axes


def as_text(text: Any) -> None:
    """The setting is the text's own, so it holds whenever and under whichever style the figure is drawn."""
    text.set(parse_math=False, usetex=False)


def name_line(lines: Sequence[Any], label: Any) -> None:
    """Gives what `plot` has returned an entry in the legend, unless the label is empty."""
    if str(label):
        lines[0].set_label(str(label))
        _named.add(lines[0])


def name_axis(axis: Any, label: Any) -> None:
    as_text(axis.set_label_text(str(label)))


def name_ticks(ax: Any, which: str, places: Any, labels: Sequence[str], **style: Any) -> None:
    """`which` is "x" or "y". Axes that share that axis show the same labels."""
    getattr(ax, f"set_{which}ticks")(places, labels, **style)
    for sibling in getattr(ax, f"get_shared_{which}_axes")().get_siblings(ax):
        for tick in getattr(sibling, f"{which}axis").get_major_ticks():
            as_text(tick.label1)
            as_text(tick.label2)


def add_legend(ax: Any, **style: Any) -> None:
    """Puts the legend beside the axes, where it covers no curve. The caller's own artists keep their formulas."""
    usual = ax.get_legend_handles_labels()[0]
    lines = [each for each in ax.lines if each in _named or each in usual]
    handles = lines + [each for each in usual if each not in lines]
    blanks = [" "] * len(handles)  # matplotlib 3.8 drops a label that begins with _, even one that it is handed.
    legend = ax.legend(
        handles, blanks, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, frameon=False, **style
    )
    for handle, text in zip(handles, legend.get_texts(), strict=True):
        text.set_text(handle.get_label())
        if any(handle is line for line in lines if line in _named):
            as_text(text)
