"""Put what users write in SymPy, with indices, matrices and tables, as a string would be read."""

from collections.abc import Callable, Mapping

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.matrices.expressions.matexpr import MatrixElement

from symbolic.forms import tensors
from symbolic.forms.matrices import array_named, as_tensor
from symbolic.forms.names import ArrayName, Form, FunctionName, TableName, value_of
from symbolic.forms.tensors import Running, Summed, Tensor, Value
from symbolic.reading.calls import KNOWN_BY_NAME, call
from symbolic.reading.trees import rewritten


class Translation:
    """`symbol_for` gives ours for a plain symbol, and `note` hears of each that has a form."""

    def __init__(
        self,
        forms: Mapping[str, Form],
        symbol_for: Callable[[sp.Symbol], sp.Expr],
        note: Callable[[sp.Basic], None],
    ) -> None:
        self._forms, self._symbol_for, self._note = forms, symbol_for, note

    def __call__(self, given: sp.Basic) -> Value:
        if given.is_Matrix:
            return self._matrix(given)
        if isinstance(given, sp.IndexedBase | sp.Symbol) and given.name in self._forms:
            self._note(given)
            return value_of(self._forms[given.name])
        scalar = self._scalar(given)
        is_pending = scalar.has(sp.Derivative, sp.Subs, sp.Product, sp.UnevaluatedExpr)
        return scalar.doit() if is_pending else scalar

    def _matrix(self, matrix: sp.Basic) -> Tensor:
        for symbol in matrix.atoms(sp.MatrixSymbol):
            self._note(symbol)
        return as_tensor(matrix, self._forms, self._scalar)

    def _scalar(self, expression: sp.Basic) -> sp.Basic:
        return rewritten(expression, self._ours)

    def _ours(self, node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, Running | tensors.Item | tensors.Pick | Summed):
            return node
        if isinstance(node, sp.Idx):
            return self._scalar(node.label)
        if isinstance(node, sp.Symbol | sp.IndexedBase):
            return self._name(node)
        if isinstance(node, sp.Indexed):
            self._note(node.base)
            return self._entry(node.base.name, node.indices)
        if isinstance(node, MatrixElement):
            return self._element(node)
        if isinstance(node, sp.Sum):
            return self._sum(node)
        if isinstance(node, sp.Trace):
            matrix, k = self._matrix(node.arg), sp.Dummy(integer=True)
            return Summed.over(matrix.at(k, k), k, 0, matrix.shape[0] - 1)
        form = self._forms.get(node.name) if isinstance(node, AppliedUndef) else None
        if isinstance(form, TableName | FunctionName):
            return form.called([*map(self._scalar, node.args)])
        if type(node).__name__ in KNOWN_BY_NAME:
            return call(type(node).__name__, [*map(self._scalar, node.args)])
        return None

    def _name(self, symbol: sp.Basic) -> sp.Basic:
        if symbol.name in self._forms:
            self._note(symbol)
            return tensors.single(value_of(self._forms[symbol.name]), symbol.name)
        stem, index = tensors.name_and_index(symbol.name)
        if isinstance(self._forms.get(stem), ArrayName) and index:
            return self._entry(stem, tuple(map(sp.Integer, index)))
        return self._symbol_for(symbol)

    def _entry(self, name: str, index: tuple[sp.Expr, ...]) -> sp.Basic:
        array = array_named(name, self._forms)
        item = tensors.indexed(array.whole, [*map(self._scalar, index)])
        index = tensors.single(item, name).args[1:]
        return array.entry(index) if all(i.is_Integer for i in index) else item

    def _element(self, node: MatrixElement) -> sp.Basic:
        index = [self._scalar(i) for i in node.args[1:]]
        item: sp.Basic = tensors.indexed(self._matrix(node.parent), index)
        is_known = isinstance(item, tensors.Item) and all(i.is_Integer for i in item.args[1:])
        return self._entry(item.args[0].name, item.args[1:]) if is_known else item

    def _sum(self, node: sp.Sum) -> sp.Expr:
        total = self._scalar(node.function)
        for limits in node.limits:
            total = Summed.over(total, *map(self._scalar, limits))
        return total
