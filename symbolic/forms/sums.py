"""Resolve the indices of a formula: short and sparse sums are written out, and long ones loop."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.forms.complexes import split
from symbolic.forms.loops import Loop, Slice, Vector, slot
from symbolic.forms.names import ArrayName, Form, real_symbol
from symbolic.forms.tensors import Item, Pick, Summed, substituted
from symbolic.reading.limits import MOST_OPERATIONS
from symbolic.reading.removable import with_limits
from symbolic.reading.trees import rewritten, subexpressions

#: A sum of more terms than the first is separated if it can be, and of more than the second loops.
_MOST_AS_WRITTEN, MOST_UNROLLED = 8, 24
_MOST_PRODUCTS = 16

#: What has no formula in an index, and only a value for each.
_LEAVES = (Item, Pick, Summed, sp.KroneckerDelta)


class Sums:
    """`values` holds the parameters that an index may use, and `fixed` those that one has."""

    def __init__(self, forms: Mapping[str, Form], values: Mapping[str, Any]) -> None:
        self._forms, self._values = forms, values
        self.fixed: dict[str, int] = {}
        self._is_complex = any(form.is_complex for form in forms.values())
        self._sums: dict[tuple[sp.Expr, range], sp.Expr] = {}
        self._vectors: dict[tuple[sp.Expr, range], list[Any]] = {}
        self._outer_terms = 1

    def __call__(self, expression: sp.Basic) -> sp.Basic:
        return rewritten(expression, self._resolved)

    def support(self, term: sp.Basic, index: sp.Symbol) -> set[int] | None:
        """The values of `index` outside which `term` is zero, if a sparse factor shows them."""
        if term.is_Add or term.is_Mul:
            parts = [self.support(part, index) for part in term.args]
            known = [part for part in parts if part is not None]
            if term.is_Mul:
                return set.intersection(*known) if known else None
            return set().union(*known) if len(known) == len(parts) else None
        pair = term.args[-2:] if isinstance(term, Item | sp.KroneckerDelta) else ()
        if index not in pair or not (other := pair[1 - pair.index(index)]).is_Integer:
            return None
        if isinstance(term, sp.KroneckerDelta):
            return {int(other)}
        array, known_axis = self._array(term), 1 - pair.index(index)
        if array.support is None or not 0 <= other < array.shape[known_axis]:
            return None
        return set(array.neighbours.get((known_axis, int(other)), ()))

    def _array(self, item: Item) -> ArrayName:
        return self._forms[item.args[0].name]  # type: ignore[return-value]

    def _resolved(self, node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, Item):
            return self._array(node).entry([self._number(i) for i in node.args[1:]])
        if isinstance(node, Pick):
            return self(Pick(self._number(node.args[0]), *node.args[1:]))
        if isinstance(node, sp.KroneckerDelta):
            return sp.Integer(self._number(node.args[0]) == self._number(node.args[1]))
        if not isinstance(node, Summed):
            return None
        first, last = (self._number(end) for end in node.args[2:])
        if not (first.is_Integer and last.is_Integer and last >= first - 1):
            raise ModelError(f"a sum runs from {first} to {last}; expected whole numbers, rising")
        if last - first >= MOST_OPERATIONS:
            raise ModelError(_too_many(int(last - first + 1)))
        return self._sum(node.args[0], node.args[1], range(first, last + 1))

    def _number(self, formula: sp.Expr) -> sp.Expr:
        """An index, with each parameter in it at its default."""
        if formula.is_Integer:
            return formula
        formula, numbers = self(formula), {}
        for symbol in formula.free_symbols:
            name, value = symbol.name, self._values.get(symbol.name)
            if not isinstance(value, float | int) or value != int(value):
                raise ModelError(
                    f"{name!r} stands in an index or the range of a sum; expected a number, the "
                    "index of a Sum, or a whole parameter that the equations use in that way"
                )
            self.fixed[name], numbers[symbol] = int(value), sp.Integer(value)
        number = formula.xreplace(numbers)
        return sp.Integer(number) if number.is_Float and number % 1 == 0 else number

    def _sum(self, term: sp.Expr, index: sp.Symbol, places: range) -> sp.Expr:
        if not term.has(index):
            return len(places) * self(term)
        if (support := self.support(term, index)) is not None:
            self._check_ends(term, index, places)
            return sp.Add(*self._terms(term, index, [i for i in sorted(support) if i in places]))
        if len(places) <= _MOST_AS_WRITTEN or not term.has(*_LEAVES):
            return sp.Add(*self._terms(term, index, places))
        summands = []
        for part in _separated(term, index) or [term]:
            factor, rest = part.as_independent(index, as_Add=False)
            if (rest, places) not in self._sums:
                self._sums[rest, places] = self._whole(rest, index, places)
            summands.append(self(factor) * self._sums[rest, places])
        return sp.Add(*summands)

    def _check_ends(self, term: sp.Expr, index: sp.Symbol, places: range) -> None:
        """The terms that a sparse matrix leaves out must be in range too."""
        for item in (item for item in term.atoms(Item) if index in item.args):
            for end in (*places[:1], *places[-1:]):
                if all(i.is_Integer for i in item.xreplace({index: sp.Integer(end)}).args[1:]):
                    self(item.xreplace({index: sp.Integer(end)}))

    def _terms(self, term: sp.Expr, index: sp.Symbol, places: Sequence[int]) -> list[sp.Expr]:
        outer = self._outer_terms
        if outer * len(places) > MOST_OPERATIONS:
            raise ModelError(_too_many(outer * len(places)))
        self._outer_terms *= len(places)
        try:
            return [self(substituted(term, {index: sp.Integer(i)})) for i in places]
        finally:
            self._outer_terms = outer

    def _whole(self, term: sp.Expr, index: sp.Symbol, places: range) -> sp.Expr:
        if len(places) <= MOST_UNROLLED or not term.has(index):
            return sp.Add(*self._terms(term, index, places))
        operands: dict[sp.Expr, sp.Symbol] = {}

        def lifted(node: sp.Basic) -> sp.Expr | None:
            if not isinstance(node, sp.Expr) or node.is_number:
                return None
            if not node.has(index):
                parts = self._parts(self(node))
            elif isinstance(node, _LEAVES) or node == index or _is_shared(node, index):
                parts = self._running(node, index, places)
            else:
                return None
            slots = (
                x if x.is_Number else operands.setdefault(x, slot(len(operands))) for x in parts
            )
            return sp.Add(*(unit * x for unit, x in zip((1, sp.I), slots, strict=False)))

        formulas = self._parts(rewritten(term, lifted))
        loops = (Loop.of(formula, len(places), list(operands)) for formula in formulas)
        return sp.Add(*(unit * loop for unit, loop in zip((1, sp.I), loops, strict=False)))

    def _running(self, node: sp.Expr, index: sp.Symbol, places: range) -> list[Any]:
        """The operand that holds each value of `node`, or one for each of its two parts."""
        if isinstance(node, Item) and (found := self._slice(node, index, places)) is not None:
            return [found]
        if (node, places) not in self._vectors:
            parts = zip(*map(self._parts, self._terms(node, index, places)), strict=True)
            self._vectors[node, places] = [Vector(*p) if len(set(p)) > 1 else p[0] for p in parts]
        return self._vectors[node, places]

    def _slice(self, item: Item, index: sp.Symbol, places: range) -> Slice | None:
        array, formulas = self._array(item), item.args[1:]
        if not array.is_data or not all((i - i.coeff(index) * index).is_Integer for i in formulas):
            return None
        ends = ([i.xreplace({index: sp.Integer(places[k])}) for i in formulas] for k in (0, 1, -1))
        first, second, _ = (int(np.ravel_multi_index(array.place(e), array.shape)) for e in ends)
        return Slice(real_symbol(array.name), first, second - first) if second > first else None

    def _parts(self, expression: sp.Expr) -> list[sp.Expr]:
        return [with_limits(x) for x in (split(expression) if self._is_complex else [expression])]


def _is_shared(node: sp.Expr, index: sp.Symbol) -> bool:
    """Whether this is a function of arrays at `index` alone, and so is likely to serve each row."""
    for part in subexpressions(node):
        if isinstance(part, Item):
            if set(part.args[1:]) != {index}:
                return False
        elif (
            isinstance(part, _LEAVES)
            or index in part.args
            or (part.is_Symbol and part.name.endswith("]"))
        ):
            return False
    return True


def _separated(node: sp.Expr, index: sp.Symbol) -> list[sp.Expr] | None:
    """As a sum of products in which no factor mixes one row's values with those that are summed.

    So sin(x[j] − x[i]) takes a sine and a cosine for each state, and none for each pair.
    """
    if not node.has(index) or isinstance(node, _LEAVES) or _is_shared(node, index):
        return [node]
    if isinstance(node, sp.sin | sp.cos):
        rest, own = sp.expand_mul(node.args[0]).as_independent(index, as_Add=True)
        if not _is_shared(own, index):
            return None
        if isinstance(node, sp.sin):
            return [sp.sin(own) * sp.cos(rest), sp.cos(own) * sp.sin(rest)]
        return [sp.cos(own) * sp.cos(rest), -sp.sin(own) * sp.sin(rest)]
    parts = [_separated(part, index) for part in node.args] if node.is_Add or node.is_Mul else None
    if parts is None or None in parts:
        return None
    found = [x for _, x in zip(range(_MOST_PRODUCTS + 1), _joined(node, parts), strict=False)]
    return found if len(found) <= _MOST_PRODUCTS else None


def _joined(node: sp.Expr, parts: Sequence[Any]) -> Iterator[sp.Expr]:
    if node.is_Add:
        return (term for part in parts for term in part)
    return (sp.Mul(*choice) for choice in product(*parts))


def _too_many(terms: int) -> str:
    return f"a sum has {shown(terms)} terms or more, and the limit is {MOST_OPERATIONS:,}"
