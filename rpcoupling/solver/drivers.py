"""Warn of a driver that is not Brownian where that is assumed, or is too rough for its level."""

import math

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.roughpath.path import RoughPath
from symbolic.errors import shown, warn_of_accuracy
from symbolic.model.events import Crossing, Extreme, Wall
from symbolic.model.record import Model
from symbolic.schemes import Scheme

_VALUES_TO_EXAMINE = 2**18
_FEWEST_STEPS, _FEWEST_SAMPLES = 5, 100  # short of both, a driver is a probe of single steps
_SURPRISE = 16  # a Brownian driver fails each test with a chance below exp(-this)
_HARMLESS_RATIO = 1.05  # of quadratic variations, however sure the evidence
_USUAL_SHARE = 0.75  # of a channel's steps, which must not all be small
_SMALL = 0.5  # in standard deviations
# How many powers of an increment a step gets right. A flow gets them all, and other schemes two.
_POWERS = {"euler": 1, "log-ode": math.inf, "corrected": math.inf, "ninomiya-victoir": math.inf}


def warn_if_unsuited(driver: RoughPath, model: Model, scheme: Scheme, level: int) -> None:
    """`level` is that of the longest brackets in the scheme's step."""
    is_multiplicative = any(v.varies_along(v) for v in model.noise_fields)
    if scheme.assumes_brownian:
        use, remedy = "in its correction", "use scheme='log-ode'"
    else:
        use = "when it converts this model's drift"
        remedy = "use calculus='stratonovich' and 'log-ode'"
    assumes = scheme.assumes_brownian or (scheme.calculus != model.calculus and is_multiplicative)
    if assumes and (evidence := _unlike_brownian(driver)):
        warn_of_accuracy(
            "The driver's quadratic variation is not that of independent Brownian motions, which "
            f"scheme {scheme.name!r} assumes {use}: {evidence}. For other drivers, {remedy}."
        )
    if driver.hurst is not None and driver.hurst < 0.5:
        _warn_if_too_rough(driver.hurst, model, scheme, min(level, driver.level))


def warn_of_no_bridge(model: Model) -> None:
    if watched := [e.name for e in model.events if isinstance(e, Crossing | Wall | Extreme)]:
        warn_of_accuracy(
            "The driver is not straight from rp.brownian, so nothing is known of it between its "
            f"points, and the crossings and extremes of {shown(watched)} are seen at grid points "
            "only. If that is what you mean, give check=False."
        )


def _warn_if_too_rough(hurst: float, model: Model, scheme: Scheme, level: int) -> None:
    """A path of Hurst index H needs level ⌊1/H⌋. Where noises commute, its increments give that."""
    fields, needed = model.noise_fields, int(1 / hurst + 1e-12)
    powers = _POWERS.get(scheme.name, 2) if any(v.varies_along(v) for v in fields) else math.inf
    reached = min(powers, level, 3) if model.area_pairs else powers
    if needed <= reached:
        return
    if needed > 3 and model.area_pairs:
        warn_of_accuracy(
            f"The driver's Hurst index is {hurst:g}, and no level serves at H ≤ 1/4: its areas "
            "have no limit, so neither has the solution when the noises do not commute. The result "
            "is that along this sample's polygon alone."
        )
        return
    remedy = "Use scheme='log-ode'" + (
        f", and draw it with refine=16, level={needed}." if model.area_pairs else "."
    )
    warn_of_accuracy(
        f"The driver's Hurst index is {hurst:g}, which needs level {needed}, but scheme "
        f"{scheme.name!r} runs at level {reached}, which is too low: it may converge slowly, or "
        f"not at all. {remedy}"
    )


def _unlike_brownian(driver: RoughPath) -> str | None:
    """What shows that the driver is not Brownian, if anything does."""
    if driver.hurst not in (None, 0.5):
        return f"its Hurst index is {driver.hurst:g}"
    if driver.seed is not None:  # we drew it
        return None
    lengths = np.diff(driver.t)
    every = -(-driver.increments.size // _VALUES_TO_EXAMINE)
    moves = driver.increments[::every]
    if moves[:, lengths == 0].any():
        return "it jumps at a tied time"
    moves, roots = moves[:, lengths > 0], np.sqrt(lengths[lengths > 0])[:, None]
    with np.errstate(over="ignore"):
        normals = np.clip(moves / roots, -1e100, 1e100)
    # Copies and mirror images of a path are no more evidence.
    normals = normals[np.unique(abs(normals).sum(axis=(1, 2)), return_index=True)[1]]
    if len(roots) < _FEWEST_STEPS and len(normals) * len(roots) < _FEWEST_SAMPLES:
        return None
    pairs = 2 * (len(roots) // 2)
    first, second = roots[0:pairs:2], roots[1:pairs:2]
    bends = normals[:, 0:pairs:2] * second - normals[:, 1:pairs:2] * first
    bends /= np.hypot(first, second)
    normals, bends = normals.reshape(-1, driver.dim), bends.reshape(-1, driver.dim)
    if found := _odd_variance(normals):
        return f"that of {found[0]} is {found[1]:.2g} times as large"
    if found := _odd_variance(bends):  # which a drift does not reach
        return f"{found[0]} is too {'smooth' if found[1] < 1 else 'jagged'}"
    return _jumps(abs(normals))


def _odd_variance(normals: Floats) -> tuple[str, float] | None:
    """A channel, or a sum or difference of two, whose mean square is not 1; and that square."""
    count, dim = normals.shape
    if not count:
        return None
    products = normals.T @ normals / count
    own = np.diag(products)
    mixed = (own + own[:, None]) / 2 + np.tril(products, -1) - np.triu(products, 1)
    for ratios in (np.where(np.eye(dim), mixed, 1), mixed):  # single channels are named first
        ratios = np.maximum(ratios, 0)
        excess = np.clip(1, ratios / _HARMLESS_RATIO, ratios * _HARMLESS_RATIO)
        with np.errstate(divide="ignore"):
            surprise = count / 2 * (excess - 1 - np.log(excess))  # Chernoff's, for a chi-square
        k, l = np.unravel_index(surprise.argmax(), surprise.shape)
        if surprise[k, l] > _SURPRISE + math.log(2 * dim**2):
            both = f"the {'sum' if k > l else 'difference'} of channels {min(k, l) + 1} and "
            return f"channel {k + 1}" if k == l else f"{both}{max(k, l) + 1}", float(ratios[k, l])
    return None


def _jumps(sizes: Floats) -> str | None:
    """A channel with a step that is too large, or one that moves in few of its steps."""
    count, dim = sizes.shape
    limit, usual = _SURPRISE + math.log(dim), math.ceil(_USUAL_SHARE * count)
    typical = np.partition(sizes, usual - 1, axis=0)[usual - 1]
    log_choices = math.lgamma(count + 1) - math.lgamma(usual + 1) - math.lgamma(count - usual + 1)
    for k, (largest, size) in enumerate(zip(sizes.max(axis=0), typical, strict=True), 1):
        if largest**2 / 2 > limit + math.log(count):
            return f"channel {k} jumps by {largest:.2g} standard deviations"
        chance = math.erf(size / math.sqrt(2))
        if size < _SMALL and (not chance or -usual * math.log(chance) - log_choices > limit):
            return f"channel {k} hardly moves in most of its steps"
    return None
