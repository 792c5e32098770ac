import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import riskatlas as ra
from riskatlas.estimators.inquiry.weighing import Count, detectable_ratio, p_anywhere
from support import assert_share, counts_for, grid, long_table

REGIONS = ra.read_regions(grid(6))
COUNTS = counts_for(REGIONS.keys)


def test_the_figures_are_exact_and_against_the_rest():
    own, rest = COUNTS.iloc[7], COUNTS.drop(7)
    expected = own.expected * rest.cases.sum() / rest.expected.sum()
    result = ra.inquiry(COUNTS, REGIONS, "8")
    limits = stats.chi2.ppf([0.025, 0.975], [2 * own.cases, 2 * own.cases + 2]) / 2 / expected
    found = [result.summary[name] for name in ("cases", "expected", "ratio", "lower", "upper", "p_value")]
    assert found == pytest.approx(
        [own.cases, expected, own.cases / expected, *limits, stats.poisson.sf(own.cases - 1, expected)]
    )
    assert set(result.table.region[~result.table.in_place]) == set(REGIONS.graph.neighbors["8"])
    assert ra.inquiry(COUNTS, REGIONS, "8", reference="expected").summary["expected"] == pytest.approx(own.expected)
    assert result.plot().axes


def test_half_of_the_map_gets_the_limits_of_two_counts():
    summary = ra.inquiry(COUNTS, REGIONS, REGIONS.keys[:18]).summary
    share = COUNTS.expected[:18].sum() / COUNTS.expected.sum()
    test = stats.binomtest(COUNTS.cases[:18].sum(), COUNTS.cases.sum(), share)
    limits = [end / (1 - end) * (1 - share) / share for end in test.proportion_ci()]
    assert [summary["lower"], summary["upper"]] == pytest.approx(limits)


@given(st.floats(0.01, 5000))
def test_the_detectable_ratio_has_80_percent_power(expected):
    counts = np.arange(int(2 * expected) + 20)
    needed = counts[stats.poisson.sf(counts - 1, expected) <= 0.05][0]
    ratio = optimize.brentq(lambda own: stats.poisson.sf(needed - 1, own * expected) - 0.8, 1, 1e4)
    assert detectable_ratio(expected) == pytest.approx(ratio)


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("mean", [1, 30])
def test_the_most_extreme_place_of_a_null_map_is_seldom_unusual(size, mean):
    random, hits = np.random.default_rng(0), np.zeros(2, int)
    expected = mean * random.lognormal(0, 1, 36)
    places = REGIONS.centres.tree.query(REGIONS.centres.coordinates, list(range(1, size + 1)))[1]
    for seed in range(500):
        cases = random.poisson(expected)
        sums, means = cases[places].sum(axis=1), expected[places].sum(axis=1)
        for way, best in enumerate(((sums / means).argmax(), stats.poisson.sf(sums - 1, means).argmin())):
            scale = (cases.sum() - sums[best]) / (expected.sum() - means[best])
            count = Count(sums[best], sums[best], scale * means[best], cases.sum() - sums[best])
            hits[way] += p_anywhere(count.conditional_p, scale * expected, REGIONS.centres, size, 199, seed) <= 0.05
    print(hits / 500)
    assert hits.max() <= 40
    assert_share(hits[1], 500, 0.03, "at least")


def test_more_outcomes_make_a_place_less_unusual():
    counts = COUNTS.assign(cases=COUNTS.expected.round() + 14 * (COUNTS.region == "8"))
    one, five = (ra.inquiry(counts, REGIONS, "8", outcomes=count).summary["p_value_anywhere"] for count in (1, 5))
    assert five == pytest.approx(1 - (1 - one) ** 5)


def test_ages_periods_sexes_and_outcomes():
    table = long_table(REGIONS.keys, years=("2019", "2020"))
    table.loc[(table.region == "8") & (table.sex == "male") & (table.year == "2020"), "cases"] *= 3
    sites = {site: rows.drop(columns="site") for site, rows in table.groupby("site")}
    result = ra.inquiry(sites, REGIONS, ["8"])
    parts = result.breakdown.set_index("group")
    assert parts.groupby("by").cases.sum()[["year", "sex"]].tolist() == [result.summary["cases"]] * 2
    assert parts.lower[["male", "2020", "lung"]].min() > 1 > parts.lower[["female", "2019"]].max()
    rest = sites["liver"].query("region != '8'").groupby(["age", "sex"])[["cases", "population"]].sum()
    people = sites["liver"].query("region == '8'").groupby(["age", "sex"]).population.sum()
    assert result.summary["expected"] == pytest.approx(people @ (rest.cases / rest.population))


def test_every_way_to_give_the_place():
    shapes = REGIONS.frame.set_index("region").geometry
    middle = gpd.GeoSeries([shapes["8"].centroid], crs=shapes.crs)
    degrees, circle = middle.to_crs(4326)[0], middle.buffer(1100)
    for areas, radius in [
        ((degrees.x, degrees.y), 1.1),
        (degrees, 1.1),
        ("Town 8", 1.1),
        (circle, None),
        (circle[0], None),
        (circle.to_crs(4326).__geo_interface__, None),
        ([2, 7, 8, 9, 14], None),
    ]:
        assert ra.inquiry(COUNTS, REGIONS, areas, radius_km=radius).summary["areas"] == ["14", "2", "7", "8", "9"]
    with pytest.warns(UserWarning, match="whole regions"):
        assert ra.inquiry(COUNTS, REGIONS, middle.translate(300, 300).buffer(50)).summary["areas"] == ["8"]


@pytest.mark.parametrize("areas", ["99", [], (0.5, 0.5), REGIONS.keys, {"type": "Polygon"}])
def test_a_place_that_cannot_be_compared_is_refused(areas):
    with pytest.raises(ra.InputError):
        ra.inquiry(COUNTS, REGIONS, areas)


def test_no_case_is_never_read_as_no_excess():
    counts = pd.concat([COUNTS[:-1], pd.DataFrame({"region": ["36"], "cases": 0, "expected": 0.4})])
    said = " ".join(ra.inquiry(counts, REGIONS, "36").findings())
    assert "not the same as there being none" in said
    assert "would have to be" in said


def test_one_table_of_rates_does_not_serve_several_outcomes():
    sites = {site: rows.drop(columns="site") for site, rows in long_table(REGIONS.keys).groupby("site")}
    with pytest.raises(ra.InputError, match="its own reference"):
        ra.inquiry(sites, REGIONS, "8", reference=sites["lung"])
    assert ra.inquiry(sites, REGIONS, "8", reference=sites).breakdown.ratio.between(0.6, 1.5).all()
