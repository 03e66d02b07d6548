"""Heston's model where its variance is mostly at 0, for us and for QuantLib's QE scheme.

    python tests/benchmarks/edges.py

This is Andersen's first case, on one thread. An error is the root mean square over seeds. Both take
40 steps, where their biases are known to be small, and a time is scaled to the target as the square
of the error. With `rmse` nothing is known beforehand, so the time includes bounding the bias.
"""

from functools import partial

import numpy as np
import QuantLib as ql
from timing import best_times, print_table, seconds

import rpcoupling as rp

PRICE, TARGET, SEEDS = 13.08467014, 0.02, range(1, 25)
HESTON = rp.models.heston(r=0, q=0, kappa=0.5, theta=0.04, sigma=1, rho=-0.9)


def ours(sampler, steps, paths, seed=1):
    options = {"steps": steps, "paths": paths, "seed": seed, "threads": 1, "check": False}
    run = rp.simulate(HESTON, t_span=(0, 10), sampler=sampler, save="final", **options)
    return np.maximum(run["S"] - 100, 0).mean()


def quantlibs(sampler, steps, paths, seed=1):
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot, scheme = (
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.HestonProcess.QuadraticExponentialMartingale,
    )
    process = ql.HestonProcess(flat, flat, spot, 0.04, 0.5, 0.04, 1, -0.9, scheme)
    payoff, end = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 3650)
    option = ql.VanillaOption(payoff, end)
    option.setPricingEngine(
        ql.MCEuropeanHestonEngine(
            process, sampler, timeSteps=steps, requiredSamples=paths, seed=seed
        )
    )
    return option.NPV()


def error_and_time(price):
    prices = []
    times = [seconds(lambda seed=seed: prices.append(price(seed))) for seed in SEEDS]
    return np.sqrt(np.mean((np.array(prices) - PRICE) ** 2)), np.median(times)


def steps():
    paths = 2**14
    calls = {
        "ours": lambda: ours("random", 80, paths),
        "QuantLib": lambda: quantlibs("pr", 80, paths),
    }
    times = {name: time / (80 * paths) * 1e9 for name, time in best_times(calls, 3).items()}
    rows = [(name, f"{ns:.0f}", f"{ns / times['QuantLib']:.2f}") for name, ns in times.items()]
    print_table(["", "ns a step", "Of QuantLib's"], rows)


def accuracy():
    runs = {
        "QuantLib, 2¹⁵ Sobol' points": error_and_time(partial(quantlibs, "ld", 40, 2**15)),
        "ours, 2¹⁷ Sobol' points": error_and_time(partial(ours, "sobol", 40, 2**17)),
    }
    times = {name: time * (error / TARGET) ** 2 for name, (error, time) in runs.items()}
    by_rmse = partial(rp.expectation, HESTON, "Max(S - 100, 0)", t_span=(0, 10), rmse=TARGET)
    taken = [seconds(partial(by_rmse, seed=seed, threads=1)) for seed in range(8)]
    times["ours, by rmse, at best"], times["at worst"] = min(taken), max(taken)
    theirs = next(iter(times.values()))
    rows = [
        (name, f"{runs[name][0]:.3f}" if name in runs else "", f"{t:.2f}", f"{theirs / t:.2f}")
        for name, t in times.items()
    ]
    print_table(["", "Error", f"Seconds to {TARGET}", "Times sooner"], rows)


if __name__ == "__main__":
    steps()
    accuracy()
