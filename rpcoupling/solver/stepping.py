"""The batch loop: take blocks of paths through a window of steps, for any model and scheme."""

from typing import Any, NamedTuple

from numba.cpython.unsafe.numbers import trailing_zeros

from rpcoupling.arguments import Floats, Integers
from rpcoupling.jit.blocks import LANES, gather, items_from, rows_from, scatter
from rpcoupling.jit.cache import call, inlined, lean_kernel
from rpcoupling.jit.lanes import Index, Rows
from rpcoupling.jit.tracing import lanewise
from rpcoupling.jit.vectors import Mask, Real
from rpcoupling.noise.sampler import sample
from rpcoupling.noise.variates import Sampler
from rpcoupling.solver.moves import Frame, flow, jump
from symbolic.codegen.program import END_ROW, LENGTH_ROW, NOISE_ROW, PER_PATH, PER_STEP


class Stepper(NamedTuple):
    """A compiled step, and the scratch rows that one thread needs to take it."""

    model: int
    rescue: int
    #: A count of moves. Then for each: its part, whether it flows, a count of targets, and those.
    moves: Integers
    #: What to add to a part's number to skip the functions of the state; 0 if that cannot be.
    shortcut: int
    state_rows: int
    constant_rows: int
    parameter_row: int
    tolerance: float
    may_jump: int
    block: Floats
    spare: Floats
    variates: Floats


class Window(NamedTuple):
    """Consecutive steps: the first one's number, their times, and each one's place in `saved`."""

    first_step: int
    times: Floats
    slots: Integers


class Batch(NamedTuple):
    """Consecutive paths. Arrays of floats are (paths, slots, values)."""

    key: int
    first_path: int
    state: Floats
    parameters: Floats
    driver: Floats
    saved: Floats
    #: For each path: the cause of its failure, or 0, and the step at which it came.
    causes: Integers
    failed_steps: Integers


@lean_kernel
def advance(
    stepper: Stepper, sampler: Sampler, batch: Batch, window: Window, done: int, budget: int
) -> int:
    """Go on from `done` block-steps until `budget` attempts are spent. Gives the new `done`."""
    steps, paths, times = len(window.slots), len(batch.state), items_from(window.times, 0)
    x, variates = rows_from(stepper.block, 0), rows_from(stepper.variates, 0)
    c = rows_from(x, stepper.state_rows)
    while budget > 0 and done // steps * LANES < paths:
        first, offset = done // steps * LANES, done % steps
        path, lanes = batch.first_path + first, paths - first if paths - first < LANES else LANES
        causes = items_from(batch.causes, first)
        failed_steps = items_from(batch.failed_steps, first)
        gather(batch.state, first, 0, lanes, x)
        gather(batch.parameters, first, 0, lanes, rows_from(c, stepper.parameter_row))
        call(stepper.model, lanes, PER_PATH, x, c, c)
        alive = _has_state(lanes, x) & ~(-2 << (lanes - 1))  # lanes past the last path are idle
        follows = is_primed = False
        while budget > 0 and offset < steps:
            step, start, end = window.first_step + offset, times[offset], times[offset + 1]
            _set_times(lanes, x, c, stepper.state_rows - 1, start, end)
            sample(sampler, lanes, variates, c, batch.key, path, step, end - start, follows)
            if batch.driver.shape[2]:
                gather(batch.driver, first, step, lanes, rows_from(c, NOISE_ROW))
            call(stepper.model, lanes, PER_STEP, x, c, c)
            survivors, attempts = _make_moves(stepper, lanes, alive, causes, is_primed)
            follows, is_primed = True, attempts == 1
            while alive != survivors:
                lane = trailing_zeros(alive ^ survivors)
                failed_steps[lane], alive = step, alive ^ (1 << lane)
            if window.slots[offset] >= 0:
                scatter(x, lanes, batch.saved, first, window.slots[offset])
            offset, done, budget = offset + 1, done + 1, budget - attempts
        scatter(x, lanes, batch.state, first, 0)
    return done


@lanewise
def _set_times(x: Rows, c: Rows, clock: Index, start: Real, end: Real) -> None:
    x[clock], c[LENGTH_ROW], c[END_ROW] = start, end - start, end


@lanewise
def _has_state(x: Rows) -> Mask:
    """A failed path's state is NaN, and no other's is."""
    return ~x[0].is_nan


@inlined
def _make_moves(
    stepper: Stepper, lanes: int, alive: int, causes: Any, is_primed: bool
) -> tuple[int, int]:
    """Take one step. Gives a bit for each lane that is still alive, and the attempts made.

    `is_primed` says that the model's last evaluation was at this very state.
    """
    x, spare = rows_from(stepper.block, 0), rows_from(stepper.spare, 0)
    rows = stepper.state_rows, stepper.constant_rows
    c, work = rows_from(x, rows[0]), rows_from(x, rows[0] + rows[1])
    move, attempts, tolerance = items_from(stepper.moves, 1), 1, stepper.tolerance
    for _ in range(stepper.moves[0]):
        part, flows, count = move[0], move[1], move[2]
        frame = Frame(stepper.model, part, count, items_from(move, 3), x, c, work)
        if flows:
            missed = alive & flow(frame, lanes, tolerance, part + stepper.shortcut * is_primed)
        else:
            missed = alive & jump(frame, lanes)
        if missed:
            attempts += call(
                stepper.rescue,
                frame,
                flows,
                missed,
                rows,
                spare,
                tolerance,
                stepper.may_jump,
                causes,
            )
            alive &= _has_state(lanes, x)
        move = items_from(frame.targets, count)
    return alive, attempts
