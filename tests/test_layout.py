"""Imports run one way."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# Each part of rpcoupling may import those before it.
LAYERS = [
    *("arguments", "parallel", "progress", "plotting", "models", "grid"),
    *(
        "jit",
        "roughpath",
        "noise",
        "kernel",
        "solver",
        "estimates",
        "studies",
        "",
        "cli",
        "__main__",
    ),
]


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                yield name if name in FILES else node.module


FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in ("symbolic", "rpcoupling")
    for file in (ROOT / package).rglob("*.py")
}
IMPORTS = {module: set(imported(file)) for module, file in FILES.items()}


def layer(module):
    package, part, *_ = *module.split("."), ""
    return LAYERS.index(part) if package == "rpcoupling" else -1


def test_symbolic_knows_neither_numba_nor_rpcoupling():
    used = {n.split(".")[0] for m, names in IMPORTS.items() if layer(m) < 0 for n in names}
    assert "sympy" in used
    assert not used & {"numba", "llvmlite", "rpcoupling"}


def test_no_layer_imports_a_later_one():
    assert [(m, n) for m, names in IMPORTS.items() for n in names if layer(n) > layer(m)] == []


def test_there_is_no_cycle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= FILES.keys()


@pytest.mark.parametrize("module", ["rpcoupling.kernel.step", "symbolic.codegen.writer"])
def test_the_batch_loop_and_the_generator_know_no_scheme(module):
    schemes = {name for name in IMPORTS[module] if name.startswith("symbolic.schemes")}
    assert schemes <= {"symbolic.schemes.step"}
