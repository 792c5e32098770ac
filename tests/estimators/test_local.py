import numpy as np
import pytest
import statsmodels.api as sm

import riskatlas as ra
from riskatlas.estimators.numerics.local import local_trends
from support import grid

YEARS = np.arange(2000, 2020)


@pytest.fixture(scope="module")
def regions():
    return ra.read_regions(grid(14))


def simulate(seed, mean=8.0, shocks=0.0):
    random = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(196), 14)
    slope = 0.012 * np.sin(row / 3) * np.cos(column / 4) + random.normal(0, 0.003, 196)
    level = 0.15 * np.cos(row / 4) + random.normal(0, 0.05, 196)
    expected = np.outer(mean * random.lognormal(-0.5, 1, 196), np.linspace(0.8, 1.2, 20))
    truth = level[:, None] + slope[:, None] * (YEARS - 2010)
    cases = random.poisson(expected * np.exp(truth + random.normal(-(shocks**2) / 2, shocks, truth.shape)))
    return cases, expected, slope, truth


def test_large_counts_give_each_regions_own_poisson_regression():
    slopes, expected = np.array([-0.03, 0.01, 0.05]), np.full((3, 20), 1e5)
    cases = np.round(expected * np.exp(np.c_[[0.2, 0.1, -0.4]] + np.outer(slopes, YEARS - 2010)))
    found = local_trends(cases, expected, YEARS, ["c", "a", "b"])
    for region in range(3):
        design = sm.add_constant(YEARS - 2019.0)
        fit = sm.GLM(cases[region], design, sm.families.Poisson(), exposure=expected[region]).fit()
        mean, sd = found.at(2019)
        assert [mean[region, 0], found.slope[region]] == pytest.approx(fit.params, abs=1e-4)
        assert [sd[region, 0], found.slope_sd[region]] == pytest.approx(fit.bse, rel=0.02)


@pytest.mark.parametrize("shocks", [0, 0.25])
def test_limits_cover_the_truth_with_and_without_overdispersion(regions, shocks):
    slopes, ends = [], []
    for seed in range(3):
        cases, expected, slope, truth = simulate(seed, 30, shocks)
        found = local_trends(cases, expected, YEARS, regions.keys, regions)
        mean, sd = found.at(YEARS[-1])
        slopes.append(abs(found.slope - slope) < 1.96 * found.slope_sd)
        ends.append(abs(mean[:, 0] - truth[:, -1]) < 1.96 * sd[:, 0])
    assert 0.92 < np.mean(slopes) < 0.995
    assert 0.92 < np.mean(ends) < 0.995


def test_neighbours_help_and_a_region_without_data_is_blank(regions):
    cases, expected, slope, _ = simulate(0, 30)
    cases[0], expected[1] = 0, 0
    mapped, alone = (local_trends(cases, expected, YEARS, regions.keys, given) for given in (regions, None))
    assert np.flatnonzero(np.isnan(mapped.slope)).tolist() == [1]
    errors = [np.nanmean((estimate - slope) ** 2) for estimate in (mapped.slope, alone.slope, 0)]
    assert errors == sorted(errors)
