"""Regions, years, ages and sexes that have people and no rows of cases; and holes among the people."""

import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from support import grid, run, shared, study_file

AGES = ["0-19", "20-39", "40-59", "60-79", "80+"]


def people(size=10_000, **levels):
    return pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False).assign(population=size)


def drawn(population, rate, seed=0):
    cases = np.random.default_rng(seed).poisson(rate * population.population)
    return population.drop(columns="population").assign(cases=cases)


def keys(count):
    return [f"r{number:03}" for number in range(count)]


def said(function, *arguments, **options):
    with collecting_notes() as notes:
        return function(*arguments, **options), " ".join(notes)


def test_years_with_no_case_count_as_zero():
    population = people(region=["a"], year=range(2015, 2021))
    counts = pd.DataFrame({"region": "a", "year": [2015, 2017, 2020], "cases": [4, 3, 3]})
    listed = ra.count_cases(pd.DataFrame({"region": "a", "year": [2016, 2016, 2017, 2019, 2019]}))
    table, notes = said(ra.with_population, counts, population)
    assert ra.rates(table).summary["crude"] == pytest.approx(1e5 * 10 / 60_000)
    assert "no cases: 2016, 2018, 2019" in notes
    assert ra.rates(ra.with_population(listed, population)).summary["crude"] == pytest.approx(1e5 * 5 / 60_000)
    assert ra.with_population(counts, population, absent="missing").year.tolist() == ["2015", "2017", "2020"]


@pytest.mark.parametrize("years", [[2017, 2018, 2019], [2000, 2005, 2010, 2015], [2010, 2011, 2013, 2014]])
def test_years_with_no_rows_among_many_cases_were_not_observed(years):
    population = people(region=keys(3), year=range(2000, 2021))
    table, notes = said(ra.with_population, drawn(population[population.year.isin(years)], 0.002), population)
    assert sorted(table.year.astype(int).unique()) == years
    assert "left out" in notes


def test_one_named_year_is_the_whole_study():
    counts = pd.DataFrame({"region": ["a"], "year": 2018, "cases": 2})
    table, notes = said(ra.with_population, counts, people(region=["a"], year=range(2017, 2021)))
    assert table.population.sum() == 10_000
    assert "2017, 2019, 2020" in notes


@pytest.mark.parametrize("seed", range(8))
def test_a_rare_disease_has_zeros_whatever_its_map(seed):
    population = people(region=keys(60), year=range(2010, 2016))
    population["population"] *= np.repeat(np.random.default_rng(seed).lognormal(0, 1, 60), 6)
    counts = drawn(population, 2e-5, seed)
    table = ra.with_population(counts[counts.cases > 0], population)
    assert table.cases.tolist() == counts.cases.tolist()


@pytest.mark.parametrize("rate", [2e-4, 2e-2])
def test_one_provinces_cases_are_not_spread_over_the_nation(rate):
    population = people(region=keys(400))
    counts = drawn(population[:30], rate)
    table, notes = said(ra.with_population, counts, population)
    assert table.region.tolist() == keys(30)
    assert "370 regions" in notes
    assert len(ra.with_population(counts, population, absent="zero")) == 400


def test_regions_that_join_late_are_compared_in_their_own_years():
    population = people(100_000, region=keys(8), year=range(2000, 2020))
    population.loc[population.region == "r001", "population"] = 150
    counts = population.assign(cases=(population.population * 0.004 * 0.95 ** (population.year - 2000)).round())
    counts = counts[(counts.region > "r002") | (counts.year >= 2010)].drop(columns="population")
    table, notes = said(ra.with_population, counts, population)
    assert "r000 in 2000 to 2009; r001 in 2000 to 2009" in notes
    assert ra.smr(table).table.set_index("region").smr["r000"] == pytest.approx(1, abs=0.001)
    _, notes = said(ra.trend, table, joins=0)
    assert "different regions in different years" in notes


def test_an_outbreak_does_not_hide_the_quiet_weeks_before_it():
    counts = pd.DataFrame({"region": ["a", "a", "b", "c"], "year": ["2020-W19", "2020-W20", "2020-W11", "2020-W15"]})
    table = ra.with_population(counts.assign(cases=[40, 50, 1, 1]), people(region=list("abc"), year=[2020]))
    assert len(table) == 30
    assert table.population.to_numpy() == pytest.approx(10_000 * 7 / 366)


def test_a_table_that_prints_no_small_count_has_withheld_them():
    population = people(region=keys(200))
    counts = drawn(population, 6e-4)
    table, notes = said(ra.with_population, counts[counts.cases >= 5], population)
    assert "withheld counts of 0 to 4" in notes
    assert table.cases_max.notna().tolist() == (counts.cases < 5).tolist()
    assert ra.smr(table).summary["expected"] == pytest.approx(counts.cases.sum(), rel=0.02)
    asked = ra.with_population(counts[counts.cases >= 5], population, absent=(1, 4))
    assert asked.cases_min.min() == 1


def test_cases_of_some_ages_get_the_people_of_those_ages():
    population = people(100_000, region=keys(2), age=AGES)
    counts = drawn(population[population.age.isin(AGES[1:3])], 1e-3)
    table, notes = said(ra.with_population, counts, population)
    assert table.population.sum() == 400_000
    assert "only the ages 20-59" in notes
    with pytest.raises(ra.InputError, match="no rows for the ages 40-59"):
        ra.with_population(drawn(population[population.age != "40-59"], 1e-3), population)


def test_a_disease_of_the_old_keeps_its_young_people():
    population = people(100_000, region=["a"], age=AGES)
    counts = pd.DataFrame({"region": "a", "age": AGES[2:], "cases": [40, 400, 900]})
    assert ra.with_population(counts, population).cases.tolist() == [0, 0, 40, 400, 900]


@pytest.mark.parametrize(("column", "kept"), [("sex", ["female"]), ("age", AGES[2:]), ("year", [2010, 2011])])
def test_cases_beyond_the_people_are_left_out_in_the_account(column, kept):
    population = people(region=keys(2), sex=["female", "male"], age=AGES, year=[2010, 2011, 2020])
    counts = drawn(population, 0.002)
    table, notes = said(ra.with_population, counts, population[population[column].isin(kept)])
    account = ra.rates(table, pd.DataFrame({"age": AGES, "population": 1})).account
    assert account.cases.iloc[[0, -1]].tolist() == [counts.cases.sum(), counts.cases[counts[column].isin(kept)].sum()]
    assert "cover the same" in notes


def test_one_sex_beside_people_of_no_stated_sex_is_pointed_out():
    counts = pd.DataFrame({"region": keys(2), "sex": "male", "cases": 30})
    assert "may not cover the same sexes" in said(ra.with_population, counts, people(region=keys(2)))[1]


def test_zeros_for_the_other_sex_do_not_halve_a_rate():
    table = people(sex=["female", "male"]).assign(cases=[0, 30])
    assert ra.rates(table).summary["crude"] == 300
    assert ra.rates(table, by="sex").table.crude.tolist() == [0, 300]


def test_a_hole_is_not_hidden_by_pooling_ages():
    population = people(region=keys(2), age=AGES)
    counts = pd.DataFrame({"region": np.repeat(keys(2), 2), "age": ["0-59", "60+"] * 2, "cases": 5})
    with pytest.raises(ra.InputError, match=r"hole.* r001 / 20-39"):
        ra.with_population(counts, population.drop(6))


def test_a_tiny_group_with_no_row_has_nobody():
    population = people(region=keys(3), age=AGES)
    population.loc[population.age == "80+", "population"] = 2
    table, notes = said(ra.with_population, drawn(population[population.age != "80+"], 1e-4), population.drop(4))
    assert table.population[4] == 0
    assert "r000 / 80+" in notes


def test_one_table_without_its_zero_rows_gets_its_people_back():
    population = people(region=keys(20), year=range(2010, 2020))
    table = population.assign(cases=drawn(population, 1e-4).cases)
    assert ra.rates(table[table.cases > 0]).summary["crude"] == pytest.approx(ra.rates(table).summary["crude"])
    by_age = people(region=keys(20), age=AGES)
    by_age["cases"] = drawn(by_age, 1e-4).cases
    with pytest.raises(ra.InputError, match="prints no zeros"):
        ra.smr(by_age[by_age.cases > 0])
    unobserved = by_age.assign(population=by_age.population.where(by_age.cases > 0, 0))
    assert ra.smr(unobserved).summary["cases"] == by_age.cases.sum()


def test_open_age_groups_that_differ_between_years_are_pooled():
    early = people(region=["a"], year=[2000], age=["0-79", "80+"])
    late = people(region=["a"], year=[2002], age=["0-79", "80-89", "90+"])
    counts = pd.DataFrame({"region": "a", "year": 2001, "age": ["0-79", "80-84", "85+"], "cases": [1, 2, 3]})
    table = ra.with_population(counts, pd.concat([early, late]))
    assert table[["age", "cases", "population"]].to_numpy().tolist() == [["0-79", 1, 10_000], ["80+", 5, 15_000]]


@pytest.mark.parametrize(
    ("period", "person_years"),
    [("2012", 1200), ("2011-2013", 3600), ("2018", 1800), ("2016/17", 1600), ("2012Q1", 1200 * 91 / 366)],
)
def test_censuses_are_interpolated_and_carried_on(period, person_years):
    censuses = pd.DataFrame({"region": "a", "year": [2010, 2015], "population": [1000, 1500]})
    table = ra.with_population(pd.DataFrame({"region": ["a"], "year": period, "cases": 3}), censuses)
    assert table.population.item() == pytest.approx(person_years)


def test_censuses_are_not_carried_far():
    censuses = pd.DataFrame({"region": "a", "year": [2010, 2015], "population": [1000, 1500]})
    with pytest.raises(ra.InputError, match="no population for 2021"):
        ra.with_population(pd.DataFrame({"region": ["a"], "year": 2021, "cases": 3}), censuses)


def test_one_census_is_a_caveat_wherever_time_is_analysed():
    counts = drawn(people(region=keys(2), year=range(2000, 2010)), 0.01)
    table = ra.with_population(counts, people(region=keys(2), year=[2005]))
    for estimator, options in ((ra.trend, {"joins": 0}), (ra.rates, {"by": "year"})):
        result, notes = said(estimator, table, **options)
        assert "reverse a trend" in notes
        assert "one population stands for every year" in result.account.step.tolist()
    assert "trend" not in said(ra.smr, table)[1]


def test_japans_censuses_give_its_yearly_rates():
    rows = pd.read_csv(shared("japan/prefecture_cancer_deaths_1995_2024.csv"), dtype={"pref_code": str})
    rows = rows.query("pref_code != '00'").drop(columns="pref_name")
    table = ra.with_population(rows.drop(columns="population"), rows[rows.year % 5 == 0].drop(columns="deaths"))
    whole = [
        one.groupby(["year", "age"], as_index=False)[["cases", "population"]].sum()
        for one in (table, ra.with_population(rows, rows))
    ]
    found, yearly = (ra.rates(one, by="year").table.adjusted for one in whole)
    assert len(found) == 30
    np.testing.assert_allclose(found, yearly, rtol=0.025)


def test_cases_known_only_in_total_are_still_adjusted_for_age():
    population = people(region=list("ab"), age=["0-64", "65+"]).assign(population=[9000, 1000, 5000, 5000])
    table = ra.with_population(pd.DataFrame({"region": list("ab"), "year": "2019-2020", "cases": 1}), population)
    result = ra.smr(table[table.region == "b"], pd.DataFrame({"age": ["0-64", "65+"], "rate": [100, 1000]}))
    assert (result.table.expected.item(), result.summary["crude"]) == (pytest.approx(110), False)


def test_rolling_spans_are_never_added_up():
    table = people(region=keys(2), year=["2010-2012", "2011-2013", "2012-2014"]).assign(cases=30)
    assert ra.rates(table, by="year").table.crude.tolist() == [300] * 6
    for estimator in (ra.rates, ra.smr):
        with pytest.raises(ra.InputError, match="rolling spans"):
            estimator(table)


def test_an_impossible_ratio_or_rate_is_no_finding(tmp_path):
    table = people(50_000, region=range(1, 10)).assign(cases=100)
    table.loc[4, "population"] = 50
    output = run("build", study_file(tmp_path, 'counts = "counts.csv"\nreplicates = 19', grid(), counts=table)).output
    findings = output.partition("Findings")[2]
    assert "wrong population" in findings
    assert "clearly higher" not in findings
    assert "per 100,000" not in findings


def test_check_prints_the_account_and_takes_the_option(tmp_path):
    population = people(region=range(1, 12), year=[2019, 2020])
    counts = drawn(population.query("year == 2020 and region < 9"), 0.01)
    study = study_file(tmp_path, 'counts = "c.csv"\npopulation = "p.csv"', c=counts, p=population)
    output = " ".join(run("check", study).output.split())
    for line in ("given: ", "not on the map left out: +0 cases, -40,000", "not observed left out: +0 cases, -10,000"):
        assert line in output
    assert f"analysed: {counts.cases.sum()} cases, 80,000 person-years" in output
    assert "not observed" not in run("check", study, "--absent", "zero").output
