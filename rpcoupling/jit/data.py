"""Read tables and arrays that are data. Each comes as its address, in every lane of a vector.

A vector whose lanes are all idle may have 0 for the address.
"""

from collections.abc import Sequence

from llvmlite import ir

from rpcoupling.jit.memory import Doubles, pointer_to
from rpcoupling.jit.scalars import Flag, Index
from rpcoupling.jit.vectors import DOUBLE, INT32, INT64, TRACE, Real, emit

_ZEROS = 128  # more than any header or record holds


def first_lane(vector: Real) -> ir.Value:
    return emit().extract_element(vector.value, INT32(0))


def whole(number: Real) -> Index:
    """The first lane, as an integer."""
    return Index(emit().fptosi(first_lane(number), INT64))


def start_of(address: Real) -> Doubles:
    """Idle lanes get a few zeros, which read as a table of one cell."""
    module, kind = emit().module, ir.ArrayType(DOUBLE, _ZEROS)
    if (zeros := module.globals.get("zeros")) is None:
        zeros = ir.GlobalVariable(module, kind, "zeros")
        zeros.initializer, zeros.global_constant, zeros.linkage = kind(None), True, "internal"
    start = is_present(address).choose(whole(address), emit().ptrtoint(zeros, INT64))
    return Doubles.at_address(start.value)


def is_present(address: Real) -> Flag:
    return whole(address).differs(0)


def element(array: Real, place: float) -> Real:
    entry = start_of(array) + is_present(array).choose(int(place), 0)
    return Real.of(read_only(entry, DOUBLE))


def read_only(data: Doubles, kind: ir.Type) -> ir.Value:
    """A load of what no kernel writes to, which LLVM may therefore keep or drop."""
    value = emit().load(emit().bitcast(data.pointer, pointer_to(kind)), "", 8, kind)
    value.set_metadata("invariant.load", emit().module.add_metadata([]))
    return value


def scratch(vectors: int) -> Doubles:
    """Room on the stack."""
    with emit().goto_entry_block():
        room = emit().alloca(DOUBLE, vectors * TRACE.get().width)
        room.align = 64
        return Doubles.at_address(emit().ptrtoint(room, INT64))


def gathered(data: Doubles, places: Real) -> Real:
    """Each lane's own item."""
    vector = ir.Constant(Real.llvm_type(), ir.Undefined)
    for lane, item in enumerate(_of_each_lane(data, places, 1)):
        vector = emit().insert_element(vector, read_only(item, DOUBLE), INT32(lane))
    return Real(vector)


def gathered_pairs(data: Doubles, records: Real, pairs: int) -> list[Real]:
    """Each lane's own record of so many pairs of floats. Loading two at once halves the work."""
    starts, width = _of_each_lane(data, records, 2 * pairs), TRACE.get().width
    if width == 1:
        return [Real.of(read_only(starts[0] + k, DOUBLE)) for k in range(2 * pairs)]
    values = []
    for pair in range(pairs):
        loaded = [read_only(start + 2 * pair, ir.VectorType(DOUBLE, 2)) for start in starts]
        even, odd = _joined(loaded[::2]), _joined(loaded[1::2])
        for k in (0, 1):
            lanes = [lane - lane % 2 + k + width * (lane % 2) for lane in range(width)]
            values.append(Real(_shuffled(even, odd, lanes)))
    return values


def _of_each_lane(data: Doubles, places: Real, size: int) -> list[Doubles]:
    kind = ir.VectorType(INT32, width := TRACE.get().width)
    numbers = emit().mul(emit().fptosi(places.value, kind), ir.Constant(kind, [size] * width))
    lanes = (emit().extract_element(numbers, INT32(lane)) for lane in range(width))
    return [data + Index(emit().zext(number, INT64)) for number in lanes]


def _joined(vectors: Sequence[ir.Value]) -> ir.Value:
    if len(vectors) == 1:
        return vectors[0]
    first, second = _joined(vectors[: len(vectors) // 2]), _joined(vectors[len(vectors) // 2 :])
    return _shuffled(first, second, list(range(2 * first.type.count)))


def _shuffled(first: ir.Value, second: ir.Value, lanes: list[int]) -> ir.Value:
    return emit().shuffle_vector(
        first, second, ir.Constant(ir.VectorType(INT32, len(lanes)), lanes)
    )
