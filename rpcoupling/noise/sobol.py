"""Fill a sheet from scrambled Sobol' points. Path i is point i, and the key picks the scrambling.

The first coordinates, which are the best spread, go to the Brownian bridge: each noise's sum over
all steps, then the sums over halves, quarters and so on. The other variates follow, each for every
step in turn. Coordinates beyond the table, and the series of a true area, are random.
"""

from rpcoupling.jit.lanes import Running
from rpcoupling.jit.memory import Singles, Table, WordTable
from rpcoupling.jit.routines import routine
from rpcoupling.jit.scalars import Counter, Index, as_long_as, each, each_bit, each_vector, when
from rpcoupling.jit.vectors import Bits, Single, Word
from rpcoupling.noise.bits import random_words
from rpcoupling.noise.directions import BITS, DIMENSIONS
from rpcoupling.noise.normals import exponential, normal_quantile
from rpcoupling.noise.sampler import Sampler, form_areas, number_cells
from rpcoupling.noise.sheet import WIDTH, Cells, cells_of

# Numbers for the generator that no variate has.
_SCRAMBLING, _BEYOND = 2**32 - 1, 2**31


class SobolSampler(Sampler):
    directions: WordTable
    #: The steps of the whole grid, and the levels of halves below it.
    all_steps: Index
    depth: Index
    #: Two rows for each noise on each level: its sums over the two halves of some node.
    sums: Singles
    #: The node that each level holds; and last, the bits in which the lanes' paths differ.
    nodes: Table

    def sum_of(self, level: Index | int, side: Index | int, noise: Index) -> Singles:
        return self.sums + ((self.dim * (level * 2 + side)) + noise) * self.stride


@routine(width=8)
def fill(
    sampler: SobolSampler, lanes: Index, first_step: Index, steps: Index, is_first: Index
) -> None:
    with when(is_first.differs(0)):
        _begin(sampler, lanes)
    spare = sampler.sum_of(0, 1, Index(0))
    for later in each(steps):
        step = first_step + later
        level, side = _descend(sampler, lanes, step)
        first_row = sampler.of_step(step, first_step, lanes)
        for i in each(sampler.drawn_count):
            number, row = sampler.drawn.row(i, 2)
            with when(number >= sampler.dim):
                _draw(sampler, lanes, _coordinate(sampler, number, step), spare)
            address = (number < sampler.dim).choose(sampler.sum_of(level, side, number), spare)
            for lane in each_vector(lanes):  # the next quad overwrites any excess
                values = (Singles.at_address(address.value) + lane).read(Single)
                Cells(first_row + lane, sampler.stride)[row] = values
        for i in each(sampler.bridges_count):
            number, row = sampler.bridges.row(i, 2)
            _draw_uniform(sampler, lanes, _coordinate(sampler, number, step), spare)
            for lane in each_vector(lanes):
                variate = exponential((spare + lane).read(Single).word)
                Cells(first_row + lane, sampler.stride)[row] = variate
    cells = cells_of(lanes, first_step, steps)
    number_cells(sampler, lanes, first_step >> 2, cells)
    form_areas(sampler, cells)


def _coordinate(sampler: SobolSampler, number: Index, step: Index) -> Index:
    """Of a variate that is no increment."""
    return (sampler.dim << sampler.depth) + (number - sampler.dim) * sampler.all_steps + step


def _begin(sampler: SobolSampler, lanes: Index) -> None:
    differing = Counter(0)
    for lane in each(lanes):
        differing.set(differing | sampler.paths[lane] ^ sampler.paths[0])
    sampler.nodes[BITS + 1] = differing & (2**BITS - 1)
    for level in each(sampler.depth + 1):
        sampler.nodes[level] = 0
    scale = sampler.all_steps.real.narrowed.sqrt()
    for noise in each(sampler.dim):
        whole = sampler.sum_of(0, 0, noise)
        _draw(sampler, lanes, noise, whole)
        for lane in each_vector(lanes):
            (whole + lane).write((whole + lane).read(Single) * scale)


def _descend(sampler: SobolSampler, lanes: Index, step: Index) -> tuple[Index, Index]:
    """Halve the grid down to `step`, and give the level and the side that hold its increments."""
    low, high = Counter(0), Counter(sampler.all_steps)
    node, level, side = Counter(1), Counter(0), Counter(0)
    for _ in as_long_as(lambda: high - low > 1):
        middle = (low + high) >> 1
        with when(sampler.nodes[level + 1].differs(node)):
            sampler.nodes[level + 1] = node
            _halve(sampler, lanes, node, level, side, middle - low, high - middle)
        side.set((step >= middle).choose(1, 0))
        low.set((step >= middle).choose(middle, low))
        high.set((step >= middle).choose(high, middle))
        node.set(node * 2 + side)
        level.set(level + 1)
    return Index(level), Index(side)


def _halve(
    sampler: SobolSampler,
    lanes: Index,
    node: Index,
    level: Index,
    side: Index,
    left_steps: Index,
    right_steps: Index,
) -> None:
    share = left_steps.real / (left_steps + right_steps).real
    deviation = (share * right_steps.real).narrowed.sqrt()
    for noise in each(sampler.dim):
        left, right = (sampler.sum_of(level + 1, half, noise) for half in range(2))
        _draw(sampler, lanes, node * sampler.dim + noise, left)
        for lane in each_vector(lanes):
            whole = (sampler.sum_of(level, side, noise) + lane).read(Single)
            part = whole * share.narrowed + (left + lane).read(Single) * deviation
            (left + lane).write(part)
            (right + lane).write(whole - part)


@routine(width=WIDTH)
def _draw(sampler: SobolSampler, lanes: Index, coordinate: Index, out: Singles) -> None:
    """One coordinate of each lane's point, as a standard normal."""
    _draw_uniform(sampler, lanes, coordinate, out)
    for lane in each_vector(lanes):
        (out + lane).write(normal_quantile((out + lane).read(Single).word))


def _draw_uniform(sampler: SobolSampler, lanes: Index, coordinate: Index, out: Singles) -> None:
    with when(coordinate < DIMENSIONS):
        _draw_digits(sampler, lanes, coordinate, out)
    with when(coordinate >= DIMENSIONS):
        _draw_beyond(sampler, lanes, coordinate, out)


@routine(width=16)
def _draw_digits(sampler: SobolSampler, lanes: Index, coordinate: Index, out: Singles) -> None:
    directions, differing = sampler.directions + coordinate * BITS, sampler.nodes[BITS + 1]
    shared, first = Running(Word.of(0)), sampler.paths[0] & (2**BITS - 1)
    for bit in each_bit(first ^ first & differing):
        shared.set(shared.get() ^ directions[bit])
    seeds = random_words(sampler.key.bits, Bits.of(0), coordinate.bits, Bits.of(_SCRAMBLING))
    for lane in each_vector(lanes):
        index, digits = (sampler.paths + lane).read(Bits).low_word, Running(shared.get())
        for bit in each_bit(differing):
            is_set = (index & (Index(1) << bit).bits.low_word).differs(0)
            digits.set(digits.get() ^ Word.ones_where(is_set) & directions[bit])
        (out + lane).write(_scrambled(digits.get(), seeds).reversed)


def _scrambled(digits: Word, seeds: tuple[Word, ...]) -> Word:
    """Owen's scrambling, by a hash in which each digit changes with the earlier ones alone.

    The hash is Laine and Karras's, with Vegdahl's constants. Adding a uniform word makes each point
    exactly uniform, whatever the rest does.
    """
    digits = ((digits ^ digits * 0x3D20ADEA) + seeds[0]) * (seeds[1] | 1)
    digits = digits ^ digits * 0x05526C56
    return digits ^ digits * 0x53A22864


@routine(width=8)
def _draw_beyond(sampler: SobolSampler, lanes: Index, coordinate: Index, out: Singles) -> None:
    number = ((coordinate >> 32) + _BEYOND).bits
    for lane in each_vector(lanes):
        path = (sampler.paths + lane).read(Bits)
        (out + lane).write(random_words(sampler.key.bits, path, coordinate.bits, number)[0])
