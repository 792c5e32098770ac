import numpy as np
import pandas as pd
import pytest
from histories import life_table, registry
from hypothesis import given, settings
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.core.notes import Note
from riskatlas.layers.views.view import view_of
from support import assert_share, by_region, grid, shared

GROUPS = ["0-39", "40-74", "75+"]


def constant(**rates):
    return pd.DataFrame({"age": GROUPS, **{name: 1e5 * rate for name, rate in rates.items()}})


@settings(max_examples=10)
@given(st.floats(1e-5, 0.004), st.floats(0.01, 0.05), st.floats(0, 60), st.floats(0.1, 60) | st.none())
def test_constant_hazards_in_closed_form(rate, everything, start, years):
    end = None if years is None else start + years
    years, fatal = years or np.inf, rate / 2
    table = constant(rate=rate, death_rate=fatal, all_cause_rate=everything)
    found = ra.lifetime_risk(table, from_age=start, to_age=end).summary
    lived = -np.expm1(-everything * years) / everything
    free = (1 - rate * -np.expm1(-fatal * start) / fatal) * np.exp(fatal * start)
    assert found["dying_risk"] == pytest.approx(fatal * lived, rel=1e-10)
    assert found["risk"] == pytest.approx(rate * lived / free, rel=1e-10)
    assert found["one_in"] == pytest.approx(1 / found["risk"])
    leaving = rate + everything - fatal
    cohort = ra.lifetime_risk(table, from_age=start, to_age=end, denominator="cancer_free").summary
    assert cohort["risk"] == pytest.approx(rate / leaving * -np.expm1(-leaving * years), rel=1e-10)


def test_a_registrys_rates_give_back_the_risk_of_lives_followed_one_by_one():
    random, count = np.random.default_rng(0), 400_000
    other, onset = 85 * random.weibull(6, count), 100 * random.weibull(4, count)
    fatal = np.where(random.random(count) < 0.5, onset + random.exponential(3, count), np.inf)
    death, edges = np.minimum(other, fatal), np.append(np.arange(0, 105), 200)
    counts = pd.DataFrame(
        {
            "age": edges[:-1],
            "population": np.diff([np.minimum(death, edge).sum() for edge in edges]),
            "cases": np.histogram(onset[onset < other], edges)[0],
            "deaths": np.histogram(fatal[fatal < other], edges)[0],
            "all_cause_deaths": np.histogram(death, edges)[0],
        }
    )
    found = ra.lifetime_risk(counts, from_age=70, to_age=90).summary
    free, alive = np.minimum(onset, other) > 70, death > 70
    assert found["risk"] == pytest.approx((onset < np.minimum(other, 90))[free].mean(), rel=0.003)
    assert found["dying_risk"] == pytest.approx((fatal < np.minimum(other, 90))[alive].mean(), rel=0.003)


def test_limits_cover():
    truth = ra.lifetime_risk(registry(["1"], [1], 1e9).drop(columns="region"), life_table()).summary["risk"]
    random, table = np.random.default_rng(0), life_table()
    found = [ra.lifetime_risk(registry(["1"], [1], 3e3, random).iloc[:, 1:4], table).summary for _ in range(20)]
    assert_share(sum(one["lower"] < truth < one["upper"] for one in found), 20, 0.95, "at least")
    assert np.mean([one["upper"] - one["lower"] for one in found]) < 5 * np.std([one["risk"] for one in found]) * 1.3


def test_one_age_group_has_exact_poisson_limits():
    counts = pd.DataFrame({"age": ["0+"], "deaths": [10], "population": [1e4]})
    found = ra.lifetime_risk(counts, life_table().assign(hazard=0.0125)).summary
    assert [found["lower"], found["risk"], found["upper"]] == pytest.approx(np.array([4.7954, 10, 18.3904]) / 125, 1e-4)


def test_by_region_finds_the_high_area_and_leaves_the_empty_one_blank():
    regions, ratios = ra.read_regions(grid(4)), [1.6] + [1] * 14
    counts = registry(regions.keys[:15], ratios, 5e4, np.random.default_rng(1))
    result = ra.lifetime_risk(counts, life_table(), regions)
    table = by_region(result)
    for key, ratio in (("1", 1.6), ("11", 1)):
        truth = ra.lifetime_risk(registry(["1"], [ratio], 1e9).drop(columns="region"), life_table()).summary["risk"]
        assert table.loc[key, "risk"] == pytest.approx(truth, rel=0.06)
    assert table.loc["16"].isna().all()
    assert "Town" in view_of(result).findings({"1": "Town"})[-1]
    shuffled = ra.lifetime_risk(counts.sample(frac=1, random_state=0), life_table(), regions)
    pd.testing.assert_frame_equal(table, by_region(shuffled), check_exact=True)


def test_a_region_whose_people_die_sooner_has_the_lower_risk():
    counts = registry(["1", "2"], [1, 1], 1e6).drop(columns="deaths")
    short = life_table().assign(hazard=lambda table: 2 * table["hazard"])
    tables = pd.concat([life_table().assign(region="1"), short.assign(region="2")])
    alone = [ra.lifetime_risk(counts.iloc[:18, 1:], table).summary["risk"] for table in (life_table(), short)]
    assert ra.lifetime_risk(counts, tables).table["risk"].tolist() == pytest.approx(alone, rel=1e-3)


def test_says_what_the_risk_is_of(tmp_path):
    counts = registry(["1"], [1], 1e6)[["age", "population", "cases"]]
    with pytest.warns(Note, match="taken to be diagnoses"):
        assert ra.lifetime_risk(counts, life_table()).summary["risk_of"] == "developing"
    counts.rename(columns={"cases": "死亡数"}).to_csv(tmp_path / "a.csv", index=False)
    for table, options in ((counts, {"cases_are": "deaths"}), (ra.read_table(tmp_path / "a.csv"), {})):
        result = ra.lifetime_risk(table, life_table(), **options)
        assert result.summary["risk_of"] == "dying"
        assert "dying" in view_of(result).findings({})[0]


def test_both_sexes_are_a_mixture_at_birth():
    table = pd.concat([constant(death_rate=0.002).assign(sex=sex) for sex in ("male", "female")])
    tables = pd.concat([life_table().assign(sex="male", hazard=0.02), life_table().assign(sex="female", hazard=0.01)])
    assert ra.lifetime_risk(table, tables).table["risk"].tolist() == pytest.approx([0.1, 0.2, 0.305 / 2.05])
    unsexed = ra.lifetime_risk(constant(death_rate=0.002), tables, to_age=100).summary["risk"]
    assert unsexed == pytest.approx(ra.lifetime_risk(table, tables, to_age=100).summary["risk"], rel=1e-5)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (constant(rate=0.001), {}, "Give a life_table"),
        (constant(rate=0.05, all_cause_rate=0.01), {}, "risk above 1"),
        (constant(death_rate=0.02, all_cause_rate=0.01), {}, "than of all causes"),
        (constant(rate=0.001, all_cause_rate=0), {}, "life has no end"),
        (constant(rate=0.001, all_cause_rate=0.01).drop(1), {}, "no rows for the ages 40-74"),
        (constant(rate=[0.001] * np.array([1, np.nan, 1]), all_cause_rate=0.01), {}, "blank at the ages 40-74"),
        (constant(rate=0.001, all_cause_rate=0.01), {"from_age": 60, "to_age": 50}, "to_age=50"),
        (constant(cases=0.001, all_cause_rate=0.01), {}, "no column for population"),
        (constant(rate=0, all_cause_rate=0.01), {}, "nothing to estimate"),
    ],
)
def test_refuses(table, options, message):
    with pytest.raises(ra.InputError, match=message):
        ra.lifetime_risk(table, **options)


def test_japan_beside_the_national_cancer_centers_figures():
    tables = pd.read_csv(shared("japan/life_tables_complete_1947_2020.csv")).query("year >= 2015")
    wanted = "site == 'All cancers' and year == 2018"
    deaths = pd.read_csv(shared("japan/national_cancer_mortality_rates_1958_2019.csv")).query(wanted)
    for end, published in ((60, [1.6, 1.6]), (70, [5.8, 3.9]), (80, [13.9, 8.0])):
        found = ra.lifetime_risk(deaths, tables, from_age=40, to_age=end, cases_are="deaths").table["risk"]
        assert (100 * found[:2]).round(1).tolist() == published
    cases = pd.read_csv(shared("japan/national_cancer_incidence_rates_2016_2018.csv")).query(wanted)
    assert ra.lifetime_risk(cases, tables).table["risk"][:2].tolist() == pytest.approx([0.650, 0.502], abs=0.02)
