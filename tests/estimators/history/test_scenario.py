import numpy as np
import pandas as pd
import pytest
from histories import AGES, death_rates, yearly
from hypothesis import given
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.data.standards import STANDARDS
from riskatlas.estimators.prevention.exposure import rate_change
from support import assert_share, by_region, grid, shared

YEARS = np.arange(2000, 2015)
WEIGHTS = np.array([STANDARDS["japan1985"][age] for age in AGES[:15]])
STEADY = yearly(death_rates(YEARS), YEARS, 1e8)


def adjusted(year, slope=-0.02):
    return 1e5 * np.average(death_rates([year], slope)[:, 0], weights=WEIGHTS)


def change(exposure, years=range(2015, 2026), ages=(62.5,)):
    return rate_change(exposure, np.array(ages), np.array(years), 2015)[0]


def test_a_steady_fall_is_carried_on_whatever_the_horizon():
    near, far = (ra.scenario(STEADY, target_year=year, target_rate=adjusted(2024)) for year in (2024, 2040))
    assert near.table["rate"].tolist() == pytest.approx([adjusted(year) for year in range(2000, 2025)], rel=1e-3)
    assert near.summary["probability"] == pytest.approx(0.5, abs=0.02)
    pd.testing.assert_frame_equal(near.table, far.table.iloc[:25], rtol=1e-4)
    assert far.summary["probability"] > 0.9


def test_limits_cover():
    random = np.random.default_rng(0)
    found = [ra.scenario(yearly(death_rates(YEARS), YEARS, 2e4, random)).summary for _ in range(12)]
    assert_share(sum(one["lower"] < adjusted(2024) < one["upper"] for one in found), 12, 0.95, "at least")


def test_deaths_avoided_by_hand():
    exposure = {"prevalence": 0.5, "target_prevalence": 0.25, "relative_risk": 3, "end_year": 2014, "lag": 4}
    result = ra.scenario(STEADY, exposure=exposure, target_reduction=0.3)
    # The risk goes from 2 to 1.5 times that of the unexposed.
    assert result.summary["exposure_change"] == pytest.approx(-25)
    assert result.summary["avoided"] == pytest.approx(0.25e8 * death_rates(range(2019, 2025)).sum(), rel=2e-3)
    assert result.summary["probability"] < 0.05 < 0.95 < result.summary["scenario_probability"]
    future = yearly(death_rates(range(2015, 2025)), range(2015, 2025), 1.2e8).drop(columns="cases")
    larger = ra.scenario(STEADY, exposure=exposure, population=future)
    assert larger.summary["avoided"] == pytest.approx(1.2 * result.summary["avoided"])


@given(st.floats(0.01, 1), st.floats(0, 1), st.floats(1.01, 30))
def test_relative_risks_and_fractions_agree(now, share, risk):
    fraction = now * (risk - 1) / (1 + now * (risk - 1))
    exact = (1 + now * share * (risk - 1)) / (1 + now * (risk - 1)) - 1
    for exposure in (
        {"prevalence": now, "target_prevalence": now * share, "relative_risk": risk},
        {"prevalence": [now / 2] * 2, "target_prevalence": [now * share, 0], "relative_risk": [risk] * 2},
        {"attributable_fraction": fraction, "reduction": 1 - share},
    ):
        assert change(exposure)[0] == pytest.approx(exact * np.linspace(0, 1, 11), abs=1e-12)


def test_the_reports_table_of_sites():
    fractions = [45.7, 52.0, 60.8, 25.1, 37.1, 25.5, 73.4, 69.2, 0.0, 29.6, 72.3, 35.1]
    printed = [4.9, 5.6, 6.5, 2.7, 4.0, 2.7, 7.8, 7.4, 0.0, 3.2, 7.7, 3.8]
    sites = [{"deaths": place + 1, "attributable_fraction": share / 100} for place, share in enumerate(fractions)]
    result = ra.scenario(STEADY, exposure={"index_change": -0.074, "index_fraction": 0.692, "sites": sites})
    assert (-result.sites["change"]).round(1).tolist() == printed
    assert result.summary["exposure_change"] == pytest.approx(-np.average(printed, weights=range(1, 13)), abs=0.03)


def test_the_lung_model_by_hand():
    lung = {"age": 0.08, "years_smoked": 0.04, "years_quit": -0.02}
    exposure = {"lung": lung, "prevalence": 0.3, "target_prevalence": 0.2, "end_year": 2015}

    def expected(age):
        smoker, quitter = np.exp(0.04 * (age - 20)), np.exp(0.04 * (age - 30) - 0.02 * 10)
        return (0.7 + 0.2 * smoker + 0.1 * quitter) / (0.7 + 0.3 * smoker) - 1

    assert change(exposure, ages=[10, 60])[:, [0, -1]].ravel() == pytest.approx([0, 0, 0, expected(60)])
    spread = change(exposure | {"attributable_fraction": 0.2, "index_fraction": 0.8})[0, -1]
    assert expected(79) < 4 * spread < expected(50)


def test_by_region_finds_the_area_that_is_off_course():
    regions, random = ra.read_regions(grid()), np.random.default_rng(0)
    slopes = {key: 0.01 if key == "1" else -0.04 for key in regions.keys[:8]}
    counts = pd.concat(
        yearly(death_rates(YEARS, slope), YEARS, 1e5, random).assign(region=key) for key, slope in slopes.items()
    )
    options = {"target_reduction": 0.15, "exposure": {"attributable_fraction": 0.3, "reduction": 0.5}}
    result = ra.scenario(counts, regions, **options)
    table = by_region(result)
    assert table.loc["1", "probability"] < 0.025 < 0.9 < table.loc["2":"8", "probability"].min()
    assert table["rate"][:8].tolist() == pytest.approx([adjusted(2024, slope) for slope in slopes.values()], rel=0.15)
    assert table["avoided"].sum() == pytest.approx(result.summary["avoided"], rel=0.1)
    assert table.loc["9"].isna().all()
    shuffled = ra.scenario(counts.sample(frac=1, random_state=0), regions, **options)
    pd.testing.assert_frame_equal(table, by_region(shuffled), check_exact=True)


def test_one_death_is_a_finished_run():
    result = ra.scenario(STEADY.assign(population=1000, cases=(STEADY.index == 217).astype(int)), target_rate=5)
    assert 0 < result.summary["probability"] < 1
    assert result.summary["lower"] < result.summary["rate"] < result.summary["upper"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_reduction": 20}, "target_reduction=20.*not a percentage"),
        ({"target_year": 2010}, "target_year=2010"),
        ({"target_rate": 50, "target_reduction": 0.1}, "Keep one"),
        ({"max_age": 72}, "inside the age group"),
    ],
)
def test_refuses_settings(options, message):
    with pytest.raises(ra.InputError, match=message):
        ra.scenario(STEADY, **options)


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        ({"prevalance": 0.3}, "no setting 'prevalance'"),
        ({"attributable_fraction": 1.2, "reduction": 0.1}, "attributable_fraction=1.2"),
        ({"attributable_fraction": 0.2}, "exactly one of target_prevalence"),
        ({"relative_risk": 2, "reduction": 0.1}, "needs prevalence"),
        ({"relative_risk": [2, 3], "prevalence": [0.6, 0.6], "reduction": 0.1}, "more than 1"),
        ({"attributable_fraction": 0.2, "index_change": -0.8, "index_fraction": 0.5}, "index_fraction=0.5"),
        ({"lung": {"age": 0.1}, "prevalence": 0.3, "reduction": 0.1}, "years_smoked"),
    ],
)
def test_refuses_exposures(exposure, message):
    with pytest.raises(ra.InputError, match=message):
        change(exposure)


def test_japans_projection_agrees_with_the_report():
    deaths = pd.read_csv(shared("japan/prefecture_cancer_deaths_1995_2024.csv")).query("pref_code == 0 and year < 2015")
    table = ra.scenario(deaths, target_year=2025).table.set_index("year")
    assert table.loc[[2015, 2025], "rate"].tolist() == pytest.approx([77.1, 65.1], abs=1.5)
    assert table.loc[2024, "lower"] < 64.7 < table.loc[2024, "upper"]


def test_refuses_a_rise_that_no_rate_could_keep_up():
    with pytest.raises(ra.InputError, match="too steeply"):
        doubling = 2 ** (STEADY.year - STEADY.year.min())
        ra.scenario(STEADY.assign(population=1e6, cases=doubling))
