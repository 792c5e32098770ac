import numpy as np
import pandas as pd
import pytest
from statsmodels.discrete.discrete_model import NegativeBinomial

import riskatlas as ra
from riskatlas.estimators.clusters import overdispersion
from support import grid

REGIONS = ra.read_regions(grid(8))
NEAREST = overdispersion._nearest(REGIONS.centres.coordinates)
PATCH = np.isin(np.arange(64), [19, 26, 27, 28, 35])
TESTS = {"scan": ra.scan, "tango": ra.tango, "focused": lambda *given, **options: ra.focused(*given, ["28"], **options)}


def drawn(seed, sd=0.0, ratio=1.0):
    random = np.random.default_rng(seed)
    expected = random.uniform(50, 150, 64)
    cases = random.poisson(expected * random.lognormal(0, sd, 64) * np.where(PATCH, ratio, 1))
    return pd.DataFrame({"region": REGIONS.keys, "cases": cases, "expected": expected})


def estimated(counts):
    return overdispersion.estimate(counts.cases.to_numpy(float), counts.expected.to_numpy(), np.zeros(64), NEAREST)


def test_the_variance_is_that_of_a_negative_binomial_fit():
    counts = drawn(0, sd=0.25)
    theirs = NegativeBinomial(counts.cases, np.ones(64), exposure=counts.expected).fit(disp=False).params["alpha"]
    assert estimated(counts).variance == pytest.approx(theirs, rel=0.05)


def test_a_cluster_is_not_taken_for_variation():
    found = [estimated(drawn(seed, ratio=2)) for seed in range(40)]
    assert np.mean([one.dispersion for one in found]) == pytest.approx(1, abs=0.1)
    assert sum(one.variance > 0 for one in found) <= 5


@pytest.mark.parametrize("name", TESTS)
def test_areas_that_merely_differ_are_no_pattern(name):
    results = [TESTS[name](drawn(seed, sd=0.25), REGIONS, replicates=39, overdispersion=True) for seed in range(20)]
    assert sum(result.summary["p_value"] <= 0.05 for result in results) <= 3
    assert all(result.summary["dispersion"] > 3 for result in results)


@pytest.mark.parametrize("name", TESTS)
def test_a_real_cluster_survives_and_poisson_counts_are_tested_as_before(name):
    assert TESTS[name](drawn(1, sd=0.1, ratio=2), REGIONS, overdispersion=True).summary["p_value"] <= 0.01
    plain, allowing = (TESTS[name](drawn(2), REGIONS, overdispersion=choice).summary for choice in (False, True))
    assert plain["p_value"] == allowing["p_value"]


def test_a_verdict_that_ignores_the_variation_says_so():
    result = ra.scan(drawn(3, sd=0.25), REGIONS)
    assert result.summary["p_value"] <= 0.05
    assert "overdispersion=True" in result.findings()[0]


def test_the_error_of_a_completeness_enters_the_null():
    counts = drawn(4, sd=0.2).assign(completeness=1.0)
    assert ra.scan(counts, REGIONS).summary["p_value"] < 0.01
    assert ra.scan(counts.assign(completeness_se=0.2), REGIONS).summary["p_value"] > 0.05


def test_a_cluster_has_its_own_expected_cases_too():
    counts = drawn(5, ratio=2).eval("expected = expected / 2")
    top = ra.scan(counts, REGIONS, replicates=19).clusters.iloc[0]
    assert top.expected_unscaled == pytest.approx(counts.expected[counts.region.isin(top.regions)].sum())


def test_a_source_reaches_fifty_kilometres_unless_told_otherwise():
    shapes = grid(8)
    wide = ra.read_regions(shapes.set_geometry(shapes.scale(60, 60, origin=shapes.geometry[0].centroid)))
    result = ra.focused(drawn(6), wide, ["28"], replicates=19)
    assert result.summary["reach_km"] == 50
    assert "reaches 50 km" in result.findings()[0]
