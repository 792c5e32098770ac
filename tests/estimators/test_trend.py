from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from registries import assert_shows_with_blanks

import riskatlas as ra
from riskatlas.core.notes import Note
from riskatlas.layers.views.view import view_of
from support import assert_share, grid, reference, shared

YEARS = np.arange(2000, 2020)


def bent(noise=0.005):
    logs = 0.03 * (YEARS - 2000) - 0.05 * np.maximum(YEARS - 2008, 0) + np.random.default_rng(0).normal(0, noise, 20)
    return pd.DataFrame({"year": YEARS, "rate": 50 * np.exp(logs)})


def test_agrees_with_the_nci_program():
    series, agreed = pd.read_csv(shared("trend/series.csv")), 0
    for name, theirs in reference("trend")["series"].items():
        rates, segments = series[series.series == name], pd.DataFrame(theirs["segments"])
        ours = ra.trend(rates, joins=len(theirs["joinpoints"]))
        assert ours.summary["joinpoints"] == theirs["joinpoints"]
        assert ours.segments.annual_change.tolist() == pytest.approx(segments.apc.tolist(), abs=0.0051)
        if "aapc" in theirs:
            limits = ["lower", "upper"]
            assert ours.segments[limits].to_numpy() == pytest.approx(segments[limits].to_numpy(), abs=0.001)
            average = [ours.summary[f"average_{part}"] for part in ("change", *limits)]
            assert average == pytest.approx(list(theirs["aapc"].values()), abs=0.001)
        agreed += ra.trend(rates, max_joins=theirs.get("max_joinpoints")).summary["joins"] == len(theirs["joinpoints"])
    assert agreed >= 33


@given(arrays(float, 13, elements=st.floats(1, 100)), st.integers(0, 3))
def test_the_search_finds_the_least_squares(rate, joins):
    times, weights = np.r_[0:6, 8:15], np.linspace(1, 3, 13)

    def squares(places):
        design = np.column_stack([np.ones(13), *(np.maximum(times - times[place], 0) for place in (0, *places))])
        return sm.WLS(np.log(rate), design, weights).fit().ssr

    allowed = [places for places in combinations(range(2, 11), joins) if (np.diff(places) > 2).all()]
    result = ra.trend(pd.DataFrame({"year": 2000 + times, "rate": rate, "se": rate / weights**0.5}), joins=joins)
    found = weights @ np.log(rate / result.fitted.rate) ** 2
    assert found == pytest.approx(min(map(squares, allowed)), abs=1e-8)


def test_counts_are_a_quasi_poisson_regression():
    people = np.linspace(1e4, 3e4, 20)
    cases = np.random.default_rng(3).negative_binomial(2, 2 / (2 + people * 2e-4))
    fit = sm.GLM(cases, sm.add_constant(YEARS - 2000.0), sm.families.Poisson(), exposure=people).fit(
        scale="X2", use_t=True
    )
    table = ra.trend(pd.DataFrame({"year": YEARS, "cases": cases, "population": people})).table
    assert (cases == 0).any()
    expected = 100 * np.expm1([fit.params[1], *fit.conf_int()[1]])
    assert table[["annual_change", "lower", "upper"]].iloc[0].tolist() == pytest.approx(expected, abs=1e-3)


def test_ageing_alone_is_no_trend():
    old = 1e5 * 1.05 ** (YEARS - 2000)
    parts = [
        {"age": "0-64", "population": 1e6, "cases": 1000},
        {"age": "65+", "population": old, "cases": (old / 50).round()},
    ]
    counts = pd.concat(pd.DataFrame({"year": YEARS, **part}) for part in parts)
    result, rates = ra.trend(counts, standard="world"), ra.rates(counts, "world", by="year").table
    assert result.summary["annual_change"] == pytest.approx(0, abs=0.005)
    assert result.fitted.observed.tolist() == pytest.approx(rates.adjusted.tolist())
    assert ra.trend(rates).summary["annual_change"] == pytest.approx(0, abs=0.005)
    with pytest.warns(Note, match="crude rates"):
        assert ra.trend(counts.groupby("year", as_index=False)[["cases", "population"]].sum()).summary["lower"] > 1


@pytest.mark.parametrize("mean", [4, 400])
def test_size_and_coverage(mean):
    random, found = np.random.default_rng(0), []
    for _ in range(60):
        cases = random.poisson(mean * 1.02 ** (YEARS - 2010))
        found.append(ra.trend(pd.DataFrame({"year": YEARS, "cases": cases, "expected": mean}), replicates=199).summary)
    assert_share(sum(one["joins"] > 0 for one in found), 60, 0.05, "at most")
    assert_share(sum(one["lower"] < 2 < one["upper"] for one in found), 60, 0.95)


@pytest.mark.parametrize("noise", [0, 0.005])
def test_finds_one_bend(noise):
    result = ra.trend(bent(noise))
    assert result.summary["joinpoints"] == [2008]
    assert result.segments.annual_change.tolist() == pytest.approx([3.05, -1.98], abs=0.1)
    assert result.summary["average_change"] == pytest.approx(100 * np.expm1((0.24 - 0.22) / 19), abs=0.05)
    given, chosen = ra.trend(bent(noise), joins=[2008]).segments, result.segments
    pd.testing.assert_frame_equal(given[:1], chosen[:1])
    assert given.annual_change[1] == pytest.approx(chosen.annual_change[1])
    assert chosen.lower[1] <= given.lower[1] <= given.upper[1] <= chosen.upper[1], "a chosen join is in doubt"


def test_spans_and_gaps():
    spans = pd.DataFrame({"year": ["1990-1994", "1995-1999", "2005-2009"], "rate": 0.98 ** np.array([0, 5, 15])})
    with pytest.warns(Note, match="gap between 1995-1999 and 2005-2009"):
        assert ra.trend(spans).summary["annual_change"] == pytest.approx(-2)


@pytest.fixture(scope="module")
def by_area():
    regions, random = ra.read_regions(grid(12)), np.random.default_rng(0)
    row, column = np.divmod(np.arange(144), 12)
    slope = -0.015 + 0.015 * np.sin(row / 2.5) * np.cos(column / 3) + random.normal(0, 0.003, 144)
    people, rate = 2e4 * random.lognormal(0, 0.8, (144, 1)), 100 * np.exp(np.outer(slope, YEARS - 2010))
    cells = pd.MultiIndex.from_product([regions.keys, YEARS], names=["region", "year"])
    columns = {
        "cases": random.poisson(people * rate / 1e5).ravel(),
        "population": people.repeat(20),
        "truth": rate.ravel(),
    }
    counts = pd.DataFrame(columns, cells).reset_index()
    return regions, counts, 100 * np.expm1(slope), ra.trend(counts, regions)


def test_by_region_beats_separate_fits_and_one_common_fit(by_area):
    _, counts, truth, result = by_area
    design, table = sm.add_constant(YEARS - 2010.0), result.table
    fits = [sm.GLM(cases, design, sm.families.Poisson()).fit() for cases in counts.cases.to_numpy().reshape(144, 20)]
    separate = 100 * np.expm1([fit.params[1] for fit in fits])
    ours, *others = (
        np.mean((one - truth) ** 2) for one in (table.annual_change, separate, result.summary["annual_change"])
    )
    assert ours < 0.6 * min(others)
    assert (table.lower.le(truth) & table.upper.ge(truth)).mean() > 0.9
    assert (truth[table.exceedance > 0.975] > result.summary["annual_change"]).all() and table.exceedance.max() > 0.99
    course = view_of(result).series()[0].table.merge(counts)
    assert course.truth.between(course.lower, course.upper).mean() > 0.9


@pytest.mark.parametrize("with_se", [True, False])
def test_rates_by_region_give_what_their_counts_give(by_area, with_se):
    regions, counts, _, result = by_area
    counts = counts.assign(rate=1e5 * counts.cases.clip(lower=0.5) / counts.population)
    rates = counts[["region", "year", "rate"]].assign(
        se=counts.rate / counts.cases.clip(lower=0.5) ** 0.5 if with_se else None
    )
    assert abs(ra.trend(rates, regions).table.annual_change - result.table.annual_change).mean() < 0.15


def test_row_order_and_regions_without_data(by_area):
    regions, counts, *_ = by_area
    counts = counts.query("region != '7'")
    straight, shuffled = (ra.trend(rows, regions).table for rows in (counts, counts.sample(frac=1, random_state=1)))
    pd.testing.assert_frame_equal(straight, shuffled, check_exact=True)
    assert straight.region[straight.annual_change.isna()].tolist() == ["7"]
    with pytest.warns(Note, match="without regions="):
        assert ra.trend(counts).table.annual_change.notna().sum() == 143


def test_shows_itself_with_blanks(by_area):
    for result in (by_area[-1], ra.trend(bent())):
        assert_shows_with_blanks(result)
    assert "bends in 2008; since 2008 the rate fell by 2.0% a year" in view_of(result).findings({})[0]


@pytest.mark.parametrize(
    ("rates", "options", "message"),
    [
        (bent().head(2), {}, "needs at least 3"),
        (bent().head(7), {"joins": 2}, "needs at least 8 periods"),
        (bent(), {"joins": [2008, 2009]}, "2 periods between"),
        (bent(), {"joins": 1, "max_joins": 2}, "Give one of them"),
        (bent().assign(rate=np.arange(20)), {}, "rate of 0 has no logarithm: 2000"),
        (bent().assign(se=[None] + [1] * 19), {}, "se is blank, or not above 0, in 2000"),
        (pd.concat([bent().assign(site=site) for site in "ab"]), {}, "differ in site"),
        (pd.DataFrame({"year": range(1850, 2020), "rate": 1}), {"joins": 6}, "limit is 10,000,000"),
        (pd.DataFrame({"year": YEARS, "cases": [0] * 19 + [1], "population": 10}), {}, "in one period"),
    ],
)
def test_bad_input_is_explained(rates, options, message):
    with pytest.raises(ra.InputError, match=message):
        ra.trend(rates, **options)
