"""Vectors that are kept: as rows in memory, or in registers."""

from typing import Any, Generic, overload

from numba.core import cgutils

from rpcoupling.jit.blocks import LANES
from rpcoupling.jit.memory import Doubles
from rpcoupling.jit.scalars import Index, case, each, rarely
from rpcoupling.jit.vectors import Real, V, Vector, emit

__all__ = ["Index", "Registers", "Rows", "Running", "case", "each", "rarely"]


class Rows:
    """Rows `stride` apart, seen through the lanes that are being traced."""

    def __init__(
        self, data: Doubles, first_lane: Index | int = 0, stride: Index | int = LANES
    ) -> None:
        self.data, self.first_lane, self._stride = data + first_lane, Index(first_lane), stride

    def __getitem__(self, row: Index | int) -> Real:
        return (self.data + row * self._stride).read(Real)

    def __setitem__(self, row: Index | int, value: Real | float) -> None:
        (self.data + row * self._stride).write(Real.of(value))

    def starting_at(self, row: Index | int) -> "Rows":
        return Rows(self.data + row * self._stride, 0, self._stride)


class Running(Generic[V]):
    """A vector that is updated inside a traced loop or branch, and read after it."""

    @overload
    def __init__(self: "Running[Real]", initial: Real | float) -> None: ...

    @overload
    def __init__(self, initial: V) -> None: ...

    def __init__(self, initial: Any) -> None:
        self._kind: Any = type(initial) if isinstance(initial, Vector) else Real
        self._slot = cgutils.alloca_once(emit(), self._kind.llvm_type())
        self.set(initial)

    def get(self) -> V:
        return self._kind(emit().load(self._slot))

    def set(self, value: V | float) -> None:
        emit().store(self._kind.of(value).value, self._slot)


class Registers:
    """`rows`, but what is written stays in registers until `flush`. Row numbers must be ints.

    A row's first write must not be inside a branch, unless it is read there alone.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows, self._first = rows, 0
        self._held: dict[int, Running[Real]] = {}

    def __getitem__(self, row: int) -> Real:
        held = self._held.get(self._first + row)
        return self._rows[self._first + row] if held is None else held.get()

    def __setitem__(self, row: int, value: Real | float) -> None:
        if (held := self._held.get(self._first + row)) is None:
            self._held[self._first + row] = Running(value)
        else:
            held.set(value)

    def starting_at(self, row: int) -> "Registers":
        view = Registers(self._rows)
        view._held, view._first = self._held, self._first + row
        return view

    def flush(self, first: int = 0) -> None:
        """Store the rows from `first` on that were written."""
        for row, held in self._held.items():
            if row >= first:
                self._rows[row] = held.get()
