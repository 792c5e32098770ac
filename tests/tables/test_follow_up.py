"""One cohort, kept in each of the ways that registries keep it, has one survival."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from patients import CLOSING, life_table, simulate

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.tables.options import Options
from riskatlas.tables.patients import read_patients

LIFE = life_table(range(2000, 2017))
END = "2015-12-31"
DATES = ["birth_date", "diagnosis_date", "exit_date"]
TRUE = simulate(300, 5)
TEXT = TRUE.assign(**{name: TRUE[name].dt.strftime("%Y-%m-%d") for name in DATES})
PERSON = TEXT[["sex", "birth_date", "diagnosis_date"]]
DEAD = TRUE.status == 1
DEATH = TEXT.exit_date.where(DEAD)
LIVING = TRUE.index[~DEAD]
# A fifth of the living died after follow-up closed.
LATER_DEATH = DEATH.mask(TRUE.index.isin(LIVING[::5]), "2017-06-01")
TIMES = (1, 5, 10, 17)


def analysed(patients, **options):
    with collecting_notes() as notes:
        return ra.survival(patients, LIFE, "hakulinen", TIMES, **options), " ".join(notes)


@pytest.fixture(scope="module")
def table():
    return analysed(TRUE)[0].table


KEPT_AS = {
    "death and end": ({"death_date": DEATH, "end_of_follow_up": END}, {}),
    "death, end and status": ({"death_date": DEATH, "end_of_follow_up": END, "status": TRUE.status}, {}),
    "death and own exit": ({"death_date": DEATH, "exit_date": TEXT.exit_date}, {}),
    "later deaths": ({"death_date": LATER_DEATH, "end_of_follow_up": END}, {}),
    "later deaths, status at the end": ({"death_date": LATER_DEATH, "exit_date": END, "status": TRUE.status}, {}),
    "later deaths, latest status": ({"death_date": LATER_DEATH, "exit_date": END, "dead": LATER_DEATH.notna()}, {}),
    "later deaths, alone": ({"death_date": LATER_DEATH, "status": TRUE.status}, {"closing_date": END}),
    "later deaths, last contact": ({"death_date": LATER_DEATH, "last_contact": TEXT.exit_date}, {}),
    "later deaths as exits": ({"exit_date": LATER_DEATH.fillna(END), "status": LATER_DEATH.notna()}, {}),
    "exit is a last visit": ({"death_date": DEATH, "exit_date": TEXT.diagnosis_date.where(DEAD, END)}, {}),
    "last contact is the death": ({"last_contact": TEXT.exit_date, "status": TRUE.status}, {}),
    "last contact is the last search": ({"death_date": DEATH, "last_contact": END}, {}),
    "a column for the closing date": ({"death_date": LATER_DEATH, "closing_date": END}, {}),
    "exits of the dead alone": ({"exit_date": DEATH, "status": TRUE.status}, {"closing_date": END}),
    "open exits": ({"exit_date": DEATH.fillna("9999-12-31"), "status": TRUE.status}, {"closing_date": END}),
    "Japanese": ({"死亡日": DEATH, "観察終了日": END, "生死": np.where(DEAD, "死亡", "生存")}, {}),
    "Japanese, last contact": ({"死亡年月日": DEATH, "最終生存確認日": TEXT.diagnosis_date.where(DEAD, END)}, {}),
    "Japanese, deaths alone": ({"死亡日": DEATH}, {"closing_date": END}),
    **{
        f"no death is {mark}": ({"death_date": DEATH.fillna(mark), "end_of_follow_up": END}, {})
        for mark in ("9999-12-31", "1900-01-01", "1899-12-30", "0000-00-00", "99999999", "9999/99/99", "2099-12-31")
    },
}
READERS = {"pandas": pd.read_csv, "read_table": ra.read_table, "build": lambda path: read_patients(path, Options())}


@pytest.mark.parametrize("form", KEPT_AS)
def test_every_way_of_keeping_follow_up_gives_the_same(tmp_path, table, form):
    columns, options = KEPT_AS[form]
    patients = PERSON.assign(**columns)
    patients.to_csv(tmp_path / "p.csv", index=False)
    for given in (patients, *(read(tmp_path / "p.csv") for read in READERS.values())):
        result, _ = analysed(given, **options)
        pd.testing.assert_frame_equal(result.table, table)
        assert (result.summary["lost"], result.summary["doubts"]) == (0, [])


@pytest.mark.parametrize("form", ["death and end", "Japanese", "Japanese, last contact", "Japanese, deaths alone"])
def test_columns_that_agree_draw_no_note(form):
    columns, options = KEPT_AS[form]
    assert analysed(PERSON.assign(**columns), **options)[1] == analysed(TRUE)[1]


def test_the_lost_leave_when_last_seen():
    gone = TRUE.index.isin(TRUE.index[TRUE.exit_date > TRUE.diagnosis_date + pd.Timedelta(days=400)][:30])
    seen = (TRUE.diagnosis_date + pd.Timedelta(days=200)).dt.strftime("%Y-%m-%d").where(gone)
    right = analysed(TEXT.assign(exit_date=seen.fillna(TEXT.exit_date), status=TRUE.status * ~gone))[0]
    status = np.select([gone, DEAD], ["lost", "dead"], "alive")
    for columns in (
        {"death_date": DEATH, "emigration_date": seen},
        {"death_date": DEATH.mask(gone), "last_contact": seen},
        {"death_date": DEATH.mask(gone), "last_contact": seen, "end_of_follow_up": END, "status": status},
    ):
        result = analysed(PERSON.assign(**columns), closing_date=END)[0]
        pd.testing.assert_frame_equal(result.table, right.table)
        assert result.summary["lost"] == 30


@pytest.mark.parametrize("bad_records", ["error", "exclude"])
@pytest.mark.parametrize("form", ["Japanese, deaths alone", "exits of the dead alone", "open exits"])
def test_the_living_are_never_dropped_for_want_of_a_closing_date(form, bad_records):
    with pytest.raises(ra.InputError, match=f"{len(LIVING)} living patients.*closing_date=") as error:
        analysed(PERSON.assign(**KEPT_AS[form][0]), bad_records=bad_records)
    assert "bad_records" not in str(error.value)


def changed(frame, row, **cells):
    frame = frame.astype(dict.fromkeys(cells, object))
    frame.loc[row, list(cells)] = list(cells.values())
    return frame


BOTH = PERSON.assign(death_date=DEATH, exit_date=END, status=TRUE.status)
FIRST_DEAD = TRUE.index[DEAD][0]
SOON = f"{datetime.date.today() + datetime.timedelta(days=30)}"


@pytest.mark.parametrize("closing", [None, END])
@pytest.mark.parametrize(
    ("patients", "row", "cells", "cause"),
    [
        (TEXT, LIVING[0], {"exit_date": SOON}, "exit_date is in the future"),
        (TEXT, LIVING[0], {"diagnosis_date": SOON}, "diagnosis_date is in the future"),
        (TEXT, LIVING[0], {"exit_date": "9999-12-31"}, "no exit date"),
        (TEXT, FIRST_DEAD, {"exit_date": "1900-01-01"}, "no exit date"),
        (TEXT, FIRST_DEAD, {"birth_date": "1900-01-01"}, "age in single years is not known"),
        (BOTH, FIRST_DEAD, {"death_date": SOON}, "death_date is in the future"),
        (BOTH, FIRST_DEAD, {"death_date": None}, "no date of death"),
        (BOTH, FIRST_DEAD, {"status": 0}, "status is not dead"),
        (BOTH, FIRST_DEAD, {"exit_date": PERSON.diagnosis_date[FIRST_DEAD]}, "death is after the exit"),
        (BOTH.drop(columns="status"), FIRST_DEAD, {"death_date": "9999-99-99"}, "may be dead"),
    ],
)
def test_a_record_that_contradicts_itself_is_named_and_can_be_left_out(patients, row, cells, cause, closing):
    patients = changed(patients, row, **cells)
    with pytest.raises(ra.InputError, match=f"1 record .*{cause}[^.]*: row {row}\\..*bad_records='exclude'"):
        analysed(patients, closing_date=closing)
    result = analysed(patients, closing_date=closing, bad_records="exclude")[0]
    pd.testing.assert_frame_equal(result.table, analysed(TRUE.drop(index=row))[0].table)


def test_a_closing_date_in_the_future_is_refused():
    with pytest.raises(ra.InputError, match="in the future"):
        analysed(TRUE, closing_date=SOON)


@pytest.mark.parametrize("typo", ["2016-06-30", "2021-12-31"])
def test_a_stray_exit_does_not_set_the_closing_date(table, typo):
    patients = changed(TEXT, LIVING[3], exit_date=typo)
    result, notes = analysed(patients)
    pd.testing.assert_frame_equal(result.table, table)
    assert result.summary["lost"] == 0 and f"(row {LIVING[3]})" in notes and typo not in notes
    assert "closing" not in analysed(patients, closing_date=END)[1]


def test_a_stray_among_scattered_last_contacts():
    seen = pd.Series(CLOSING - np.arange(len(TRUE)) % 300 * ~DEAD.to_numpy())
    patients = TRUE.assign(exit_date=np.minimum(TRUE.exit_date, seen))
    result, notes = analysed(changed(patients, LIVING[3], exit_date=pd.Timestamp("2021-01-01")))
    assert np.isnan(result.table.observed.iloc[-1]) and f"(row {LIVING[3]})" in notes
    assert "closing" not in analysed(patients)[1]


def test_a_closing_date_after_everyones_exit_draws_a_note():
    assert "ends over a month before closing_date" in analysed(TRUE, closing_date="2016-12-31")[1]


def test_advice_on_the_codes_of_the_status_works(table):
    patients = TRUE.assign(status=TRUE.status + 1)
    with pytest.raises(ra.InputError, match=r"status_codes=\{'alive': 1, 'dead': 2\}"):
        analysed(patients)
    pd.testing.assert_frame_equal(analysed(patients, status_codes={"alive": 1, "dead": 2})[0].table, table)


def tokyo(cells):
    return cells.dt.tz_localize("Asia/Tokyo")


def arrow(kind):
    return lambda cells: cells.astype(pd.ArrowDtype(kind))


DATE_TYPES = {
    "zoned": tokyo,
    "arrow zoned": lambda cells: arrow(pa.timestamp("us", "Asia/Tokyo"))(tokyo(cells)),
    "arrow naive": arrow(pa.timestamp("ns")),
    "arrow date32": arrow(pa.date32()),
    "arrow date64": arrow(pa.date64()),
    "arrow text": lambda cells: arrow(pa.string())(cells.dt.strftime("%Y/%m/%d")),
    "categories": lambda cells: tokyo(cells).astype("category"),
    "objects": lambda cells: cells.dt.date,
    "periods": lambda cells: cells.dt.to_period("D"),
    "whole numbers": lambda cells: cells.dt.strftime("%Y%m%d").astype("Int64"),
}
OTHER_TYPES = {
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda frame: frame.astype("category"),
    "objects": lambda frame: frame.astype(object),
    "dictionaries": lambda frame: pa.table(
        {name: pa.array(cells).dictionary_encode() for name, cells in frame.items()}
    ).to_pandas(types_mapper=pd.ArrowDtype),
}


@pytest.mark.parametrize("kind", DATE_TYPES)
def test_dates_of_any_type(table, kind):
    plain = TRUE.assign(death_date=TRUE.exit_date.where(DEAD), region="A").drop(columns="status")
    typed = plain.assign(**{name: DATE_TYPES[kind](plain[name]) for name in [*DATES, "death_date"]})
    pd.testing.assert_frame_equal(analysed(typed)[0].table, table)
    pd.testing.assert_frame_equal(ra.count_cases(typed), ra.count_cases(plain))


@pytest.mark.parametrize("kind", OTHER_TYPES)
def test_other_columns_of_any_type(kind):
    row = np.arange(len(TRUE))
    plain = TEXT.drop(columns="birth_date").assign(
        age=60 + row % 20,
        status=DEAD,
        death_date=DEATH,
        region=row % 3,
        stage=np.where(row % 7, row % 2, np.nan),
        dco=row % 50 == 0,
        icd="C16",
    )
    convert = OTHER_TYPES[kind]
    for options in ({"by": ["stage", "region"]}, {"covariates": "stage"}):
        typed = ra.survival(convert(plain), convert(LIFE), **options)
        pd.testing.assert_frame_equal(typed.table, ra.survival(plain, LIFE, **options).table)
    pd.testing.assert_frame_equal(ra.count_cases(convert(plain), icd="C16"), ra.count_cases(plain))


def test_a_date_of_death_that_the_user_made_into_an_exit(tmp_path, table):
    PERSON.assign(death_date=DEATH, status=TRUE.status).to_csv(tmp_path / "p.csv", index=False)
    patients = ra.read_table(tmp_path / "p.csv")
    patients["exit_date"] = patients.exit_date.fillna(pd.Timestamp(END))
    pd.testing.assert_frame_equal(analysed(patients)[0].table, table)


@pytest.mark.parametrize("header", ["exit_date", "観察終了日"])
def test_advice_on_an_exit_that_is_a_last_visit_works(tmp_path, table, header):
    seen = TEXT.exit_date.mask(TRUE.index == FIRST_DEAD, TEXT.diagnosis_date)
    PERSON.assign(death_date=DEATH, status=TRUE.status, **{header: seen}).to_csv(tmp_path / "p.csv", index=False)
    for read in READERS.values():
        with pytest.raises(ra.InputError, match=r"columns=\{'last_contact': HEADER\}"):
            analysed(read(tmp_path / "p.csv"))
        result = analysed(read(tmp_path / "p.csv"), columns={"last_contact": header})[0]
        pd.testing.assert_frame_equal(result.table, table)
