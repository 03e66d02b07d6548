"""Giles's adaptive multilevel Monte Carlo, which gives way to one grid where that costs less."""

import math

from rpcoupling.estimates.allocation import leap, root_work, work_to_reach
from rpcoupling.estimates.foresight import on_one_grid, one_grid_pays
from rpcoupling.estimates.goal import Goal, Reached
from rpcoupling.estimates.ladder import Ladder

# Any two changes fit some rate, and it takes a third to test it.
_LEVELS_OF_A_TREND = 4


def reach(ladder: Ladder, goal: Goal) -> Reached:
    while True:
        if len(ladder.tallies) < goal.least_levels:
            ladder.add_level()
            continue
        doubt, has_room = ladder.doubt(goal.rmse), 2 * ladder.steps <= goal.most_steps
        if doubt and has_room:
            ladder.add_level()
        elif not doubt and goal.may_take_one_grid and one_grid_pays(ladder, goal):
            if reached := on_one_grid(ladder, goal):
                return reached
            goal = goal._replace(may_take_one_grid=False)
        elif _second_is_a_better_first(ladder, goal):
            ladder.drop_first_level()
        elif not leap(ladder.tallies, goal.stderr, ladder.runner):
            if (bias := ladder.trend().bias) > goal.bias:
                doubt = f"it is about {bias:.2g}, against rmse={goal.rmse:g}"
            lacks_a_trend = goal.may_start_finer and len(ladder.tallies) < _LEVELS_OF_A_TREND
            if not (has_room and (doubt or lacks_a_trend)):
                return Reached(ladder.tallies, bias, doubt)
            ladder.add_level()


def _second_is_a_better_first(ladder: Ladder, goal: Goal) -> bool:
    """Whether the coarsest grid tracks the next too poorly to save any work."""
    first, second, *_ = tallies = ladder.tallies
    has_room = len(tallies) > goal.least_levels or 2 * ladder.steps <= goal.most_steps
    if not (goal.may_start_finer and has_room):
        return False
    if work_to_reach(tallies, goal.stderr) < 2 * (first.work + tallies[-1].work):
        return False
    alone = first.effective_deviation * math.sqrt(second.experiment.steps)
    # The level that takes its place at the top costs about as much as the last.
    added = 0.7 * root_work(tallies[-1]) if len(tallies) == goal.least_levels else 0
    return alone + added < root_work(first) + root_work(second)
