"""Tables as registries keep them: sites that share people, blocks with no rows, and codes that mean something else."""

import numpy as np
import pandas as pd
import patients
import pytest

import riskatlas as ra
import worlds
from support import grid

REGIONS = ra.read_regions(grid(3))
COUNTS = worlds.counts(worlds.people(REGIONS.keys, scale=0.5))
CASES, PEOPLE = COUNTS.drop(columns="population"), COUNTS.drop(columns="cases")
LIFE = patients.life_table()


def by_site(column="site", total=None):
    lung = np.random.default_rng(0).binomial(COUNTS.cases, 0.4)
    parts = {"lung": lung, "colon": COUNTS.cases - lung} | ({total: COUNTS.cases} if total else {})
    return pd.concat(COUNTS.assign(cases=cases, **{column: label}) for label, cases in parts.items())


@pytest.mark.parametrize(("column", "total"), [("site", None), ("部位", "全部位"), ("kind", "All"), ("icd", "C00-C97")])
def test_sites_count_their_shared_people_once(column, total):
    sites = by_site(column, total)
    for estimator, figure in ((ra.rates, "adjusted"), (ra.scenario, "rate")):
        assert estimator(sites, strata=column).summary[figure] == pytest.approx(estimator(COUNTS).summary[figure])
    risks = ra.lifetime_risk(sites, LIFE, strata=column), ra.lifetime_risk(COUNTS, LIFE)
    assert risks[0].summary["risk"] == pytest.approx(risks[1].summary["risk"])


def test_rates_by_site_keep_the_total_as_a_row_and_out_of_the_sum():
    result, whole = ra.rates(by_site(total="All sites"), by="site"), ra.rates(COUNTS)
    assert result.summary["crude"] == pytest.approx(whole.summary["crude"])
    assert result.table.query("site == 'All sites'").adjusted.tolist() == pytest.approx(whole.table.adjusted.tolist())


def test_equal_halves_of_a_population_are_still_added():
    halves = by_site("deprivation").eval("population = population / 2")
    assert ra.rates(halves, strata="deprivation").summary["crude"] == pytest.approx(ra.rates(COUNTS).summary["crude"])


@pytest.mark.parametrize(
    ("block", "named"), [("region == '3' and sex == 'male'", "3 / male"), ("year < 2008 and age == 80", "2005 / 80")]
)
def test_a_large_block_with_no_rows_was_not_observed(block, named):
    absent = COUNTS.eval(block)
    with pytest.warns(UserWarning, match=f"no rows for {named}"):
        joined = ra.with_population(CASES[~absent], PEOPLE)
    assert joined.population.sum() == COUNTS.population[~absent].sum()


def test_unknown_ages_in_the_early_years_make_no_trend():
    lost = np.random.default_rng(0).binomial(COUNTS.cases, 0.15 * (COUNTS.year < 2012))
    unknown = COUNTS.assign(cases=lost).groupby(["region", "sex", "year"], as_index=False).cases.sum()
    given = pd.concat([COUNTS.assign(cases=COUNTS.cases - lost), unknown.assign(age="unknown", population=0)])
    found, true = (ra.trend(table, joins=0).summary["annual_change"] for table in (given, COUNTS))
    assert found == pytest.approx(true, abs=0.1)


@pytest.mark.parametrize(("column", "code"), [("sex", 9), ("age", 999)])
def test_a_total_under_the_code_for_unknown_is_a_total(column, code):
    others = [key for key in ("region", "sex", "age", "year") if key != column]
    total = COUNTS.groupby(others, as_index=False)[["cases", "population"]].sum().assign(**{column: code})
    assert ra.rates(pd.concat([COUNTS, total])).summary["cases"] == COUNTS.cases.sum()


def test_the_last_lower_bound_of_a_table_of_children_is_closed():
    children = COUNTS[COUNTS.age < 20]
    labelled = children.assign(age=children.age.map(lambda age: f"{age}-{age + 4}"))
    assert ra.rates(children, "world").summary == ra.rates(labelled, "world").summary


def test_a_reference_that_does_not_fit_says_so():
    reference = COUNTS.groupby(["sex", "age"], as_index=False)[["cases", "population"]].sum()
    both = COUNTS.groupby(["region", "age"], as_index=False)[["cases", "population"]].sum()
    with pytest.warns(UserWarning, match="for male alone"):
        ra.smr(both, reference=reference[reference.sex == "male"])
    with pytest.warns(UserWarning, match="holds older people"):
        ra.smr(COUNTS.assign(age=COUNTS.age.map(lambda age: f"{age}-{age + 4}")), reference=reference)
    with pytest.raises(ra.InputError, match="different diseases"):
        ra.smr(COUNTS, reference=pd.concat([reference.assign(stratum=site) for site in ("lung", "colon")]))


@pytest.mark.parametrize("passed_on", [False, True])
def test_a_merged_area_that_falls_silent_is_named_unless_its_cases_went_to_the_other(passed_on, recwarn):
    late = (CASES.region == "2") & (CASES.year > 2012)
    moved = CASES.assign(region=CASES.region.mask(late, "1")) if passed_on else CASES[~late]
    cases = moved.groupby(["region", "sex", "age", "year"], as_index=False).cases.sum()
    ra.apply_crosswalk(
        cases, REGIONS, {key: "west" if key < "3" else "east" for key in REGIONS.keys}, population=PEOPLE
    )
    assert any("2 have no cases in some years" in str(note.message) for note in recwarn) != passed_on


def test_patients_ages_may_be_lower_bounds_but_not_codes():
    listed = patients.simulate(4000)
    exact = ra.survival(listed, LIFE, times=5).table
    age = (listed.diagnosis_date - listed.pop("birth_date")).dt.days / 365.25
    grouped = ra.survival(listed.assign(age_group=age // 10 * 10), LIFE, times=5).table
    assert grouped.expected.item() == pytest.approx(exact.expected.item(), abs=0.01)
    coded = listed.assign(age_group=(age // 5 + 1).clip(upper=18))
    with pytest.raises(ra.InputError, match="numbers of age groups"):
        ra.survival(coded, LIFE)
    with pytest.raises(ra.InputError, match="numbers of age groups"):
        ra.count_cases(coded.assign(region="1"), REGIONS)
