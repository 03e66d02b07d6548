"""The error that a flow may make in one step.

Usually the scheme's own error and the noise dwarf it. Where nothing does, the errors of many steps
add up and are all that there is to see, so the default falls as the steps grow in number.
"""

from collections import deque
from functools import lru_cache
from typing import Any, NamedTuple

from rpcoupling.arguments import positive_number
from symbolic.codegen.program import Motion, Program
from symbolic.errors import ModelError
from symbolic.fields import Field, commute, lie_bracket
from symbolic.inspection.rank import rank
from symbolic.lie.coefficients import without_floats
from symbolic.model.record import Model

_LEAST_GIVEN, _LOOSEST, _TIGHTEST = 1e-15, 1e-4, 1e-10

# The nodes of the fields whose structure is worth a look, which takes up to a second.
_MOST_NODES = 600


class Tolerance(NamedTuple):
    """`loosest` up to `steps` steps. Beyond, it falls as a `power` of their number."""

    loosest: float = _LOOSEST
    steps: int = 1
    power: float = 0.0

    def at(self, steps: int) -> float:
        falling = self.loosest * min(1.0, self.steps / steps) ** self.power
        return max(falling, min(self.loosest, _TIGHTEST))


USUAL = Tolerance()

#: Falls as fast as the highest strong order of any scheme.
BELOW_EVERY_ORDER = Tolerance(steps=16, power=1.5)

#: Keeps the sum over all steps from growing.
_BOUNDED_IN_SUM = Tolerance(steps=256, power=1.0)


def read_flow_tol(flow_tol: Any) -> Tolerance | None:
    if flow_tol is None:
        return None
    tolerance = positive_number("flow_tol", flow_tol)
    if not _LEAST_GIVEN <= tolerance < 1:
        raise ModelError(
            f"flow_tol is {tolerance:g}; expected a relative error from {_LEAST_GIVEN:g} to 1."
        )
    return Tolerance(tolerance)


def default_tolerance(model: Model, program: Program, steps: int) -> Tolerance:
    """It suits up to `steps` steps. A power series is cheap to tighten, so it needs no reason."""
    if all(move.motion != Motion.FLOW for move in program.moves):
        return BELOW_EVERY_ORDER
    if program.jumps:  # a flow that slides along one could not finish in tighter sub-steps
        return USUAL
    if steps > BELOW_EVERY_ORDER.steps and _all_fields_commute(model):
        return BELOW_EVERY_ORDER
    if steps > _BOUNDED_IN_SUM.steps and not _noise_reaches_everywhere(model):
        return _BOUNDED_IN_SUM
    return USUAL


@lru_cache(maxsize=64)
def _all_fields_commute(model: Model) -> bool:
    """Then a scheme of flows is exact, and has no error to hide theirs."""
    if not any(model.columns):
        return True
    if not _is_small([model.drift, *model.columns]):
        return False
    return all(commute(model.fields[0], v) for v in model.noise_fields) and not model.area_pairs


@lru_cache(maxsize=64)
def _noise_reaches_everywhere(model: Model) -> bool:
    """Hörmander's condition, if it is quickly shown. Else the model may conserve something."""
    reached: set[Any] = set()
    for field in (*model.noise_fields[::-1], *model.noise_fields):
        if len(field.rates.keys() - reached) == 1:  # as in a diagonal or triangular diffusion
            reached |= field.rates.keys()
    if len(reached) == len(model.state):
        return True
    if not _is_small([model.drift, *model.columns]):
        return False
    letters = [Field({x: without_floats(r) for x, r in v.rates.items()}) for v in model.fields]
    found: list[Field] = []
    waiting: deque[tuple[Field | None, Field]] = deque((None, v) for v in letters[1:])
    while waiting and _is_small(found):
        along, field = waiting.popleft()
        field = field if along is None else lie_bracket(along, field)
        if field and (rank([*found, field], len(model.state), {}) or 0) > len(found):
            found.append(field)
            if len(found) == len(model.state):
                return True
            waiting.extend((letter, field) for letter in letters)
    return False


def _is_small(fields: list[Field]) -> bool:
    return sum(field.size for field in fields) <= _MOST_NODES
