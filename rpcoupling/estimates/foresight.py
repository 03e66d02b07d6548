"""Reach an error on one grid, whose bias is foreseen from how it falls on coarser ones.

Sobol' points do the most for a payoff itself, and little for its change between two grids. So once
a few levels have shown the trend, one fine grid may cost much less than more levels would.
"""

import math

from rpcoupling.estimates.allocation import leap, require_feasible, root_work
from rpcoupling.estimates.goal import Goal, Reached
from rpcoupling.estimates.ladder import Ladder

# Levels measure the bias that one grid must foresee, so they are kept if they take about a tenth
# of a second, or cost little more.
_SMALL_WORK, _WORTH_A_CHANGE = 1.2e9, 1.5

# The bias is foreseen up to so many times the finest level's steps, once the levels have had this
# share of the work that is at stake.
_FURTHEST, _LEAST_SURVEY = 16, 1 / 64

# A survey goes on while halving its errors would save so many times its work so far.
_LEAST_RETURN = 20

# Fewer paths than this take little longer than it takes to start their scramblings.
_MOST_FIRST_PATHS = 2**14

# A rival takes no sub-steps and draws no areas, so its steps cost about half as much.
_RIVALS_GAIN = 2


def one_grid_pays(ladder: Ladder, goal: Goal) -> bool:
    steps, last = _steps_for(ladder, goal), ladder.tallies[-1]
    lacking = max(0, math.ceil(math.log2(steps / ladder.steps)))
    root = (sum(map(root_work, ladder.tallies)) + lacking * root_work(last)) / goal.stderr
    is_large = root * root * last.experiment.fine.work_a_step > _SMALL_WORK
    return is_large and _WORTH_A_CHANGE * steps * _paths_for(ladder, goal) < root * root


def on_one_grid(ladder: Ladder, goal: Goal) -> Reached | None:
    """None if that would take too many steps."""
    surveys = [ladder, *map(ladder.survey, ladder.approach.rivals())]
    paths = _paths_for(ladder, goal)

    def work_a_path(survey: Ladder) -> int:
        return _steps_for(survey, goal) * (1 if survey.approach.is_rival else _RIVALS_GAIN)

    while True:
        if (survey := min(surveys, key=work_a_path)).pair_sampler != ladder.sampler:
            surveys[surveys.index(survey)] = ladder.survey(survey.approach)
        elif not _surveyed_further(survey, goal, paths):
            break
    if (steps := _steps_for(survey, goal)) > goal.most_steps:
        return None
    tallies = [survey.single(steps, min(paths / 8, _MOST_FIRST_PATHS))]
    while leap(tallies, goal.stderr, ladder.runner):
        pass
    trend, known = survey.trend(), [tally.experiment.steps for tally in survey.tallies]
    if steps in known:
        return Reached(tallies, trend.bias + sum(trend.sizes[known.index(steps) :]))
    return Reached(tallies, trend.bias * (survey.steps / steps) ** trend.rate)


def _surveyed_further(survey: Ladder, goal: Goal, paths: float) -> bool:
    """Learn more of the bias, if too little is known or more would repay its work."""
    steps, pairs = _steps_for(survey, goal), survey.tallies[1:]
    require_feasible(paths * min(steps, survey.steps), survey.runner)
    spent, at_stake = sum(tally.work for tally in pairs), paths * min(steps, goal.most_steps)
    saving = at_stake * (1 - _steps_for(survey, goal, noise=0.5) / steps)
    is_exact = survey.trend().sizes[-1] + pairs[-1].effective_deviation < goal.bias
    is_little = spent < _LEAST_SURVEY * at_stake and not is_exact
    if steps > goal.most_steps * _FURTHEST:
        return False
    if saving > _LEAST_RETURN * spent or is_little:
        for tally in pairs:
            if tally.work <= 1.2 * spent / len(pairs):
                growth = 4 if tally.paths < _MOST_FIRST_PATHS // 2 else 2
                survey.runner.run(tally, tally.layout(growth * tally.paths))
    elif _FURTHEST * survey.steps < steps <= goal.most_steps:
        survey.add_level()
    else:
        return False
    return True


def _steps_for(ladder: Ladder, goal: Goal, noise: float = 1.0) -> int:
    """The fewest whose bias is small enough."""
    trend, unit = ladder.trend(noise), ladder.grid.steps
    for level, tally in enumerate(ladder.tallies):
        if trend.bias + sum(trend.sizes[level:]) <= goal.bias and ladder.resolves(level):
            return tally.experiment.steps
    return unit * math.ceil(ladder.steps * max(1, trend.refinement(goal.bias)) / unit)


def _paths_for(ladder: Ladder, goal: Goal) -> float:
    root = ladder.tallies[0].effective_deviation / goal.stderr
    return root * root  # a power would raise where this overflows
