import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

import riskatlas as ra
from support import assert_share, classic, counts_for


@pytest.mark.parametrize(("folder", "by"), [("pennsylvania", "smoking"), ("tokyo", "unemployment")])
def test_agrees_with_direct_regressions(folder, by):
    tokyo = ra.example("tokyo")
    counts = tokyo["counts"].merge(tokyo["regions"].frame[["region", by]]) if folder == "tokyo" else classic(folder)[0]
    people = counts.get("population", counts.expected)
    rank = sm.add_constant(
        [(people[counts[by] < own].sum() + people[counts[by] == own].sum() / 2) / people.sum() for own in counts[by]]
    )
    result = ra.gradient(counts, by=by)
    line = sm.WLS(counts.cases / counts.expected, rank, counts.expected).fit()
    poisson = sm.GLM(counts.cases, rank, sm.families.Poisson(), exposure=counts.expected).fit()
    assert result.summary["slope_index"] == pytest.approx(line.params.iloc[1])
    assert result.summary["relative_index"] == pytest.approx(np.exp(poisson.params.iloc[1]))
    sums = counts.groupby((5 * rank[:, 1]).astype(int))[["cases", "expected"]].sum()
    assert result.table.ratio.to_numpy() == pytest.approx(sums.cases / sums.expected)
    assert result.summary["excess_cases"] == pytest.approx(
        counts.cases.sum() - result.table.ratio[0] * counts.expected.sum()
    )
    assert by in result.findings("ja")[0]


@pytest.mark.parametrize(("spread", "maps"), [(0.2, 60), (0.2, 600), (0.0, 600), (0.5, 600)])
def test_the_limits_cover_with_overdispersion(spread, maps):
    random = np.random.default_rng(0)
    expected = 40 * random.lognormal(0, 1, 100)
    rank = (expected.cumsum() - expected / 2) / expected.sum()
    risk, covered = 1.5 ** (rank - 0.5), []
    slope = np.polyfit(rank, risk, 1, w=np.sqrt(expected))[0]
    ratios = np.bincount((5 * rank).astype(int), risk * expected) / np.bincount((5 * rank).astype(int), expected)
    for _ in range(maps):
        cases = random.poisson(expected * risk * random.lognormal(-(spread**2) / 2, spread, 100))
        result = ra.gradient(pd.DataFrame({"region": range(100), "cases": cases, "expected": expected, "x": rank}), "x")
        own, table = result.summary, result.table
        covered.append(
            [
                own["relative_index_lower"] < 1.5 < own["relative_index_upper"],
                own["slope_index_lower"] < slope < own["slope_index_upper"],
                ((table.lower < ratios) & (ratios < table.upper)).mean(),
            ]
        )
    print(spread, np.mean(covered, axis=0))
    for hits in np.sum(covered, axis=0):
        assert_share(round(hits), maps, 0.95)


@settings(max_examples=8)
@given(st.integers(0, 999))
def test_the_reversed_measure_reverses_the_indices_and_keeps_the_excess(seed):
    counts = counts_for([str(key) for key in range(40)], seed)
    counts["x"] = np.random.default_rng(seed).normal(size=40)
    first, second = (ra.gradient(counts.assign(x=sign * counts.x), "x").summary for sign in (1, -1))
    assert first["relative_index_lower"] == pytest.approx(1 / second["relative_index_upper"], rel=1e-5)
    assert (first["slope_index"], first["excess_cases"]) == pytest.approx(
        (-second["slope_index"], second["excess_cases"])
    )


def test_ties_stay_together_and_a_blank_is_refused():
    counts = counts_for(list("abcdefgh")).assign(x=[0, 0, 0, 0, 0, 0, 1, 1])
    with pytest.warns(UserWarning, match="only 2 groups"):
        assert ra.gradient(counts, "x").table.areas.tolist() == [6, 2]
    with pytest.raises(ra.InputError, match="missing for h"):
        ra.gradient(counts.assign(x=[*range(7), None]), "x")


def test_withheld_ranges_widen_the_limits_and_do_not_flatten_the_gradient():
    rank = (np.arange(400) + 0.5) / 400
    cases = pd.Series(np.random.default_rng(1).poisson(4.5 * 3 ** (rank - 0.5)))
    counts = pd.DataFrame({"region": range(400), "cases": cases, "expected": 4.5, "x": rank})
    hidden = counts.assign(cases=cases.astype(str).mask(cases.between(1, 9), "1-9"))
    whole, ranged = (ra.gradient(own, "x").summary for own in (counts, hidden))
    assert 1.5 < ranged["relative_index_lower"] < whole["relative_index_lower"]
    assert ranged["relative_index_lower"] < 3 < ranged["relative_index_upper"]
