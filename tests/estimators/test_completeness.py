"""Counts that are adjusted for late reports, in the other estimators."""

import numpy as np
import pandas as pd
import pytest
from registries import YEARS, assert_shows_with_blanks, come_in, triangle

import riskatlas as ra
from riskatlas.core.notes import Note
from support import assert_share, counts_for, grid

SMOOTHERS = {"smr": lambda c, r: ra.smr(c), "empirical_bayes": lambda c, r: ra.empirical_bayes(c), "bym": ra.bym}


@pytest.fixture(scope="module")
def regions():
    return ra.read_regions(grid(12))


def late_in_the_east(regions, seed):
    """The same steady rate of 500 everywhere; the east reports late."""
    late = np.where(np.arange(144) % 12 < 6, 0.1, 0.4)
    cumulative = come_in(np.random.default_rng(seed), np.full((144, 12), 100), late[:, None])
    reports = triangle(cumulative, regions.keys)
    counts = reports.query("report_year == 2019").drop(columns="report_year").assign(population=20_000)
    return counts, ra.delay(reports, regions)


@pytest.fixture(scope="module")
def registry(regions):
    return late_in_the_east(regions, 0)


def test_adjusting_gives_a_cluster_test_back_its_size(regions):
    found = []
    for seed in range(25):
        counts, delay = late_in_the_east(regions, seed)
        newest = counts.query("year == 2019")
        found.append(
            [ra.tango(rows, regions, replicates=99).summary["p_value"] for rows in (newest, delay.adjust(newest))]
        )
    before, after = (np.array(found) <= 0.05).sum(axis=0)
    assert before == 25
    assert_share(after, 25, 0.05)


def test_adjusting_removes_a_false_fall(registry, regions):
    counts, delay = registry
    adjusted = delay.adjust(counts)
    assert adjusted.cases.equals(counts.cases)
    raw, fixed = ra.trend(counts, regions), ra.trend(adjusted, regions)
    assert raw.summary["upper"] < 0 and fixed.summary["lower"] < 0 < fixed.summary["upper"]
    assert (raw.table.exceedance < 0.025).sum() > 20 and (fixed.table.exceedance < 0.025).sum() < 4
    rates = ra.rates(adjusted.query("year == 2019"))
    assert 0.92 < (rates.table.lower.le(500) & rates.table.upper.ge(500)).mean() < 0.995
    assert rates.summary["lower"] < 500 < rates.summary["upper"] < 520
    assert (rates.table.population == 20_000).all()


def test_spans_missing_regions_and_years_outside_the_reports(registry):
    _, delay = registry
    shares = delay.table.set_index(["region", "year"]).completeness
    counts = pd.DataFrame({"region": ["01", "1", "999"], "year": ["2018-2019", "1990", "2019"], "cases": 1})
    with pytest.warns(Note, match="no reports"):
        adjusted = delay.adjust(counts.assign(population=10))
    assert adjusted.completeness.tolist() == pytest.approx([shares["1"][-2:].mean(), 1, delay.summary["completeness"]])
    assert adjusted.completeness_se[2] > 3 * adjusted.completeness_se[0]
    with pytest.raises(ra.InputError, match="run to 2020 and the reports only to 2019"):
        delay.adjust(counts.assign(population=10, year=2020))


@pytest.mark.parametrize("name", SMOOTHERS)
def test_a_known_completeness_only_scales_the_exposure(name, regions):
    counts, share = counts_for(regions.keys), np.linspace(0.5, 1, 144)
    ours = SMOOTHERS[name](counts.assign(completeness=share), regions)
    theirs = SMOOTHERS[name](counts.assign(expected=counts.expected * share), regions)
    pd.testing.assert_frame_equal(ours.table.drop(columns="completeness"), theirs.table)
    assert_shows_with_blanks(ours)


@pytest.mark.parametrize("name", [*SMOOTHERS, "rates"])
def test_limits_cover_when_the_completeness_is_uncertain(name, regions):
    random, covered = np.random.default_rng(1), {True: [], False: []}
    for shared in 0.05 * np.array([-1.4, -0.3, 0.3, 1.4]):
        risk = random.lognormal(0, 0.2, 144)
        cases = random.poisson(500 * risk * 0.7 * random.lognormal(shared, 0.08, 144))
        counts = pd.DataFrame({"region": regions.keys, "cases": cases, "expected": 500, "completeness": 0.7})
        for told in covered:
            rows = counts.assign(completeness_se=np.hypot(0.05, 0.08) * told, completeness_shared_se=0.05 * told)
            result = ra.rates(rows.assign(population=500e5)) if name == "rates" else SMOOTHERS[name](rows, regions)
            covered[told] += (result.table.lower.le(risk) & result.table.upper.ge(risk)).tolist()
    assert np.mean(covered[False]) < 0.8
    assert 0.92 <= np.mean(covered[True]) <= 0.98


def test_the_trend_leans_less_on_uncertain_years():
    share, error = 1 - 0.3 * 0.5 ** (2019 - YEARS), 0.1 * 0.5 ** (2019 - YEARS)
    counts = pd.DataFrame({"year": YEARS, "population": 1e7, "completeness": share})
    counts["cases"] = (1e4 * share * np.exp(1.5 * error)).round()
    sure, unsure = (ra.trend(counts.assign(completeness_se=se), joins=0).summary for se in (0, error))
    assert sure["lower"] > 0 > unsure["lower"]


def test_adjusted_rates_by_age_and_with_no_cases():
    counts = pd.DataFrame(
        {"region": list("aabb"), "age": ["0-64", "65+"] * 2, "cases": [10, 90, 0, 0], "population": 1e5}
    )
    standard = pd.DataFrame({"age": ["0-64", "65+"], "population": [3, 1]})
    plain, late = (ra.rates(rows, standard) for rows in (counts, counts.assign(completeness=0.8, completeness_se=0.1)))
    assert late.table.adjusted.tolist() == pytest.approx([37.5, 0])
    assert (late.table.upper > plain.table.upper / 0.8).all() and late.table.lower[1] == 0
    assert_shows_with_blanks(late)
    with pytest.raises(ra.InputError, match=r"completeness '95' is too large\. Give the share"):
        ra.rates(counts.assign(completeness=95), standard)
