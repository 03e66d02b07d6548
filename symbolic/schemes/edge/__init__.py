"""A step for roots whose edge is reached: half the Itô drift, the noise, and the other half.

The drift's flow keeps a region of its own accord. The noise alone is a martingale which the edge
absorbs, and that is drawn with the right mean and variance from a law that cannot cross.
"""

from symbolic.model.edges import region_of
from symbolic.model.record import Model
from symbolic.schemes.edge.drift import half_drift
from symbolic.schemes.edge.noise import noise_move
from symbolic.schemes.step import Move, Scheme


def step(model: Model, level: int) -> tuple[Move, ...]:
    region = region_of(model)
    half = half_drift(model, region)
    return *half, noise_move(model, region), *half


EDGE = Scheme(
    name="edge",
    summary="keeps states in the region where their roots are defined, and keeps martingales",
    step=step,
    deepest_level=1,
    calculus="ito",
    differentiates=False,
    strong_orders={"none": 0.5},
    commuting_order=0.5,
    weak_order=1,
    assumes_brownian=True,
)
