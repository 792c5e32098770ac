"""What a publisher's module gives the reader, and the steps that several of them share."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.core.notes import note
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.headers import header_role
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout, lines_of
from riskatlas.tables.parsing.sheets import Sheet

_LOOKED_AT = 30


def _every_sheet(sheets: list[Sheet], _options: Options, _source: str) -> list[Sheet]:
    return sheets


@dataclass(frozen=True)
class Publisher:
    name: str
    # Whether a sheet has this publisher's signs. It is asked of every file, so it looks at a few rows only.
    has_signs: Callable[[Sheet], bool]
    # The sheet's layout, with its conventions. It is also given the headers that the user named, and the file's name.
    lay_out: Callable[[Sheet, Collection[str], str], Layout]
    # The sheets to choose among.
    tables: Callable[[list[Sheet], Options, str], list[Sheet]] = _every_sheet

    def layout_of(self, sheet: Sheet, named: Collection[str], source: str) -> Layout | None:
        """None for a sheet that has the signs, but has since been given another shape."""
        try:
            layout = self.lay_out(sheet, named, source)
        except InputError:
            raise
        except (LookupError, ValueError):
            note(
                "{source} has the signs of {publisher}, but not its layout, so its conventions were not applied.",
                source=source,
                publisher=self.name,
            )
            return None
        note("{source} was read by the conventions of {publisher}.", source=source, publisher=self.name)
        return replace(layout, conventions=replace(layout.conventions, publisher=self.name))


def top_rows(sheet: Sheet) -> list[list[str]]:
    """The first rows that are not empty."""
    return [row for row in sheet.cells.head(_LOOKED_AT).to_numpy().tolist() if any(row)] or [[""]]


def header_of(sheet: Sheet) -> list[str]:
    """The first row that is nearly as full as any near it, so that a title added above it does not matter."""
    return sheet.cells.loc[_header_row(sheet)].tolist()


def _header_row(sheet: Sheet) -> int:
    filled = (sheet.cells.head(_LOOKED_AT) != "").sum(axis=1)
    return int((filled > 0.7 * filled.max()).idxmax())


def top_text(sheet: Sheet) -> str:
    return "\n".join(lines_of(sheet.cells.head(_LOOKED_AT)))


def end_text(sheet: Sheet, rows: int = _LOOKED_AT) -> str:
    return "\n".join(lines_of(sheet.cells.tail(rows)))


def under_header(sheet: Sheet) -> tuple[pd.DataFrame, list[str]]:
    """The rows below the header, under its texts; and the lines above it."""
    filled = (sheet.cells != "").sum(axis=1)
    row = _header_row(sheet)
    header = sheet.cells.loc[row]
    body = sheet.cells.loc[(filled > 0) & (sheet.cells.index > row), header != ""]
    return body.set_axis(header[header != ""], axis=1), lines_of(sheet.cells[sheet.cells.index < row])


def from_frame(sheet: Sheet, table: pd.DataFrame, title: list[str], conventions: Conventions) -> Layout:
    """The layout of a table that a module has put under one row of headers."""
    if table.empty:
        raise InputError("there are no rows under the header. Check the file.")
    header = pd.DataFrame([list(map(str, table.columns))], dtype="str")
    body = table.set_axis(header.columns, axis=1).astype("str")
    return Layout(" ".join(title), header, body, sheet.separator, False, tuple(title), conventions)


def places(layout: Layout) -> dict[str, int]:
    return {layout.heading(place): place for place in layout.header}


def with_column(layout: Layout, heading: str, cells: pd.Series) -> Layout:
    place = layout.header.columns.max() + 1
    header = layout.header.copy()
    body = layout.body.copy(deep=False)
    header[place] = heading
    body[place] = cells
    return replace(layout, header=header, body=body)


def with_headers(layout: Layout, parts: Mapping[int, list[str]]) -> Layout:
    """With the headers of these columns taken apart, each into the same rows. The user still names them whole."""
    depth = max(map(len, parts.values()), default=1)
    headings = {place: layout.heading(place) for place in layout.header}
    header = {place: parts.get(place) or [""] * (depth - 1) + [headings[place]] for place in layout.header}
    return replace(layout, header=pd.DataFrame(header, dtype="str"), headings=headings) if parts else layout


def with_sections(rows: pd.DataFrame, is_data: pd.Series) -> pd.DataFrame:
    """With a column for each outer variable that is printed as a heading. An inner heading may change alone."""
    current: list[str] = []
    run: list[str] = []
    sections = []
    for text, has_figures in zip(rows[0], is_data[rows.index], strict=True):
        if not has_figures:
            run.append(text)
            continue
        if run:
            current = current[: max(len(current) - len(run), 0)] + run
            run = []
        sections.append(current)
    body = rows[is_data[rows.index]]
    return pd.concat([pd.DataFrame(sections, body.index, dtype="str").fillna(""), body], axis=1, ignore_index=True)


def run_of_ages(chosen: list[str]) -> str | None:
    """One label for the age groups that a query was limited to, if they leave no gap."""
    try:
        labels = set(map(ages.age_label, chosen)) - {ages.UNKNOWN, ages.ALL}
    except ValueError:
        return None
    spans = sorted(ages.spans(f"{label}-{label}" if label.isdigit() else label for label in labels).values())
    is_run = spans and all(earlier[1] == later[0] for earlier, later in pairwise(spans))
    return ages.span_label((spans[0][0], spans[-1][1])) if is_run else None


def role_of(header: str) -> str | None:
    return (header_role(header) or [None])[0]
