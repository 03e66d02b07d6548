"""What tables and arrays cost, beside constants and beside JAX. On one thread.

    python tests/benchmarks/forms.py [tables] [network] [ring]

Run it with an empty RPCOUPLING_CACHE, so that the first calls compile.
"""

import os
import sys
import warnings
from functools import partial

import numpy as np
from timing import best_times, print_table, seconds

import rpcoupling as rp

OPTIONS = {"seed": 1, "save": "final", "threads": 1, "progress": False}
KURAMOTO = "w[i] + Sum(K[i, j]*sin(y[j] - y[i]), (j, 0, {last}))"


def built(make, **options):
    """The model, and the seconds from nothing to its first result."""
    found = []

    def first_run():
        found.append(make())
        rp.simulate(found[0], paths=64, **OPTIONS | options)

    return seconds(first_run), found[0]


def tables(paths=2**15, steps=256):
    t, even, uneven = np.linspace(0, 1, 1000), np.linspace(20, 400, 100), np.geomspace(20, 400, 100)

    def surface(spots, kind="linear"):
        times = np.linspace(0, 1, 50)
        return {"r": 0.03, "vol": rp.Table((times, spots), np.outer(2 + times, spots**-0.5), kind)}

    def curves():
        return {"r": rp.Table(t, 0.03 + np.sin(5 * t) / 50), "vol": rp.Table(t, 0.2 + t**2 / 10)}

    models = {
        "constants": ("r*S", "vol*S", lambda: {"r": 0.03, "vol": 0.2}),
        "two curves of 1,000 knots": ("r(t)*S", "vol(t)*S", curves),
        "a 50 × 100 surface": ("r*S", "vol(t, S)*S", partial(surface, even)),
        "the same, with uneven knots": ("r*S", "vol(t, S)*S", partial(surface, uneven)),
        "the same, cubic": ("r*S", "vol(t, S)*S", partial(surface, even, "cubic")),
        "the surface as a formula": ("r*S", "(2 + t)*sqrt(S)", lambda: {"r": 0.03}),
    }
    warnings.filterwarnings("ignore", "At S = 0")  # the formula's edge, which few paths reach
    rows = {name: [name] for name in models}
    for scheme in ("log-ode", "euler"):
        options, runs = {"x0": 100, "steps": steps, "scheme": scheme}, {}
        for name, (drift, diffusion, params) in models.items():
            make = partial(lambda *f, p=params: rp.SDE("S", *f, "ito", p(), "t"), drift, diffusion)
            first, sde = built(make, **options)
            rows[name] += [f"{first:.1f}"] if scheme == "log-ode" else []
            runs[name] = partial(rp.simulate, sde, paths=paths, **OPTIONS | options)
        times = best_times(runs)
        for name, time in times.items():
            rows[name].append(
                f"{time / paths / steps * 1e9:.1f} ({time / times['constants']:.2f}×)"
            )
    print_table(["model", "first result, s", "log-ODE, ns a path-step", "Euler"], rows.values())


def heun_in_jax(K, w, start, paths, steps, is_separated):
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def drift(y):
        if is_separated:
            return w + jnp.cos(y) * (jnp.sin(y) @ K.T) - jnp.sin(y) * (jnp.cos(y) @ K.T)
        return w + (K * jnp.sin(y[:, None, :] - y[:, :, None])).sum(axis=-1)

    def step(y, key):
        noise, slope = 0.5 * jax.random.normal(key, y.shape) / np.sqrt(steps), drift(y)
        return y + (slope + drift(y + slope / steps + noise)) / (2 * steps) + noise, None

    @jax.jit
    def run(key):
        return jax.lax.scan(step, jnp.tile(start, (paths, 1)), jax.random.split(key, steps))[0]

    return lambda: run(jax.random.key(1)).block_until_ready()


def oscillators(K, w):
    drift, params = KURAMOTO.format(last=len(w) - 1), {"K": K, "w": w}
    return rp.SDE(f"y[{len(w)}]", drift, f"eye({len(w)})/2", "ito", params)


def network(n=100):
    random = np.random.default_rng(1)
    K, w, start = random.uniform(0, 4 / n, (n, n)), random.normal(size=n), random.uniform(0, 6, n)
    first, sde = built(partial(oscillators, K, w), x0=start, steps=100, scheme="log-ode")
    print(f"{n} oscillators that all interact give a first result in {first:.1f} s\n")
    columns = []
    for paths, steps in ((64, 100), (1, 100), (1, 4096)):
        run = partial(rp.simulate, sde, start, steps=steps, paths=paths, **OPTIONS)
        calls = {
            "log-ODE": partial(run, scheme="log-ode"),
            "Euler": partial(run, scheme="euler"),
            "Heun in JAX": heun_in_jax(K, w, start, paths, steps, False),
            "Heun in JAX, separated by hand": heun_in_jax(K, w, start, paths, steps, True),
        }
        times = best_times(calls, rounds=1)
        columns.append([f"{time / paths / steps * 1e6:.1f}" for time in times.values()])
    print_table(
        ["µs a path-step", "64 paths", "1 path of 100 steps", "1 of 4,096"],
        zip(calls, *columns, strict=True),
    )


def ring(n=1000, steps=100):
    K, w = np.roll(np.eye(n), 1, 1) + np.roll(np.eye(n), -1, 1), np.sin(np.arange(n))
    first, sde = built(partial(oscillators, K, w), x0=0, steps=steps)
    again = seconds(lambda: rp.simulate(sde, 0, steps=steps, paths=64, **OPTIONS))
    print(f"A ring of {n:,}: a first result in {first:.0f} s; {again / 64 / steps * 1e6:.0f} µs\n")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tables, network, ring)}
    for name in sys.argv[1:] or parts:
        parts[name]()
