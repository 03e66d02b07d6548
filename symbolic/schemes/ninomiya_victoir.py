"""Ninomiya and Victoir's splitting, of weak order 2.

It flows along h V0 / 2, then each Wk Vk, ascending or descending by a coin, then h V0 / 2 again.
"""

from symbolic.fields import Field, combine
from symbolic.model.record import Model
from symbolic.schemes.step import COIN, Coordinate, H, Move, Scheme
from symbolic.schemes.terms import drift_move, noise_sum


def step(model: Model, level: int) -> tuple[Move, ...]:
    half_drift = drift_move(model, "stratonovich", H / 2, Field({}), {}, flows=True)
    if model.area_pairs:
        noises = [(Coordinate.of(k), v) for k, v in enumerate(model.noise_fields, start=1) if v]
        turns = [
            combine([(w, v)] if w == back_w else [(COIN * w, v), ((1 - COIN) * back_w, back_v)])
            for (w, v), (back_w, back_v) in zip(noises, reversed(noises), strict=True)
        ]
    else:  # commuting flows make one flow, in any order
        turns = [noise_sum(model)]
    return half_drift, *(Move(turn, flows=True) for turn in turns), half_drift


NINOMIYA_VICTOIR = Scheme(
    name="ninomiya-victoir",
    summary="flows along one field at a time; weak order 2 with no area",
    step=step,
    deepest_level=1,
    calculus="stratonovich",
    differentiates=False,
    strong_orders={"none": 0.5},
    commuting_order=1,
    weak_order=2,
)
