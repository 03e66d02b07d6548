"""The Euler-Maruyama scheme: x + h b + Σ Wk Vk, with b the Itô drift."""

from symbolic.model.record import Model
from symbolic.schemes.step import H, Move, Scheme
from symbolic.schemes.terms import drift_move, noise_sum


def step(model: Model, level: int) -> tuple[Move, ...]:
    return (drift_move(model, "ito", H, noise_sum(model), {}, flows=False),)


EULER = Scheme(
    name="euler",
    summary="the first-order step; takes no derivative of an Itô model, so it suits kinks",
    step=step,
    deepest_level=1,
    calculus="ito",
    differentiates=False,
    strong_orders={"none": 0.5},
    commuting_order=0.5,
    weak_order=1,
)
