import pandas as pd
import pytest

import riskatlas as ra
from disguises import with_check_digit


def read(folder, text, encoding="utf-8", **options):
    (folder / "table.csv").write_bytes(text.encode(encoding))
    return ra.read_table(folder / "table.csv", **options)


def test_english_headers_and_text_keys(tmp_path):
    table = read(tmp_path, "Code,Age_Group,Deaths,Population\n01001,0-4,3,100\nNA,85+,0,20\n")
    assert table.to_dict("list") == {
        "region": ["01001", "NA"],
        "age": ["0-4", "85+"],
        "cases": [3, 0],
        "population": [100, 20],
    }


def test_japanese_headers_in_excel(tmp_path):
    cells = {"市区町村コード": ["01101"], "性別": ["女"], "死亡数": [3], "期待死亡数": [2.5]}
    pd.DataFrame(cells).to_excel(tmp_path / "table.xlsx", index=False)
    assert ra.read_table(tmp_path / "table.xlsx").iloc[0].tolist() == ["01101", "female", 3, 2.5]


def test_a_blank_count_is_not_zero(tmp_path):
    assert read(tmp_path, "code,cases,expected\na,,1\nb,0,1\n").cases.isna().tolist() == [True, False]


def test_two_candidates_for_a_column_need_a_choice(tmp_path):
    text = "code,deaths,observed\na,1,2\n"
    with pytest.raises(ra.InputError, match="deaths, observed could each be cases"):
        read(tmp_path, text)
    assert read(tmp_path, text, columns={"cases": "observed"}).cases.tolist() == [2]


@pytest.mark.parametrize(
    ("cell", "cause"), [("many", "not a number"), ("-3", "negative"), ("2.5", "whole number"), ("1e99", "too large")]
)
def test_a_bad_count_names_its_file_and_row(tmp_path, cell, cause):
    with pytest.raises(ra.InputError, match=rf"table\.csv: row 3.*{cause}"):
        read(tmp_path, f"code,cases\na,1\nb,{cell}\n")


def test_ages_in_days(tmp_path):
    with pytest.raises(ra.InputError, match="implausible"):
        read(tmp_path, "code,age,cases\na,23741,1\n")


@pytest.mark.parametrize(
    ("text", "option", "value", "expected"),
    [
        ("code;cases;expected\na;1;1,234\n", "decimal", ",", 1.234),
        ("code;cases;expected\na;1;1.234\n", "decimal", ",", 1234),
        ('code,cases,expected\na,1,"1,234"\n', "decimal", ".", 1234),
        ("code,cases,expected\na,1,-\n", "dash", "zero", 0),
        ("code,0-4,5+\na,2,3\n", "values", "expected", 2),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, text, option, value, expected):
    with pytest.raises(ra.InputError, match=f"--{option}"):
        read(tmp_path, text)
    assert read(tmp_path, text, **{option: value}).expected[0] == expected


def test_marks_are_read_and_said(tmp_path):
    with pytest.warns(UserWarning) as notes:
        table = read(tmp_path, "コード,死亡数\na,-\nb,…\nc,***\nd,X\ne,<5\nf,12*\n")
    assert table.cases.fillna(-1).tolist() == [0, -1, -1, -1, -1, 12]
    said = " ".join(str(note.message) for note in notes)
    assert "'-' in a cell was read as zero" in said
    assert "'***', '...', 'x' in a cell was read as not available" in said


@pytest.mark.parametrize("rows", [1, 3000])
def test_a_row_that_spills_over_is_refused(tmp_path, rows):
    text = "code,cases,population\n" + "".join(f"a{row},1,100\n" for row in range(rows)) + "b,1,2,345\n"
    with pytest.raises(ra.InputError, match=f"row {rows + 2} has more cells"):
        read(tmp_path, text)


def test_headers_that_join_a_measure_to_labels(tmp_path):
    table = read(tmp_path, "code,deaths_male_2019,deaths_female_2019,deaths_male_2020,deaths_female_2020\na,1,2,3,4\n")
    assert table.to_numpy().tolist() == [
        ["a", "male", 2019, 1],
        ["a", "female", 2019, 2],
        ["a", "male", 2020, 3],
        ["a", "female", 2020, 4],
    ]
    assert "population" not in read(tmp_path, "code,cases,male_population,female_population\na,1,2,3\n")


def test_a_rate_is_not_taken_for_a_count(tmp_path):
    assert "cases" not in read(tmp_path, 'code,"deaths (per 100,000)"\na,12\n')
    assert "cases" not in read(tmp_path, "code,deaths\n,per 1000\na,12\n")


def test_populations_in_thousands(tmp_path):
    assert read(tmp_path, "code,人口（千人）\na,1.5\n").population[0] == 1500
    assert read(tmp_path, "死亡率（人口千人対）\ncode,人口,死亡数\na,15,1\n").population[0] == 15


def test_labels_merged_down_are_repeated_but_unknown_ages_are_not(tmp_path):
    table = read(tmp_path, "code,sex,age,cases\na,M,0-64,1\n,,65+,2\n,F,0-64,3\n,,65+,4\n")
    assert (table.region.tolist(), table.sex.tolist()) == (["a"] * 4, ["male"] * 2 + ["female"] * 2)
    assert read(tmp_path, "code,age,cases\na,0+,1\na,,2\nb,0+,1\nb,,2\n").age.tolist() == ["0+", "unknown"] * 2


def test_a_total_that_disagrees_is_reported(tmp_path):
    with pytest.warns(UserWarning) as notes:
        assert read(tmp_path, "code,cases\na,1\nb,2\nTotal,4\n").region.tolist() == ["a", "b"]
    assert "parts sum to 3 and the total says 4" in str(notes[0].message)


def test_totals_are_found_by_arithmetic_in_any_country(tmp_path):
    text = "code,name,population\n01000,Alabama,3000\n01001,Autauga,1000\n01003,Baldwin,2000\n02013,Aleutians,3000\n"
    assert read(tmp_path, text).region.tolist() == ["01001", "01003", "02013"]
    assert len(read(tmp_path, "code,cases\n1,3\n10,1\n11,2\n2,6\n")) == 4
    with pytest.raises(ra.InputError, match=r"row 3 \(Lost\) has no key"):
        read(tmp_path, "code,name,cases\n1,A,1\n,Lost,7\n2,B,2\n3,C,2\n4,D,3\n")


def test_counties_are_areas_when_their_towns_are_not_listed(tmp_path):
    assert len(read(tmp_path, "code,name,cases\n39201,高知市,5\n39300,安芸郡,3\n39320,香美郡,2\n")) == 3


def test_a_wrong_check_digit_is_named(tmp_path):
    codes = [with_check_digit(f"392{number:02}") for number in range(1, 10)]
    with pytest.raises(ra.InputError, match="check digit is wrong in the codes 011012"):
        read(tmp_path, "code,cases\n" + "".join(f"{code},1\n" for code in [*codes, "011012"]))


def test_sheets_by_year_are_stacked_and_others_need_a_choice(tmp_path):
    for names, file in ((["2019", "令和2年"], "years.xlsx"), (["lung", "liver"], "sites.xlsx")):
        with pd.ExcelWriter(tmp_path / file) as book:
            for cases, name in enumerate(names):
                pd.DataFrame({"code": ["a"], "cases": cases}).to_excel(book, sheet_name=name, index=False)
    assert ra.read_table(tmp_path / "years.xlsx").to_numpy().tolist() == [["a", 2019, 0], ["a", 2020, 1]]
    with pytest.raises(ra.InputError, match=r"lung, liver.*--sheet"):
        ra.read_table(tmp_path / "sites.xlsx")
    assert ra.read_table(tmp_path / "sites.xlsx", sheet="liver").cases.tolist() == [1]


@pytest.mark.parametrize(
    "spelling",
    [
        "2020-03-14",
        "2020/3/14 0:00",
        "20200314",
        "14.03.2020",
        "3/14/2020",
        "14 March 2020",
        "Mar 14, 2020",
        "14MAR2020",
        "2020年3月14日",
        "令和2年3月14日",
        "R2.3.14",
    ],
)
def test_dates(tmp_path, spelling):
    assert read(tmp_path, f'code,diagnosis_date\na,"{spelling}"\n').diagnosis_date[0] == pd.Timestamp(2020, 3, 14)


def test_the_order_of_day_and_month_is_proved_or_asked_for(tmp_path):
    text = "code,birth_date,diagnosis_date\na,{},01/02/2020\n"
    with pytest.raises(ra.InputError, match=r"row 2.*--date-order"):
        read(tmp_path, text.format("03/04/1950"))
    assert read(tmp_path, text.format("03/04/1950"), date_order="mdy").diagnosis_date[0].month == 1
    assert read(tmp_path, text.format("25/04/1950")).diagnosis_date[0].month == 2
    with pytest.raises(ra.InputError, match="four-digit year"):
        read(tmp_path, text.format("25/04/50"))


@pytest.mark.parametrize(
    "content",
    [
        b"\n \n",
        b"code,cases\n",
        b"\x00\x01\x02\xff" * 9,
        b"PK\x03\x04junk",
        b"PAR1junk",
        b"\xd0\xcf\x11\xe0junk",
        b"<html><p>a,b",
        b'code,cases\n"a,1\n',
    ],
)
def test_broken_files_are_named(tmp_path, content):
    (tmp_path / "table.xlsx").write_bytes(content)
    with pytest.raises(ra.InputError, match=r"^table\.xlsx: "):
        ra.read_table(tmp_path / "table.xlsx")


def test_a_row_of_units_is_part_of_the_header(tmp_path):
    assert read(tmp_path, "code,cases,population\n,-,persons\na,1,9\n").to_numpy().tolist() == [["a", 1, 9]]


def test_age_groups_of_different_sites_are_not_each_others_subtotals(tmp_path):
    rows = "lung,0-64,1\nlung,65+,2\nliver,0-39,3\nliver,40-64,4\nliver,65+,5\n"
    assert read(tmp_path, f"site,age,cases\n{rows}").cases.tolist() == [1, 2, 3, 4, 5]


def test_a_stray_byte_in_utf8_is_named(tmp_path):
    (tmp_path / "table.csv").write_bytes("code,name,cases\n1,高知市室戸市,1\n".encode() + b"2,Cr\xe9teil,1\n")
    with pytest.raises(ra.InputError, match="byte in line 3"):
        ra.read_table(tmp_path / "table.csv")


def test_a_source_may_be_called_total(tmp_path):
    assert len(read(tmp_path, "name,lon,lat\nTotal refinery,1,2\nIncinerator,1,3\n")) == 2


def test_an_open_quote_does_not_swallow_the_rows_below(tmp_path):
    with pytest.raises(ra.InputError, match="stray quote"):
        read(tmp_path, 'code,cases,name\na,1,"North\nb,2,South\nc,3,East\n')


def test_a_total_beside_years_across_the_top_is_left_out(tmp_path):
    assert read(tmp_path, "Deaths\ncode,2018,2019,Total\na,1,2,3\n").to_numpy().tolist() == [
        ["a", 2018, 1],
        ["a", 2019, 2],
    ]
