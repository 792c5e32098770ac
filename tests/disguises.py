"""A tidy table, saved in the ways that offices and spreadsheets save it."""

import csv
import io

import pandas as pd
import xlwt

from riskatlas.tables.publishers.japan import without_check_digit

JAPANESE = {"region": "団体コード", "name": "市区町村名", "age": "年齢階級", "sex": "性別", "year": "年次"}
JAPANESE |= {"cases": "死亡数", "expected": "期待死亡数", "population": "人口（人）"}
FULL_WIDTH = str.maketrans("0123456789 ", "０１２３４５６７８９　")


def with_check_digit(code):
    return next(f"{code}{digit}" for digit in range(10) if without_check_digit(f"{code}{digit}"))


def number(value, decimal=".", thousands="", dash=False):
    text = f"{value:,}".translate(str.maketrans({",": thousands, ".": decimal}))
    return "-" if dash and value == 0 else text


def rows_of(table, headers=None, **numbers):
    """The header and the body, as text."""
    body = [
        [cell if isinstance(cell, str) else number(cell, **numbers) for cell in row] for row in table.to_numpy(object)
    ]
    return [[(headers or {}).get(column, column) for column in table], *body]


def framed(rows):
    """With a title, an empty row and column, and footnotes."""
    footnotes = [["", "Note: figures are provisional."], ["", "1) Revised, in part."]]
    return [
        ["", "Table 1. Cancer by area"],
        [],
        *(["", *row] for row in rows[:3]),
        [],
        *(["", *row] for row in rows[3:]),
        [],
        *footnotes,
    ]


def save(rows, path, separator=",", encoding="utf-8", line_end="\n"):
    if path.suffix in (".xlsx", ".ods"):
        pd.DataFrame([dict(enumerate(row)) for row in rows]).sort_index(axis=1).to_excel(
            path, header=False, index=False
        )
    elif path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("table")
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.write(down, across, cell)
        book.save(path)
    else:
        text = io.StringIO()
        csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(rows)
        path.write_bytes(text.getvalue().encode(encoding))
    return path
