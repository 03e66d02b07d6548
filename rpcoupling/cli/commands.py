"""What each command does. A docstring here is also its help."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import rpcoupling as rp
from rpcoupling.cli.files import figure_writer, paths_writer
from rpcoupling.cli.loading import load_model
from rpcoupling.cli.numbers import commas_explained, items, numbers
from rpcoupling.estimates.statistics import Moments, table
from symbolic.errors import ModelError


def list_models(options: Namespace) -> None:
    """List the built-in models."""
    for name, model in rp.models.BUILT_IN.items():
        print(f"{name:<10} {model.__doc__}")


def inspect(options: Namespace) -> None:
    """Show a model's equation and structure, or its brackets, BCH terms or kernel."""
    sde, parts = load_model(options.model), []
    if options.brackets:
        parts.append(sde.structure(options.depth).listing(latex=options.latex))
    if options.bch is not None:
        expansion = sde.bch(options.bch, options.depth)
        parts.append(expansion.latex() if options.latex else str(expansion))
    if options.source:
        parts.append(rp.source(sde, options.scheme, options.area).rstrip())
    if not parts:
        parts = [sde.latex()] if options.latex else [str(sde), str(sde.structure(options.depth))]
    print("\n\n".join(parts))


def simulate(options: Namespace) -> None:
    """Simulate paths, and summarise their last states."""
    writers = [paths_writer(options.out)] if options.out is not None else []
    writers += [figure_writer(options.plot)] if options.plot is not None else []
    save = options.save or ["all" if writers else "final"]
    sde = load_model(options.model)
    with commas_explained(options, len(sde.state) - len(sde.tangent_start)):
        run = rp.simulate(
            sde,
            steps=256 if options.steps is None and options.dt is None else options.steps,
            dt=options.dt,
            scheme=options.scheme,
            area=options.area,
            save=save[0] if save in (["all"], ["final"]) else numbers("--save", save),
            on_failure=options.on_failure,
            **_shared(options),
        )
    _deliver(run, _summary(run), writers)


def converge(options: Namespace) -> None:
    """Measure each method's pathwise error and its order."""
    writers = [figure_writer(options.plot)] if options.plot is not None else []
    chosen = _shared(options)
    if options.steps:
        chosen["steps"] = numbers("--steps", options.steps)
    methods = options.methods and items(options.methods)
    sde = load_model(options.model)
    with commas_explained(options, len(sde.state) - len(sde.tangent_start)):
        study = rp.convergence(sde, methods=methods, refine=options.refine, **chosen)
    _deliver(study, str(study), writers)


def _deliver(result: Any, text: str, writers: Sequence[Callable[[Any], None]]) -> None:
    try:
        print(text)
    finally:  # even if nobody is reading
        for write in writers:
            write(result)


def _shared(options: Namespace) -> dict[str, Any]:
    params = {}
    for assignment in options.param:
        name, _, value = assignment.rpartition("=")
        if not name:
            raise ModelError(f"--param is {assignment!r}; expected NAME=VALUE, such as a=0.5.")
        params[name.strip()] = numbers(f"--param {name}", [value])
    return {
        "x0": options.x0 and numbers("--x0", options.x0),
        "t_span": numbers("--t-span", options.t_span),
        "params": params,
        **{name: getattr(options, name) for name in ("paths", "seed", "flow_tol", "threads")},
    }


def _summary(run: rp.Paths) -> str:
    lines = [f"{len(run.x):,} paths with seed {run.seed}, at t = {run.t[-1]:g}"]
    if run.failures:
        lines.append(f"The figures leave out paths that failed: {run.failures.explained()}")
    if len(final := run.final[~run.failed]):
        moments = Moments.of(final.T)
        spread = moments.deviation
        quantiles = np.quantile(final, (0.05, 0.5, 0.95), axis=0)
        figures = np.array([moments.mean, spread / len(final) ** 0.5, spread, *quantiles])
        rows = [
            [n, *(f"{v:.5g}" for v in row)] for n, row in zip(run.names, figures.T, strict=True)
        ]
        lines.append(table([["state", "mean", "stderr", "std", "5%", "median", "95%"], *rows]))
    return "\n".join(lines)
