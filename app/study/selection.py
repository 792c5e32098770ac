"""Outcomes from one long table: `where` keeps rows, and `split_by` makes an outcome of each group."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.columns import named_cells
from riskatlas.study.recipes import Value
from riskatlas.study.request import Request
from riskatlas.tables.counts import DIMENSIONS, add_up, present, source_of
from riskatlas.tables.labels.absent import ABSENT, absent_rule
from riskatlas.tables.labels.choice import PARSERS, matching
from riskatlas.tables.labels.periods import period_column, unmistakable
from riskatlas.tables.labels.withheld import RANGE, Range, bounds, with_bounds
from riskatlas.tables.parsing.text import fold, parse_cells
from riskatlas.tables.totals.shared_people import differing_people, repeats_people, with_people_once
from riskatlas.tables.totals.subtotals import without_subtotals

MOST_OUTCOMES = 500
# A label with this many cases in each of its years does not lack a year by chance.
_SURELY_SOME = 20
_RESERVED = ("gpkg", "rtree", "sqlite", "riskatlas")
Wanted = Value | list[Value]


def column_of(table: pd.DataFrame, name: str) -> str | None:
    """The column that `name` means: its own header, or the role that it was read as."""
    for role, headers in table.attrs.get("headers", {}).items():
        if role in table and name not in table and fold(name) in map(fold, headers):
            return role
    return next((column for column in table if name == column), None)


def selected(table: pd.DataFrame, where: Mapping[str, Wanted]) -> pd.DataFrame:
    """The rows that meet every condition on a column that this table has."""
    for name, wanted in where.items():
        if (column := column_of(table, name)) is None:
            continue
        with blaming(source_of(table)):
            labels = _labels(table, column)
            found = sorted(labels.unique())
            kept = matching(column, found, wanted if isinstance(wanted, list) else [wanted])
            if column == "year" and not all(map(str.isdigit, kept)):
                # Without the other rows, a label such as 2016-17 would be read in another way.
                table = table.assign(year=labels.map(dict(zip(kept, unmistakable(kept), strict=True))))
            table = table[labels.isin(kept)]
    return table


def _labels(table: pd.DataFrame, column: str) -> pd.Series:
    if column == "year":
        return period_column(table[column], source_of(table), partial=True)
    return parse_cells(table[column], PARSERS.get(column, str))


def pooled(table: pd.DataFrame, where: Mapping[str, Wanted], strata: list[str]) -> pd.DataFrame:
    """Rows that a list in `where` brought together, such as colon and rectum, added up."""
    keys = present(table, (*DIMENSIONS, "report_year", *strata))
    lists = [column_of(table, name) for name, wanted in where.items() if isinstance(wanted, list) or "*" in str(wanted)]
    over = [column for column in lists if column and column not in (*keys, "name") and _divides(table, column, keys)]
    if not over or not keys or table.duplicated([*keys, *over]).any():
        return table
    for column in over:
        _require_no_total(table, column, [*keys, *over])
        table = _over_shared_years(table, column)
    groups = table.groupby(keys, sort=False, dropna=False)
    others = table.columns.difference([*keys, *over, "cases", *RANGE, "expected", "population"], sort=False)
    same = [column for column in others if (groups[column].nunique() <= 1).all()]
    sums = _with_people(table, keys, over) if "population" in table else add_up(table, keys)
    sums = sums.assign(**{column: groups[column].first().to_numpy() for column in same})
    sums.attrs = table.attrs
    return _with_hidden_parts(sums, groups.size().to_numpy(), len(table[over].drop_duplicates()))


def _divides(table: pd.DataFrame, column: str, keys: list[str]) -> bool:
    """Not one that only chooses areas, as a list of states does."""
    return "region" not in keys or column == "icd" or table.groupby("region")[column].nunique().max() > 1


def _with_hidden_parts(sums: pd.DataFrame, listed: np.ndarray, parts: int) -> pd.DataFrame:
    """Where small counts have no rows, each part that is absent from a sum widens it to a range."""
    hidden = absent_rule(sums.attrs.get(ABSENT))
    if not isinstance(hidden, Range) or "cases" not in sums:
        return sums
    low, high = hidden.low or 0, hidden.high
    least, most = bounds(sums)
    lacking = parts - listed
    sums = with_bounds(sums.assign(cases=sums["cases"].mask(lacking > 0)), least + lacking * low, most + lacking * high)
    sums.attrs[ABSENT] = (parts * low, parts * high)
    return sums


def _require_no_total(table: pd.DataFrame, column: str, keys: list[str]) -> None:
    with blaming(source_of(table)), collecting_notes():
        parts = without_subtotals(table, column, keys, source_of(table))
        if len(parts) < len(table):
            raise InputError(
                "{column} {totals} is the total of others that are chosen, so their cases would count twice. Choose "
                "the total or its parts.",
                column=column,
                totals=listing(table[column].drop(parts.index).unique()),
            )


def _over_shared_years(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Without the years in which a label that usually has many cases has no rows."""
    if "year" not in table or "cases" not in table or "report_year" in table:
        return table
    cases = table.groupby(["year", column])["cases"].sum().unstack()
    lacking = cases.isna() & (cases.min() >= _SURELY_SOME)
    years = cases.index[lacking.any(axis=1)]
    if not 0 < len(years) < len(cases):
        return table
    note(
        "{source}: {column} {labels} has no rows for {years}, so the sum leaves those years out.",
        source=source_of(table),
        column=column,
        labels=listing(cases.columns[lacking.any()]),
        years=listing(years),
    )
    return table[~table["year"].isin(years)]


def _with_people(table: pd.DataFrame, keys: list[str], over: list[str]) -> pd.DataFrame:
    differing = differing_people(table, keys)
    is_repeated = not differing.any() or repeats_people(table, keys)
    how = (
        message("is the same in each, so it was counted once")
        if is_repeated
        else message("differs, so it was added too")
    )
    note(
        "{source}: rows were added up over {over}. The population {how}.",
        source=source_of(table),
        over=listing(over),
        how=how,
    )
    if is_repeated and differing.any():
        note(
            "{source}: the population differs only in {cells}, where the largest was taken.",
            source=source_of(table),
            cells=named_cells(table[differing], keys, 5),
        )
    return with_people_once(table, keys) if is_repeated else add_up(table, keys)


def split(name: str, request: Request, table: pd.DataFrame) -> dict[str, Request]:
    """One outcome for each group of `split_by` in the table, in the order of the file."""
    with blaming(source_of(table)):
        columns = [column_of(table, header) for header in request.split_by]
        if None in columns:
            raise InputError(
                "there is no column '{split_by}' to split by. The columns are {columns}.",
                split_by=request.split_by[columns.index(None)],
                columns=listing(table.columns),
            )
        groups = selected(table, request.where)[columns].drop_duplicates()
        if len(groups) > MOST_OUTCOMES:
            raise InputError(
                "split_by gives {count:,} outcomes, past the limit of {most_outcomes}. Use fewer.",
                count=len(groups),
                most_outcomes=MOST_OUTCOMES,
            )
        labels = dict.fromkeys(zip(*(_labels(groups, str(column)) for column in columns), strict=True))
        names = [re.sub(r"[\W_]+", "_", "_".join([name, *group])).strip("_") for group in labels]
        require_names(names)
    return {
        own: replace(
            request,
            where=request.where | dict(zip(request.split_by, group, strict=True)),
            split_by=[],
            title=", ".join(filter(None, [request.title or name, *group])),
        )
        for own, group in zip(names, labels, strict=True)
    }


def require_names(names: Iterable[str]) -> None:
    """They lead the names of the store's tables, which SQLite compares without regard to case."""
    seen = set()
    for name in names:
        if not re.fullmatch(r"\w[\w-]{0,79}", name) or name.lower().split("_")[0] in _RESERVED:
            raise InputError(
                "'{name}' cannot name an outcome. Use up to 80 letters, digits, _ or -, not starting with {reserved}; "
                "its title may be any text.",
                name=name,
                reserved=listing(_RESERVED),
            )
        if name.lower() in seen:
            raise InputError(
                "two outcomes would both be named '{name}'. Make their names or labels differ more.", name=name
            )
        seen.add(name.lower())
