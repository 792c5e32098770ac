import numpy as np
import pandas as pd
import pytest
from registries import assert_shows_with_blanks

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.last_look.leaps import leaps, silences
from riskatlas.layers.views.view import view_of

YEARS = np.arange(1996, 2016)


@pytest.fixture(autouse=True)
def notes():
    with collecting_notes() as notes:
        yield notes


def registry(regions="ABCD"):
    axes = {"region": list(regions), "year": YEARS, "age": range(50, 75, 5)}
    rows = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    cases = np.random.default_rng(0).poisson(20 * 1.07 ** (rows["age"] - 50) * 1.02 ** (rows["year"] - 2000))
    return rows.assign(age=rows["age"].map(lambda age: f"{age}-{age + 4}"), cases=cases, population=5e4)


def run(name, counts):
    future = counts.query("year == 2000").drop(columns="cases").assign(year=2020)
    arguments = {"forecast": {"population": future}, "backtest": {"methods": "combined", "leave_out": 1}}
    return getattr(ra, name)(counts, **arguments.get(name, {}))


def scaled(counts, rows, column, factor):
    return counts.assign(**{column: (counts[column] * np.where(counts.eval(rows), factor, 1)).round()})


@pytest.mark.parametrize("name", ["trend", "apc", "transition", "forecast", "backtest", "scenario"])
def test_a_partial_last_year_gives_no_finding(name, notes):
    counts = registry("A").drop(columns="region")
    assert not view_of(run(name, counts)).doubts()
    found = run(name, scaled(counts, "year == 2015", "cases", 0.5))
    assert found.summary["leaps"] == ["2015"]
    [finding] = view_of(found).findings({})
    assert "no finding is reported" in finding
    assert "2015" in " ".join(view_of(found).caveats())
    assert any("falls from 2014 to 2015" in note and "part of a period" in note for note in notes)
    assert_shows_with_blanks(found)


@pytest.mark.parametrize(
    ("rows", "column", "factor", "periods", "cause"),
    [
        ("year == 1996", "cases", 0.3, ["1997"], "part of a period"),
        ("year == 2005", "cases", 0.5, ["2005", "2006"], "part of a period"),
        ("year == 2005", "cases", 2, ["2005", "2006"], "twice"),
        ("year > 2008", "population", 0.1, ["2009"], "population leaps"),
    ],
)
def test_a_leap_is_named_with_its_cause(rows, column, factor, periods, cause, notes):
    counts = scaled(registry("A").drop(columns="region"), rows, column, factor)
    assert ra.trend(counts).summary["leaps"] == periods
    assert any(cause in note for note in notes)
    rates = ra.rates(counts, "world", 74, by="year").table
    assert ra.trend(rates).summary["leaps"] == periods
    assert ra.trend(rates[["year", "adjusted"]].rename(columns={"adjusted": "rate"})).summary["leaps"] == periods


@pytest.mark.parametrize("name", ["trend", "apc", "forecast", "scenario"])
@pytest.mark.parametrize("years", ["year < 2005", "year == 2015"])
def test_a_regions_run_of_zeros_is_as_if_it_were_blank(name, years, notes):
    rows = f"region == 'B' and {years}"
    found = run(name, scaled(registry(), rows, "cases", 0))
    assert any("not observed" in note and "B" in note for note in notes)
    pd.testing.assert_frame_equal(found.table, run(name, scaled(registry(), rows, "cases", np.nan)).table)


def test_a_region_that_leaps_is_kept_out_of_the_findings():
    found = ra.trend(scaled(registry("ABCDEFGH"), "region == 'C' and year < 1999", "cases", 0.2))
    assert found.summary["leaping_regions"] == ["C"]
    assert "worst in C" not in " ".join(view_of(found).findings({}))
    assert "In C the rate leaps" in " ".join(view_of(found).caveats())
    assert_shows_with_blanks(found)


def test_a_segment_without_cases_has_no_change(notes):
    counts = pd.DataFrame({"year": YEARS[:10], "cases": [0, 0, 0, 2, 1, 2, 1, 2, 2, 1], "population": 1e5})
    found = ra.trend(counts, joins=[1999])
    assert found.segments["annual_change"].isna().tolist() == [True, False]
    assert found.summary["average_change"] is None
    assert any("no cases" in note for note in notes)
    assert_shows_with_blanks(found)


def test_a_change_or_a_rate_that_cannot_be():
    steep = ra.trend(pd.DataFrame({"year": YEARS[:6], "cases": 10 * 3 ** np.arange(6), "population": 1e6}))
    assert steep.summary["annual_change"] == pytest.approx(200)
    assert "doubles or halves" in view_of(steep).findings({})[0]
    assert_shows_with_blanks(steep)


@pytest.mark.parametrize("errors", [False, True])
def test_given_rates_of_zero_before_counting_began(errors):
    rates = pd.DataFrame({"year": YEARS, "rate": 40 * 1.02 ** np.arange(20), "cases": 400, "population": 1e6})
    rates = rates.drop(columns="cases").assign(**({"se": 2.0} if errors else {}))
    found = ra.trend(rates.assign(rate=rates["rate"].mask(YEARS < 1999, 0)))
    assert found.summary["annual_change"] == pytest.approx(2)
    assert found.summary["start"] == 1999
    assert found.account["population"].tolist() == [20e6, -3e6, 17e6]


def test_a_small_regions_rates_of_zero_count_as_its_counts_do():
    counts = registry("ABCDE").groupby(["region", "year"], as_index=False).sum().drop(columns="age")
    small = counts["region"] == "E"
    counts.loc[small, "cases"] = np.random.default_rng(1).poisson(0.7, 20)
    counts.loc[small, "population"] = 700
    rates = counts.assign(rate=counts["cases"] / counts["population"], se=counts["cases"] ** 0.5 / counts["population"])
    found = ra.trend(rates.drop(columns="cases"), joins=0).table["annual_change"]
    assert found.tolist() == pytest.approx(ra.trend(counts, joins=0).table["annual_change"].tolist(), abs=0.03)


@pytest.mark.parametrize(("mean", "shock", "length"), [(0.5, 0, 30), (8, 0, 10), (60, 0.05, 20), (5000, 0.1, 8)])
def test_chance_is_seldom_doubted(mean, shock, length):
    random, periods = np.random.default_rng(4), Periods.of(map(str, range(2000, 2000 + length)))
    cases = random.poisson(mean * 1.05 ** np.arange(length) * random.lognormal(0, shock, (500, length)))
    doubted = [leaps(row[None], np.ones((1, length)), periods).any() for row in cases]
    assert np.mean(doubted) <= 0.01
    assert not silences(cases, np.broadcast_to(1.05 ** np.arange(length), cases.shape), periods).any()
