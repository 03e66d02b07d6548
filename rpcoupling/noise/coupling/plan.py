"""The arguments of a coupling, checked, and what follows from them for every path."""

import math
from typing import Any, NamedTuple

import numpy as np

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.grid import MOST_STEPS, even_grid
from rpcoupling.noise.bits import stream_key
from symbolic.errors import ModelError, one_of, whole_number

METHODS = ("dyadic", "local", "independent")
DYADIC, LOCAL, INDEPENDENT = range(3)

_PURPOSE = 1
_LONGEST = 1e280  # areas are as large as steps, and must stay well within float64
_MOST_UNEVEN = 1e40  # a determinant holds the sixth power of a step's length


class Plan(NamedTuple):
    """A coupling as the kernel sees it. Time is in multiples of `unit`, so that no scale overflows.

    The unit is a power of 4, so scaling increments and areas back rounds nothing.
    """

    dim: int
    refine: int
    method: int
    fine_key: int
    fresh_key: int
    unit: float
    deltas: Floats  # for each step, the length of its fine steps
    height: int  # of the tree over the steps


def make_plan(dim: Any, t: Floats, seed: int, method: Any, refine: Any, stream: Any) -> Plan:
    """Check the arguments, of which `t` and `seed` are clean already."""
    dim, stream = whole_number("dim", dim), whole_number("stream", stream, least=0)
    refine = clean_refine(refine, t.size - 1)
    deltas = _fine_lengths(t, refine)
    unit = 4.0 ** (math.frexp(deltas.max())[1] // 2)
    return Plan(
        dim=dim,
        refine=refine,
        method=METHODS.index(one_of("method", method, METHODS)),
        fine_key=stream_key(seed, _PURPOSE, stream, 0),
        fresh_key=stream_key(seed, _PURPOSE, stream, 1),
        unit=unit,
        deltas=deltas / unit,
        height=(deltas.size - 1).bit_length(),
    )


def clean_refine(refine: Any, steps: int) -> int:
    """An even number of fine steps for each of `steps` steps."""
    count = whole_number("refine", refine, least=2)
    if count % 2:
        raise ModelError(
            f"refine is {count}; expected an even number, because the coupling pairs each fine "
            f"step with its mirror image. Use {count - 1} or {count + 1}."
        )
    if steps * count > MOST_STEPS:
        raise ModelError(
            f"steps * refine is {steps * count:,}; expected at most {MOST_STEPS:,}. Lower either."
        )
    return count


def _fine_lengths(t: Floats, refine: int) -> Floats:
    """An even grid gets one length, with the same bits however steps * refine is factored."""
    span, steps = float(t[-1]) - float(t[0]), t.size - 1
    with np.errstate(over="ignore"):
        lengths = np.diff(t)
    shortest, longest = lengths.min(), lengths.max()
    if longest > _LONGEST or shortest < max(1 / _LONGEST, longest / _MOST_UNEVEN):
        raise ModelError(
            f"The steps are {shortest} to {longest} long; expected {1 / _LONGEST:g} to "
            f"{_LONGEST:g}, and within a factor of {_MOST_UNEVEN:g} of each other. Rescale time, "
            "or drop the shortest steps."
        )
    return np.full(steps, span / (steps * refine)) if _is_even(t) else lengths / refine


def fine_grid(t: Floats, refine: int) -> Floats:
    """`t` with each step split into `refine` equal ones."""
    count = (t.size - 1) * refine
    require_memory("The fine grid", 3 * count, "Lower steps or refine.")
    if _is_even(t):
        times = even_grid((t[0], t[-1]), count)
        times[::refine] = t
    else:
        within = np.diff(t)[:, None] * (np.arange(refine) / refine)
        times = np.append(t[:-1, None] + within, t[-1])
    if (times[1:] <= times[:-1]).any():
        raise ModelError(
            f"refine is {refine}, which splits a step between {t[0]} and {t[-1]} into times that "
            "float64 cannot tell apart. Lower it, or start the time nearer to 0."
        )
    return times


def _is_even(t: Floats) -> bool:
    return np.array_equal(t, even_grid((t[0], t[-1]), t.size - 1))
