"""Joining cases to a separate table of populations."""

from collections.abc import Sequence

import pandas as pd

from riskatlas.tables import ages
from riskatlas.tables.checks import distinct_rows
from riskatlas.tables.counts import (
    DIMENSIONS,
    add_up,
    column_names,
    present,
    regroup_ages,
    require_columns,
    source_of,
)
from riskatlas.tables.errors import InputError, blaming, listing, plural
from riskatlas.tables.labels import years_of
from riskatlas.tables.notes import note


def with_population(
    counts: pd.DataFrame, population: pd.DataFrame, *, strata: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """Join cases to a separate table of populations, as person-years, for any estimator.

    The result is by the ages, sexes, years and `strata` that both have. A single year's population stands for each
    year of the cases. A group of people with no row of cases has none; a region with no row at all has no data.
    """
    tables = []
    for table, measure in ((counts, "cases"), (population, "population")):
        source = source_of(table, "counts" if measure == "cases" else measure)
        with blaming(source):
            require_columns(table, "region", measure)
            tables.append(distinct_rows(table, source, column_names(strata)))
    people = tables[1].drop(columns=present(tables[1], ("expected",)))
    return join_population(tables[0], people, column_names(strata))


def join_population(counts: pd.DataFrame, population: pd.DataFrame, strata: Sequence[str] = ()) -> pd.DataFrame:
    """Cases beside their person-years, on the dimensions and age groups that both tables have.

    Both tables are normalised. A region with some rows of cases has none in its other strata;
    a region with no row at all has no data.
    """
    cases_from, people_from = source_of(counts), source_of(population, "population")
    unpeopled = counts.loc[~counts["region"].isin(population["region"]) & (counts["cases"] > 0), "region"]
    if len(unpeopled):
        raise InputError(
            f"{people_from}: there is no population for {listing(unpeopled.unique())}, which have cases in "
            f"{cases_from}. Add their rows."
        )
    population = _person_years(population, counts, people_from)
    counts = counts.drop(columns=present(counts, ("expected", "population")))
    population = population.drop(columns=present(population, ("cases",)))
    sexes = set(counts["sex"].unique()) - {ages.UNKNOWN} if "sex" in counts else set()
    if len(sexes) == 1 and "sex" in population and population["sex"].nunique() > 1:
        note(f"{cases_from} has only {min(sexes)} cases, so only the {min(sexes)} population was used.")
        population = population[population["sex"].isin(sexes)]
    for column in ("age", "sex"):
        if (column in counts) != (column in population):
            lacking = people_from if column in counts else cases_from
            note(f"{lacking} has no {column}, so the other table was added up over {column}.")
    keys = present(population, present(counts, (*DIMENSIONS, *strata)))
    if "age" in keys:
        ours, theirs = ages.common_groups(ages.spans(counts["age"].unique()), ages.spans(population["age"].unique()))
        counts = regroup_ages(counts, ours, keys, cases_from)
        population = regroup_ages(population, theirs, keys, people_from)
    population = add_up(population[population["region"].isin(counts["region"])], keys)
    joined = add_up(counts, keys).merge(population, on=keys, how="outer", indicator=True)
    _require_people(joined, keys, people_from)
    caseless = joined["_merge"] == "right_only"
    if caseless.any():
        note(f"{cases_from}: {plural(caseless.sum(), 'group')} of people with no row were taken to have no cases.")
    joined.loc[caseless, "cases"] = 0.0
    joined.loc[joined["_merge"] == "left_only", present(joined, ("population", "expected"))] = 0.0
    joined = joined.drop(columns="_merge")
    joined.attrs["source"] = cases_from
    return joined


def _require_people(joined: pd.DataFrame, keys: list[str], source: str) -> None:
    lone = joined[(joined["_merge"] == "left_only") & (joined["cases"] > 0)]
    for column in present(lone, ("age", "sex")):
        lone = lone[lone[column] != ages.UNKNOWN]
    if len(lone):
        rows = listing((" / ".join(map(str, row)) for row in lone[keys].to_numpy()), 10)
        raise InputError(f"{source}: there are cases but no population for {rows}. Add those rows.")


def _person_years(population: pd.DataFrame, counts: pd.DataFrame, source: str) -> pd.DataFrame:
    """The population for each of the cases' years or spans."""
    available = list(population["year"].unique()) if "year" in population else [""]
    if "year" not in counts:
        if len(available) > 1:
            raise InputError(
                f"{source}: the population is for several years ({listing(available, 5)}), and the cases name "
                "none. Add a year column to the cases, or keep one year of the population."
            )
        note(
            f"{source}: the cases name no years, so the population was taken as their person-years. "
            "If they cover several years, add a year column such as 2018-2022, or the rates will be too high."
        )
        return population.drop(columns=present(population, ("year",)))
    measures = present(population, ("population", "expected"))
    parts = []
    for period in counts["year"].unique():
        years = [str(year) for year in years_of(period)]
        if period in available:
            part = population[population["year"] == period]
        elif set(years) <= set(available):
            part = population[population["year"].isin(years)]
        elif len(available) == 1 and "-" not in available[0]:
            note(f"{source}: the one population was taken to hold in every year of the cases.")
            part = population.assign(**{column: population[column] * len(years) for column in measures})
        else:
            raise InputError(
                f"{source}: there is no population for {period}; it has {listing(available, 8)}. "
                "Give every year of the cases, or a single year to stand for all."
            )
        parts.append(part.assign(year=period))
    return pd.concat(parts, ignore_index=True)
