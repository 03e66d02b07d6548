"""Integers, loops and branches that all lanes share. Like vectors, they are traced."""

from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from rpcoupling.jit.vectors import DOUBLE, INT64, TRACE, Bits, Mask, Real, emit


class Flag:
    """A truth value, known only when the kernel runs."""

    def __init__(self, value: ir.Value) -> None:
        self.value = value

    def __bool__(self) -> bool:
        raise TypeError("A traced value cannot steer Python; use `when`.")

    def __and__(self, other: "Flag") -> "Flag":
        return Flag(emit().and_(self.value, other.value))

    def __or__(self, other: "Flag") -> "Flag":
        return Flag(emit().or_(self.value, other.value))

    def __invert__(self) -> "Flag":
        return Flag(emit().not_(self.value))

    def choose(self, if_true: Any, if_false: Any) -> "Index":
        """Between two integers, or two addresses."""
        return Index(emit().select(self.value, Index(if_true).value, Index(if_false).value))


def _operator(instruction: str) -> Callable[["Index", "Index | int"], "Index"]:
    return lambda self, other: Index(getattr(emit(), instruction)(self.value, Index(other).value))


def _comparison(relation: str) -> Callable[["Index", "Index | int"], Flag]:
    return lambda self, other: Flag(emit().icmp_signed(relation, self.value, Index(other).value))


class Index:
    """An int64, known only when the kernel runs."""

    __add__, __sub__, __mul__ = _operator("add"), _operator("sub"), _operator("mul")
    __radd__, __rmul__ = __add__, __mul__
    __floordiv__, __mod__ = _operator("sdiv"), _operator("srem")
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("ashr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals, differs = _comparison("=="), _comparison("!=")

    def __init__(self, value: "Index | int | ir.Value") -> None:
        self._value = INT64(+value) if isinstance(value, int) else getattr(value, "value", value)

    def __rsub__(self, other: int) -> "Index":
        return Index(other) - self

    @classmethod
    def of_lanes(cls, mask: Mask) -> "Index":
        """A bit for each lane."""
        return cls(emit().zext(mask.packed(), INT64))

    @classmethod
    def of_real(cls, whole: Real) -> "Index":
        """The number in the first lane."""
        return cls(emit().fptosi(emit().extract_element(whole.value, INT64(0)), INT64))

    @property
    def value(self) -> ir.Value:
        return self._value

    @property
    def bits(self) -> Bits:
        return Bits.of(self.value)

    @property
    def real(self) -> Real:
        """This number, in every lane."""
        return Real.of(emit().sitofp(self.value, DOUBLE))

    @property
    def reciprocal(self) -> Real:
        return Real.of(emit().fdiv(DOUBLE(1.0), emit().sitofp(self.value, DOUBLE)))

    @property
    def trailing_zeros(self) -> "Index":
        return Index(emit().cttz(self.value, ir.IntType(1)(0)))

    def at_most(self, other: "Index | int") -> "Index":
        return (self < other).choose(self, other)


class Counter(Index):
    """An `Index` that can be set inside a traced loop or branch. `Index(counter)` is its value."""

    def __init__(self, initial: Index | int) -> None:
        self._slot = cgutils.alloca_once(emit(), INT64)
        self.set(initial)

    @property
    def value(self) -> ir.Value:
        return emit().load(self._slot)

    def set(self, value: Index | int) -> None:
        emit().store(Index(value).value, self._slot)


def each(count: Index | int, stride: int = 1) -> Iterator[Any]:
    """`for i in each(n)` traces its body once, as a loop. If n is an int, it is unrolled."""
    if isinstance(count, int):
        yield from range(0, count, stride)
        return
    with cgutils.for_range_slice(emit(), INT64(0), count.value, INT64(stride)) as (index, _):
        yield Index(index)


def each_vector(lanes: Index) -> Iterator[Index]:
    """Trace a loop over so many lanes, rounded up. It gives each vector's first lane."""
    return each(lanes, TRACE.get().width)


def each_bit(bits: Index) -> Iterator[Index]:
    """Trace a loop over the positions of the set bits, lowest first."""
    left = Counter(bits)
    for _ in as_long_as(lambda: left.differs(0)):
        yield left.trailing_zeros
        left.set(left & (left - 1))


def as_long_as(condition: Callable[[], Flag]) -> Iterator[None]:
    """`for _ in as_long_as(lambda: i < n)` traces its body once, as a while loop."""
    builder = emit()
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(condition().value, body, after)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(after)


def when(flag: Flag, *, likely: bool | None = None) -> Any:
    """`with when(flag)` traces its body as a branch."""
    return emit().if_then(flag.value, likely=likely)


def case(index: Index, value: int) -> Any:
    """`with case(i, 2)` traces its body as a branch that the kernel takes if i is 2."""
    return when(index.equals(value))


def in_any_lane(mask: Mask) -> Flag:
    packed = mask.packed()
    return Flag(emit().icmp_unsigned("!=", packed, packed.type(0)))


def rarely(mask: Mask) -> Any:
    """`with rarely(mask)` traces its body as a branch that is taken if any lane is true."""
    return when(in_any_lane(mask), likely=False)
