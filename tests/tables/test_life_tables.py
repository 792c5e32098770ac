from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from patients import life_table, usual_hazard

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.tables.life_expectancy import life_expectancy
from riskatlas.tables.life_tables import checked_life_table
from support import shared

LIFE = life_table(range(2000, 2004), oldest=100)
HAZARDS = checked_life_table(LIFE).hazards
KEYS = LIFE.drop(columns="hazard")


@given(st.sampled_from(["hazard", "qx", "survival_probability", "mx"]), st.integers(0, 1000))
def test_any_measure_in_any_order(measure, seed):
    values = {"qx": -np.expm1(-LIFE.hazard), "survival_probability": np.exp(-LIFE.hazard)}.get(measure, LIFE.hazard)
    table = checked_life_table(KEYS.assign(**{measure: values}).sample(frac=1, random_state=seed))
    assert table.by_age("male", 2002) == pytest.approx(usual_hazard(True, 2002, np.arange(101)))


def test_years_between_tables_are_interpolated():
    with collecting_notes() as notes:
        table = checked_life_table(LIFE[LIFE.year.isin([2000, 2003])])
    assert table.hazards[:, :, 1] == pytest.approx(HAZARDS[:, :, 0] * 2 / 3 + HAZARDS[:, :, 3] / 3)
    assert "interpolated" in notes[0] and not table.carried.any()


def test_an_abridged_tables_probabilities_cover_each_group():
    ages = [0, 1, 5, 10, 15]
    table = checked_life_table(pd.DataFrame({"age": ages, "qx": [*-np.expm1(-0.01 * np.diff(ages)), 1]}))
    assert table.by_age("both") == pytest.approx(np.full(16, 0.01))


def test_japans_complete_tables():
    path = shared("japan/life_tables_complete_1947_2020.csv")
    table = checked_life_table(ra.read_life_table(path))
    for sex, published in {"male": 81.56, "female": 87.71}.items():
        assert np.exp(-table.by_age(sex, 2020).cumsum()).sum() + 0.5 == pytest.approx(published, abs=0.02)
    assert np.array_equal(table.hazards, checked_life_table(ra.read_table(path)).hazards)


def spaced(path, title, rows):
    rows = rows.assign(Age=rows.Age.astype(str).replace("100", "100+"))
    path.write_text(
        f"Japan, {title}\tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)\n\n{rows.to_string(index=False)}\n"
    )
    return path


def test_the_mortality_databases_files(tmp_path):
    rows = LIFE.rename(columns={"year": "Year", "age": "Age", "hazard": "mx"})
    closed = rows.assign(qx=np.where(rows.Age == 100, 1, -np.expm1(-rows.mx)), lx=1, Lx=1)
    paths = [
        spaced(
            tmp_path / f"{sex[0]}ltper_1x1.txt", f"Life tables (period 1x1), {sex.title()}s", part.drop(columns="sex")
        )
        for sex, part in closed.groupby("sex")
    ]
    read = checked_life_table(ra.read_life_table(paths))
    assert read.by_age("female", 2001) == pytest.approx(usual_hazard(False, 2001, np.arange(101)), abs=2e-6)

    wide = rows.pivot_table("mx", ["Year", "Age"], "sex").rename(columns=str.title).reset_index()
    wide = wide.assign(Male=wide.Male.astype(str).mask(wide.Age == 99, "."), Total=1)
    read = checked_life_table(ra.read_life_table(spaced(tmp_path / "Mx_1x1.txt", "Death rates (period 1x1), ", wide)))
    assert read.by_age("male", 2001) == pytest.approx(usual_hazard(True, 2001, np.arange(101).clip(max=98)))
    with pytest.raises(ra.InputError, match="not a period life table"):
        ra.read_life_table(spaced(tmp_path / "Deaths_1x1.txt", "Deaths (period 1x1), ", wide))


def test_the_cohort_survival_table(tmp_path):
    rows = life_table(range(2000, 2010), oldest=99)
    wide = pd.DataFrame({"性別": np.where(rows.sex == "male", 1, 2), "暦年": rows.year, "年齢": rows.age})
    total = 0
    for step in range(3):
        total += usual_hazard(rows.sex == "male", rows.year + step, rows.age + step)
        wide[f"{step + 1}年後生存率"] = np.exp(-total).where(rows.year + step < 2010)
    wide.to_csv(tmp_path / "cohort.csv", index=False, encoding="cp932")
    table = checked_life_table(ra.read_life_table(tmp_path / "cohort.csv", encoding="cp932"))
    assert table.cohort and table.by_age("male", 2005) == pytest.approx(usual_hazard(True, 2005, np.arange(102)))


def test_own_headers_and_decimal_commas(tmp_path):
    LIFE.rename(columns={"hazard": "Rate", "age": "Alter"}).to_csv(
        tmp_path / "t.csv", sep=";", decimal=",", index=False
    )
    read = ra.read_life_table(tmp_path / "t.csv", {"hazard": "Rate", "age": "Alter"})
    pd.testing.assert_frame_equal(read, LIFE)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LIFE.drop(index=150), "missing a value for male, 2001, age 49"),
        (LIFE.assign(hazard=LIFE.hazard.mask(LIFE.index == 150)), "male, 2001, age 49"),
        (LIFE.query("age != 50"), "age 50"),
        (LIFE.query("not (year == 2001 and sex == 'female')"), "female, 2001, age 0"),
        (LIFE.query("not (year == 2001 and age > 60)"), "2001, age 61"),
        (pd.concat([LIFE, LIFE.loc[[7]]]), "rows 7, 7 repeat"),
        (KEYS.assign(qx=LIFE.hazard * 1000), "not a probability"),
        (LIFE.assign(hazard=-LIFE.hazard), "not a rate"),
        (LIFE.assign(hazard=LIFE.hazard / 365), "daily"),
        (LIFE.assign(hazard="high"), "not a number"),
        (KEYS, "no column for hazard or qx"),
    ],
)
def test_faults(table, message):
    with pytest.raises(ra.InputError, match=f"life_table: .*{message}"):
        checked_life_table(table)


QX = -np.expm1(-LIFE.hazard)
ONE_TABLE = (LIFE.sex == "female") & (LIFE.year == 2002)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (KEYS.assign(qx=1 - QX), "implausibly short.*name the column survival_probability"),
        (KEYS.assign(survival_probability=QX), "implausibly short.*if of dying, qx"),
        (KEYS.assign(hazard=1 - QX), "implausibly short"),
        (LIFE.assign(hazard=LIFE.hazard * 100).query("age < 85"), "implausibly short.*divide"),
        (LIFE.assign(hazard=LIFE.hazard / 1e5), "implausibly long"),
        (LIFE.assign(hazard=LIFE.hazard.where(LIFE.age < 60, 0)), "implausibly long.*zeros"),
        (LIFE.assign(hazard=LIFE.hazard.mask(ONE_TABLE, 0)), "female, 2002 implies .* long\\."),
        (KEYS.assign(qx=QX.mask(ONE_TABLE, 1 - QX)), "female, 2002 implies .* short\\."),
        (pd.concat([LIFE.assign(region="a"), LIFE.assign(region="b", hazard=1 - QX)]), "b, female, 2000 .* 7 more"),
        (KEYS.assign(qx=1 - QX).query("age >= 65"), "at age 65"),
        (
            KEYS.assign(survival_probability=np.exp(LIFE.hazard - LIFE.groupby(["sex", "year"]).hazard.cumsum())),
            "share still alive",
        ),
    ],
)
def test_nobody_could_live_by_these(tmp_path, table, message):
    table.to_csv(tmp_path / "t.csv", index=False)
    counts = pd.DataFrame({"age": ["0-49", "50+"], "cases": 5, "population": 10_000})
    for use in (
        checked_life_table,
        lambda _: ra.read_life_table(tmp_path / "t.csv"),
        partial(ra.lifetime_risk, counts),
    ):
        with pytest.raises(ra.InputError, match=message):
            use(table)


@pytest.mark.parametrize("hazard", [LIFE.hazard * 12, LIFE.hazard / 10, 0.0, 0.2])
def test_a_table_past_all_experience_draws_a_note(hazard):
    with collecting_notes() as notes:
        assert checked_life_table(LIFE.assign(hazard=hazard)).doubtful
    assert "life expectancy" in notes[0]


def test_life_expectancy_is_the_mortality_databases():
    rows = pd.read_csv(shared("japan/life_tables_female_annual_1947_2020.csv")).query("age <= 100")
    hazards, theirs = (rows.pivot_table(name, "year", "age").to_numpy() for name in ("mx", "ex"))
    assert life_expectancy(hazards, 0)[:, [0, 60, 80]] == pytest.approx(theirs[:, [0, 60, 80]], abs=0.25)


@pytest.mark.parametrize(
    "name",
    [
        "japan/life_tables_complete_1947_2020.csv",
        "japan/life_tables_female_annual_1947_2020.csv",
        "survival-finland/life_table.csv",
        "survival-slovenia/life_table.csv",
    ],
)
def test_real_tables_pass_whole_cut_short_and_abridged(name):
    rows = ra.read_life_table(shared(name))
    starts = np.where(rows.age < 5, np.minimum(rows.age, 1), rows.age // 5 * 5)
    abridged = rows.assign(age=starts).query("age <= 85").groupby(["sex", "year", "age"], as_index=False).mean()
    with collecting_notes() as notes:
        for table in (rows, abridged, *map(rows.query, ("age >= 15", "age >= 80", "age < 75", "age < 40", "age < 20"))):
            checked_life_table(table)
    assert not [note for note in notes if "expectancy" in note]


def test_a_year_of_famine_passes():
    """Siler's model, with half of infants dying and a life expectancy under 17."""
    famine = KEYS.assign(hazard=0.7 * np.exp(-0.9 * KEYS.age) + 0.015 + 3e-4 * np.exp(0.08 * KEYS.age))
    with collecting_notes() as notes:
        assert life_expectancy(checked_life_table(famine).hazards[0, 0], 0)[0, 0] < 17
    assert not notes
