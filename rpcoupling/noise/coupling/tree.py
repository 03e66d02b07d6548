"""The dyadic coupling of the steps.

Write a node's Gaussian area as B = L_R y. A child's y is its parent's plus a shift, which depends
on the two children and on fresh noise alone. So all the matrix work is done on the way up, with
two nodes a level alive, and the way down only adds shifts.

A node on level n has 2ⁿ steps, or fewer at the end. A parent is known by its split: the first step
of its right child. Its children's shifts wait in `shifts[2 split]` and `shifts[2 split + 1]`.
"""

from rpcoupling.arguments import Floats
from rpcoupling.jit.cache import inlined
from rpcoupling.jit.lanes import Index, Rows
from rpcoupling.jit.tracing import lanewise
from rpcoupling.noise.coupling.block import (
    AREA,
    FRESH,
    GAUSSIAN,
    LEFT,
    PULL,
    RIGHT,
    ROOT_Q,
    ROOT_R,
    TOTAL,
    WHITE,
    WIDTH,
    Block,
    Fields,
    Q,
    R,
    draw,
    fetch,
    field,
    node_at,
    park,
)
from rpcoupling.noise.coupling.roots import apply_root, take_root


@lanewise(width=WIDTH)
def whiten(work: Rows, dim: Index, node: Index) -> None:
    """Turn a node's area into standard normals."""
    fields = Fields(work, dim)
    take_root(fields, node + ROOT_Q, node + Q)
    apply_root(fields, node + WHITE, node + ROOT_Q, -1, node + AREA)


@lanewise(width=WIDTH)
def take_target_root(work: Rows, dim: Index, node: Index) -> None:
    take_root(Fields(work, dim), node + ROOT_R, node + R)


@lanewise(width=WIDTH)
def colour(work: Rows, dim: Index, node: Index) -> None:
    """GAUSSIAN = L_R^(1/2) WHITE: the Gaussian area of a step that is coupled to no other."""
    apply_root(Fields(work, dim), GAUSSIAN, node + ROOT_R, 1, node + WHITE)


@inlined
def climb(block: Block, step: int, is_last: bool, key: int, shifts: Floats) -> None:
    """Build each node that ends with `step`. The last step leaves the root's y in its AREA."""
    lanes, work, dim = block.lanes, block.work, block.dim
    node, level = node_at(0, step & 1), 0
    while step >> level and (is_last or step >> level & 1):
        if step >> level & 1:  # otherwise the node has no sibling, and is carried up
            left, parent = node_at(level, 0), node_at(level + 1, step >> (level + 1) & 1)
            split = step >> level << level
            _join(lanes, work, dim, parent, left, node)
            whiten(lanes, work, dim, parent)
            take_target_root(lanes, work, dim, parent)
            draw(block, field(block, FRESH), block.pairs, key, split, 0)
            _find_shifts(lanes, work, dim, parent, left, node)
            park(block, LEFT, shifts, 2 * split)
            park(block, RIGHT, shifts, 2 * split + 1)
            node = parent
        level += 1
    if is_last:
        _couple_root(lanes, work, dim, node)


@lanewise(width=WIDTH)
def _join(work: Rows, dim: Index, parent: Index, left: Index, right: Index) -> None:
    fields = Fields(work, dim)
    for part, rows in ((AREA, fields.pairs), (Q, fields.squares), (R, fields.squares)):
        fields.add(parent + part, left + part, right + part, rows)


@lanewise(width=WIDTH)
def _find_shifts(work: Rows, dim: Index, parent: Index, left: Index, right: Index) -> None:
    """From FRESH, which is the fresh area E whitened, put the shifts in LEFT and RIGHT."""
    fields = Fields(work, dim)
    fields.subtract(PULL, FRESH, parent + WHITE, fields.pairs)
    apply_root(fields, PULL, parent + ROOT_Q, -1, PULL)  # L_Q⁻¹ (E - A)
    for child, shift, f in ((left, LEFT, TOTAL), (right, RIGHT, FRESH)):
        apply_root(fields, shift, child + ROOT_Q, 1, PULL)
        fields.add(shift, shift, child + WHITE, fields.pairs)  # the child's E, whitened
        apply_root(fields, f, child + ROOT_R, 1, shift)  # its F
        apply_root(fields, shift, child + ROOT_R, -1, shift)  # L_R⁻¹ F, with the child's R
    fields.add(TOTAL, TOTAL, FRESH, fields.pairs)
    for _ in range(2):
        apply_root(fields, TOTAL, parent + ROOT_R, -1, TOTAL)
    for shift in (LEFT, RIGHT):
        fields.subtract(shift, shift, TOTAL, fields.pairs)


@lanewise(width=WIDTH)
def _couple_root(work: Rows, dim: Index, root: Index) -> None:
    apply_root(Fields(work, dim), root + AREA, root + ROOT_R, -1, root + WHITE)


@inlined
def descend(block: Block, step: int, steps: int, height: int, shifts: Floats) -> int:
    """The field that holds the y of `step`. Steps come in order, and share their ancestors' y."""
    top = 0
    while top < height and not step >> top & 1:
        top += 1
    for level in range(min(top, height - 1), -1, -1):
        child, parent = node_at(level, 0) + AREA, node_at(level + 1, 0) + AREA
        split = (step >> level | 1) << level
        # A node that was carried up has no split, and takes the zeros at 0.
        fetch(block, child, shifts, 2 * split + (step >> level & 1) if split < steps else 0)
        _add_parent(block.lanes, block.work, block.dim, child, parent)
    return node_at(0, 0) + AREA


@lanewise(width=WIDTH)
def _add_parent(work: Rows, dim: Index, child: Index, parent: Index) -> None:
    fields = Fields(work, dim)
    fields.add(child, child, parent, fields.pairs)
