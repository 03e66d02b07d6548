"""What `expectation` is asked for with an rmse, and what it reached."""

import math
from typing import Any, NamedTuple

from rpcoupling.arguments import positive_number
from rpcoupling.estimates.tally import Tally
from symbolic.errors import ModelError, whole_number

# The share of the squared error that the bias may take.
_BIAS_SHARE = 0.25
_LEAST_LEVELS = 3


class Goal(NamedTuple):
    rmse: float
    least_levels: int
    most_steps: int
    may_start_finer: bool
    may_take_one_grid: bool

    @property
    def bias(self) -> float:
        return math.sqrt(_BIAS_SHARE) * self.rmse

    @property
    def stderr(self) -> float:
        return math.sqrt(1 - _BIAS_SHARE) * self.rmse


class Reached(NamedTuple):
    tallies: list[Tally]
    bias: float
    #: Why the goal may have been missed.
    doubt: str | None = None


def read_goal(rmse: Any, min_steps: Any, min_levels: Any, max_steps: Any, steps: int) -> Goal:
    levels = _LEAST_LEVELS if min_levels is None else whole_number("min_levels", min_levels, 3)
    if steps << min(levels - 1, 64) > (most := whole_number("max_steps", max_steps)):
        raise ModelError(
            f"max_steps is {most:,}, which is too few for {levels} levels that double from "
            f"{steps:,} steps. Raise it, or lower min_steps or min_levels."
        )
    is_free = min_steps is None
    return Goal(
        positive_number("rmse", rmse), levels, most, is_free, is_free and min_levels is None
    )
