import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from patients import YEAR, by_hand, life_table, simulate, true_net_survival, usual_hazard

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.layers.views.view import view_of
from support import reference, shared

LIFE = life_table()
FLAT = LIFE.assign(hazard=0.05)
PATIENTS = simulate(1500)
METHODS = ["ederer2", "ederer1", "hakulinen", "pohar_perme"]


def noted(*arguments, **options):
    with collecting_notes() as notes:
        return ra.survival(*arguments, **options), " ".join(notes)


@pytest.fixture(scope="module", params=["survival-finland", "survival-slovenia"])
def registry(request):
    patients, life = (pd.read_csv(shared(f"{request.param}/{name}.csv")) for name in ("patients", "life_table"))
    known = reference(request.param)
    band = pd.cut(patients.age_days / YEAR, [0, 45, 55, 65, 75, 200], right=False, labels=known["age_groups"])
    return patients.assign(subset="age " + band.astype(str)), life, pd.DataFrame(known["values"]), known


def assert_agrees(ours, theirs, columns=("relative", "se")):
    assert ours[columns[0]].to_numpy() == pytest.approx(theirs.estimate.to_numpy(), abs=0.001), theirs.iloc[0]
    assert ours[columns[1]].to_numpy() == pytest.approx(theirs.se.to_numpy(), rel=0.05), theirs.iloc[0]


def test_agrees_with_the_peers(registry):
    patients, life, values, _ = registry
    # Elsewhere: relsurv's Ederer II. Not ours: popEpi's formulas for whole years of relative survival.
    values = values[(values.tool != "relsurv") | (values.quantity != "ederer2")]
    values = values[
        ~values.setting.str.contains("yearly")
        | ((values.quantity == "observed") & (values.setting == "lifetable, yearly"))
    ]
    for (quantity, _, setting, subset, weights, design), theirs in values.groupby(list(values.columns[:6])):
        options = {"age_standard": None if weights == "none" else weights}
        some = patients if subset == "all" else patients[patients.subset == subset]
        if "lifetable" in setting:
            options |= {"observed": "actuarial", "interval_months": 1 if "monthly" in setting else 12}
        if "lifetable" in setting and quantity == "pohar_perme":
            # Those standard errors disagree with all the other tools'.
            theirs = theirs.assign(se=values.query("quantity == 'pohar_perme' and tool == 'direct'").se.to_numpy())
        if (subset, len(patients)) == ("age 75+", 5971):
            # relsurv takes one step across gaps of up to 85 days between exits, and gives 0.3859 at ten years.
            # This is its answer with a step every day, from add.times.
            theirs = theirs.assign(estimate=theirs.estimate.mask(theirs.years == 10, 0.3879181))
        if design != "complete":
            options["period"] = design.removeprefix("period ")
            # popEpi's decimal years put two deaths of this day before the period.
            some = some[some.exit_date != "2008-01-01"]
        is_observed = quantity == "observed"
        ours = ra.survival(some, life, "ederer2" if is_observed else quantity, theirs.years, **options).table
        assert_agrees(ours, theirs, ("observed", "observed_se") if is_observed else ("relative", "se"))


def test_agrees_with_relsurv_at_the_last_exit_before_each_time(registry):
    patients, life, values, known = registry
    values, found = values.query("tool == 'relsurv' and quantity == 'ederer2'"), {}
    for subset, theirs in values.query("age_weights == 'none'").groupby("subset"):
        some = patients if subset == "all" else patients[patients.subset == subset]
        times = [some.survival_days[some.survival_days <= years * YEAR].max() / YEAR for years in theirs.years]
        found[subset] = ra.survival(some, life, times=times).table
        assert_agrees(found[subset], theirs)
    relative, se = (
        np.array([found[f"age {band}"][name] for band in known["age_groups"]]) for name in ("relative", "se")
    )
    for name, weights in known["age_weights"].items():
        pooled = pd.DataFrame({"relative": weights @ relative, "se": np.sqrt(np.square(weights) @ se**2)})
        assert_agrees(pooled, values[values.age_weights == name])


@pytest.mark.parametrize("method", METHODS)
def test_one_patients_expected_survival_by_hand(method):
    born, diagnosed = pd.Timestamp("1930-06-10"), pd.Timestamp("2004-10-01")
    patient = by_hand([4000], 0, diagnosed="2004-10-01").drop(columns="age").assign(birth_date=born)
    birthday = 75 * YEAR - (diagnosed - born).days
    # 92 days to the new year, then to the 75th birthday, the next new year, and the end of a year and a half.
    pieces = [(2004, 74, 92), (2005, 74, birthday - 92), (2005, 75, 457 - birthday), (2006, 75, 1.5 * YEAR - 457)]
    expected = np.exp(-sum(usual_hazard(False, year, age) * days / YEAR for year, age, days in pieces))
    row = ra.survival(patient, LIFE, method, 1.5).table.iloc[0]
    assert (row.observed, row.expected, row.relative) == pytest.approx((1, expected, 1 / expected), rel=1e-12)


def day_by_day(patients, method, last_day, opens=None):
    """The textbook definitions, on a matrix of patients by days."""
    days = np.arange(last_day)
    start, length = patients.diagnosis_date.to_numpy("M8[D]"), (patients.exit_date - patients.diagnosis_date).dt.days
    year = (start[:, None] + days).astype("M8[Y]").astype(int) + 1970
    age = ((patients.diagnosis_date - patients.birth_date).dt.days.to_numpy()[:, None] + days + 0.5) // YEAR
    hazard = usual_hazard((patients.sex == "male").to_numpy()[:, None], year, age) / YEAR
    surviving, length = np.exp(-hazard.cumsum(axis=1) + hazard / 2), length.to_numpy()[:, None]
    at_risk = (days < length) & (True if opens is None else start[:, None] + days + 1 >= opens)
    died = at_risk & (days == length - 1) & (patients.status.to_numpy()[:, None] == 1)
    potential = np.where(patients.status, (patients.exit_date.max() - patients.diagnosis_date).dt.days, length[:, 0])
    mix = {
        "ederer2": at_risk,
        "ederer1": surviving,
        "hakulinen": surviving * (days < potential[:, None]),
        "pohar_perme": at_risk / surviving,
    }[method]
    weight = 1 / surviving if method == "pohar_perme" else 1
    steps = 1 - (died * weight).sum(axis=0) / (at_risk * weight).sum(axis=0)
    return steps.prod() * np.exp(((mix * hazard).sum(axis=0) / mix.sum(axis=0)).sum())


@pytest.mark.parametrize(
    ("method", "period"),
    [*((name, None) for name in METHODS), ("ederer2", (2010, 2015)), ("pohar_perme", (2010, 2015))],
)
def test_agrees_with_the_definitions_day_by_day(method, period):
    patients, opens = PATIENTS.head(250), period and np.datetime64("2010-01-01")
    ours = ra.survival(patients, LIFE, method, 2000 / YEAR, period=period).table.relative[0]
    assert ours == pytest.approx(day_by_day(patients, method, 2000, opens), abs=5e-5)


def test_net_survival_is_unbiased_and_its_limits_cover():
    studies = 600
    patients = simulate(studies * 400, seed=1).assign(study=np.arange(studies).repeat(400))
    for time, found in ra.survival(patients, LIFE, "pohar_perme", (1, 5), by="study").table.groupby("time"):
        truth = true_net_survival(time)
        assert abs(found.relative.mean() - truth) < 3 * found.relative.sem()
        assert 0.93 <= ((found.lower <= truth) & (truth <= found.upper)).mean() <= 0.97


def test_kaplan_meier_and_greenwood_by_hand():
    row = ra.survival(by_hand([30, 30, 30, 100, 200, 900], [1, 1, 0, 0, 1, 0]), FLAT, times=1).table.iloc[0]
    assert (row.at_risk, row.deaths, row.observed) == (1, 3, pytest.approx(4 / 6 * 1 / 2))
    assert row.observed_se == pytest.approx(np.sqrt(2 / (6 * 4) + 1 / (2 * 1)) / 3)
    assert (row.relative, row.se) == pytest.approx((row.observed * np.exp(0.05), row.observed_se * np.exp(0.05)))


def test_the_actuarial_method_counts_the_withdrawn_as_half_and_stops_at_ten():
    days, status = [100] * 4 + [200] * 2 + [500] * 4 + [2000] * 10, [1] * 4 + [0] * 2 + [1] * 4 + [0] * 10
    result, notes = noted(by_hand(days, status), FLAT, times=(1, 2, 3), observed="actuarial")
    assert result.table.observed[:2].tolist() == pytest.approx([15 / 19, 15 / 19 * 10 / 14])
    assert result.table.relative[1] == pytest.approx(result.table.observed[1] * np.exp(0.1))
    assert result.table.loc[2, ["observed", "relative", "lower"]].isna().all() and "10 or fewer" in notes


@pytest.mark.parametrize("observed", ["kaplan_meier", "actuarial"])
def test_follow_up_of_1825_days_is_five_years_and_no_more(observed):
    result, notes = noted(by_hand([1700] * 5 + [1825] * 15, [1] * 5 + [0] * 15), FLAT, times=(5, 6), observed=observed)
    assert result.table.observed[0] == pytest.approx(0.75)
    assert np.isnan(result.table.relative[1]) and "at 6 years are blank" in notes


def test_survival_stays_at_zero_once_all_have_died():
    for method in METHODS:
        assert ra.survival(by_hand([10, 400], 1), LIFE, method).table.relative[1:].tolist() == [0, 0]


@pytest.mark.parametrize("observed", ["kaplan_meier", "actuarial"])
@pytest.mark.parametrize("method", METHODS)
def test_conditional_survival_is_a_ratio_of_the_curve(method, observed):
    whole = ra.survival(PATIENTS, LIFE, method, (1, 6), observed=observed).table
    later = ra.survival(PATIENTS, LIFE, method, 6, observed=observed, conditional_on=1).table.iloc[0]
    assert later.relative == pytest.approx(whole.relative[1] / whole.relative[0])
    assert (later.se / later.relative) ** 2 == pytest.approx(np.diff((whole.se / whole.relative) ** 2)[0])


def test_a_cohort_and_a_closing_date():
    result = ra.survival(PATIENTS, LIFE, cohort=(2003, 2006), closing_date="2009-12-31")
    some, closing = PATIENTS[PATIENTS.diagnosis_date.dt.year.between(2003, 2006)], pd.Timestamp("2009-12-31")
    cut = some.assign(status=some.status * (some.exit_date <= closing), exit_date=some.exit_date.clip(upper=closing))
    pd.testing.assert_frame_equal(result.table, ra.survival(cut, LIFE).table)
    assert result.summary["excluded_other_years"] == len(PATIENTS) - len(some)


def test_a_period_has_its_first_and_last_days_deaths():
    exits = pd.to_datetime(["2005-12-31", "2006-01-01", "2006-12-31", "2007-01-01"]) - pd.Timestamp("2005-03-01")
    result, notes = noted(by_hand(exits.days, 1), LIFE, period=2006)
    assert (result.summary["excluded_outside_period"], result.summary["deaths"]) == (1, 2)
    assert result.table.relative.isna().all() and "nobody was being followed" in notes


@given(st.integers(0, 10**6), st.sampled_from(METHODS))
def test_groups_are_separate_analyses_in_any_order(seed, method):
    random = np.random.default_rng(seed)
    patients = PATIENTS.sample(40, random_state=random).assign(stage=random.choice(["I", "II", None], 40))
    table = ra.survival(patients, FLAT.query("year == 2000"), method, by="stage").table
    alone = ra.survival(patients[patients.stage == "II"][::-1], FLAT.query("year == 2000"), method).table
    pd.testing.assert_frame_equal(table[table.stage == "II"].drop(columns="stage").reset_index(drop=True), alone)
    assert table.patients.sum() == 3 * 40
    # Where everyone has the same expected hazard, every method gives the same.
    known = table[table.at_risk > 0]
    assert known.relative.to_numpy() == pytest.approx(known.observed * np.exp(0.05 * known.time), abs=1e-5)
    assert ((known.lower <= known.relative) & (known.relative <= known.upper)).all()


AGED = simulate(3000, 2, age=np.random.default_rng(0).uniform(1, 103, 3000)).assign(site=["a", "b", "b"] * 1000)


@pytest.mark.parametrize(
    ("standard", "weights"),
    [
        ("icss1", [7, 12, 23, 29, 29]),
        ("icss2", [28, 17, 21, 20, 14]),
        ("icss3", [60, 10, 10, 10, 10]),
        ({"15-64": 1, "65+": 3}, [25, 75]),
    ],
)
def test_standardised_survival_is_the_weighted_mean(standard, weights):
    result, weights = ra.survival(AGED, LIFE, times=5, age_standard=standard), np.array(weights) / 100
    assert result.table.relative[0] == pytest.approx(weights @ result.by_age.relative)
    assert result.table.se[0] == pytest.approx(np.sqrt(weights**2 @ result.by_age.se**2))


def test_the_japanese_standard_weights_by_all_patients_of_the_site():
    result = ra.survival(AGED, LIFE, times=1, age_standard="japan", by=["site", "sex"])
    age = (AGED.diagnosis_date - AGED.birth_date).dt.days / YEAR
    assert result.summary["excluded_other_ages"] == (age >= 100).sum() > 0
    for (site, _), rows in result.by_age.groupby(["site", "sex"]):
        counts = np.histogram(age[AGED.site == site], [0, 15, 45, 55, 65, 75, 100])[0]
        assert rows.age.tolist() == ["0-14", "15-44", "45-54", "55-64", "65-74", "75-99"]
        assert rows.weight.to_numpy() == pytest.approx(counts / counts.sum())


def test_an_empty_age_group_is_reported():
    older = PATIENTS[(PATIENTS.diagnosis_date - PATIENTS.birth_date).dt.days > 46 * YEAR]
    result, notes = noted(older, LIFE, age_standard="icss1")
    assert result.table.relative.isna().all() and "empty" in notes and "0-44" in notes
    assert result.by_age.query("age == '0-44'").patients.tolist() == [0, 0, 0]
    assert "fewer than 10 patients" in noted(PATIENTS.head(20), LIFE, age_standard="icss1")[1]
    result, notes = noted(older, LIFE, age_standard="japan")
    assert result.table.relative.notna().all() and "0-14, 15-44" in notes


def test_the_standards_exclusions():
    row = np.arange(100)
    patients = simulate(100, 3).assign(
        dco=row < 5,
        behaviour=np.where((row >= 3) & (row < 10), 2, 3),
        icd=np.where(row < 13, "C18.7", "C16"),
        mucosal=np.where((row >= 10) & (row < 15), "yes", ""),
        sequence=np.where((row >= 20) & (row < 24), 2, 1),
        follow_back=(row >= 30) & (row < 38),
        screen_detected=row >= 80,
        lost=0,
    )
    patients.loc[:4, "diagnosis_date"] = pd.NaT
    patients.loc[50, ["exit_date", "status", "lost"]] = patients.diagnosis_date[50] + pd.Timedelta(days=9), 0, 1
    result = ra.survival(patients, LIFE)
    counts = {"dco": 5, "in_situ": 5, "mucosal": 3, "later_cancer": 4, "bad_record": 0, "zero_days": 0}
    assert result.exclusions.set_index("reason").patients.to_dict() == counts
    summary = result.summary
    assert (summary["patients"], summary["excluded"], summary["excluded_in_situ"]) == (83, 17, 5)
    assert (summary["dco_share"], summary["follow_back_share"], summary["lost_share"]) == (0.05, 0.08, 1 / 83)
    plain = patients.iloc[[*range(13, 20), *range(24, 100)], :5]
    pd.testing.assert_frame_equal(result.table, ra.survival(plain, LIFE).table)
    pd.testing.assert_frame_equal(result.without_screening, ra.survival(plain.loc[:79], LIFE).table)
    assert ra.survival(patients, LIFE, exclude=["dco"]).summary["patients"] == 95
    shown = view_of(result).tables({})["Who was left out"].set_index("Records")
    assert shown.loc["Left out: in situ"].tolist() == ["5", "5.0%"]


def test_loss_to_follow_up_is_inferred_where_no_column_marks_it():
    assert ra.survival(by_hand([100, 100, 1900, 3000], [0, 1, 0, 0]), LIFE).summary["lost"] == 1


def test_zero_days_of_follow_up():
    patients = by_hand([0, 900, 900, 900], [1, 0, 0, 0])
    result, notes = noted(patients, LIFE, times=1)
    assert (result.table.observed[0], result.summary["excluded_zero_days"]) == (1, 1) and "no days" in notes
    assert ra.survival(patients, LIFE, times=1, zero_days="one_day").table.observed[0] == 0.75


def test_the_last_age_and_year_carry_on_and_are_counted():
    patients = pd.concat(
        [
            by_hand([2000], 0, age=age, diagnosed=day)
            for age, day in [(60.5, "1999-01-01"), (99.5, "1999-01-01"), (60.5, "2003-06-01")]
        ]
    )
    result, notes = noted(patients, life_table(range(1999, 2005), oldest=100), by=[])
    assert (result.summary["past_last_age"], result.summary["outside_table_years"]) == (1, 1)
    assert "1 patient runs past its last age" in notes
    carried = LIFE.assign(hazard=usual_hazard(LIFE.sex == "male", LIFE.year.clip(upper=2004), LIFE.age.clip(upper=100)))
    pd.testing.assert_frame_equal(result.table, ra.survival(patients, carried).table)


def test_life_tables_by_region():
    life = pd.concat([FLAT.assign(region="01"), FLAT.assign(region="02", hazard=0.1)])
    patients = by_hand([900] * 3, 0, region=[1, 2, 3])
    with pytest.raises(ra.InputError, match="has none for 3"):
        ra.survival(patients, life)
    everywhere = pd.concat([life, FLAT.assign(region="", hazard=0.2)])
    assert -np.log(ra.survival(patients, everywhere, times=1, by="region").table.expected.to_numpy()) == pytest.approx(
        [0.05, 0.1, 0.2]
    )
    table = ra.survival(patients.assign(life_table_region="02"), life, times=1, by="region").table
    assert table.expected.to_numpy() == pytest.approx(np.exp(-0.1))


def test_completed_ages_get_half_a_year():
    result, notes = noted(by_hand([900], 0, age=70), LIFE.query("year == 2000"), times=1)
    assert result.table.expected[0] == pytest.approx(np.exp(-usual_hazard(False, 2000, np.array([70, 71])).mean()))
    assert "half a year" in notes


@pytest.mark.parametrize("observed", ["kaplan_meier", "actuarial"])
def test_the_cohort_survival_table_by_hand(observed):
    def year(step):
        return np.exp(-usual_hazard(False, 2005 + step, np.array([70, 71]) + step)).mean()

    patients = by_hand([900] * 11, 0, age=70, diagnosed="2005-11-20")
    result = ra.survival(patients, LIFE.assign(cohort=True), times=2, observed=observed)
    assert result.table.expected[0] == pytest.approx(year(0) * year(1), rel=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ederer"}, "not known"),
        ({"times": [1, -1]}, "times="),
        ({"times": [365, 1826]}, "in years"),
        ({"times": "5"}, "times="),
        ({"times": 2.5, "observed": "actuarial"}, "only every 12 months"),
        ({"conditional_on": 2}, "count from diagnosis"),
        ({"period": (2010, 2012), "method": "hakulinen"}, "cannot take period="),
        ({"period": (2012, 2010)}, "first and last year"),
        ({"cohort": 1950}, "every record was left out"),
        ({"closing_date": "soon"}, "not a date"),
        ({"by": "stage"}, "no column stage"),
        ({"by": "exit_date"}, "single out patients"),
        ({"by": "time"}, "Rename it"),
        ({"by": "age", "age_standard": "icss1"}, "cannot be standardised"),
        ({"age_standard": {"0-64": 1, "60+": 1}}, "overlap"),
        ({"age_standard": {"0-64": -1}}, "positive weight"),
        ({"exclude": ["follow_back"]}, "not known"),
        ({"columns": ["status"]}, "columns="),
        ({"regions": "map.gpkg"}, "read_regions"),
        ({"life_table": LIFE.query("sex == 'male'")}, "no rows for sex 'female'"),
        ({"life_table": LIFE.query("age >= 60")}, "starts at age 60"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ra.InputError, match=message):
        ra.survival(**{"patients": PATIENTS, "life_table": LIFE} | options)


def test_no_record_reaches_the_result():
    result, notes = noted(PATIENTS.assign(id=[f"person{row // 2}" for row in range(1500)]), LIFE)
    assert result.curves.time.to_numpy() == pytest.approx(np.arange(61) / 12)
    assert "several rows" in notes
    stored = pickle.dumps(result) + (json.dumps(result.summary, allow_nan=False) + notes).encode()
    assert b"person" not in stored and b"2015-12-31" not in stored


def test_no_geo_library_is_imported():
    script = "import sys, riskatlas as ra, riskatlas.estimators.survival.regional; ra.survival; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"geopandas", "shapely", "libpysal", "pyproj", "matplotlib"}.intersection(loaded)
