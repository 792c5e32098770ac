import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import riskatlas as ra
from riskatlas.data.published import kochi
from support import REFERENCE_SETS, assert_share, by_region, classic, counts_for, reference


def test_kochi_table_1():
    result = ra.empirical_bayes(kochi())
    np.testing.assert_allclose(100 * result.table.rr, kochi().eb_smr, atol=0.5, rtol=0)
    assert (result.summary["rate"], result.summary["shape"]) == pytest.approx((35.6, 33.3), abs=0.1)


@pytest.mark.parametrize("folder", REFERENCE_SETS)
def test_agrees_with_glm_nb(folder):
    theirs, result = reference(folder)["empirical_bayes"], ra.empirical_bayes(classic(folder)[0])
    assert (result.summary["shape"], result.summary["rate"]) == pytest.approx(
        (theirs["shape"], theirs["rate"]), abs=1e-3
    )
    np.testing.assert_allclose(by_region(result).rr[theirs["first_ids"]], theirs["first_posterior_means"], atol=1e-6)


def test_limits_cover_and_exceedance_is_calibrated():
    random = np.random.default_rng(3)
    truth, expected = random.gamma(8, 1 / 8, 4000), random.lognormal(2, 1, 4000)
    counts = pd.DataFrame({"region": range(4000), "cases": random.poisson(truth * expected), "expected": expected})
    table = ra.empirical_bayes(counts).table
    assert_share(((table.lower < truth) & (truth < table.upper)).sum(), 4000, 0.95)
    likely = table.exceedance > 0.7
    assert_share((truth[likely] > 1).sum(), likely.sum(), table.exceedance[likely].mean())


def test_no_extra_variation_gives_the_overall_ratio():
    counts = pd.DataFrame({"region": list("abc"), "cases": [2, 20, 200], "expected": [1, 10, 100]})
    with pytest.warns(UserWarning, match="vary no more than chance"):
        result = ra.empirical_bayes(counts)
    assert result.table.rr.tolist() == [2, 2, 2]
    assert result.table.notna().all(axis=None)
    assert result.summary["shape"] is None


@given(st.lists(st.tuples(st.integers(0, 300), st.floats(0.05, 200)), min_size=2, max_size=12))
def test_no_prior_on_a_grid_is_likelier(cells):
    cases, expected = np.array([(1, 1.0), *cells]).T
    result = ra.empirical_bayes(pd.DataFrame({"region": range(len(cases)), "cases": cases, "expected": expected}))

    def likelihood(shape, mean):
        return stats.nbinom.logpmf(cases, shape, shape / (shape + mean * expected)).sum(axis=-1)

    mean = result.summary["mean"]
    rivals = likelihood(np.geomspace(0.01, 1e4, 40)[:, None, None], mean * np.geomspace(0.1, 10, 41)[:, None])
    assert likelihood(result.summary["shape"] or 1e8, mean) >= rivals.max() - 1e-4
    assert ((result.table.rr - mean) * (cases / expected - result.table.rr) >= -1e-9).all()


def test_limits_cover_on_a_map_as_small_as_kochi():
    random, table, covered = np.random.default_rng(4), kochi(), []
    for _ in range(150):
        truth = random.gamma(10, 1 / 10, len(table))
        found = ra.empirical_bayes(table.assign(cases=random.poisson(table.expected * truth))).table
        covered.append(((found.lower < truth) & (truth < found.upper)).mean())
    assert np.mean(covered) == pytest.approx(0.95, abs=3 * stats.sem(covered))


def test_with_many_regions_the_limits_are_those_of_the_fitted_posterior():
    result = ra.empirical_bayes(counts_for(range(3000)))
    table = result.table
    posterior = stats.gamma(table.cases + result.summary["shape"], scale=1 / (table.expected + result.summary["rate"]))
    np.testing.assert_allclose(table[["lower", "upper"]].T, posterior.ppf([[0.025], [0.975]]), rtol=0.005)
    np.testing.assert_allclose(table.exceedance, posterior.sf(1), atol=0.003)
