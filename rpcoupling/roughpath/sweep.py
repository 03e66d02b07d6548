"""Find the best start for each end of an increment, for p-variation and Hölder norms.

The sweep moves the end along the grid, and keeps the earlier points in a tree of blocks. A block
is opened only if a bound says that some start in it may beat the best so far, so the result is
exact. That is the method of Korepanov and Lyons, with eight children a node. Signatures are only
ever multiplied, since inverses would cancel digits.

The workspace holds a right factor, then a *view* for each tier, then each tier's nodes. A view is
a node with its signatures carried on to the current end. The last node of a tier is *open*: it
has room for more children, and its own end moves with the sweep.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rpcoupling.arguments import Floats, Integers
from rpcoupling.jit.cache import device, lean_kernel
from rpcoupling.roughpath.nodes import Gauge, Layout, bound_children, score_children
from rpcoupling.roughpath.tensors import add_product, clear, copy
from rpcoupling.roughpath.workspace import LANES, spread, store, workspace

TERMS_A_CALL = 2**22


class _Tree(NamedTuple):
    gauge: Gauge
    layout: Layout
    tiers: Integers  # the first row of each
    viewed: Integers  # the node in each tier's view


def new_scores(gauge: Gauge, paths: int, steps: int) -> Floats:
    """Room for a sweep's results: a track for the one norm, or for each level of a distance."""
    return np.zeros((1 if gauge.sides == 1 else gauge.ends.size - 1, paths, steps + 1))


def sweep(
    gauge: Gauge, t: Floats, lifted: Floats, limits: Floats, scores: Floats
) -> Iterator[None]:
    """Fill `scores` for each point, and yield after each short spell of work.

    `t` has a row for each path, or one for all. `lifted` is (paths, sides, steps, terms): each
    step's signature. A score is the p-variation so far to the power p, or the log of the Hölder
    norm so far. When a path's score reaches its limit, the sweep forgets all earlier starts.
    """
    paths, _, steps, _ = lifted.shape
    counts = [1 + steps // LANES]
    while counts[-1] > 1 or LANES ** len(counts) <= steps:
        counts.append(1 + steps // LANES ** (len(counts) + 1))
    scores[:, :, 0] = -math.inf if gauge.holder else 0.0
    for track, track_scores in enumerate(scores):
        level = gauge if gauge.sides == 1 else gauge._replace(ends=gauge.ends[: track + 2])
        layout = Layout.of(level)
        tiers = layout.rows * np.cumsum([1 + len(counts), *counts])
        work, tree = workspace(tiers[-1]), _Tree(level, layout, tiers, np.zeros_like(tiers))
        done = starts = 0
        while done < paths * steps:
            done, starts = _advance(work, tree, t, lifted, limits, track_scores, done, starts)
            yield


@lean_kernel
def _advance(
    work: Floats,
    tree: _Tree,
    t: Floats,
    lifted: Floats,
    limits: Floats,
    scores: Floats,
    done: int,
    starts: int,
) -> tuple[int, int]:
    (paths, sides, steps, _), gauge, layout = lifted.shape, tree.gauge, tree.layout
    terms = 0
    while done < paths * steps and terms < TERMS_A_CALL:
        path, step = divmod(done, steps)
        best, clock = scores[path, step], min(path, len(t) - 1)
        if best >= limits[path]:
            best, starts = 0.0, 0
        if step == 0 or gauge.exponent == 1:  # at 1, the triangle inequality favours single steps
            starts = 0
        _add_child(work, tree, np.intp(0), starts, t[clock, step] if gauge.holder else best)
        starts += 1
        tier, children = np.intp(0), starts
        while children:
            # A full node joins the tier above only after this step.
            open_node, last = divmod(children - (tier == 0), LANES)
            if tier == 0 or last:
                for side in range(sides):
                    for term in range(layout.size - 1):
                        value = spread(lifted[path, side, step, term])
                        store(work, side * layout.size + 1 + term, value)
                best, visits = _search(work, tree, tier, open_node, t[clock, step + 1], best)
                terms += visits * layout.rows
            tier, children = tier + 1, open_node
        _close_full_nodes(work, tree, starts)
        scores[path, step + 1] = best
        done += 1
    return done, starts


@device
def _add_child(work: Floats, tree: _Tree, tier: int, child: int, mark: float) -> tuple[int, int]:
    """Give a child the signature 1 and no radius, and return its node's row and its lane."""
    layout = tree.layout
    node, lane = tree.tiers[tier] + child // LANES * layout.rows, child % LANES
    if lane == 0:
        clear(work, node, layout.rows)
        store(work, node + layout.mark, spread(-math.inf))  # so that idle lanes never win
    for tensor in range(node, node + layout.radii, layout.size):
        work[tensor, lane] = 1.0
    work[node + layout.mark, lane] = mark
    return node, lane


@device
def _search(
    work: Floats, tree: _Tree, top: int, index: int, now: float, best: float
) -> tuple[float, int]:
    """Take an open node through the step in the right factor, and try the starts under it.

    The child with the highest bound goes first. Returns the best score, and the nodes visited.
    """
    gauge, layout, tiers, viewed = tree
    ends, tier, visits = gauge.ends, top, 0
    while True:
        node, view = tiers[tier] + index * layout.rows, (1 + tier) * layout.rows
        for side in range(0, layout.radii, layout.size):
            own = node + side
            add_product(work, ends, view + side, own, 1.0, own, side, ends.size - 1, ends.size - 1)
        if not visits:
            copy(work, node, view, layout.radii)
        score_children(work, gauge, layout, node, view, now)
        viewed[tier], visits = index, visits + 1
        while True:
            lane, bound = _highest(work, view + layout.mark)
            if tier == 0:
                best = max(best, bound)
            elif bound > best:
                break
            if tier == top:
                return best, visits
            tier, view = tier + 1, view + layout.rows
        work[view + layout.mark, lane] = -math.inf
        for row in range(layout.radii):
            store(work, row, spread(work[view + row, lane]))
        tier, index = tier - 1, viewed[tier] * LANES + lane


@device
def _close_full_nodes(work: Floats, tree: _Tree, starts: int) -> None:
    """Make each node that has just been filled a child in the tier above."""
    layout, tier, nodes, view = tree.layout, 0, starts, tree.layout.rows
    while nodes % LANES == 0:
        nodes //= LANES
        full = tree.tiers[tier] + (nodes - 1) * layout.rows
        copy(work, view, full, layout.radii)
        bound_children(work, tree.gauge, layout, full, view)
        tier += 1
        parent, lane = _add_child(work, tree, tier, nodes - 1, work[full + layout.mark, LANES - 1])
        for row in range(layout.radii, layout.mark):
            work[parent + row, lane] = _highest(work, view + row)[1]


@device
def _highest(work: Floats, row: int) -> tuple[int, float]:
    """A NaN never wins. Only a rest of no duration gives one, as its Hölder ratio."""
    winner, highest = 0, -math.inf
    for lane in range(LANES):
        if work[np.uintp(row), lane] > highest:
            winner, highest = lane, work[np.uintp(row), lane]
    return winner, highest
