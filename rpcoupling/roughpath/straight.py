"""The fast route for straight steps: take one word at a time through a whole tile of steps.

Horner's rule for S ⊗ exp(x), written for a word u followed by a letter a, is

    G_j[ua] = (S[ua] + G_{j+1}[u] x_a) / j,    S[ua] += G_1[u] x_a,    G_j[empty word] = 1 / j.

A word needs nothing but its parent's G at each step. So the tree of words is walked depth first,
and the last two levels, which are most of it, stay in registers from one step to the next.
"""

from typing import Any

from rpcoupling.arguments import Floats
from rpcoupling.jit.cache import device
from rpcoupling.roughpath.registers import Register, TracedRows, traced
from rpcoupling.roughpath.workspace import load, spread, store, times, times_plus

_MOST_LEAVES = 5  # with their parent and its G, as many rows as AVX2 has registers for


@device
def multiply_by_lines(
    work: Floats, dim: int, depth: int, tensor: int, tile: int, steps: int, spare: int
) -> None:
    """tensor ⊗= exp(x) for each increment x in the tile. `depth` is at least 2.

    `spare` has room for depth * depth rows a step: for each length of word, all G_1, all G_2...
    """
    for j in range(depth):
        fraction = spread(1 / (j + 1))
        for step in range(steps):
            store(work, spare + j * steps + step, fraction)
    word, length, letter, parent = 1, 1, 0, spare
    while length:
        below = depth - length
        if below > 1:
            own = parent + (below + 1) * steps
            _branch(work, dim, steps, tensor + word, tile + letter, parent, own, below)
            word, length, letter, parent = word * dim + 1, length + 1, 0, own
            continue
        leaves = tensor + word * dim + 1
        if dim == 2:
            _fork(work, steps, tensor + word, parent, leaves, tile)
            word, letter = word + 1, 1
        else:
            _twig(work, dim, steps, tensor + word, tile + letter, parent, leaves, tile)
        while length and letter == dim - 1:  # the last of its siblings
            word, length = (word - 1) // dim, length - 1
            letter, parent = (word - 1) % dim, parent - (depth - length + 1) * steps
        word, letter = word + 1, letter + 1


@device
def _branch(
    work: Floats, dim: int, steps: int, word: int, x: int, parent: int, own: int, below: int
) -> None:
    """Advance one word, and leave its G_1 to G_below in `own`, two at a time."""
    start = value = load(work, word)
    for j in range(1, below + 1, 2):
        value = start  # computing it again is cheaper than storing it
        given, out = parent + j * steps, own + (j - 1) * steps
        for step in range(steps):
            move = load(work, x + step * dim)
            total = times_plus(load(work, given + step), move, value)
            store(work, out + step, total if j == 1 else times(total, 1 / j))
            if j < below:
                total = times_plus(load(work, given + steps + step), move, value)
                store(work, out + steps + step, times(total, 1 / (j + 1)))
            value = times_plus(load(work, parent + step), move, value)
    store(work, word, value)


@device
def _twig(
    work: Floats, dim: int, steps: int, word: int, x: int, parent: int, leaves: int, tile: int
) -> None:
    """Advance a word one short of full length, and its leaves in even batches."""
    first = 0
    for batches in range((dim - 1) // _MOST_LEAVES + 1, 0, -1):
        count = (dim - first) // batches
        _leaves(work, dim, steps, word, x, parent, leaves + first, tile + first, count, batches)
        first += count


@traced
def _leaves(
    work: TracedRows,
    dim: Any,
    steps: Any,
    word: Any,
    x: Any,
    parent: Any,
    leaves: Any,
    moves: Any,
    count: Any,
    batches_left: Any,
) -> None:
    """Advance `count` leaves, whose letters begin at `moves`; with the last batch, their twig."""
    twig = Register(work.row(word))
    for known in work.cases(count, range(1, _MOST_LEAVES + 1)):
        sums = [Register(work.row(leaves, k)) for k in range(known)]
        for move, others, given in work.loop(steps, (x, dim), (moves, dim), (parent, 1)):
            g = work.row(given, steps) * work.row(move) + twig.value
            twig.value = work.row(given) * work.row(move) + twig.value
            for k, leaf in enumerate(sums):
                leaf.value = g * work.row(others, k) + leaf.value
        work.put(leaves, sums)
    for _ in work.cases(batches_left, [1]):
        work.put(word, [twig])


@traced
def _fork(work: TracedRows, steps: Any, word: Any, parent: Any, leaves: Any, tile: Any) -> None:
    """In two dimensions, advance both twigs of a parent at once, since they share every load."""
    twigs = [Register(work.row(word, k)) for k in range(2)]
    sums = [Register(work.row(leaves, k)) for k in range(4)]
    for moves, given in work.loop(steps, (tile, 2), (parent, 1)):
        x = [work.row(moves, a) for a in (0, 1)]
        first, second = work.row(given), work.row(given, steps)
        for a, twig in enumerate(twigs):
            g = second * x[a] + twig.value
            twig.value = first * x[a] + twig.value
            for b, leaf in enumerate(sums[2 * a : 2 * a + 2]):
                leaf.value = g * x[b] + leaf.value
    work.put(leaves, sums)
    work.put(word, twigs)
