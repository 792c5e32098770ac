"""`read_table`: a file as people save it, to a tidy frame. Every input table comes through here."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, option
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables import reports
from riskatlas.tables.counts import MEASURES, normalise, present, require_keys
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.headers import TOTAL, header_label
from riskatlas.tables.labels.keys import tidy_keys
from riskatlas.tables.labels.withheld import RANGE, note_ranges
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.columns import Column, find_columns
from riskatlas.tables.parsing.dates import parse_dates
from riskatlas.tables.parsing.footnotes import speaks_of_withholding
from riskatlas.tables.parsing.layout import Layout, find_layout, header_words
from riskatlas.tables.parsing.numbers import Numbers, parse_numbers
from riskatlas.tables.parsing.reshape import carry_eras, fill_down, in_thousands, lengthen
from riskatlas.tables.parsing.sheets import Sheet, read_sheets
from riskatlas.tables.parsing.text import fold
from riskatlas.tables.totals.areas import without_area_totals
from riskatlas.tables.totals.sums import (
    BLOCK,
    with_blocks,
    without_age_subtotals,
    without_period_totals,
    without_totals,
)

_NUMERIC_ROLES = (*vocabulary.MEASURE_ROLES, "lon", "lat")
_ORDER = ("region", "name", "age", "sex", "year", *vocabulary.MEASURE_ROLES)
_SHOWN = (*_ORDER[:5], *vocabulary.REPORT_ROLES, "cases", *RANGE, *_ORDER[5:])
# Headers that have no role, but one spelling.
_SPELLED = {fold(name): name for name in RANGE}


@dataclass(frozen=True, eq=False)
class _Parsed:
    """A sheet with its columns known and its numbers read."""

    layout: Layout
    columns: list[Column]
    # Whether each row is a person.
    records: bool
    # The headers of the columns with no role, by place.
    others: dict[int, str]
    numbers: Numbers

    @property
    def prints_zeros(self) -> bool:
        return any((self.numbers.values[column.place] == 0).any() for column in self.columns if column.role == "cases")


def read_table(
    path: str | PathLike[str],
    columns: Mapping[str, str] | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dash: str | None = None,
    date_order: str | None = None,
    values: str | None = None,
    withheld: tuple[int, int] | str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xls, xlsx, ods or Parquet file as it was published.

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
        Headers by role, such as `{"cases": "死亡数"}`, in place of the guess.
    sheet, encoding
        The sheet to read, and the encoding of a text file that is not Unicode.
    decimal, dash, date_order
        The decimal mark, "." or ","; what `-` in a cell means, "zero" or "missing"; "dmy" or "mdy".
    values
        What the cells of a wide table hold: "cases", "expected", "population" or "rate".
    withheld
        The least and the most that a marked or blank count can be, such as `(1, 9)`.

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
    sheets = () if sheet is None else (sheet,)
    options = Options(columns or {}, sheets, encoding, decimal, dash, date_order, values, withheld=withheld)
    return read_file(Path(path), options)


def read_file(path: Path, options: Options) -> pd.DataFrame:
    with blaming(path.name):
        sheets = read_sheets(path, options.encoding)
        chosen = _chosen_sheets(sheets, path, options, _named(options))
        legend = _legend(sheets)
        tables = [_parsed(sheet, legend, options, path.name) for sheet, _ in chosen]
        prints_zeros = any(table.prints_zeros for table in tables)
        frames = [
            _tidy(table, prints_zeros, options, path.name).assign(**label)
            for table, (_, label) in zip(tables, chosen, strict=True)
        ]
        if len({tuple(frame.columns.drop(list(RANGE), errors="ignore")) for frame in frames}) > 1:
            raise InputError("the sheets have different columns. Choose one with {sheet}.", sheet=option("sheet"))
        frame = without_totals(pd.concat(frames, ignore_index=True), path.name) if len(frames) > 1 else frames[0]
    frame = frame[present(frame, (*_SHOWN, *frame.columns))].reset_index(drop=True)
    for column in frame.columns[frame.dtypes == "float64"]:
        if column not in ("expected", "rate", "lon", "lat", *RANGE) and (frame[column] % 1 == 0).all():
            frame[column] = frame[column].astype("int64")
    for column in present(frame, ("age", "year", *({"report_year"} & {*frames[0].attrs["headers"]}))):
        if frame[column].str.isdigit().all():
            frame[column] = frame[column].astype("int64")
    frame.attrs = frames[0].attrs | {"source": path.name}
    return frame


def read_texts(path: Path, options: Options, headers: Collection[str]) -> pd.DataFrame:
    """A table whose columns have no tidy roles, as text under its own headers. `headers` are those to expect."""
    with blaming(path.name):
        [(sheet, _), *others] = _chosen_sheets(read_sheets(path, options.encoding), path, options, headers)
        if others:
            raise InputError("there are several sheets. Choose one with {sheet}.", sheet=option("sheet"))
        layout = find_layout(sheet, headers, path.name)
    frame = layout.body.rename(columns=layout.heading)
    frame.attrs["source"] = path.name
    return frame


def _named(options: Options) -> set[str]:
    return {fold(str(header)) for header in options.columns.values()}


def _chosen_sheets(
    sheets: list[Sheet], path: Path, options: Options, named: Collection[str]
) -> list[tuple[Sheet, dict[str, str]]]:
    """The one sheet that holds a table, or several that are named by year or by sex, each with its label."""
    names = listing(sheet.name for sheet in sheets)
    asked = [sheet for sheet in sheets if sheet.name in options.sheets]
    if options.sheets and options.strict and not names:
        raise InputError("this is not a workbook, so it has no sheets. Leave out {sheet}.", sheet=option("sheet"))
    if options.sheets and options.strict and not asked:
        raise InputError(
            "there is no sheet {sheets}. Give {sheet} as one of: {names}.",
            sheets=listing(options.sheets),
            sheet=option("sheet"),
            names=names,
        )
    if asked or len(sheets) == 1:
        return [((asked or sheets)[0], {})]
    scores = [header_words(sheet, named) for sheet in sheets]
    tables = [
        sheet for sheet, score in zip(sheets, scores, strict=True) if score >= min(2, max(scores)) and sheet.cells.size
    ]
    if len(tables) == 1:
        note(
            "{file}: of the sheets {names}, only '{name}' holds a table, and it was read.",
            file=path.name,
            names=names,
            name=tables[0].name,
        )
        return [(tables[0], {})]
    labels = [header_label(sheet.name) or ("?", "") for sheet in tables]
    labels = [label if label[0] else ("sex", "both") for label in labels]
    dimensions = {dimension for dimension, _ in labels}
    if dimensions in ({"year"}, {"sex"}):
        note(
            "{file}: the sheets {tables} were read as one table, by {labels}.",
            file=path.name,
            tables=listing(sheet.name for sheet in tables),
            labels=labels[0][0],
        )
        return [(sheet, dict([label])) for sheet, label in zip(tables, labels, strict=True)]
    raise InputError(
        "it is not clear which sheet to read: {names}. Choose one with {sheet}.", names=names, sheet=option("sheet")
    )


def _legend(sheets: list[Sheet]) -> list[str]:
    """The lines of a workbook's sheets of notes, which may give the rule for withheld counts."""
    notes = [sheet for sheet in sheets if len(sheets) > 1 and header_words(sheet, ()) < 2]
    return [" ".join(filter(None, row)) for sheet in notes for row in sheet.cells.head(200).to_numpy().tolist()]


def _parsed(sheet: Sheet, legend: list[str], options: Options, source: str) -> _Parsed:
    layout = find_layout(sheet, _named(options), source)
    layout = replace(layout, remarks=(*layout.remarks, *legend))
    columns, records = find_columns(layout, options, source)
    measures = [column for column in columns if column.role in vocabulary.MEASURE_ROLES]
    others = _other_columns(columns, measures, layout, source)
    roles = {column.place: column.role for column in columns if column.role in _NUMERIC_ROLES}
    numbers = parse_numbers(
        layout, roles | dict.fromkeys(others), replace(options, withheld=None) if records else options, source
    )
    return _Parsed(layout, columns, records, others, numbers)


def _bounds(table: _Parsed, prints_zeros: bool, source: str) -> dict[int, np.ndarray]:
    """For each column of counts, the least and the most of each cell. Empty if none is withheld."""
    ends = {text: found.closed(prints_zeros) for text, found in table.numbers.ranges.items()}
    if reports.is_triangle(table.columns):
        # There a blank is a report that was never made.
        ends.pop("", None)
    places = {name: place for place, name in table.others.items() if place in table.numbers.values}
    given = np.array([table.numbers.values[places[name]] for name in RANGE if name in places])
    bounds = {}
    cells = 0
    for place, texts in table.numbers.count_texts.items():
        hidden = texts.isin(ends).to_numpy()
        bounds[place] = np.tile(table.numbers.values[place].to_numpy(), (2, 1))
        bounds[place][:, hidden] = np.reshape([ends[text] for text in texts[hidden]], (-1, 2)).T
        if len(given) == len(RANGE):
            # A range that has columns of its own stands.
            has_own = ~np.isnan(given).all(axis=0)
            bounds[place][:, has_own] = given[:, has_own]
            hidden = hidden & ~has_own
        cells += int(hidden.sum())
    if not cells:
        return {}
    is_open = any(found.low is None for found in table.numbers.ranges.values())
    reason = (
        message(" The file prints zeros.")
        if prints_zeros
        else message(" The file prints no zeros, so they may be among them.")
    )
    note_ranges(ends, cells, source, reason if is_open else "")
    return bounds


def _tidy(table: _Parsed, prints_zeros: bool, options: Options, source: str) -> pd.DataFrame:
    layout = table.layout
    columns = table.columns
    records = table.records
    numbers = table.numbers.values
    measures = [column for column in columns if column.role in vocabulary.MEASURE_ROLES]
    bounds = _bounds(table, prints_zeros, source)
    for column in measures:
        if column.role == "population" and in_thousands([layout.title, *layout.header[column.place]]):
            note("{source}: the population is given in thousands, and was multiplied by 1,000.", source=source)
            numbers[column.place] = (numbers[column.place] * 1000).round(6)

    names = {column.place: column.role for column in columns if column.role and column not in measures} | table.others
    frame = pd.DataFrame(
        {name: numbers.get(place, layout.body[place]) for place, name in names.items()}, layout.body.index
    )
    if "year" in frame:
        frame["year"] = carry_eras(frame["year"])
    if measures and not records:
        frame = fill_down(frame, source)
    frame = tidy_keys(frame, layout.japanese, source)
    is_reports = any(column.role in vocabulary.REPORT_ROLES for column in columns)
    if is_triangle := not is_reports and reports.is_triangle(columns):
        note(
            "{source}: the years across the top were read as those of the reports, and the cells as cumulative.",
            source=source,
        )
        frame = reports.from_triangle(
            lengthen(reports.aside(without_period_totals(frame, source)), measures, numbers, bounds, source)
        )
    else:
        frame = lengthen(frame, measures, numbers, bounds, source)
    if bounds and "population" in frame and options.withheld is not None:
        # Where nobody lives, a blank hides nothing.
        frame[list(RANGE)] = frame[list(RANGE)].mask(frame["population"] == 0)
    if is_reports or is_triangle:
        frame = reports.by_report(without_period_totals(frame, source), options.date_order, source)
    dates = present(frame, vocabulary.DATE_ROLES)
    frame = frame.assign(
        **dict(zip(dates, parse_dates([frame[name] for name in dates], options.date_order, source), strict=True))
    )
    if not records:
        frame = without_period_totals(frame, source)
        # Among a report's new cases, a correction is negative.
        signs = np.sign(frame["cases"].fillna(1)).to_numpy() if is_reports else 1
        frame = frame.assign(cases=frame["cases"].abs()) if is_reports else frame
        frame = normalise(frame, keyed=False, source=source, date_order=options.date_order)
        frame = frame.assign(cases=frame["cases"] * signs) if is_reports else frame
        frame = without_area_totals(frame, layout.title, options.map_keys, source)
    frame = _keyed(frame, required=bool(measures) and not records)
    if records:
        frame = normalise(frame, keyed=False, partial=True, source=source, date_order=options.date_order)
    elif present(frame, MEASURES):
        # In e-Stat's files *** stands where there is no such figure, which the totals can confirm.
        prove_zeros = table.numbers.marks == {"***"} and not bounds and not speaks_of_withholding(layout.remarks)
        frame = without_totals(without_age_subtotals(with_blocks(frame), source), source, prove_zeros=prove_zeros)
        frame = frame.drop(columns=present(frame, (BLOCK,)))
    if is_reports or is_triangle:
        frame = reports.by_period(frame)
    parent = next((column.heading for column in columns if column.role == "parent"), "parent")
    read_as = {
        str(column.role): [other.heading for other in columns if other.role == column.role]
        for column in columns
        if column.role
    }
    if is_triangle:
        read_as["report_year"] = read_as["cases"]
    frame = frame.rename(columns={"parent": parent})
    frame.attrs = {"headers": read_as, "records": records}
    return frame


def _other_columns(columns: list[Column], measures: list[Column], layout: Layout, source: str) -> dict[int, str]:
    """The columns that keep their own headers, made distinct. Those of a wide table's other blocks cannot stay."""
    is_wide = len({column.role for column in measures}) < len(measures)
    taken, kept, lost = {column.role for column in columns}, {}, []
    for column in columns:
        if column.role or not (layout.body[column.place] != "").any():
            continue
        if not column.heading or (is_wide and (column.labels or header_label(column.heading) == TOTAL)):
            lost.append(column.heading or f"column {column.place + 1} (no header)")
            continue
        name = _SPELLED.get(fold(column.heading), column.heading)
        while name in taken or name in _ORDER:
            name += "_"
        taken.add(name)
        kept[column.place] = name
    if lost:
        note("{source}: these columns were not read: {lost}.", source=source, lost=listing(lost, 5))
    return kept


def _keyed(frame: pd.DataFrame, required: bool) -> pd.DataFrame:
    """With no codes, the name is the key, led by its parent since many names recur."""
    if "region" not in frame and "name" in frame and required:
        parent = frame["parent"].where(frame["parent"] != frame["name"], "") if "parent" in frame else ""
        frame = frame.assign(region=(parent + " " + frame["name"]).str.strip())
    if "region" in frame and required:
        require_keys(frame)
    return frame
