"""Milstein's scheme: x + h V0 + Σ Wk Vk + Σ (½ Wk Wl + A_kl) DVl·Vk.

With a Gaussian area it is Davie's scheme.
"""

from itertools import product

import sympy as sp

from symbolic.fields import combine
from symbolic.model.record import Model
from symbolic.schemes.step import Coordinate, H, Local, Move, Scheme
from symbolic.schemes.terms import area_weights, drift_move, is_small, named, noise_sum


def step(model: Model, level: int) -> tuple[Move, ...]:
    numbered = list(enumerate(model.noise_fields, start=1))
    pairs = [(k, l) for (k, u), (l, v) in product(numbered, repeat=2) if v.varies_along(u)]
    noises, areas = noise_sum(model), area_weights(model) if level == 2 else {}
    if areas or is_small(model, pairs):
        w = Coordinate.of
        weights = {(k, l): w(k) * w(l) / 2 + areas.get((k, l), 0) for k, l in pairs}
        return (drift_move(model, "stratonovich", H, noises, weights, flows=False),)
    # With no area the whole double sum is one product: ½ DU·U, for U = Σ Wk Vk.
    definitions: dict[Local, sp.Expr] = {}
    u = named("noise", noises, definitions)
    others = u + combine([(sp.S.Half, noises.along(u))])
    move = drift_move(model, "stratonovich", H, others, {}, flows=False)
    return (Move(move.direction, False, {**definitions, **move.definitions}),)


MILSTEIN = Scheme(
    name="milstein",
    summary="the second-order Taylor step; cheap, but unstable where the drift is stiff",
    step=step,
    deepest_level=2,
    calculus="stratonovich",
    differentiates=True,
    strong_orders={"levy": 1, "gaussian": 0.5, "none": 0.5},
    commuting_order=1,
    weak_order=1,
)
