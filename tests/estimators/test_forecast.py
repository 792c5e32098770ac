import numpy as np
import pandas as pd
import pytest
from cohorts import cells, drawn, lattice, one_population
from hypothesis import given, settings
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.data.published import stomach_cancer
from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.forecast.future import Future
from riskatlas.estimators.forecast.methods import METHODS, Method
from riskatlas.estimators.forecast.outlook import Outlook, surfaces
from riskatlas.estimators.forecast.surface import project
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.inputs.panel import read_panel
from riskatlas.layers.views.view import view_of
from support import assert_share, grid, reference, shared

LATER = one_population(years=[2020, 2025])[["year", "age", "population"]]


def test_nordpred_on_norway_by_default_and_with_each_setting():
    counts, runs = pd.read_csv(shared("apc/colon_norway_men.csv")), reference("apc")["colon_norway_men"]["nordpred"]
    totals = ra.forecast(counts, method="nordpred").totals
    assert totals.cases.tolist() == pytest.approx(runs[0]["total_cases"], rel=0.002)
    for run in runs:
        chosen = {"link": run["link"], "cut": run["drift_cut"], "first_age_fitted": 20, "first_age_predicted": 25}
        if not run["periods_and_trend_chosen_automatically"]:
            chosen |= {"periods": run["periods_used"], "recent": run["recent_trend"]}
        cases = ra.forecast(counts, method="nordpred", nordpred=chosen).table.cases.to_numpy().reshape(5, 18).T
        assert cases == pytest.approx(np.array(run["cases_by_age_rows_and_period_columns"]), abs=0.01)


def test_the_default_beats_nordpred_on_the_97_series_and_its_limits_cover():
    series = pd.read_csv(shared("apc/backtest_series.csv")).rename(columns={"series": "region"})
    theirs = pd.read_csv(shared("apc/backtest_reference.csv")).query("periods_left_out == periods_ahead")
    found = []
    for _, counts in series.groupby("region"):
        panel = read_panel(counts.drop(columns="region"))
        for ahead in (1, 2):
            known = panel.first(-ahead)
            future = Future(Periods(panel.periods.labels[-1:]), panel.population[..., -1:])
            found.append(np.ravel(Outlook.of(known, future, Method(), surfaces(known, future)).totals()))
    both = theirs.sort_values(["series", "periods_ahead"])
    both[["cases", "lower", "upper"]] = found
    for _, rows in both.groupby("periods_ahead"):
        error = 100 * (rows.cases / rows.observed - 1).abs()
        assert error.median() < rows.nordpred_abs_pct_error.median()
        assert error.mean() < 0.9 * rows.nordpred_abs_pct_error.mean()
        assert 0.9 <= rows.observed.between(rows.lower, rows.upper).mean() <= 0.98


@pytest.mark.parametrize(("method", "pearson"), [("line", 11274.2), ("parabola", 4831.4), ("particle", 5792.2)])
def test_the_papers_forecasts_of_2000(method, pearson):
    deaths = stomach_cancer()
    # The paper leaves out the two youngest groups.
    with pytest.warns(UserWarning, match="outside the default's 95% limits"):
        cases = ra.forecast(deaths[deaths.year < 2000], deaths, method=method).table.cases.to_numpy()[2:]
    assert ((deaths.query("year == 2000").cases[2:] - cases) ** 2 / cases).sum() == pytest.approx(pearson, rel=0.005)


def test_the_change_splits_as_it_does_on_paper():
    counts = cells(year=[2000, 2001, 2002], age=["0-64", "65+"]).assign(cases=[10, 90] * 3, population=1000)
    future = pd.DataFrame({"year": "2010-2011", "age": ["0-64", "65+"], "population": [1000, 5000]})
    standard = pd.DataFrame({"age": ["0-64", "65+"], "population": [3, 1]})
    total = ra.forecast(counts, future, method="last_rates", standard=standard).totals.iloc[0]
    parts = total[["cases", "change", "change_size", "change_ageing", "change_risk", "adjusted"]]
    assert parts.tolist() == pytest.approx([460, 130, 50, 80, 0, 3000])


def test_rates_are_on_the_same_standard_as_in_the_other_layers():
    counts = cells(year=[2000, 2001, 2002], age=["0-64", "65+"]).assign(cases=[10, 90] * 3, population=1000)
    future = counts.query("year == 2002").assign(year=2005).drop(columns="cases")
    adjusted = ra.rates(counts.assign(region="1")).table.adjusted[0]
    assert ra.forecast(counts, future, method="last_rates").totals.adjusted[0] == pytest.approx(adjusted)
    odd = {"age": {"0-64": "18-64"}}
    with pytest.warns(UserWarning, match="their own population is the standard"):
        found = ra.forecast(counts.replace(odd), future.replace(odd), method="last_rates")
    assert found.totals.adjusted[0] == pytest.approx(5000)


@pytest.mark.parametrize("step", [1, 5])
def test_a_steady_trend_fades_slowly_and_a_change_of_coding_is_no_trend(step):
    years = range(1990, 2020, step)
    steady = ra.forecast(one_population(None, 0.02, 1e7, years), LATER.assign(population=1e7)).totals
    truth = one_population(None, 0.02, 1e7, [2020, 2025]).groupby("year").cases.sum()
    last = one_population(None, 0.02, 1e7, years[-1:]).cases.sum()
    assert ((steady.cases - last) / (truth.to_numpy() - last)).between(0.5, 1.05).all()
    assert (steady.upper > truth.to_numpy()).all()
    table = cells(year=years, age=range(40, 90, 5))
    recoded = drawn(table.assign(risk=np.where(table.year >= 2010, 1.3, 1)), None, people=1e7)
    assert ra.forecast(recoded, LATER.assign(population=1e7)).totals.change.abs().max() < 4


def test_limits_cover_a_wandering_trend():
    random, hits, cell_hits = np.random.default_rng(0), 0, 0
    panel = read_panel(one_population(None, people=2e5))
    mean, future = panel.cases.copy(), Future(Periods(("2015",)), panel.population[..., -1:])
    for _ in range(100):
        slopes = random.normal(0, 0.06) + random.normal(0, 0.04, 6).cumsum()
        ages = random.normal(0, 0.02, (10, 6)).cumsum(axis=0).cumsum(axis=1)
        panel.cases[:] = random.poisson(mean * np.exp(slopes.cumsum() + ages))
        outlook = Outlook.of(panel.first(5), future, Method(), surfaces(panel.first(5), future))
        (_, lower, upper), (_, low, high), seen = outlook.totals(), outlook.cells(), panel.cases[..., -1:]
        hits += lower.item() <= seen.sum() <= upper.item()
        cell_hits += ((low <= seen) & (seen <= high)).mean()
    assert_share(hits, 100, 0.95)
    assert 90 < cell_hits < 99.5


def test_late_reports_are_not_a_fall_and_their_uncertainty_widens_the_limits():
    counts = one_population(None, people=1e6, years=range(2005, 2020))
    share = np.where(counts.year == 2019, 0.8, 1)
    late, future = counts.assign(cases=(counts.cases * share).round(), completeness=share), LATER.assign(population=1e6)
    sure, unsure = (ra.forecast(late.assign(completeness_se=se * (share < 1)), future).totals for se in (0, 0.1))
    assert sure.cases[0] == pytest.approx(counts.query("year == 2019").cases.sum(), rel=0.002)
    assert unsure.upper[0] - unsure.lower[0] > sure.upper[0] - sure.lower[0]


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([100, 3000, 1e8]), st.sampled_from(METHODS), st.integers(4, 7))
def test_any_method_gives_ordered_limits_and_totals_that_add_up(seed, people, method, periods):
    counts = one_population(seed, -0.01, people, range(2020 - 5 * periods, 2020, 5))
    result = ra.forecast(counts, LATER.assign(population=people), method=method)
    for rows in (result.table, result.totals):
        assert np.isfinite(rows[["cases", "lower", "upper"]]).all(axis=None)
        assert ((rows.lower >= 0) & (rows.lower <= rows.cases) & (rows.cases <= rows.upper)).all()
    totals = result.totals
    assert result.table.groupby("year").cases.sum().tolist() == pytest.approx(totals.cases.tolist())
    parts = totals.change_size + totals.change_ageing + totals.change_risk
    assert parts.tolist() == pytest.approx(totals.change.tolist(), nan_ok=True)


def test_each_sex_is_forecast_on_its_own():
    men, women = one_population(1, 0.02), one_population(2, -0.02)
    future = pd.concat([LATER.assign(sex="M"), LATER.assign(sex="F")])
    both = ra.forecast(pd.concat([men.assign(sex="M"), women.assign(sex="F")]), future).table
    assert both.query("sex == 'male'").cases.tolist() == pytest.approx(ra.forecast(men, LATER).table.cases.tolist())
    only = ra.forecast(pd.concat([men.assign(sex="M"), women.assign(sex="F", cases=0)]), future)
    assert only.totals.upper.tolist() == ra.forecast(men.assign(sex="M"), future).totals.upper.tolist()


def test_the_population_may_have_past_years_and_other_age_groups():
    counts = one_population()
    plain = ra.forecast(counts, LATER)
    single = cells(year=[2010, 2020, 2025], age=range(90)).assign(population=2e4)
    single["age"] = single.age.map(lambda age: f"{age}-{age}" if age < 89 else "89+")
    pd.testing.assert_frame_equal(ra.forecast(counts, single).table, plain.table)
    with pytest.warns(UserWarning, match="ages were pooled"):
        wide = ra.forecast(counts, cells(year=[2020, 2025], age=range(40, 90, 10)).assign(population=2e5))
    assert wide.totals.cases.tolist() == pytest.approx(plain.totals.cases.tolist(), rel=0.02)


@pytest.mark.parametrize(
    ("future", "options", "message"),
    [
        (LATER.assign(year=LATER.year - 20), {}, "no population after 2015"),
        (LATER.assign(population=100), {}, "not in thousands"),
        (LATER.assign(year=LATER.year.map({2020: "2020-2024", 2025: "2025-2029"})), {}, "give person-years"),
        (LATER.drop(3), {}, "no population for 55-59 / 2020"),
        (LATER.assign(population=LATER.population.mask(LATER.index == 3)), {}, "no population for 55-59 / 2020"),
        (LATER[LATER.age > 40], {}, "lacks some or all of the ages 40-44"),
        (LATER.assign(year=LATER.year + 100), {}, "50 years past 2015 at most"),
        (None, {}, "no population after 2015"),
        (LATER, {"method": "arima"}, "Choose one of"),
        (LATER, {"nordpred": {"link": "log"}}, "Choose that method"),
        (LATER, {"method": "nordpred", "nordpred": {"cut": [25]}}, "shares from 0 to 1"),
        (LATER, {"method": "nordpred", "nordpred": {"periods": 9}}, "more than the 6"),
    ],
)
def test_bad_input(future, options, message):
    with pytest.raises(ra.InputError, match=message):
        ra.forecast(one_population(), future, **options)


def test_by_region_adds_up_and_beats_separate_fits_and_one_common_fit():
    table, _ = lattice(1, years=range(2000, 2025))
    counts, future = table[table.year < 2020], table[table.year == 2024]
    result = ra.forecast(counts, future, ra.read_regions(grid(8)))
    pooled = table.groupby(["year", "age"], as_index=False)[["cases", "population"]].sum()
    whole = ra.forecast(pooled[pooled.year < 2020], pooled[pooled.year == 2024])
    assert result.table.groupby("age").cases.sum().tolist() == pytest.approx(whole.table.cases.tolist())
    pd.testing.assert_frame_equal(result.totals, whole.totals)

    truth = future.groupby("region")[["mean", "cases", "population"]].sum()
    found, panel = result.regional.set_index("region").loc[truth.index], read_panel(counts)
    separate = [
        np.exp(
            project(Lexis.of(panel.within([place], "one region")), Periods(("2024",)), np.zeros(20)).log_rates
        ).mean()
        for place in range(0, 64, 2)
    ]
    common = whole.totals.cases[0] / truth.population.sum()

    def error(rates, rows=slice(None)):
        return np.mean(np.log(rates / (truth["mean"] / truth.population)[rows]) ** 2)

    assert error(found.rate / 1e5) < 0.5 * error(common)
    assert error(found.rate[::2] / 1e5, slice(None, None, 2)) < 0.7 * error(np.array(separate), slice(None, None, 2))
    assert_share(truth.cases.between(found.lower, found.upper).sum(), 64, 0.95, "at least")


def test_a_region_without_counts_or_without_a_future_is_blank():
    table, _ = lattice(0, 3, range(2012, 2022))
    counts, future = table.query("year < 2020 and region != '1'"), table.query("region != '2'")
    with pytest.warns(UserWarning, match="1 region with no forecast, and out of the totals: 2"):
        result = ra.forecast(counts, future, ra.read_regions(grid()), by_age=False)
    assert view_of(result).by_region().cases.isna().tolist() == [True, True] + [False] * 7
    assert (len(result.table), set(result.table.age)) == (18, {"all"})
    assert result.table.groupby("year").cases.sum().tolist() == pytest.approx(result.totals.cases.tolist())


def test_the_back_test_is_the_forecast_from_the_earlier_counts():
    counts = one_population(3, 0.01, years=range(1995, 2020, 5))
    with pytest.warns(UserWarning, match="lacks some or all forecasts by 'parabola'"):
        result = ra.backtest(counts)
    for method in ("combined", "nordpred"):
        rows = result.table.query("method == @method and last_observed == 2005")
        totals = ra.forecast(counts[counts.year <= 2005], counts, method=method).totals
        assert rows[["cases", "lower", "upper"]].to_numpy() == pytest.approx(totals[["cases", "lower", "upper"]].values)
    assert rows.observed.tolist() == counts.groupby("year").cases.sum()[-2:].tolist()
    assert rows.error.tolist() == pytest.approx((100 * (rows.cases / rows.observed - 1)).tolist())
    assert result.scores.query("method == 'combined'").forecasts.tolist() == [2, 1]
    with pytest.raises(ra.InputError, match="from 1 to 2"):
        ra.backtest(counts, leave_out=3)


def test_japans_prefectures_from_2014_to_2024():
    table = pd.read_csv(shared("japan/prefecture_cancer_deaths_1995_2024.csv"), dtype={"pref_code": str})
    table = table.rename(columns={"pref_code": "region"}).query("region != '00'")
    found = ra.forecast(table[table.year <= 2014], table[table.year == 2024]).regional
    observed = table[table.year == 2024].groupby("region").deaths.sum().to_numpy()
    assert np.abs(found.cases / observed - 1).mean() < 0.04
    assert ((found.lower <= observed) & (observed <= found.upper)).mean() > 0.9
