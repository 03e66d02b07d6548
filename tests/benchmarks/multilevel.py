"""Time against accuracy for a mean: multilevel with and without areas, and plain Monte Carlo.

    python tests/benchmarks/multilevel.py

Multilevel times are of whole runs. A plain run is given, for free, the steps that bring its bias
under half the rmse, and the paths that bring its standard error under the rest. Its bias is c/n^p
for n steps, with p the scheme's weak order and c fitted to the known mean. A plain run of more than
`MOST_STEPS` is timed on part of its paths and scaled, which is marked with *.
"""

import math
from functools import partial

from timing import best_times, print_table, seconds

import rpcoupling as rp
from symbolic.schemes import SCHEMES

MOST_STEPS = 1.5e7

# Model, payoff, its exact mean, accuracies, and the steps at which each scheme's bias is measured.
CASES = {
    "Heston, a call": (
        *(rp.models.heston(), "exp(-r)*Max(S - 100, 0)", 16.070154917, (0.3, 0.05, 0.01)),
        {"log-ode": 64, "ninomiya-victoir": 8},
    ),
    "the sphere, E x3": (
        *(rp.models.sphere(), "x3", 1 / math.e, (3e-3, 5e-4, 1e-4)),
        {"log-ode": 8, "milstein": 16, "euler": 16, "ninomiya-victoir": 2},
    ),
}


def multilevel_row(mean, accuracies, area):
    loose = {rmse: partial(mean, rmse=rmse, area=area) for rmse in accuracies[:-1]}
    times = [
        *best_times(loose, rounds=3).values(),
        seconds(partial(mean, rmse=accuracies[-1], area=area)),
    ]
    products = [taken * rmse**2 for taken, rmse in zip(times, accuracies, strict=True)]
    return [*(f"{taken:.3g}" for taken in times), f"{max(products) / min(products):.1f}"]


def plain_row(mean, exact, accuracies, scheme, trial_steps):
    paths, order = 4_000_000, SCHEMES[scheme].weak_order
    trial = mean(scheme=scheme, steps=trial_steps, paths=paths)
    bias = abs(trial.value - exact)
    print(f"{scheme}: bias {bias:.2g} ± {trial.stderr:.1g} at {trial_steps} steps")
    cells = []
    for rmse in accuracies:
        steps = math.ceil(trial_steps * (2 * bias / rmse) ** (1 / order))
        wanted = math.ceil(trial.stderr**2 * paths / (0.75 * rmse**2))
        timed = min(wanted, int(MOST_STEPS / steps))
        run = partial(mean, scheme=scheme, steps=steps, paths=timed)
        taken = best_times({"run": run}, rounds=2)["run"] * wanted / timed
        cells.append(f"{taken:,.4g}{'*' * (timed < wanted)}")
    return [*cells, ""]


def main():
    for title, (sde, payoff, exact, accuracies, trials) in CASES.items():
        mean = partial(rp.expectation, sde, payoff, seed=1)
        rows = [
            [label, *multilevel_row(mean, accuracies, area)]
            for label, area in (("multilevel", "gaussian"), ("multilevel without areas", "none"))
        ]
        rows += [
            [f"plain {s}", *plain_row(mean, exact, accuracies, s, n)] for s, n in trials.items()
        ]
        print_table(
            [f"{title}: seconds to an rmse of", *accuracies, "spread of time × rmse²"], rows
        )


if __name__ == "__main__":
    main()
