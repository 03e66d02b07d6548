"""Write a factor as a formula in one argument, at whose zero it has a zero or a pole."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symbolic.reading.regular import Regular, Shape, Z, leading_power
from symbolic.reading.trees import rewritten, size_and_depth, subexpressions

#: Functions that are like 1/x near 0, and those that are like x.
POLES = (sp.cot, sp.coth, sp.csc, sp.csch)
_SIMPLE_ZEROS = (
    *(sp.sin, sp.tan, sp.asin, sp.atan, sp.sinh, sp.tanh, sp.asinh, sp.atanh),
    *(sp.erf, expm1, log1p),
)
_BESSELS = (sp.besseli, sp.besselj)
_ANALYTIC = (*POLES, *_SIMPLE_ZEROS, *_BESSELS, sp.exp, sp.log, sp.cos, sp.cosh, sp.sec, sp.sech)

_MOST_NODES, _MOST_TRIES, _HIGHEST_POWER = 60, 2, 6


class Zero(NamedTuple):
    """cofactor · formula(argument), where the formula is like Z^power near 0."""

    cofactor: sp.Expr
    formula: sp.Expr
    argument: sp.Expr
    power: int

    def regular(self, exponent: sp.Expr) -> sp.Expr:
        """(formula / Z^power)^exponent, at the argument."""
        plain = self.formula.replace(expm1, lambda x: sp.exp(x) - 1)
        formula = (plain.replace(log1p, lambda x: sp.log(1 + x)) / Z**self.power) ** exponent
        has_root = any(f.is_Pow and f.exp == sp.S.Half for f in sp.Mul.make_args(self.argument))
        if has_root and formula.xreplace({Z: -Z}) == formula:
            # sin(r)/r is smooth in r², where r = sqrt(x² + y²) is not.
            return Regular(Shape(formula.xreplace({Z: sp.sqrt(Z)})), self.argument**2)
        return Regular(Shape(formula), self.argument)


@lru_cache(maxsize=1024)
def zero_of(factor: sp.Expr) -> Zero | None:
    one = sp.S.One
    if factor.is_number:
        return None
    if isinstance(factor, (*_SIMPLE_ZEROS, *POLES)):
        return Zero(one, factor.func(Z), factor.args[0], -1 if isinstance(factor, POLES) else 1)
    if isinstance(factor, sp.log):
        return Zero(one, sp.log(1 + Z), factor.args[0] - 1, 1)
    if isinstance(factor, _BESSELS) and factor.order in range(1, _HIGHEST_POWER):
        return Zero(one, factor.func(factor.order, Z), factor.argument, int(factor.order))
    if not factor.is_Add:
        return None
    if len(factor.args) == 2 and (
        zero := _of_exponentials(*sorted(factor.args, key=size_and_depth))
    ):
        return zero
    for argument in _arguments([factor]):
        if parts := _in_terms_of(factor, argument):
            cofactor, formula = parts
            if (power := _power_at_zero(formula)) > 0:
                return Zero(cofactor, formula, argument, power)
    return None


def joined_poles(terms: Sequence[sp.Expr]) -> tuple[list[sp.Expr], sp.Expr] | None:
    """Some of `terms` whose sum has no pole where an argument of theirs vanishes, and that sum."""
    for argument in _arguments(terms):
        groups: dict[sp.Expr, dict[sp.Expr, sp.Expr]] = defaultdict(dict)
        for term in terms:
            if (parts := _in_terms_of(term, argument)) and _power_at_zero(parts[1]) < 0:
                number, cofactor = parts[0].as_coeff_Mul()
                groups[cofactor][term] = number * parts[1]
        for cofactor, formulas in groups.items():
            formula = sp.Add(*formulas.values())
            if len(formulas) > 1 and (power := leading_power(formula)) is not None and power >= 0:
                regular = Zero(cofactor, formula, argument, power).regular(sp.S.One)
                return list(formulas), sp.Mul(cofactor, argument**power, regular)
    return None


def _power_at_zero(formula: sp.Expr) -> int:
    """The order of a zero, or minus that of a pole. Most formulas are seen at once to have none."""
    value = formula.xreplace({Z: sp.S.Zero})
    return 0 if value.is_finite and value != 0 else leading_power(formula) or 0


def _of_exponentials(first: sp.Expr, second: sp.Expr) -> Zero | None:
    """A difference of exponentials or of powers, as −first·(exp(u) − 1)."""
    logs = []
    for factor in sp.Mul.make_args(-second / first):
        base, exponent = factor.as_base_exp()
        if factor.is_number and factor.is_positive:
            logs.append(sp.log(factor))
        elif not exponent.is_number:
            logs.append(exponent * sp.log(base))
        else:
            return None
    argument = sp.Add(*logs)
    is_real = not (argument.is_number or argument.has(sp.I))
    return Zero(-first, sp.exp(Z) - 1, argument, 1) if is_real else None


def _arguments(parts: Sequence[sp.Expr]) -> Iterator[sp.Expr]:
    """The first few expressions that `parts` might be formulas in."""
    found = []
    for node in subexpressions(*parts):
        if isinstance(node, sp.log) or (node.is_Pow and node.exp.is_Number and node.exp % 1 != 0):
            number, rest = node.args[0].as_coeff_Add()
            found += [rest / number] if number > 0 else []
        elif isinstance(node, _ANALYTIC):
            found.append(node.args[-1])
    return islice(dict.fromkeys(a for a in found if not a.is_number), _MOST_TRIES)


def _in_terms_of(expression: sp.Expr, argument: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """A cofactor, and an analytic formula in `Z` alone that stands for `argument`."""
    if size_and_depth(expression)[0] > _MOST_NODES or not _is_analytic(expression):
        return None
    expression, argument = map(_with_fractions, (expression, argument))
    for symbol in sorted(argument.free_symbols, key=str):
        offset, rest = sp.expand_mul(argument).as_independent(symbol, as_Add=True)
        slope = sp.expand_mul(rest / symbol)
        if slope != 0 and not slope.has(symbol):
            changed = expression.xreplace({symbol: (Z - offset) / slope})
            break
    else:
        changed = expression.subs(argument, Z)
    factored = sp.factor_terms(sp.expand_mul(changed), clear=True)
    cofactor, formula = factored.as_independent(Z, as_Add=False)
    return (cofactor, formula) if formula.free_symbols == {Z} else None


def _is_analytic(expression: sp.Expr) -> bool:
    return all(
        node.is_Atom or isinstance(node, (sp.Add, sp.Mul, sp.Pow, *_ANALYTIC))
        for node in subexpressions(expression)
    ) and all(1e-30 < abs(number) < 1e30 for number in expression.atoms(sp.Number) - {0})


def _with_fractions(expression: sp.Expr) -> sp.Expr:
    return rewritten(expression, lambda n: sp.Rational(f"{float(n):.15g}") if n.is_Float else None)
