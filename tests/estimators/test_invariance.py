"""What must not change a result, for every estimator of the registry that takes counts."""

import inspect
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.registry import ESTIMATORS
from support import grid

TAKES_COUNTS = [kind for kind in ESTIMATORS if next(iter(inspect.signature(getattr(ra, kind)).parameters)) == "counts"]
KEYS = ["region", "sex", "age", "year"]
AGES = ["50-54", "55-59", "60-64", "65-69", "70-74"]
YEARS = [f"{year}-{year + 4}" for year in range(1990, 2020, 5)]
# Every estimator gets one example, and the two that are quickest get many.
few = settings(max_examples=1, phases=[Phase.generate])
seeds = st.integers(0, 2**32 - 1)


@cache
def regions():
    return ra.read_regions(grid(3, 2).assign(poverty=[3, 1, 4, 5, 9, 2]))


def cells(years):
    levels = [regions().keys, ["male", "female"], AGES, years]
    table = pd.MultiIndex.from_product(levels, names=KEYS).to_frame(index=False)
    growth = 1 + (table.year.str[:4].astype(int) - 1990) // 5 / 10
    return table.assign(population=(2000 * table.region.astype(int) ** 2 * growth).round())


@cache
def study():
    """Small enough to have many zeros."""
    table = cells(YEARS)
    rate = 1e-4 * 1.3 ** table.age.map(AGES.index)
    return table.assign(cases=np.random.default_rng(0).poisson(rate * table.population))


def estimate(kind, counts, **options):
    life_table = pd.DataFrame({"age": range(101)}).assign(qx=lambda table: 0.0002 + 0.00003 * 1.1**table.age)
    available = {
        "regions": regions(),
        "sources": ["1"],
        "areas": ["2"],
        "replicates": 19,
        "population": cells(["2020-2024"]),
        "life_table": life_table,
        "target_year": 2025,
    }
    available |= {"by": "poverty", "groups": 2} if kind == "gradient" else {}
    estimator = getattr(ra, kind)
    accepted = inspect.signature(estimator).parameters
    return estimator(counts, **{name: value for name, value in available.items() if name in accepted} | options)


@cache
def plainly(kind):
    return estimate(kind, study())


def assert_same(kind, result):
    for part, expected in plainly(kind).parts().items():
        if part != "account":
            found = result.parts()[part]
            if "region" in expected:
                found, expected = (
                    one.sort_values("region", kind="stable", ignore_index=True) for one in (found, expected)
                )
            pd.testing.assert_frame_equal(found, expected, rtol=1e-6, check_dtype=False, obj=f"{kind}.{part}")
    assert result.account.iloc[-1].tolist() == plainly(kind).account.iloc[-1].tolist()


def in_two(table):
    return table.drop(columns="population"), table.drop(columns="cases")


def shuffled(table, random):
    return table.iloc[random.permutation(len(table))]


def with_zero_rows_dropped(table, random):
    cases, people = in_two(table)
    is_dropped = (cases.cases == 0) & (random.random(len(cases)) < random.choice([0.5, 1]))
    return ra.with_population(shuffled(cases[~is_dropped], random), shuffled(people, random))


def with_zero_rows_added(table, random):
    unknown = table[KEYS].sample(5, random_state=random).assign(age="unknown", cases=0, population=0)
    return pd.concat([table, unknown.drop_duplicates()])


def with_a_cell_split(table, random):
    place = random.integers(len(table))
    whole = table.iloc[place]
    start = int(whole.age[:2])
    first = {
        "age": f"{start}-{start + 1}",
        "cases": random.binomial(whole.cases, 0.4),
        "population": 0.4 * whole.population,
    }
    second = {
        "age": f"{start + 2}-{start + 4}",
        "cases": whole.cases - first["cases"],
        "population": 0.6 * whole.population,
    }
    return pd.concat([table.drop(place), pd.DataFrame([whole.to_dict() | first, whole.to_dict() | second])])


def respelled(table, random):
    sexes = [("M", "F"), ("男", "女"), (1, 2)][random.integers(3)]
    age = ["{0}～{1}歳", "Y{0}-{1}", "[{0},{2})"][random.integers(3)]
    return table.assign(
        sex=table.sex.map(dict(zip(["male", "female"], sexes, strict=True))),
        age=[age.format(start, start + 4, start + 5) for start in table.age.str[:2].astype(int)],
        year=table.year.str.replace("-", random.choice(["～", "–"])),
        region=table.region.astype(int),
    ).rename(columns={"population": "person_years", "age": "age_group", "sex": "性別"})


CHANGES = [shuffled, with_zero_rows_dropped, with_zero_rows_added, with_a_cell_split, respelled]


@given(st.sampled_from(["smr", "rates"]), st.sampled_from(CHANGES), seeds)
def test_many_layouts_give_the_same_ratios_and_rates(kind, change, seed):
    assert_same(kind, estimate(kind, change(study(), np.random.default_rng(seed))))


@pytest.mark.parametrize("kind", TAKES_COUNTS)
@pytest.mark.parametrize("change", CHANGES)
@few
@given(seed=seeds)
def test_the_layout_of_a_table_changes_nothing(kind, change, seed):
    assert_same(kind, estimate(kind, change(study(), np.random.default_rng(seed))))


@pytest.mark.parametrize("kind", TAKES_COUNTS)
@few
@given(row=st.integers(0, len(study()) - 1))
def test_a_lost_population_row_is_named(kind, row):
    name = re.escape(" / ".join(study().loc[row, ["region", "age", "sex", "year"]]))
    cases, people = in_two(study())
    with pytest.raises(ra.InputError, match=name):
        ra.with_population(cases, people.drop(row))
    with collecting_notes() as notes:
        estimate(kind, study().drop(row))
    assert re.search(name, " ".join(notes))


@pytest.mark.parametrize("kind", TAKES_COUNTS)
def test_the_account_leads_from_what_was_given_to_what_was_analysed(kind):
    table = study()
    totals = table.groupby(["region", "age", "year"], as_index=False)[["cases", "population"]].sum().assign(sex="both")
    unknown = pd.DataFrame([["6", "male", "unknown", YEARS[2], 0, 3]], columns=table.columns)
    given_table = pd.concat([table, totals, unknown, unknown.assign(sex="both")])
    account = estimate(kind, given_table).account
    assert account.columns.tolist() == ["step", "cases", "population"]
    assert account.iloc[0].tolist() == ["given", given_table.cases.sum(), given_table.population.sum()]
    assert account.iloc[1].tolist() == ["totals left out", -table.cases.sum() - 3, -table.population.sum()]
    assert account.iloc[-1].tolist() == ["analysed", account.cases[:-1].sum(), account.population[:-1].sum()]
    assert account.cases.iloc[-1] <= table.cases.sum() + 3


@pytest.mark.parametrize("kind", TAKES_COUNTS)
def test_withheld_counts_are_used_or_their_treatment_is_said(kind):
    table = study()
    published = table.assign(cases=table.cases.astype(object).mask(table.cases.between(1, 2), "<3"))
    with collecting_notes() as notes:
        result = estimate(kind, published)
    if "cases_max" in result.table and "filled" not in " ".join(result.account.step):
        keys = [key for key in ("region", "year") if key in result.table]
        truth = result.table[keys].merge(table.groupby(keys, as_index=False).cases.sum()).cases.to_numpy()
        assert (
            (result.table.cases_min <= truth) & (truth <= result.table.cases_max) | result.table.cases.notna()
        ).all()
    elif kind == "gradient":
        assert result.summary["relative_index"] == pytest.approx(plainly(kind).summary["relative_index"], rel=0.1)
    elif kind == "inquiry":
        assert result.summary["cases"] is None
        assert result.summary["lower"] < plainly(kind).summary["ratio"] < result.summary["upper"]
    else:
        assert any("within their ranges" in note for note in notes)
        assert result.account.cases.iloc[-1] == pytest.approx(plainly(kind).account.cases.iloc[-1], rel=0.03)


@pytest.mark.parametrize("kind", ["bym", "scan", "moran", "tango", "focused"])
def test_a_spatial_estimator_asks_for_its_map(kind):
    with pytest.raises(ra.InputError, match="needs the regions"):
        estimate(kind, study(), regions=None)
