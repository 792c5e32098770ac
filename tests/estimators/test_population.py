import pandas as pd
import pytest

import riskatlas as ra

PEOPLE = pd.DataFrame(
    {"region": list("aaabbb"), "age": ["0-39", "40-64", "65+"] * 2, "population": [1, 2, 4, 8, 16, 32]}
)


def join(counts, people=PEOPLE):
    return ra.with_population(pd.DataFrame(counts), people)


def test_ages_are_pooled_and_absent_strata_have_no_cases():
    with pytest.warns(UserWarning) as notes:
        table = join({"region": ["a", "b"], "age": ["0-64", "65+"], "cases": [3, 5]})
    assert table.to_numpy().tolist() == [
        ["a", "0-64", 3, 3],
        ["a", "65+", 0, 4],
        ["b", "0-64", 0, 24],
        ["b", "65+", 5, 32],
    ]
    assert "pooled to the common ones: 0-64" in " ".join(str(note.message) for note in notes)


def test_a_region_with_no_row_where_many_cases_are_expected_has_no_data():
    assert join({"region": ["a"], "cases": [6]}).region.tolist() == ["a"]


def test_one_census_stands_for_every_year():
    with pytest.warns(UserWarning) as notes:
        table = join({"region": ["a"], "year": ["2018-2022"], "cases": [3]}, PEOPLE.assign(year=2020))
    assert table.population.tolist() == [35, 280]
    assert any("every year" in str(note.message) for note in notes)


def test_yearly_populations_add_up_to_a_span():
    people = pd.concat(PEOPLE.assign(year=year, population=year - 2000) for year in (2001, 2002, 2003))
    assert join({"region": ["a"], "year": ["2001-2002"], "cases": [3]}, people).population.tolist() == [9, 9]
    with pytest.raises(ra.InputError, match="no population for 2005"):
        join({"region": ["a"], "year": [2005], "cases": [3]}, people)


def test_cases_need_a_population():
    with pytest.raises(ra.InputError, match="no population for c"):
        join({"region": ["a", "c"], "cases": [3, 1]})
    with pytest.raises(ra.InputError, match=r"no population for a / 65\+"):
        join({"region": ["a"], "age": ["65+"], "cases": [3]}, PEOPLE.drop(index=2))
