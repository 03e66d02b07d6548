"""SymPy's matrix expressions, as tensors."""

from collections.abc import Callable, Mapping
from functools import reduce

import sympy as sp
from sympy.matrices.expressions.applyfunc import ElementwiseApplyFunction

from symbolic.errors import ModelError, shown
from symbolic.forms import tensors
from symbolic.forms.names import ArrayName, Form
from symbolic.forms.tensors import Tensor, axis, entrywise


def array_named(name: str, forms: Mapping[str, Form]) -> ArrayName:
    if not isinstance(form := forms.get(name), ArrayName):
        raise ModelError(
            f"{name!r} is no array; declare it with state='{name}[3]', or give its values in "
            f"params={{{name!r}: ...}}"
        )
    return form


def as_tensor(
    matrix: sp.Basic, forms: Mapping[str, Form], scalar: Callable[[sp.Basic], sp.Expr]
) -> Tensor:
    """With two axes, even for a vector. `scalar` puts one entry in our symbols."""

    def read(node: sp.Basic) -> tensors.Value:
        if not node.is_Matrix:
            return scalar(node)
        if isinstance(node, sp.MatrixBase):
            return tensors.listed([tensors.listed([*map(scalar, row)]) for row in node.tolist()])
        if isinstance(node, sp.MatrixSymbol):
            return _named(node, array_named(node.name, forms))
        if isinstance(node, sp.MatAdd | sp.HadamardProduct):
            join = sp.Add if isinstance(node, sp.MatAdd) else sp.Mul
            return entrywise(lambda entries: join(*entries), list(map(read, node.args)))
        if isinstance(node, sp.MatMul):
            factor, matrices = node.as_coeff_matrices()
            product = reduce(tensors.matrix_product, map(read, matrices))
            return entrywise(sp.prod, [scalar(factor), product])
        if isinstance(node, sp.MatPow) and node.exp.is_Integer and 0 < node.exp <= 8:
            return reduce(tensors.matrix_product, [read(node.base)] * int(node.exp))
        if isinstance(node, sp.Transpose | sp.Adjoint):
            turned = tensors.transposed(read(node.arg))
            is_plain = isinstance(node, sp.Transpose)
            return turned if is_plain else entrywise(lambda x: sp.conjugate(*x), [turned])
        if isinstance(node, ElementwiseApplyFunction):
            return entrywise(lambda x: scalar(node.function(*x)), [read(node.expr)])
        if isinstance(node, sp.Inverse | sp.MatPow):
            raise ModelError(f"{shown(node)} is not supported; give its values in params")
        return Tensor(tuple(map(int, node.shape)), scalar(node[axis(0), axis(1)]))

    tensor = read(matrix)
    assert isinstance(tensor, Tensor)
    return tensor


def _named(symbol: sp.MatrixSymbol, array: ArrayName) -> Tensor:
    whole, length = array.whole, array.shape[0]
    if len(array.shape) == 1 and symbol.cols == 1:
        whole = Tensor((length, 1), whole.general)
    elif len(array.shape) == 1:
        whole = Tensor((1, length), whole.at(axis(1)))
    pairs = zip(symbol.shape, whole.shape, strict=False)
    if len(whole.shape) != 2 or any(n.is_number and n != actual for n, actual in pairs):
        raise ModelError(
            f"the MatrixSymbol {symbol.name!r} has shape {symbol.shape}; expected {array.shape}, "
            "as it was declared"
        )
    return whole
