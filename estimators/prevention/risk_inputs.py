"""Diagnoses, deaths and people by age, from counts or from rates, as the life-table method takes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, plural, require_choice
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.inputs.areas import complete_regions, without_blank_periods
from riskatlas.estimators.inputs.axes import Ages
from riskatlas.estimators.inputs.cells import Cells, cells_of, checked_rows, nothing_to_estimate
from riskatlas.estimators.inputs.columns import unclassified, with_usual_headers
from riskatlas.estimators.inputs.expected import PER
from riskatlas.estimators.inputs.panel import lay_out
from riskatlas.estimators.inputs.ranges import is_blank
from riskatlas.tables.amounts import amounts
from riskatlas.tables.counts import add_up, normalise, present, require_columns, source_of
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.headers import with_roles
from riskatlas.tables.labels.sexes_and_years import BOTH, years_of
from riskatlas.tables.labels.withheld import CASES_MAX, RANGE, with_ranges
from riskatlas.tables.parsing.text import fold

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

DIAGNOSES, DEATHS, ALL_DEATHS = range(3)
# Each event's column of counts, and of rates per 100,000.
_COLUMNS = {
    DIAGNOSES: ("cases", "rate"),
    DEATHS: ("deaths", "death_rate"),
    ALL_DEATHS: ("all_cause_deaths", "all_cause_rate"),
}
_HEADERS = {
    "rate": "rateper100k rateper100000 incidencerate 罹患率",
    "deaths": "cancerdeaths 死亡数",
    "death_rate": "mortalityrate 死亡率",
    "all_cause_deaths": "alldeaths 全死因死亡数",
    "all_cause_rate": "全死因死亡率",
}


@dataclass(frozen=True, eq=False)
class Events:
    source: str
    # The regions with data, sorted, and every region of the result; None for one population.
    keys: pd.Index | None
    order: pd.Index | None
    sexes: tuple[str, ...]
    ages: Ages
    # Those of DIAGNOSES, DEATHS and ALL_DEATHS that were given. The others' counts are 0.
    given: tuple[int, ...]
    # Region x event x sex x age, and region x sex x age.
    counts: np.ndarray
    people: np.ndarray
    # False for rates with no population, which have no limits.
    counted: bool
    year: int | None
    # Of the first of the events that are given.
    account: Account

    @property
    def rates(self) -> np.ndarray:
        """Event x sex x age, over all regions."""
        return self.counts.sum(axis=0) / self.people.sum(axis=0)

    @property
    def end(self) -> float:
        return self.ages.starts[-1] + self.ages.widths[-1]


def read_events(
    table: pd.DataFrame, regions: "Regions | None", cases_are: str | None, strata: Sequence[str] = ()
) -> Events:
    if cases_are is not None:
        require_choice("cases_are", cases_are, ("diagnoses", "deaths"))
    source = source_of(table)
    with blaming(source):
        table, columns = _event_columns(table, cases_are, source)
        counted, regions = "population" in table, regions if "region" in table else None
        if "completeness" in table:
            note(
                "{source}: the lifetime risk is that of the cases reported so far; completeness was not used.",
                source=source,
            )
        if not counted:
            table = _rates_alone(table, list(columns.values()), source)
        with collecting_notes() as notes:
            parts = [_cells(table, column, regions, strata) for column in columns.values()]
        for text in notes:
            note(text)
        order = pd.Index(parts[0][1] if regions is None else regions.keys) if "region" in table else None
        rows = [cells.rows.sort_values(cells.keys) for cells, _ in parts]
        rows = [part.assign(region=part.get("region", ""), sex=part.get("sex", BOTH)) for part in rows]
        keys = pd.Index(sorted(set.intersection(*(set(part["region"]) for part in rows))))
        if not len(keys):
            raise InputError("every region has a blank. Fill in the counts and the population, with 0 for none.")
        sexes = tuple(sorted(rows[0]["sex"].unique(), reverse=True))
        groups = Ages.of(rows[0]["age"].unique())
        counts = np.zeros((len(keys), len(_COLUMNS), len(sexes), len(groups)))
        for event, part in zip(columns, rows, strict=True):
            cells = lay_out(add_up(part, ["region", "sex", "age"]), keys, sexes, groups.labels, [""])
            counts[:, event], people = (np.nan_to_num(cells[name][..., 0]) for name in ("cases", "population"))
        groups, counts, people = _peopled(groups, counts, people, sexes)
    if not counts[:, min(columns)].any():
        raise nothing_to_estimate(source)
    years = [year for label in rows[0].get("year", pd.Series()).unique() for year in years_of(label)]
    if rows[0].get("year", pd.Series()).nunique() > 1:
        note(
            "{source}: the lifetime risk is that of the rates of {least}-{most} taken together.",
            source=source,
            least=min(years),
            most=max(years),
        )
    year = round(np.mean(years)) if years else None
    analysed = rows[0][rows[0]["region"].isin(keys)]
    account = parts[0][0].changed(analysed, "regions with a blank left out").account if counted else Account()
    keys_or_none = None if order is None else keys
    return Events(source, keys_or_none, order, sexes, groups, tuple(columns), counts, people, counted, year, account)


def _event_columns(table: pd.DataFrame, cases_are: str | None, source: str) -> tuple[pd.DataFrame, dict[int, str]]:
    require_columns(table)
    table = with_roles(table, _HEADERS, {word: role for role, words in _HEADERS.items() for word in words.split()})
    # With no `cases`, the usual headers would make the deaths pass for them.
    deaths = table[present(table, ["deaths"])]
    usual = with_usual_headers(table.drop(columns=deaths.columns))
    headers, table = table.attrs.get("headers", {}), usual.assign(**deaths)
    require_columns(table, "age", (*_COLUMNS[DIAGNOSES], *_COLUMNS[DEATHS]))
    columns = {event: found[0] for event, names in _COLUMNS.items() if (found := present(table, names))}
    if DIAGNOSES in columns and DEATHS not in columns and cases_are is None:
        read_as = fold(" ".join(headers.get(columns[DIAGNOSES], [])))
        cases_are = "deaths" if "death" in read_as or "死亡" in read_as else None
        if cases_are is None and "罹患" not in read_as:
            note(
                "{source}: the cases were taken to be diagnoses, so the lifetime risk is that of developing the "
                "disease. If they are deaths, give cases_are='deaths'.",
                source=source,
            )
    if cases_are == "deaths" and DIAGNOSES in columns:
        if DEATHS in columns:
            raise InputError(
                "cases_are='deaths', yet there is also a column {columns}. Keep one of the two.",
                columns=columns[DEATHS],
            )
        columns[DEATHS] = columns.pop(DIAGNOSES)
    return table, dict(sorted(columns.items()))


def _rates_alone(table: pd.DataFrame, columns: list[str], source: str) -> pd.DataFrame:
    if "region" in table or not all(column.endswith("rate") for column in columns):
        require_columns(table, "population")
    note("{source} has rates but no population, so the risks have no limits.", source=source)
    table = normalise(table, keyed=False)
    # Totals of rates are not sums, so they cannot be checked as those of counts are.
    for column, total in (("age", ages.ALL), ("sex", BOTH)):
        if column in table and (table[column] != total).any():
            table = table[table[column] != total]
    return table.assign(population=PER)


def _cells(
    table: pd.DataFrame, column: str, regions: "Regions | None", strata: Sequence[str]
) -> tuple[Cells, list[str]]:
    """One event's complete cells, whose `cases` may be fractions; and all the keys."""
    measures = ["cases", "expected", "rate", *(name for names in _COLUMNS.values() for name in names)]
    own = table.drop(columns=present(table, [name for name in measures if name != column]))
    if column.endswith("rate"):
        events = amounts(table[column], 0, 10 * PER, message("a rate per 100,000")) * amounts(table["population"]) / PER
    else:
        own = with_ranges(own.rename(columns={column: "cases"})).rename(columns={"cases": column})
        events = amounts(own[column], 0, 1e12, message("a count"))
    own = own.drop(columns=column).assign(cases=events)
    if CASES_MAX in own and column != "cases" and "cases" in table:
        own = own.drop(columns=list(RANGE))
    if (events.dropna() % 1 == 0).all():
        rows = checked_rows(own, strata, regions)
    else:
        # The check of cases wants whole numbers.
        rows = checked_rows(own.rename(columns={"cases": "expected"}), strata, regions).rename(
            columns={"expected": "cases"}
        )
    cells = cells_of(rows, own, strata, "population").with_people_once(own).require_apart()
    require_columns(cells.rows, "age")
    ages.require_real_ages(cells.rows["age"].unique())
    unknown = unclassified(cells.rows)
    if lost := cells.rows.loc[unknown, "cases"].sum():
        note(
            "{source}: the lifetime risk leaves out {lost:,.0f} {column} of unknown age or sex.",
            source=cells.source,
            lost=lost,
            column=column,
        )
    keys = sorted(cells.rows["region"].unique()) if "region" in cells.keys else []
    cells = without_blank_periods(cells.keeping(~unknown, "unknown age or sex left out"))
    if keys:
        cells = complete_regions(cells)
    elif (blank := is_blank(cells.rows) | cells.rows["population"].isna()).any():
        where = listing(cells.rows.loc[blank, "age"].unique(), 5)
        raise InputError(
            "{column} or population is blank at the ages {where}. Fill it in, with 0 for none.",
            column=column,
            where=where,
        )
    return cells.filled([[key for key in cells.keys if key != "region"], present(cells.rows, ["region"])]), keys


def _peopled(
    groups: Ages, counts: np.ndarray, people: np.ndarray, sexes: tuple[str, ...]
) -> tuple[Ages, np.ndarray, np.ndarray]:
    """Refuse gaps, once the oldest groups with nobody in them are joined to the one before."""
    ends, peopled = groups.starts + groups.widths, people.sum(axis=0) > 0
    gaps = [(int(end), start) for end, start in zip(ends, groups.starts[1:], strict=False) if start > end]
    if gaps:
        raise InputError("there are no rows for the ages {gaps}. Add them.", gaps=listing(map(ages.span_label, gaps)))
    last = max(np.flatnonzero(peopled.all(axis=0)).tolist(), default=len(groups) - 1)
    for sex, group in np.argwhere(~peopled[:, : last + 1]):
        raise InputError(
            "there are no people aged {labels} (sex: {sexes}), so that age has no rate. Add them, or use wider age "
            "groups.",
            labels=groups.labels[group],
            sexes=sexes[sex],
        )
    if last == len(groups) - 1:
        return groups, counts, people
    label = ages.span_label((int(groups.starts[last]), ends[-1]))
    note(
        "The oldest {groups} were pooled to {label}, as some have no people.",
        groups=plural(len(groups) - last, "age group"),
        label=label,
    )
    counts, people = (np.add.reduceat(part, np.arange(last + 1), axis=-1) for part in (counts, people))
    return Ages.of([*groups.labels[:last], label]), counts, people
