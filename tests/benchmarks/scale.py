"""Start-up, memory, large models, growth with the job, and Ctrl-C.

    python tests/benchmarks/scale.py [startup] [memory] [size] [growth] [interrupt]

Each figure comes from a new process, with a kernel cache of its own.
"""

import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import threading
import time

from timing import best_times, print_table


def large_model(kind, states, noises):
    import numpy as np
    import sympy as sp

    import rpcoupling as rp

    x = sp.Matrix(sp.symbols(f"x:{states}"))
    rng = np.random.default_rng(1)
    if kind == "chain":  # each noise fails to commute with its neighbours
        diffusion = sp.diag(*(sp.cos(x[i - 1]) * x[i] / 4 for i in range(states)))
        drift = [x[i - 1] - 2 * x[i] + x[(i + 1) % states] for i in range(states)]
    else:  # every entry depends on every state
        wrap = sp.sin if kind == "dense, sines" else sp.Id
        columns = [rng.normal(size=(states, states)) / states * x for _ in range(noises)]
        diffusion, drift = sp.Matrix.hstack(*columns).applyfunc(wrap), -x
    return rp.SDE(x, drift, diffusion, "ito", start=np.ones(states))


def child(model, **options):
    """Seconds to import, to build and make a first call, and for a run; and the peak megabytes."""
    start = time.perf_counter()
    import rpcoupling as rp

    imported = time.perf_counter()
    sde = rp.models.BUILT_IN[model]() if isinstance(model, str) else large_model(*model)
    rp.simulate(sde, steps=16, paths=64, seed=1)
    found = {"import": imported - start, "first": time.perf_counter() - imported}
    if options.pop("interrupt", False):
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        due = time.perf_counter() + 1
        try:
            rp.simulate(sde, steps=10**8, paths=10_000, save="final")
        except KeyboardInterrupt:
            for thread in threading.enumerate()[1:]:
                thread.join()
            found["run"] = time.perf_counter() - due
    elif options:
        rounds = options.pop("rounds", 3)
        run = {"run": lambda: rp.simulate(sde, seed=1, save="final", **options)}
        found |= best_times(run, rounds)
    return found | {"MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def measured(cache, model, **options):
    command = [sys.executable, __file__, "--child", json.dumps([model, options])]
    start = time.perf_counter()
    output = subprocess.check_output(command, env=os.environ | {"RPCOUPLING_CACHE": cache})
    return json.loads(output) | {"process": time.perf_counter() - start}


def startup(cache):
    rows = []
    for label, model in (("empty cache", "trig"), ("new model", "sphere"), ("warm cache", "trig")):
        found = measured(f"{cache}/startup", model)
        rows.append([label, *(f"{found[name]:.2f}" for name in ("import", "first", "process"))])
    print_table(["seconds", "import", "first call", "whole process"], rows)


def memory(cache):
    found = measured(f"{cache}/memory", "sphere", paths=10**6, steps=1000, rounds=1)
    print(f"A million paths of 1,000 steps, compiling included: {found['MB']:.0f} MB\n")


def size(cache):
    rows = []
    for model in (("chain", 200, 200), ("dense, linear", 20, 10), ("dense, sines", 20, 10)):
        found = measured(cache, model, paths=1024, steps=64)
        rows.append([*model, f"{found['first']:.0f}", f"{found['run'] / 65_536 * 1e6:.1f}"])
    print_table(["model", "states", "noises", "build and compile, s", "µs a path-step"], rows)


def growth(cache):
    def figures(states=20, paths=4096, steps=256):
        return measured(cache, ("chain", states, states), paths=paths, steps=steps)

    figures()  # so that the shared kernels are compiled in none of the rest
    usual = figures()
    larger = {"paths": figures(paths=40_960), "steps": figures(steps=2560)}
    figures(states=200, paths=64)
    larger["states"] = figures(states=200)
    rows = [
        [k, *(f"{v[name] / usual[name]:.1f}" for name in ("run", "MB"))] for k, v in larger.items()
    ]
    print_table(["ten times the", "time", "peak memory"], rows)


def interrupt(cache):
    seconds = measured(cache, "trig", interrupt=True)["run"]
    print(f"Ctrl-C stops a run and its threads in {seconds:.2f} s\n")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        model, options = json.loads(sys.argv[2])
        print(json.dumps(child(model, **options)))
    else:
        parts = {part.__name__: part for part in (startup, memory, size, growth, interrupt)}
        with tempfile.TemporaryDirectory() as folder:
            for name in sys.argv[1:] or parts:
                parts[name](folder)
