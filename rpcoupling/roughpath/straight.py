"""The fast route for straight steps: take one word at a time through a whole tile of steps.

Horner's rule for S ⊗ exp(x), written for a word u followed by a letter a, is

    G_j[ua] = (S[ua] + G_{j+1}[u] x_a) / j,    S[ua] += G_1[u] x_a,    G_j[empty word] = 1 / j.

A word needs nothing but its parent's G at each step. So the tree of words is walked depth first,
and the last two levels, which are most of it, stay in registers from one step to the next.
"""

from rpcoupling.arguments import Floats
from rpcoupling.jit.cache import device
from rpcoupling.roughpath.workspace import load, spread, store, times, times_plus


@device
def multiply_by_lines(
    work: Floats, dim: int, depth: int, tensor: int, tile: int, steps: int, spare: int
) -> None:
    """tensor ⊗= exp(x) for each increment x in the tile. `depth` is at least 2.

    `spare` has room for depth * (depth + 1) series of `steps` rows: G_j for each length of word.
    """
    for j in range(1, depth + 1):
        for step in range(steps):
            store(work, spare + j * steps + step, spread(1 / j))
    stride = (depth + 1) * steps
    word = length = 1
    while length:
        parent, x = spare + (length - 1) * stride, tile + (word - 1) % dim
        if length < depth - 1:
            _branch(work, dim, steps, tensor + word, x, parent, parent + stride, depth - length)
            word, length = word * dim + 1, length + 1
        else:
            _twig(work, dim, steps, tensor + word, x, parent, tensor + word * dim + 1, tile)
            while length and word % dim == 0:  # the last of its siblings
                word, length = (word - 1) // dim, length - 1
            word += 1


@device
def _branch(
    work: Floats, dim: int, steps: int, word: int, x: int, parent: int, own: int, below: int
) -> None:
    """Advance one word, and leave its G_1 to G_below in `own`."""
    start = value = load(work, word)
    for j in range(1, below + 1):
        value = start  # computing it again is cheaper than storing it
        for step in range(steps):
            move = load(work, x + step * dim)
            total = times_plus(load(work, parent + (j + 1) * steps + step), move, value)
            value = times_plus(load(work, parent + steps + step), move, value)
            store(work, own + j * steps + step, times(total, 1 / j))
    store(work, word, value)


@device
def _twig(
    work: Floats, dim: int, steps: int, word: int, x: int, parent: int, leaves: int, tile: int
) -> None:
    """Advance a word one short of full length, and its leaves four at a time."""
    start = value = load(work, word)
    for a in range(0, dim, 4):
        # Past the last letter, its work is repeated.
        b, c, d = min(a + 1, dim - 1), min(a + 2, dim - 1), min(a + 3, dim - 1)
        leaf_a, leaf_b = load(work, leaves + a), load(work, leaves + b)
        leaf_c, leaf_d = load(work, leaves + c), load(work, leaves + d)
        value = start
        for step in range(steps):
            move, moves = load(work, x + step * dim), tile + step * dim
            g = times_plus(load(work, parent + 2 * steps + step), move, value)
            value = times_plus(load(work, parent + steps + step), move, value)
            leaf_a = times_plus(g, load(work, moves + a), leaf_a)
            leaf_b = times_plus(g, load(work, moves + b), leaf_b)
            leaf_c = times_plus(g, load(work, moves + c), leaf_c)
            if d > c:  # the compiler lifts this test out of the loop
                leaf_d = times_plus(g, load(work, moves + d), leaf_d)
        store(work, leaves + d, leaf_d)  # first, as it is stale if it repeats c
        store(work, leaves + c, leaf_c)
        store(work, leaves + b, leaf_b)
        store(work, leaves + a, leaf_a)
    store(work, word, value)
