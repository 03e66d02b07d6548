"""The Euler-Maruyama scheme: x + h b + Σ Wk Vk, with b the Itô drift."""

from symbolic.model import Model
from symbolic.schemes.step import Move, Scheme
from symbolic.schemes.terms import first_order


def step(model: Model, level: int) -> tuple[Move, ...]:
    return (Move(first_order(model, model.timed_drift("ito")), flows=False),)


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
