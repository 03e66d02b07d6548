"""A path-step's time, beside diffrax, a plain jax scan, pyito and sdeint. Needs the bench extra.

    python tests/benchmarks/speed.py [model ...]

All run in float64 with every core free, and keep the final state. A peer is timed at a small and a
large batch, and its faster one counts. Each peer's mean is checked against ours.
"""

import sys
from functools import partial

import numpy as np
import peers
from timing import best_times, print_table, seconds

import rpcoupling as rp

STEPS = 256
PEERS = {
    "diffrax Heun": (peers.diffrax_heun, (512, 2048)),
    "jax scan Heun": (peers.scan_heun, (512, 2048)),
    "pyito Euler": (peers.pyito_euler, (512, 2048)),
    "sdeint Heun": (peers.sdeint_heun, (16,)),
    "sdeint SRS2": (peers.sdeint_srs2, (8,)),
}


def ours(model, paths, **options):
    run = partial(rp.simulate, model.sde, steps=STEPS, paths=paths, seed=1, save="final", **options)
    return lambda: run().final


def check_mean(name, theirs, own):
    """Allows for each scheme's bias, and still catches a model that was copied wrongly."""
    spread = own.std(axis=0) * (5 / np.sqrt(len(theirs)) + 0.02)
    assert (abs(np.mean(theirs, axis=0) - own.mean(axis=0)) < spread).all(), name


def measure(model):
    """Nanoseconds a path-step, by contender."""
    batch = 32_768 if len(model.sde.state) <= 3 else 8192
    calls = {
        ("rpcoupling", batch): ours(model, batch),
        ("one thread", batch): ours(model, batch, threads=1),
        ("true area", batch // 2): ours(model, batch // 2, area="levy"),
    }
    own = calls["rpcoupling", batch]()
    for name, (runner, batches) in PEERS.items():
        if model.ito or runner is not peers.pyito_euler:
            calls |= {(name, paths): runner(model, STEPS, paths) for paths in batches}
            check_mean(name, np.asarray(calls[name, batches[-1]]()), own)
    found = {}
    for (name, paths), taken in best_times(calls, rounds=3).items():
        found[name] = min(found.get(name, np.inf), taken / (STEPS * paths) * 1e9)
    # The best time on one core and that on two come from different spells, so these go in pairs.
    pairs = [
        seconds(calls["one thread", batch]) / seconds(calls["rpcoupling", batch]) for _ in range(5)
    ]
    found["gain"] = np.median(pairs)
    return found


def main(names):
    results = {name: measure(peers.MODELS[name]) for name in names}

    def row(label, value):
        figures = map(value, results.values())
        return [label, *(f"{v:,.{0 if v >= 100 else 1}f}" if v else "-" for v in figures)]

    def fastest_peer(ns):
        return min(ns[name] for name in PEERS if name in ns)

    contenders = ["rpcoupling", "one thread", "true area", *PEERS]
    print_table(["ns a path-step", *names], [row(c, lambda ns, c=c: ns.get(c)) for c in contenders])
    ratios = {
        "diffrax over rpcoupling": lambda ns: ns["diffrax Heun"] / ns["rpcoupling"],
        "the fastest peer over rpcoupling": lambda ns: fastest_peer(ns) / ns["rpcoupling"],
        "one thread over all, median of pairs": lambda ns: ns["gain"],
        "sdeint SRS2 over true area": lambda ns: ns["sdeint SRS2"] / ns["true area"],
    }
    print_table(["ratio", *names], [row(label, value) for label, value in ratios.items()])


if __name__ == "__main__":
    main(sys.argv[1:] or list(peers.MODELS))
