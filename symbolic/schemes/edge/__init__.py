"""A step for roots whose edge is reached: half the Itô drift, the noise, and the other half.

The drift's flow keeps a region of its own accord. The noise alone is a martingale which the edge
absorbs, and that is drawn with the right mean and variance from a law that cannot cross.
"""

from symbolic.fields import Field
from symbolic.model.edges import Region, region_of
from symbolic.model.record import Model
from symbolic.schemes.edge.guards import kept_inside, with_guards
from symbolic.schemes.edge.noise import noise_move
from symbolic.schemes.step import H, Move, Scheme
from symbolic.schemes.terms import drift_move


def step(model: Model, level: int) -> tuple[Move, ...]:
    region = region_of(model)
    half_drift = _half_drift(model, region), kept_inside(region)
    return *half_drift, noise_move(model, region), *half_drift


def _half_drift(model: Model, region: Region) -> Move:
    if region.edges or region.fenced:
        rates = {x: with_guards(region, rate) for x, rate in region.ito_drift.rates.items()}
        clock = {} if model.clock is None else {model.clock: H / 2}
        return Move(Field({x: H / 2 * rate for x, rate in rates.items()} | clock), flows=True)
    return drift_move(model, "ito", H / 2, Field({}), {}, flows=True)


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
