"""What users write for things that happen: at a boundary, at a rate, or on dates.

Conditions and new values are strings or SymPy expressions, in the model's names. All the new values
of an event are worked out from the state before it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Stop:
    """Freeze the path, on the boundary, when `condition` first holds."""

    condition: Any
    name: str | None = None


@dataclass(frozen=True)
class Reset:
    """Give states the new `values` whenever `condition` holds."""

    condition: Any
    values: Mapping[Any, Any]
    name: str | None = None


@dataclass(frozen=True)
class Reflect:
    """Keep the path in `region`, by pushing along the wall's normal or along `direction`."""

    region: Any
    name: str | None = None
    direction: Any = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Jump:
    """Give states the new `values` at random times, which come at `rate`.

    `marks` names random numbers that `values` may use, drawn anew for each jump. Each is "normal",
    "uniform", "exponential", or a frozen distribution of `scipy.stats`.
    """

    rate: Any
    values: Mapping[Any, Any]
    marks: Mapping[Any, Any] | None = None
    name: str | None = None


@dataclass(frozen=True)
class At:
    """Give states the new `values` at `times`. What is saved at such a time comes after."""

    times: Any
    values: Mapping[Any, Any]
    name: str | None = None


Event = Stop | Reset | Reflect | Jump | At
