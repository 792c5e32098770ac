"""Limits at 100% and 0%, the account, and the last look."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from patients import YEAR, by_hand, life_table, simulate
from scipy import stats

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import speaking
from riskatlas.layers.views.view import view_of
from riskatlas.tables.parsing.text import is_japanese
from support import grid, run, shared, write_study

LIFE = life_table(range(2000, 2017))
PATIENTS = simulate(1500)
METHODS = ["ederer2", "ederer1", "hakulinen", "pohar_perme"]


def exact(alive, patients):
    return stats.binomtest(alive, patients).proportion_ci()


@pytest.mark.parametrize("observed", ["kaplan_meier", "actuarial"])
@pytest.mark.parametrize("method", METHODS)
def test_limits_at_all_and_at_none_are_clopper_and_pearsons(method, observed):
    patients = pd.concat([by_hand([1825] * 12, 0, fate="a"), by_hand(range(1500, 1800, 20), 1, fate="b")])
    result = ra.survival(patients, LIFE, method, 5, by="fate", observed=observed, closing_date="2010-02-28")
    spared, gone = result.table.itertuples()
    assert (spared.observed_lower, spared.observed_upper) == pytest.approx(exact(12, 12))
    assert (spared.lower, spared.upper) == pytest.approx(np.array(exact(12, 12)) / spared.expected)
    assert (gone.observed_lower, gone.observed_upper) == pytest.approx(exact(0, 15))
    assert (gone.lower, gone.upper) == pytest.approx(np.array(exact(0, 15)) / spared.expected, rel=0.01)
    later = result.curves.query("time > 0")
    assert (later.lower < later.upper).all()


def test_the_censored_do_not_vouch_for_later_times():
    table = ra.survival(by_hand([400] * 4 + [2000] * 8, 0), LIFE, times=(1, 5)).table
    assert table.observed_lower.tolist() == pytest.approx([exact(12, 12).low, exact(8, 8).low])


def test_the_limit_at_none_with_censoring_is_the_beta_products():
    status = np.array([1, 0, 0, 1, 1, 0, 0, 0, 1, 1, 1, 1])
    at_risk = np.arange(12, 0, -1)[status == 1]
    draws = np.random.default_rng(0).beta(at_risk, 1, (200_000, len(at_risk))).prod(axis=1)
    row = ra.survival(by_hand(range(100, 1300, 100), status), LIFE, times=5).table.iloc[0]
    assert row.observed_upper == pytest.approx(np.quantile(draws, 0.975), abs=0.01)


def test_conditional_limits_count_only_the_survivors():
    patients = by_hand([100] * 9 + [500, 600, 700, 800], 1)
    table = ra.survival(patients, LIFE, times=(1.2, 5), conditional_on=1).table
    assert (table.observed_lower[0], table.observed_upper[1]) == pytest.approx((exact(4, 4).low, exact(0, 4).high))


@pytest.mark.parametrize("truth", [0.97, 0.03])
def test_standardised_limits_cover_where_whole_age_groups_live_or_die(truth):
    studies = 500
    dead = np.random.default_rng(1).random(studies * 24) > truth
    ages = np.resize([50.5, 70.5], len(dead))
    patients = by_hand([1], 0).iloc[[0] * len(dead)].assign(age=ages, study=np.arange(studies).repeat(24))
    patients = patients.assign(status=dead, exit_date=np.where(dead, "2005-06-01", "2007-01-01"))
    table = ra.survival(patients, LIFE, times=1, by="study", age_standard={"0-59": 1, "60+": 1}).table
    assert ((table.observed_lower <= truth) & (truth <= table.observed_upper)).mean() >= 0.95
    assert (table.upper - table.lower).min() > 0.1


def test_no_regions_limits_have_no_width():
    extremes = [
        PATIENTS.query("status == 0").head(6).assign(region="spared"),
        PATIENTS[PATIENTS.exit_date < "2002-01-01"].head(6).assign(region="gone"),
    ]
    patients = pd.concat([PATIENTS.assign(region=np.resize(list("abc"), 1500)), *extremes])
    table = ra.survival(patients, LIFE, times=(1, 5, 10)).table
    assert table.observed.isin([0, 1]).sum() >= 3
    assert not (table.observed_upper - table.observed_lower < 0.01).any() and (table.upper - table.lower > 0.01).all()


def test_the_account_by_hand():
    patients = by_hand([100, 200, 300, 0, 400, 1000, -5], [1, 1, 1, 1, 1, 0, 1], dco=[1, 0, 0, 0, 0, 0, 0])
    patients["sequence"] = [2, 2, 1, 1, 1, 1, 1]
    account = ra.survival(patients, LIFE, closing_date="2007-03-01", bad_records="exclude").account
    assert account.assign(population=(account.population * YEAR).round()).to_numpy().tolist() == [
        ["given", 7, 2000],
        ["death certificate only left out", -1, -100],
        ["second and later cancers left out", -1, -200],
        ["unusable records left out", -1, 0],
        ["follow-up after the closing date left out", 0, -270],
        ["no days of follow-up left out", -1, 0],
        ["analysed", 3, 1430],
    ]


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.fixed_dictionaries(
        {},
        optional={
            "cohort": st.just((2002, 2011)),
            "period": st.just((2008, 2012)),
            "closing_date": st.just("2012-06-30"),
            "zero_days": st.just("one_day"),
            "age_standard": st.just({"50-69": 1, "70+": 1}),
        },
    ),
)
def test_the_account_adds_up_and_has_every_exclusion(seed, options):
    random = np.random.default_rng(seed)
    patients = PATIENTS.sample(200, random_state=random)
    patients = patients.assign(**{mark: random.random(200) < 0.05 for mark in ("dco", "in_situ", "mucosal")})
    patients["exit_date"] = patients.exit_date.mask(random.random(200) < 0.03, patients.diagnosis_date)
    result = ra.survival(patients, LIFE, **options)
    amounts = result.account[["cases", "population"]].to_numpy()
    assert amounts[0] == pytest.approx([200, (patients.exit_date - patients.diagnosis_date).dt.days.sum() / YEAR])
    assert amounts[:-1].sum(axis=0) == pytest.approx(amounts[-1]) and amounts[-1, 0] == result.summary["patients"]
    steps = amounts[1:-1, 0]
    assert (-steps[steps < 0]).tolist() == result.exclusions.query("patients > 0").patients.tolist()


def test_a_periods_person_years_are_those_within_it():
    account = ra.survival(by_hand([100, 500, 2000], [1, 1, 0]), LIFE, period=2006).account
    assert account.iloc[-1].tolist() == ["analysed", 2, pytest.approx((195 + 365) / YEAR)]


END = PATIENTS.exit_date.max()
DEATHS_ALONE = PATIENTS.assign(death_date=PATIENTS.exit_date.where(PATIENTS.status == 1))
UNTRACED = np.arange(1500) % 3 == 0
PARTLY_TRACED = PATIENTS.assign(status=PATIENTS.status * ~UNTRACED, exit_date=PATIENTS.exit_date.mask(UNTRACED, END))
MISTAKES = {
    "swapped codes": (PATIENTS.assign(status=1 - PATIENTS.status), {}, "deaths_on_last_day"),
    "no day of death": (PATIENTS.assign(exit_date=END), {}, "deaths_on_last_day"),
    "deaths alone": (PATIENTS.query("status == 1"), {}, "no_survivors"),
    "no deaths": (PATIENTS.assign(status=0, exit_date=END), {}, "missing_deaths"),
    "the living left out": (
        PATIENTS.assign(status=PATIENTS.status.mask((PATIENTS.status == 0) & UNTRACED)),
        {"bad_records": "exclude"},
        "uneven_exclusion",
    ),
    "a late closing date": (
        DEATHS_ALONE.drop(columns=["exit_date", "status"]),
        {"closing_date": "2019-12-31", "times": (5, 10)},
        "deaths_stop",
    ),
    "a life table of zeros": (PATIENTS, {"life_table": LIFE.assign(hazard=0.0)}, "life_table"),
    "two centenarians": (by_hand([2000] * 2, 0, age=100.5), {"times": 5}, "unsteady"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_an_impossible_survival_is_no_finding(mistake):
    patients, options, doubt = MISTAKES[mistake]
    with collecting_notes() as notes:
        result = ra.survival(patients, **{"life_table": LIFE} | options)
    assert doubt in result.summary["doubts"]
    assert view_of(result).findings({})[0].startswith("No finding") and "survival is" not in " ".join(
        view_of(result).findings({})
    )
    assert all(caveat in " ".join(notes) for caveat in view_of(result).caveats())
    with speaking("ja"):
        assert view_of(result).caveats() and all(
            map(is_japanese, view_of(result).caveats() + view_of(result).findings({}))
        )


def test_the_advice_of_the_last_look_works():
    right = ra.survival(PATIENTS, LIFE).table
    for patients, advice in (
        (MISTAKES["swapped codes"][0], {"status_codes": {"alive": 1, "dead": 0}}),
        (PATIENTS.assign(exit_date=END, when=DEATHS_ALONE.death_date), {"columns": {"death_date": "when"}}),
        (MISTAKES["a late closing date"][0], {"closing_date": "2015-12-31"}),
    ):
        result = ra.survival(patients, LIFE, **advice)
        pd.testing.assert_frame_equal(result.table, right)
        assert result.summary["doubts"] == []


def test_a_group_or_region_without_its_deaths_is_not_the_best():
    grouped = ra.survival(PARTLY_TRACED.assign(site=np.where(UNTRACED, "untraced", "traced")), LIFE, by="site")
    assert grouped.summary["doubts"] == ["missing_deaths"]
    assert "for site traced" in view_of(grouped).findings({})[0] and "untraced" not in view_of(grouped).findings({})[0]
    mapped = ra.survival(PARTLY_TRACED.assign(region=np.arange(1500) % 3), LIFE)
    assert mapped.summary["doubts"] == ["missing_deaths_by_region"]
    assert "clearly" not in " ".join(view_of(mapped).findings({}))


def test_a_survival_a_little_over_the_life_tables_is_a_finding():
    healthy = simulate(20_000, level=1e-9)
    result = ra.survival(healthy, LIFE.assign(hazard=LIFE.hazard * 1.25), times=5)
    assert result.table.lower[0] > 1 and result.summary["doubts"] == []


@pytest.mark.parametrize("country", ["finland", "slovenia"])
def test_real_registries_draw_no_doubt(country):
    patients, life = (pd.read_csv(shared(f"survival-{country}/{name}.csv")) for name in ("patients", "life_table"))
    with collecting_notes() as notes:
        for options in ({"by": ["sex", "age"]}, {"age_standard": "icss1"}, {"period": (1999, 2000)}):
            assert ra.survival(patients, life, "pohar_perme", (1, 5, 10), **options).summary["doubts"] == []
    assert not [note for note in notes if "closing" in note or "plausib" in note]


def test_a_build_takes_the_advice_and_shows_the_caveat(tmp_path):
    keys = grid().code
    write_study(tmp_path, grid(), pd.DataFrame({"code": keys, "cases": 50, "population": 10_000}))
    DEATHS_ALONE.drop(columns=["exit_date", "status"]).to_csv(tmp_path / "patients.csv", index=False)
    LIFE.to_csv(tmp_path / "life.csv", index=False)
    study = tmp_path / "study.toml"
    files = """
        regions = 'map.gpkg'
        counts = 'counts.csv'
        patients = 'patients.csv'
        life_table = 'life.csv'
        skip = ['bym', 'scan', 'tango', 'moran', 'empirical_bayes', 'lifetime_risk']
    """
    study.write_text(files)
    assert "closing_date" in run("build", study, "--out", tmp_path / "atlas").output
    for closing, is_doubted in (("2015-12-31", False), ("2019-12-31", True)):
        study.write_text(f"{files}\n[survival]\ntimes = [5, 10]\nclosing_date = {closing}\n")
        assert run("build", study, "--out", tmp_path / closing).exit_code == 0
        report = (tmp_path / closing / "report.html").read_text(encoding="utf-8")
        assert ("No death is recorded" in report) == is_doubted != ("5-year relative survival (Ederer II) is" in report)
