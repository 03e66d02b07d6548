"""What the command prints of a result."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.estimates.estimate import Estimate
from rpcoupling.estimates.statistics import Moments, table
from rpcoupling.solver.paths import Paths
from symbolic.forms.names import real_parts
from symbolic.typesetting import counted

_QUANTILES = (0.05, 0.5, 0.95)


def real_columns(run: Paths) -> tuple[list[str], Floats]:
    """The names and the states, with each complex state as its two parts."""
    if not np.iscomplexobj(run.x):
        return list(run.names), run.x
    names = [part.name for name in run.names for part in real_parts(name)]
    return names, np.ascontiguousarray(run.x).view(np.float64)


def run_heading(run: Paths, sampler: str) -> str:
    lines = [
        f"{counted(len(run.x), 'path')} with seed {run.seed}, at t = {run.t[-1]:g}",
        f"scheme {run.scheme}, {counted(run.steps or 0, 'step')}, sampler {sampler}",
    ]
    if sampler != "random":
        lines.append("stderr is that of independent paths; `rpcoupling expect` measures these.")
    if run.failures:
        lines.append(f"The figures leave out paths that failed: {run.failures.explained()}")
    return "\n".join(lines)


def run_tables(run: Paths) -> list[str]:
    if run.failed.all():
        return []
    return [_states(run), f"\n{_events(run)}"] if run.events else [_states(run)]


def _states(run: Paths) -> str:
    names, states = real_columns(run)
    final = states[~run.failed, -1]
    moments = Moments.of(final.T)
    spread, quantiles = moments.deviation, np.quantile(final, _QUANTILES, axis=0)
    figures = np.array([moments.mean, spread / len(final) ** 0.5, spread, *quantiles])
    rows = [[n, *(f"{v:.5g}" for v in row)] for n, row in zip(names, figures.T, strict=True)]
    return table([["state", "mean", "stderr", "std", "5%", "median", "95%"], *rows])


def _events(run: Paths) -> str:
    """First times are those of the paths that had the event."""
    rows, kept = [["event", "paths", "mean count", "first: 5%", "median", "95%"]], ~run.failed
    has_walls = any(event.push is not None for event in run.events.values())
    rows[0] += ["mean push"] * has_walls
    for name, event in run.events.items():
        count = event.count[kept]
        first = event.first[kept][count > 0]
        times = [f"{t:.5g}" for t in np.quantile(first, _QUANTILES)] if len(first) else ["-"] * 3
        push = "-" if event.push is None else f"{event.push[kept].mean():.5g}"
        share = f"{100 * len(first) / len(count):.5g}%"
        rows.append([name, share, f"{count.mean():.5g}", *times, *[push] * has_walls])
    return table(rows)


def estimate_summary(
    estimate: Estimate, payoffs: Sequence[str], cases: Mapping[str, Any], rmse: float | None
) -> str:
    """`cases` are the lists among the payoffs' own parameters."""
    levels, steps = estimate.levels, estimate.levels[-1].steps
    grid = f"{steps:,} step{'s' * (steps != 1)}"
    if len(levels) > 1:
        grid = f"{len(levels)} levels of {levels[0].steps:,} to {grid}"
    failed = f", without {estimate.failed:,} that failed" if estimate.failed else ""
    lines = [
        f"{sum(level.paths for level in levels):,} paths with seed {estimate.seed}{failed}",
        f"scheme {estimate.scheme}, {grid}, sampler {estimate.sampler}",
        "stderr leaves out the bias of the steps; --rmse bounds both."
        if rmse is None
        else f"rmse {rmse:g}, with a bias near {estimate.bias:.1g}",
    ]
    columns = np.broadcast_arrays(*cases.values()) if cases else []
    settings = [[f"{v:.12g}" for v in row] for row in zip(*columns, strict=True)] or [[]]
    bias = estimate.bias or 0
    figures = zip(np.ravel(estimate.value), np.ravel(estimate.stderr), strict=True)
    rows = [
        [" ".join(payoff.split()), *setting, _to_its_error(value, stderr + bias), f"{stderr:.2g}"]
        for (payoff, setting), (value, stderr) in zip(
            product(payoffs, settings), figures, strict=True
        )
    ]
    return "\n".join([*lines, table([["payoff", *cases, "mean", "stderr"], *rows])])


def _to_its_error(value: float, error: float) -> str:
    """Six digits, or as many as it takes to show the error's first two."""
    ratio = abs(value) / error if error > 0 else 1
    return f"{value:.{int(np.clip(np.log10(max(1, ratio)) + 3, 6, 15))}g}"
