import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskatlas.tables.labels import ages
from riskatlas.tables.labels.sexes_and_years import sex_label, year_label
from riskatlas.tables.parsing.text import loose_key

AGES = {
    "0-4": ["0-4", "00-04", "0～4歳", "０－４歳【人】", "0歳～4歳", "0 to 4", "<5", "under 5", "0--4 years old", "0_4"],
    "85+": ["85+", "85歳以上", "85 and over", "85 years and over", ">=85", "85-", "85-999"],
    "7": ["7", "7.0", "７歳", "7.9"],
    "unknown": ["", "不詳", "年齢不詳", "Unknown"],
    "all": ["総数", "All ages", "total"],
}


@pytest.mark.parametrize(("text", "label"), [(text, label) for label, texts in AGES.items() for text in texts])
def test_age_spellings(text, label):
    assert ages.age_label(text) == label


@pytest.mark.parametrize(
    ("text", "cause"), [("23741", "implausible"), ("9-5", "ends before"), ("5月9日", "date"), ("-3", "not an age")]
)
def test_impossible_ages(text, cause):
    with pytest.raises(ValueError, match=cause):
        ages.age_label(text)


def test_a_bare_number_runs_to_the_next_group():
    assert ages.spans(["0", "1-4", "5", "15"]) == {"0": (0, 1), "1-4": (1, 5), "5": (5, 15), "15": (15, math.inf)}


@given(st.sets(st.integers(1, 100)), st.sets(st.integers(1, 100)))
def test_common_groups_break_where_both_tables_do(ours, theirs):
    first, second = ages.common_groups(*(ages.spans(map(str, {0, *cuts})) for cuts in (ours, theirs)))
    assert set(first.values()) == set(second.values())
    assert {start for start, _ in ages.spans(first.values()).values()} == {0, *(ours & theirs)}


@pytest.mark.parametrize(
    ("text", "sex"), [("男", "male"), ("F", "female"), ("1", "male"), ("２", "female"), ("計", "both")]
)
def test_sexes(text, sex):
    assert sex_label(text) == sex


@pytest.mark.parametrize(("text", "year"), [("1995", "1995"), ("2020年", "2020"), ("1995～1999", "1995-1999")])
def test_years(text, year):
    assert year_label(text) == year


def test_loose_keys():
    assert {loose_key(key) for key in ("01001", "1001", "1001.0", "０１００１")} == {"1001"}
    assert (loose_key("1000"), loose_key("00"), loose_key("1.10")) == ("1000", "0", "1.10")
