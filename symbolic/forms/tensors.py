"""Formulas whose value is an array, each held as one formula for its general entry."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.reading.functions import KERNEL_FUNCTIONS
from symbolic.reading.limits import MOST_OPERATIONS

Index = tuple[int, ...]

_ENTRY = re.compile(r"(.+)\[ *([0-9]{1,18}(?: *, *[0-9]{1,18})*) *\]")


def name_and_index(name: str) -> tuple[str, Index]:
    """Of a name such as "K[0, 1]". Any other is itself, with no index."""
    match = _ENTRY.fullmatch(name)
    return (match[1], tuple(map(int, match[2].split(",")))) if match else (name, ())


def spelled(name: str) -> str:
    """With the spaces that an entry's own name has."""
    stem, index = name_and_index(name)
    return f"{stem}{list(index)}" if index else name


class Running(sp.Symbol):
    """An index of ours. Its class keeps it apart from users' symbols of any name."""


def axis(number: int) -> Running:
    return Running(f"i{number}", integer=True)


class Item(sp.Function):
    """`Item(name, *index)` is an entry of a named array, whose index may be a formula."""

    def _sympystr(self, printer: Any) -> str:
        return f"{self.args[0]}{list(self.args[1:])}"


class Pick(sp.Function):
    """`Pick(index, *entries)`."""

    @classmethod
    def eval(cls, index: sp.Expr, *entries: sp.Expr) -> sp.Expr | None:
        if index.is_number and not (index.is_Integer and 0 <= index < len(entries)):
            raise ModelError(f"the index {index} is out of range; expected 0 to {len(entries) - 1}")
        return entries[index] if index.is_number else None


class Summed(sp.Function):
    """`Summed(term, index, first, last)`."""

    @classmethod
    def over(cls, term: sp.Expr, index: sp.Symbol, first: Any, last: Any) -> sp.Expr:
        """Equal sums get equal indices, and a sum's index differs from those inside it."""
        height = max((int(inner.args[1].name[1:]) for inner in term.atoms(cls)), default=0)
        ours = Running(f"j{height + 1}", integer=True)
        return cls(substituted(term, {index: ours}), ours, first, last)


def substituted(node: sp.Basic, indices: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """SymPy's slow search for a function's special values can wait until its entries are known."""
    if not node.args:
        return indices.get(node, node)
    arguments = tuple(substituted(argument, indices) for argument in node.args)
    if arguments == node.args:
        return node
    waits = isinstance(node, sp.KroneckerDelta) or (
        type(node) in KERNEL_FUNCTIONS and any(argument.has(Item) for argument in arguments)
    )
    return node.func(*arguments, evaluate=False) if waits else node.func(*arguments)


class Tensor(NamedTuple):
    shape: Index
    #: In the symbols `axis(0)`, `axis(1)` and so on.
    general: sp.Basic

    def __repr__(self) -> str:
        return f"an array of shape {self.shape}"

    def at(self, *index: Any) -> sp.Basic:
        return substituted(self.general, {axis(k): sp.sympify(i) for k, i in enumerate(index)})


Value: TypeAlias = Tensor | sp.Basic


def shape_of(value: Value) -> Index:
    return value.shape if isinstance(value, Tensor) else ()


def single(value: Value, name: str) -> sp.Basic:
    if isinstance(value, Tensor):
        raise ModelError(f"{name!r} stands for {value} here; expected an index for each axis")
    return value


def entrywise(function: Callable[[list[Any]], sp.Basic], operands: Sequence[Value]) -> Value:
    """Of arrays of one shape, and of single values."""
    if Tensor not in map(type, operands):
        return function(list(operands))
    shapes = list(dict.fromkeys(x.shape for x in operands if isinstance(x, Tensor)))
    if len(shapes) > 1:
        raise ModelError(
            f"the shapes {shapes[0]} and {shapes[1]} disagree; expected one shape, entry by entry. "
            "Write a matrix product with @"
        )
    return Tensor(
        shapes[0], function([x.general if isinstance(x, Tensor) else x for x in operands])
    )


def indexed(value: Value, index: Sequence[Value]) -> Value:
    """Fewer indices than axes leave an array. A vector may be indexed as a column."""
    shape = shape_of(value)
    if len(shape) == 1 and len(index) == 2 and index[1] == 0:
        index = index[:1]
    formulas = [i for i in index if isinstance(i, sp.Expr)]
    if not isinstance(value, Tensor) or not len(formulas) == len(index) <= len(shape):
        raise ModelError(
            f"{shown(value)} is given the index {shown(list(index))}; expected an array, and a "
            "whole number for each of its axes"
        )
    if not isinstance(value.general, Item):  # a named array is checked later, and by its name
        for i, length in zip(formulas, shape, strict=False):
            if i.is_number and not (i.is_Integer and 0 <= i < length):
                raise ModelError(f"the index {i} is out of range; expected 0 to {length - 1}")
    rest = shape[len(index) :]
    general = value.at(*index, *map(axis, range(len(rest))))
    return Tensor(rest, general) if rest else general


def matrix_product(left: Value, right: Value) -> Value:
    first, second = shape_of(left), shape_of(right)
    if not (0 < len(first) <= 2 and 0 < len(second) <= 2 and first[-1] == second[0]):
        raise ModelError(
            f"the shapes {first} and {second} disagree in a matrix product; expected matrices or "
            "vectors, with as many columns on the left as rows on the right"
        )
    assert isinstance(left, Tensor) and isinstance(right, Tensor)
    shape, k = first[:-1] + second[1:], sp.Dummy(integer=True)
    axes = [axis(number) for number in range(len(shape))]
    term = left.at(*axes[: len(first) - 1], k) * right.at(k, *axes[len(first) - 1 :])
    general = Summed.over(term, k, 0, second[0] - 1)
    return Tensor(shape, general) if shape else general


def times(left: Value, right: Value) -> Value:
    """What `*` means. With a matrix, NumPy and SymPy disagree, so only A*x is taken."""
    ranks = len(shape_of(left)), len(shape_of(right))
    if ranks == (2, 1):
        return matrix_product(left, right)
    if min(ranks) > 0 and max(ranks) > 1:
        raise ModelError(
            f"* between the shapes {shape_of(left)} and {shape_of(right)} is ambiguous; write @ "
            "for a matrix product, or indices, as in A[i, j]*B[i, j], for one entry by entry"
        )
    return entrywise(sp.prod, [left, right])


def transposed(value: Value) -> Value:
    if not isinstance(value, Tensor):
        return value
    return Tensor(value.shape[::-1], value.at(*map(axis, reversed(range(len(value.shape))))))


def listed(items: Sequence[Value]) -> Tensor:
    """Numbers, or arrays of one shape, along a new first axis."""
    shapes = set(map(shape_of, items))
    if len(shapes) > 1:
        raise ModelError(f"a list holds the shapes {sorted(shapes)}; expected one shape")
    shape = shapes.pop()
    inner = [axis(k + 1) for k in range(len(shape))]
    entries = (item.at(*inner) if isinstance(item, Tensor) else item for item in items)
    return Tensor((len(items), *shape), Pick(axis(0), *entries))


def total(value: Value) -> Value:
    if not isinstance(value, Tensor):
        raise ModelError(f"{shown(value)} is no array; sum over an index with Sum(x, (j, 0, 9))")
    general = value.general
    for number, length in enumerate(value.shape):
        general = Summed.over(general, axis(number), 0, length - 1)
    return general


def _mean(value: Value) -> Value:
    return total(value) / sp.prod(shape_of(value))


def identity(size: Any) -> Tensor:
    if not (isinstance(size, sp.Integer) and 0 < size <= MOST_OPERATIONS):
        raise ModelError(f"eye is given {shown(size)}; expected its size, written as a number")
    return Tensor((int(size),) * 2, sp.KroneckerDelta(axis(0), axis(1)))


def _diagonal(vector: Value) -> Tensor:
    general, (length,) = _of_vector("diag", vector)
    return Tensor((length, length), sp.KroneckerDelta(axis(0), axis(1)) * general)


def _rolled(vector: Value, shift: sp.Expr) -> Tensor:
    general, (length,) = _of_vector("roll", vector)
    return Tensor((length,), general.xreplace({axis(0): sp.Mod(axis(0) - shift, length)}))


def _of_vector(function: str, value: Value) -> tuple[sp.Basic, Index]:
    if not isinstance(value, Tensor) or len(value.shape) != 1:
        raise ModelError(
            f"{function} is given {shown(value)}; expected a vector. For one number on a whole "
            "diagonal, write sigma*eye(3)"
        )
    return value.general, value.shape


#: The functions of whole arrays that strings may call, and their counts of arguments.
ARRAY_FUNCTIONS: dict[str, tuple[Callable[..., Value], int]] = {
    "sum": (total, 1),
    "mean": (_mean, 1),
    "transpose": (transposed, 1),
    "eye": (identity, 1),
    "diag": (_diagonal, 1),
    "roll": (_rolled, 2),
}
