"""Arithmetic on truncated tensors, `LANES` of them at once.

All the tensors of a computation lie in one workspace, and each is named by its first row. `ends`
is `basis.level_ends`. Right factors have no scalar term: their row 0 is never read.
"""

from rpcoupling.arguments import Floats, Integers
from rpcoupling.jit.cache import device
from rpcoupling.roughpath.basis import Sparse
from rpcoupling.roughpath.workspace import load, spread, store, times, times_plus


@device
def clear(work: Floats, tensor: int, rows: int) -> None:
    for row in range(tensor, tensor + rows):
        store(work, row, spread(0.0))


@device
def copy(work: Floats, out: int, tensor: int, rows: int) -> None:
    for row in range(rows):
        store(work, out + row, load(work, tensor + row))


@device
def apply(work: Floats, out: int, given: int, updates: Sparse) -> None:
    targets, sources, weights = updates
    for i in range(weights.size):
        row, source = out + targets[i], load(work, given + sources[i])
        store(work, row, times_plus(weights[i], source, load(work, row)))


@device
def add_product(
    work: Floats,
    ends: Integers,
    out: int,
    base: int,
    scale: float,
    left: int,
    right: int,
    right_depth: int,
    depth: int,
) -> None:
    """out = base + scale * left ⊗ right, to `depth`. `out` may be `base`, but not a factor."""
    store(work, out, load(work, base))
    for length in range(1, min(right_depth, depth) + 1):
        first, width = ends[length - 1], ends[length] - ends[length - 1]
        row = first
        for prefix in range(left, left + ends[depth - length]):
            factor = times(scale, load(work, prefix))
            for suffix in range(right + first, right + first + width):
                total = times_plus(factor, load(work, suffix), load(work, base + row))
                store(work, out + row, total)
                row += 1
        base = out


@device
def multiply(work: Floats, ends: Integers, tensor: int, right: int, spare: int) -> None:
    """tensor ⊗= 1 + right. `spare` has room for one tensor."""
    depth = ends.size - 1
    add_product(work, ends, spare, tensor, 1.0, tensor, right, depth, depth)
    copy(work, tensor, spare, ends[depth])


@device
def multiply_by_exp(
    work: Floats, ends: Integers, tensor: int, lie: int, lie_depth: int, spare: int
) -> None:
    """tensor ⊗= exp(lie), as S + (S + (S + ...) L/2) L. `spare` has room for two tensors."""
    depth = ends.size - 1
    inner = tensor
    for k in range(depth, 0, -1):
        out = tensor if k == 1 else spare + k % 2 * ends[depth]
        # Each of the k - 1 products still to come raises the level, so less is needed here.
        add_product(work, ends, out, tensor, 1 / k, inner, lie, lie_depth, depth - k + 1)
        inner = out


@device
def take_step(
    work: Floats,
    ends: Integers,
    tensor: int,
    step: int,
    lie_depth: int,
    expansion: Sparse,
    spare: int,
) -> None:
    """Multiply by a step's signature. `spare` has room for three tensors.

    `step` holds Lyndon coordinates to `lie_depth`; or, if that is 0, a signature without its 1.
    """
    if lie_depth:
        lie = spare + 2 * ends[-1]
        clear(work, lie, ends[lie_depth])
        apply(work, lie, step, expansion)
        multiply_by_exp(work, ends, tensor, lie, lie_depth, spare)
    else:
        multiply(work, ends, tensor, step - 1, spare)


@device
def logarithm(work: Floats, ends: Integers, tensor: int, spare: int) -> None:
    """Write log(1 + X) = (1 - (1/2 - ...) X) X to `spare`, which has room for two tensors."""
    depth = ends.size - 1
    inner = spare + depth % 2 * ends[depth]
    for k in range(depth, 0, -1):
        out = spare + (k - 1) % 2 * ends[depth]
        store(work, inner, spread((1.0 if k % 2 else -1.0) / k))
        clear(work, out, ends[depth - k + 1])
        add_product(work, ends, out, out, 1.0, inner, tensor, depth, depth - k + 1)
        inner = out
