"""Complex formulas as pairs of real ones, and back. A symbol that is not real is complex."""

from collections.abc import Iterator
from functools import reduce

import sympy as sp
from sympy.codegen.cfunctions import expm1

from symbolic.errors import ModelError, shown
from symbolic.forms.names import real_parts
from symbolic.reading.functions import RECIPROCALS
from symbolic.reading.regular import Internal, Removable
from symbolic.reading.trees import built, size_and_depth

Pair = tuple[sp.Expr, sp.Expr]

_ZERO, _ONE = sp.S.Zero, sp.S.One
_MOST_MULTIPLIED_POWER, _MOST_NODES_TO_TIDY, _MOST_NODES_TO_CANCEL = 64, 600, 120
_ORDERED = (sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Min, sp.Max, sp.Heaviside, sp.floor, sp.ceiling, sp.Mod)


def split(expression: sp.Basic) -> Pair:
    """The real and the imaginary part. A condition is its own real part."""
    known: dict[sp.Basic, Pair] = {}

    def parts(node: sp.Basic) -> Pair:
        if node not in known:
            is_whole = isinstance(node, Removable) or not node.args
            known[node] = _of_leaf(node) if is_whole else _applied(node, [*map(parts, node.args)])
        return known[node]

    return parts(expression)


def joined(real: sp.Expr, imaginary: sp.Expr) -> sp.Expr:
    """Of parts in re(z) and im(z): the shortest form that is found, in z and its conjugate."""
    return min(_spellings(real + sp.I * imaginary), key=lambda form: size_and_depth(form)[0])


def _of_leaf(node: sp.Basic) -> Pair:
    if node.is_Symbol and not node.is_real:
        return real_parts(node.name)
    return (_ZERO, _ONE) if node is sp.I else (node, _ZERO)


def _applied(node: sp.Basic, operands: list[Pair]) -> Pair:
    kind, (x, y) = type(node), operands[0]
    if kind in (sp.re, sp.im, sp.conjugate):
        return {sp.re: (x, _ZERO), sp.im: (y, _ZERO), sp.conjugate: (x, -y)}[kind]
    if kind is sp.arg:
        return sp.atan2(y, x), _ZERO
    if kind is sp.Pow and node.base.is_negative and not node.exp.is_integer:
        return _power(*operands)
    if all(imaginary == 0 for _, imaginary in operands):
        reals = [real for real, _ in operands]
        return node if reals == list(node.args) else built(node.func, reals), _ZERO
    if kind is sp.Add:
        return sp.Add(*(re for re, _ in operands)), sp.Add(*(im for _, im in operands))
    if kind is sp.Mul:
        return reduce(_times, operands)
    if kind is sp.Pow:
        return _power(*operands)
    if kind is sp.Piecewise:
        return built(kind, [re for re, _ in operands]), built(kind, [*_imaginary(operands)])
    if isinstance(node, sp.Tuple):  # a branch
        return node.func(x, operands[1][0]), node.func(y, operands[1][0])
    if kind in (sp.Eq, sp.Ne):
        same = sp.And(*(sp.Eq(a, b) for a, b in zip(*operands, strict=True)))
        return same if kind is sp.Eq else ~same, _ZERO
    if (result := _function(kind, x, y)) is not None:
        return result
    if isinstance(node, _ORDERED):
        raise ModelError(
            f"{shown(node)} orders a complex value, and those have no order; compare its re, im "
            "or Abs"
        )
    name = "a table" if isinstance(node, Internal) else kind.__name__
    raise ModelError(
        f"{name} is given a complex value; expected its re, im or Abs. Complex values suit "
        "arithmetic, powers, exp, log, sign, and the trigonometric and hyperbolic functions"
    )


def _imaginary(branches: list[Pair]) -> Iterator[sp.Basic]:
    return (real.func(0, real.cond) if im == 0 else im for real, im in branches)


def _function(kind: type, x: sp.Expr, y: sp.Expr) -> Pair | None:
    if kind in (sp.tan, sp.tanh):
        above, below = (sp.sin, sp.cos) if kind is sp.tan else (sp.sinh, sp.cosh)
        return _times(_function(above, x, y), _reciprocal(_function(below, x, y)))  # type: ignore[arg-type]
    if kind in RECIPROCALS:
        return _reciprocal(_function(RECIPROCALS[kind], x, y))  # type: ignore[arg-type]
    size = sp.sqrt(x**2 + y**2)
    formulas = {
        sp.Abs: lambda: (size, _ZERO),
        sp.sign: lambda: (x / size, y / size),
        sp.exp: lambda: (sp.exp(x) * sp.cos(y), sp.exp(x) * sp.sin(y)),
        expm1: lambda: (expm1(x) * sp.cos(y) - 2 * sp.sin(y / 2) ** 2, sp.exp(x) * sp.sin(y)),
        sp.log: lambda: (sp.log(x**2 + y**2) / 2, sp.atan2(y, x)),
        sp.sin: lambda: (sp.sin(x) * sp.cosh(y), sp.cos(x) * sp.sinh(y)),
        sp.cos: lambda: (sp.cos(x) * sp.cosh(y), -sp.sin(x) * sp.sinh(y)),
        sp.sinh: lambda: (sp.sinh(x) * sp.cos(y), sp.cosh(x) * sp.sin(y)),
        sp.cosh: lambda: (sp.cosh(x) * sp.cos(y), sp.sinh(x) * sp.sin(y)),
    }
    return formulas[kind]() if kind in formulas else None


def _times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _reciprocal(a: Pair) -> Pair:
    square = a[0] ** 2 + a[1] ** 2
    return a[0] / square, -a[1] / square


def _power(base: Pair, exponent: Pair) -> Pair:
    (x, y), (a, b) = base, exponent
    if b == 0 and a.is_Number and a % 1 == 0 and 0 < abs(a) <= _MOST_MULTIPLIED_POWER:
        if a < 0:
            return _reciprocal(_power(base, (-a, b)))
        half = _power(base, (sp.Integer(a) // 2, b)) if a > 1.5 else (_ONE, _ZERO)
        return _times(_times(half, half), base if int(a) % 2 else (_ONE, _ZERO))
    square, angle = x**2 + y**2, sp.atan2(y, x)
    size, turn = square ** (a / 2) * sp.exp(-b * angle), a * angle + b * sp.log(square) / 2
    return size * sp.cos(turn), size * sp.sin(turn)


def _spellings(expression: sp.Expr) -> Iterator[sp.Expr]:
    nodes = size_and_depth(expression)[0]
    if nodes <= _MOST_NODES_TO_TIDY and not expression.has(sp.Piecewise, sp.Min, sp.Max, sp.Sum):
        # Exact numbers, so that terms cancel to nothing.
        forth = {f: sp.Rational(str(f)) for f in expression.atoms(sp.Float)}
        back: dict[sp.Dummy, sp.Expr] = {}
        has_floats = bool(forth)
        for z in {part.args[0] for part in expression.atoms(sp.re, sp.im)}:
            own, mirror = sp.Dummy(), sp.Dummy()
            forth[sp.re(z, evaluate=False)] = (own + mirror) / 2
            forth[sp.im(z, evaluate=False)] = (own - mirror) / (2 * sp.I)
            back |= {own: z, mirror: sp.conjugate(z)}
        forms = [sp.expand(expression.xreplace(forth), power_exp=False, log=False)]
        if nodes <= _MOST_NODES_TO_CANCEL and forms[0].has(sp.sin, sp.cos, sp.sinh, sp.cosh):
            forms.append(sp.powsimp(sp.expand(forms[0].rewrite(sp.exp))))
        for form in forms:
            yield (sp.nfloat(form) if has_floats else form).xreplace(back)
    yield expression
