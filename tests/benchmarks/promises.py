"""Whether `rmse` and `tol` are met, what the check of steps costs, and the corrected step's orders.

python tests/benchmarks/promises.py [rmse] [tol] [check] [orders]
"""

import statistics
import sys
import time
import warnings

import numpy as np
import sympy as sp
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import norm
from timing import print_table

import rpcoupling as rp
from rpcoupling.estimates.statistics import decay_rate

GBM, HESTON = rp.models.gbm(), rp.models.heston()
OU = rp.SDE("x", "-a*x", "sqrt(2*a)", "ito", {"a": 1})
LANGEVIN = rp.SDE("x v", ["v", "-g*v - w^2*x"], [[0], ["sqrt(2*g)"]], "ito", {"g": 1, "w": 1})
PEARSON = rp.SDE("x", "a*(1 - x)", "s*x", "ito", {"a": 1, "s": 0.5})
CIR = rp.SDE("x", "a*(1 - x)", "s*sqrt(x)", "ito", {"a": 1, "s": 0.5})
SHEAR = rp.SDE("x y", ["-a*x", "-a*y"], [["s*y", 0], [0, "s*x"]], "ito", {"a": 1, "s": 1})


def polynomial_moments(sde, x0, params):
    """Means and deviations at t = 1, where the generator maps quadratics to quadratics."""
    x, ito = sp.Matrix(sde.state), sde.to_ito()
    values = {sp.Symbol(name): value for name, value in (sde.params | params).items()}
    drift, noise = (m.subs(values) for m in (ito.drift, ito.diffusion))
    basis = [sp.S.One, *x, *(x[i] * x[j] for i in range(len(x)) for j in range(i + 1))]
    rows = []
    for f in basis:
        image = (
            drift.dot(sp.Matrix([f]).jacobian(x)) + (noise * noise.T * sp.hessian(f, x)).trace() / 2
        )
        rows.append([float(sp.Poly(image, *x).coeff_monomial(g)) for g in basis])
    start = [float(f.subs(dict(zip(x, x0, strict=True)))) for f in basis]
    found = dict(zip(basis, expm(np.array(rows)) @ start, strict=True))
    return np.array([[found[s] for s in x], [(found[s**2] - found[s] ** 2) ** 0.5 for s in x]])


MODELS = [
    *((f"Ornstein-Uhlenbeck, a = {a:g}", OU, [3], {"a": a}) for a in (1, 10, 100, 1e3, 1e5)),
    *((f"gbm, sigma = {s}", GBM, [100], {"sigma": s}) for s in (0.2, 0.6)),
    *(
        (f"Langevin, g = {g}, w = {w}", LANGEVIN, [1, 0], {"g": g, "w": w})
        for g, w in ((1, 1), (1, 20), (30, 5), (1000, 30))
    ),
    *(
        (f"Pearson, a = {a}, s = {s}", PEARSON, [2], {"a": a, "s": s})
        for a, s in ((1, 0.5), (8, 1), (50, 2))
    ),
    *(
        (f"CIR, a = {a}, s = {s}", CIR, [0.5], {"a": a, "s": s})
        for a, s in ((1, 0.5), (1, 3), (20, 3))
    ),
    *(
        (f"two shears, a = {a}, s = {s}", SHEAR, [1, 2], {"a": a, "s": s})
        for a, s in ((1, 0.5), (3, 1))
    ),
    ("the sphere", rp.models.sphere(), [0, 0, 1], {}),
    ("a rotation", rp.models.rotation(), [1, 0], {}),
    ("the Lévy area", rp.models.levy_area(), [0, 0, 0], {}),
]


def is_warned(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return bool(caught)


def tolerance_row(title, sde, x0, params, tol=0.01, paths=2**16):
    exact, options = polynomial_moments(sde, x0, params), {"params": params, "save": "final"}
    chosen = rp.simulate(sde, x0, tol=tol, **options)
    options |= {"scheme": chosen.scheme, "steps": chosen.steps}
    paths = min(paths, 2**30 >> chosen.steps.bit_length())
    errors = []
    for seed in range(4):
        x = rp.simulate(
            sde, x0, paths=paths, seed=seed, sampler="sobol", check=False, **options
        ).final
        errors.append(((np.array([x.mean(axis=0), x.std(axis=0)]) - exact) / exact[1]).ravel())
    worst = np.argmax(abs(np.mean(errors, axis=0)))
    bias, noise = abs(np.mean(errors, axis=0)[worst]), np.std(errors, axis=0, ddof=1)[worst] / 2
    warned = any(
        is_warned(lambda n=n: rp.simulate(sde, x0, paths=n, **options)) for n in (1, 10_000)
    )
    return [
        title,
        chosen.scheme,
        chosen.steps,
        f"{bias / tol:.2f} ± {noise / tol:.2f}",
        "yes" if warned else "no",
    ]


def tol():
    rows = [tolerance_row(*model) for model in MODELS]
    print_table(["model", "scheme", "steps", "worst bias over tol", "those steps warned of"], rows)


def rmse(seeds=50):
    dates = np.arange(1, 13) / 12
    spread = 0.2 * np.sqrt(np.minimum.outer(dates, dates).mean())
    d2 = 0.03 * dates.mean() / spread
    asian = 100 * (
        np.exp(0.03 * dates.mean() + spread**2 / 2) * norm.cdf(d2 + spread) - norm.cdf(d2)
    )
    chain, x = np.eye(10, k=1) + np.eye(10, k=-1) - 3 * np.eye(10), sp.symbols("x:10")
    stationary = solve_continuous_lyapunov(chain, -np.eye(10))
    energy = np.trace(stationary - expm(chain) @ stationary @ expm(chain))

    def geometric(run):
        return np.maximum(np.exp(np.log(run["S"]).mean(axis=1)) - 100, 0)

    stiff = {"x0": [0, 0], "t_span": (0, 5), "params": {"g": 1000, "w": 1000**0.5}}
    cases = {
        "a call on Heston": (HESTON, "exp(-r)*Max(S - 100, 0)", 16.070154917, 0.04, {}),
        "a digital on gbm": (GBM, "S > 110", norm.cdf((0.03 - np.log(1.1)) / 0.2), 3e-4, {}),
        "a geometric Asian on 12 dates": (GBM, geometric, asian, 0.005, {"save": dates}),
        "Langevin, friction 1,000": (LANGEVIN, "1000*x^2 + v^2", 2, 0.05, stiff),
        "a chain of 10 states": (
            *(rp.SDE(x, chain @ x, np.eye(10), "ito", start=np.zeros(10)), sum(s**2 for s in x)),
            *(energy, 0.005, {}),
        ),
    }
    rows = []
    for title, (sde, payoff, exact, asked, options) in cases.items():
        runs = [rp.expectation(sde, payoff, rmse=asked, seed=s, **options) for s in range(seeds)]
        observed = np.sqrt(np.mean([(run.value - exact) ** 2 for run in runs]))
        used = statistics.mode(f"{run.scheme}, {run.sampler}" for run in runs)
        rows.append([title, asked, used, f"{observed / asked:.2f}"])
        print(rows[-1], file=sys.stderr)
    print_table(["mean", "rmse", "mostly by", f"observed over asked, {seeds} seeds"], rows)


def check():
    def least(call, rounds):
        times = []
        for _ in range(rounds + 1):
            start = time.process_time()
            call()
            times.append(time.process_time() - start)
        return 1000 * min(times[1:])

    rows = []
    for name in ("gbm", "heston", "sphere"):
        sde = getattr(rp.models, name)()
        for steps, paths in ((1, 1), (64, 1), (64, 1000), (256, 20_000)):
            options = {"steps": steps, "paths": paths, "seed": 1, "save": "final"}
            options |= {"threads": 1} if paths > 1 else {}
            rounds = 3 if paths > 1000 else 40
            bare = least(lambda: rp.simulate(sde, check=False, **options), rounds)  # noqa: B023
            checked = least(lambda: rp.simulate(sde, **options), rounds)  # noqa: B023
            spans = ((0, 1 + i / 1000) for i in range(1, 99))  # a verdict is remembered
            anew = least(lambda: rp.simulate(sde, t_span=next(spans), **options), rounds)  # noqa: B023
            rows.append([name, steps, paths, f"{bare:.2f}", f"{checked:.2f}", f"{anew:.2f}"])
    print_table(
        ["model", "steps", "paths", "ms with check=False", "ms, repeated", "ms, anew"], rows
    )


def orders():
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    w, z = (axis.reshape(-1, 1, 1) for axis in np.meshgrid(nodes, nodes))
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2

    def mean_square(steps):
        """A step is x -> a x + b, and quadrature gives the means of 1, x and x² after it."""
        t, options = np.array([0, 1 / steps]), {"scheme": "corrected", "flow_tol": 1e-12}
        driver = rp.RoughPath.adopt(t, w / steps**0.5, time_areas=z / (12 * steps**3) ** 0.5)
        b, end = (rp.solve(PEARSON, driver, x, check=False, **options).final[:, 0] for x in (0, 1))
        a = end - b
        step = np.array([[1 + 0 * a, 0 * a, 0 * a], [b, a, 0 * a], [b * b, 2 * a * b, a * a]])
        return (np.linalg.matrix_power(step @ weights, steps) @ [1, 2, 4])[2]

    counts, exact = [4, 8, 16, 32], np.sum(polynomial_moments(PEARSON, [2], {}) ** 2)
    weak = decay_rate(counts, [mean_square(steps) - exact for steps in counts])
    study = rp.convergence(PEARSON, 2, steps=[16, 64, 256], paths=500, seed=1, methods="corrected")
    rows = [["weak, E x² against its closed form", f"{weak:.2f}"]]
    rows += [["strong, by convergence", f"{study.order['corrected']:.2f}"]]
    print_table(["the corrected step on dx = (1 - x) dt + x/2 dW", "order"], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["rmse", "tol", "check", "orders"]:
        {"rmse": rmse, "tol": tol, "check": check, "orders": orders}[part]()
