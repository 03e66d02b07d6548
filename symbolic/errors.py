"""The errors and warnings that users meet. Each says what came, what was expected, what to do."""

import sys
import warnings
from collections.abc import Collection
from numbers import Integral, Real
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
    text = " ".join(repr(value).split())
    return text if len(text) <= limit else text[: limit - 3] + "..."


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int. Whole floats such as 1e5 pass; booleans do not."""
    is_whole = isinstance(value, Integral) or (
        isinstance(value, Real) and float(value).is_integer()
    )
    if isinstance(value, bool) or not is_whole or value < least:
        raise ModelError(f"{name} is {shown(value)}; expected a whole number, at least {least}.")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """`value`, which must be among `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise ModelError(f"{name} is {shown(value)}; expected one of {listed}.")
    return value
