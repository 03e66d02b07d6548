"""Choose a sampler, and lay out its scratch memory."""

from typing import Any, NamedTuple

from rpcoupling.jit.library import on_demand
from rpcoupling.jit.routines import Packed
from rpcoupling.noise import sampler, sobol
from rpcoupling.noise.directions import BITS, direction_numbers
from rpcoupling.noise.sheet import QUAD, WIDTH
from rpcoupling.noise.variates import Plan
from symbolic.errors import one_of

_FILLS = {"random": on_demand(sampler.fill), "sobol": on_demand(sobol.fill)}
SAMPLERS = tuple(_FILLS)


def read_sampler(name: Any) -> str:
    return one_of("sampler", name, SAMPLERS)


class Draws(NamedTuple):
    """What is drawn, and how. A Brownian bridge needs the grid's `steps` beforehand."""

    plan: Plan
    sampler: str = "random"
    steps: int = 0

    @property
    def _depth(self) -> int:
        return (self.steps - 1).bit_length() if self.sampler == "sobol" else -1

    def floats(self, stride: int) -> int:
        """The zeroed scratch that is needed, in float64s."""
        return self._places(stride)["end"] // 8

    def packed(self, key: int, scratch: int, stride: int) -> Packed:
        """A `Sampler` whose scratch is at that address."""
        plan = self.plan
        fields: dict[str, Any] = {name: scratch + at for name, at in self._places(stride).items()}
        fields |= {"fill": _FILLS[self.sampler]().address, "key": key, "stride": stride}
        fields |= {"terms": plan.terms, "dim": plan.dim, "tail_scale": plan.tail_scale}
        for name in ("drawn", "bridges", "derived", "areas", "series"):
            fields |= {name: getattr(plan, name), f"{name}_count": len(getattr(plan, name))}
        if self.sampler == "random":
            return sampler.Sampler.packed(**fields)
        bridge = {"directions": direction_numbers(), "all_steps": self.steps, "depth": self._depth}
        return sobol.SobolSampler.packed(**fields, **bridge)

    def _places(self, stride: int) -> dict[str, int]:
        """In bytes. Each table has room for a last vector that runs over its end."""
        sizes = dict.fromkeys(("paths", "cell_paths", "cell_quads"), 8 * stride)
        sizes["values"] = 4 * self.plan.rows * QUAD * stride
        sizes["sums"] = 4 * 2 * (self._depth + 1) * self.plan.dim * stride
        sizes["nodes"], sizes["end"] = 8 * (BITS + 2), 0
        places, at = {}, 0
        for name, size in sizes.items():
            places[name], at = at, at + -(-size // 64) * 64 + 8 * WIDTH
        return places
