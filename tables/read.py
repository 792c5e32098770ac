"""`read_table`: a file as people save it, to a tidy frame. Every input table comes through here."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from riskatlas.core.errors import InputError, blaming, option
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.counts import present, suggestion
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.withheld import RANGE
from riskatlas.tables.options import Options, several
from riskatlas.tables.parsing.book import chosen_sheets, legend, require_every_sheet
from riskatlas.tables.parsing.columns import headed_columns
from riskatlas.tables.parsing.filters import filtered, renamed
from riskatlas.tables.parsing.layout import Layout, find_layout, stated_layout
from riskatlas.tables.parsing.sheets import Sheet, read_sheets
from riskatlas.tables.parsing.text import UnreadCell, fold
from riskatlas.tables.publishers.publisher import Publisher
from riskatlas.tables.publishers.registry import recognised
from riskatlas.tables.tidy import ORDER, parsed, tidied, totals_before_filters
from riskatlas.tables.totals.sums import (
    without_totals,
)

_SHOWN = (*ORDER[:5], *vocabulary.REPORT_ROLES, "cases", *RANGE, *ORDER[5:])
_WITHOUT_EDITING = message(
    "Or leave the file as it is, and in its recipe say what the text stands for, as rename={'TEXT': 'MEANING'}, or "
    "leave its rows out, as without={'HEADER': 'TEXT'}."
)


def read_table(
    path: str | PathLike[str],
    columns: Mapping[str, str] | None = None,
    *,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dash: str | None = None,
    date_order: str | None = None,
    values: str | None = None,
    withheld: tuple[int, int] | str | None = None,
    absent: tuple[int, int] | str | None = None,
    where: Mapping[str, Any] | None = None,
    without: Mapping[str, Any] | None = None,
    rename: Mapping[Any, Any] | None = None,
    header_rows: int | Sequence[int] | None = None,
    widths: Mapping[str, int] | None = None,
    across: str | None = None,
) -> pd.DataFrame:
    """Read a table as it was published.

    It may be delimited text, text of fixed widths, a workbook, or a Parquet, PC-Axis, Stata, SAS or SPSS file, and
    packed by gzip or zip. The downloads of the statistics offices in docs/inputs.md are read by their conventions.

    The result has `region` (text), `name`, `age`, `sex`, `year`, `cases`, `expected` and `population`, as far as
    the file has them, then its other columns. A wide table is made long. Titles, footnotes and totals are left
    out, and the totals are used to check the sums. Each such decision is a warning.

    A withheld count, such as `<5`, `1-9` or a mark that a footnote explains, has blank `cases`, and its range in
    `cases_min` and `cases_max`. `<5` is 1 to 4 if the file prints zeros, and otherwise 0 to 4.

    A table of repeated reports also has `report_year` or `report_date`, and its periods may be quarters or days.

    Where a file is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path : path
        The file.
    columns
        Headers by role, such as `{"cases": "死亡数"}`, in place of the known words. `"column 3"` is the third.
    sheet, encoding
        The sheet, or the file in an archive, or several that are named by sex or year; and the encoding
        of a text file that is not Unicode.
    decimal, dash, date_order
        The decimal mark, "." or ","; what `-` in a cell means, "zero" or "missing"; "dmy" or "mdy".
    values
        What the cells of a wide table hold: "cases", "expected", "population" or "rate".
    withheld
        The least and the most that a marked or blank count can be, such as `(1, 9)`.
    absent
        What the lack of a row means to every estimator: "zero", "missing", "withheld", or a range such as `(0, 9)`.
    where, without
        The rows to keep and to leave out, by header or role, as `{"year": "2020-2024", "region": "43*"}`. They also
        choose among the ages, sexes and years across the top, and act before anything is checked.
    rename
        What texts stand for, as `{"H": "male"}`; or within one column, as `{"AGEGRP": {"1": "0-4"}}`.
    header_rows
        The numbers of the header's rows, from 1, or 0 for none.
    widths
        For text of fixed widths, each column's header and width, as `{"year": 4, "region": 5, "cases": 6}`.
    across
        Whether numbers of two digits across the top are an "age" or a "year".

    Returns
    -------
    DataFrame
        One row a region, age, sex and year.

    Raises
    ------
    InputError
        If the file cannot be read, or is ambiguous. The message names the option that settles it.

    Examples
    --------
    >>> _ = Path("deaths.csv").write_text("code,deaths,expected\\n01,<5,2.5\\n02,0,1.0\\n")
    >>> ra.read_table("deaths.csv")["cases_max"].dropna().tolist()
    [4.0]
    """
    options = Options(
        columns or {},
        tuple(map(str, several(sheet))),
        encoding,
        decimal,
        dash,
        date_order,
        values,
        withheld=withheld,
        absent=absent,
        header_rows=several(header_rows),
        widths=widths or {},
        across=across,
        rename=rename or {},
        where=where or {},
        without=without or {},
    )
    table = read_file(Path(path), options)
    if hint := suggestion(table, "cases"):
        note(
            "{source}: no header names cases or people. Name the column, as columns={{'cases': HEADER}}.{hint}",
            source=Path(path).name,
            hint=hint,
        )
    return table


def read_file(path: Path, options: Options, sheets: list[Sheet] | None = None) -> pd.DataFrame:
    """`sheets` are the file's, if they are already at hand."""
    with blaming(path.name):
        try:
            frames = _frames(sheets or sheets_of(path, options), options, path.name)
        except UnreadCell as error:
            raise InputError("{error} {advice}", error=error, advice=_WITHOUT_EDITING) from None
        if len({tuple(frame.columns.drop(list(RANGE), errors="ignore")) for frame in frames}) > 1:
            raise InputError("the sheets have different columns. Choose one with {sheet}.", sheet=option("sheet"))
        frame = without_totals(pd.concat(frames, ignore_index=True), path.name) if len(frames) > 1 else frames[0]
    frame = frame[present(frame, (*_SHOWN, *frame.columns))].reset_index(drop=True)
    for column in frame.columns[frame.dtypes == "float64"]:
        if column not in ("expected", "rate", "lon", "lat", *RANGE) and (frame[column] % 1 == 0).all():
            frame[column] = frame[column].astype("int64")
    for column in present(frame, ("age", "year", *({"report_year"} & {*frames[0].attrs["headers"]}))):
        if all(map(str.isdigit, frame[column].unique())):
            frame[column] = frame[column].astype("int64")
    frame.attrs = frames[0].attrs | {"source": path.name}
    return frame


def sheets_of(path: Path, options: Options) -> list[Sheet]:
    with blaming(path.name):
        return read_sheets(path, options.encoding, options.sheets, options.widths)


def _frames(sheets: list[Sheet], options: Options, source: str) -> list[pd.DataFrame]:
    require_every_sheet(sheets, options)
    is_stated = options.header_rows or options.widths or options.records
    publisher = None if is_stated else recognised(sheets)
    chosen = chosen_sheets(
        publisher.tables(sheets, options, source) if publisher else sheets, options, _named(options), source
    )
    remarks = legend(sheets)
    tables = []
    holders = []
    for sheet, _ in chosen:
        layout = _layout(sheet, publisher, options, _named(options), source)
        layout = replace(layout, remarks=(*layout.remarks, *remarks))
        tables.append(parsed(layout, options, source))
        holders.append(totals_before_filters(layout, options, source))
    prints_zeros = any(table.prints_zeros for table in tables)
    return [
        tidied(table, prints_zeros, options, source, known).assign(**label)
        for table, known, (_, label) in zip(tables, holders, chosen, strict=True)
    ]


def _layout(sheet: Sheet, publisher: Publisher | None, options: Options, named: Collection[str], source: str) -> Layout:
    if options.header_rows:
        layout = stated_layout(sheet, options.header_rows, source)
    else:
        published = publisher and publisher.layout_of(sheet, named, source)
        layout = published or find_layout(sheet, {*named, *map(fold, options.widths)}, source)
    return renamed(layout, options.rename)


def read_texts(path: Path, options: Options, headers: Collection[str]) -> pd.DataFrame:
    """A table whose columns have no tidy roles, as text under its own headers. `headers` are those to expect."""
    with blaming(path.name):
        [(sheet, _), *others] = chosen_sheets(sheets_of(path, options), options, headers, path.name)
        if others:
            raise InputError("there are several sheets. Choose one with {sheet}.", sheet=option("sheet"))
        layout = _layout(sheet, None, options, headers, path.name)
        if options.where or options.without:
            layout, _ = filtered(layout, headed_columns(layout, replace(options, columns={})), options)
    frame = layout.body.rename(columns=layout.heading)
    frame.attrs["source"] = path.name
    return frame


def _named(options: Options) -> set[str]:
    return {fold(str(header)) for header in (*options.columns.values(), *options.where, *options.without)}
