"""Stand-ins keep what is published, stay near the truth, and know nothing finer."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from riskatlas.layers.disclosure.margin import Withheld
from riskatlas.layers.disclosure.stand_in import redrawn, stand_in
from support import grid, long_table

YEARS = tuple(map(str, range(2015, 2021)))


def redraw(cases, step):
    cases = np.array([cases])
    return redrawn(cases, np.ones(cases.shape), cases.sum(axis=1), cases.sum(axis=1), step, np.random.default_rng(0))[0]


@given(st.lists(st.integers(0, 14), min_size=2, max_size=7), st.integers(3, 6))
def test_running_totals_stay_in_their_bands_and_no_small_cell_can_be_told(cases, step):
    cases = np.array(cases)
    drawn = redraw(cases, step)
    assert drawn.sum() == cases.sum()
    assert (drawn.cumsum() // step == cases.cumsum() // step).all()
    moves = [one - other for one in np.eye(len(cases), dtype=int) for other in np.eye(len(cases), dtype=int)]
    alike = np.array(
        [move for move in moves if (cases + move >= 0).all() and (redraw(cases + move, step) == drawn).all()]
    )
    assert alike.any(axis=0)[(cases > 0) & (cases < step)].all()


def test_it_keeps_the_shown_regions_and_is_near_in_every_margin():
    counts = long_table(grid().code, sites=["lung"], years=YEARS, rate=0.004)
    totals = counts.groupby("region").cases.sum()
    hidden = Withheld({key: (5, int(totals[["1", "2"]].sum()) - 5) for key in "12"})
    drawn = stand_in(counts, hidden, [], 5, False)
    gap = drawn.cases - counts.cases
    assert (gap.groupby(counts.region.where(~counts.region.isin(hidden.ranges), "pool")).sum() == 0).all()
    assert gap.groupby(counts.year).sum().cumsum().abs().max() < 5
    assert gap.groupby([counts.sex, counts.age]).sum().abs().max() < 10
    assert (drawn.cases != counts.cases).mean() > 0.5


def test_it_knows_nothing_of_the_withheld_regions_nor_of_the_order_of_rows():
    counts = long_table(grid().code, sites=["lung"], years=YEARS, rate=0.001)
    hidden = Withheld(dict.fromkeys("12", (1, 60)))
    swapped = counts.copy()
    swapped.loc[:47, "cases"] = np.roll(counts.cases[:48], 24)
    assert not swapped.equals(counts)
    drawn = stand_in(swapped.sample(frac=1, random_state=0), hidden, [], 5, False).sort_index()
    pd.testing.assert_frame_equal(drawn, stand_in(counts, hidden, [], 5, False))


def test_a_region_keeps_its_own_ages_and_its_own_course():
    counts = long_table(grid().code, sites=["lung"], years=YEARS)
    counts.loc[(counts.region == "1") & (counts.age == "65+"), "cases"] *= 4
    counts.loc[(counts.region == "2") & (counts.year > "2017"), "cases"] *= 3
    drawn = stand_in(counts, Withheld(), [], 5, False)
    for column in ("age", "year"):
        true, own = (table.groupby(["region", column]).cases.sum() for table in (counts, drawn))
        assert ((own - true).abs() < 1.5 * np.sqrt(true)).all()


def test_no_case_goes_where_there_are_no_people_and_blanks_stay():
    counts = long_table(grid().code, sites=["lung"], years=YEARS, rate=0.002).astype({"cases": float})
    empty = np.random.default_rng(0).random(len(counts)) < 0.3
    counts.loc[empty, ["cases", "population"]] = 0
    counts.loc[5, "cases"] = np.nan
    drawn = stand_in(counts, Withheld(), [], 5, False)
    assert not drawn.cases[empty].any()
    assert drawn.cases.isna().equals(counts.cases.isna())
    assert drawn.groupby("region").cases.sum().equals(counts.groupby("region").cases.sum())


def test_a_lone_table_with_no_small_cell_keeps_the_whole_map():
    counts = long_table(grid().code, sites=["lung"], years=YEARS)
    drawn = stand_in(counts, Withheld(), [], 5, True)
    keys = ["year", "sex", "age"]
    assert drawn.groupby(keys).cases.sum().tolist() == counts.groupby(keys).cases.sum().tolist()


def test_a_sex_has_cases_only_if_it_truly_has():
    counts = long_table(grid().code, sites=["prostate"], years=YEARS, rate=0.002)
    counts.loc[counts.sex == "female", "cases"] = 0
    for women in (0, 1):
        counts.loc[counts.index[counts.sex == "female"][0], "cases"] = women
        for below in range(3, 12):
            drawn = stand_in(counts, Withheld(), [], below, False)
            assert drawn.cases[drawn.sex == "female"].any() == bool(women)
