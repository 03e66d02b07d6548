"""Write the `Program` of a scheme's step."""

from collections.abc import Mapping, Sequence
from itertools import chain

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.codegen.affine import linear_part
from symbolic.codegen.data import LOOKUPS, Start
from symbolic.codegen.events.parts import lower_events
from symbolic.codegen.events.stage import EventStage
from symbolic.codegen.graph import Helper, Node, Stage, reachable
from symbolic.codegen.kept import is_call, kept_calls
from symbolic.codegen.layout import Layout, LoweredMove, Part
from symbolic.codegen.listing import called_names
from symbolic.codegen.program import FIRST_MOVE, Motion, Program
from symbolic.codegen.size import check_before_deriving, require_few_unknowns, require_small
from symbolic.codegen.tangents import with_tangents_held
from symbolic.codegen.text import module_text
from symbolic.codegen.timing import with_tables_held
from symbolic.errors import ModelError
from symbolic.fields import Field
from symbolic.model.record import Model
from symbolic.reading.functions import JUMPS, check_supported
from symbolic.reading.trees import size_and_depth, subexpressions
from symbolic.schemes.step import COIN, Assignment, Coordinate, H, ImplicitMove, Local, Move, Scheme

_MOST_NODES_TO_COLLECT = 400_000


def generate(model: Model, scheme: Scheme, level: int) -> Program:
    check_supported(model.written_entries())
    check_before_deriving(model, scheme, level)
    try:
        stage = EventStage(model) if model.events else None
        flowing = model if stage is None else stage.flowing
        moves = [move for move in scheme.step(flowing, level) if move.direction]
        if model.has_tables:
            moves = with_tangents_held(flowing, moves)
        if model.has_tables and flowing.clock is not None:
            moves = with_tables_held(flowing, moves, keeps_clock=stage is not None)
        return _Writer(flowing, moves, stage).program(scheme.name, len(model.state))
    except RecursionError:
        raise ModelError(
            "The model's derivatives are nested too deeply for SymPy. Flatten its expressions, "
            "or use scheme='euler' on an Itô model, which takes no derivative."
        ) from None


class _Writer:
    def __init__(self, model: Model, moves: Sequence[Move], stage: EventStage | None) -> None:
        if stage and not moves:  # a step begins in its first move
            moves = [Assignment(Field({model.state[0]: model.state[0]}), flows=False)]
        self._model, self._moves, self._stage = model, moves, stage
        expressions = [e for m in moves for e in {**m.direction.rates, **m.definitions}.values()]
        self._atoms = set(subexpressions(*expressions))
        words = {atom.word for atom in self._atoms if isinstance(atom, Coordinate) and atom != H}
        ordered = sorted(words, key=lambda word: (len(word), word))
        self._layout = Layout(model, stage.variables if stage else model.state, ordered)
        for start in sorted((atom for atom in self._atoms if isinstance(atom, Start)), key=str):
            self._layout.read(start, f"start{start.name}", f"x[{start.name}]", Stage.STEP)

    def program(self, scheme: str, states: int) -> Program:
        model, layout, lowered = self._model, self._layout, list(map(self._lower, self._moves))
        keeps = [move.motion for move in lowered] in ([Motion.FLOW], [Motion.MIDPOINT])
        parts = list(dict.fromkeys(part for move in lowered for part in move.parts))
        of_events: dict[str, Part] = {}
        events = None
        if self._stage:
            of_events, later, events = lower_events(
                self._stage, layout, lowered, FIRST_MOVE + len(parts)
            )
            lowered += later
        every_part = [*parts, *of_events.values()]
        every_node, nodes = reachable(chain(*every_part)), reachable(chain(*parts))
        require_small(len(every_node))
        functions = self._preparations(every_node, every_part)
        # Events are written first, since they must not read the functions that a flow keeps.
        last, first_kept = layout.bodies(of_events), layout.rows
        functions["per_state"] = layout.filling(kept_calls(parts[0]) if keeps else [])
        functions |= layout.bodies({f"move_{i}": part for i, part in enumerate(parts, 1)}) | last
        moves = tuple(move.compiled(every_part) for move in lowered)
        helpers = layout.graph.helpers
        called = called_names([*every_node, *chain(*(h.nodes for h in helpers.values()))])
        return Program(
            scheme=scheme,
            source=module_text(
                scheme, layout.variables, model.parameters, moves, called, functions, helpers
            ),
            moves=moves,
            words=tuple(layout.words),
            tosses_coin=COIN in self._atoms,
            states=states,
            variables=len(layout.variables),
            noises=model.noises,
            parameters=len(model.parameters),
            is_timed=model.clock is not None or events is not None,
            constant_rows=layout.rows,
            first_kept_row=first_kept,
            operations=_operations(nodes, helpers),
            calls=sum(_is_costly(node) for node in nodes),
            jumps=any(isinstance(atom, JUMPS) for atom in self._atoms),
            events=events,
            data=tuple(i for i, p in enumerate(model.parameters) if p in model.data),
        )

    def _lower(self, move: Move) -> LoweredMove:
        layout, (plain, collected) = self._layout, self._directions(move)
        evaluations = 5 if move.flows else 1
        saves_much = _cost(collected, evaluations) + 16 < 0.75 * _cost(plain, evaluations)
        direction = collected if saves_much else plain
        targets = tuple(map([*layout.variables, self._model.clock].index, move.direction.rates))
        if isinstance(move, Assignment):
            return LoweredMove(Motion.SET, targets, (direction,))
        if not (move.flows and (move.definitions or move.direction.varies_along(move.direction))):
            return LoweredMove(Motion.ADD, targets, (direction,))
        if isinstance(move, ImplicitMove):
            return LoweredMove(Motion.MIDPOINT, targets, (direction, self._derivative(move)))
        moved = [layout.x[target] for target in targets]
        if (linear := linear_part(layout.graph, direction, moved)) is not None:
            # The series repeats the linear part, which has no constant for a term to cancel.
            other = linear_part(layout.graph, collected, moved) or linear
            cheapest = min(linear, other, key=lambda part: _cost(part, evaluations))
            return LoweredMove(Motion.AFFINE_FLOW, targets, (direction, cheapest))
        return LoweredMove(Motion.FLOW, targets, (direction,))

    def _directions(self, move: Move) -> tuple[Part, Part]:
        """The direction as written, and with like terms collected."""
        lower, rates = self._layout.lowering(move.definitions), list(move.direction.rates.values())
        plain = tuple(map(lower, rates))
        is_small = size_and_depth(sp.Tuple(*rates))[0] <= _MOST_NODES_TO_COLLECT
        return plain, tuple(map(lower.collected, rates)) if is_small else plain

    def _derivative(self, move: Move) -> Part:
        """Along a tangent that is an input. Time's own equation needs no derivative to solve."""
        rates, count = move.direction.rates, len(move.direction.rates)
        require_few_unknowns(count)
        tangents = {x: Local(f"tangent_{i}", real=True) for i, x in enumerate(rates)}
        for i, tangent in enumerate(tangents.values()):
            self._layout.read(tangent, f"u{i}", f"out[{count + i}]")
        tangents.pop(self._model.clock, None)
        derive, definitions = Derivation(tangents), dict(move.definitions)
        for name, value in move.definitions.items():
            if (rate := derive(value)) != 0:
                tangents[name] = Local(f"tangent_of_{name}", real=True)
                definitions[tangents[name]] = rate
        lower = self._layout.lowering(definitions)
        return tuple(lower(derive(rate)) for rate in rates.values())

    def _preparations(
        self, nodes: Sequence[Node], directions: Sequence[Sequence[Node]]
    ) -> dict[str, list[str]]:
        """Give a row of `c` to each slow value that a faster one uses, and write what fills it."""
        used = [node for direction in directions for node in direction]
        used += [o for node in nodes for o in node.operands if o.stage < node.stage]
        return {
            name: self._layout.filling(
                [node for node in used if node.stage == stage and node.operands]
            )
            for name, stage in (("per_path", Stage.PATH), ("per_step", Stage.STEP))
        }


def _is_costly(node: Node) -> bool:
    """A lookup is long to wait for, and short to run. Wide vectors suit it, as they do sums."""
    return is_call(node) and node.stage > Stage.PATH and node.label not in LOOKUPS


def _operations(nodes: Sequence[Node], helpers: Mapping[str, Helper]) -> int:
    """A loop counts each of its terms. A lookup counts once, though it is written in pieces."""
    count = len(nodes)
    for node in nodes:
        if node.label == "total" and node.stage > Stage.PATH:
            term, arguments, _, inner = helpers[node.operands[0].label]
            count += term.length * max(len(inner) - len(arguments), 1)
        elif node.label == "piece":
            count -= 2 + len(node.operands)
    return count


def _cost(roots: Sequence[Node], evaluations: int) -> float:
    """Operations for each evaluation, when those on the noise alone are done once a step."""
    weights = {Stage.STATE: 1, Stage.STEP: 1 / evaluations}
    return sum(weights.get(node.stage, 0) for node in reachable(roots) if node.operands)
