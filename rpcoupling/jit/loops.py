"""Long sums as loops. Each term is compiled once, however many sums use it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rpcoupling.jit.data import is_present, read_only, scratch, start_of
from rpcoupling.jit.lanes import Running
from rpcoupling.jit.memory import Doubles
from rpcoupling.jit.scalars import Index, each, when
from rpcoupling.jit.tracing import new_function, tracing
from rpcoupling.jit.vectors import DOUBLE, TRACE, Real, emit


class Run(NamedTuple):
    """An operand with an entry for each term: a vector, or one float that all lanes share."""

    first: Doubles
    stride: int
    #: The array that they share, if they do.
    array: Real | None = None

    @property
    def is_shared(self) -> bool:
        return self.array is not None

    def at(self, index: Index | int) -> Real:
        entry = self.first + index * self.stride
        return Real.of(read_only(entry, DOUBLE)) if self.is_shared else entry.read(Real)


def vector(*entries: Real | float) -> Run:
    room, width = scratch(len(entries)), TRACE.get().width
    for i, entry in enumerate(entries):
        (room + i * width).write(Real.of(entry))
    return Run(room, width)


def along(array: Real, first: float, stride: float) -> Run:
    return Run(start_of(array) + int(first), int(stride), array)


def total(term: Callable[..., Real], length: float, at_once: float, *operands: Any) -> Real:
    """So many partial sums are kept `at_once`, so that no addition waits for the last."""
    module, width = emit().module, TRACE.get().width
    values = [x.first.value if isinstance(x, Run) else Real.of(x).value for x in operands]
    kinds = (f"{x.stride}_{x.is_shared}" if isinstance(x, Run) else "" for x in operands)
    name = ".".join([term.__name__, str(width), *kinds])
    if name not in module.globals:
        function = new_function(module, name, Real.llvm_type(), [value.type for value in values])
        with tracing(function, width) as builder:
            given = [
                x._replace(first=Doubles.at_address(value)) if isinstance(x, Run) else Real(value)
                for x, value in zip(operands, function.args, strict=True)
            ]
            builder.ret(_summed(term, int(length), int(at_once), given).value)
    result, is_needed = Running(0.0), Index(0).equals(0)
    for run in (x for x in operands if isinstance(x, Run)):
        is_needed = is_needed if run.array is None else is_needed & is_present(run.array)
    with when(is_needed, likely=True):
        result.set(Real(emit().call(module.globals[name], values, attrs=("noinline",))))
    return result.get()


def _summed(term: Callable[..., Real], length: int, at_once: int, operands: Sequence[Any]) -> Real:
    sums = [Running(0.0) for _ in range(at_once)]

    def add(count: int, first: Index | int) -> None:
        for k, partial in enumerate(sums[:count]):
            entries = (x.at(first + k) if isinstance(x, Run) else x for x in operands)
            partial.set(partial.get() + term(*entries))

    for first in each(Index(length - length % at_once), at_once):
        add(at_once, first)
    add(length % at_once, length - length % at_once)
    return sum((partial.get() for partial in sums[1:]), sums[0].get())
