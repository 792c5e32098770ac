"""Financial years, shorter periods and rolling spans, in every estimator that analyses time."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from registries import assert_shows_with_blanks, come_in, everything_said, triangle

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.clusters.scan.periods import Runs
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.layers.views.view import view_of
from riskatlas.study.selection import selected
from riskatlas.tables.counts import normalise
from support import assert_share, grid

AGES = [f"{age}-{age + 4}" for age in range(40, 75, 5)]
ESTIMATORS = ["trend", "apc", "transition", "forecast", "backtest", "scenario"]


@pytest.fixture(autouse=True)
def notes():
    with collecting_notes() as notes:
        yield notes


def financial(year):
    return f"{year}/{(year + 1) % 100:02}"


def registry(years=range(1996, 2016)):
    rows = pd.MultiIndex.from_product([years, range(len(AGES))], names=["year", "age"]).to_frame(index=False)
    mean = 100 * 1.4 ** rows["age"] * 1.02 ** (rows["year"] - 2000)
    cases = np.random.default_rng(0).poisson(mean)
    return rows.assign(age=np.array(AGES)[rows["age"]], cases=cases, population=1.2e6)


def by_month(yearly):
    random = np.random.default_rng(1)
    rows = yearly.merge(pd.DataFrame({"month": range(1, 13)}), how="cross")
    return rows.assign(
        year=rows["year"].astype(str) + "-" + rows["month"].astype(str).str.zfill(2),
        cases=random.multinomial(yearly["cases"], np.full(12, 1 / 12)).ravel(),
        population=rows["population"] / 12,
    ).drop(columns="month")


def run(name, counts, future=None):
    arguments = {"forecast": {"population": future}, "backtest": {"methods": "combined", "leave_out": 1}}
    return getattr(ra, name)(counts, **arguments.get(name, {}))


def assert_same_numbers(found, right):
    for part, frame in right.parts().items():
        if part != "account":
            numbers = frame.select_dtypes("number").drop(
                columns=["year", "start", "end", "last_observed"], errors="ignore"
            )
            assert getattr(found, part)[numbers.columns].to_numpy(float) == pytest.approx(
                numbers.to_numpy(float), nan_ok=True
            )


@pytest.mark.parametrize("name", ESTIMATORS)
def test_financial_years_give_the_numbers_of_calendar_years(name):
    counts, future = registry(), registry(range(2016, 2019)).drop(columns="cases")
    found = run(name, *(table.assign(year=table["year"].map(financial)) for table in (counts, future)))
    assert_same_numbers(found, run(name, counts, future))
    assert_shows_with_blanks(found)
    if name not in ("transition", "backtest"):
        assert "/1" in view_of(found).findings({})[0] or "/2" in view_of(found).findings({})[0]
        assert "年度" in everything_said(found)


@pytest.mark.parametrize("name", ESTIMATORS[1:])
def test_months_are_added_up_into_whole_years(name, notes):
    counts, future = registry(range(1995, 2017)), registry(range(2016, 2019)).drop(columns="cases")
    months = by_month(counts).query("'1995-07' <= year <= '2016-03'")
    found = run(name, months, by_month(future.assign(cases=0)).drop(columns="cases"))
    assert any("1995, 2016 left out" in note for note in notes)
    assert_same_numbers(found, run(name, counts.query("1995 < year < 2016"), future))


@pytest.mark.parametrize("name", ESTIMATORS[1:])
def test_cohort_models_refuse_rolling_spans_and_less_than_a_year(name):
    counts = registry()
    with pytest.raises(ra.InputError, match="rolling"):
        run(name, counts.assign(year=counts["year"].map(lambda year: f"{year}-{year + 2}")))
    with pytest.raises(ra.InputError, match="no whole calendar year"):
        run(name, by_month(counts).query("year < '1996-10'"))


def test_late_reports_by_financial_year():
    reports = triangle(come_in(np.random.default_rng(0), np.full(12, 500)))
    counts = registry(range(2010, 2020))
    found = ra.delay(reports.assign(**{column: reports[column].map(financial) for column in ("year", "report_year")}))
    adjusted = found.adjust(counts.assign(year=counts["year"].map(financial)))
    assert adjusted["completeness"].tolist() == pytest.approx(ra.delay(reports).adjust(counts)["completeness"].tolist())
    assert_shows_with_blanks(found)


def seasonal(frequency, periods):
    spans = pd.period_range("2015-04-06", periods=periods, freq=frequency)
    days = pd.date_range(spans[0].start_time, spans[-1].end_time)
    years = days.year + (days.day_of_year - 0.5) / (365 + days.is_leap_year)
    mean = 2000 * 1.03 ** (years - 2015) * np.exp(0.4 * np.cos(2 * np.pi * (years - 0.1)))
    daily = pd.DataFrame({"year": days.to_period(frequency), "cases": mean, "population": 1e8 / 365})
    return daily.groupby("year", as_index=False).sum().round({"cases": 0})


@pytest.mark.parametrize(("frequency", "periods"), [("Q", 11), ("M", 33), ("M", 100), ("W", 140), ("D", 1000)])
def test_the_annual_change_is_per_year_and_free_of_the_seasons(frequency, periods):
    counts = seasonal(frequency, periods)
    for table in (counts, counts[["year"]].assign(rate=counts["cases"] / counts["population"])):
        found = ra.trend(table, max_joins=0)
        assert found.summary["annual_change"] == pytest.approx(3, abs=0.1)
        assert not view_of(found).doubts()
    assert_shows_with_blanks(found)


def test_a_join_among_months_is_the_bend_and_not_a_winter():
    counts = seasonal("M", 120)
    counts["cases"] = (counts["cases"] * 0.9 ** (np.maximum(np.arange(120) - 70, 0) / 12)).round()
    found = ra.trend(counts)
    assert found.summary["joinpoints"] == [str(counts["year"][70])]
    assert found.segments["annual_change"].tolist() == pytest.approx([3, 100 * (1.03 * 0.9 - 1)], abs=0.05)
    assert ra.trend(counts, joins=["Feb 2021"]).summary["joinpoints"] == ["2021-02"]


def test_a_short_series_says_that_it_is_not_adjusted_for_the_seasons(notes):
    assert "not adjusted for the seasons" in " ".join(view_of(ra.trend(seasonal("M", 18))).caveats())
    assert any("less than two years" in note for note in notes)


def rolling(cases):
    spans = [f"{year}-{year + 2}" for year in range(2000, 1998 + len(cases))]
    return pd.DataFrame({"year": spans, "cases": np.convolve(cases, np.ones(3), "valid"), "population": 3e6})


def test_rolling_spans_give_the_slope_of_least_squares_and_no_joins(notes):
    table = rolling(np.random.default_rng(2).poisson(1000 * 1.03 ** np.arange(14)))
    rates = table[["year"]].assign(rate=table["cases"])
    slope = sm.OLS(np.log(rates["rate"]), sm.add_constant(np.arange(12))).fit().params.iloc[1]
    assert ra.trend(rates).summary["annual_change"] == pytest.approx(100 * np.expm1(slope))
    assert any("rolling" in note for note in notes)
    with pytest.raises(ra.InputError, match="rolling"):
        ra.trend(table, max_joins=1)


def test_the_limits_of_rolling_spans_cover():
    random, covered = np.random.default_rng(3), []
    for _ in range(150):
        table = rolling(random.poisson(1000 * 1.03 ** np.arange(16) * random.lognormal(0, 0.04, 16)))
        summary = ra.trend(table[["year"]].assign(rate=table["cases"])).summary
        covered.append(summary["lower"] < 3 < summary["upper"])
    assert_share(sum(covered), len(covered), 0.95)


@pytest.mark.parametrize(
    ("periods", "first", "last", "years"),
    [
        ([f"2020-W{week}" for week in range(48, 54)] + ["2021-W1", "2021-W2"], "2020-W53", "2021-W01", [2020, 2021]),
        ([f"2025-W{week}" for week in range(48, 54)] + ["2026-W1", "2026-W2"], "2025-W53", "2026-W01", [2025, 2026]),
        (pd.date_range("2019-07-01", periods=8, freq="MS"), "2019-12", "2020-01", [2019, 2020]),
        (pd.date_range("2020-02-24", periods=8), "2020-02-29", "2020-03-01", [2020, 2020]),
        (list(map(financial, range(2010, 2018))), "2015/16", "2016/17", [2015, 2016]),
    ],
)
def test_the_scan_finds_an_outbreak_in_any_periods(periods, first, last, years):
    counts = pd.DataFrame({"region": list("123456789")}).merge(pd.DataFrame({"year": periods}), how="cross")
    counts = counts.assign(cases=5, population=100.0)
    counts.loc[[37, 38], "cases"] = 30
    found = ra.scan(counts.sample(frac=1, random_state=0), ra.read_regions(grid()), time=True, replicates=19)
    top = found.clusters.iloc[0]
    assert [top.regions, top.cases, top.first_period, top.last_period] == [["5"], 60, first, last]
    assert [top.first_year, top.last_year] == years
    assert f"from {first} to {last}" in view_of(found).findings({})[0]


def test_the_length_of_a_cylinder():
    months = Periods.of(pd.period_range("2019-01", periods=30, freq="M").astype(str))
    longest = [np.diff(Runs(*limits, False, False).spans(months)).max() for limits in [(None, None), (1, None), (1, 4)]]
    assert longest == [15, 12, 4]
    assert Runs(None, 2, True, False).spans(months).tolist() == [[28, 30], [29, 30]]
    with pytest.raises(ra.InputError, match="Give max_periods= of 100 or fewer"):
        Runs(None, None, False, False).spans(Periods.of(pd.period_range("2019", periods=1000, freq="D").astype(str)))


MONTHS = pd.period_range("2005-01", "2006-06", freq="M").astype(str).tolist()
WEEKS = ["2019-W52", *(f"2020-W{week:02}" for week in range(1, 54)), "2021-W01"]
FINANCIAL = ["2015-16", "2016-17", "2017-18"]


@pytest.mark.parametrize(
    ("labels", "wanted", "kept"),
    [
        (FINANCIAL, "2016-17", ["2016/17"]),
        (FINANCIAL, 2016, ["2016/17"]),
        (FINANCIAL, "2016/17-2017/18", ["2016/17", "2017/18"]),
        (MONTHS, 2005, MONTHS[:12]),
        (MONTHS, "2006Q1", MONTHS[12:15]),
        (MONTHS, "2005-07", ["2005M07"]),
        (WEEKS, 2020, WEEKS[1:-1]),
        (WEEKS, ["2020-W5", "2020-02-03"], ["2020-W05", "2020-W06"]),
        (["2010-2012", "2011-2013", "2012-2014"], "2011-13", ["2011-2013"]),
        (["2010-2012", "2011-2013", "2012-2014"], "2010-2014", None),
        (MONTHS, 2006, None),
        ([2015, 2016, 2017], "2016/17", None),
    ],
)
def test_where_chooses_periods(labels, wanted, kept):
    table = pd.DataFrame({"year": labels})
    if kept is None:
        with pytest.raises(ra.InputError, match="no rows for all of year"):
            selected(table, {"year": wanted})
    else:
        assert normalise(selected(table, {"year": wanted}))["year"].tolist() == kept
