"""Lower the formulas of events."""

from collections.abc import Sequence
from itertools import chain

from symbolic.codegen.events.bridge import END, LENGTH, NOW, before
from symbolic.codegen.events.stage import EventStage
from symbolic.codegen.layout import Layout, LoweredMove, Part
from symbolic.codegen.program import END_ROW, LENGTH_ROW, CompiledEvents, Motion


def lower_events(
    stage: EventStage, layout: Layout, moves: Sequence[LoweredMove], first_part: int
) -> tuple[dict[str, Part], list[LoweredMove], CompiledEvents]:
    """The parts by name, and what moves follow the scheme's.

    Every input counts as changing with the state, so that none of this is hoisted into each step.
    """
    formulas = stage.formulas([word[0] for word in layout.words if len(word) == 1])
    variables, variates, first_row = stage.variables, stage.bridges.variates, layout.rows
    targets, time = tuple(map(variables.index, stage.after_step)), len(variables)
    moved = tuple(sorted({*targets, time, *chain(*(move.targets for move in moves))}))
    layout.read(NOW, "t", f"x[{time}]")
    layout.read(LENGTH, "length", f"c[{LENGTH_ROW}]")
    layout.read(END, "end", f"c[{END_ROW}]")
    for i, symbol in enumerate(stage.inputs):
        layout.read(symbol, f"given{i}", f"out[{time + 1 + i}]")
    for i, symbol in enumerate(variates):
        layout.give_row(symbol, f"E{i}")
    layout.inputs |= {before(symbol): layout.inputs[symbol] for symbol in variables}
    for row in moved:
        layout.give_row(before([*variables, NOW][row]), f"before{row}")
    lower = layout.lowering(stage.bridges.definitions)
    parts = {q.name.lower(): tuple(map(lower, values)) for q, values in formulas.items()}
    later = []
    if targets:
        parts["confine"] = tuple(map(lower, stage.after_step.values()))
        later.append(LoweredMove(Motion.SET, targets, (parts["confine"],)))
    fields = (stage.flowing.drift, *stage.flowing.columns)
    compiled = CompiledEvents(
        first_part=first_part,
        out_rows=max(time + 1 + len(stage.inputs), *map(len, parts.values())),
        margins=len(parts["margins"]),
        boundaries=tuple((b.side.is_strict, stage.is_clock(b)) for b in stage.boundaries),
        first_row=first_row,
        variates=len(variates),
        moved=moved,
        spoils_kept=any(not field.symbols.isdisjoint(stage.after_step) for field in fields),
        stops=stage.stops(),
        events=tuple(stage.compiled()),
        marks=stage.marks(),
    )
    return parts, later, compiled
