"""Government files, as they are downloaded."""

from functools import cache

import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from support import run, shared


@cache
def read(name):
    with collecting_notes() as notes:
        return ra.read_table(shared(f"as-published/{name}")), " ".join(notes)


@pytest.mark.parametrize(
    ("name", "tidy", "keys"),
    [
        ("2103ssjin.xlsx", "municipal_all_deaths_2020.csv", ["region"]),
        ("9503sjin.xls", "municipal_all_deaths_fy1994.csv", ["region"]),
        ("9504snen.xls", "municipal_population_1995.csv", ["region", "sex", "age"]),
    ],
)
def test_the_resident_registers_equal_their_tidy_forms(name, tidy, keys):
    theirs = pd.read_csv(shared(f"japan/{tidy}"), dtype={"code": str})
    theirs = (
        theirs.rename(columns={"code": "region", "deaths": "cases", "age_group": "age"})
        .set_index(keys)
        .select_dtypes(int)
    )
    ours = read(name)[0].set_index(keys)[theirs.columns]
    pd.testing.assert_frame_equal(ours.loc[theirs.index], theirs)
    assert ours.sum().to_dict() == theirs.sum().to_dict()
    assert "totals for areas" not in read(name)[1]


@pytest.mark.parametrize(
    ("name", "query", "measure", "total"),
    [
        ("9504snen.xls", "region != ''", "population", 124_655_488),
        ("2103ssjin.xlsx", "year == 2020", "cases", 1_381_568),
        ("9503sjin.xls", "year == 1994", "cases", 915_786),
        ("population_census_2020.csv", "sex == 'male'", "population", 61_349_581),
        ("population_census_2020.csv", "year == 2020", "population", 126_146_099),
        ("population_census_1980.csv", "region < '02'", "population", 5_575_989),
        ("kekkahyo1.xlsx", "year == 2020", "population", 126_146_099),
        ("kekkahyo1.xlsx", "year == 2050 and region < '02'", "population", 3_820_016),
        ("juki_age_muni_2025.xlsx", "region == '01101' and sex == 'male' and age == '100+'", "population", 22),
        ("02-02.xls", "year == 1920", "population", 55_963_053),
        ("02-30-a.xls", "year == 1900 and sex == 'male' and age == '5-9'", "cases", 12_474),
    ],
)
def test_totals(name, query, measure, total):
    assert read(name)[0].query(query)[measure].sum() == total


def test_differences_from_a_files_own_totals_are_reported():
    assert "totals for all ages" in read("9504snen.xls")[1]
    assert "totals for areas" in read("juki_age_muni_2025.xlsx")[1]


def test_eras_carry_down_and_missing_years_are_blank():
    years = read("02-30-a.xls")[0].groupby("year").cases.sum(min_count=1)
    assert years.index.tolist() == list(range(1899, 2005))
    assert years.index[years.isna()].tolist() == [1944, 1945, 1946]


def test_rates_by_cause_keep_the_prefectures_alone():
    table = read("mc190000.csv")[0]
    assert table.region.tolist() == [f"{number:02}" for number in range(1, 48)]
    assert table.loc[0, ["name", "総数"]].tolist() == ["北海道", 1539.5]
    assert table.iloc[:, 2:].notna().all(axis=None)


def test_an_atlas_from_two_files_as_published(tmp_path):
    boundaries, deaths = shared("as-published/N03-21_210101.json"), shared("as-published/2103ssjin.xlsx")
    result = run("build", "--regions", boundaries, "--counts", deaths, "--out", tmp_path)
    assert "not adjusted for age" in result.stdout
    assert ra.open_atlas(tmp_path)["smr"].cases.sum() == 1_381_568
