"""What traced code works with besides vectors: rows, shared integers, loops and branches."""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from rpcoupling.jit.blocks import (
    LANES,
)
from rpcoupling.jit.vectors import INT64, Bits, Mask, Real, emit


class Index:
    """An integer that all lanes share, known only when the kernel runs."""

    def __init__(self, value: "Index | int | ir.Value") -> None:
        self.value: ir.Value = (
            INT64(value) if isinstance(value, int) else getattr(value, "value", value)
        )

    def __add__(self, other: "Index | int") -> "Index":
        return Index(emit().add(self.value, Index(other).value))

    def __sub__(self, other: "Index | int") -> "Index":
        return Index(emit().sub(self.value, Index(other).value))

    def __mul__(self, other: "Index | int") -> "Index":
        return Index(emit().mul(self.value, Index(other).value))

    def __rshift__(self, other: "Index | int") -> "Index":
        return Index(emit().ashr(self.value, Index(other).value))

    @property
    def bits(self) -> Bits:
        return Bits.of(self.value)


class Table:
    """A C-ordered int64 array, read by flat position."""

    def __init__(self, data: ir.Value) -> None:
        self._data = data

    def __getitem__(self, position: Index | int) -> Index:
        return Index(emit().load(emit().gep(self._data, [Index(position).value])))

    def row(self, number: Index, columns: int) -> list[Index]:
        return [self[number * columns + column] for column in range(columns)]


class Rows:
    """The rows of a block, seen through the lanes that are being traced."""

    def __init__(self, data: ir.Value, first_lane: ir.Value) -> None:
        self._data, self._first_lane = data, first_lane

    def __getitem__(self, row: Index | int) -> Real:
        return Real(emit().load(self._address(row), align=8))

    def __setitem__(self, row: Index | int, value: Real | float) -> None:
        emit().store(Real.of(value).value, self._address(row), align=8)

    def starting_at(self, row: Index | int) -> "Rows":
        return Rows(emit().gep(self._data, [(Index(row) * LANES).value]), self._first_lane)

    def lane_numbers(self) -> Bits:
        kind = Bits.llvm_type()
        return Bits(ir.Constant(kind, list(range(kind.count)))) + self._first_lane

    def _address(self, row: Index | int) -> ir.Value:
        offset = INT64(row * LANES) if isinstance(row, int) else (row * LANES).value
        element = emit().gep(emit().gep(self._data, [self._first_lane]), [offset])
        return emit().bitcast(element, Real.llvm_type().as_pointer())


class Running:
    """A `Real` that is updated inside a traced loop or branch, and read after it."""

    def __init__(self, initial: Real | float) -> None:
        self._slot = cgutils.alloca_once(emit(), Real.llvm_type())
        self.set(initial)

    def get(self) -> Real:
        return Real(emit().load(self._slot))

    def set(self, value: Real | float) -> None:
        emit().store(Real.of(value).value, self._slot)


def each(count: Index) -> Iterator[Index]:
    """`for i in each(n)` traces its body once, as a loop that the kernel runs n times."""
    with cgutils.for_range(emit(), count.value) as loop:
        yield Index(loop.index)


def case(index: Index, value: int) -> Any:
    """`with case(i, 2)` traces its body as a branch that the kernel takes if i is 2."""
    return emit().if_then(emit().icmp_signed("==", index.value, INT64(value)))


def rarely(mask: Mask) -> Any:
    """`with rarely(mask)` traces its body as a branch that is taken if any lane is true."""
    packed = mask.packed()
    return emit().if_then(emit().icmp_unsigned("!=", packed, packed.type(0)), likely=False)
