"""How long a noisy particle takes to escape a well, beside the exact mean."""

import numpy as np
from scipy.integrate import dblquad

import rpcoupling as rp

NOISE = 0.7
escape = rp.Stop("x >= 0.5", name="escape")
well = rp.SDE("x", "x - x^3", NOISE, calculus="ito", start=-1, events=[escape])

run = rp.simulate(well, t_span=(0, 250), dt=0.02, paths=10_000, seed=1, save="final")
times = run.events["escape"].first


def weight(z, y):
    return 2 / NOISE**2 * np.exp((y**4 / 2 - y**2 - z**4 / 2 + z**2) / NOISE**2)


exact = dblquad(weight, -1, 0.5, -4, lambda y: y)[0]
print(f"The mean time is {times.mean():.1f} ± {times.std() / 100:.1f}; exactly, {exact:.2f}.")
print(f"Half have escaped by {np.median(times):.1f}, and 99% by {np.quantile(times, 0.99):.0f}.")
