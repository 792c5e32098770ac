import pandas as pd
import pytest

import riskatlas as ra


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
