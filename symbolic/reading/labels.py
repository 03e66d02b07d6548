"""Labelled data: dicts, pandas' Series and DataFrame, and xarray's DataArray."""

from collections.abc import Mapping, Sequence, Sized
from functools import partial
from typing import Any

from symbolic.errors import ModelError, shown
from symbolic.reading.expressions import name_of


def unlabelled(what: str, given: Any) -> tuple[list[str] | None, Any]:
    """The labels of the outermost axis, and its items. The default 0, 1, 2, ... are no labels."""
    if hasattr(given, "dims") and hasattr(given, "to_pandas") and 0 < len(given.dims) <= 2:
        given = given.to_pandas()
    if isinstance(given, Mapping):
        keys, items = list(given), list(given.values())
    elif hasattr(given, "iloc"):
        keys = list(given.index)
        items = [given.iloc[i] for i in range(len(given))] if given.ndim == 2 else given.tolist()
        if keys == list(range(len(keys))):
            return None, items
    else:
        return None, given
    labels = [name_of(key) for key in keys]
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise ModelError(f"{what} has the label {twice!r} twice; expected distinct labels.")
    return labels, items


def in_order(what: str, given: Any, names: Sequence[str], meaning: str = "the states") -> Any:
    """The items of `given` in the order of `names` if it has labels, and else as they come."""
    labels, items = unlabelled(what, given)
    if labels is None:
        return items
    if set(labels) != set(names):
        raise ModelError(
            f"{what} has the labels {shown(labels)}; expected {meaning} {shown(list(names))}, in "
            "any order, or a list with no labels."
        )
    by_label = dict(zip(labels, items, strict=True))
    return [by_label[name] for name in names]


def column_labels(what: str, rows: Any) -> list[str] | None:
    """The labels within the first of `rows`, if it has any."""
    return unlabelled(what, rows[0])[0] if isinstance(rows, list | tuple) and rows else None


def by_state(what: str, given: Any, states: Sequence[str]) -> Any:
    """A vector in the order of `states`. It may be a frame of one row or of one column."""
    items = in_order(what, given, states)
    if len(column_labels(what, items) or ()) > 1 and len(items) == 1:
        return in_order(what, items[0], states)
    return [unlabelled(what, item)[1] for item in items] if isinstance(items, list) else items


def by_state_and_noise(diffusion: Any, states: Sequence[str]) -> tuple[list[str] | None, Any]:
    """The labels of the noises if it has any, and the diffusion with no labels."""
    has_states = unlabelled("diffusion", diffusion)[0] is not None
    rows = in_order("diffusion", diffusion, states)
    if not isinstance(rows, list | tuple):
        return None, rows
    found = [unlabelled("A row of diffusion", row)[0] for row in rows]
    if not any(found):
        return None, [unlabelled("diffusion", row)[1] for row in rows]
    labels = next(filter(None, found))
    if set(labels) == set(states) and len(states) > 1 and not has_states:
        raise ModelError(
            f"diffusion has the states {shown(labels)} on its columns alone; expected a row for "
            "each state. Transpose it, or label its rows too."
        )
    noises = list(states) if set(labels) == set(states) else _numbered(labels) or labels
    return noises, [in_order("A row of diffusion", row, noises, "the noises") for row in rows]


def by_noise(
    correlation: Any, noises: list[str] | None, states: Sequence[str], diffusion: list[list[Any]]
) -> Any:
    """The correlation with no labels, in the order of the diffusion's columns."""
    down, rows = unlabelled("correlation", correlation)
    if not isinstance(rows, list | tuple):
        return rows
    across = column_labels("correlation", rows)
    if (labels := down or across) is None:
        return [unlabelled("correlation", row)[1] for row in rows]
    order = noises or _own_noises(labels, states, diffusion) or _numbered(labels)
    if order is None and down and across and down != across:
        raise ModelError(
            f"correlation has the rows {shown(down)} and the columns {shown(across)}; expected "
            "both in the order of the diffusion's columns, or the same labels on those."
        )
    if len(rows) != len(labels) or not all(_length(row) == len(labels) for row in rows):
        return rows  # its shape is refused later
    # The matrix is symmetric, so the labels of one axis serve for both.
    rows = [row if across else dict(zip(labels, row, strict=True)) for row in rows]
    arrange = partial(in_order, "correlation", names=order or labels, meaning="the noises")
    return [arrange(row) for row in arrange(dict(zip(labels, rows, strict=True)))]


def _length(row: Any) -> int | None:
    return len(row) if isinstance(row, Sized) and not isinstance(row, str) else None


def _own_noises(
    labels: Sequence[str], states: Sequence[str], diffusion: list[list[Any]]
) -> list[str] | None:
    """The state that each noise moves, if `labels` are states."""
    if not set(labels) <= set(states):
        return None
    moved = [
        [x for x, entry in zip(states, column, strict=True) if entry != 0]
        for column in zip(*diffusion, strict=True)
    ]
    if all(len(own) == 1 for own in moved) and sorted(x for (x,) in moved) == sorted(labels):
        return [x for (x,) in moved]
    if list(labels) != [x for x in states if x in labels]:
        raise ModelError(
            f"correlation is labelled by the states {shown(list(labels))}, but they do not each "
            "have a noise of their own; expected the order of the diffusion's columns. Give those "
            "the same labels, or give the matrix with none."
        )
    return None


def _numbered(labels: Sequence[str]) -> list[str] | None:
    """`labels` in order, if they number the noises as W1, dW1, B1, dB1, 1 or 0 begins to."""
    for stem, first in (("W", 1), ("dW", 1), ("B", 1), ("dB", 1), ("", 1), ("", 0)):
        names = [f"{stem}{first + k}" for k in range(len(labels))]
        if set(names) == set(labels):
            return names
    return None
