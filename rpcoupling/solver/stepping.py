"""The batch loop: take blocks of paths through a window of steps, for any model and scheme."""

import math
from typing import NamedTuple

from rpcoupling.arguments import Floats, Integers
from rpcoupling.jit.cache import device, lean_kernel
from rpcoupling.jit.lanes import LANES, Index, Rows, gather, lanewise, rows_from, scatter
from rpcoupling.jit.loading import call_part
from rpcoupling.jit.vectors import Real
from rpcoupling.noise.sampler import Sampler, sample
from rpcoupling.solver.moves import flow, jump
from rpcoupling.solver.rescue import Block, cause_of_failure, redo
from symbolic.codegen.program import END_ROW, LENGTH_ROW, NOISE_ROW, PER_PATH, PER_STEP


class Stepper(NamedTuple):
    """A compiled step, and the scratch rows that one thread needs to take it."""

    model: int
    #: For each move: its part, whether it flows, how many targets it has, and then those.
    moves: Integers
    parameter_row: int
    tolerance: float
    may_slide: bool
    block: Block
    spare: Block
    control: Floats
    variates: Floats
    causes: Integers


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
    failures: Integers


@lean_kernel
def advance(
    stepper: Stepper, sampler: Sampler, batch: Batch, window: Window, done: int, budget: int
) -> int:
    """Go on from `done` block-steps until about `budget` moves are spent. Gives the new `done`."""
    steps, paths, clock = len(window.slots), len(batch.state), batch.state.shape[2]
    x, c = rows_from(stepper.block.x, 0), rows_from(stepper.block.c, 0)
    variates = rows_from(stepper.variates, 0)
    while budget > 0 and done // steps * LANES < paths:
        first, offset = done // steps * LANES, done % steps
        lanes = min(LANES, paths - first)
        gather(batch.state, first, 0, lanes, x)
        gather(batch.parameters, first, 0, lanes, rows_from(c, stepper.parameter_row))
        call_part(stepper.model, lanes, PER_PATH, x, c, c)
        alive = 0
        for lane in range(lanes):
            alive |= (batch.failures[first + lane, 0] == 0) << lane
        while budget > 0 and offset < steps:
            step, start, end = (
                window.first_step + offset,
                window.times[offset],
                window.times[offset + 1],
            )
            _set_times(lanes, x, c, clock, start, end)
            sample(
                sampler, lanes, variates, c, batch.key, batch.first_path + first, step, end - start
            )
            gather(batch.driver, first, step, lanes, rows_from(c, NOISE_ROW))
            call_part(stepper.model, lanes, PER_STEP, x, c, c)
            alive, spent = _make_moves(stepper, lanes, alive, batch.failures, first, step)
            if window.slots[offset] >= 0:
                scatter(x, lanes, batch.saved, first, window.slots[offset])
            offset, done, budget = offset + 1, done + 1, budget - spent
        scatter(x, lanes, batch.state, first, 0)
    return done


@lanewise
def _set_times(x: Rows, c: Rows, clock: Index, start: Real, end: Real) -> None:
    x[clock], c[LENGTH_ROW], c[END_ROW] = start, end - start, end


@device
def _make_moves(
    stepper: Stepper, lanes: int, alive: int, failures: Integers, first: int, step: int
) -> tuple[int, int]:
    """Take one step. Gives the lanes that are still alive, and the work that it took."""
    model, block, causes, spent = stepper.model, stepper.block, stepper.causes, 1
    x, c, work = rows_from(block.x, 0), rows_from(block.c, 0), rows_from(block.work, 0)
    for move in range(len(stepper.moves)):
        part, flows, count = stepper.moves[move, 0], stepper.moves[move, 1], stepper.moves[move, 2]
        targets = stepper.moves[move, 3:]
        if flows:
            missed = flow(model, lanes, part, x, c, work, targets, count, stepper.tolerance)
        else:
            missed = jump(model, lanes, part, x, c, work, targets, count)
        missed &= alive
        if not missed:
            continue
        if flows:
            spent += redo(
                model,
                missed,
                part,
                block,
                stepper.spare,
                targets,
                count,
                stepper.control,
                stepper.tolerance,
                stepper.may_slide,
                causes,
            )
        for lane in range(lanes):
            if not flows and missed >> lane & 1:
                causes[lane] = cause_of_failure(block.work, lane, count, False, True)
            if causes[lane]:
                failures[first + lane, 0], failures[first + lane, 1] = causes[lane], step
                causes[lane], alive = 0, alive & ~(1 << lane)
                for row in range(len(block.x)):
                    block.x[row, lane] = math.nan
    return alive, spent
