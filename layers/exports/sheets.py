"""Tables for a spreadsheet: CSV and xlsx. In neither does any text become a formula."""

import codecs
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.layers.exports.verify import verify_table, verify_workbook

# What Excel would calculate. Japanese Excel takes the full-width signs too; a signed number is harmless.
_FORMULA = r"[\t\r]|\s*[=+\-@＝＋－＠]"
_SIGNED_NUMBER = r"[+-][0-9]+(\.[0-9]+)?"
SHEET_NAME_LENGTH = 31
_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_575, 16_384, 32_767


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """UTF-8 with the mark that Excel needs to see it as such. All text is quoted, and numbers keep every digit."""
    texts = {str(name): _inert(values) for name, values in frame.select_dtypes(["str", object]).items()}
    table = pa.Table.from_pandas(frame.assign(**texts), preserve_index=False)
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)
        pyarrow.csv.write_csv(table.rename_columns(_inert(pd.Series(table.column_names)).tolist()), file)
    verify_table(path, "csv", len(frame))


def write_csv_types(path: Path, frame: pd.DataFrame) -> None:
    """The `.csvt` beside a CSV, from which GDAL and QGIS learn that a key such as 01101 is text."""
    types = {"b": "Integer(Boolean)", "i": "Integer64", "u": "Integer64", "f": "Real"}
    line = ",".join(f'"{types.get(dtype.kind, "String")}"' for dtype in frame.dtypes)
    path.with_suffix(".csvt").write_text(f"{line}\n", encoding="ascii")


def _inert(values: pd.Series) -> pd.Series:
    texts = values.astype("str")
    risky = texts.str.match(_FORMULA) & ~texts.str.fullmatch(_SIGNED_NUMBER)
    if risky.any():
        note(
            "In CSV, an apostrophe was put before text that a spreadsheet would run as a formula: {texts}. The other "
            "formats keep it as it is.",
            texts=listing(texts[risky].unique(), 5),
        )
    return texts.mask(risky, "'" + texts)


def write_workbook(path: Path, sheets: Mapping[str, pd.DataFrame], front: str) -> None:
    """The workbook opens at the sheet named `front`."""
    import xlsxwriter
    from xlsxwriter.exceptions import FileSizeError

    for name, frame in sheets.items():
        if len(frame) > _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
            raise InputError(
                "the table {name} is larger than a sheet of Excel's. Choose --format csv or parquet.", name=name
            )
    content = BytesIO()
    try:
        # After a failed write, xlsxwriter leaves its files open, and Windows would then not remove the draft.
        with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
            # As text, a key stays whole and a name stays inert even when the cell is edited.
            styles = book.add_format({"num_format": "@", "bold": True}), book.add_format({"num_format": "@"})
            for name, frame in sheets.items():
                _fill_sheet(book.add_worksheet(name), frame, *styles)
            book.get_worksheet_by_name(front).activate()
    except FileSizeError:
        raise InputError("the tables are too large for one workbook. Choose --format csv or parquet.") from None
    path.write_bytes(content.getbuffer())
    verify_workbook(path)


def _fill_sheet(sheet: Any, frame: pd.DataFrame, heading: Any, plain: Any) -> None:
    sheet.freeze_panes(1, 0)
    for column, (name, values) in enumerate(frame.items()):
        _write_text(sheet, 0, column, str(name), heading)
        known = values.reset_index(drop=True).dropna()
        cells, kind = zip((known.index + 1).tolist(), known.tolist(), strict=True), values.dtype.kind
        width = max(11, len(str(name)) + 2)
        if kind in "biuf":
            write = sheet.write_boolean if kind == "b" else sheet.write_number
            for row, value in cells:
                write(row, column, value)
        else:
            for row, text in cells:
                _write_text(sheet, row, column, text, plain)
            width = max([width, *(len(text.encode()) for text in known.head(200))])
        sheet.set_column(column, column, min(width, 70))


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    # Excel shows long text in a cell of the text format as a row of hashes.
    styles = [style] if len(text) <= 255 else []
    if len(text) > _MOST_CHARACTERS:
        note(
            "Row {row} of the sheet {name} has text too long for a cell of Excel's. --format csv holds it.",
            row=row + 1,
            name=sheet.name,
        )
        sheet.write_string(row, column, "(too long for a cell)", style)
    elif text.startswith("<r>") and text.endswith("</r>"):
        # xlsxwriter would take this for ready-made XML, unless it comes in pieces.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *styles)
    else:
        sheet.write_string(row, column, text, *styles)
