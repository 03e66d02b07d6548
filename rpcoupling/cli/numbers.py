"""Read the numbers of flags. A comma parts two of them, but may be meant as a decimal comma."""

import re
import warnings
from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from symbolic.errors import ModelError, shown
from symbolic.forms.names import ArrayName
from symbolic.sde import SDE

_MINUS_SIGNS = str.maketrans("−–", "--")
_COMMA_BETWEEN_DIGITS = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_ADVICE = "Write a decimal comma as a point, as in 0.5, and thousands with no separator."


def number(word: str) -> float:
    """The value of a flag that takes one."""
    try:
        return float(word.translate(_MINUS_SIGNS))
    except ValueError:
        advice = f". {_ADVICE[:-1]}" if "," in word else ""
        raise ArgumentTypeError(f"it is {shown(word)}; expected one number{advice}") from None


def items(words: Sequence[str]) -> list[str]:
    """Lists may be parted by spaces or by commas."""
    return " ".join(words).replace(",", " ").split()


def numbers(flag: str, words: Sequence[str], may_be_complex: bool = False) -> list[Any]:
    text = " ".join(words)
    if re.search(r"\d,0\d", text):  # no number in a list starts like the end of 0,05 or 1,000
        raise ModelError(f"{flag} is {shown(text)}, but a comma parts two numbers. {_ADVICE}")
    try:
        return [_complex(item) if may_be_complex else number(item) for item in items(words)]
    except (ArgumentTypeError, ValueError):
        such = ", such as 0.5 or 1-2j" if may_be_complex else ""
        raise ModelError(f"{flag} is {shown(text)}; expected numbers{such}.") from None


def _complex(word: str) -> complex:
    value = complex(re.sub(r"\*?[iI]$", "j", word.translate(_MINUS_SIGNS)))
    return value if value.imag else value.real


@contextmanager
def commas_explained(options: Namespace, sde: SDE) -> Iterator[None]:
    """Say how a comma was read, if the run refuses that flag, or if one number would also do."""
    words = {name: getattr(options, name, None) or [] for name in ("x0", "t_span", "save")}
    arrays = [name for name, form in sde.model.forms.items() if isinstance(form, ArrayName)]
    words["params"] = options.param
    for flag in ("x0", "params"):
        assignments = [word.rpartition("=") for word in words[flag]]
        words[flag] = [value for name, _, value in assignments if name.strip() not in arrays]
    states = len(sde.state) - len(sde.tangent_start)
    readings = {
        name: f"A comma parts numbers, so {word} means {word.replace(',', ' and ')}. {_ADVICE}"
        for name, given in words.items()
        for word in " ".join(given).split()
        if _COMMA_BETWEEN_DIGITS.fullmatch(word)
    }
    try:
        yield
    except ModelError as error:
        blamed = [reading for name, reading in readings.items() if str(error).startswith(name)]
        raise ModelError(" ".join([str(error), *blamed])) from None
    for name, reading in readings.items():
        if name in ("params", "save") or (name == "x0" and states == 1):
            warnings.warn(f"{reading} For a list, use spaces.", stacklevel=1)
