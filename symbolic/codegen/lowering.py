"""Turn SymPy expressions into graph nodes, arranged so that slow-changing parts stand together."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce

import sympy as sp
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from symbolic.codegen.data import DataLowering
from symbolic.codegen.graph import Graph, Node, Stage
from symbolic.codegen.products import Term, Wide, factors_of, is_wide_alone
from symbolic.codegen.wide import WideLogarithms, WideLowering
from symbolic.errors import ModelError, shown
from symbolic.reading.abbreviation import Abbreviation
from symbolic.reading.functions import (
    KERNEL_FUNCTIONS,
    OF_RECIPROCALS,
    QUOTIENTS,
    RECIPROCALS,
    SERIES_FUNCTIONS,
    unsupported,
)
from symbolic.reading.regular import Internal, Removable

Signed = tuple[bool, Node]  # whether to negate, and what

_MOST_MULTIPLIED_POWER = 8
_COMPARISONS = {"<": "less", "<=": "at_most", "==": "equal"}


class Lowering:
    """Lowers expressions in the symbols of `inputs`, remembering each one that it has met."""

    def __init__(self, graph: Graph, inputs: Mapping[sp.Symbol, Node]) -> None:
        self._graph, self._apply = graph, graph.apply
        self._one = graph.literal(1.0)
        self._nodes: dict[sp.Basic, Node] = dict(inputs)
        self._stages: dict[sp.Basic, Stage] = {}
        self._wide, self._wide_logarithms = WideLowering(graph, self), WideLogarithms(graph, self)
        self._data = DataLowering(graph, self, Lowering)

    def define(self, name: sp.Symbol, expression: sp.Expr) -> None:
        self._nodes[name] = self(expression)

    def __call__(self, expression: sp.Basic) -> Node:
        if expression not in self._nodes:
            self._nodes[expression] = self._lower(expression)
        return self._nodes[expression]

    def collected(self, expression: sp.Expr) -> Node:
        """With slow factors multiplied into sums: W1 (x + y) + W2 x as (W1 + W2) x + W1 y."""
        return self._unsigned(self._sum(list(self._multiplied_out(expression, ()))))

    def _stage(self, expression: sp.Basic) -> Stage:
        if isinstance(expression, Abbreviation):
            return Stage.PATH
        if expression.is_Symbol:
            known = self._nodes.get(expression)  # else it is bound, as in a definite integral
            return Stage.CONSTANT if known is None else max(known.stage, Stage.PATH)
        if expression not in self._stages:
            stages = map(self._stage, expression.args)
            least = Stage.PATH if isinstance(expression, Internal) else Stage.CONSTANT
            self._stages[expression] = max([least, *stages])
        return self._stages[expression]

    def _lower(self, node: sp.Basic) -> Node:
        if isinstance(node, Abbreviation):
            return self(node.meaning)
        if isinstance(node, sp.Rel | BooleanFunction | BooleanAtom):
            return self._condition(node)
        if isinstance(node, Internal):
            return self._data(node, self._stage(node))
        if self._stage(node) == Stage.CONSTANT:
            return self._graph.literal(_value(node))
        if isinstance(node, Wide) or is_wide_alone(node):
            is_product = isinstance(node, Wide | sp.Pow)
            return self._wide.narrowed(node) if is_product else self._wide_logarithms.of(node)
        if isinstance(node, Removable):
            return self(node.spelled_out())
        if node.is_Add or node.is_Mul or _is_reciprocal(node):
            terms = [factors_of(term) for term in sp.Add.make_args(node)]
            return self._unsigned(self._sum(terms))
        if node.is_Pow:
            return self._power(node.base, node.exp)
        if isinstance(node, sp.Piecewise):
            return self._piecewise(node)
        return self._call(node)

    def _call(self, node: sp.Basic) -> Node:
        function = type(node)
        if function in RECIPROCALS:
            inverse = self._apply(KERNEL_FUNCTIONS[RECIPROCALS[function]], self(node.args[0]))
            return self._apply("/", self._one, inverse)
        if function in OF_RECIPROCALS:
            inverse = self._apply("/", self._one, self(node.args[0]))
            return self._apply(KERNEL_FUNCTIONS[OF_RECIPROCALS[function]], inverse)
        if function in QUOTIENTS:
            x = self(node.args[0])
            quotient = self._apply("/", self._apply(KERNEL_FUNCTIONS[QUOTIENTS[function]], x), x)
            return self._apply("within", x, self._graph.literal(1e-100), self._one, quotient)
        if function in SERIES_FUNCTIONS:
            return self._apply(SERIES_FUNCTIONS[function], *map(self, node.args))
        if function not in KERNEL_FUNCTIONS:
            raise unsupported("The step", node)
        call = partial(self._apply, KERNEL_FUNCTIONS[function])
        operands = [self(argument) for argument in node.args]
        return reduce(call, operands) if len(operands) > 1 else call(*operands)

    def _piecewise(self, node: sp.Piecewise) -> Node:
        result = self._graph.literal(math.nan)
        for value, condition in reversed(node.args):
            branch = self(value)
            is_default = condition == sp.true
            result = branch if is_default else self._apply("where", self(condition), branch, result)
        return result

    def _condition(self, node: sp.Basic) -> Node:
        if isinstance(node, BooleanAtom):
            return self._graph.literal(float(bool(node)))
        if isinstance(node, sp.Ne):
            return self._apply("negated", self._apply("equal", *map(self, node.args)))
        if isinstance(node, sp.Rel):
            node = node.reversed if node.rel_op in (">", ">=") else node
            return self._apply(_COMPARISONS[node.rel_op], self(node.lhs), self(node.rhs))
        if isinstance(node, sp.Not):
            return self._apply("negated", self(node.args[0]))
        if isinstance(node, sp.And | sp.Or):
            join = partial(self._apply, "both" if isinstance(node, sp.And) else "either")
            return reduce(join, map(self, node.args))
        return self(node.to_nnf(simplify=False))

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Node:
        halves = 2 * float(exponent) if exponent.is_Number else math.nan
        if not (halves.is_integer() and 0 < halves <= 2 * _MOST_MULTIPLIED_POWER):
            return self._apply("power", self(base), self(exponent))
        whole, has_root = divmod(int(halves), 2)
        factors = [self._apply("sqrt", self(base))] * has_root
        square = self(base)
        while whole:
            factors += [square] * (whole % 2)
            square, whole = self._apply("*", square, square), whole // 2
        return self._multiply(factors)

    def _multiplied_out(self, expression: sp.Expr, outer: Term) -> Iterator[Term]:
        for term in sp.Add.make_args(expression):
            fast, slow = self._split(factors_of(term), Stage.STATE)
            if len(fast) == 1 and fast[0].is_Add:
                yield from self._multiplied_out(fast[0], outer + slow)
            else:
                yield outer + slow + fast

    def _split(self, term: Term, stage: Stage) -> tuple[Term, Term]:
        """The factors at `stage`, and the slower ones."""
        fast = tuple(factor for factor in term if self._stage(factor) == stage)
        return fast, tuple(factor for factor in term if self._stage(factor) < stage)

    def _sum(self, terms: Sequence[Term]) -> Signed:
        """Terms that share their fastest factors become one, whose weight is a slower sum."""
        stage = max((self._stage(f) for term in terms for f in term), default=Stage.CONSTANT)
        if stage == Stage.CONSTANT:
            return self._constant(sp.Add(*(sp.Mul(*term) for term in terms)))
        weights = defaultdict(list)
        for term in terms:
            fast, slow = self._split(term, stage)
            weights[fast].append(slow)
        summands = [self._product(self._sum(slow), fast) for fast, slow in weights.items()]
        # One order and a positive first term, so that a sum and its negative are one node.
        (is_negative, total), *others = sorted(summands, key=lambda s: (s[1].stage, s[1].number))
        for is_other_negative, other in others:
            total = self._apply("+" if is_other_negative == is_negative else "-", total, other)
        return is_negative, total

    def _constant(self, number: sp.Expr) -> Signed:
        value = _value(number)
        if number.is_Rational and abs(number.p) == 1 and number.q.bit_count() > 1 and value:
            return value < 0, self._apply("/", self._one, self._graph.literal(float(number.q)))
        return value < 0, self._graph.literal(abs(value))

    def _product(self, weight: Signed, factors: Term) -> Signed:
        is_negative, scale = weight
        above = [self(factor) for factor in factors if not _is_reciprocal(factor)]
        below = [self._power(f.base, -f.exp) for f in factors if _is_reciprocal(f)]
        if scale.label == "/" and scale.operands[0] is self._one:
            # A true division, so that x / K is exactly 1 at x = K.
            below, scale = [*below, scale.operands[1]], self._one
        if not above:
            above, scale = [scale], self._one
        product = self._multiply(above)
        if below:
            product = self._apply("/", product, self._multiply(below))
        return is_negative, product if scale is self._one else self._apply("*", scale, product)

    def _multiply(self, factors: Sequence[Node]) -> Node:
        return reduce(partial(self._apply, "*"), factors)

    def _unsigned(self, signed: Signed) -> Node:
        return self._apply("-", signed[1]) if signed[0] else signed[1]


def _is_reciprocal(factor: sp.Basic) -> bool:
    return bool(
        factor.is_Pow and factor.exp.is_Number and -_MOST_MULTIPLIED_POWER <= factor.exp < 0
    )


def _value(number: sp.Expr) -> float:
    if number in (sp.nan, sp.zoo):  # a branch that is undefined where it is not taken
        return math.nan
    value = number if number.is_Number else number.evalf(30)
    if not value.is_Number or math.isinf(value):
        raise ModelError(
            f"The step holds the constant {shown(number)}; expected a real number within the "
            "range of float64. Rescale the model, or check it for roots and logarithms of "
            "negative numbers."
        )
    return float(value)
