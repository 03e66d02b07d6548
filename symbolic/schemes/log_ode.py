"""The log-ODE scheme: flow for time 1 along h V0 + Σ Wk Vk + Σ A_kl [Vk, Vl] + ...

With a Gaussian area it is the scheme of Flint and Lyons, "Pathwise approximation of SDEs by
coupling piecewise abelian rough paths". With no area it is Wong and Zakai's.
"""

from symbolic.model.record import Model
from symbolic.schemes.step import H, Move, Scheme
from symbolic.schemes.terms import (
    area_weights,
    bracket_sum,
    drift_move,
    is_small,
    log_ode_words,
    noise_sum,
)


def step(model: Model, level: int) -> tuple[Move, ...]:
    if level > 2:
        return (Move(bracket_sum(model, log_ode_words(model, level)), flows=True),)
    noises, areas = noise_sum(model), area_weights(model) if level == 2 else {}
    if areas and is_small(model, areas):  # whole brackets cancel more than their halves do
        noises, areas = noises + bracket_sum(model, model.area_pairs), {}
    return (drift_move(model, "stratonovich", H, noises, areas, flows=True),)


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
