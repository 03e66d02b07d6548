"""The log-ODE step, with the mean of the terms of the log-signature that it leaves out.

Each Vj becomes Vj + (h/12) Σ_i [Vi, [Vi, Vj]], for j from 0, which gives weak order 2. If the
noises commute it also holds Σ A_0k [V0, Vk], with the space-time areas, for strong order 1.5.
"""

from contextlib import suppress

from symbolic.errors import ModelError
from symbolic.model.budget import Budget, OverBudget
from symbolic.model.record import Model
from symbolic.schemes import log_ode
from symbolic.schemes.corrections import by_derivatives, written_out
from symbolic.schemes.step import Move, Scheme
from symbolic.schemes.terms import is_small

# Brackets are written out if they have few nodes, or not many more than the fields have.
_FEW_NODES, _MOST_GROWTH = 4_000, 40

_MOST_QUICK_NODES = 2_000


def step(model: Model, level: int) -> tuple[Move, ...]:
    require_areas(model, level)
    (plain,) = log_ode.step(model, level)
    added = _corrections(model, level)
    definitions = {**plain.definitions, **added.definitions}
    return (Move(plain.direction + added.direction, True, definitions),)


def _corrections(model: Model, level: int) -> Move:
    """Whole brackets if they are small, since they cancel more than their halves do."""
    nodes = sum(field.size for field in (model.drift, *model.columns))
    squares = ((k, k) for k in range(1, model.noises + 1))
    if model.calculus == "stratonovich" or is_small(model, squares):
        with suppress(OverBudget):
            budget = Budget(most_nodes=max(_FEW_NODES, _MOST_GROWTH * nodes))
            return Move(written_out(model, level, budget), flows=True)
    return by_derivatives(model, level)


def is_quick_to_derive(model: Model) -> bool:
    """Whether the step takes about a second at most. Each varying noise differentiates it all."""
    varying = sum(not column.symbols.isdisjoint(model.state) for column in model.columns)
    nodes = sum(field.size for field in (model.drift, *model.columns))
    return nodes * (1 + varying) <= _MOST_QUICK_NODES


def require_areas(model: Model, level: int) -> None:
    if level < 2 and model.area_pairs:
        raise ModelError(
            "Scheme 'corrected' was given no areas (area='none', or level 1), but the model's "
            "noises do not commute, and it has weak order 2 only with them. Use area='gaussian' or "
            "a driver with areas, or scheme='ninomiya-victoir', which has that order with none."
        )


CORRECTED = Scheme(
    name="corrected",
    summary="the log-ODE step with the mean of its next terms; weak order 2 in one flow",
    step=step,
    deepest_level=2,
    calculus="stratonovich",
    differentiates=True,
    strong_orders={"levy": 1, "gaussian": 0.5},
    commuting_order=1.5,
    weak_order=2,
    assumes_brownian=True,
)
