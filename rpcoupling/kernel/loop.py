"""The batch loop: take blocks of paths through a run of steps, for any model and scheme."""

from rpcoupling.jit.memory import Doubles, Table
from rpcoupling.jit.routines import call_at, routine
from rpcoupling.jit.scalars import Counter, Flag, Index, as_long_as, each, each_vector, when
from rpcoupling.jit.vectors import Bits, Real, where
from rpcoupling.kernel.moves import Functions
from rpcoupling.kernel.packing import save, store
from rpcoupling.kernel.records import CAUSES, STOPPED, Batch, Block, EventPlan, Timeline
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
        padded = _load(block, batch, sampler, first, lanes)
        with when(block.events.differs(0) & loaded_at.equals(0)):
            _lay_out_times(block, timeline, 0, 1)
            call_at(EventPlan(block.events.value).begin, block, batch, lanes)
            with when(_saves_start(timeline)):
                save(block, batch, lanes, Index(0))
        call_at(block.evaluate, PER_STATE, Functions.EXACT, padded, block.x, block.c, block.c)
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


def _load(block: Block, batch: Batch, sampler: Sampler, first: Index, lanes: Index) -> Index:
    """Gives the lanes that were filled."""
    parameters = block.c + block.parameter_row * block.stride
    for lane in each(padded := (lanes + (_WIDEST - 1)) & -_WIDEST):
        block.members[lane] = member = batch.members[first + lane.at_most(lanes - 1)]
        block.fates[lane], sampler.paths[lane] = batch.fates[member], batch.first_path + member
        _spread(
            batch.state + member * block.variables, block.variables, block.x + lane, block.stride
        )
        own = batch.parameters + member * batch.parameter_pitch
        _spread(own, batch.parameter_count, parameters + lane, block.stride)
    for first_lane in each(block.capacity, 64):
        alive = Counter(0)
        for lane in each((lanes - first_lane).at_most(64)):
            alive.set(alive | block.fates[first_lane + lane].equals(0).choose(1, 0) << lane)
        block.alive.put(first_lane, 64, alive)
        block.suspects.put(first_lane, 64, Index(0))
    call_at(block.evaluate, PER_PATH, Functions.KEPT, padded, block.x, block.c, block.c)
    return padded


def _saves_start(timeline: Timeline) -> Flag:
    earlier = _count_below(timeline.saved_points, timeline.saved_count, 1)
    return (timeline.saved_count < 0) | (earlier > 0)


def _spread(values: Doubles, count: Index, rows: Doubles, stride: Index) -> None:
    for row in each(count):
        rows[row * stride] = values[row]


def _store(block: Block, batch: Batch, lanes: Index) -> None:
    for lane in each(lanes):
        batch.fates[block.members[lane]] = block.fates[lane]
        with when(
            (block.fates[lane] % CAUSES).differs(STOPPED)
        ):  # else it was stored as it stopped
            store(block, batch, lane)


@routine(width=1)
def _lay_out_times(block: Block, timeline: Timeline, first_step: Index, steps: Index) -> None:
    """The same times as `Grid.at`, to the bit."""
    inserted = Counter(_count_below(timeline.inserted_points, timeline.inserted_count, first_step))
    _lay_out_regular(block, timeline, first_step, steps)
    for i in each((timeline.inserted_count > 0).choose(steps + 1, 0)):
        point = first_step + i
        (block.times + i).write(_regular_time(timeline, point.real, inserted.real))
        with when(inserted < timeline.inserted_count):  # noqa: SIM117
            with when(timeline.inserted_points[inserted].equals(point)):
                block.times[i] = timeline.inserted[inserted]
                inserted.set(inserted + 1)
    points, count = timeline.saved_points, timeline.saved_count
    first = _count_below(points, count, first_step + 1)
    for i in each(_count_below(points, count, first_step + steps + 1) - first):
        block.slots[points[first + i] - first_step - 1] = first + i


@routine(width=4)
def _lay_out_regular(block: Block, timeline: Timeline, first_step: Index, steps: Index) -> None:
    """As if no time were inserted, and all or none were saved."""
    none_saved = (timeline.saved_count < 0).choose(0, -1).bits
    for i in each_vector(steps + 1):
        points = Bits.counting() + (first_step + i).bits
        (block.times + i).write(_regular_time(timeline, points.value_as_real, 0.0))
        (block.slots + i).write((points + 1) | none_saved)


def _regular_time(timeline: Timeline, point: Real, inserted_before: Real | float) -> Real:
    time = ((point - inserted_before) * timeline.spacing).rounded + timeline.start
    return where(point < timeline.steps.real, time, timeline.end)


@routine(width=1)
def _count_below(increasing: Table, count: Index, bound: Index) -> Index:
    low, high = Counter(0), Counter(count)
    for _ in as_long_as(lambda: low < high):
        middle = (low + high) >> 1
        is_below = increasing[middle] < bound
        low.set(is_below.choose(middle + 1, low))
        high.set(is_below.choose(high, middle))
    return low
