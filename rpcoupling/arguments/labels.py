"""Read labelled data by its labels: mappings, records, and the objects of pandas and xarray.

Neither library is imported. Labels that are not text, such as a default index, name nothing.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import sympy as sp

from rpcoupling.arguments import finite_array
from symbolic.errors import ModelError, shown
from symbolic.reading.expressions import name_of


def by_name(what: str, given: Any, names: Collection[str]) -> dict[str, Any] | None:
    """The values of `given` under their labels, or None if it has none.

    `names` are those expected, which tell which axis of a table holds them.
    """
    if isinstance(given, Mapping):
        return {name_of(key): value for key, value in given.items()}
    if fields := getattr(getattr(given, "dtype", None), "names", None):
        return {field: given[field] for field in fields}
    if isinstance(given, list | tuple):
        if any(field in names for field in getattr(given, "_fields", ())):
            return dict(zip(given._fields, given, strict=True))  # type: ignore[union-attr]
        return _of_rows(what, given, names)
    given = as_pandas(given)
    if hasattr(given, "columns"):
        if names_any(row_labels(given), names) and not names_any(given.columns, names):
            given = given.T
        return _labelled(what, given.columns, lambda label: given[label])
    if (labels := row_labels(given)) is not None:
        return _labelled(what, labels, lambda label: given.loc[label])
    return None


def as_pandas(given: Any) -> Any:
    """An xarray of one or two dimensions as a series or a frame, and anything else as it is."""
    if hasattr(given, "dims") and getattr(given, "ndim", None) in (1, 2):
        return (given.transpose("path", ...) if "path" in given.dims else given).to_pandas()
    return given


def row_labels(given: Any) -> Any:
    """The index of a series or a frame, or None."""
    return given.index if hasattr(given, "iloc") else None


def aligned(columns: Mapping[str, Any]) -> dict[str, Any]:
    """`columns`, with those that label their paths put in the order of the first that does."""
    ordered = {where: as_pandas(column) for where, column in columns.items()}
    first, order = "", None
    for where, column in ordered.items():
        if (labels := row_labels(column)) is None or len(labels) < 2:
            continue
        if order is None:
            first, order = where, labels
        elif not labels.equals(order):
            if labels.is_unique and order.is_unique and set(labels) == set(order):
                ordered[where] = column.reindex(order)
            elif _are_positions(order) and not _are_positions(labels):
                first, order = where, labels
            elif not _are_positions(labels):
                raise ModelError(
                    f"{where} labels its paths {shown(list(labels[:20]))}; expected the labels of "
                    f"{first}, {shown(list(order[:20]))}, each once. To go by position, give "
                    ".to_numpy()."
                )
    return ordered


def _of_rows(what: str, rows: Any, names: Collection[str]) -> dict[str, Any] | None:
    """Of a list with a labelled row for each path."""
    if all(kind in (float, int, list, tuple) for kind in set(map(type, rows))):
        return None
    found = [by_name(f"{what}[{i}]", row, names) for i, row in enumerate(rows)]
    if not (named := [row for row in found if row is not None]):
        return None
    for i, row in enumerate(found):
        if row is None or row.keys() != named[0].keys():
            raise ModelError(
                f"{what}[{i}] is {shown(rows[i])}; expected the labels of the other rows, "
                f"{shown(list(named[0]))}."
            )
    return {name: finite_array(f"{what}[{name!r}]", [r[name] for r in named]) for name in named[0]}


def _labelled(what: str, labels: Any, value_of: Any) -> dict[str, Any] | None:
    if not any(isinstance(label, str | sp.Symbol) for label in labels):
        return None
    names = [name_of(label) for label in labels]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ModelError(f"{what} has the label {shown(repeated[0])} twice; expected each once.")
    return {name: value_of(label) for name, label in zip(names, labels, strict=True)}


def names_any(labels: Any, names: Collection[str]) -> bool:
    return labels is not None and any(name_of(label) in names for label in labels)


def _are_positions(labels: Any) -> bool:
    return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))
