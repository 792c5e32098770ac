import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.core.notes import Note
from riskatlas.data.japan_rates import japan_2016
from riskatlas.estimators.natural_history.calibration import any_lesion
from support import assert_share, shared


@pytest.mark.parametrize("preset", ["colorectal", "liver"])
@pytest.mark.parametrize("sex", ["male", "female"])
def test_the_presets_meet_their_lifetime_risks(preset, sex):
    result = ra.simulate(preset, sex=sex, lives=500_000)
    rates = ra.lifetime_risk(japan_2016(preset, sex)).summary["risk"]
    target = {"male": 0.0342, "female": 0.0165}[sex] if preset == "liver" else rates
    assert result.summary["target_risk"] == pytest.approx(target)
    assert_share(result.table.loc[0, "cases"], 500_000, target)
    assert result.lesions["people"].sum() == 500_000


@settings(max_examples=8)
@given(st.floats(0.005, 0.15), st.floats(0, 1.5), st.floats(0, 10), st.floats(0.05, 1), st.floats(30, 500))
def test_any_setting_meets_its_target(risk, frailty, dwell, progression, doubling):
    options = {"frailty_sd": frailty, "dwell": dwell, "progression": progression, "doubling_days": doubling}
    table = ra.simulate("liver", lifetime_risk=risk, never_at_risk=0.5, screening=True, **options).table
    assert_share(table.loc[0, "cases"], 100_000, risk)
    assert table[["localised", "regional", "distant"]].sum(axis=1).tolist() == table["cases"].tolist()
    assert np.diff(table["cases"]) == table.loc[1, "overdiagnosed"] - table.loc[1, "prevented"]


def test_the_ages_at_diagnosis_follow_the_rates_or_a_note_says_why_not():
    curve = ra.simulate(lives=500_000, never_at_risk=0.7).curve
    assert (curve["risk"] - curve["target"]).abs().max() < 0.0015
    with pytest.warns(Note, match="mean age at diagnosis is 64, where the rates have 71"):
        ra.simulate(lives=1)


def test_ignoring_frailty_falls_short_of_the_target():
    mean = -np.log(1 - 0.0342 / 0.04)
    assert 0.04 * any_lesion(np.array(mean), 0) == pytest.approx(0.0342)
    frailty = np.random.default_rng(0).lognormal(-(0.75**2) / 2, 0.75, 400_000)
    assert any_lesion(np.array(mean), 0.75) == pytest.approx(1 - np.exp(-mean * frailty).mean(), abs=0.001)
    assert 0.04 * any_lesion(np.array(mean), 0.75) < 0.032


def test_both_arms_live_the_same_lives():
    plain = ra.simulate("liver", seed=3).table
    for useless in ({"sensitivity": 0}, {"uptake": 0}):
        table = ra.simulate("liver", seed=3, screening=useless).table.drop(columns="arm")
        assert table.iloc[0].tolist() == table.iloc[1].tolist() == plain.iloc[0, 1:].tolist()
    assert not plain.equals(ra.simulate("liver", seed=4).table)


def test_an_earlier_diagnosis_gains_nothing_unless_it_cures():
    result = ra.simulate("liver", screening=True, cure=[0.3] * 3)
    assert result.table.loc[1, "localised"] > 1.2 * result.table.loc[0, "localised"]
    assert result.summary["deaths_avoided"] == result.summary["years_gained"] == 0
    assert result.summary["overdiagnosed"] > 0


def test_one_screen_finds_incidence_times_sojourn_time():
    rates = pd.DataFrame({"age": ["0+"], "rate": [20], "all_cause_rate": [0]})
    options = {"never_at_risk": 0, "frailty_sd": 0, "doubling_days": 100, "doubling_sd": 0.4, "surface_sd": 0}
    screening = {"ages": [50], "sensitivity": 0.5}
    result = ra.simulate("liver", lives=3_000_000, rates=rates, screening=screening, surface_mm=40, **options)
    # From 5 mm to 40 mm the volume doubles nine times.
    sojourn = 9 * 100 / 365.25 * np.exp(0.4**2 / 2)
    assert_share(result.table.loc[1, "screen_detected"], 3_000_000, 0.5 * 20e-5 * sojourn)


def test_perfect_removal_of_precursors_prevents_every_cancer():
    screening = {"start_age": 0, "stop_age": 90, "precursor_sensitivity": 1}
    table = ra.simulate(lives=20_000, screening=screening).table
    assert table.loc[1, "prevented"] == table.loc[0, "cases"] > 0 == table.loc[1, "cases"]


def test_marks_its_assumptions():
    table = ra.simulate(sex="female", lives=1, frailty_sd=0.3).parameters.set_index("parameter")
    assert table.query("source == 'report'")["value"].to_dict() == {
        "never_at_risk": "0.92",
        "progression": "0.2",
        "dwell": "1.47",
    }
    assert table.loc[["frailty_sd", "cure"], "source"].tolist() == ["given", "assumed"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lifetime_risk": 0.13}, "lifetime_risk=0.13 cannot be reached. With never_at_risk=0.88"),
        ({"progression": 1.2}, "progression=1.2"),
        ({"never_at_risk": 1}, "never_at_risk=1"),
        ({"cure": [0.5, 0.2]}, "cure must be three"),
        ({"gamma": 0.2}, "no setting 'gamma'"),
        ({"screening": {"sensitivity": 70}}, "sensitivity=70"),
        ({"screening": {"start_age": 60, "stop_age": 50}}, "stop_age=50"),
        ({"end_age": 100}, "end_age=100"),
        ({"lives": 10**12}, "lives="),
    ],
)
def test_impossible_parameters_are_named(options, message):
    with pytest.raises(ra.InputError, match=message):
        ra.simulate(**options)


def test_the_shipped_rates_are_the_published_ones():
    files = {
        "rate": "cancer_incidence_rates_2016_2018",
        "death_rate": "cancer_mortality_rates_1958_2019",
        "all_cause_rate": "deaths_by_age_1950_2024",
    }
    for column, name in files.items():
        table = pd.read_csv(shared(f"japan/national_{name}.csv")).query("year == 2016")
        for preset, site in (("colorectal", "Colon/rectum"), ("liver", "Liver")):
            for sex, rows in table[table.iloc[:, 0].isin([site, "all"])].groupby("sex"):
                assert japan_2016(preset, sex)[column].tolist() == pytest.approx(rows["rate_per_100k"][:18], abs=0.051)


def test_the_reports_risk_is_not_used_for_another_span_of_life():
    by_60 = ra.lifetime_risk(japan_2016("liver", "male"), to_age=60).summary["risk"]
    assert ra.simulate("liver", lives=1, end_age=60, screening=True).summary["target_risk"] == pytest.approx(by_60)
