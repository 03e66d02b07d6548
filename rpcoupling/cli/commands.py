"""What each command does. A docstring here is also its help."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

import rpcoupling as rp
from rpcoupling.cli.effort import effort, is_the_models
from rpcoupling.cli.files import figure_writer, paths_writer
from rpcoupling.cli.loading import load_model
from rpcoupling.cli.numbers import commas_explained, items, numbers
from rpcoupling.cli.summaries import estimate_summary, run_heading, run_tables
from rpcoupling.cli.values import read_params, read_start, warn_of_distant_times
from rpcoupling.cli.wording import flags_named, with_flags
from rpcoupling.solver.request import Request
from symbolic.errors import ModelError


def list_models(options: Namespace) -> None:
    """List the built-in models."""
    for name, model in rp.models.BUILT_IN.items():
        print(f"{name:<10} {model.__doc__}")


def inspect(options: Namespace) -> None:
    """Show a model's equation and structure, or its brackets, BCH terms or kernel."""
    sde, parts = load_model(options.model), []
    with flags_named(options):
        if options.brackets:
            parts.append(sde.structure(options.depth).listing(latex=options.latex))
        if options.bch is not None:
            expansion = sde.bch(options.bch, options.depth)
            parts.append(expansion.latex() if options.latex else str(expansion))
        if options.source:
            scheme = options.scheme or _usual_scheme(sde, options.area)
            parts.append(rp.source(sde, scheme, options.area).rstrip())
        if not parts:
            parts = (
                [sde.latex()] if options.latex else [str(sde), str(sde.structure(options.depth))]
            )
    if sde.model.events and not options.latex and (options.brackets or not options.source):
        parts.append("Brackets, ranks and steps describe the equation between events.")
    print("\n\n".join(parts))


def simulate(options: Namespace) -> None:
    """Simulate paths, and summarise their last states and their events."""
    writers = [paths_writer(options.out)] if options.out is not None else []
    writers += [figure_writer(options.plot)] if options.plot is not None else []
    save = options.save or ["all" if writers else "final"]
    save = save[0] if save in (["all"], ["final"]) else numbers("--save", save)
    with _prepared(options) as (sde, shared, readings):
        chosen = _picked(options, "paths steps dt tol scheme area sampler check on_failure")
        run = rp.simulate(sde, save=save, **chosen, **shared)
    heading = with_flags(run_heading(run, options.sampler), options)
    _deliver(run, [*readings, heading, *run_tables(run)], writers)


def expect(options: Namespace) -> None:
    """Estimate the mean of each payoff, to a given error or over given paths."""
    writers = [figure_writer(options.plot)] if options.plot is not None else []
    if not (payoffs := options.payoffs + options.payoff):
        raise ModelError("There is no payoff; expected a formula after the model, such as 'x^2'.")
    with _prepared(options) as (sde, shared, readings):
        shared |= _picked(options, "scheme area sampler check on_failure")
        shared |= effort(options, sde, payoffs, shared)
        levels = _picked(options, "min_steps max_steps min_levels")
        estimate = rp.expectation(sde, payoffs, **levels, **shared)
    cases = {n: v for n, v in shared["params"].items() if np.ndim(v) and not is_the_models(sde, n)}
    summary = estimate_summary(estimate, payoffs, cases, shared.get("rmse"))
    _deliver(estimate, [*readings, summary], writers)


def converge(options: Namespace) -> None:
    """Measure each method's pathwise error and its order."""
    writers = [figure_writer(options.plot)] if options.plot is not None else []
    chosen = _picked(options, "paths refine")
    if options.steps:
        chosen["steps"] = numbers("--steps", options.steps)
    methods = options.methods and items(options.methods)
    with _prepared(options) as (sde, shared, readings):
        study = rp.convergence(sde, methods=methods, **chosen, **shared)
    _deliver(study, [*readings, str(study)], writers)


@contextmanager
def _prepared(options: Namespace) -> Iterator[tuple[rp.SDE, dict[str, Any], list[str]]]:
    """The model, the arguments that all runs take, and how files were read."""
    sde = load_model(options.model)
    params = read_params(sde, options.param)
    shared = {
        "x0": read_start(sde, options.x0),
        "t_span": numbers("--t-span", options.t_span),
        "params": {name: given.value for name, given in params.items()},
        **_picked(options, "seed flow_tol threads"),
    }
    warn_of_distant_times(params, shared["t_span"])
    with flags_named(options), commas_explained(options, sde):
        yield sde, shared, [given.reading for given in params.values() if given.reading]


def _picked(options: Namespace, names: str) -> dict[str, Any]:
    """Those that have a value. The library has the defaults of the others."""
    return {name: value for name in names.split() if (value := getattr(options, name)) is not None}


def _usual_scheme(sde: rp.SDE, area: str) -> str:
    with suppress(ModelError):  # the model may leave its start or a parameter to each run
        return Request.read(sde, None, None, 1, None, area, None, (0, 1)).usual_scheme().name
    return "log-ode"


def _deliver(result: Any, lines: Sequence[str], writers: Sequence[Callable[[Any], None]]) -> None:
    try:
        print("\n".join(lines))
    finally:  # even if nobody is reading
        for write in writers:
            write(result)
