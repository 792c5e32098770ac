"""A recipe's renamed labels and filters, applied to the text before any of it is checked."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import collecting_notes, note
from riskatlas.tables.labels.choice import PARSERS, as_written, matching, standard_labels
from riskatlas.tables.labels.period_spellings import spelled
from riskatlas.tables.labels.periods import period_column
from riskatlas.tables.labels.sexes_and_years import BOTH
from riskatlas.tables.labels.vocabulary import LABEL_ROLES, MEASURE_ROLES
from riskatlas.tables.options import Options, several
from riskatlas.tables.parsing.columns import Column, named_columns
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.reshape import carry_eras, fill_down
from riskatlas.tables.parsing.text import as_text, fold, looks_numeric, loose_key


def renamed(layout: Layout, rename: Mapping[Any, Any]) -> Layout:
    """A text is renamed wherever it stands, but a number only in the header, or in a column that is named."""
    if not rename:
        return layout
    header = layout.header.copy()
    body = layout.body.copy()
    for old, new in rename.items():
        old = as_text(old)
        if isinstance(new, Mapping):
            places = [place for place in body if fold(layout.heading(place)) == fold(old)]
            for place in places:
                body[place] = _replaced(layout.body[place], new)
            found = [text for place in places for text in layout.body[place].unique()]
            if places and set(map(loose_key, found)).isdisjoint(loose_key(as_text(text)) for text in new):
                raise InputError(
                    "the column '{old}' has none of {texts} to rename. It has {found}.",
                    old=old,
                    texts=listing(new),
                    found=listing(found, 15),
                )
        else:
            in_header = [place for place in header if _has(layout.header[place], old)]
            in_body = [] if looks_numeric(old) else [place for place in body if _has(layout.body[place], old)]
            for cells, before, own in ((header, layout.header, in_header), (body, layout.body, in_body)):
                for place in own:
                    # From the text as it was, so that two labels can change places.
                    changed = _replaced(before[place], {old: new})
                    cells[place] = cells[place].mask(changed != before[place], changed)
            places = in_header + in_body
        if not places:
            raise InputError("there is no '{old}' to rename. Write it as the file does.", old=old)
    headings = {place: text for place, text in layout.headings.items() if header[place].equals(layout.header[place])}
    return replace(layout, header=header, body=body, headings=headings)


def _has(cells: pd.Series, text: str) -> bool:
    return fold(text) in map(fold, cells.unique())


def _replaced(cells: pd.Series, pairs: Mapping[Any, Any]) -> pd.Series:
    new = {fold(as_text(old)): as_text(text) for old, text in pairs.items()}
    texts = cells.unique()
    # A number in a recipe has no leading zeros.
    written = set(map(fold, texts))
    numbers = {loose_key(old): text for old, text in new.items() if old not in written}
    return cells.map({text: new.get(fold(text), numbers.get(loose_key(text), text)) for text in texts}).astype("str")


def with_merged_cells(layout: Layout, columns: list[Column], options: Options, source: str) -> Layout:
    """A filter needs every row's own labels, so those that are written once for a block are repeated first."""
    places = {column.role: column.place for column in sorted(columns, key=lambda column: -column.rank)}
    roles = {role: place for role, place in places.items() if role and role not in MEASURE_ROLES}
    labels = pd.DataFrame({role: layout.body[place] for role, place in roles.items()}, layout.body.index)
    if "year" in labels:
        labels["year"] = carry_eras(labels["year"])
    body = layout.body.copy(deep=False)
    for role, cells in fill_down(labels, source).items():
        body[roles[str(role)]] = cells
    first_figure = min(
        (column.place for column in columns if column.role in MEASURE_ROLES or column.unnamed), default=0
    )
    for name in (*options.where, *options.without, *options.outcome):
        for column in named_columns(columns, layout, name):
            is_blank = body[column.place] == ""
            if not column.role and column.place < first_figure and is_blank.mean() >= 0.5 and not is_blank.iloc[0]:
                body[column.place] = body[column.place].mask(is_blank).ffill()
                note(
                    "{source}: blank cells of {changed} were taken to repeat the one above, as merged cells do.",
                    source=source,
                    changed=column.heading,
                )
    return replace(layout, body=body)


def filtered(layout: Layout, columns: list[Column], options: Options) -> tuple[Layout, list[Column]]:
    """The rows, and the columns across the top, that `where` keeps and `without` does not leave out."""
    whole = layout.body
    kept = pd.Series(True, whole.index)
    for conditions, is_wanted in ((options.outcome, True), (options.where, True), (options.without, False)):
        for name, wanted in conditions.items():
            chosen = partial(
                _texts, wanted=wanted, name=name, is_wanted=is_wanted, adds_up=conditions is options.outcome
            )
            if column := _column(columns, layout, name):
                cells = whole[column.place]
                kept &= cells.isin(chosen(column.role, cells.unique())) == is_wanted
            elif labels := {column.labels[name] for column in columns if name in column.labels}:
                columns = _across(columns, name, chosen(name, labels), is_wanted)
            elif name in layout.conventions.labels:
                label = layout.conventions.labels[name]
                kept &= bool(chosen(name, [label])) == is_wanted
            elif conditions is not options.outcome:
                raise InputError(
                    "there is no column '{name}' to choose rows by. Choose one of: {headings}.",
                    name=name,
                    headings=listing((column.heading for column in columns if not column.labels), 40),
                )
    if not kept.any():
        raise InputError("no row meets all of where and without together. Loosen one of them.")
    return (layout if kept.all() else replace(layout, body=whole[kept])), columns


def for_every_area(layout: Layout, columns: list[Column], options: Options) -> Options | None:
    """The options without the filters that choose among the areas. None if there is no such filter."""
    keys = [layout.body[column.place] for column in columns if column.role in ("region", "name")]

    def chooses_areas(name: str) -> bool:
        column = _column(columns, layout, name)
        if column is None or column.role in LABEL_ROLES:
            return False
        return bool(layout.body[column.place].groupby([key.to_numpy() for key in keys]).nunique().max() == 1)

    chosen = set(filter(chooses_areas, {*options.where, *options.without, *options.outcome})) if keys else set()

    def rest(conditions: Mapping[str, Any]) -> dict[str, Any]:
        return {name: wanted for name, wanted in conditions.items() if name not in chosen}

    if not chosen:
        return None
    return replace(options, where=rest(options.where), without=rest(options.without), outcome=rest(options.outcome))


def _column(columns: list[Column], layout: Layout, name: str) -> Column | None:
    """By its role, or else its header. A key that is joined to a name is in the column of names."""
    roles = [name, "name"] if name == "region" else [name]
    by_role = [[column for column in columns if column.role == role] for role in roles]
    by_header = [column for column in named_columns(columns, layout, name) if not column.labels]
    found = next(filter(None, [by_role[0], by_header, by_role[-1]]), [])
    return min(found, key=lambda column: column.rank, default=None)


def _texts(
    role: str | None, texts: Collection[str], wanted: Any, name: str, is_wanted: bool, adds_up: bool
) -> list[str]:
    """What is left out need not be a label that can be read, so it is first sought as it is written.

    Both sexes are the file's own rows for them, if it has any, unless the filter is an outcome's, which `adds_up`.
    """
    values = [as_text(value) for value in several(wanted)]
    if role not in LABEL_ROLES:
        return matching("", list(texts), values, name)
    labels = standard_labels(role, texts) if role in PARSERS else _periods(texts)
    kept = []
    for value in values:
        written = as_written(texts, value)
        if written and (not is_wanted or "*" in value or any(text not in labels for text in written)):
            kept += written
        else:
            meant = matching(role, sorted(set(labels.values())), [value], name)
            if role == "sex" and len(meant) > 1 and not adds_up and (BOTH in meant or not is_wanted):
                meant = [BOTH]
            kept += [text for text, label in labels.items() if label in meant]
    return kept


def _periods(texts: Collection[str]) -> dict[str, str]:
    periods = [text for text in texts if spelled(text)]
    with collecting_notes():
        for tried in (list(texts), periods):
            try:
                return dict(zip(tried, period_column(pd.Series(tried, dtype="str"), "", partial=True), strict=True))
            except InputError:
                continue
    return {}


def _across(columns: list[Column], name: str, labels: list[str], is_wanted: bool) -> list[Column]:
    """Beside columns that have such labels, one of the same role with none is their total."""
    divided = {column.role for column in columns if name in column.labels} - {None}
    return [
        column
        for column in columns
        if (name not in column.labels and column.role not in divided)
        or (column.labels.get(name) in labels) == is_wanted
    ]
