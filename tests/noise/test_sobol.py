"""Scrambled Sobol' points, and the Brownian bridge that they go through."""

import numpy as np
import pytest
from scipy import stats

import rpcoupling as rp
from rpcoupling.noise.directions import DIMENSIONS, direction_numbers
from rpcoupling.solver import job


def sobol(dim, steps, paths, seed=1, **options):
    options = {"area": "none", "sampler": "sobol"} | options
    return rp.brownian(dim, (0, steps), steps=steps, paths=paths, seed=seed, **options)


def test_the_direction_numbers_give_scipys_points():
    engine = stats.qmc.Sobol(DIMENSIONS, scramble=False, bits=32)
    digits = direction_numbers()[..., None] >> np.arange(32, dtype=np.uint32) & 1
    for first in (0, 2**16 - 8):
        points = (
            engine.fast_forward(first - engine.num_generated).random(16)
            if first
            else engine.random(16)
        )
        for i, point in enumerate(points, start=first):
            gray = (i ^ i >> 1) >> np.arange(32) & 1
            assert np.array_equal(
                digits[:, gray == 1].sum(axis=1) % 2 @ 0.5 ** np.arange(1, 33), point
            )


@pytest.mark.parametrize("steps", [1, 5, 16])
def test_the_ends_of_the_paths_fill_every_box_of_a_net_once(steps):
    u = stats.norm.cdf(sobol(2, steps, 256).points[:, -1] / np.sqrt(steps))
    for across in (1, 4, 16, 256):
        boxes = (u[:, 0] * across).astype(int) * 256 + (u[:, 1] * (256 // across)).astype(int)
        assert len(set(boxes)) == 256


def test_the_quantiles_have_the_normal_moments():
    z = sobol(1, 1, 2**20).increments.ravel()
    assert [np.mean(z**n) for n in (1, 2, 3)] == pytest.approx([0, 1, 0], abs=1e-4)
    assert np.mean(np.cos(z)) == pytest.approx(np.exp(-0.5), abs=3e-6)


@pytest.mark.parametrize(("dim", "steps", "paths"), [(3, 7, 4096), (1, 5000, 512)])
def test_the_variates_are_white_within_the_table_and_beyond(dim, steps, paths):
    noise = sobol(dim, steps, paths, area="gaussian")
    words = [(0, k + 1) for k in range(dim)]
    scaled = [noise.increments, 2 * noise.areas, np.sqrt(12) * noise.coordinates(words)]
    z = np.concatenate(scaled, axis=2)[:, -9:].reshape(paths, -1)
    assert abs(z.T @ z / paths - np.eye(z.shape[1])).max() < 5 * np.sqrt(4 / paths)


def test_one_path_has_the_right_law_over_scramblings():
    z = np.array([sobol(1, 3, 2, seed).increments[1, :, 0] for seed in range(1500)])
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-4
    assert abs(np.corrcoef(z.T) - np.eye(3)).max() < 4.5 / np.sqrt(len(z))


@pytest.mark.parametrize("area", ["gaussian", "levy"])
def test_a_path_depends_on_its_index_alone_and_is_that_of_brownian(area, monkeypatch):
    options = {"steps": 11, "seed": 3, "sampler": "sobol", "area": area}
    trig = rp.models.trig()
    whole = rp.simulate(trig, paths=700, **options).x
    assert np.array_equal(whole, rp.solve(trig, rp.brownian(2, paths=700, **options)).x)
    monkeypatch.setattr(job, "_WORK_A_CALL", 100_000)
    for paths in (1, 9, 333):
        assert np.array_equal(rp.simulate(trig, paths=paths, threads=2, **options).x, whole[:paths])


def test_the_variance_of_a_mean_falls_many_times():
    options = {"steps": 8, "paths": 4096, "save": "final", "sampler": "sobol"}
    finals = np.array([rp.simulate(rp.models.trig(), seed=s, **options)["x"] for s in range(24)])
    assert finals.var() / 4096 > 15 * finals.mean(axis=1).var()
