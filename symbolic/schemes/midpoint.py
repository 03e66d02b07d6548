"""The implicit midpoint rule on the log-ODE field F: x' = x + F((x + x') / 2).

It is stable at any step, and keeps quadratic invariants and a linear model's stationary variance.
"""

from symbolic.model.record import Model
from symbolic.schemes import log_ode
from symbolic.schemes.step import ImplicitMove, Move, Scheme


def step(model: Model, level: int) -> tuple[Move, ...]:
    (move,) = log_ode.step(model, level)
    return (ImplicitMove(move.direction, True, move.definitions),)


MIDPOINT = Scheme(
    name="midpoint",
    summary="implicit, so stable on stiff models; keeps quadratic invariants",
    step=step,
    deepest_level=2,
    calculus="stratonovich",
    differentiates=False,
    strong_orders={"levy": 1, "gaussian": 0.5, "none": 0.5},
    commuting_order=1,
    weak_order=1,
)
