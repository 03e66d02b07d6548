"""The log-ODE scheme: flow for time 1 along h V0 + Σ Wk Vk + Σ A_kl [Vk, Vl] + ...

With a Gaussian area it is the scheme of Flint and Lyons, "Pathwise approximation of SDEs by
coupling piecewise abelian rough paths". With no area it is Wong and Zakai's.
"""

from symbolic.model import Model
from symbolic.schemes.step import Move, Scheme
from symbolic.schemes.terms import area_weights, bracket_sum, is_small, log_ode_words, product_sum


def step(model: Model, level: int) -> tuple[Move, ...]:
    if level != 2 or is_small(model, area_weights(model)):
        return (Move(bracket_sum(model, log_ode_words(model, level)), flows=True),)
    areas, definitions = product_sum(model, area_weights(model))
    direction = bracket_sum(model, log_ode_words(model, 1)) + areas
    return (Move(direction, flows=True, definitions=definitions),)


LOG_ODE = Scheme(
    name="log-ode",
    summary="flows along the fields and their brackets; stays on the model's manifold",
    step=step,
    deepest_level=None,
    calculus="stratonovich",
    differentiates=False,
    strong_orders={"levy": 1, "gaussian": 0.5, "none": 0.5},
    commuting_order=1,
    weak_order=1,
)
