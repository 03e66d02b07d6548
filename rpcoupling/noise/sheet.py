"""Where the noise of some paths and steps waits to be used, as float32 and for steps of length 1.

The generator gives four normals at once, which serve one variate on four steps in a row: a quad.
A cell is one path on one quad, and lanes run over cells. So with few paths they run along time.
Each variate has a row of four planes, one for each step of a quad, and a plane has every cell.
"""

import math
from collections.abc import Iterator

from rpcoupling.jit.memory import Singles, Table
from rpcoupling.jit.routines import Record
from rpcoupling.jit.scalars import Index, each, each_vector
from rpcoupling.jit.vectors import Real, Single, instruction
from symbolic.lie.lyndon import Word

QUAD = 4
WIDTH = 32


class Sheet(Record):
    values: Singles
    #: The distance between planes. It is above the most cells, by a part of a vector.
    stride: Index
    #: The number of the path in each of the `lanes` that share a step.
    paths: Table

    def plane(self, row: Index | int, plane: Index | int) -> Singles:
        return self.values + self.stride * (row * QUAD + plane)

    def of_step(self, step: Index, first_step: Index, lanes: Index) -> Singles:
        """The step's first row, on a sheet that was filled from `first_step` on."""
        return self.plane(0, step & 3) + ((step >> 2) - (first_step >> 2)) * lanes


class Cells:
    """A vector of cells on one plane. Indexing gives a variate's values there."""

    def __init__(self, first: Singles, stride: Index | int) -> None:
        self._first, self._row_length = first, stride * QUAD

    def __getitem__(self, row: Index | int) -> Single:
        return (self._first + row * self._row_length).read(Single)

    def __setitem__(self, row: Index | int, value: Single) -> None:
        (self._first + row * self._row_length).write(value)


def each_cells(sheet: Sheet, cells: Index) -> Iterator[Cells]:
    for plane in each(Index(QUAD)):
        for cell in each_vector(cells):
            yield Cells(sheet.plane(0, plane) + cell, sheet.stride)


def steps_that_fit(capacity: Index, lanes: Index, step: Index) -> Index:
    """From `step` on, in a sheet of so many cells."""
    return capacity // lanes * QUAD - (step & 3)


def cells_of(lanes: Index, first_step: Index, steps: Index) -> Index:
    return (((first_step + steps + 3) >> 2) - (first_step >> 2)) * lanes


def scale_of(word: Word, h: Real) -> Real:
    """What a sheet's value for `word` is multiplied by, on a step of length `h`."""
    root = instruction("sqrt", h)
    if len(word) == 1:
        return root
    return h if word[0] else (h * root * math.sqrt(1 / 12)).rounded
