import numpy as np
import pandas as pd
import pytest
from patients import by_hand, life_table, simulate

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.tables.options import Options
from riskatlas.tables.patients import checked_records, read_patients

LIFE = life_table()
PATIENTS = simulate(200)
DATES = ["birth_date", "diagnosis_date", "exit_date"]


@pytest.fixture(scope="module")
def table():
    return ra.survival(PATIENTS, LIFE).table


READERS = {
    "pandas": pd.read_csv,
    "read_table": ra.read_table,
    "read_patients": lambda path: read_patients(path, Options()),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("style", ["%Y-%m-%d", "%d/%m/%Y", "%Y%m%d"])
def test_every_reader_and_spelling_gives_the_same(tmp_path, table, reader, style):
    PATIENTS.rename_axis("id").to_csv(tmp_path / "p.csv", date_format=style)
    pd.testing.assert_frame_equal(ra.survival(READERS[reader](tmp_path / "p.csv"), LIFE).table, table)


def test_a_japanese_file_with_dates_of_death_and_of_last_contact(tmp_path, table):
    dead = PATIENTS.status == 1
    columns = {
        "性別": np.where(PATIENTS.sex == "male", "男", "女"),
        "生年月日": PATIENTS.birth_date,
        "診断日": PATIENTS.diagnosis_date,
        "死亡日": PATIENTS.exit_date.where(dead),
        "最終生存確認日": PATIENTS.exit_date.where(~dead, PATIENTS.diagnosis_date),
    }
    pd.DataFrame(columns).to_csv(tmp_path / "p.csv", index=False, date_format="%Y年%m月%d日")
    result = ra.survival(read_patients(tmp_path / "p.csv", Options()), LIFE)
    pd.testing.assert_frame_equal(result.table, table)
    assert ra.survival(read_patients(tmp_path / "p.csv", Options()), LIFE, by="性別").table["性別"].nunique() == 2


def test_with_deaths_alone_the_living_are_followed_to_the_closing_date(table):
    patients = PATIENTS.assign(death_date=PATIENTS.exit_date.where(PATIENTS.status == 1))
    result = ra.survival(patients.drop(columns=["exit_date", "status"]), LIFE, closing_date="2015-12-31")
    pd.testing.assert_frame_equal(result.table, table)


def test_own_headers_and_codes(table):
    patients = PATIENTS.assign(outcome=PATIENTS.status + 1, status="checked")
    result = ra.survival(patients, LIFE, columns={"status": "outcome"}, status_codes={"alive": 1, "dead": [2, 3]})
    pd.testing.assert_frame_equal(result.table, table)


def test_bad_records_are_listed_by_the_files_rows_or_counted(tmp_path):
    rows = by_hand([900] * 9, 0).astype(object)
    for row, (column, value) in enumerate(
        [
            ("exit_date", "2004-01-01"),
            ("age", 150),
            ("status", 7),
            ("sex", "?"),
            ("diagnosis_date", "2005-02-30"),
            ("exit_date", ""),
        ]
    ):
        rows.loc[row, column] = value
    (tmp_path / "p.csv").write_text("Our registry\n\n" + rows.to_csv(index=False))
    patients = read_patients(tmp_path / "p.csv", Options())
    with pytest.raises(ra.InputError, match=r"^p\.csv: 6 records .*bad_records='exclude'") as error:
        ra.survival(patients, LIFE)
    for row, cause in enumerate(
        ["exit is before", "implausible", "status is not", "sex is not", "not a date", "no exit"], 4
    ):
        assert error.match(f"{cause}[^.]*: row {row}\\.")
    summary = ra.survival(patients, LIFE, bad_records="exclude").summary
    assert (summary["excluded_bad_record"], summary["patients"]) == (6, 3)


@pytest.mark.parametrize(
    ("patients", "message"),
    [
        (by_hand([900] * 3, 0, age=25000), "ages are implausible"),
        (by_hand([900], 0, age="70-74"), "age in single years"),
        (by_hand([900], 0, age=np.inf), "implausible"),
        (by_hand([900], 0, birth_date="2006-01-01"), "implausible"),
        (by_hand([900], 0).assign(exit_date="9999-12-31"), "not a date"),
        (by_hand([900], 0, dco="perhaps"), "dco is not 1 or 0"),
        (by_hand([900], 0, death_date="2007-01-01"), "date of death"),
        (by_hand([900], None), "status is not"),
        (by_hand([900], 0).assign(exit_date="01/02/2008"), "day or the month first"),
        (by_hand([900], 0).drop(columns="status"), "no column for status"),
        (PATIENTS.head(0), "no rows"),
        ("patients.csv", "expected a DataFrame"),
    ],
)
def test_faults(patients, message):
    with pytest.raises(ra.InputError, match=message):
        ra.survival(patients, LIFE)


@pytest.mark.parametrize("reader", READERS)
def test_dates_known_only_to_the_month(tmp_path, reader):
    pairs = [
        ("2005-03", "2005-05"),
        ("2005-03", "2005-03"),
        ("2005-03-21", "2005-03"),
        ("2005-03", "2005-03-06"),
        ("20050399", "200504"),
    ]
    rows = pd.DataFrame(pairs, columns=DATES[1:]).assign(sex=1, age=70, status=1)
    rows.to_csv(tmp_path / "p.csv", index=False)
    with collecting_notes() as notes:
        records = checked_records(READERS[reader](tmp_path / "p.csv"))
    assert (records.exit - records.diagnosis).tolist() == [61, 15, 5, 3, 31]
    assert "taken as the 15th" in " ".join(notes)


def test_the_age_in_completed_years_changes_on_the_birthday():
    born = pd.date_range("1940-01-01", periods=1461)
    for days, age in ((0, 55), (-1, 54)):
        day = born + pd.DateOffset(years=55) + pd.to_timedelta(days + ((born.month == 2) & (born.day == 29)), "D")
        rows = pd.DataFrame({"sex": "f", "birth_date": born, "diagnosis_date": day, "exit_date": day, "status": 0})
        assert set(checked_records(rows).completed_age) == {age}
