"""What --param and --x0 give a name: numbers, or a table or an array from a file."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from rpcoupling.cli.layouts import Roles, read_array, read_curve, read_surface
from rpcoupling.cli.numbers import numbers
from rpcoupling.cli.sheets import Sheet, read_sheet
from symbolic.errors import ModelError, shown, warn_of_accuracy
from symbolic.forms.lookups import Lookup
from symbolic.forms.names import ArrayName, TableName
from symbolic.forms.tables import KINDS, Table
from symbolic.sde import SDE
from symbolic.typesetting import counted

_FILE = re.compile(r".*(?:/.*[^\W\d].*|\.[A-Za-z]{3,4}(?::[\w,:-]*)?)")
_WORDS = re.compile(r"(.+?)(?::([A-Za-z][A-Za-z,:]*))?")
_MARKS = {"point": ".", "comma": ","}
_OUTSIDES = ("flat", "raise")
_OF_ANY_FILE = (*_MARKS, "percent", "transposed")
_KINDS_BY_POWERS = {1: "previous", 2: "linear", 4: "cubic"}
_NAMES_OF_TIME = ("t", "time", "maturity", "expiry", "tenor", "term", "year", "years")
_NAMES_OF_A_PRICE = ("K", "strike", "spot", "price")


class Given(NamedTuple):
    value: Any
    #: How a file was understood, for the user to see.
    reading: str | None = None
    #: A table's knots of time.
    times: Sequence[float] = ()


def read_params(sde: SDE, assignments: Sequence[str]) -> dict[str, Given]:
    params = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        if name.strip() not in sde.params and not _FILE.fullmatch(text):
            name, _, text = assignment.rpartition("=")
        if not name:
            raise ModelError(f"--param is {assignment!r}; expected NAME=VALUE, such as a=0.5.")
        params[name.strip()] = _given(sde, "--param", name.strip(), text.strip())
    return params


def warn_of_distant_times(params: Mapping[str, Given], span: Sequence[float]) -> None:
    """Knots of time that lie far beyond a run are more likely dates, or another axis."""
    for name, (_, _, times) in params.items():
        if len(times) and len(span) == 2:
            gap = max(times[0] - span[1], span[0] - times[-1])
            if len(times) > 1 and gap > max(10 * (span[1] - span[0]), (times[-1] - times[0]) / 10):
                warn_of_accuracy(
                    f"The times of {name!r} run from {times[0]:.10g} to {times[-1]:.10g}, far from "
                    "--t-span. Count them in the model's unit, or if they are the other axis, add "
                    ":transposed to the file's name."
                )


def read_start(sde: SDE, words: Sequence[str] | None) -> Any:
    """Numbers in the order of the states, or NAME=VALUE for each state or array."""
    if not words or "=" not in words[0]:
        return words and numbers("--x0", words, sde.model.is_complex)
    texts: dict[str, str] = {}
    for word in words:
        if "=" in word:
            name, _, word = word.partition("=")
            texts[name] = ""
        texts[name] += f" {word}"
    return {name: _given(sde, "--x0", name, text.strip()).value for name, text in texts.items()}


def _given(sde: SDE, flag: str, name: str, text: str) -> Given:
    form = sde.model.forms.get(name)
    if _FILE.fullmatch(text):
        file, words = _WORDS.fullmatch(text).groups("")  # type: ignore[union-attr]
        try:
            return _from_file(sde, name, file, re.findall(r"\w+", words))
        except ModelError as error:
            raise ModelError(f"{flag} {name}={file}: {error}") from None
    values = numbers(f"{flag} {name}", [text], sde.model.is_complex)
    if isinstance(form, TableName):
        if len(values) != 1:
            raise ModelError(
                f"{flag} {name} is {shown(text)}; expected a .csv file or one number, since the "
                "model takes it as a table."
            )
        axes = len(_roles(sde, name)) - 1 or 1
        return Given(Table([[0]] * axes, np.reshape(values, [1] * axes)))
    if isinstance(form, ArrayName) and len(values) == math.prod(form.shape):
        return Given(np.reshape(values, form.shape))
    return Given(values[0] if len(values) == 1 else values)


def _from_file(sde: SDE, name: str, file: str, words: Sequence[str]) -> Given:
    form = sde.model.forms.get(name)
    known = (*KINDS, *_OUTSIDES) * isinstance(form, TableName) + _OF_ANY_FILE
    if unknown := [word for word in words if word not in known]:
        raise ModelError(f"it is followed by {unknown[0]!r}; expected any of {', '.join(known)}.")
    for rivals in (_MARKS, _OUTSIDES):
        if set(rivals) <= set(words):
            raise ModelError(f"it is followed by {' and '.join(rivals)}; expected one of them.")
    sheet = read_sheet(
        file, next((_MARKS[w] for w in words if w in _MARKS), None), "percent" in words
    )
    sheet = sheet.transposed() if "transposed" in words else sheet
    if isinstance(form, TableName):
        given = _table(sde, name, sheet, words)
        return given._replace(reading=f"{name} is from {file}: {given.reading}")
    if isinstance(form, ArrayName):
        return Given(read_array(sheet, form.shape, form.labels))
    try:
        return Given(read_array(sheet, None))
    except ModelError as error:
        raise ModelError(f"{error} The model has no table or array named {name!r}.") from None


def _table(sde: SDE, name: str, sheet: Sheet, words: Sequence[str]) -> Given:
    roles, default = _roles(sde, name), sde.params[name]
    if len(roles) == 1:  # nothing shows how many arguments it takes
        roles = [()] * min(max(sheet.width - 1, 1), 2) + [(name,)]
    if len(roles) == 2:
        knots, values, headings = read_curve(sheet, roles)
    else:
        knots, values, headings = read_surface(sheet, roles, "transposed" not in words)
    kinds = [word for word in words if word in KINDS] or _kinds_of(default)
    outside = next((word for word in words if word in _OUTSIDES), None) or _outside_of(default)
    table = Table(knots, values, kinds if len(kinds) > 1 else kinds[0], outside)
    labels = [f" ({' '.join(h.split())!r})" if h else "" for h in headings or [""] * len(roles)]
    axes = [
        f"{counted(len(axis), 'knot')}{''.join(f' of {n}' for n in [*role][:1])}{label} from "
        f"{axis[0]:g} to {axis[-1]:g}"
        for axis, role, label in zip(knots, roles, labels, strict=False)
    ]
    reading = (
        f"{' by '.join(axes)}; values{labels[-1]} from {np.min(values):g} to {np.max(values):g}; "
        f"{' and '.join(dict.fromkeys(kinds))}, {outside} outside"
    )
    times = (axis for axis, role in zip(knots, roles, strict=False) if "time" in role)
    return Given(table, reading, next(times, ()))


def _roles(sde: SDE, name: str) -> Roles:
    """The names of the states or the time that the equation looks the table up by, and its own."""
    model, default = sde.model, sde.params[name]
    lookups = (found for _, rate in model.written_entries() for found in rate.atoms(Lookup))
    calls = sorted((found.points for found in lookups if found.table.name == name), key=str)
    points: Sequence[Any] = calls[0] if calls else [None] * getattr(default, "ndim", 0)
    names = [(point.name,) if isinstance(point, sp.Symbol) else () for point in points]
    is_time = [point is not None and point == model.time for point in points]
    usual = (_NAMES_OF_TIME if own else _NAMES_OF_A_PRICE * any(is_time) for own in is_time)
    return [*(own + more for own, more in zip(names, usual, strict=True)), (name, "value")]


def _kinds_of(default: Table | None) -> list[str]:
    powers = (2,) if default is None else default.pieces.form
    if not set(powers) <= set(_KINDS_BY_POWERS):
        raise ModelError(
            f"the model's default is {default}, which a file cannot match. Add one of "
            f"{', '.join(f':{kind}' for kind in KINDS)} to the file's name."
        )
    return [_KINDS_BY_POWERS[count] for count in powers]


def _outside_of(default: Table | None) -> str:
    if default is None:
        return "flat"
    if np.isfinite(default.pieces.span(0)).all():
        return "raise"
    ends = [axis.edges[[0, -1]] for axis in default.pieces.axes]
    at, beyond = (
        default.pieces(np.ix_(*(e + gap * (1 + abs(e)) * [-1, 1] for e in ends)), [0] * len(ends))
        for gap in (0, 1)
    )
    if not np.allclose(at, beyond, rtol=1e-12, atol=0):
        raise ModelError(
            f"the model's default is {default}, which goes on beyond its ends as a file cannot. "
            "Add :flat or :raise to the file's name."
        )
    return "flat"
