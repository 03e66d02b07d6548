"""Figures, from plain arrays. Each function gives the first axes that it drew on."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats
from symbolic.errors import ModelError, imported_extra, whole_number

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_STYLES = (("o", "-"), ("s", "--"), ("^", ":"), ("D", "-."))
_LEAST_PATHS_FOR_A_FAN = 50
_MOST_PATHS_IN_A_FAN = 20_000
# A user's name is plain text, and neither mathematics nor TeX.
_LITERAL = {"parse_math": False, "usetex": False}


def pyplot() -> Any:
    return imported_extra("matplotlib.pyplot", "plot", "Plots need")


def time_series(t: Floats, series: Mapping[str, Floats], paths: int, ax: Any) -> Any:
    """A panel for each state, or all on `ax`."""
    paths = whole_number("paths", paths, least=0)
    axes = _stack(len(series)) if ax is None else [ax] * len(series)
    for panel, colour, (name, values) in zip(axes, cycle(_COLOURS), series.items()):
        has_fan = len(values) >= _LEAST_PATHS_FOR_A_FAN and len(t) > 1
        if has_fan:
            _fan(panel, t, values[:_MOST_PATHS_IN_A_FAN], colour)
        marker = "." if len(t) == 1 else None
        panel.plot(
            t, values[:paths].T, color=colour, lw=0.5 if has_fan else 0.9, alpha=0.7, marker=marker
        )
        panel.set_ylabel(name if ax is None else ", ".join(series), **_LITERAL)
        panel.margins(x=0)
    if axes[0].get_legend_handles_labels()[0]:
        axes[0].legend(
            *(found[:3] for found in axes[0].get_legend_handles_labels()),
            ncols=3,
            frameon=False,
            loc="lower right",
            bbox_to_anchor=(1, 1),
        )
    axes[-1].set_xlabel("$t$")
    return axes[0]


def phase_portrait(series: Mapping[str, Floats], paths: int, ax: Any) -> Any:
    if len(series) not in (2, 3):
        raise ModelError(f"The states are {list(series)}; a phase portrait needs two or three.")
    if ax is None:
        figure = pyplot().figure(figsize=(5.5, 5), layout="constrained")
        ax = figure.add_subplot(projection="3d" if len(series) == 3 else None)
    elif hasattr(ax, "set_zlabel") != (len(series) == 3):
        raise ModelError(f"ax is {ax.name}; {len(series)} states need {len(series)}-D axes.")
    shown = np.stack([values[: whole_number("paths", paths)] for values in series.values()], axis=1)
    for colour, path in zip(cycle(_COLOURS), shown):
        ax.plot(*path, color=colour, lw=0.7)
        ax.plot(*path[:, -1:], "o", color=colour, ms=4)
        ax.plot(*path[:, :1], "o", color="black", mfc="white", ms=5, zorder=3)
    for axis, name in zip("xyz", series, strict=False):
        getattr(ax, f"set_{axis}label")(name, **_LITERAL)
    if len(series) == 3:
        ax.set_box_aspect((1, 1, 1), zoom=0.88)
    return ax


def coupled_pair(t: Floats, name: str, pair: tuple[Floats, Floats], gap: Floats, ax: Any) -> Any:
    """`ax` is two axes, or one, which gets the pair alone."""
    axes = _stack(2, height_ratios=(2, 1)) if ax is None else np.atleast_1d(ax)
    axes[0].plot(t, pair[0], color=_COLOURS[0], lw=1.6, label="true Lévy area")
    axes[0].plot(t, pair[1], color=_COLOURS[1], lw=1.0, ls="--", label="Gaussian area")
    axes[0].set_ylabel(name, **_LITERAL)
    axes[0].legend(frameon=False)
    axes[0].margins(x=0)
    if len(axes) > 1:
        axes[1].fill_between(t, gap, color="0.8", edgecolor="0.2", lw=0.8)
        axes[1].set(ylabel="distance", ylim=(0, None))
        axes[1].margins(x=0)
    axes[-1].set_xlabel("$t$")
    return axes[0]


def error_curves(
    h: Floats, curves: Mapping[str, tuple[Floats, Floats]], orders: Mapping[str, float], ax: Any
) -> Any:
    """Methods are named "scheme/area". Each area has a colour, and each scheme a style."""
    if ax is None:
        ax = pyplot().subplots(figsize=(7.6, 4.4), layout="constrained")[1]
    parts = {method: method.partition("/")[::2] for method in curves}
    styles = dict(zip(dict.fromkeys(s for s, _ in parts.values()), cycle(_STYLES)))
    colours = dict(zip(dict.fromkeys(area for _, area in parts.values()), cycle(_COLOURS)))
    for method, (errors, interval) in curves.items():
        (marker, line), colour = styles[parts[method][0]], colours[parts[method][1]]
        label = method if np.isnan(orders[method]) else f"{method} ({orders[method]:.2f})"
        ax.plot(h, errors, marker=marker, ls=line, color=colour, ms=4, lw=1.2, label=label)
        ax.fill_between(h, *interval.T, where=np.isfinite(errors), color=colour, alpha=0.15, lw=0)
    finest = [errors[-1] for errors, _ in curves.values() if np.isfinite(errors[-1])]
    if finest:
        _slope(ax, h[::-1], 1.6 * max(finest), 0.5, "$h^{1/2}$", "bottom")
        _slope(ax, h[::-1], min(finest) / 1.6, 1, "$h$", "top")
        ax.set_yscale("log")
    ax.set_xscale("log", base=2)
    ax.set(xlabel="step $h$", ylabel="RMS of the largest error")
    ax.grid(alpha=0.25)
    ax.legend(title="method (order)", frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def level_panels(
    steps: Floats, panels: Mapping[str, tuple[Floats, Floats, float]], paths: Floats, axes: Any
) -> Any:
    """Each panel holds the levels' values, the values of the payoff itself, and a fitted rate."""
    if axes is None:
        axes = pyplot().subplots(1, 3, figsize=(10, 3.2), layout="constrained")[1]
    axes = np.atleast_1d(axes)  # fewer than three get the first panels
    for ax, (name, (changes, payoffs, rate)) in zip(axes, panels.items(), strict=False):
        ax.plot(steps, payoffs, "s--", color="0.5", ms=4, label="payoff")
        label = f"fine − coarse (rate {rate:.2f})"
        ax.plot(steps[1:], changes[1:], "o-", color=_COLOURS[0], ms=4, label=label)
        ax.set_ylabel(name)
        ax.legend(frameon=False, loc="upper right", bbox_to_anchor=(1, 0.92))
    for ax in axes[2:3]:
        ax.plot(steps, paths, "o-", color=_COLOURS[0], ms=4)
        ax.set_ylabel("paths")
    for ax in axes:
        ax.set_xscale("log", base=2)
        ax.set(yscale="log", xlabel="steps")
        ax.grid(alpha=0.25)
    return axes[0]


def _stack(count: int, **options: Any) -> Any:
    size = 6.4, 1.6 + 1.5 * count
    _, axes = pyplot().subplots(
        count, sharex=True, squeeze=False, figsize=size, layout="constrained", **options
    )
    return axes[:, 0]


def _fan(ax: Any, t: Floats, values: Floats, colour: str) -> None:
    complete = values[np.isfinite(values[:, -1])]
    if len(complete):
        low, lower, median, upper, high = np.quantile(complete, (0.05, 0.25, 0.5, 0.75, 0.95), 0)
        label = "median" if len(complete) == len(values) else "median, failed paths left out"
        ax.plot(t, median, color="black", lw=1.2, zorder=3, label=label)
        ax.fill_between(t, lower, upper, color=colour, alpha=0.25, lw=0, label="25–75%")
        ax.fill_between(t, low, high, color=colour, alpha=0.12, lw=0, label="5–95%")


def _slope(ax: Any, h: Floats, start: float, order: float, label: str, side: str) -> None:
    """A line of that order from (h[0], start), labelled at its middle."""
    line = start * (h / h[0]) ** order
    ax.plot(h, line, color="0.45", lw=0.8)
    middle = np.sqrt(h[0] * h[-1]), np.sqrt(line[0] * line[-1])
    ax.text(*middle, label, color="0.3", va=side, ha="right" if side == "bottom" else "left")
