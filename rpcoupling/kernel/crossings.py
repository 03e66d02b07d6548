"""Judge a piece of a step by the boundaries that it met, and cut it at the first.

A boundary that the noise reached is met at a time drawn from its bridge. One that the drift reached
is found by secants, and goes first: its time does not depend on the bridges, which are drawn anew
for the shorter piece. Cutting never changes the increments of the whole step.
"""

import math

from rpcoupling.jit.functions import minimum, sqrt
from rpcoupling.jit.lanes import Running
from rpcoupling.jit.scalars import Index, each, in_any_lane, when
from rpcoupling.jit.vectors import Mask, Real, Word, where
from rpcoupling.kernel.scene import (
    AIM,
    IS_KEPT,
    IS_SURE,
    LONGEST,
    MUTED,
    REST,
    SETBACKS,
    SHARE,
    STEP_END,
    STEP_LENGTH,
    STRAY,
    Scene,
    Vector,
    uniform,
)
from rpcoupling.noise.normals import box_muller, exponential
from symbolic.codegen.program import END_ROW, LENGTH_ROW, NOISE_ROW

# How near an event's time must be found, in steps. A jump's clock makes up for any error later.
_NEAR, _NEAR_FOR_A_CLOCK = 1e-4, 0.03
_LEAST_SHARE, _AT_THE_END = 1e-6, 1 - 1e-9

# Ranks order the boundaries that were met. Within the first two, the share of the piece is added.
_BY_DRIFT, _BY_NOISE, _AT_END, _NOT_MET = 0.0, 2.0, 4.0, 5.0


class Draws:
    """Each round of a step has random numbers of its own."""

    def __init__(self, scene: Scene, step: Index, round_: Index) -> None:
        plan, self._step = scene.plan, step
        self._first = round_ * (plan.boundaries_count + plan.increments + plan.variates)

    def words(self, vector: Vector, number: Index) -> tuple[Word, ...]:
        return vector.random(self._step.bits, self._first + number)


def judge(scene: Scene, v: Vector, draws: Draws) -> None:
    """From the answer to CROSSINGS: keep the piece, maybe on the boundary AIM, or cut it."""
    memo, has_failed = v.memo, v.cause > 0.0
    has_arrived, next_share, is_flat = _arrival(scene, v)
    rank, first, share, stray = _first_met(scene, v, draws, has_arrived)
    is_cut = (rank < _AT_END) | has_failed
    ends_there = rank.equals(_AT_END) & ~has_arrived
    aim = where(is_cut | ends_there, first, where(has_arrived, memo[AIM], -1.0))
    memo[AIM], memo[STRAY] = where(has_failed, -1.0, aim), stray
    memo[IS_SURE] = where(is_cut & (rank >= _BY_NOISE) & ~has_failed, 1.0, 0.0)
    memo[IS_KEPT] = where(is_cut, 0.0, 1.0)
    # A boundary may come before whatever the piece failed at, such as a spike's blow-up.
    # Where a level is flat, pieces grow by stages, since a leap would overshoot again and again.
    longest = where(is_flat & ~is_cut, 4.0 * v.c[LENGTH_ROW], 1.25 * memo[LONGEST])
    memo[LONGEST] = longest = where(has_failed, 0.5 * v.c[LENGTH_ROW], longest)
    next_share = minimum(next_share, longest / (memo[STEP_END] - v.c[END_ROW]))
    memo[SHARE] = where(has_failed, 0.5, where(is_cut, share, next_share))
    memo[SETBACKS] = memo[SETBACKS] + where(has_failed, 1.0, 0.0)


def _arrival(scene: Scene, v: Vector) -> tuple[Mask, Real, Mask]:
    """Whether the piece ended on its aim; else, what share to try next, and if it got nowhere."""
    memo, plan = v.memo, scene.plan
    start, end, near = Running(1.0), Running(1.0), Running(0.0)
    for b in each(plan.boundaries_count):
        is_aim = memo[AIM].equals(b.real)
        start.set(where(is_aim, v.out[b * 4], start.get()))
        end.set(where(is_aim, v.out[b * 4 + 1], end.get()))
        is_clock = plan.boundaries[b * 2 + 1].real > 0.0
        near.set(where(is_aim, where(is_clock, _NEAR_FOR_A_CLOCK, _NEAR), near.get()))
    to_go, is_closer = (
        v.c[LENGTH_ROW] * end.get() / (start.get() - end.get()),
        end.get() < start.get(),
    )
    is_near = is_closer & (abs(to_go) <= near.get() * memo[STEP_LENGTH])
    has_arrived = (memo[AIM] >= 0.0) & (is_near | (memo[IS_SURE] > 0.0))
    beyond = 1.5 * to_go / (memo[STEP_END] - v.c[END_ROW])
    is_short = (memo[AIM] >= 0.0) & ~has_arrived
    is_in_sight = is_closer & (beyond > 0.0) & (beyond < 0.5)
    share = where(is_short, where(is_in_sight, beyond, 0.5), 1.0)
    return has_arrived, share, is_short & ~is_in_sight


def _first_met(
    scene: Scene, v: Vector, draws: Draws, has_arrived: Mask
) -> tuple[Real, Real, Real, Real]:
    """The boundary of the least rank: that rank, its number, its share and its stray."""
    memo, best = v.memo, [Running(value) for value in (_NOT_MET, -1.0, 1.0, 0.0)]

    def consider(is_met: Mask, *candidate: Real | float) -> None:
        is_better = is_met & (Real.of(candidate[0]) < best[0].get())
        for held, value in zip(best, candidate, strict=True):
            held.set(where(is_better, value, held.get()))

    for b in each(scene.plan.boundaries_count):
        start, end, spread, variate = (v.out[b * 4 + i] for i in range(4))
        spread, is_strict = spread * scene.block.bridge, scene.plan.boundaries[b * 2].real > 0.0
        is_settled = (memo[IS_SURE] > 0.0) | (has_arrived & memo[AIM].equals(b.real))
        is_open = (start > 0.0) | (is_strict & start.equals(0.0))
        is_open &= ~is_settled & ~memo[MUTED].equals(b.real)
        is_beyond = (end < 0.0) | (~is_strict & end.equals(0.0))
        is_driven = (end - start) * (end - start) >= 36.0 * spread
        # A spike may blow up an instant after its boundary, so that no piece can end in between.
        is_imminent = v.c[LENGTH_ROW] * end < _NEAR * memo[STEP_LENGTH] * (start - end)
        by_drift = is_driven & (is_beyond | (is_imminent & (memo[SETBACKS] > 0.0)))
        share = start / (start - end)
        share = where(share > _LEAST_SHARE, share, _LEAST_SHARE)
        rank = where(share < _AT_THE_END, _BY_DRIFT + share, _AT_END)
        consider(is_open & by_drift, rank, b.real, share, 0.0)
        by_noise = is_open & ~by_drift & (spread > 0.0) & (2.0 * start * end <= spread * variate)
        with when(in_any_lane(by_noise)):
            share = _hitting_share(start, abs(end), spread, draws.words(v, b))
            stray = -(share * (end - start) + start) * sqrt(v.c[LENGTH_ROW] / spread)
            consider(by_noise, _BY_NOISE + share, b.real, share, stray)
    rank, first, share, stray = (held.get() for held in best)
    return rank, first, share, stray


def _hitting_share(a: Real, b: Real, spread: Real, words: tuple[Word, ...]) -> Real:
    """When a bridge from a to ±b first reaches 0: u / (1 + u), for an inverse Gaussian u.

    That is drawn by Michael, Schucany and Haas's method, in a form that allows b = 0.
    """
    normal = box_muller(*words[:2])[0].widened
    half = 0.5 * normal * normal * spread / a
    root = b + half + sqrt(half * (b + b + half))
    share = where(
        uniform(words[2]) * (root + b) <= root, a / (a + root), a * root / (a * root + b * b)
    )
    return where(share > 0.0, share, 0.0)  # a = 0 gives NaN


def go_on(scene: Scene, v: Vector) -> None:
    """After a kept piece, take the rest of the step as the piece. Else go back to its start."""
    plan, memo, c, is_kept = scene.plan, v.memo, v.c, v.memo[IS_KEPT] > 0.0
    for i in each(plan.moved_count):
        row = plan.moved[i]
        v.x[row] = where(is_kept, v.x[row], c[plan.first_row + plan.variates + i])
    for word in each(plan.words):
        memo[word + REST] = rest = memo[word + REST] - where(is_kept, c[word + NOISE_ROW], 0.0)
        c[word + NOISE_ROW] = where(is_kept, rest, c[word + NOISE_ROW])
    c[LENGTH_ROW] = where(is_kept, memo[STEP_END] - c[END_ROW], c[LENGTH_ROW])
    c[END_ROW] = where(is_kept, memo[STEP_END], c[END_ROW])
    memo[AIM] = where(is_kept, -1.0, memo[AIM])


def cut(scene: Scene, v: Vector, draws: Draws) -> None:
    """Shorten the piece to its SHARE. The answer to NORMAL steers a lane that IS_SURE."""
    plan, c, share, length = scene.plan, v.c, v.memo[SHARE], v.c[LENGTH_ROW]
    deviation, increments = (
        sqrt(share * (1.0 - share) * length) * scene.block.bridge,
        plan.increments,
    )
    along, square = Running(0.0), Running(0.0)
    for k in each(increments):
        normal = box_muller(*draws.words(v, plan.boundaries_count + k)[:2])[0].widened
        c[k + NOISE_ROW] = share * c[k + NOISE_ROW] + (deviation * normal).rounded
        along.set(v.out[k] * (deviation * normal) + along.get())
        square.set(v.out[k] * v.out[k] + square.get())
    steer = v.memo[STRAY] / sqrt(square.get()) - along.get() / square.get()
    is_steered = (v.memo[IS_SURE] > 0.0) & (abs(steer) < math.inf)
    for k in each(increments):
        c[k + NOISE_ROW] = c[k + NOISE_ROW] + where(is_steered, steer * v.out[k], 0.0)
    for word in each(plan.words - increments):
        # A share of an area with time would act as a speed, which a bounce does not turn round.
        kept = where(word.real < plan.time_areas.real, 0.0, share)
        c[increments + word + NOISE_ROW] = kept * c[increments + word + NOISE_ROW]
    for i in each(plan.variates):
        words = draws.words(v, plan.boundaries_count + increments + i)
        c[plan.first_row + i] = exponential(words[0]).widened * scene.block.bridge
    start = v.x[scene.block.variables]
    c[LENGTH_ROW] = length = (share * length).rounded
    c[END_ROW] = where((share < 1.0) & (start + length < c[END_ROW]), start + length, c[END_ROW])
