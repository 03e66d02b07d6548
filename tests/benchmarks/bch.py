"""Time BCH series and the inspection of large models, in CPU seconds.

python tests/benchmarks/bch.py
"""

import time

import sympy as sp

import rpcoupling as rp
from rpcoupling import models

SERIES = [(2, 10, None), (2, 14, 3), (2, 16, 30), (8, 4, 2), (3, 10, None)]  # count, depth, target


def report(name, work, target=None):
    start = time.process_time()
    outcome = work()
    seconds = time.process_time() - start
    goal = "" if target is None else f" (target {target} s)"
    print(f"{name:<44}{seconds:7.2f} s  {outcome}{goal}", flush=True)


def series(count, depth):
    elements = rp.generators([f"X{i}" for i in range(count)])
    return lambda: f"{len(rp.bch(*elements, depth=depth).terms):,} terms"


def table(sde, steps, depth):
    return lambda: f"{len(str(sde.bch(steps, depth)).splitlines())} lines"


def structure(sde):
    def work():
        found = sde.structure()
        return f"{len(found.nonzero):,} brackets, complete to length {found.complete_to}"

    return work


def sparse_model(size=200):
    x = sp.symbols(f"x:{size}")
    return rp.SDE(x, [x[i - 1] - x[i] ** 3 for i in range(size)], sp.diag(*x), "ito")


def dense_model(size=20, noises=10):
    x = sp.symbols(f"x:{size}")
    rows = [
        [sp.sin(x[(i + k) % size]) + x[k] * x[(i * k + 1) % size] for k in range(noises)]
        for i in range(size)
    ]
    return rp.SDE(x, [-v for v in x], rows, "ito")


if __name__ == "__main__":
    for count, depth, target in SERIES:
        report(f"BCH of {count} elements to degree {depth}", series(count, depth), target)
    report("table of 4 sphere steps to degree 4", table(models.sphere(), 4, 4))
    report("structure, sparse: 200 states, 200 noises", structure(sparse_model()))
    report("structure, dense: 20 states, 10 noises", structure(dense_model()))
