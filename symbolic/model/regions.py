"""Whether a run starts inside its model's walls."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError
from symbolic.model.events import Wall
from symbolic.model.record import Model
from symbolic.reading.numeric import evaluate


def check_inside_walls(model: Model, values: Mapping[sp.Symbol, Any], time: float) -> None:
    """`values` holds the starts and the parameters. A start may be outside by rounding."""
    for wall in (event for event in model.events if isinstance(event, Wall)):
        for level in wall.levels:
            given = {**values, model.time: time}
            given = {symbol: given[symbol] for symbol in level.free_symbols}
            terms = np.array([evaluate(term, given) for term in sp.Add.make_args(level)])
            is_outside = ~(terms.sum(axis=0) >= -1e-12 * abs(terms).sum(axis=0))
            if is_outside.any():
                raise ModelError(
                    f"The start of path {np.argmax(is_outside)} is outside the region of "
                    f"{wall.name!r}; expected {model.as_written(level)} >= 0. The condition of a "
                    "Reflect is the region in which paths stay."
                )
