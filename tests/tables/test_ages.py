import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.tables.counts import normalise
from riskatlas.tables.labels import ages

FIVES = [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]


def read(**columns):
    with collecting_notes() as notes:
        return normalise(pd.DataFrame(columns)), " ".join(notes)


def joined(cases, people):
    with collecting_notes():
        return ages.common_groups(*ages.spans_of(map(str, cases), map(str, people)))


@settings(max_examples=40, deadline=None)
@given(st.sets(st.integers(0, 95), min_size=2), st.booleans(), st.booleans(), st.booleans())
def test_an_interval_holds_the_ages_that_cut_put_in_it(breaks, right, lowest, as_text):
    years = np.arange(0, 120)
    cut = pd.Series(pd.cut(years, [*sorted(breaks), math.inf], right=right, include_lowest=lowest))
    labels = read(age=cut.astype("str") if as_text else cut)[0]["age"]
    for label, (start, end) in ages.spans(labels).items():
        assert years[labels == label].tolist() == [year for year in years if start <= year < end]


@pytest.mark.parametrize(
    ("cells", "labels", "remark"),
    [
        ("[0,15) [15,65) [65,Inf]", "0-14 15-64 65+", ""),
        ("(-Inf,14] (14,64] (64,1e+03]", "0-14 15-64 65+", ""),
        ("[0,14] (14,64] (64,120]", "0-14 15-64 65+", ""),
        ("[0,80) [80,85) [85,100)", "0-79 80-84 85+", "was taken as 85+"),
        ("[90,95) [95,100)", "90-94 95-99", ""),
        ("[0,5] (5,10] (10,Inf]", "0-5 6-10 11+", "right=False"),
        ("Y_LT5 Y5T9 Y10-84 Y_GT84", "0-4 5-9 10-84 85+", ""),
        ("Y_LE4 85p >84 over85 85up 85-Inf", "0-4 85+ 85+ 85+ 85+ 85+", ""),
        ("Y_LT1 Y1 Y2 Y_OPEN UNK", "0-0 1 2 3+ unknown", ""),
        ("0 1 2 3 99", "0 1 2 3 unknown", "99 was taken as the code"),
        ("0 5 10 15 20 99", "0 5 10 15 20 unknown", "99 was taken as the code"),
        ("43 99 999", "43 99 unknown", "999 was taken as the code"),
    ],
)
def test_columns(cells, labels, remark):
    rows, notes = read(age=cells.split())
    assert rows["age"].tolist() == labels.split()
    assert remark in notes if remark else not notes


def test_eurostats_open_group_follows_each_countrys_last_figure():
    labels = ["Y_LT1", "Y1", "Y2", "Y3", "Y_OPEN"]
    rows, _ = read(region=np.repeat(["A", "B"], 5), age=labels * 2, population=[9, 9, 9, 9, 5, 9, 9, None, None, 23])
    assert rows["age"].tolist() == ["0-0", "1", "2", "3", "4+", "0-0", "1", "2+"]
    with pytest.raises(ra.InputError, match="at what age Y_OPEN begins"):
        read(age=["Y_OPEN"])


def by_year(oldest):
    cells = [(year, age) for year in range(2000, 2006) for age in range(0, 105, 5)]
    table = pd.DataFrame(cells, columns=["year", "age"]).assign(population=1e4)
    table["cases"] = table["age"] + table["year"] - 2000
    table["age"] = np.minimum(table["age"], table["year"].map(oldest))
    return table.groupby(["year", "age"], as_index=False).sum()


@pytest.mark.filterwarnings("ignore::riskatlas.core.notes.Note")
def test_bare_bounds_whose_open_group_moves():
    moving = by_year(lambda year: 85 if year < 2003 else 100)
    found, right = (ra.rates(table, by="year").table for table in (moving, by_year(lambda year: 85)))
    pd.testing.assert_frame_equal(found, right)
    for measure in ("cases", "population"):
        rows, notes = read(**moving[["year", "age", measure]])
        assert set(rows.loc[rows["age"] == "85+", "year"]) == {"2000", "2001", "2002"}
        assert "85 was taken as 85+" in notes


def test_a_hole_or_a_lack_of_cases_is_no_open_group():
    whole = by_year(lambda year: 100)
    assert read(**whole.iloc[:-1])[1] == ""
    rare = whole.assign(cases=(whole["age"] < 100) | (whole["year"] > 2003)).query("cases").astype(int)
    assert read(**rare[["year", "age", "cases"]])[1] == ""


@pytest.mark.parametrize(
    "codes", [range(19), [*range(1, 19), 99], [*range(19), 999], [4, 9, 12, 17], np.arange(18.0), ["01", "02", "03"]]
)
def test_codes_are_no_ages(codes):
    with pytest.raises(ra.InputError, match="look like codes"):
        ages.require_real_ages(map(str, codes))
    labels = read(age=codes)[0]["age"]
    for tables in ((labels, FIVES), (FIVES, labels), (labels, range(0, 90, 5)), (labels, range(100))):
        with pytest.raises(ra.InputError, match="look like codes"):
            joined(*tables)


@pytest.mark.parametrize("labels", [[0, 1, 5, 10, 15], [0, 18], [0, 6, 12, 18], range(30), ["0-0", "1-1", "2-2"]])
def test_bounds_and_years_are_no_codes(labels):
    assert ages.require_real_ages(map(str, labels)) is None


def test_codes_on_both_sides_stay_codes():
    ours, theirs = joined([3, 7, 12], range(1, 19))
    assert ours.items() <= theirs.items()
    assert len(set(theirs.values())) == 19
    with pytest.raises(ra.InputError, match="codes"):
        ages.require_real_ages(theirs.values())


@pytest.mark.parametrize(
    ("cases", "people", "groups"),
    [
        ([43, 47, 61], FIVES, "40-44 45-49 60-64"),
        ([43, 47, 61], range(100), "43-43 47-47 61-61"),
        ([0, 43, 47, 61, "90+"], FIVES, "0-4 40-44 45-49 60-64 85+"),
        ([0, 15, 65], FIVES, "0-14 15-64 65+"),
        ([0, 18, 45, 65], FIVES, "0-44 0-44 45-64 65+"),
        ([0, 16, 62], range(100), "0-15 16-61 62+"),
        ([1, 21, 41, 61], range(100), "1-20 21-40 41-60 61+"),
        ([0, 2, 3, 14], FIVES[:3], "0-4 0-4 0-4 10-14"),
        ([0, 5, 10], FIVES, "0-4 5-9 10-14"),
        ([0, 5, 10], range(15), "0-4 5-9 10-14"),
        ([2, 14], range(15), "2-2 14-14"),
        (FIVES[:3], range(15), "0-4 5-9 10-14"),
        (range(15), FIVES, "0-4 " * 5 + "5-9 " * 5 + "10-14 " * 5),
        (range(66, 86), range(100), " ".join(f"{age}-{age}" for age in range(66, 85)) + " 85+"),
    ],
)
def test_the_cases_ages_are_read_beside_the_peoples(cases, people, groups):
    ours, _ = joined(cases, people)
    assert [ours[str(age)] for age in cases] == groups.split()
