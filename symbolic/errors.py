"""The errors and warnings that users meet. Each says what came, what was expected, what to do."""

import importlib
import math
import sys
import warnings
from collections.abc import Collection
from numbers import Real
from typing import Any

_PACKAGES = ("symbolic", "rpcoupling")


class ModelError(ValueError):
    """A model or an argument cannot be used."""


class AccuracyWarning(UserWarning):
    """A result was computed, but there is a stated reason to doubt it."""


def warn_of_accuracy(message: str) -> None:
    """Issue an `AccuracyWarning` at the line of the user's code that led here."""
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__package__")).split(".")[0] in _PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def shown(value: object, limit: int = 80) -> str:
    """A value as an error message quotes it: on one line, and short."""
    try:
        text = " ".join(repr(value).split())
    except (ValueError, RecursionError):  # too many digits, or nested too deeply
        text = f"a huge {type(value).__name__}"
    return text if len(text) <= limit else text[: limit - 3] + "..."


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int. Whole floats such as 1e5 pass; booleans do not."""
    if type(value) is int and value >= least:
        return value
    is_whole = isinstance(value, Real) and abs(value) != math.inf and value % 1 == 0
    if isinstance(value, bool) or not is_whole or value < least:
        raise ModelError(f"{name} is {shown(value)}; expected a whole number, at least {least}.")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """`value`, which must be among `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise ModelError(f"{name} is {shown(value)}; expected one of {listed}.")
    return value


def imported_extra(module: str, extra: str, user: str) -> Any:
    """A module that only an extra installs. `user` starts the error, as in "Plots need"."""
    package = module.partition(".")[0]
    try:
        importlib.import_module(package)
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{user} {package}, which comes with the extra rpcoupling[{extra}]. "
            f"In a clone, run: pip install '.[{extra}]'"
        ) from error
