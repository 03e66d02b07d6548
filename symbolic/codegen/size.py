"""Refuse a step that is too large, where possible before any of it is derived."""

from collections.abc import Sequence

from symbolic.errors import ModelError
from symbolic.fields import Field
from symbolic.model.record import Model
from symbolic.reading.expressions import subexpressions
from symbolic.reading.limits import MOST_OPERATIONS
from symbolic.schemes.step import Scheme


def check_before_deriving(model: Model, scheme: Scheme, level: int) -> None:
    """Refuse the step if a quick count shows that it is too large."""
    differentiates = level > 1 or scheme.differentiates
    varying = [column for column in model.columns if differentiates and column.varies_along(column)]
    require_small(_operations([model.drift, *model.columns]) + _operations(varying))


def require_small(operations: int) -> None:
    if operations > MOST_OPERATIONS:
        raise ModelError(
            f"The step is too large: it has at least {operations:,} operations, and the limit "
            f"is {MOST_OPERATIONS:,}. Simplify the model, or use area='none' or scheme='euler'."
        )


def _operations(fields: Sequence[Field]) -> int:
    nodes = set(subexpressions(*(rate for field in fields for rate in field.rates.values())))
    return sum(max(len(node.args) - 1, 1) for node in nodes if node.args)
