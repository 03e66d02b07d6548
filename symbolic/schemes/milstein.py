"""Milstein's scheme: x + h V0 + Σ Wk Vk + Σ (½ Wk Wl + A_kl) DVl·Vk.

With a Gaussian area it is Davie's scheme.
"""

from itertools import product

from symbolic.model import Model, require_few_pairs
from symbolic.schemes.step import Coordinate, H, Move, Scheme
from symbolic.schemes.terms import area_weights, drift_move, noise_sum


def step(model: Model, level: int) -> tuple[Move, ...]:
    numbered = list(enumerate(model.noise_fields, start=1))
    pairs = [(k, l) for (k, u), (l, v) in product(numbered, repeat=2) if v.varies_along(u)]
    require_few_pairs(len(pairs) // 2)
    areas = area_weights(model) if level == 2 else {}
    weights = {
        (k, l): Coordinate.of(k) * Coordinate.of(l) / 2 + areas.get((k, l), 0) for k, l in pairs
    }
    return (drift_move(model, "stratonovich", H, noise_sum(model), weights, flows=False),)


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
