"""Where a block of paths keeps its numbers, and how they get in and out.

The workspace is a run of equal fields, each named by its number, and each with rows enough for a
vector, a d×d matrix or an area. An area is an antisymmetric matrix, held as its entries k < l.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

from rpcoupling.arguments import Floats
from rpcoupling.jit.blocks import LANES, rows_from
from rpcoupling.jit.cache import device
from rpcoupling.jit.lanes import Index, Rows, each
from rpcoupling.noise.normals import draw_normals

Count = TypeVar("Count", int, Index)

# Two AVX-512 registers: enough to hide the loops over dimensions, and little waste on few paths.
WIDTH = 16

# Fields that any step may use. SCRATCH takes two.
INCREMENT, INNER, FINE_AREA, FRESH, LEFT, RIGHT, GAUSSIAN, PULL, TOTAL, SCRATCH = range(10)
_SHARED_FIELDS = SCRATCH + 2

# The fields of a node of the tree, counted from its first. WHITE is L_Q^(-1/2) applied to AREA.
AREA, Q, R, WHITE, ROOT_Q, ROOT_R = range(6)
_NODE_FIELDS = 6


class Block(NamedTuple):
    """Up to `LANES` consecutive paths and their workspace, as the kernel sees them."""

    lanes: int
    first_path: int
    dim: int
    pairs: int
    work: Any


class Fields:
    """A block's workspace, as traced code sees it: `fields[number]` gives a field's rows."""

    def __init__(self, work: Rows, dim: Index) -> None:
        self.work, self.dim = work, dim
        self.pairs, self.squares = dim * (dim - 1) >> 1, dim * dim

    def __getitem__(self, number: Index | int) -> Rows:
        return self.work.starting_at(rows_a_field(self.dim) * number)

    def add(self, out: Index | int, x: Index | int, y: Index | int, rows: Index) -> None:
        for row in each(rows):
            self[out][row] = self[x][row] + self[y][row]

    def subtract(self, out: Index | int, x: Index | int, y: Index | int, rows: Index) -> None:
        for row in each(rows):
            self[out][row] = self[x][row] - self[y][row]

    def clear(self, out: Index | int, rows: Index) -> None:
        for row in each(rows):
            self[out][row] = 0.0


def each_pair(dim: Index) -> Iterator[tuple[Index, Index, Index]]:
    """Trace a loop over k < l, which gives the pair's row in an area, then k and l."""
    for k in each(dim - 1):
        for later in each(dim - k - 1):
            yield (k * (dim * 2 - k - 1) >> 1) + later, k, k + later + 1


@device
def rows_a_field(dim: Count) -> Count:
    """Room for a matrix and an area, and for any root of `roots`."""
    return dim * dim + (dim * (dim - 1) >> 1) + 2


@device
def node_at(level: int, side: int) -> int:
    """The first field of a node. Only a left and a right node are alive on each level."""
    return _SHARED_FIELDS + (2 * level + side) * _NODE_FIELDS


@device
def field(block: Block, number: int) -> Any:
    return rows_from(block.work, number * rows_a_field(block.dim))


@device
def draw(block: Block, out: Any, count: int, key: int, step: int, first_pair: int) -> None:
    """Fill `count` rows, rounded up to even, with standard normals."""
    for pair in range((count + 1) // 2):
        rows = rows_from(out, 2 * pair)
        draw_normals(block.lanes, rows, key, block.first_path, step, first_pair + pair)


@device
def park(block: Block, number: int, store: Floats, index: int) -> None:
    """Copy a field to `store[index]`. A store is (index, row, lane), and as narrow as the job."""
    _, rows, width = store.shape
    source, into = field(block, number), rows_from(store, 0)
    for row in range(rows):
        for lane in range(block.lanes):
            into[(index * rows + row) * width + lane] = source[row * LANES + lane]


@device
def fetch(block: Block, number: int, store: Floats, index: int) -> None:
    """Copy `store[index]` back to a field."""
    _, rows, width = store.shape
    source, into = rows_from(store, 0), field(block, number)
    for row in range(rows):
        for lane in range(block.lanes):
            into[row * LANES + lane] = source[(index * rows + row) * width + lane]


@device
def deliver(block: Block, source: Any, scale: float, out: Floats, path: int, step: int) -> None:
    """Write rows, times `scale`, to one step of a (paths, steps, rows) array, from `path` on."""
    _, steps, rows = out.shape
    into = rows_from(out, 0)
    for lane in range(block.lanes if rows else 0):
        start = ((path + lane) * steps + step) * rows
        for row in range(rows):
            into[start + row] = scale * source[row * LANES + lane]
