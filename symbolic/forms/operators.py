"""What operators, `Sum` and free indices mean for arrays."""

from collections.abc import Callable, Sequence
from functools import partial

import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.forms import tensors
from symbolic.forms.tensors import Index, Item, Pick, Running, Summed, Tensor, Value, entrywise
from symbolic.reading.calls import call, numeric

Join = Callable[[Sequence[str], Sequence[sp.Basic]], sp.Basic]


def joined(of_scalars: Join, signs: Sequence[str], operands: Sequence[Value]) -> Value:
    """Operands with operators of one precedence between them."""
    if Tensor not in map(type, operands) and "%" not in signs and "@" not in signs:
        return of_scalars(signs, operands)
    has_matrix = any(isinstance(x, Tensor) and len(x.shape) > 1 for x in operands)
    if has_matrix and signs[0] in ("^", "**"):
        raise ModelError("a power of a matrix is ambiguous; write A @ A, or A[i, j]^2")
    if not ("@" in signs or "%" in signs or (has_matrix and "*" in signs)):
        return entrywise(partial(of_scalars, signs), operands)
    result = operands[0]
    for sign, operand in zip(signs, operands[1:], strict=True):
        if sign in ("@", "*"):
            result = (tensors.matrix_product if sign == "@" else tensors.times)(result, operand)
        else:
            join = partial(call, "Mod") if sign == "%" else partial(of_scalars, [sign])
            result = entrywise(join, [result, operand])
    return result


def applied(name: str, function: Callable[..., Value], count: int, items: Sequence[Value]) -> Value:
    if len(items) != count:
        raise ModelError(
            f"{name} takes {count} argument{'s' * (count > 1)}, and is given {len(items)}"
        )
    return function(*items)


def summed(arguments: Sequence[sp.Basic]) -> sp.Expr:
    total, ranges = numeric(arguments[0]), arguments[1:]
    for limits in ranges or [None]:
        if not (isinstance(limits, sp.Tuple) and len(limits) == 3 and limits[0].is_Symbol):
            raise ModelError(
                f"Sum is given the range {shown(limits)}; expected (index, first, last), as in "
                "Sum(y[j], (j, 0, 9))"
            )
        total = Summed.over(total, *limits)
    return total


def unknown_names(value: Value) -> list[str]:
    """Those that are neither declared nor indices."""
    general = value.general if isinstance(value, Tensor) else value
    if not (free := _free_indices(general)):
        return []
    places = [item.args[1:] for item in general.atoms(Item)]
    places += [pick.args[:1] for pick in general.atoms(Pick)]
    used = sp.Tuple(*(index for place in places for index in place)).free_symbols
    return [symbol.name for symbol in free if symbol not in used]


def running(value: Value, shape: Index) -> Value:
    """With its free indices, in alphabetical order, running over `shape`, if they are as many."""
    if isinstance(value, Tensor) or not shape or len(free := _free_indices(value)) != len(shape):
        return value
    return Tensor(shape, value.xreplace({i: tensors.axis(k) for k, i in enumerate(free)}))


def _free_indices(formula: sp.Basic) -> list[sp.Symbol]:
    symbols = formula.atoms(sp.Symbol)
    return sorted((s for s in symbols if s.is_integer and not isinstance(s, Running)), key=str)
