"""Put a program's functions together as one Python module, which people can read too."""

from collections.abc import Mapping, Sequence

import sympy as sp

from symbolic.codegen.graph import Helper
from symbolic.codegen.program import CompiledMove, Motion

_ACTIONS = {
    Motion.ADD: "add {0}",
    Motion.SET: "take {0} for the state",
    Motion.FLOW: "flow for time 1 along {0}",
    Motion.AFFINE_FLOW: "flow for time 1 along {0}, whose linear part is {1}",
    Motion.MIDPOINT: "add {0} at the midpoint, found with its derivative {1}",
}


def module_text(
    scheme: str,
    variables: Sequence[sp.Symbol],
    parameters: Sequence[sp.Symbol],
    moves: Sequence[CompiledMove],
    imported: Sequence[str],
    functions: Mapping[str, list[str]],
    helpers: Mapping[str, Helper],
) -> str:
    title = f"One step of the {scheme} scheme. Each value is a vector, with a lane for each path."
    lines = [f'"""{title}"""', ""]
    if imported:
        lines += [f"from rpcoupling.jit.functions import {', '.join(imported)}", ""]
    # Users' names appear in comments alone, and only as escaped by repr.
    lines += [f"# x{i} is {x.name!r}" for i, x in enumerate(variables)]
    lines += [f"# p{i} is {p.name!r}" for i, p in enumerate(parameters)]
    lines += ["#", "# The step, in order:"]
    for move in moves:
        moved = ", ".join("t" if i == len(variables) else f"x{i}" for i in move.targets)
        part, companion = (list(functions)[i] for i in (move.part, move.companion))
        lines.append(f"#   {_ACTIONS[move.motion].format(part, companion)}; out is for {moved}")
    for name, (_, arguments, body, _) in helpers.items():
        lines += ["", "", f"def {name}({', '.join(arguments)}):", *(f"    {line}" for line in body)]
    for name, body in functions.items():
        lines += ["", "", f"def {name}(x, c, out):", *(f"    {line}" for line in body)]
    return "\n".join([*lines, "", "", f"PARTS = {', '.join(functions)}", ""])
