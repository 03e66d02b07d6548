"""What the compiled routines are told: of a block of paths, of their batch, and of time."""

from rpcoupling.jit.lanes import Rows
from rpcoupling.jit.memory import Bitset, Doubles, Table
from rpcoupling.jit.routines import Record
from rpcoupling.jit.scalars import Index, each
from rpcoupling.jit.vectors import Real

#: Why a path failed. Its fate is 0, or the cause plus `CAUSES` times the step at which it came.
BLOW_UP, NOT_A_NUMBER, UNFINISHED, NO_ROOT, ENDLESS, NEGATIVE_RATE = range(1, 7)
#: No failure, but the path goes no further.
STOPPED = 7
CAUSES = 8

#: The columns of a move in `Block.moves`. Its targets follow.
MOTION, PART, COMPANION, COUNT, TARGETS = range(5)


class Block(Record):
    """A compiled step, and the scratch in which one thread takes it for a block of paths.

    Each quantity is a row, with a lane for each path.
    """

    #: Addresses of routines. The first two are the model's own.
    take_steps: Index
    evaluate: Index
    rescue: Index
    moves: Table
    #: The most lanes, and the distance between rows.
    capacity: Index
    stride: Index
    variables: Index
    constant_rows: Index
    parameter_row: Index
    first_kept_row: Index
    tolerance: Real
    may_jump: Index
    #: The variables and time. The rows of `c` follow those of `x` in memory.
    x: Doubles
    c: Doubles
    work: Doubles
    #: Rows in which the lanes that need care are packed side by side, and each one's own lane.
    spare: Doubles
    origins: Table
    #: For each lane: its path's place in the batch, and its fate.
    members: Table
    fates: Table
    alive: Bitset
    missed: Bitset
    #: The lanes in which an event may have happened in this step, or which failed in it.
    suspects: Bitset
    #: For the steps at hand: their times, and each one's place among the saved times, or -1.
    times: Doubles
    slots: Table
    #: One number: the path-steps that this call may still spend.
    budget: Table
    #: The address of an `EventPlan`, or 0; and whether this is the block in which it cuts steps.
    events: Index
    is_side: Index
    #: 1, or 0 if the noise has no Brownian bridge.
    bridge: Real
    #: Rows in which events keep track of each lane.
    memo: Doubles
    #: In the side block, each lane's lane in the main one.
    homes: Table

    def rows(self, data: Doubles, lane: Index | int) -> Rows:
        return Rows(data, lane, self.stride)

    def copy(self, source: Doubles, target: Doubles, rows: Index) -> None:
        """One lane's values."""
        for row in each(rows):
            target[row * self.stride] = source[row * self.stride]


class Batch(Record):
    """Consecutive paths. A pitch is the floats from one path to the next, or 0 if all share one."""

    first_path: Index
    #: The places of the paths that are to go on, and how many they are.
    members: Table
    count: Index
    state: Doubles
    parameters: Doubles
    parameter_count: Index
    parameter_pitch: Index
    #: As (paths, steps, words), if the noise is not drawn.
    driver: Doubles
    driver_words: Index
    driver_pitch: Index
    #: As (paths, times, states).
    saved: Doubles
    states: Index
    saved_pitch: Index
    fates: Table


class Timeline(Record):
    """A `Schedule`: regular times, others inserted among them, and the points that are saved."""

    start: Real
    spacing: Real
    end: Real
    steps: Index
    inserted: Doubles
    inserted_points: Table
    inserted_count: Index
    saved_points: Table
    #: -1 if all are saved.
    saved_count: Index


class EventPlan(Record):
    """A `CompiledEvents`, with its data, and what the routines that run it need."""

    #: The addresses of `begin` and `interrupt`, and of the side `Block`.
    begin: Index
    interrupt: Index
    side: Index
    key: Index
    first_part: Index
    #: The increments, the areas with time that follow them, and all the words of the noise.
    increments: Index
    time_areas: Index
    words: Index
    boundaries: Table
    boundaries_count: Index
    first_row: Index
    variates: Index
    moved: Table
    moved_count: Index
    #: For each `Mark`: its first four fields, then the start and the length of its knots. Their
    #: values follow them.
    marks: Table
    marks_count: Index
    knots: Doubles
    #: The firings so far, and then each one's path, event and time while there is room.
    log: Table
    log_room: Index
