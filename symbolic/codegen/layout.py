"""Where a program keeps its values: the rows of `x` and `c`, and the graph that reads them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from symbolic.codegen.graph import Graph, Node, Stage
from symbolic.codegen.listing import Slot, function_body
from symbolic.codegen.lowering import Lowering
from symbolic.codegen.program import (
    COIN_ROW,
    END_ROW,
    FIRST_MOVE,
    LENGTH_ROW,
    NOISE_ROW,
    CompiledMove,
    Motion,
)
from symbolic.codegen.timing import END
from symbolic.lie.lyndon import Word
from symbolic.model.record import Model
from symbolic.schemes.step import COIN, ZERO, Coordinate, H, Local

#: The values that one function of a program puts in `out`.
Part = tuple[Node, ...]


class LoweredMove(NamedTuple):
    motion: Motion
    targets: tuple[int, ...]
    #: The direction, and then its companion if it has one.
    parts: tuple[Part, ...]

    def compiled(self, all_parts: Sequence[Part]) -> CompiledMove:
        part, companion = (FIRST_MOVE + all_parts.index(self.parts[i]) for i in (0, -1))
        return CompiledMove(self.motion, part, companion, self.targets)


class Layout:
    def __init__(self, model: Model, variables: Sequence[sp.Symbol], words: Sequence[Word]) -> None:
        self.graph, self.variables, self.words = Graph(), variables, words
        self._slots: dict[Node, Slot] = {}
        #: The node that each symbol stands for.
        self.inputs: dict[sp.Symbol, Node] = {ZERO: self.graph.literal(0.0)}
        #: The rows of `c` that are taken so far.
        self.rows = NOISE_ROW
        self.read(H, "h", f"c[{LENGTH_ROW}]", Stage.STEP)
        self.read(COIN, "coin", f"c[{COIN_ROW}]", Stage.STEP)
        for symbol in (Coordinate.of(*word) for word in words):
            self.give_row(symbol, "WAL"[min(len(symbol.word), 3) - 1] + symbol.name, Stage.STEP)
        for i, parameter in enumerate(model.parameters):
            self.give_row(parameter, f"p{i}", Stage.PATH)
        #: The node of each row of `x`.
        self.x = [self.read(variable, f"x{i}", f"x[{i}]") for i, variable in enumerate(variables)]
        if model.clock is not None:
            # Rounding must not carry time past the step's end, where a field may be undefined.
            self.x.append(self.read(model.clock, "t", f"x[{len(variables)}]"))
            end = self.read(END, "t_end", f"c[{END_ROW}]", Stage.STEP)
            self.inputs[model.clock] = self.graph.apply("minimum", self.x[-1], end)

    def read(self, symbol: sp.Symbol, name: str, address: str, stage: Stage = Stage.STATE) -> Node:
        """Let `symbol` stand for what is at `address`."""
        node = self.inputs[symbol] = self.graph.input(name, stage)
        self._slots[node] = Slot(name, address)
        return node

    def give_row(self, symbol: sp.Symbol, name: str, stage: Stage = Stage.STATE) -> None:
        """Let `symbol` stand for a new row of `c`, which the kernel fills."""
        self.read(symbol, name, f"c[{self.rows}]", stage)
        self.rows += 1

    def lowering(self, definitions: Mapping[Local, sp.Expr]) -> Lowering:
        lower = Lowering(self.graph, self.inputs)
        for name, expression in definitions.items():
            lower.define(name, expression)
        return lower

    def filling(self, nodes: Sequence[Node]) -> list[str]:
        """Lines that put `nodes` in new rows of `c`, from which later functions read them."""
        rows = {node: row for row, node in enumerate(dict.fromkeys(nodes), start=self.rows)}
        body = function_body([(f"c[{row}]", node) for node, row in rows.items()], self._slots)
        self._slots |= {node: Slot(f"c{row}", f"c[{row}]") for node, row in rows.items()}
        self.rows += len(rows)
        return body

    def bodies(self, parts: Mapping[str, Part]) -> dict[str, list[str]]:
        return {
            name: function_body([(f"out[{i}]", node) for i, node in enumerate(part)], self._slots)
            for name, part in parts.items()
        }
