"""The time to reach an error of a mean, on one thread: ours, an earlier commit's, and QuantLib's.

    python tests/benchmarks/multilevel.py FOLDER [LOOSER]

FOLDER holds the earlier commit, which runs in a process of its own. It takes minutes, so it may be
asked for an error LOOSER times as large, and its time is then scaled by the square of that.

Times are of the processor, after a run to compile. Ours is the median over five seeds, and includes
all choosing. QuantLib's engine takes QE steps and Sobol' points. It is given for free the steps and
the paths with which it is soonest within the error. Its points are not scrambled, so its error is
the root mean square over four successive blocks of them.
"""

import functools
import itertools
import math
import os
import statistics
import subprocess
import sys
import time

from timing import print_table

import rpcoupling as rp

# The model's name, the payoff, its exact mean, and the error.
CASES = {
    "Heston, a call": ("heston", "exp(-r)*Max(S - 100, 0)", 16.070154917, 0.01),
    "the sphere, E x3": ("sphere", "x3", 1 / math.e, 1e-4),
}
BLOCKS = 4


def timed(call):
    start = time.process_time()
    value = call()
    return time.process_time() - start, value


def runs(name, payoff, rmse, seeds):
    sde = getattr(rp.models, name)()
    rp.expectation(sde, payoff, rmse=4 * rmse, seed=0, threads=1)
    return [
        timed(lambda seed=seed: rp.expectation(sde, payoff, rmse=rmse, seed=seed, threads=1))
        for seed in seeds
    ]


def earlier_seconds(folder, name, payoff, rmse):
    command = [sys.executable, __file__, "--earlier", name, payoff, str(rmse)]
    environment = os.environ | {"PYTHONPATH": folder}
    return float(subprocess.check_output(command, env=environment, cwd=folder))


def quantlib_row(exact, error):
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    rates = (ql.FlatForward(today, rate, ql.Actual365Fixed()) for rate in (0.01, 0.02))
    process = ql.HestonProcess(
        *map(ql.YieldTermStructureHandle, rates),
        *(ql.QuoteHandle(ql.SimpleQuote(100)), 0.04, 4, 0.25, 1, -0.5),
        ql.HestonProcess.QuadraticExponentialMartingale,
    )
    call = ql.PlainVanillaPayoff(ql.Option.Call, 100)
    option = ql.VanillaOption(call, ql.EuropeanExercise(today + 365))

    @functools.cache
    def total(steps, paths):
        """The seconds, and the sum of the payoffs over the first Sobol' points."""
        if not paths:
            return 0, 0
        engine = ql.MCEuropeanHestonEngine(process, "ld", steps, requiredSamples=paths, seed=1)
        option.setPricingEngine(engine)
        return timed(lambda: paths * option.NPV())

    def is_within(steps, paths):
        means = (
            (total(steps, (block + 1) * paths)[1] - total(steps, block * paths)[1]) / paths
            for block in range(BLOCKS)
        )
        squares = itertools.accumulate((mean - exact) ** 2 for mean in means)
        return all(square <= BLOCKS * error**2 for square in squares)

    choices = itertools.product((8, 12, 16, 24, 32, 48), (2**n for n in range(14, 21)))
    for steps, paths in sorted(choices, key=math.prod):
        if is_within(steps, paths):
            return total(steps, paths)[0], f"QuantLib, {paths:,} paths of {steps} steps"
    raise AssertionError("the error was not reached")


def main(folder, looser="1"):
    for title, (name, payoff, exact, rmse) in CASES.items():
        times, estimates = zip(*runs(name, payoff, rmse, range(1, 6)), strict=True)
        ours, schemes = statistics.median(times), {estimate.scheme for estimate in estimates}
        error = math.sqrt(statistics.mean((e.value - exact) ** 2 for e in estimates))
        label = f"ours, {' or '.join(sorted(schemes))}; observed error {error:.1g}"
        rows = [[label, f"{ours:.2f}", ""]]
        scale = float(looser)
        earlier = earlier_seconds(folder, name, payoff, scale * rmse) * scale**2
        rivals = [
            (earlier, "the earlier commit" + f", scaled from {scale * rmse:.1g}" * (scale > 1))
        ]
        rivals += [quantlib_row(exact, rmse)] if name == "heston" else []
        rows += [[label, f"{taken:.1f}", f"{taken / ours:.1f}"] for taken, label in rivals]
        print_table([f"{title}, to {rmse:g}", "seconds", "over ours"], rows)


if __name__ == "__main__":
    if sys.argv[1] == "--earlier":
        print(runs(*sys.argv[2:4], float(sys.argv[4]), [1])[0][0])
    else:
        main(*sys.argv[1:])
