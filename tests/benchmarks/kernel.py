"""The kernel on one thread, beside an earlier commit and a plain numba loop.

    git worktree add ../released e3ef130
    python tests/benchmarks/kernel.py ../released [batches] [few] [events]

Each commit runs in a process of its own, and the two take turns.
"""

import sys

from timing import Checkout, best_times, print_table

SETUP = """
import warnings
import numpy as np, rpcoupling as rp
from models import MODELS, well

warnings.simplefilter("ignore")
sphere, gbm = MODELS["sphere"], rp.models.gbm()

def run(sde, steps, paths, end=1, **options):
    options = {"seed": 1, "save": "final", "threads": 1} | options
    return rp.simulate(sde, t_span=(0, end), steps=steps, paths=paths, **options)

def warm_calls(count):
    for _ in range(count):
        rp.simulate(well, steps=1, seed=1)
"""
NUMBA_LOOP = """
import numba

@numba.njit
def numba_loop(rng, steps, h):
    x, root = 0.1, np.sqrt(h)
    for _ in range(steps):
        x += (x - x * x * x) * h + 0.5 * root * rng.standard_normal()
    return x
"""


def compared(ours, released, cases, unit):
    """`cases` gives, by name, a statement and what its seconds are multiplied by."""
    rows = []
    for name, (statement, scale) in cases.items():
        times = best_times({c: c.call(statement) for c in (ours, released)}, rounds=3)
        new, old = scale * times[ours], scale * times[released]
        rows.append([name, f"{new:.3g}", f"{old:.3g}", f"{old / new:.1f}"])
    print_table([unit, "now", "earlier", "earlier over now"], rows)


def per_step(model, steps, paths, more=""):
    return f"run({model}, {steps}, {paths}{more})", 1e9 / steps / paths


def batches(ours, released):
    names = ("sphere", "well", "lorenz", "trig", "heston", "ring", "neural")
    paths = {name: 2048 if name in ("ring", "neural") else 16_384 for name in names}
    cases = {name: per_step(f"MODELS[{name!r}]", 256, paths[name]) for name in names}
    cases |= {f"sphere, {n} steps": per_step("sphere", n, 2**20 // n) for n in (16, 4)}
    compared(ours, released, cases, "ns a path-step")


def few(ours, released):
    cases = {
        "one path": per_step("well", 10**6, 1, ", 1e4"),
        "one path, Euler": per_step("well", 10**6, 1, ", 1e4, scheme='euler'"),
        "8 paths": per_step("well", 2**18, 8, ", 2621"),
        "8 paths, sphere": per_step("sphere", 2**17, 8, ", 512"),
    }
    compared(ours, released, cases, "ns a path-step")
    compared(ours, released, {"one path, one step": ("warm_calls(500)", 2)}, "ms a call")
    ours.call(NUMBA_LOOP)()
    statements = {
        "log-ODE": "run(well, 10**7, 1, 1e5)",
        "Euler": "run(well, 10**7, 1, 1e5, scheme='euler')",
        "Euler in a numba loop": "numba_loop(np.random.default_rng(1), 10**7, 0.01)",
    }
    times = best_times({name: ours.call(s) for name, s in statements.items()}, rounds=2)
    print_table(["10⁷ steps", "ns a step"], [[n, f"{t * 100:.3g}"] for n, t in times.items()])


def events(ours, _):
    rows, paths = [], 16_384
    for model, state in (("gbm", "S"), ("MODELS['heston']", "S")):
        calls = {"none": ours.call(f"run({model}, 256, {paths})")}
        lived = {"none": 1.0}
        for barrier in (1, 70, 98):
            name = f"stopping_{len(rows)}_{barrier}"
            ours.call(f"{name} = {model}.with_events([rp.Stop('{state} <= {barrier}')])")()
            calls[barrier] = ours.call(statement := f"run({name}, 256, {paths})")
            lived[barrier] = ours.value(f"np.minimum({statement}.events['stop'].first, 1).mean()")
        times = best_times(calls, rounds=3)
        for barrier, share in lived.items():
            ratio = times[barrier] / times["none"]
            rows.append([model, barrier, *(f"{v:.2f}" for v in (share, ratio, ratio / share))])
    print_table(["model", "barrier", "steps lived", "time over plain", "a lived step"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (batches, few, events)}
    with Checkout(None, SETUP) as ours, Checkout(sys.argv[1], SETUP) as released:
        for name in sys.argv[2:] or parts:
            parts[name](ours, released)
