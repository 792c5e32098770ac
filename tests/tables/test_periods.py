from datetime import date, timedelta
from itertools import pairwise

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.tables.counts import normalise, require_distinct
from riskatlas.tables.labels.calendars import Period
from riskatlas.tables.labels.periods import are_rolling, bounds_of, gaps_in, period_labels, periods_of


def read(cells):
    with collecting_notes() as notes:
        return normalise(pd.DataFrame({"year": cells}))["year"].tolist(), " ".join(notes)


PLAIN = [
    (["FY2016", "平成29年度", "2018.0", "令和2(2020)年"], "2016 2017 2018 2020"),
    (["2016/17", "2017/2018", "FY2018-19", "FY 2019/20", "2020-21"], "2016/17 2017/18 2018/19 2019/20 2020/21"),
    (["1998-99", "1999-00", "2000-01", "2001-02"], "1998/99 1999/00 2000/01 2001/02"),
    (["2009/10", "2010/11", "2011/12"], "2009/10 2010/11 2011/12"),
    ([201617, 201718], "2016/17 2017/18"),
    (["2013/14-2015/16", "2016-17 to 2018-19"], "2013/14-2015/16 2016/17-2018/19"),
    (["2016-17", "2018-19"], "2016-2017 2018-2019"),
    (["1998-02", "2003-07", "2008-12"], "1998-2002 2003-2007 2008-2012"),
    (["2001-05", "2006-12"], "2001-2005 2006-2012"),
    (["2001-03", "2002-04", "2003-05"], "2001-2003 2002-2004 2003-2005"),
    (["平成25～26年"], "2013-2014"),
    (["2020Q1", "Q2 2020", "2020-q3", "2020年第4四半期"], "2020Q1 2020Q2 2020Q3 2020Q4"),
    (["2011-11", "2011-12", "2012-01"], "2011-11 2011-12 2012-01"),
    (["2011/11", "2011/12", "2012/1"], "2011-11 2011-12 2012-01"),
    (["Jan 2020", "2020M02", "令和2年3月", "04/2020", "2020-May"], "2020-01 2020-02 2020-03 2020-04 2020-05"),
    ([202001, 202002], "2020-01 2020-02"),
    (["2005年7月"], "2005M07"),
    (
        ["2020-W9", "2020W10", "2020年第11週", "Week 12, 2020", "2020-W53"],
        "2020-W09 2020-W10 2020-W11 2020-W12 2020-W53",
    ),
    (["2020-11", "2020-12", "2020-13", "2020-14"], "2020-W11 2020-W12 2020-W13 2020-W14"),
    (["2020-02-28", "29 Feb 2020", "2020/3/2"], "2020-02-28 2020-02-29 2020-03-02"),
    (pd.date_range("2020-12-21", periods=3, freq="7D"), "2020-W52 2020-W53 2021-W01"),
    (pd.date_range("2020-01-01", periods=3, freq="MS", tz="Asia/Tokyo"), "2020-01 2020-02 2020-03"),
    (pd.date_range("2020-01-01", periods=3, freq="ME"), "2020-01 2020-02 2020-03"),
    (pd.date_range("2020-01-01", periods=2, freq="QE"), "2020Q1 2020Q2"),
    (pd.date_range("2000-01-01", periods=2, freq="5YS"), "2000 2005"),
    ([date(2019, 12, 31), date(2020, 12, 31)], "2019 2020"),
    (pd.period_range("2019", periods=2, freq="Y"), "2019 2020"),
    (pd.period_range("2017", periods=2, freq="Y-MAR"), "2016/17 2017/18"),
    (pd.period_range("2020Q1", periods=1, freq="Q-MAR"), "2019Q2"),
    (pd.Categorical(pd.period_range("2020Q1", periods=1, freq="Q-MAR")), "2019Q2"),
    (pd.period_range("2020-11-02", periods=2, freq="W"), "2020-W45 2020-W46"),
]


@pytest.mark.parametrize(("cells", "labels"), PLAIN)
def test_spellings_that_need_no_remark(cells, labels):
    assert read(cells) == (labels.split(), "")
    assert read(labels.split()) == (labels.split(), "")


@pytest.mark.parametrize(
    ("cells", "first", "remark"),
    [
        (["2018-19"], "2018-2019", "2 calendar years, 2018-2019. If it is one financial year, write 2018/19"),
        (["2005-07"], "2005-2007", "a month, write 2005M07"),
        (["2011/12"], "2011/12", "a month, write 2011M12"),
        (["2016-2017", "2017-2018"], "2016-2017", "financial years, write 2016/17"),
        (["2025-W53", "2026-W01"], "2025-W53", "begin on Sunday"),
        (["2020-11-01", "2020-11-08"], "2020-11-01/2020-11-07", "by their spacing"),
        (["2020-01-01", "2020-07-01", "2021-01-01"], "2020-01-01/2020-06-30", "by their spacing"),
        (["2010-11-01", "2011-12-01", "2012-13", "2013-14"], "2010/11", "a spreadsheet"),
        (["2015-10-01", "2020-10-01"], "2015", "by their spacing"),
    ],
)
def test_a_guess_is_stated(cells, first, remark):
    labels, notes = read(cells)
    assert labels[0] == first
    assert remark in notes


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["2023-W52", "2023-W53"], "week 53 in 2023"),
        (["2020-W00"], "no week 0"),
        (["2020-W54"], "no week 54"),
        (["2020", "soon"], "row 1, column 'year': 'soon' is not a year"),
        (["2020", ""], "row 1"),
        (["2020-02-30"], "is not a year"),
        (["2019-2015"], "is not a year"),
        (["01/02/2020", "01/03/2020"], "day or the month first"),
    ],
)
def test_what_is_no_period(cells, cause):
    with pytest.raises(ra.InputError, match=cause):
        read(cells)


@settings(max_examples=60, deadline=None)
@given(
    st.dates(date(1990, 1, 1), date(2030, 1, 1)),
    st.sampled_from(["D", "W", "W-SAT", "M", "Q", "Y", "Y-MAR"]),
    st.sets(st.integers(2, 28), max_size=10),
)
def test_runs_abut_and_their_gaps_are_found(start, frequency, holes):
    periods = pd.period_range(start, periods=30, freq=frequency)
    labels, _ = read(periods)
    assert [period.start for period in periods_of(labels)] == [period.start_time.date() for period in periods]
    bounds = bounds_of(reversed(labels))
    assert list(bounds) == labels == sorted(labels)
    assert all(earlier[1] == later[0] for earlier, later in pairwise(bounds.values()))
    assert not are_rolling(labels)
    kept = [label for place, label in enumerate(labels) if place not in holes]
    assert gaps_in(kept) == [labels[place] for place in sorted(holes)]


def test_lengths():
    lengths = [end - start for start, end in bounds_of(["2016/17", "2017/18-2019/20", "2024-02"]).values()]
    assert lengths == [1, 3, pytest.approx(29 / 366)]


def test_weeks_from_sunday_are_those_of_the_cdc():
    # The MMWR calendar ends week 53 of 2014 on 3 January 2015, and that of 2025 on 3 January 2026.
    for year in (2014, 2025):
        last, first = periods_of([f"{year}-W53", f"{year + 1}-W01"])
        assert last.stop - timedelta(1) == date(year + 1, 1, 3) == first.start - timedelta(1)
    assert gaps_in(["2025-W51", "2025-W53", "2026-W02", "2026-W03"]) == ["2025-W52", "2026-W01"]
    assert Period.of("2026-W01").start == date(2025, 12, 29)


def test_the_columns_of_reports_share_their_weeks():
    with collecting_notes():
        period, report = period_labels([pd.Series(["2025-W52"]), pd.Series(["2025-W53"])], None, "reports")
    assert (period.item(), report.item()) == ("2025-12-21", "2025-12-28")


@pytest.mark.parametrize(
    ("labels", "gaps"),
    [
        ("1995 2000 2005", ""),
        ("1995 2000 2010", "2005"),
        ("1990-1994 1995-1999 2005-2009 2010-2012", "2000-2004"),
        ("2010-2012 2011-2013 2013-2015", "2012-2014"),
        ("2000-2004 2007-2011 2013-2017", ""),
        ("2010 2011 2012-2013 2014", ""),
    ],
)
def test_gaps(labels, gaps):
    assert gaps_in(labels.split()) == gaps.split()


def test_rolling_spans_are_distinct_and_subtotals_are_not(tmp_path):
    path = tmp_path / "rolling.csv"
    path.write_text("period,cases,population\n2010-12,5,90\n2011-13,6,90\n2012-14,7,90\n")
    rolling = normalise(ra.read_table(path))
    assert are_rolling(rolling["year"])
    require_distinct(rolling)
    for labels in (["2010", "2011", "2010-2011"], ["2020", "2020-03"], ["2016", "2016/17"]):
        with pytest.raises(ra.InputError, match="subtotals"):
            require_distinct(pd.DataFrame({"year": labels}))


@pytest.mark.parametrize(
    ("top", "labels"),
    [
        ("2016-17,2017-18", "2016/17 2017/18"),
        ("deaths 2016/17,deaths 2017/18", "2016/17 2017/18"),
        ("2001-05,2006-10", "2001-2005 2006-2010"),
        ("2005-07,2005-08", "2005-07 2005-08"),
        ("Dec 2019,Jan 2020", "2019-12 2020-01"),
        ("2020-W1,2020-W2", "2020-W01 2020-W02"),
    ],
)
def test_periods_across_the_top(tmp_path, top, labels):
    path = tmp_path / "wide.csv"
    path.write_text(f"code,{top}\nA,1,2\nB,3,4\n")
    with collecting_notes():
        table = ra.read_table(path, values="cases")
    assert table["year"].tolist() == labels.split() * 2
    assert table["cases"].tolist() == [1, 2, 3, 4]
