import numpy as np
import pandas as pd
import pytest
from cohorts import cells, drawn, one_population

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.inputs.panel import read_panel
from support import grid


def test_every_row_lands_in_its_cell_whatever_the_order():
    counts = drawn(cells(region=["2", "10"], sex=["F", "M"], age=[5, 10, 85], year=[2001, 2000]), people=1e6)
    panel = read_panel(counts.sample(frac=1, random_state=0), ra.read_regions(grid(4)))
    assert (list(panel.keys), len(panel.order), panel.ages.labels) == (["10", "2"], 16, ("5-9", "10-84", "85+"))
    assert panel.cases[1, 1, 2, 0] == counts.query("region == '2' and sex == 'M' and age == 85").cases.iloc[1]
    assert panel.added_up("region", "sex", "age").cases.ravel().tolist() == counts.groupby("year").cases.sum().tolist()


def test_reads_limits_and_synonyms():
    counts = pd.DataFrame({"age_from": [0, 65], "age_to": [64, None], "year_from": 1995, "year_to": 1999})
    panel = read_panel(counts.assign(deaths=[1, 2], person_years=10.0))
    assert (panel.ages.labels, panel.periods.labels) == (("0-64", "65+"), ("1995-1999",))
    assert panel.periods.middles.tolist() == [1997]


@pytest.mark.parametrize(
    ("years", "message"),
    [
        ([2000, 2001], r"2 periods \(2000, 2001\), and a trial needs at least 3"),
        ([2000, 2001, 2003, 2004], "a gap between 2001 and 2003. Add the missing years"),
        (["1990-1994", "1995-1999", "2005-2009"], "a gap between 1995-1999 and 2005-2009"),
        (["1990-1994", "1995", "1996", "1997"], "differ in length, as 1990-1994 does"),
    ],
)
def test_says_what_periods_are_needed(years, message):
    with pytest.raises(ra.InputError, match=message):
        read_panel(pd.DataFrame({"year": years, "cases": 5, "population": 100})).require_periods(3, "a trial")


@pytest.mark.parametrize(
    "years", [[1950, 1955, 1960], ["1983-1987", "1988-1992", "1993-1996"], ["1992-1994", "1995-1999", "2000-2004"]]
)
def test_spaced_years_and_short_ends_are_even(years):
    panel = read_panel(pd.DataFrame({"year": years, "cases": 5, "population": 100}))
    assert panel.require_periods(3, "a trial").periods.step == 5


def test_what_is_left_out_is_said_and_counted():
    counts = one_population().astype({"age": str, "cases": float})
    counts.loc[0, "cases"], counts.loc[1, ["cases", "population"]] = np.nan, (2, np.nan)
    unknown = pd.DataFrame({"year": [1990], "age": "unknown", "cases": 3})
    with collecting_notes() as notes:
        panel = read_panel(pd.concat([counts.drop(2), unknown]))
    assert panel.left_out == 5
    assert panel.population[0, 0, :4, 0].tolist() == [0, 0, 0, 1e5]
    for words in ("3 cases of unknown age", "40-44 / 1990", "leaves out 2 rows", "no row for 50-54 / 1990"):
        assert any(words in text for text in notes), words


def test_a_year_of_zeros_is_pointed_out():
    with pytest.warns(UserWarning, match="0 cases in 1990. If cases were not counted"):
        read_panel(one_population().pipe(lambda rows: rows.assign(cases=rows.cases * (rows.year > 1990))))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"completeness": 95}, "Give the share"),
        ({"completeness": 1, "completeness_se": -1}, "a standard error"),
        ({"cases": 0}, "nothing to estimate"),
        ({"population": 0}, "cases but no people"),
        ({"population": "many"}, "not a number"),
        ({"age": lambda rows: rows.age // 5 - 7}, "numbers of age groups"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ra.InputError, match=message):
        read_panel(one_population().assign(**change), with_ages=True)
