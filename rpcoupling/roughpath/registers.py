"""Trace an inner loop over a workspace, so that a chosen number of rows stay in registers."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rpcoupling.jit.vectors import INT64, TRACE, Real, Trace
from rpcoupling.roughpath.workspace import LANES, VECTOR, row_address


class Register:
    """A row that changes in a traced loop or branch."""

    def __init__(self, value: Real) -> None:
        self._builder = TRACE.get().builder
        self._slot = cgutils.alloca_once_value(self._builder, value.value)

    @property
    def value(self) -> Real:
        return Real(self._builder.load(self._slot, typ=VECTOR))

    @value.setter
    def value(self, value: Real) -> None:
        self._builder.store(value.value, self._slot)


class TracedRows:
    """A workspace, as traced code sees it. Rows are named by LLVM integers."""

    def __init__(self, data: Any) -> None:
        self._builder, self._data = TRACE.get().builder, data

    def row(self, first: Any, offset: Any = 0) -> Real:
        return Real(self._builder.load(self._address(first, offset), align=8, typ=VECTOR))

    def put(self, first: Any, registers: Iterable[Register]) -> None:
        for offset, register in enumerate(registers):
            self._builder.store(register.value.value, self._address(first, offset), align=8)

    def _address(self, first: Any, offset: Any) -> Any:
        return row_address(self._builder, self._data, self._builder.add(first, _integer(offset)))

    def loop(self, count: Any, *series: tuple[Any, Any]) -> Iterator[list[Any]]:
        """Trace a loop's body once, with the current row of each (first row, stride)."""
        builder = self._builder
        strides = [_integer(stride) for _, stride in series]
        with cgutils.for_range(builder, count) as loop:
            moved = [builder.mul(loop.index, stride) for stride in strides]
            yield [builder.add(first, by) for (first, _), by in zip(series, moved, strict=True)]

    def cases(self, number: Any, values: Iterable[int]) -> Iterator[int]:
        """Trace a body once for each value that `number` may have."""
        for value in values:
            with self._builder.if_then(self._builder.icmp_signed("==", number, INT64(value))):
                yield value


def _integer(number: Any) -> Any:
    return INT64(number) if isinstance(number, int) else number


def traced(body: Callable[..., None]) -> Any:
    """Make `body(workspace, *integers)` callable from compiled code."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
        work, *integers = cgutils.unpack_tuple(builder, packed[0])
        data = context.make_array(signature.args[0][0])(context, builder, work).data
        token = TRACE.set(Trace(builder, LANES))
        try:
            body(TracedRows(data), *integers)
        finally:
            TRACE.reset(token)

    def typer(_: Any, *arguments: Any) -> Any:
        return types.void(types.StarArgTuple.from_types(arguments)), generate

    typer.__name__ = body.__name__
    return intrinsic(typer)
