"""The gate that every table of counts passes: one row for each region, period, sex, age and further stratum.

A cell is a count, zero included; a range, with `cases` blank and `cases_min` and `cases_max` filled; or not observed,
when it is blank or has no row.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import collecting_notes, note
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.absence import places
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.inputs.columns import named_cells, unclassified, with_usual_headers
from riskatlas.estimators.inputs.evidence import Evidence
from riskatlas.estimators.inputs.population.censuses import YEARS_OF_AGEING
from riskatlas.estimators.inputs.population.coverage import one_sex
from riskatlas.estimators.inputs.population.holes import require_whole_groups, without_holes
from riskatlas.estimators.inputs.ranges import drawn_counts, fitted_counts, group_numbers, is_blank, is_withheld
from riskatlas.tables.amounts import as_numbers
from riskatlas.tables.checks import distinct_rows
from riskatlas.tables.counts import DIMENSIONS, PARTIAL_YEARS, add_up, present, regroup_ages, require_columns, source_of
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.absent import ABSENT, absent_rule
from riskatlas.tables.labels.periods import are_rolling, bounds_of
from riskatlas.tables.labels.withheld import CASES_MIN, RANGE, with_ranges
from riskatlas.tables.totals.shared_people import names_diseases, repeats_people, with_people_once

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

Strata = str | Sequence[str] | None
# In the `attrs` of a table that has passed the gate: its account, its number of rows then, and whether one census
# stands for many years.
ACCOUNT, ROWS, ONE_CENSUS = "account", "rows", "one_census"
# In those of a study's table: the cases and people of the areas that were set aside.
SET_ASIDE = "set_aside"


@dataclass(frozen=True, eq=False)
class Cells:
    source: str
    # Distinct by `keys`, with `cases` and the `denominator`, which is "population" or "expected".
    rows: pd.DataFrame
    keys: list[str]
    denominator: str
    account: Account
    one_census: bool = False
    # Whether absent rows were weighed against a table of populations.
    was_joined: bool = False

    def changed(self, rows: pd.DataFrame, step: str) -> "Cells":
        """With other rows, and the difference entered in the account."""
        return replace(self, rows=rows, account=self.account.leaving(step, *totals(rows)))

    def keeping(self, kept: pd.Series | np.ndarray, step: str) -> "Cells":
        return self if kept.all() else self.changed(self.rows[kept], step)

    def table(self) -> pd.DataFrame:
        """As counts for any estimator, which takes up the account where it stands."""
        table = self.rows.reset_index(drop=True)
        table.attrs = {"source": self.source, ACCOUNT: self.account.balances, ONE_CENSUS: self.one_census}
        table.attrs[ROWS] = len(table)
        return table

    def of_one_sex(self) -> "Cells":
        """Without a sex that has people but cannot have the disease, which would halve the rates."""
        if self.denominator != "population" or (sex := one_sex(self.rows)) is None:
            return self
        note("{source} has only {sex} cases, so only the {sex} population was used.", source=self.source, sex=sex)
        return self.keeping(self.rows["sex"].isin([sex, ages.UNKNOWN]), "people of the other sex left out")

    def with_people_once(self, given: pd.DataFrame, apart: Sequence[str] = ()) -> "Cells":
        """Added up over any column whose labels each repeat the population, as sites do. `given` has their total."""
        cells = self
        for column in self.keys:
            keys = [key for key in cells.keys if key != column]
            if column in ("region", "age", "sex", "year", *apart) or self.denominator != "population":
                continue
            is_telling = names_diseases(column) or _total_repeats_people(given, cells.rows, column)
            if is_telling and repeats_people(cells.rows, keys):
                note(
                    "{source}: each {column} has the same population, so in their sum it was counted once.",
                    source=self.source,
                    column=column,
                )
                rows = with_people_once(cells.rows, keys)
                cells = replace(cells, keys=keys).changed(rows, "repeated populations counted once")
        return cells

    def filled(self, factors: Sequence[Sequence[str]]) -> "Cells":
        """For a method that needs one number a cell. `factors` are those of `fitted_counts`."""
        hidden = is_withheld(self.rows)
        if not hidden.any():
            return self
        note(
            "{source}: {counts} entered the tests and the models over time as values within their ranges, drawn as if "
            "nothing set their regions and years apart. Figures that add them up are estimates.",
            source=self.source,
            counts=plural(hidden.sum(), "withheld count"),
        )
        rows = self.rows.sort_values(self.keys) if self.keys else self.rows
        usable = rows[~is_blank(rows) & rows[self.denominator].notna()]
        # Cases of unknown age have no people to be in proportion to.
        size = usable[self.denominator].where(~unclassified(usable), 1.0)
        means = fitted_counts(usable, size, factors)[0]
        rows = rows.assign(cases=pd.Series(drawn_counts(usable, means), usable.index))
        return self.changed(rows.drop(columns=list(RANGE)), "withheld counts filled in within their ranges")

    def require_apart(self) -> "Cells":
        """For whatever adds the periods up."""
        if "year" in self.keys and are_rolling(labels := self.rows["year"].unique()):
            raise InputError(
                "the periods {bounds} are rolling spans, so adding them up would count cases more than once. Keep "
                "spans that do not overlap, or take each on its own, as rates(by='year') does.",
                bounds=listing(bounds_of(labels), 3),
            )
        return self

    def over_time(self) -> "Cells":
        """For whatever compares the periods."""
        if not (self.one_census or self._has_fixed_population()):
            return self
        note(
            "{source}: the population is the same in every year, as when one census stands for all. Ageing and growth "
            "then pass for a change of risk, which can even reverse a trend. Give the populations of two or more "
            "censuses.",
            source=self.source,
        )
        return replace(self, account=self.account.remarking("one population stands for every year"))

    def _has_fixed_population(self) -> bool:
        if "year" not in self.keys or "population" not in self.rows:
            return False
        bounds = bounds_of(self.rows["year"])
        starts = [start for start, _ in bounds.values()]
        if starts[-1] - starts[0] < YEARS_OF_AGEING - 1:
            return False
        rows = self.rows[self.rows["population"] > 0]
        people = rows["population"] / rows["year"].map({label: stop - start for label, (start, stop) in bounds.items()})
        by_group = people.groupby(group_numbers(rows, [key for key in self.keys if key != "year"]))
        least, most = by_group.min(), by_group.max()
        # One round number throughout is a rate's base, and no census.
        return bool(np.allclose(least, most, rtol=1e-9) and least.nunique() > 1 and by_group.size().max() > 1)


def _total_repeats_people(given: pd.DataFrame, rows: pd.DataFrame, column: str) -> bool:
    """Whether a label that was left out as a total has no more people than its largest part."""
    if column not in given or "population" not in given or given[column].nunique() == rows[column].nunique():
        return False
    sizes = as_numbers(given["population"])[0].groupby(given[column]).sum().nlargest(2)
    return bool(np.isclose(sizes.iloc[0], sizes.iloc[-1], rtol=1e-3))


def totals(rows: pd.DataFrame) -> tuple[float, float]:
    """For the account: the cases, with withheld counts at their least, and the person-years."""
    cases = rows["cases"].sum() + (rows[CASES_MIN].sum() if CASES_MIN in rows else 0)
    return cases, rows["population"].sum() if "population" in rows else np.nan


def _given_total(table: pd.DataFrame, column: str) -> float:
    """Of the cells that hold a number."""
    return as_numbers(table[column])[0].sum() if column in table else np.nan


def checked_rows(table: pd.DataFrame, strata: Sequence[str], regions: "Regions | None" = None) -> pd.DataFrame:
    """The dimensions and measures of any table of counts or people: normalised, distinct, on common age groups."""
    source = source_of(table)
    require_columns(table, *strata)
    rows = completeness.carrying(distinct_rows(table, source, strata, None if regions is None else regions.match))
    keys = present(rows, (*DIMENSIONS, *strata))
    if "age" not in rows:
        return add_up(rows, keys)
    spans = ages.spans(rows["age"].unique())
    [groups] = ages.common_groups(spans)
    require_whole_groups(rows, keys, spans, groups)
    return regroup_ages(rows, groups, keys, source)


def checked_cells(
    counts: pd.DataFrame,
    regions: "Regions | None" = None,
    strata: Sequence[str] = (),
    denominators: tuple[str, ...] = ("population",),
    *,
    needs: tuple[str, ...] = (),
) -> Cells:
    """Check one table of cases and the first of `denominators` that it has. It also `needs` these columns."""
    if regions is not None:
        from riskatlas.geo.regions import require_regions

        require_regions(regions)
    counts = with_usual_headers(counts, keyed="region" in needs)
    require_columns(counts, *needs, "cases", denominators)
    rows = checked_rows(counts, strata, regions if "region" in counts else None)
    return cells_of(rows, counts, strata, present(rows, denominators)[0])


def cells_of(rows: pd.DataFrame, given: pd.DataFrame, strata: Sequence[str], denominator: str) -> Cells:
    """`rows` are the `checked_rows` of the table that was `given`."""
    source, keys = source_of(given), present(rows, (*DIMENSIONS, *strata))
    unknown = unclassified(rows)
    if unknown.any():
        measures = present(rows, ("population", "expected"))
        rows.loc[unknown, measures] = rows.loc[unknown, measures].fillna(0)
        rows.loc[unknown & is_blank(rows), "cases"] = 0.0
    require_people(rows, keys, denominator)
    if (account := _carried(given, rows)) is not None:
        return Cells(source, rows, keys, denominator, account, given.attrs.get(ONE_CENSUS, False), True)
    account = opened(given, given).leaving("totals left out", *totals(rows))
    cells = Cells(source, rows, keys, denominator, account, given.attrs.get(ONE_CENSUS, False))
    cells = cells.keeping(in_whole_years(rows, given), "years that are not whole left out")
    note_strange_zeros(cells)
    return cells.changed(
        without_holes(cells.rows, keys, denominator, absent_rule(given.attrs.get(ABSENT)), source),
        "people restored to absent rows",
    )


def in_whole_years(rows: pd.DataFrame, given: pd.DataFrame) -> np.ndarray:
    """False for a year that the publisher calls partial, unless there is no other."""
    partial = given.attrs.get(PARTIAL_YEARS)
    is_partial = rows["year"].isin(partial).to_numpy() if partial and "year" in rows else np.zeros(len(rows), bool)
    if is_partial.all() and len(rows):
        note("{source}: the cases are of only part of a year, so the rates are too low.", source=source_of(given))
    return ~is_partial | is_partial.all()


def opened(counts: pd.DataFrame, people: pd.DataFrame) -> Account:
    """The account of the tables as they were given."""
    given = _given_total(counts, "cases"), _given_total(people, "population")
    cases, population = counts.attrs.get(SET_ASIDE, (0, 0))
    account = Account.opened(given[0] + cases, given[1] + population * (people is counts))
    account = account.leaving("areas not on the map left out", *given)
    with collecting_notes():
        ranged = with_ranges(counts)
    least = _given_total(ranged, "cases") + (ranged[CASES_MIN].sum() if CASES_MIN in ranged else 0)
    return account.leaving("withheld counts at their least", least)


def _carried(given: pd.DataFrame, rows: pd.DataFrame) -> Account | None:
    """The account that the table brings, unless rows have since been changed or taken out."""
    if not (balances := given.attrs.get(ACCOUNT)):
        return None
    account = Account(tuple(map(tuple, balances)))
    is_current = np.allclose(totals(rows), (account.cases, account.population), rtol=1e-11, atol=0, equal_nan=True)
    return account if is_current and given.attrs.get(ROWS) == len(rows) else None


def require_people(rows: pd.DataFrame, keys: list[str], denominator: str) -> None:
    """Expected counts are often rounded, so they need only be above 0 in each region."""
    if not (rows[denominator] == 0).any():
        return
    has_cases = rows["cases"].fillna(rows.get(CASES_MIN, 0)) > 0
    impossible = has_cases & (rows[denominator] == 0) & ~unclassified(rows) & (denominator == "population")
    if not impossible.any():
        keys = present(rows, ["region"])
        by_region = rows[denominator].groupby(group_numbers(rows, keys))
        impossible = has_cases & (by_region.transform("sum", skipna=False) == 0)
    if impossible.any():
        raise InputError(
            "there are cases but no people ({denominator} is 0) in {cells}. Correct the figures, use wider "
            "groups, or leave the count blank.",
            denominator=denominator,
            cells=named_cells(rows[impossible], keys),
        )


def note_strange_zeros(cells: Cells) -> None:
    """Zeros that were typed for regions or years in which nobody was counting."""
    columns = present(cells.rows, ("region", "year"))
    if not columns or not (cells.rows["cases"] == 0).any():
        return
    rows = cells.rows[~unclassified(cells.rows) & ~is_blank(cells.rows)]
    if not (rows["cases"] == 0).any():
        return
    evidence = Evidence.of(rows, np.ones(len(rows), bool), cells.keys, cells.denominator).with_zeros_unlisted()
    if evidence.are_years and not (observed := evidence.observed()).all():
        note(
            "{source}: many cases would be expected, but there are 0 cases in {places}. If cases were not counted, "
            "remove those rows.",
            source=cells.source,
            places=places(rows, ~observed),
        )


def nothing_to_estimate(source: str) -> InputError:
    return InputError(
        "{source}: there are no cases, so there is nothing to estimate. Check the column of cases.", source=source
    )
