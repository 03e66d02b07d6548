"""The time to reach a pathwise error of 0.003 on the sphere, for us and for diffrax's Heun.

    python tests/benchmarks/accuracy.py

The error is the root mean square of a path's largest distance from a fine solution. Ours is that of
the default scheme, under the dyadic coupling. Heun has no area, so its error is under shared
increments. Heun's steps are extrapolated at order 1/2, and its time from a run of 4,096 steps.
"""

import math

import diffrax
import jax
import numpy as np
import peers
from timing import best_times, print_table

import rpcoupling as rp

TARGET, SPHERE = 0.003, peers.MODELS["sphere"]


def our_steps():
    for steps in range(512, 1025, 32):
        options = {"steps": [steps // 2, steps], "paths": 2000, "seed": 1, "methods": "log-ode"}
        if (error := rp.convergence(SPHERE.sde, **options).errors["log-ode"][-1]) <= TARGET:
            return steps, error
    raise AssertionError("the target was not reached")


def heun_error(steps, refine=16):
    fine = rp.brownian(3, steps=steps * refine, paths=200, seed=1)
    t = fine.t[::refine]

    def one_path(points):
        control = diffrax.LinearInterpolation(t, points)
        return peers.diffrax_solution(SPHERE, steps, control, diffrax.SaveAt(ts=t))

    x = jax.jit(jax.vmap(one_path))(fine.points[:, ::refine])
    gaps = np.linalg.norm(x - rp.solve(SPHERE.sde, fine, save=t).x, axis=2)
    return np.sqrt(np.mean(gaps.max(axis=1) ** 2))


def main():
    steps, error = our_steps()
    errors = {n: heun_error(n) for n in (256, 1024, 4096)}
    print("Heun's errors:", ", ".join(f"{e:.4f} at {n} steps" for n, e in errors.items()))
    heun_steps = math.ceil(4096 * (errors[4096] / TARGET) ** 2)
    times = best_times(
        {
            "ours": lambda: rp.simulate(
                SPHERE.sde, steps=steps, paths=32_768, seed=1, save="final"
            ),
            1024: peers.diffrax_heun(SPHERE, 4096, 1024),
            4096: peers.diffrax_heun(SPHERE, 4096, 4096),
        },
        rounds=3,
    )
    ours = times["ours"] / 32_768
    theirs = min(times[paths] / paths for paths in (1024, 4096)) * heun_steps / 4096
    print_table(
        ["method", "coupling", "steps", "error", "µs a path"],
        [
            ["log-ODE, Gaussian area", "dyadic", steps, f"{error:.4f}", f"{ours * 1e6:.1f}"],
            [
                "diffrax Heun (extrapolated)",
                "shared increments",
                f"{heun_steps:,}",
                TARGET,
                f"{theirs * 1e6:,.0f}",
            ],
        ],
    )
    print(f"ratio {theirs / ours:,.0f}")


if __name__ == "__main__":
    main()
