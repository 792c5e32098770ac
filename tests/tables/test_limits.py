import zipfile

import openpyxl
import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.tables.parsing import limits
from support import grid

TABLE = pd.DataFrame({"code": list("abcdef"), "cases": 1, "expected": 1})


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ("MOST_BYTES", "t.csv"),
        ("MOST_ROWS", "t.csv"),
        ("MOST_ROWS", "t.parquet"),
        ("MOST_COLUMNS", "t.csv"),
        ("MOST_CELLS", "t.csv"),
        ("MOST_UNPACKED_BYTES", "t.xlsx"),
        ("MOST_UNPACKED_BYTES", "t.parquet"),
    ],
)
def test_tables_past_a_limit(tmp_path, monkeypatch, limit, name):
    {"t.csv": TABLE.to_csv, "t.xlsx": TABLE.to_excel, "t.parquet": TABLE.to_parquet}[name](tmp_path / name, index=False)
    assert len(ra.read_table(tmp_path / name)) == 6
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(ra.InputError, match=f"{name}: it has .* the limit is 2"):
        ra.read_table(tmp_path / name)


def test_one_stray_cell_does_not_exhaust_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "code", 1
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(ra.InputError, match="stray cells"):
        ra.read_table(tmp_path / "t.xlsx")


@pytest.mark.parametrize("limit", ["MOST_SHAPES", "MOST_VERTICES", "MOST_UNPACKED_BYTES"])
def test_boundaries_past_a_limit(tmp_path, monkeypatch, limit):
    grid().to_file(tmp_path / "map.shp")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("map.*"):
            archive.write(part, part.name)
    monkeypatch.setattr(limits, limit, 8)
    with pytest.raises(ra.InputError, match=r"all\.zip: it has .* the limit is 8"):
        ra.read_regions(tmp_path / "all.zip")
