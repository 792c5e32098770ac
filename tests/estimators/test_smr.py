import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskatlas as ra
from support import assert_share, by_region, classic, shared

TWO_TOWNS = pd.DataFrame(
    {"region": list("aabb"), "age": ["0-64", "65+"] * 2, "cases": [1, 10, 5, 20], "population": [1000, 200, 1000, 100]}
)


def test_exact_limits_match_the_printed_tables():
    table = ra.smr(pd.DataFrame({"region": list("abcd"), "cases": [0, 1, 10, 100], "expected": 1})).table
    np.testing.assert_allclose(table.lower, [0, 0.0253, 4.7954, 81.364], atol=5e-4)
    np.testing.assert_allclose(table.upper, [3.6889, 5.5716, 18.3904, 121.627], atol=5e-4)


def test_expected_from_own_rates_by_hand():
    assert ra.smr(TWO_TOWNS).table.expected.tolist() == pytest.approx([23, 13])


def test_pennsylvania_matches_spatialepi():
    strata = pd.read_csv(shared("pennsylvania/strata.csv")).rename(columns={"id": "region"})
    with pytest.raises(ra.InputError, match=r"differ in race.*--strata"):
        ra.smr(strata)
    theirs = classic("pennsylvania")[0].set_index("region").expected.sort_index()
    np.testing.assert_allclose(by_region(ra.smr(strata, strata="race")).expected, theirs, rtol=1e-9)


@pytest.mark.parametrize(
    "reference",
    [
        {"age": ["0-64", "65+"], "rate": [200, 5000]},
        {"age": ["0-39", "40-64", "65+"], "cases": [1, 3, 50], "population": [1500, 500, 1000]},
    ],
)
def test_expected_from_a_reference(reference):
    assert ra.smr(TWO_TOWNS, pd.DataFrame(reference)).table.expected.tolist() == pytest.approx([12, 7])


def test_a_reference_must_cover_every_age():
    with pytest.raises(ra.InputError, match=r"no rate for 65\+"):
        ra.smr(TWO_TOWNS, pd.DataFrame({"age": ["0-64"], "rate": [200]}))


def test_cases_of_unknown_age_are_kept():
    unknown = pd.DataFrame({"region": ["a"], "age": ["unknown"], "cases": [36]})
    table = ra.smr(pd.concat([TWO_TOWNS, unknown])).table
    assert (table.cases.tolist(), table.expected.tolist()) == ([47, 25], pytest.approx([46, 26]))


def test_totals_are_not_counted_twice():
    totals = TWO_TOWNS.groupby("region", as_index=False)[["cases", "population"]].sum().assign(age="total")
    with pytest.warns(UserWarning, match="2 rows for all ages left out"):
        assert ra.smr(pd.concat([TWO_TOWNS, totals])).table.cases.tolist() == [11, 25]


def test_one_blank_stratum_leaves_the_region_with_no_data():
    with pytest.warns(UserWarning, match="1 region with no data, and 10 cases"):
        table = ra.smr(TWO_TOWNS.assign(cases=[None, 10, 5, 20])).table
    assert table.loc[0, ["cases", "smr"]].isna().all()
    assert table.smr[1] == pytest.approx(1)


def test_a_region_with_no_people():
    counts = pd.DataFrame({"region": ["a", "b"], "cases": [3, 0], "population": [10, 0]})
    assert ra.smr(counts).table.smr.isna().tolist() == [False, True]
    with pytest.raises(ra.InputError, match=r"no people.* in b"):
        ra.smr(counts.assign(cases=2))


def test_repeated_rows_are_listed():
    with pytest.raises(ra.InputError, match=r"b / 65\+ / 2020"):
        ra.smr(TWO_TOWNS.iloc[[0, 1, 2, 3, 3]].assign(year=2020))


@pytest.mark.parametrize("expected", [2.0, 20.0, 2000.0])
def test_limits_cover(expected):
    cases = np.random.default_rng(2).poisson(1.3 * expected, 4000)
    table = ra.smr(pd.DataFrame({"region": range(4000), "cases": cases, "expected": expected})).table
    # Exact limits are conservative where counts are small.
    assert_share(
        ((table.lower < 1.3) & (table.upper > 1.3)).sum(), 4000, 0.95, "both" if expected > 100 else "at least"
    )


@given(st.lists(st.tuples(st.integers(0, 500), st.integers(1, 10**6)), min_size=4, max_size=4))
def test_own_rates_expect_the_observed_total(cells):
    table = ra.smr(TWO_TOWNS.assign(cases=[c + 1 for c, _ in cells], population=[p for _, p in cells])).table
    assert table.expected.sum() == pytest.approx(table.cases.sum())
    assert ((table.lower < table.smr) & (table.smr < table.upper)).all()
