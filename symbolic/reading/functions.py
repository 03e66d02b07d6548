"""The functions that a model may use, under the names that strings and kernels know them by."""

from collections.abc import Callable, Iterable

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from symbolic.errors import ModelError, shown
from symbolic.reading.limits import MOST_ORDER
from symbolic.reading.regular import Internal, Polynomial, Removable, Within


class exprel(sp.Function):
    """(exp(x) − 1)/x, which is 1 at 0. SymPy lacks it."""

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.S.One if x.is_zero else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return (sp.exp(self.args[0]) - self) / self.args[0]

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        x = self.args[0]
        return (expm1(x, evaluate=False) / x)._eval_evalf(prec) if x.is_number else None


class Jumping(sp.Function):
    """A base for functions of ours whose value may jump."""


class Kinked(sp.Function):
    """A base for functions of ours whose slope may jump."""


#: Functions that a kernel calls directly, by the name of its own version.
KERNEL_FUNCTIONS: dict[type, str] = {
    getattr(sp, name): name.lower()
    for name in (
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
        *("exp", "log", "erf", "erfc", "Abs", "sign", "floor", "ceiling", "Heaviside"),
        *("Mod", "erfinv", "gamma", "loggamma", "polygamma", "besseli", "besselj"),
    )
} | {sp.Min: "minimum", sp.Max: "maximum", expm1: "expm1", log1p: "log1p"}

#: What removable singularities are computed with.
SERIES_FUNCTIONS = {Within: "within", Polynomial: "polynomial"}

#: Functions whose first argument is a whole number.
OF_WHOLE_ORDER = (sp.polygamma, sp.besseli, sp.besselj)

#: Functions that are f(x) / x, and f.
QUOTIENTS = {sp.sinc: sp.sin, exprel: expm1}

#: Functions that are 1 / f(x), and f.
RECIPROCALS = {
    **{sp.cot: sp.tan, sp.sec: sp.cos, sp.csc: sp.sin},
    **{sp.coth: sp.tanh, sp.sech: sp.cosh, sp.csch: sp.sinh},
}

#: Functions that are f(1 / x), and f.
OF_RECIPROCALS = {
    **{sp.acot: sp.atan, sp.asec: sp.acos, sp.acsc: sp.asin},
    **{sp.acoth: sp.atanh, sp.asech: sp.acosh, sp.acsch: sp.asinh},
}

#: Functions that are constant between jumps.
STEP_FUNCTIONS = (sp.sign, sp.Heaviside, sp.floor, sp.ceiling)

#: Functions whose value may jump, and those whose value or slope may.
JUMPS = (*STEP_FUNCTIONS, sp.Piecewise, sp.atan2, sp.acot, sp.Mod, Jumping)
KINKS = (*JUMPS, sp.Abs, sp.Min, sp.Max, Kinked)

SUPPORTED_TEXT = (
    "the trigonometric and hyperbolic functions and their inverses, exp, log, sqrt and powers, "
    "expm1, log1p, exprel, sinc, erf, erfc, erfinv, gamma, loggamma, polygamma, besseli, besselj, "
    "Abs, sign, Min, Max, Heaviside, floor, ceiling, Mod and Piecewise"
)

_SUPPORTED = (
    *(*KERNEL_FUNCTIONS, *RECIPROCALS, *OF_RECIPROCALS, *QUOTIENTS, sp.Add, sp.Mul, sp.Pow),
    *(sp.Symbol, sp.Piecewise, ExprCondPair, sp.Rel, BooleanFunction, BooleanAtom, Removable),
    Internal,
)


def is_condition(node: object) -> bool:
    """Whether this is true or false. To SymPy a bare symbol may be, and to us it is a number."""
    if isinstance(node, BooleanFunction):
        return all(map(is_condition, node.args))
    return isinstance(node, sp.Rel | BooleanAtom)


def hides_a_jump(node: sp.Basic) -> bool:
    """Whether this is a jump made by a division, as in atan(1/x) or Abs(x)/x."""
    is_bounded = isinstance(node, sp.atan | sp.tanh | sp.erf)
    if not (is_bounded or node.is_Mul):
        return False
    factors = sp.Mul.make_args(node.args[0] if is_bounded else node)
    poles = {f.base for f in factors if f.is_Pow and f.exp.is_negative and not f.base.is_positive}
    if is_bounded or not poles:
        return bool(poles)
    return any(poles & set(kink.args) for kink in node.atoms(sp.Abs, sp.Min, sp.Max))


def check_supported(entries: Iterable[tuple[str, sp.Expr]]) -> None:
    """Refuse, by its name and place, a function that no kernel can evaluate."""
    for where, expression in entries:
        stack, seen = [expression], set()
        while stack:
            node = stack.pop()
            arguments = node.args[:1] if isinstance(node, Removable) else node.args
            if isinstance(node, OF_WHOLE_ORDER) and not node.is_number:
                check_order(where, node.func, arguments[0])
            if isinstance(node, Internal):
                arguments = [getattr(argument, "formula", argument) for argument in arguments]
            if isinstance(node, _SUPPORTED):
                stack += [argument for argument in arguments if argument not in seen]
                seen.update(arguments)
            elif not node.is_number:
                raise unsupported(where, node)


def check_order(where: str, function: Callable[..., sp.Basic], order: sp.Expr) -> None:
    if not (order.is_Number and 0 <= order <= MOST_ORDER and float(order).is_integer()):
        raise ModelError(
            f"{where} uses {function.__name__} of order {shown(order)}; expected a whole number "
            f"from 0 to {MOST_ORDER}, written as a number."
        )


def unsupported(where: str, node: sp.Basic) -> ModelError:
    return ModelError(
        f"{where} uses {type(node).__name__}, in {shown(node)}, which kernels do not support; "
        f"expected {SUPPORTED_TEXT}. Rewrite or approximate it with these."
    )
