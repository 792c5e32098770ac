"""Estimates from counts that are known only to lie in a range."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import riskatlas as ra
from riskatlas.estimators.inputs.ranges import drawn_counts, within_range
from support import assert_share, classic, counts_for, grid, run, write_study


def withholding(table, least=1, most=4):
    hidden = table.cases.between(least, most)
    ends = {"cases_min": np.where(hidden, least, np.nan), "cases_max": np.where(hidden, most, np.nan)}
    return table.assign(cases=table.cases.mask(hidden), **ends)


@pytest.mark.parametrize(("least", "most"), [(0, 4), (1, 4), (1, 9), (30, 200)])
@pytest.mark.parametrize("mean", [0.01, 2.5, 60.0])
def test_the_range_equals_the_sum_over_its_counts(mean, least, most):
    counts = np.arange(least, most + 1)
    chances = stats.poisson.pmf(counts, mean)
    centre = np.average(counts, weights=chances)
    brute = np.log(chances.sum()), centre, np.average((counts - centre) ** 2, weights=chances)
    found = within_range(np.array([mean]), np.array([least]), np.array([most]))
    np.testing.assert_allclose(np.ravel(found), brute, rtol=1e-6, atol=1e-8)


def test_stand_ins_have_the_distribution_within_the_range():
    rows = pd.DataFrame({"cases": [np.nan] * 2000, "cases_min": 1, "cases_max": 4})
    chances = stats.poisson.pmf(range(1, 5), 2)
    shares = np.bincount(drawn_counts(rows, np.full(2000, 2.0)).astype(int))[1:] / 2000
    np.testing.assert_allclose(shares, chances / chances.sum(), atol=0.002)


def test_ratios_and_rates_have_the_limits_that_the_range_allows():
    table = pd.DataFrame({"region": list("abc"), "cases": ["<5", 0, 10], "expected": 1.0, "population": 1e5})
    for result, column in ((ra.smr(table), "smr"), (ra.rates(table), "crude")):
        row = result.table.iloc[0]
        assert [row.cases_min, row.cases_max, row.lower, row.upper] == pytest.approx([1, 4, 0.0253, 10.2416], abs=1e-4)
        assert pd.isna(row.cases)
        assert pd.isna(row[column])
        assert (result.summary["cases"], result.summary["cases_min"], result.summary["cases_max"]) == (None, 11, 14)


def test_a_narrow_range_still_has_a_ratio():
    table = pd.DataFrame({"region": "a", "age": ["0-64", "65+"], "cases": ["1-4", 200], "expected": [3.0, 97.0]})
    assert ra.smr(table).table.smr.item() == pytest.approx(2.025)


def test_empirical_bayes_maximises_the_likelihood_of_every_cells_range():
    random = np.random.default_rng(3)
    expected = random.uniform(1, 6, (40, 2))
    cases = random.poisson(expected * random.gamma(4, 0.25, (40, 1)))
    hidden, risks = (cases >= 1) & (cases <= 4), np.linspace(0.002, 8, 2000)[:, None, None]
    ranged = stats.poisson.cdf(4, risks * expected) - stats.poisson.cdf(0, risks * expected)
    likelihood = np.where(hidden, ranged, stats.poisson.pmf(cases, risks * expected)).prod(axis=2)

    def posterior(logs):
        return likelihood * stats.gamma.pdf(risks[:, 0], np.exp(logs[0]), scale=np.exp(-logs[1]))

    best = optimize.minimize(lambda logs: -np.log(posterior(logs).sum(axis=0)).sum(), [1, 1]).x
    table = pd.DataFrame({"region": np.repeat(range(40), 2), "sex": ["m", "f"] * 40, "cases": cases.ravel()})
    result = ra.empirical_bayes(withholding(table.assign(expected=expected.ravel())))
    assert [result.summary["shape"], result.summary["rate"]] == pytest.approx(np.exp(best), rel=0.002)
    means = (risks[:, 0] * posterior(best)).sum(axis=0) / posterior(best).sum(axis=0)
    np.testing.assert_allclose(result.table.rr, means, rtol=0.002)


@pytest.mark.parametrize("kind", ["bym", "empirical_bayes"])
def test_withholding_leaves_new_yorks_level(kind):
    counts, regions = classic("new_york")
    random, more = np.random.default_rng(0), [regions] * (kind == "bym")
    ratios = []
    for _ in range(6):
        table = counts[["region", "expected"]].assign(
            cases=random.poisson(counts.expected * random.gamma(10, 0.1, len(counts)))
        )
        true, found = (getattr(ra, kind)(one, *more).table.rr.mean() for one in (table, withholding(table)))
        ratios.append(found / true)
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)


def test_a_test_keeps_its_size():
    regions = ra.read_regions(grid(6))
    tables = (withholding(counts_for(regions.keys, seed, mean=4, spread=0)) for seed in range(60))
    p_values = np.array(
        [ra.focused(table, regions, ["15"], "score", replicates=99).summary["p_value"] for table in tables]
    )
    assert_share((p_values <= 0.2).sum(), 60, 0.2)


def test_an_atlas_shows_and_pools_the_ranges(tmp_path):
    counts = pd.DataFrame({"region": range(1, 10), "cases": ["<5", 0, 7, 9, "<5", 12, 6, 8, 5], "expected": 6.0})
    assert run("build", *write_study(tmp_path, grid(), counts), "--replicates", 19).exit_code == 0
    atlas = ra.open_atlas(tmp_path / "atlas")
    centre = atlas["smr"].to_crs(4326).geometry.iloc[4].centroid
    pooled = atlas.radius(centre.x, centre.y, 50)
    assert (pooled["cases"], pooled["expected"]) == (None, 54)
    assert [pooled["lower"], pooled["upper"]] == pytest.approx(stats.gamma.ppf([0.025, 0.975], [49, 56]) / 54)
    assert atlas.focused([[centre.x, centre.y]], replicates=19)["p_value"] > 0
    assert atlas["bym"].rr.notna().all()
    assert "The source withheld some counts" in (tmp_path / "atlas" / "report.html").read_text(encoding="utf-8")
