"""The dimension that vector fields span, at a point or almost everywhere.

Every number is carried at two precisions. Rounding error changes between them and a true value
stays, so zeros are found with no tolerance, however differently the states are scaled.
"""

import random
from collections.abc import Mapping, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.fields import Field
from symbolic.forms.lookups import Lookup
from symbolic.forms.loops import Element, Loop
from symbolic.reading.scales import natural_scales
from symbolic.reading.trees import rewritten

_ROUGH, _FINE = (Context(digits, Emin=MIN_EMIN, Emax=MAX_EMAX) for digits in (60, 120))
_RANGES = ((0.1, 0.9), (1.1, 3.0), (-0.9, -0.1), (10.0, 200.0))
_MOST_POINTS = 24
_ENOUGH_POINTS = 3
_OPAQUE = (AppliedUndef, sp.Derivative, sp.Subs)

Pair = tuple[Decimal, Decimal]
Vector = dict[sp.Symbol, Pair]
Point = Mapping[sp.Expr, sp.Expr]


def rank(fields: Sequence[Field], states: int, given: Point) -> int | None:
    """The rank of `fields`, where symbols that are not `given` take generic values.

    None if no point is found at which the fields are all real and finite.
    """
    fields = [Field({x: rewritten(r, _unrolled) for x, r in f.rates.items()}) for f in fields]
    rates = [rate for field in fields for rate in field.rates.values()]
    opaque = set().union(*(rate.atoms(*_OPAQUE) for rate in rates))
    if opaque and given:
        return None  # an undefined function has no value at a point
    data = set().union(*(rate.atoms(Lookup, Element) for rate in rates))
    opaque |= {node for node in data if node.args[0] not in given}
    free = set().union(*(field.symbols for field in fields)) - set(given)
    unknowns = sorted(free | opaque, key=sp.default_sort_key)
    most = min(len(fields), states)
    scales = natural_scales(rates) if unknowns else {}
    ranks: list[int] = []
    for trial in range(_MOST_POINTS if unknowns else 1):
        drawn = {u: v * scales.get(u, sp.S.One) for u, v in _random_point(unknowns, trial).items()}
        found = _rank_at(fields, most, given, drawn)
        ranks += [] if found is None else [found]
        if found == most or len(ranks) == _ENOUGH_POINTS:
            break
    return max(ranks, default=None)


def _unrolled(node: sp.Basic) -> sp.Basic | None:
    return rewritten(node.written_out(), _unrolled) if isinstance(node, Loop) else None


def _random_point(unknowns: Sequence[sp.Expr], trial: int) -> dict[sp.Expr, float]:
    """All unknowns in one range at first, and then in mixed ones, to find the fields' domain."""
    generator = random.Random(trial)
    ranges = _RANGES[trial : trial + 1] or _RANGES
    return {unknown: generator.uniform(*generator.choice(ranges)) for unknown in unknowns}


def _rank_at(fields: Sequence[Field], most: int, given: Point, drawn: Point) -> int | None:
    points = [
        {**given, **{u: sp.Float(value, context.prec) for u, value in drawn.items()}}
        for context in (_ROUGH, _FINE)
    ]
    pivots: dict[sp.Symbol, Vector] = {}
    all_defined = True
    for field in fields:
        if (vector := _vector(field, *points)) is None:
            all_defined = False
        elif remainder := _reduced(vector, pivots):
            pivots[max(remainder, key=lambda x: remainder[x][1].copy_abs())] = remainder
        if len(pivots) == most:
            return most
    return len(pivots) if all_defined else None


def _vector(field: Field, rough_point: Point, fine_point: Point) -> Vector | None:
    vector = {}
    for variable, rate in field.rates.items():
        rough, fine = _value(rate, rough_point, _ROUGH), _value(rate, fine_point, _FINE)
        if rough is None or fine is None:
            return None
        if _is_nonzero(rough, fine):
            vector[variable] = rough, fine
    return vector


def _value(rate: sp.Expr, point: Point, context: Context) -> Decimal | None:
    try:
        value = rate.xreplace(point).evalf(context.prec, maxn=2 * context.prec)
        return context.create_decimal(str(value)) if value.is_Float or value == 0 else None
    except (TypeError, ValueError, ArithmeticError):  # such as a comparison of complex values
        return None


def _reduced(vector: Vector, pivots: Mapping[sp.Symbol, Vector]) -> Vector:
    """What Gaussian elimination leaves of `vector`."""
    zero = Decimal(0), Decimal(0)
    for pivot, row in pivots.items():
        if pivot in vector:
            rough_ratio = _ROUGH.divide(vector[pivot][0], row[pivot][0]).copy_negate()
            fine_ratio = _FINE.divide(vector[pivot][1], row[pivot][1]).copy_negate()
            for variable, (rough, fine) in row.items():
                old = vector.pop(variable, zero)
                new = _ROUGH.fma(rough_ratio, rough, old[0]), _FINE.fma(fine_ratio, fine, old[1])
                if variable != pivot and _is_nonzero(*new):
                    vector[variable] = new
    return vector


def _is_nonzero(rough: Decimal, fine: Decimal) -> bool:
    return _FINE.subtract(rough, fine).copy_abs() < _FINE.scaleb(fine.copy_abs(), -10)
