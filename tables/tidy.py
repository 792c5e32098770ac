"""One sheet whose layout is known, to a tidy frame."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.tables import reports
from riskatlas.tables.counts import (
    DEATHS,
    MEASURES,
    PARTIAL_YEARS,
    SUGGESTED,
    normalise,
    present,
    require_keys,
)
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.absent import ABSENT, ABSENT_BY
from riskatlas.tables.labels.headers import TOTAL, header_label, names_deaths
from riskatlas.tables.labels.keys import tidy_keys
from riskatlas.tables.labels.withheld import RANGE, note_ranges
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.columns import (
    Column,
    contents_of,
    headed_columns,
    holds_records,
    named_columns,
    settled_columns,
)
from riskatlas.tables.parsing.dates import parse_dates
from riskatlas.tables.parsing.filters import filtered, for_every_area, with_merged_cells
from riskatlas.tables.parsing.footnotes import speaks_of_withholding
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.numbers import Numbers, parse_numbers
from riskatlas.tables.parsing.reshape import carry_eras, fill_down, in_thousands, lengthen
from riskatlas.tables.parsing.text import fold
from riskatlas.tables.totals.areas import Holders, without_area_totals
from riskatlas.tables.totals.levels import column_of_levels, one_level
from riskatlas.tables.totals.sums import (
    BLOCK,
    with_blocks,
    without_age_subtotals,
    without_period_totals,
    without_totals,
)

_NUMERIC_ROLES = (*vocabulary.MEASURE_ROLES, "lon", "lat")
ORDER = ("region", "name", "age", "sex", "year", *vocabulary.MEASURE_ROLES)
# Headers that have no role, but one spelling.
_SPELLED = {fold(name): name for name in RANGE}


@dataclass(frozen=True, eq=False)
class Parsed:
    """A sheet with its columns known and its numbers read."""

    layout: Layout
    columns: list[Column]
    # Whether each row is a person.
    records: bool
    # The headers of the columns with no role, by place.
    others: dict[int, str]
    numbers: Numbers
    # The larger areas that have rows, before any filter, where the publisher says what an absent row means.
    larger_areas: tuple[str, ...]

    @property
    def prints_zeros(self) -> bool:
        return any((self.numbers.values[column.place] == 0).any() for column in self.columns if column.role == "cases")


def parsed(layout: Layout, options: Options, source: str) -> Parsed:
    columns = headed_columns(layout, options)
    records = holds_records(columns, options)
    if not records and any(column.role in vocabulary.MEASURE_ROLES or column.unnamed for column in columns):
        layout = with_merged_cells(layout, columns, options, source)
    keys = [layout.body[column.place] for column in columns if column.role == "region"]
    cut = layout.conventions.larger_area
    larger_areas = tuple(keys[0].str[:cut].unique()) if keys and cut else ()
    layout, columns = filtered(layout, columns, options)
    layout = _at_stated_level(layout, columns, options, source)
    columns = settled_columns(columns, layout, options, source)
    measures = [column for column in columns if column.role in vocabulary.MEASURE_ROLES]
    others = _other_columns(columns, measures, layout, source)
    roles = {column.place: column.role for column in columns if column.role in _NUMERIC_ROLES}
    numbers = parse_numbers(
        layout, roles | dict.fromkeys(others), replace(options, withheld=None) if records else options, source
    )
    return Parsed(layout, columns, records, others, numbers, larger_areas)


def _at_stated_level(layout: Layout, columns: list[Column], options: Options, source: str) -> Layout:
    if (heading := layout.conventions.levels) is None:
        return layout
    keys = [layout.body[column.place] for column in columns if column.role in ("region", "name")]
    levels = layout.body[named_columns(columns, layout, heading)[0].place].rename(heading)
    return replace(layout, body=layout.body[one_level(levels, keys, options.map_keys, source)])


def _bounds(table: Parsed, prints_zeros: bool, source: str) -> dict[int, np.ndarray]:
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


def totals_before_filters(layout: Layout, options: Options, source: str) -> Holders:
    """Once a filter has taken one of its parts, arithmetic can no longer tell a total from an area."""
    holders: Holders = {}
    if layout.conventions.levels or not (options.where or options.without or options.outcome):
        return holders
    if wider := for_every_area(layout, headed_columns(layout, options), options):
        # The rows that the filter leaves out need not be readable.
        with collecting_notes(), suppress(InputError):
            table = parsed(layout, wider, source)
            tidied(table, table.prints_zeros, wider, source, holders)
    return holders


def tidied(table: Parsed, prints_zeros: bool, options: Options, source: str, holders: Holders) -> pd.DataFrame:
    layout = table.layout
    columns = table.columns
    records = table.records
    numbers = table.numbers.values
    measures = [column for column in columns if column.role in vocabulary.MEASURE_ROLES]
    bounds = _bounds(table, prints_zeros, source)
    contents = contents_of(layout, columns) if measures else ""
    people = [column.place for column in measures if column.role == "population"]
    if thousands := [place for place in people if in_thousands([layout.title, contents, *layout.header[place]])]:
        note("{source}: the population is given in thousands, and was multiplied by 1,000.", source=source)
        numbers.update({place: (numbers[place] * 1000).round(6) for place in thousands})

    names = {column.place: column.role for column in columns if column.role and column not in measures} | table.others
    frame = pd.DataFrame(
        {name: numbers.get(place, layout.body[place]) for place, name in names.items()}, layout.body.index
    )
    if "year" in frame:
        frame["year"] = carry_eras(frame["year"])
    if measures and not records:
        # The key may be known only now.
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
    frame = frame.assign(**{name: label for name, label in layout.conventions.labels.items() if name not in frame})
    if layout.conventions.lists_former_areas and present(frame, MEASURES) == ["population"]:
        places = [frame[name].to_numpy() for name in present(frame, ("region", "name", "year"))]
        frame = frame[frame["population"].notna().groupby(places).transform("any").to_numpy()] if places else frame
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
        if levels := column_of_levels(frame):
            keys = [frame[name] for name in present(frame, ("region", "name"))]
            frame = frame[one_level(frame[levels], keys, options.map_keys, source, is_sorted=False).to_numpy()]
        if layout.conventions.levels is None or layout.conventions.totals_within_levels:
            frame = without_area_totals(
                frame, layout.title, options.map_keys, source, layout.conventions.higher_keys, holders=holders
            )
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
    frame.attrs = {"headers": read_as, "records": records} | _meaning(table, read_as, options, source)
    if not records and not is_reports and (suggested := _suggestions(frame, table)):
        frame.attrs[SUGGESTED] = suggested
    return frame


def _meaning(table: Parsed, read_as: dict[str, list[str]], options: Options, source: str) -> dict[str, Any]:
    """What the estimators and the pages need to know of the cases."""
    conventions = table.layout.conventions
    about: dict[str, Any] = {}
    if options.absent is not None:
        about[ABSENT] = options.absent
    if "cases" not in read_as:
        return about
    if options.absent is None and conventions.absent is not None:
        about |= {
            ABSENT: conventions.absent,
            ABSENT_BY: (conventions.publisher, conventions.larger_area, table.larger_areas),
        }
        if not isinstance(conventions.absent, str):
            note(
                "{source}: rows with {low} to {high} cases are hidden, so an absent row is withheld, and not zero.",
                source=source,
                low=conventions.absent[0],
                high=conventions.absent[1],
            )
    if conventions.partial_years:
        about[PARTIAL_YEARS] = conventions.partial_years
        note(
            "{source}: {years} is only part of a year, so it is left out wherever it is analysed beside whole ones.",
            source=source,
            years=listing(conventions.partial_years),
        )
    contents = contents_of(table.layout, table.columns)
    if conventions.deaths or names_deaths(read_as["cases"][0], contents, table.layout.title, source):
        about[DEATHS] = True
    return about


def _suggestions(frame: pd.DataFrame, table: Parsed) -> dict[str, list[str]]:
    """For a role that no column has, the headers of those whose cells look right for it."""
    others = {name: table.layout.body[place].head(5000) for place, name in table.others.items() if name in frame}
    suggested = {}
    if "region" not in frame:
        is_key = {name: cells.nunique() > 1 and cells.str.len().min() > 1 for name, cells in others.items()}
        widths = {name: cells.str.len().nunique() for name, cells in others.items()}
        texts = [name for name in others if not pd.api.types.is_numeric_dtype(frame[name]) or widths[name] == 1]
        suggested["region"] = sorted(
            filter(is_key.get, texts), key=lambda name: (widths[name] > 1, -others[name].nunique())
        )
    if not present(frame, vocabulary.MEASURE_ROLES):
        numbers = frame[list(others)].select_dtypes("number")
        suggested["cases"] = suggested["population"] = list(numbers.columns[(numbers.fillna(0) % 1 == 0).all()])
    return {role: headers for role, headers in suggested.items() if headers}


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
        while name in taken or name in ORDER:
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
