"""Ready-made SDEs. Each carries a default start, and its arguments are its parameters' defaults."""

from symbolic.events import Jump, Reset
from symbolic.sde import SDE


def levy_area() -> SDE:
    """Planar Brownian motion and its Lévy area. The log-ODE scheme with true area is exact."""
    diffusion = [[1, 0], [0, 1], ["-x2/2", "x1/2"]]
    return SDE("x1 x2 x3", [0, 0, 0], diffusion, "stratonovich", start=(0, 0, 0))


def rotation(calculus: str = "ito") -> SDE:
    """A rotation by one noise. The squared norm grows as exp(t) if Itô, and stays 1 otherwise."""
    return SDE("x1 x2", [0, 0], [["x2"], ["-x1"]], calculus, start=(1, 0))


def sphere() -> SDE:
    """Brownian motion on the unit sphere, along the three rotation fields Vk = e_k × x."""
    diffusion = [[0, "x3", "-x2"], ["-x3", 0, "x1"], ["x2", "-x1", 0]]
    return SDE("x1 x2 x3", [0, 0, 0], diffusion, "stratonovich", start=(0, 0, 1))


def cubic() -> SDE:
    """A cubic drift with additive noise, from a start at which Euler's scheme overflows."""
    return SDE("x", "-x^3", 1, "ito", start=(10,))


def trig(a: float = 0.5) -> SDE:
    """Two states and two noises, with bounded trigonometric fields that do not commute."""
    diffusion = [["cos(y)", "sin(y)/2"], ["sin(x)/2", "cos(x)"]]
    return SDE("x y", ["-a*x", "-a*y"], diffusion, "stratonovich", {"a": a}, start=(0.5, -0.3))


def gbm(mu: float = 0.05, sigma: float = 0.2) -> SDE:
    """Geometric Brownian motion."""
    return SDE("S", "mu*S", "sigma*S", "ito", {"mu": mu, "sigma": sigma}, start=(100,))


def merton(
    r: float = 0.05, sigma: float = 0.2, rate: float = 1.0, m: float = -0.1, s: float = 0.15
) -> SDE:
    """Merton's price, whose logarithm jumps by N(m, s²), under the risk-neutral measure."""
    return SDE(
        state="S",
        drift="(r - rate*(exp(m + s^2/2) - 1))*S",
        diffusion="sigma*S",
        calculus="ito",
        params={"r": r, "sigma": sigma, "rate": rate, "m": m, "s": s},
        start=(100,),
        events=[Jump("rate", {"S": "S*exp(m + s*Z)"}, marks={"Z": "normal"}, name="jump")],
    )


def cir(kappa: float = 0.5, theta: float = 0.04, sigma: float = 0.3) -> SDE:
    """Cox, Ingersoll and Ross's square-root process. It reaches 0 if sigma² > 2 kappa theta."""
    params = {"kappa": kappa, "theta": theta, "sigma": sigma}
    return SDE("v", "kappa*(theta - v)", "sigma*sqrt(v)", "ito", params, start=(0.04,))


def heston(
    r: float = 0.01,
    q: float = 0.02,
    kappa: float = 4.0,
    theta: float = 0.25,
    sigma: float = 1.0,
    rho: float = -0.5,
) -> SDE:
    """Heston's model of a price S with variance v, under the risk-neutral measure."""
    return SDE(
        state="S v",
        drift=["(r - q)*S", "kappa*(theta - v)"],
        diffusion=[["sqrt(v)*S", 0], [0, "sigma*sqrt(v)"]],
        calculus="ito",
        params={"r": r, "q": q, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho},
        correlation="rho",
        start=(100, 0.04),
    )


def sabr(beta: float = 0.3, nu: float = 0.6, rho: float = 0.0) -> SDE:
    """The SABR model of a forward F with volatility alpha. F is absorbed at 0."""
    return SDE(
        state="F alpha",
        drift=[0, 0],
        diffusion=[["alpha*F^beta", 0], [0, "nu*alpha"]],
        calculus="ito",
        params={"beta": beta, "nu": nu, "rho": rho},
        correlation="rho",
        start=(0.05, 0.4),
    )


def neuron(mu: float = 1.2, sigma: float = 0.5, threshold: float = 1.0, reset: float = 0.0) -> SDE:
    """A leaky integrate-and-fire neuron, whose voltage is reset at each spike."""
    params = {"mu": mu, "sigma": sigma, "threshold": threshold, "reset": reset}
    spike = Reset("v >= threshold", {"v": "reset"}, name="spike")
    return SDE("v", "mu - v", "sigma", "ito", params, start=(0,), events=[spike])


def lorenz(sigma: float = 10.0, rho: float = 28.0, beta: float = 8 / 3, noise: float = 0.3) -> SDE:
    """The Lorenz system, shaken by two random rotations that do not commute."""
    return SDE(
        state="x y z",
        drift=["sigma*(y - x)", "x*(rho - z) - y", "x*y - beta*z"],
        diffusion=[["-noise*y", 0], ["noise*x", "-noise*z"], [0, "noise*y"]],
        calculus="stratonovich",
        params={"sigma": sigma, "rho": rho, "beta": beta, "noise": noise},
        start=(1, 1, 1),
    )


#: Every built-in model, by the name that the command line knows it by.
BUILT_IN = {
    model.__name__: model
    for model in (
        levy_area,
        rotation,
        sphere,
        cubic,
        trig,
        gbm,
        merton,
        cir,
        heston,
        sabr,
        neuron,
        lorenz,
    )
}
