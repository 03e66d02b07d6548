"""Write the `Program` of a scheme's step."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.codegen.affine import linear_part
from symbolic.codegen.graph import Graph, Node, Stage, reachable
from symbolic.codegen.listing import Slot, called_names, function_body
from symbolic.codegen.lowering import Lowering
from symbolic.codegen.program import (
    COIN_ROW,
    END_ROW,
    FIRST_MOVE,
    LENGTH_ROW,
    NOISE_ROW,
    CompiledMove,
    Motion,
    Program,
)
from symbolic.codegen.size import check_before_deriving, require_few_unknowns, require_small
from symbolic.errors import ModelError
from symbolic.model.record import Model
from symbolic.reading.expressions import size_and_depth, subexpressions
from symbolic.reading.functions import JUMPS, check_supported
from symbolic.schemes.step import (
    COIN,
    ZERO,
    Assignment,
    Coordinate,
    H,
    ImplicitMove,
    Local,
    Move,
    Scheme,
)

_MOST_NODES_TO_COLLECT = 400_000

_ACTIONS = {
    Motion.ADD: "add {0}",
    Motion.SET: "take {0} for the state",
    Motion.FLOW: "flow for time 1 along {0}",
    Motion.AFFINE_FLOW: "flow for time 1 along {0}, whose linear part is {1}",
    Motion.MIDPOINT: "add {0} at the midpoint, found with its derivative {1}",
}


def generate(model: Model, scheme: Scheme, level: int) -> Program:
    if model.events:
        raise ModelError("Kernels cannot run events yet.")
    check_supported(model.written_entries())
    check_before_deriving(model, scheme, level)
    try:
        moves = [move for move in scheme.step(model, level) if move.direction]
        return _Writer(model, moves).program(scheme.name)
    except RecursionError:
        raise ModelError(
            "The model's derivatives are nested too deeply for SymPy. Flatten its expressions, "
            "or use scheme='euler' on an Itô model, which takes no derivative."
        ) from None


class _LoweredMove(NamedTuple):
    motion: Motion
    targets: tuple[int, ...]
    #: The direction, and then its companion if it has one.
    parts: tuple[tuple[Node, ...], ...]

    def compiled(self, all_parts: Sequence[tuple[Node, ...]]) -> CompiledMove:
        part, companion = (FIRST_MOVE + all_parts.index(self.parts[i]) for i in (0, -1))
        return CompiledMove(self.motion, part, companion, self.targets)


class _Writer:
    def __init__(self, model: Model, moves: Sequence[Move]) -> None:
        self._model, self._moves, self._graph = model, moves, Graph()
        expressions = [e for m in moves for e in {**m.direction.rates, **m.definitions}.values()]
        self._atoms = set(subexpressions(*expressions))
        words = {atom.word for atom in self._atoms if isinstance(atom, Coordinate) and atom != H}
        self._words = tuple(sorted(words, key=lambda word: (len(word), word)))
        self._slots: dict[Node, Slot] = {}
        self._variables: list[Node] = []  # the node of each row of x
        self._inputs = self._declare_inputs()
        self._rows = NOISE_ROW + len(words) + len(model.parameters)

    def program(self, scheme: str) -> Program:
        lowered = [self._lower(move) for move in self._moves]
        parts = list(dict.fromkeys(part for step in lowered for part in step.parts))
        nodes = reachable(node for part in parts for node in part)
        require_small(len(nodes))
        functions, first_kept = self._preparations(nodes, parts), self._rows
        moves = [step.compiled(parts) for step in lowered]
        is_one_flow = [move.motion for move in moves] in ([Motion.FLOW], [Motion.MIDPOINT])
        functions["per_state"] = self._filling(_kept_calls(parts[0]) if is_one_flow else [])
        for number, part in enumerate(parts, start=1):
            stores = [(f"out[{i}]", node) for i, node in enumerate(part)]
            functions[f"move_{number}"] = function_body(stores, self._slots)
        return Program(
            scheme=scheme,
            source=self._text(
                f"One step of the {scheme} scheme", moves, called_names(nodes), functions
            ),
            moves=tuple(moves),
            words=self._words,
            tosses_coin=COIN in self._atoms,
            states=len(self._model.state),
            noises=self._model.noises,
            parameters=len(self._model.parameters),
            is_timed=self._model.clock is not None,
            constant_rows=self._rows,
            first_kept_row=first_kept,
            operations=len(nodes),
            calls=sum(_is_call(node) and node.stage > Stage.PATH for node in nodes),
            jumps=any(isinstance(atom, JUMPS) for atom in self._atoms),
        )

    def _input(self, name: str, address: str, stage: Stage) -> Node:
        node = self._graph.input(name, stage)
        self._slots[node] = Slot(name, address)
        return node

    def _declare_inputs(self) -> dict[sp.Symbol, Node]:
        model, read = self._model, self._input
        inputs = {H: read("h", f"c[{LENGTH_ROW}]", Stage.STEP)}
        inputs[ZERO] = self._graph.literal(0.0)
        inputs[COIN] = read("coin", f"c[{COIN_ROW}]", Stage.STEP)
        for row, word in enumerate(self._words, start=NOISE_ROW):
            symbol = Coordinate.of(*word)
            inputs[symbol] = read(
                "WAL"[min(len(word), 3) - 1] + symbol.name, f"c[{row}]", Stage.STEP
            )
        for i, parameter in enumerate(model.parameters):
            inputs[parameter] = read(f"p{i}", f"c[{NOISE_ROW + len(self._words) + i}]", Stage.PATH)
        for i, variable in enumerate(model.state):
            inputs[variable] = read(f"x{i}", f"x[{i}]", Stage.STATE)
            self._variables.append(inputs[variable])
        if model.clock is not None:
            # Rounding must not carry time past the step's end, where a field may be undefined.
            now = read("t", f"x[{len(model.state)}]", Stage.STATE)
            end = read("t_end", f"c[{END_ROW}]", Stage.STEP)
            inputs[model.clock] = self._graph.apply("minimum", now, end)
            self._variables.append(now)
        return inputs

    def _lower(self, move: Move) -> _LoweredMove:
        variables = [*self._model.state, self._model.clock]
        targets = tuple(variables.index(variable) for variable in move.direction.rates)
        direction = self._direction(move)
        if isinstance(move, Assignment):
            return _LoweredMove(Motion.SET, targets, (direction,))
        if not (move.flows and (move.definitions or move.direction.varies_along(move.direction))):
            return _LoweredMove(Motion.ADD, targets, (direction,))
        if isinstance(move, ImplicitMove):
            return _LoweredMove(Motion.MIDPOINT, targets, (direction, self._derivative(move)))
        moved = [self._variables[target] for target in targets]
        if (linear := linear_part(self._graph, direction, moved)) is not None:
            return _LoweredMove(Motion.AFFINE_FLOW, targets, (direction, linear))
        return _LoweredMove(Motion.FLOW, targets, (direction,))

    def _derivative(self, move: Move) -> tuple[Node, ...]:
        """Along a tangent that is an input. Time's own equation needs no derivative to solve."""
        rates, count = move.direction.rates, len(move.direction.rates)
        require_few_unknowns(count)
        tangents = {x: Local(f"tangent_{i}", real=True) for i, x in enumerate(rates)}
        for i, tangent in enumerate(tangents.values()):
            self._inputs[tangent] = self._input(f"u{i}", f"out[{count + i}]", Stage.STATE)
        tangents.pop(self._model.clock, None)
        derive, definitions = Derivation(tangents), dict(move.definitions)
        for name, value in move.definitions.items():
            if (rate := derive(value)) != 0:
                tangents[name] = Local(f"tangent_of_{name}", real=True)
                definitions[tangents[name]] = rate
        lower = self._lowering(definitions)
        return tuple(lower(derive(rate)) for rate in rates.values())

    def _lowering(self, definitions: Mapping[Local, sp.Expr]) -> Lowering:
        lower = Lowering(self._graph, self._inputs)
        for name, expression in definitions.items():
            lower.define(name, expression)
        return lower

    def _direction(self, move: Move) -> tuple[Node, ...]:
        """The direction as written, or with like terms collected if that saves much."""
        lower, rates = self._lowering(move.definitions), list(move.direction.rates.values())
        plain = tuple(map(lower, rates))
        if size_and_depth(sp.Tuple(*rates))[0] > _MOST_NODES_TO_COLLECT:
            return plain
        collected = tuple(map(lower.collected, rates))
        evaluations = 5 if move.flows else 1
        saves_much = _cost(collected, evaluations) + 16 < 0.75 * _cost(plain, evaluations)
        return collected if saves_much else plain

    def _preparations(
        self, nodes: Sequence[Node], directions: Sequence[Sequence[Node]]
    ) -> dict[str, list[str]]:
        """Give a row of `c` to each slow value that a faster one uses, and write what fills it."""
        used = [node for direction in directions for node in direction]
        used += [o for node in nodes for o in node.operands if o.stage < node.stage]
        return {
            name: self._filling([node for node in used if node.stage == stage and node.operands])
            for name, stage in (("per_path", Stage.PATH), ("per_step", Stage.STEP))
        }

    def _filling(self, nodes: Sequence[Node]) -> list[str]:
        """Lines that put `nodes` in new rows of `c`, from which later functions read them."""
        rows = {node: row for row, node in enumerate(dict.fromkeys(nodes), start=self._rows)}
        body = function_body([(f"c[{row}]", node) for node, row in rows.items()], self._slots)
        self._slots |= {node: Slot(f"c{row}", f"c[{row}]") for node, row in rows.items()}
        self._rows += len(rows)
        return body

    def _text(
        self,
        title: str,
        moves: Sequence[CompiledMove],
        names: Sequence[str],
        functions: Mapping[str, list[str]],
    ) -> str:
        model = self._model
        lines = [f'"""{title}. Each value is a vector, with a lane for each path."""', ""]
        if names:
            lines += [f"from rpcoupling.jit.functions import {', '.join(names)}", ""]
        # Users' names appear in comments alone, and only as escaped by repr.
        lines += [f"# x{i} is {x.name!r}" for i, x in enumerate(model.state)]
        lines += [f"# p{i} is {p.name!r}" for i, p in enumerate(model.parameters)]
        lines += ["#", "# The step, in order:"]
        for move in moves:
            moved = ", ".join("t" if i == len(model.state) else f"x{i}" for i in move.targets)
            part, companion = (list(functions)[i] for i in (move.part, move.companion))
            lines.append(f"#   {_ACTIONS[move.motion].format(part, companion)}; out is for {moved}")
        for name, body in functions.items():
            lines += ["", "", f"def {name}(x, c, out):", *(f"    {line}" for line in body)]
        return "\n".join([*lines, "", "", f"PARTS = {', '.join(functions)}", ""])


def _kept_calls(direction: Sequence[Node]) -> list[Node]:
    """The outermost calls that change with the state, and not with the noise or with time."""
    noisy: set[Node] = set()
    for node in reachable(direction):
        if node.stage == Stage.STEP or not noisy.isdisjoint(node.operands):
            noisy.add(node)

    def is_kept(node: Node) -> bool:
        return _is_call(node) and node.stage == Stage.STATE and node not in noisy

    return list(filter(is_kept, reachable(direction, lambda node: not is_kept(node))))


def _is_call(node: Node) -> bool:
    return bool(node.operands) and node.label.isidentifier()


def _cost(roots: Sequence[Node], evaluations: int) -> float:
    """Operations for each evaluation, when those on the noise alone are done once a step."""
    weights = {Stage.STATE: 1, Stage.STEP: 1 / evaluations}
    return sum(weights.get(node.stage, 0) for node in reachable(roots) if node.operands)
