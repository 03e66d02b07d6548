"""Five models, written by hand for each peer as its own users would write them.

Each runner takes a model, steps and paths, and gives a call that returns the final states.
"""

from collections.abc import Callable
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pyito
import sdeint
from models import NEIGHBOURS, neural, ring

import rpcoupling as rp

jax.config.update("jax_enable_x64", True)

R, Q, KAPPA, THETA, SIGMA, RHO = 0.01, 0.02, 4.0, 0.25, 1.0, -0.5
RHO_BAR = (1 - RHO**2) ** 0.5


class Model(NamedTuple):
    sde: rp.SDE
    #: Stratonovich coefficients, of NumPy or jax.numpy and the state.
    drift: Callable
    diffusion: Callable
    #: Itô coefficients for pyito, which takes square diffusion matrices alone.
    ito: tuple[Callable, Callable] | None


def sphere_diffusion(xp, x):
    return xp.array([[0, x[2], -x[1]], [-x[2], 0, x[0]], [x[1], -x[0], 0]])


def sphere_ito_diffusion(t, x, args):
    g = np.zeros((3, 3))
    g[0, 1], g[0, 2], g[1, 0], g[1, 2], g[2, 0], g[2, 1] = x[2], -x[1], -x[2], x[0], x[1], -x[0]
    return g


def trig_diffusion(xp, x):
    return xp.array([[xp.cos(x[1]), xp.sin(x[1]) / 2], [xp.sin(x[0]) / 2, xp.cos(x[0])]])


def trig_ito_drift(t, x, args):
    b = -0.5 * x
    b[0] += np.cos(x[0] + x[1]) / 4
    b[1] += np.cos(x[0] + x[1]) / 4
    return b


def trig_ito_diffusion(t, x, args):
    g = np.empty((2, 2))
    g[0, 0], g[0, 1] = np.cos(x[1]), np.sin(x[1]) / 2
    g[1, 0], g[1, 1] = np.sin(x[0]) / 2, np.cos(x[0])
    return g


def heston_drift(xp, x):
    return xp.array(
        [(R - Q - x[1] / 2 - RHO * SIGMA / 4) * x[0], KAPPA * (THETA - x[1]) - SIGMA**2 / 4]
    )


def heston_diffusion(xp, x):
    return xp.sqrt(xp.maximum(x[1], 0)) * xp.array([[x[0], 0], [SIGMA * RHO, SIGMA * RHO_BAR]])


def heston_ito_drift(t, x, args):
    b = np.empty(2)
    b[0], b[1] = (R - Q) * x[0], KAPPA * (THETA - x[1])
    return b


def heston_ito_diffusion(t, x, args):
    g, root = np.zeros((2, 2)), np.sqrt(max(x[1], 0.0))
    g[0, 0], g[1, 0], g[1, 1] = root * x[0], root * SIGMA * RHO, root * SIGMA * RHO_BAR
    return g


def neural_drift(xp, x):
    return xp.array([xp.tanh(x[1]) - x[0], xp.exp(-(x[0] ** 2)) - x[1], 1 - x[2]])


def neural_diffusion(xp, x):
    return xp.array(
        [
            [0.3 * (1 + x[1] ** 2) ** 0.3, 0, 0],
            [0, 0.4 * xp.tanh(x[0] + x[2]), 0.1],
            [0.2 * xp.exp(-(x[1] ** 2)), 0, 0.3 * xp.sin(x[0])],
        ]
    )


MODELS = {
    "sphere": Model(
        rp.models.sphere(),
        lambda xp, x: xp.zeros(3),
        sphere_diffusion,
        (lambda t, x, args: -x, sphere_ito_diffusion),
    ),
    "trig": Model(
        rp.models.trig(),
        lambda xp, x: -0.5 * x,
        trig_diffusion,
        (trig_ito_drift, trig_ito_diffusion),
    ),
    "heston": Model(
        rp.models.heston(), heston_drift, heston_diffusion, (heston_ito_drift, heston_ito_diffusion)
    ),
    "ring": Model(
        ring(),
        lambda xp, x: (xp.roll(x, -1) - xp.roll(x, 2)) * xp.roll(x, 1) - x + 2,
        lambda xp, x: 0.2 * xp.cos(x)[NEIGHBOURS],
        None,
    ),
    "neural": Model(neural, neural_drift, neural_diffusion, None),
}


def start_of(model):
    return np.array(model.sde.start, dtype=float)


def diffrax_solution(model, steps, control, saveat):
    terms = diffrax.MultiTerm(
        diffrax.ODETerm(lambda t, x, args: model.drift(jnp, x)),
        diffrax.ControlTerm(lambda t, x, args: model.diffusion(jnp, x), control),
    )
    return diffrax.diffeqsolve(
        *(terms, diffrax.Heun(), 0.0, 1.0, 1 / steps, jnp.asarray(start_of(model))),
        saveat=saveat,
        adjoint=diffrax.ForwardMode(),
        max_steps=steps,
    ).ys


def diffrax_heun(model, steps, paths):
    def one_path(key):
        noise = diffrax.UnsafeBrownianPath((model.sde.noises,), key)
        return diffrax_solution(model, steps, noise, diffrax.SaveAt(t1=True))[0]

    run, keys = jax.jit(jax.vmap(one_path)), jax.random.split(jax.random.key(1), paths)
    return lambda: run(keys).block_until_ready()


def scan_heun(model, steps, paths):
    @jax.vmap
    def change(x, w):
        return model.drift(jnp, x) / steps + model.diffusion(jnp, x) @ w

    def step(x, key):
        w = jax.random.normal(key, (paths, model.sde.noises)) / steps**0.5
        first = change(x, w)
        return x + (first + change(x + first, w)) / 2, None

    @jax.jit
    def run(key):
        starts = jnp.tile(start_of(model), (paths, 1))
        return jax.lax.scan(step, starts, jax.random.split(key, steps))[0]

    return lambda: run(jax.random.key(1)).block_until_ready()


def pyito_euler(model, steps, paths):
    sde = pyito.SDE(*model.ito, args=())
    return lambda: pyito.integrate(sde, start_of(model), (0, 1), 1 / steps, n_paths=paths, seed=1)


def sdeint_runner(method):
    def runner(model, steps, paths):
        t, rng = np.linspace(0, 1, steps + 1), np.random.default_rng(1)
        f, g = (lambda x, t, c=c: c(np, x) for c in (model.drift, model.diffusion))
        return lambda: [method(f, g, start_of(model), t, generator=rng)[-1] for _ in range(paths)]

    return runner


sdeint_heun, sdeint_srs2 = sdeint_runner(sdeint.stratHeun), sdeint_runner(sdeint.stratSRS2)
