"""Find a curve, a surface or an array among a sheet's cells."""

import re
from collections.abc import Collection, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rpcoupling.cli.cells import Cell, Row
from rpcoupling.cli.sheets import Sheet
from symbolic.errors import ModelError, shown

#: For each of a table's arguments, and then for its value, the headings that would name it.
Roles = Sequence[Collection[str]]

_INDEX = re.compile(r"|unnamed: 0|index|id|#|row|no\.?", re.IGNORECASE)


class Tabulated(NamedTuple):
    knots: list[Any]
    values: Any
    #: The headings of the columns that were taken, in the order of the roles.
    headings: list[str]


def read_curve(sheet: Sheet, roles: Roles) -> Tabulated:
    if _has_default_labels(sheet):
        sheet = sheet.with_first_row_as_header()
    sheet = _in_order(sheet, roles, "two, of knots and values. For two rows, add :transposed")
    knots, values = sheet.notation.numbers([sheet.column(0)], sheet.column(1), sheet.heading(1))
    rising = _rising(knots, sheet.column(0))
    return Tabulated([knots[rising]], values[rising], [cell.text for cell in sheet.header])


def read_surface(sheet: Sheet, roles: Roles, may_turn: bool = True) -> Tabulated:
    top = sheet.rows[0]
    if len(sheet.rows) > 1 and top[0].is_number and len(top) == len(sheet.rows[1]) - 1 > 1:
        top = [Cell("", top[0].line), *top]  # spaces leave no trace of an empty corner
        sheet = sheet._replace(rows=[top, *sheet.rows[1:]])
    if _has_default_labels(sheet) and sheet.width == 4:
        below = sheet.with_first_row_as_header()
        first, second = ({cell.text for cell in below.column(i)} for i in (1, 2))
        if len(first) * len(second) == len(below.rows) > max(len(first), len(second)):
            return _from_columns(below, roles)
    has_headings = sum(bool(cell.text) for cell in sheet.header) == sheet.width == 3
    has_headings |= bool(sheet.header) and not top[-1].is_number
    if len(top) < 2 or top[0].is_number or has_headings:
        return _from_columns(sheet, roles)
    if len(top) > 2 and not top[0].text and top[1].text and not top[1].starts_as_a_number:
        sheet = sheet.with_columns(range(1, sheet.width))  # an index, before the corner
    return _from_grid(sheet, roles, may_turn)


def read_array(
    sheet: Sheet, shape: tuple[int, ...] | None, labels: Sequence[Sequence[Any]] = ()
) -> Any:
    """With no `shape`, one row or one column of any length."""
    is_matrix = shape is not None and len(shape) > 1
    rows = int(np.prod(shape[:-1] if is_matrix else shape)) if shape else None
    is_surplus = len(sheet.rows) - 1 == rows and _counts(sheet.rows[0])
    if _has_default_labels(sheet) or (is_surplus and not sheet.header):
        sheet = sheet.with_first_row_as_header()
    sides: list[Row] = [[], sheet.header]
    is_named = not any(cell.starts_as_a_number for cell in sheet.column(0))
    if sheet.width > 1 and (is_named or (sheet.header and _INDEX.fullmatch(sheet.header[0].text))):
        sides = [sheet.column(0), sheet.header[1 - sheet.width :]]
        sheet = sheet.with_columns(range(1, sheet.width))
    found = len(sheet.rows), sheet.width
    _check_widths(sheet)
    cells = [cell for row in sheet.rows for cell in row]
    [values] = sheet.notation.numbers([], cells, sheet.heading(0))
    if shape and is_matrix:
        is_right = found == (rows, shape[-1])
    else:
        is_right, sides = 1 in found and rows in (None, len(values)), [sides[found[1] > 1]]
    if not is_right:
        raise ModelError(
            f"from line {cells[0].line} it has {found[0]} rows of {found[1]}; expected "
            + (f"the shape {shape}." if shape else "one row or one column.")
            + " If a comma is the decimal mark, add :comma to the file's name."
            * (sheet.notation.separator == "," and found[1] == 2)
        )
    return _by_labels(np.reshape(values, shape or -1), sides, labels)


def _by_labels(array: Any, sides: Sequence[Row], labels: Sequence[Sequence[Any]]) -> Any:
    """In the order of the model's own labels. Failing those, columns follow rows of their names."""
    names = [[cell.text for cell in side] for side in sides]
    for axis, given in enumerate(names if array.ndim == len(names) else ()):
        order = [str(label) for label in labels[axis]] if labels else []
        if given and order and not _counts(sides[axis]) and sorted(given) != sorted(order):
            raise ModelError(
                f"from line {sides[axis][0].line} it has the labels {shown(given)}; expected those "
                f"of the model's default, {shown(order)}."
            )
        order = order or names[0]
        if given and sorted(given) == sorted(set(order)):
            array = array.take([given.index(name) for name in order], axis)
    return array


def _from_grid(sheet: Sheet, roles: Roles, may_turn: bool) -> Tabulated:
    _check_widths(sheet)
    sheet = sheet.with_first_row_as_header()
    (corner, *across), down = sheet.header, sheet.column(0)
    cells = [cell for row in sheet.rows for cell in row[1:]]
    first, second, flat = sheet.notation.numbers([down, across], cells, corner)
    rows, columns = _rising(first, down), _rising(second, across)
    knots, values = [first[rows], second[columns]], np.reshape(flat, (len(down), -1))[rows, columns]
    of_rows, of_columns, *_ = (_role(s, roles) for s in [*re.split(r"[\\/|]", corner.text), ""])
    if may_turn and (of_rows == 1 or (of_rows is None and of_columns == 0)):
        return Tabulated(knots[::-1], values.T, [])
    return Tabulated(knots, values, [])


def _from_columns(sheet: Sheet, roles: Roles) -> Tabulated:
    grid = "a grid, with an empty corner and the knots alone in its first row and column"
    sheet = _in_order(sheet, roles, f"three, of two knots and a value; or {grid}")
    *sides, cells = map(sheet.column, range(3))
    first, second, values = sheet.notation.numbers(sides, cells, sheet.heading(2))
    places: dict[tuple[float, ...], int] = {}
    for row, place in enumerate(zip(first, second, strict=True)):
        if (earlier := places.setdefault(place, row)) != row:
            raise ModelError(
                f"lines {cells[earlier].line} and {cells[row].line} are both at {place}; expected "
                "each pair of knots once."
            )
    knots = [sorted(set(first)), sorted(set(second))]
    if missing := next((place for place in product(*knots) if place not in places), None):
        raise ModelError(
            f"line {cells[first.index(missing[0])].line} has the knot {missing[0]:g}, but no line "
            f"is at {missing}; expected a value for every pair of knots, or {grid}."
        )
    table = np.reshape([values[places[place]] for place in product(*knots)], (len(knots[0]), -1))
    return Tabulated(knots, table, [cell.text for cell in sheet.header])


def _in_order(sheet: Sheet, roles: Roles, expected: str) -> Sheet:
    """A column for each role: by its heading if that names it, and else by its place."""
    claimed = {i: _role(cell.text, roles) for i, cell in enumerate(sheet.header)}
    claimed = {i: role for i, role in claimed.items() if role is not None}
    width = sheet.width
    columns = sorted({*range(width), *claimed})  # one that is named may be empty
    if len(sheet.header) < width and len(sheet.rows[0]) < width:
        _check_widths(sheet)
    if width > len(roles) and sheet.header and _INDEX.fullmatch(sheet.header[0].text):
        del columns[0]
    while len(columns) > len(roles) and _holds_remarks(sheet, columns[-1], claimed):
        del columns[-1]
    claims = [[i for i in columns if claimed.get(i) == role] for role in range(len(roles))]
    named = {role: found[0] for role, found in enumerate(claims) if len(found) == 1}
    rest = [i for i in columns if i not in named.values()]
    is_whole = len(sheet.header) >= width or len(columns) == len(roles)
    if not is_whole or (len(named) < len(roles) != len(columns)):
        row = max(sheet.rows, key=len)
        raise ModelError(
            f"line {row[0].line} has {width} column{'s' * (width > 1)}; expected {expected}."
            + " Of more, those are taken that have the model's names." * (width > len(roles))
        )
    return sheet.with_columns([named[k] if k in named else rest.pop(0) for k in range(len(roles))])


def _holds_remarks(sheet: Sheet, column: int, claimed: Collection[int]) -> bool:
    return column not in claimed and not any(cell.is_number for cell in sheet.column(column))


def _role(heading: str, roles: Roles) -> int | None:
    """Units and arguments in brackets do not count, and case counts only to settle a tie."""
    for name in (re.split(r"[(\[]", line)[0].strip() for line in heading.splitlines()):
        for spelled in (str, str.casefold):
            found = [k for k, known in enumerate(roles) if spelled(name) in map(spelled, known)]
            if len(found) == 1:
                return found[0]
    return None


def _rising(knots: Sequence[float], cells: Row) -> slice:
    """Knots may rise or fall. Any other order is more likely a slip, or the wrong column."""
    way = -1 if knots[-1] < knots[0] else 1
    if (wrong := np.flatnonzero(way * np.diff(knots) <= 0)).size:
        before, after = cells[wrong[0]], cells[wrong[0] + 1]
        raise ModelError(
            f"{after}, after {shown(before.text)} on line {before.line}; expected knots in order, "
            "and each once. Sort the rows, and put the knots before the values."
        )
    return slice(None, None, way)


def _check_widths(sheet: Sheet) -> None:
    top = sheet.rows[0]
    if other := next((row for row in sheet.rows if len(row) != len(top)), None):
        raise ModelError(
            f"line {other[0].line} has {len(other)} cells and line {top[0].line} has {len(top)}; "
            "expected as many. Fill each cell, and with decimal commas part the cells by ;."
        )


def _has_default_labels(sheet: Sheet) -> bool:
    """As pandas writes a frame whose columns have no names."""
    corner, *labels = sheet.rows[0]
    return not corner.text and _counts(labels)


def _counts(cells: Row) -> bool:
    return [cell.text for cell in cells] == [str(i) for i in range(len(cells))]
