"""Fractional Brownian motion, exact on a grid, by the circulant embedding of Davies and Harte."""

from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, positive_number, require_memory
from rpcoupling.grid import Grid
from rpcoupling.noise.bits import chosen_seed
from rpcoupling.noise.brownian import BrownianSource, noise_key
from rpcoupling.parallel import map_ranges, thread_count
from rpcoupling.roughpath.basis import clean_level
from rpcoupling.roughpath.path import RoughPath
from rpcoupling.roughpath.record import Held, Record
from symbolic.errors import ModelError, shown, whole_number
from symbolic.lie.lyndon import lyndon_count

_STREAM = 2**16  # of the seed, apart from those of Brownian noise
_NORMALS_A_TASK = 2**20
_PATHS_A_DRAW = 8  # fewer leave the generator's lanes idle
_SERIES_TERMS = 28  # each is at most a quarter of the one before


def fractional(
    dim: int,
    t_span: Any = (0, 1),
    *,
    hurst: float,
    steps: int,
    paths: int = 1,
    seed: int | None = None,
    refine: int = 1,
    level: int | None = None,
    threads: int | None = None,
) -> RoughPath:
    """`dim` independent fractional Brownian motions, whose increments have variance h^(2 hurst).

    Args:
        refine: draw a path so many times finer, and keep its areas in each step.
        level: the longest brackets of the finer path to keep; 2 by default, or 1 with no refining.
        seed: path i depends on it and on i alone, whatever the paths and the threads.
    """
    dim, paths, seed = whole_number("dim", dim), whole_number("paths", paths), chosen_seed(seed)
    hurst, refine = _clean_hurst(hurst), whole_number("refine", refine)
    level = min(refine, 2) if level is None else clean_level(level)
    if refine == 1 < level:
        raise ModelError(
            f"level is {level} with refine=1; expected a finer path to take the brackets from, "
            "such as refine=16."
        )
    grid = Grid.regular(t_span, steps)
    fine_grid = Grid.regular(t_span, grid.steps * refine)
    lags = _fast_length(fine_grid.steps)
    size = max(_NORMALS_A_TASK // (2 * lags * dim), _PATHS_A_DRAW if lags < 2**17 else 1)
    require_memory(
        "The fractional paths",
        2 * paths * grid.steps * lyndon_count(dim + (level > 2), level)
        + lags * (16 + 10 * dim * min(paths, size * thread_count(threads))),
        "Take fewer paths or steps, or refine less.",
    )
    t, fine_t = grid.times(), fine_grid.times()
    weights = _spectral_weights(hurst, lags) * ((t[-1] - t[0]) / fine_grid.steps) ** hurst
    source = BrownianSource(dim, np.arange(2.0 * lags + 1), noise_key(seed, _STREAM))

    def draw(first: int, last: int) -> Held:
        normals = source.draw(first, last).increments
        fine = RoughPath.adopt(fine_t, _correlated(normals, weights, fine_grid.steps))
        return (fine if refine == 1 else fine.coarsen(refine, level, threads=1)).record.held

    fields = zip(*map_ranges(draw, paths, size, threads=threads), strict=True)
    held: list[Any] = [None if arrays[0] is None else np.concatenate(arrays) for arrays in fields]
    return RoughPath.of(Record(t, Held(*held), level, seed, hurst=hurst))


def _clean_hurst(value: Any) -> float:
    hurst = positive_number("hurst", value)
    if hurst >= 1:
        raise ModelError(
            f"hurst is {shown(value)}; expected above 0 and below 1. Brownian motion has 0.5."
        )
    return hurst


def _fast_length(least: int) -> int:
    """A number from `least` on whose factors are small, as the FFT likes."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27))


def _covariances(hurst: float, lags: int) -> Floats:
    """Of unit steps that are 0 to `lags` apart: ½ (|k + 1|^2H - 2 |k|^2H + |k - 1|^2H).

    That form loses twice as many digits as k has, so its binomial series in 1 / k is summed.
    """
    power, k = 2 * hurst, np.arange(2.0, lags + 1)
    n = np.arange(2 * _SERIES_TERMS)
    binomials = np.cumprod((power - n) / (n + 1))[1::2]
    far = k ** (power - 2) * np.polyval(binomials[::-1], k**-2)
    return np.concatenate([[1, np.expm1((power - 1) * np.log(2))], far])


def _spectral_weights(hurst: float, lags: int) -> Floats:
    """The deviation of each frequency's real and imaginary parts, round a circle of 2 `lags`."""
    covariances = _covariances(hurst, lags)
    # The eigenvalues are proved positive for every Hurst index, so only rounding is clipped.
    eigenvalues = np.maximum(np.fft.rfft(np.append(covariances, covariances[-2:0:-1])).real, 0)
    eigenvalues[[0, -1]] *= 2  # these two frequencies are real
    return np.sqrt(lags * eigenvalues)


def _correlated(normals: Floats, weights: Floats, steps: int) -> Floats:
    """The first `steps` values round the circle, from (paths, 2 lags, dim) standard normals."""
    rows = np.ascontiguousarray(normals.transpose(0, 2, 1)).view(complex)
    spectrum = np.concatenate([rows, rows[..., :1].imag], axis=2) * weights
    spectrum[..., 0] = spectrum[..., 0].real
    return np.ascontiguousarray(np.fft.irfft(spectrum)[..., :steps].transpose(0, 2, 1))
