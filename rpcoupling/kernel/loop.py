"""The batch loop: take blocks of paths through a run of steps, for any model and scheme."""

from rpcoupling.jit.memory import Doubles, Table
from rpcoupling.jit.routines import call_at, routine
from rpcoupling.jit.scalars import Counter, Index, as_long_as, each, when
from rpcoupling.jit.vectors import where
from rpcoupling.kernel.moves import Functions
from rpcoupling.kernel.records import Batch, Block, Timeline
from rpcoupling.noise.sampler import Sampler
from rpcoupling.noise.sheet import steps_that_fit
from symbolic.codegen.program import PER_PATH, PER_STATE

# Lanes past the last path repeat it up to a multiple of this, so that no vector holds rubbish.
_WIDEST = 16


@routine(width=1)
def advance(
    block: Block,
    batch: Batch,
    timeline: Timeline,
    sampler: Sampler,
    first_step: Index,
    last_step: Index,
    most_lanes: Index,
    done: Index,
    budget: Index,
) -> Index:
    """Go on from `done` block-steps until `budget` path-steps are spent. Gives the new `done`."""
    steps, done, block.budget[0] = last_step - first_step, Counter(done), budget
    for _ in as_long_as(lambda: (block.budget[0] > 0) & (done // steps * most_lanes < batch.count)):
        first, loaded_at = done // steps * most_lanes, first_step + done % steps
        step = Counter(loaded_at)
        lanes = (batch.count - first).at_most(most_lanes)
        _load(block, batch, sampler, first, lanes)
        for _ in as_long_as(lambda step=step: (block.budget[0] > 0) & (step < last_step)):  # type: ignore[misc]
            count = steps_that_fit(block.capacity, lanes, step).at_most(last_step - step)
            _lay_out_times(block, timeline, step, count)
            call_at(sampler.fill, sampler, lanes, step, count, step.equals(loaded_at).choose(1, 0))
            taken = call_at(block.take_steps, block, batch, sampler, lanes, step, count)
            block.budget[0] -= taken * (lanes + _WIDEST)
            step.set(step + taken)
            done.set(done + taken)
        _store(block, batch, lanes)
    return done


def _load(block: Block, batch: Batch, sampler: Sampler, first: Index, lanes: Index) -> None:
    parameters = block.c + block.parameter_row * block.stride
    for lane in each((lanes + (_WIDEST - 1)) & -_WIDEST):
        block.members[lane] = member = batch.members[first + lane.at_most(lanes - 1)]
        block.fates[lane], sampler.paths[lane] = batch.fates[member], batch.first_path + member
        _spread(batch.state + member * block.states, block.states, block.x + lane, block.stride)
        own = batch.parameters + member * batch.parameter_pitch
        _spread(own, batch.parameter_count, parameters + lane, block.stride)
    for first_lane in each(block.capacity, 64):
        alive = Counter(0)
        for lane in each((lanes - first_lane).at_most(64)):
            alive.set(alive | block.fates[first_lane + lane].equals(0).choose(1, 0) << lane)
        block.alive.put(first_lane, 64, alive)
    padded = (lanes + (_WIDEST - 1)) & -_WIDEST
    for part, functions in ((PER_PATH, Functions.KEPT), (PER_STATE, Functions.EXACT)):
        call_at(block.evaluate, part, functions, padded, block.x, block.c, block.c)


def _spread(values: Doubles, count: Index, rows: Doubles, stride: Index) -> None:
    for row in each(count):
        rows[row * stride] = values[row]


def _store(block: Block, batch: Batch, lanes: Index) -> None:
    for lane in each(lanes):
        member = block.members[lane]
        batch.fates[member] = block.fates[lane]
        for row in each(block.states):
            batch.state[member * block.states + row] = block.x[row * block.stride + lane]


@routine(width=1)
def _lay_out_times(block: Block, timeline: Timeline, first_step: Index, steps: Index) -> None:
    """The same times as `Grid.at`, to the bit."""
    inserted = Counter(_count_below(timeline.inserted_points, timeline.inserted_count, first_step))
    for i in each(steps + 1):
        point = first_step + i
        regular = ((point - inserted).real * timeline.spacing).rounded + timeline.start
        (block.times + i).write(where(point.real < timeline.steps.real, regular, timeline.end))
        with when(inserted < timeline.inserted_count, likely=False):  # noqa: SIM117
            with when(timeline.inserted_points[inserted].equals(point)):
                block.times[i] = timeline.inserted[inserted]
                inserted.set(inserted + 1)
    for i in each(steps):
        block.slots[i] = (timeline.saved_count < 0).choose(first_step + i + 1, -1)
    points, count = timeline.saved_points, timeline.saved_count
    first = _count_below(points, count, first_step + 1)
    for i in each(_count_below(points, count, first_step + steps + 1) - first):
        block.slots[points[first + i] - first_step - 1] = first + i


@routine(width=1)
def _count_below(increasing: Table, count: Index, bound: Index) -> Index:
    low, high = Counter(0), Counter(count)
    for _ in as_long_as(lambda: low < high):
        middle = (low + high) >> 1
        is_below = increasing[middle] < bound
        low.set(is_below.choose(middle + 1, low))
        high.set(is_below.choose(high, middle))
    return low
