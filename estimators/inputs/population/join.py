"""Joining cases to a separate table of populations. The people define the table."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.absence import COUNTED_REGIONS, settled
from riskatlas.estimators.inputs.cells import Cells, Strata, in_whole_years, note_strange_zeros, opened, totals
from riskatlas.estimators.inputs.columns import named_cells, named_periods, unclassified, with_usual_headers
from riskatlas.estimators.inputs.expected import FINER_PEOPLE
from riskatlas.estimators.inputs.population import coverage
from riskatlas.estimators.inputs.population.censuses import (
    MOST_YEARS_CARRIED,
    Censuses,
    note_estimates,
    person_years,
    weights_by_period,
)
from riskatlas.estimators.inputs.population.holes import require_size, require_whole_groups, whole_population
from riskatlas.estimators.inputs.ranges import is_blank
from riskatlas.tables.checks import distinct_rows
from riskatlas.tables.counts import DIMENSIONS, add_up, column_names, present, regroup_ages, require_columns, source_of
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.absent import ABSENT, ABSENT_BY, ZERO, Absent, absent_rule
from riskatlas.tables.labels.periods import periods_of
from riskatlas.tables.labels.withheld import RANGE, bounds
from riskatlas.tables.parsing.text import loose_key

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions


def with_population(
    counts: pd.DataFrame,
    population: pd.DataFrame,
    *,
    strata: Strata = None,
    absent: str | tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Join cases to a separate table of populations, as person-years, for any estimator.

    The result is by the ages, sexes, years and `strata` that both have. Populations are interpolated between
    censuses, and carried on for up to five years beyond them; a single one stands for every year. A group of people
    with no row of cases has none. A hole in the populations is an error.

    Parameters
    ----------
    counts : DataFrame
        `cases`, by any of `region`, `age`, `sex` and `year`.
    population : DataFrame
        `population`, by the same.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.
    absent
        What it means that a whole region or year has no rows of cases: "zero"; "missing", for not observed;
        "withheld", for a count under the smallest one printed; or the range of such counts, as (1, 9). By default
        the evidence is weighed, and a warning says what was taken.

    Returns
    -------
    DataFrame
        The dimensions that both tables have, with `cases` and `population`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    Examples
    --------
    >>> counts = pd.DataFrame({"region": "a", "year": [2010, 2012, 2013], "cases": [2, 1, 1]})
    >>> censuses = pd.DataFrame({"region": "a", "year": [2010, 2015], "population": [1000, 1500]})
    >>> ra.with_population(counts, censuses)[["cases", "population"]].round().to_numpy().tolist()
    [[2.0, 1000.0], [0.0, 1100.0], [1.0, 1200.0], [1.0, 1300.0]]
    """
    return joined(counts, population, column_names(strata), absent_rule(absent))


def joined(
    counts: pd.DataFrame,
    population: pd.DataFrame,
    strata: list[str],
    absent: Absent = None,
    regions: "Regions | None" = None,
) -> pd.DataFrame:
    """On a map, the people of other areas are left out, so that a national file serves any map."""
    join = _Join(counts, population, strata, absent, regions)
    join.on_shared_regions()
    join.on_shared_ages()
    join.on_shared_sexes()
    join.on_shared_periods()
    return join.table()


class _Join:
    """Both tables on their way to the same cells. Each step is entered in the account."""

    def __init__(
        self,
        counts: pd.DataFrame,
        population: pd.DataFrame,
        strata: list[str],
        absent: Absent,
        regions: "Regions | None",
    ) -> None:
        self._cases_from = source_of(counts)
        self._people_from = source_of(population, "population")
        self._strata = strata
        self._absent = absent_rule(counts.attrs.get(ABSENT)) if absent is None else absent
        self._absent_by = counts.attrs.get(ABSENT_BY) if absent is None else None
        # A publisher's rule says nothing of the years, sexes and ages that the download left out.
        self._asked = None if self._absent_by else self._absent
        self._of_patients = bool(counts.attrs.get("records"))
        self._counted = counts.attrs.get(COUNTED_REGIONS, ())
        self._one_census = False
        counts = _given(counts, "cases", self._cases_from)
        population = _given(population, "population", self._people_from)
        self._account = opened(counts, population)
        self._counts, self._people = counts, population
        if regions is not None and "region" in population:
            self._people = on_the_map(population, regions)
            self._account = self._account.leaving(
                "areas not on the map left out", None, opened(counts, self._people).population
            )
        with blaming(self._cases_from):
            self._counts = distinct_rows(counts, self._cases_from, strata, _matcher(counts, regions))
        with blaming(self._people_from):
            self._people = distinct_rows(self._people, self._people_from, strata, _matcher(population, regions))
        self._enter("totals left out")
        self._counts = self._counts[in_whole_years(self._counts, counts)]
        self._enter("years that are not whole left out")
        coverage.note_undivided(self._counts, self._people, self._cases_from, self._people_from)

    def _enter(self, step: str) -> None:
        self._account = self._account.leaving(step, totals(self._counts)[0], self._people["population"].sum())

    def _keys(self, table: pd.DataFrame) -> list[str]:
        return present(table, (*DIMENSIONS, *self._strata))

    def on_shared_regions(self) -> None:
        counts, people = self._counts, self._people
        if "region" not in counts:
            if "region" in people and people["region"].nunique() > 1:
                note(
                    "{cases_from} has no regions, so they were taken to be all of {people_from}'s.",
                    cases_from=self._cases_from,
                    people_from=self._people_from,
                )
            return
        with blaming(self._people_from):
            require_columns(people, "region")
        known = people["region"].unique()
        strangers = set(counts["region"].unique()).difference(known)
        spelled = {loose_key(key): key for key in known} if strangers else {}
        matched = {key: spelled[loose_key(key)] for key in strangers if loose_key(key) in spelled}
        if matched and len(spelled) == len(known) and not counts["region"].isin(matched.values()).any():
            first = min(matched)
            note(
                "{cases_from}: keys were matched to the population's, as {first} to {matched}.",
                cases_from=self._cases_from,
                first=first,
                matched=matched[first],
            )
            counts = counts.assign(region=counts["region"].replace(matched))
        unpeopled = ~counts["region"].isin(known)
        if (with_cases := unpeopled & (bounds(counts)[1] > 0)).any():
            raise InputError(
                "{people_from}: there is no population for {region}, which have cases in {cases_from}. Add their rows.",
                people_from=self._people_from,
                region=listing(counts["region"][with_cases].unique()),
                cases_from=self._cases_from,
            )
        if unpeopled.any():
            note(
                "{people_from} has no row for {cells}: no data.",
                people_from=self._people_from,
                cells=named_cells(counts[unpeopled], ["region"]),
            )
        self._counts = counts[~unpeopled]

    def on_shared_ages(self) -> None:
        """The people's own groups come first: once pooled with the cases', a hole in them would not show."""
        counts, people = self._counts, self._people
        if "age" not in people:
            return
        with blaming(self._cases_from):
            ours, theirs = ages.spans_of(counts["age"].unique() if "age" in counts else [], people["age"].unique())
        [own] = ages.common_groups(theirs)
        with blaming(self._people_from):
            require_whole_groups(people, self._keys(people), theirs, own)
        self._people = regroup_ages(people, own, self._keys(people), self._people_from)
        our_groups, their_groups = ages.common_groups(ours, theirs)
        self._age_groups = {own[label]: group for label, group in their_groups.items()}
        if "age" not in counts or not theirs:
            return
        first, end = next(iter(theirs.values()))[0], max(end for _, end in theirs.values())
        if split := [label for label, span in ours.items() if span[0] < first < span[1] or span[0] < end < span[1]]:
            raise InputError(
                "{people_from}: the population covers the ages {ages}, and the cases' group {split} reaches "
                "beyond them. Give both the same ages; an open group is written as 85+.",
                people_from=self._people_from,
                ages=ages.span_label((first, end)),
                split=listing(split),
            )
        self._restrict_cases("age", [label for label, span in ours.items() if span[1] <= first or span[0] >= end])
        self._counts = regroup_ages(self._counts, our_groups, self._keys(counts), self._cases_from)

    def on_shared_sexes(self) -> None:
        if "sex" in self._counts and "sex" in self._people:
            unpeopled = set(self._counts["sex"].unique()) - {*self._people["sex"].unique(), ages.UNKNOWN}
            self._restrict_cases("sex", sorted(unpeopled))

    def _restrict_cases(self, column: str, labels: list[str]) -> None:
        """To the ages or sexes that the people cover. What one row would supply is a hole, and is refused later."""
        beyond = self._counts[column].isin(labels)
        if not beyond.any() or beyond.all() or len(self._people) == self._people[column].nunique():
            return
        plurals = {"age": "ages", "sex": "sexes"}
        if lost := bounds(self._counts[beyond])[0].sum():
            note(
                "{people_from} has no people of {column} {labels}, so {lost:,.0f} of the cases in {cases_from} were "
                "left out, for both to cover the same {plurals}.",
                people_from=self._people_from,
                column=column,
                labels=listing(labels),
                lost=lost,
                cases_from=self._cases_from,
                plurals=plurals[column],
            )
        self._counts = self._counts[~beyond]
        self._enter("cases of ages, sexes or years with no population left out")

    def on_shared_periods(self) -> None:
        counts, people, source = self._counts, self._people, self._people_from
        available = list(people["year"].unique()) if "year" in people else []
        if "year" not in counts:
            self._as_person_years(available)
            return
        periods = coverage.study_periods(counts, available, self._asked, self._cases_from, self._of_patients)
        if not available:
            with blaming(source):
                people = whole_population(people, self._keys(people), source)
            available = [str(periods_of(periods)[0].start.year)]
            people = people.assign(year=available[0])
        censuses = Censuses(available)
        weights = weights_by_period(censuses, periods)
        self._restrict_periods([label for label in periods if label not in weights], available)
        weights = weights[weights.any(axis=1)]
        self._people = people[people["year"].isin(weights.index)]
        self._enter("people of other years left out")
        with blaming(source):
            people = whole_population(self._people, self._keys(people), source)
            require_size(len(people) / len(weights) * weights.shape[1])
        self._one_census = note_estimates(censuses, list(weights), source)
        self._people = person_years(people, self._keys(people), weights)
        self._enter("people turned into person-years")

    def _restrict_periods(self, beyond: list[str], available: list[str]) -> None:
        is_beyond = self._counts["year"].isin(beyond)
        if not is_beyond.any():
            return
        lacking = message(
            "{people_from}: there is no population for {periods}; it has {other_periods}, and is carried "
            "on only as far as its years are apart, {most_years_carried} at most.",
            people_from=self._people_from,
            periods=named_periods(self._counts["year"][is_beyond]),
            other_periods=named_periods(available),
            most_years_carried=MOST_YEARS_CARRIED,
        )
        if is_beyond.all():
            raise InputError(
                "{lacking} Give the populations of the cases' years, or a single year to stand for all.",
                lacking=lacking,
            )
        note("{lacking} The cases of those years were left out, for both to cover the same years.", lacking=lacking)
        self._counts = self._counts[~is_beyond]
        self._enter("cases of ages, sexes or years with no population left out")

    def _as_person_years(self, available: list[str]) -> None:
        source = self._people_from
        if len(available) > 1:
            raise InputError(
                "{source}: the population is for several years ({available}), and the cases name none. Add a year "
                "column to the cases, or keep one year of the population.",
                source=source,
                available=listing(available, 5),
            )
        note(
            "{source}: the cases name no years, so the population was taken as their person-years. If they cover "
            "several years, add a year column such as 2018-2022, or the rates will be too high.",
            source=source,
        )
        people = self._people.drop(columns=present(self._people, ["year"]))
        with blaming(source):
            self._people = whole_population(people, self._keys(people), source)

    def table(self) -> pd.DataFrame:
        keys = present(self._people, self._keys(self._counts))
        people = self._people
        if "age" in keys:
            people = regroup_ages(people, self._age_groups, keys, self._people_from)
        rows = self._merged(add_up(self._counts, keys), add_up(people, keys), keys)
        cells = Cells(self._cases_from, rows, keys, "population", self._account, self._one_census)
        cells = self._covered(cells.changed(rows, "groups with a blank left out"))
        rows, unknown = cells.rows, unclassified(cells.rows)
        known = rows[~unknown]
        listed = known["listed"].to_numpy()
        known = settled(
            known, listed, keys, self._absent, self._cases_from, self._of_patients, self._counted, self._absent_by
        )
        places = present(rows, ("region", "year"))
        rest = rows[unknown].fillna({"population": 0})
        rest = rest.assign(cases=rest["cases"].mask(is_blank(rest), 0.0))
        is_kept = (rest["cases"] != 0) | _among(rest, known, places)
        cells = cells.keeping(
            rows.index.isin([*known.index, *rest.index[is_kept]]), "regions and years not observed left out"
        )
        rows = pd.concat([known, rest[is_kept]]).sort_index().drop(columns="listed")
        cells = cells.changed(
            rows[[*keys, *present(rows, ("cases", *RANGE)), "population"]], "withheld counts at their least"
        )
        if self._absent is None:
            note_strange_zeros(cells)
        table = cells.table()
        if finer := [column for column in present(self._people, ("age", "sex")) if column not in keys]:
            detail = add_up(self._people, [*keys, *finer])
            table.attrs[FINER_PEOPLE] = json.dumps(detail.to_dict("list"))
        return table

    def _merged(self, counts: pd.DataFrame, people: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        how = {"on": keys, "how": "outer"} if keys else {"how": "cross"}
        rows = counts.assign(listed=True).merge(people.assign(peopled=True), **how)
        rows["listed"] = rows["listed"].notna()
        lone = rows.pop("peopled").isna() & ~unclassified(rows)
        is_empty = (rows["population"] == 0) & ~unclassified(rows)
        if (with_cases := (lone & (bounds(rows)[1] > 0)) | (is_empty & (bounds(rows)[0] > 0))).any():
            raise InputError(
                "{people_from}: there are cases but no population for {cells}. Where there are no people, "
                "correct the figures or use wider groups; where there is no row, add it.",
                people_from=self._people_from,
                cells=named_cells(rows[with_cases], keys),
            )
        if lone.any():
            note(
                "{people_from} has no row for {cells}, where there are no cases either.",
                people_from=self._people_from,
                cells=named_cells(rows[lone], keys),
            )
        rows = rows[~lone]
        if self._of_patients:
            # Its zeros were filled in, and are no evidence that anyone was counting.
            rows["listed"] &= rows["cases"] != 0
        return rows

    def _covered(self, cells: Cells) -> Cells:
        """Without the people of a sex, or of the youngest or oldest ages, that the cases do not cover."""
        if self._asked == ZERO:
            return cells
        if sex := coverage.one_sex(cells.rows, cells.rows["listed"].to_numpy()):
            note("{source} has only {sex} cases, so only the {sex} population was used.", source=cells.source, sex=sex)
            cells = cells.keeping(cells.rows["sex"].isin([sex, ages.UNKNOWN]), "people of the other sex left out")
        if "age" in cells.keys:
            counted = coverage.counted_ages(cells.rows, cells.rows["listed"].to_numpy(), cells.source)
            cells = cells.keeping(counted, "people of other ages left out")
        return cells


def _given(table: pd.DataFrame, measure: str, source: str) -> pd.DataFrame:
    """With its own measure alone."""
    with blaming(source):
        table = with_usual_headers(table, keyed=True)
        require_columns(table, measure)
    others = ("population", "expected") if measure == "cases" else ("cases", "expected", *RANGE)
    return table.drop(columns=present(table, others))


def _matcher(table: pd.DataFrame, regions: "Regions | None") -> "Callable[[pd.Series, str], pd.Series] | None":
    return regions.match if regions is not None and "region" in table else None


def _among(rows: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> np.ndarray:
    if not columns:
        return np.ones(len(rows), bool)
    return pd.MultiIndex.from_frame(rows[columns]).isin(pd.MultiIndex.from_frame(others[columns].drop_duplicates()))


def on_the_map(population: pd.DataFrame, regions: "Regions") -> pd.DataFrame:
    from riskatlas.geo.keys import on_map

    inside = on_map(population["region"], regions.frame) if "region" in population else None
    if inside is None or inside.all() or not inside.any():
        return population
    outside = population.loc[~inside, "region"].unique()
    note(
        "{source}: left out {areas} not on the map: {outside}.",
        source=source_of(population),
        areas=plural(len(outside), "area"),
        outside=listing(outside, 5),
    )
    return population[inside]
