import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.data.standards import STANDARDS
from support import assert_share, shared

FIVE_YEARLY = list(range(0, 90, 5))


def test_the_published_under_75_rates():
    published = pd.read_csv(shared("japan/prefecture_cancer_asr75_1995_2024.csv"), dtype={"pref_code": str})
    deaths = pd.read_csv(shared("japan/prefecture_cancer_deaths_1995_2024.csv"), dtype={"pref_code": str}).rename(
        columns={"pref_code": "region", "age_group": "age", "deaths": "cases"}
    )
    ours = ra.rates(deaths, "japan1985", max_age=74, by=["sex", "year"]).table
    both = ours.merge(published.rename(columns={"pref_code": "region"}))
    assert len(both) == 2880
    np.testing.assert_allclose(both.adjusted, both.asr75, atol=0.001, rtol=0)


def test_fay_and_feuers_example():
    # Down's syndrome in fifth and later births in Michigan, standardised by the mother's age (Fay and Feuer 1997).
    age = ["0-19", "20-24", "25-29", "30-34", "35-39", "40+"]
    counts = pd.DataFrame({"age": age, "cases": [0, 8, 63, 112, 262, 295]})
    counts["population"] = [327, 30666, 123419, 149919, 104088, 34392]
    standard = pd.DataFrame({"age": age, "population": [319933, 931318, 786511, 488235, 237863, 61313]})
    row = ra.rates(counts, standard).table.iloc[0]
    assert row[["adjusted", "lower", "upper"]].round(1).tolist() == [75.5, 67.7, 188.3]


def test_gamma_limits_cover():
    random = np.random.default_rng(1)
    rate, people = np.geomspace(2e-4, 2e-2, 18), np.linspace(3000, 900, 18)
    weights = np.array(list(STANDARDS["japan1985"].values()))
    counts = pd.DataFrame({"region": np.repeat(range(2000), 18), "age": FIVE_YEARLY * 2000})
    counts = counts.assign(population=np.tile(people, 2000), cases=random.poisson(np.tile(rate * people, 2000)))
    table, truth = ra.rates(counts, "japan1985").table, 1e5 * weights @ rate / weights.sum()
    covered = ((table.lower < truth) & (truth < table.upper)).sum()
    assert_share(covered, 2000, 0.95, "at least")
    assert covered < 0.975 * 2000


@given(st.sampled_from(list(STANDARDS)), st.sets(st.sampled_from(FIVE_YEARLY)), st.integers(1, 50))
def test_a_constant_rate_is_its_own_adjustment(standard, cuts, per_thousand):
    age = [f"{start}" for start in sorted({0, *cuts})]
    people = 1000 * np.arange(1, len(age) + 1)
    row = ra.rates(pd.DataFrame({"age": age, "cases": people * per_thousand // 1000, "population": people}), standard)
    row = row.table.iloc[0]
    assert row.crude == pytest.approx(100 * per_thousand) == row.adjusted
    assert row.lower < row.adjusted < row.upper


def test_differing_age_groups_are_pooled():
    counts = pd.DataFrame(
        {"region": list("aaabb"), "age": ["0-39", "40-64", "65+", "0-64", "65+"], "cases": [1, 2, 9, 3, 9]}
    ).assign(population=[400, 600, 100, 1000, 100])
    with pytest.warns(UserWarning, match="pooled"):
        table = ra.rates(counts, "world").table
    assert table.adjusted.tolist() == pytest.approx([0.93 * 300 + 0.07 * 9000] * 2)


def test_unknown_ages_count_in_the_crude_rate_alone():
    counts = pd.DataFrame({"age": ["0-64", "65+", "不詳"], "cases": [1, 1, 2], "population": [1e5, 1e5, None]})
    with pytest.warns(UserWarning) as notes:
        assert ra.rates(counts, "world").table.loc[0, ["crude", "adjusted"]].tolist() == pytest.approx([2, 1])
    assert any("2 cases and 0 people of unknown age" in str(note.message) for note in notes)


def test_what_cannot_be_adjusted_is_blank_not_low():
    counts = pd.DataFrame({"region": list("aabbcdd"), "age": ["0-64", "65+"] * 2 + ["0-64", "0-64", "65+"]})
    counts = counts.assign(cases=[0, 0, 1, None, 1, 1, 1], population=[90, 90, 90, 90, 90, 90, None])
    table = ra.rates(counts, "world").table
    assert table.adjusted.isna().tolist() == [False, True, True, True]
    assert (table.lower[0], table.adjusted[0]) == (0, 0)
    assert table.upper[0] > 0
    with pytest.raises(ra.InputError, match=r"cases but no people .* d / 65\+"):
        ra.rates(counts.fillna({"population": 0}), "world")


@pytest.mark.parametrize(
    ("age", "options", "cause"),
    [
        (["0-69", "70-79", "80+"], {"max_age": 74}, "inside the age group 70-79"),
        (["0-39", "45-64", "65+"], {}, "no rows for the ages 40-44"),
        (["0-39", "0-64", "65+"], {}, "overlap"),
        ([1, 2, 3], {}, "numbers of age groups"),
        (["0-39", "40-64", "65+"], {"standard": "mars"}, "japan1985"),
    ],
)
def test_refusals(age, options, cause):
    with pytest.raises(ra.InputError, match=cause):
        ra.rates(pd.DataFrame({"age": age, "cases": 1, "population": 100}), **options)
