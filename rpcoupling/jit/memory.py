"""Arrays as traced code sees them: an address, and the type of the items there."""

from typing import Any, ClassVar, TypeVar

from llvmlite import binding, ir

from rpcoupling.jit.scalars import Index
from rpcoupling.jit.vectors import DOUBLE, INT32, INT64, SINGLE, Vector, emit

M = TypeVar("M", bound="Memory")
V = TypeVar("V", bound=Vector)

# The LLVM 15 of our oldest llvmlite reads typed pointers alone.
_HAS_OPAQUE_POINTERS = binding.llvm_version_info >= (16,)


def pointer_to(kind: ir.Type) -> ir.PointerType:
    return ir.PointerType() if _HAS_OPAQUE_POINTERS else ir.PointerType(kind)


class Memory:
    """Items by flat position. They are raw LLVM values, which can be copied or spread to lanes."""

    item: ClassVar[ir.Type]

    def __init__(self, pointer: ir.Value) -> None:
        self.pointer = pointer

    @classmethod
    def at_address(cls: type[M], address: ir.Value) -> M:
        return cls(emit().inttoptr(address, pointer_to(cls.item)))

    @property
    def value(self) -> ir.Value:
        """The address, as an int64."""
        return emit().ptrtoint(self.pointer, INT64)

    def __add__(self: M, items: Index | int) -> M:
        return type(self)(emit().gep(self.pointer, [Index(items).value], source_etype=self.item))

    def __getitem__(self, position: Index | int) -> Any:
        return emit().load((self + position).pointer, typ=self.item)

    def __setitem__(self, position: Index | int, value: Any) -> None:
        if isinstance(value, int | float):
            value = self.item(value)
        emit().store(getattr(value, "value", value), (self + position).pointer)

    def read(self, kind: type[V]) -> V:
        """The first items, one to a lane."""
        vector = kind.llvm_type()
        return kind(emit().load(emit().bitcast(self.pointer, pointer_to(vector)), "", 4, vector))

    def write(self, vector: Vector) -> None:
        pointer = emit().bitcast(self.pointer, pointer_to(vector.value.type))
        emit().store(vector.value, pointer, align=4)


class Doubles(Memory):
    item = DOUBLE


class Singles(Memory):
    item = SINGLE


class Table(Memory):
    """Of int64."""

    item = INT64

    def __getitem__(self, position: Index | int) -> Index:
        return Index(super().__getitem__(position))

    def row(self, number: Index, columns: int) -> list[Index]:
        return [self[number * columns + column] for column in range(columns)]


class WordTable(Memory):
    item = INT32


class Bitset(Memory):
    """A bit for each lane of a block."""

    item = ir.IntType(8)

    def get(self, lane: Index, count: int) -> Index:
        """`count` bits from `lane` on, which is a multiple of that power of two."""
        if count < 8:
            return self.get(lane & -8, 8) >> (lane & 7) & (2**count - 1)
        kind, pointer = self._field(lane, count)
        return Index(emit().zext(emit().load(pointer, "", 1, kind), INT64))

    def put(self, lane: Index, count: int, bits: Index) -> None:
        if count < 8:
            others = self.get(lane & -8, 8) & (Index(2**count - 1) << (lane & 7) ^ -1)
            return self.put(lane & -8, 8, others | bits << (lane & 7))
        kind, pointer = self._field(lane, count)
        emit().store(emit().trunc(bits.value, kind), pointer, align=1)

    def _field(self, lane: Index, count: int) -> tuple[ir.Type, ir.Value]:
        kind = ir.IntType(count)
        return kind, emit().bitcast((self + (lane >> 3)).pointer, pointer_to(kind))
