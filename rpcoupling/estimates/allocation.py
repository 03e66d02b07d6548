"""Share paths among levels, so that their sum has a given standard error at the least cost."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.estimates.tally import DOUBLING, Runner, Tally
from symbolic.errors import ModelError

_LEAST_EVENTS = 8
_MOST_STEPS_IN_ALL = 1e13

# Scrambled points go on until one of the largest deviations is this many times under the error.
_TAIL = 6

# An early variance is rough, so a level grows in bounded leaps, and a little too far.
_LONGEST_LEAP, _OVERSHOOT = 64, 1.02


def wanted_paths(tallies: Sequence[Tally], error: float) -> Floats:
    roots = np.sqrt([tally.experiment.cost for tally in tallies])
    with np.errstate(over="ignore", invalid="ignore"):  # a hopeless target is refused
        spreads = _deviations(tallies) / error
        have = np.array([tally.moments.count for tally in tallies])
        wanted = spreads / roots * (spreads @ roots)
        # Levels that have more than their share leave room for the others.
        if (is_short := wanted > have).any():
            room = 1 - np.sum((spreads**2 / have)[~is_short])
            wanted = is_short * spreads / roots * (spreads @ (roots * is_short)) / room
        return np.maximum(wanted, _enough_for_rare_events(tallies, error))


def work_to_reach(tallies: Sequence[Tally], error: float) -> float:
    """What is still to do, in steps of the scheme."""
    pairs = zip(wanted_paths(tallies, error).tolist(), tallies, strict=True)
    return sum(max(paths - tally.paths, 0) * tally.experiment.cost for paths, tally in pairs)


def root_work(tally: Tally) -> float:
    """The work for a standard error of 1 is the square of these, summed over the levels."""
    return tally.effective_deviation * math.sqrt(tally.experiment.cost)


def leap(tallies: Sequence[Tally], error: float, runner: Runner) -> bool:
    """Run more paths toward that error. False if it was reached already."""
    require_feasible(work_to_reach(tallies, error), runner)
    pairs = zip(wanted_paths(tallies, error).tolist(), tallies, strict=True)
    short = [(paths / t.moments.count, t) for paths, t in pairs if paths > t.moments.count]
    # What Sobol' points gain is known only once they are run, and changes what the rest need.
    first = [(g, t) for g, t in short if t.experiment.is_scrambled and g >= DOUBLING]
    for growth, tally in first or short:
        runner.grow(tally, tally.paths * min(_OVERSHOOT * growth, _LONGEST_LEAP))
    return bool(short)


def require_feasible(steps: float, runner: Runner) -> None:
    if not steps <= _MOST_STEPS_IN_ALL * (1 if runner.executor is None else 1000):
        raise ModelError(
            f"That rmse would take about {steps:.0e} steps; the limit is "
            f"{_MOST_STEPS_IN_ALL:.0e}, or 1,000 times that with an executor. It is an "
            "absolute error, in the payoff's units: raise it."
        )


def _deviations(tallies: Sequence[Tally]) -> Floats:
    """A level that has shown no change at all may have missed a rare one."""
    found = (tally.effective_deviation for tally in tallies)
    return np.array(list(accumulate(found, lambda below, own: own or below / 4)))


def _enough_for_rare_events(tallies: Sequence[Tally], error: float) -> Floats:
    """Paths for each level to meet the events that make up its variance, or the last level's.

    That is several times the kurtosis, unless one such event could not matter at this error.
    """
    needs = [
        _LEAST_EVENTS * np.max(np.minimum(t.moments.count * t.event_share, t.event_size / error))
        for t in tallies
    ]
    # Sobol' points leave little error but that of the tail beyond them, which no scatter shows.
    tails = [_TAIL * np.max(t.event_size) / error * t.experiment.is_scrambled for t in tallies]
    return np.maximum.reduce([needs, [0, *needs[:-1]], tails])
