"""Reproduce the claims of Flint and Lyons' paper, as printed figures and as paper.png.

python docs/examples/paper.py
"""

import matplotlib.pyplot as plt
import numpy as np

import rpcoupling as rp

STEPS = 2 ** np.arange(4, 10)
H = 1 / STEPS
H_LOG = H * np.log(1 / H)


def orders(title, sde, methods, ax):
    study = rp.convergence(sde, steps=STEPS, paths=1000, seed=1, methods=methods)
    print(f"{title}\n{study}\n")
    study.plot(ax).set_title(title)
    ax.legend(fontsize="x-small", loc="lower right")
    return study.order


def main_theorem(ax):
    """Coupled dyadically, the Gaussian area's error is nearly of order 1."""
    methods = ["log-ode/levy", "log-ode/gaussian", "log-ode/gaussian/independent", "log-ode/none"]
    return orders("The main theorem, on the sphere", rp.models.sphere(), methods, ax)


def davies_scheme(ax):
    methods = ["milstein/levy", "milstein/gaussian", "milstein/none"]
    return orders("The corollary for Davie's scheme", rp.models.trig(), methods, ax)


def euler_on_the_rotation(ax):
    return orders(
        "Euler's order ½ on the rotation", rp.models.rotation(), ["euler", "milstein"], ax
    )


def growth_on_the_area_equation(ax):
    """Here the scheme's only error is that of the area, and no coupling beats h log(1/h)."""
    sde = rp.models.levy_area()
    gaps = np.array([rp.compare(sde, steps=n, paths=2000, seed=1).distance for n in STEPS])
    print(f"Lévy area equation: distance / (h ln(1/h)) = {(gaps / H_LOG).round(3)}\n")
    ax.plot(np.log(STEPS), gaps / H, "o", label="measured")
    ax.plot(
        np.log(STEPS), np.mean(gaps / H_LOG) * np.log(STEPS), color="0.4", label=r"$c\,\ln(1/h)$"
    )
    ax.set(title="Growth on the Lévy area equation", xlabel=r"$\ln(1/h)$", ylabel="distance / $h$")
    ax.legend()
    return gaps / H_LOG


def lifted_estimate(ax):
    """The largest gap, over time, between each level of the two paths' signatures."""
    columns = {2: slice(2, 6), 3: slice(6, 14), 4: slice(14, 30)}
    ratios = {level: [] for level in columns}
    for steps, h_log in zip(STEPS, H_LOG, strict=True):
        pair = rp.couple(2, steps=steps, paths=400, seed=1)
        spans = [(0, end) for end in pair.levy.t[1:]]
        gaps = [
            pair.levy.signature(4, t_span=s) - pair.gaussian.signature(4, t_span=s) for s in spans
        ]
        for level, part in columns.items():
            largest = np.linalg.norm(np.array(gaps)[..., part], axis=2).max(axis=0)
            ratios[level].append(np.sqrt(np.mean(largest**2)) / h_log)
    for level, values in ratios.items():
        print(f"Signatures, level {level}: gap / (h ln(1/h)) = {np.round(values, 3)}")
        ax.loglog(H, values * H_LOG, "o-", ms=4, label=f"level {level}")
    ax.loglog(H, H_LOG / 2, color="0.4", lw=0.8, label=r"$h \ln(1/h) / 2$")
    ax.set_xscale("log", base=2)
    ax.set(title="The lifted estimate", xlabel="step $h$", ylabel="RMS of the largest gap")
    ax.legend()
    return ratios


def exactness_for_nilpotent_fields(ax):
    """With true area, one step of any length is exact when all longer brackets vanish."""
    errors = {}
    fine = rp.brownian(2, steps=1024, paths=200, seed=1, area="levy")
    for name, sde in (("nilpotent", rp.models.levy_area()), ("not nilpotent", rp.models.trig())):
        exact, *coarse = (
            rp.solve(sde, fine.coarsen(1024 // n)).final for n in (1024, 1, 4, 16, 64)
        )
        errors[name] = np.abs(coarse - exact).max(axis=(1, 2))
        ax.loglog([1, 4, 16, 64], errors[name], "o-", label=name)
    print(f"\nNilpotent fields: the largest error is {max(errors['nilpotent']):.0e}\n")
    ax.set(title="Exactness for nilpotent fields", xlabel="steps", ylabel="largest final error")
    ax.legend()
    return errors


def the_sphere_is_kept(ax):
    drifts = {}
    for scheme in ("euler", "milstein", "log-ode"):
        options = {"steps": 256, "paths": 200, "seed": 1, "flow_tol": 1e-12}
        run = rp.simulate(rp.models.sphere(), scheme=scheme, **options)
        off = np.abs(np.linalg.norm(run.x, axis=2) - 1).mean(axis=0)
        drifts[scheme] = off[-1]
        print(f"Mean distance from the sphere at t = 1, {scheme}: {off[-1]:.1e}")
        ax.semilogy(run.t[1:], off[1:], label=scheme)
    ax.set(title="Who stays on the sphere", xlabel="$t$", ylabel="mean distance from the sphere")
    ax.legend()
    return drifts


def a_coupled_pair(ax):
    result = rp.compare(rp.models.sphere(), steps=32, seed=1)
    result.plot(ax=ax).set_title("A coupled pair, at 32 steps")


CLAIMS = (
    *(main_theorem, davies_scheme, euler_on_the_rotation, growth_on_the_area_equation),
    *(lifted_estimate, exactness_for_nilpotent_fields, the_sphere_is_kept, a_coupled_pair),
)
figure, axes = plt.subplots(2, 4, figsize=(17, 8.5), layout="constrained")
results = {claim.__name__: claim(ax) for claim, ax in zip(CLAIMS, axes.flat, strict=True)}
figure.savefig("paper.png", dpi=100)
