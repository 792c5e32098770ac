"""The future population, checked and put on the same regions, sexes and ages as the counts."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.axes import Ages, Periods, refuse_rolling, require_apart
from riskatlas.estimators.inputs.cells import Strata, checked_rows
from riskatlas.estimators.inputs.columns import unclassified, with_usual_headers
from riskatlas.estimators.inputs.panel import AXES, Panel, lay_out
from riskatlas.estimators.inputs.years import calendar_years
from riskatlas.tables.counts import add_up, column_names, present, require_columns, source_of
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.sexes_and_years import years_of
from riskatlas.tables.parsing.text import loose_key

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

MOST_YEARS_AHEAD = 50


@dataclass(frozen=True, eq=False)
class Future:
    periods: Periods
    # Person-years: region x sex x age x period.
    population: np.ndarray


def read_future(
    population: pd.DataFrame, panel: Panel, regions: "Regions | None", strata: Strata
) -> tuple[Panel, Future]:
    """The counts, added up as far as the population makes necessary, and the years that come after them."""
    source = source_of(population, "population")
    with blaming(source):
        table = with_usual_headers(population)
        require_columns(table, "year", "population")
        table = table.drop(columns=present(table, ("cases", "expected", "rate", "completeness", "completeness_se")))
        on_map = regions if "region" in table and panel.by_region else None
        rows = checked_rows(table, present(table, column_names(strata)), on_map)
        rows = _after(_by_year(rows[~unclassified(rows)], source), panel)
        panel, rows = _on_common_cells(panel, rows, source)
        periods = Periods.of(rows["year"].unique())
        require_apart(periods)
        if periods.are_financial != panel.periods.are_financial:
            note(
                "{source}: calendar and financial years are mixed, so a financial year was placed as the calendar year "
                "in which it begins.",
                source=source,
            )
        rows = add_up(rows, panel.columns) if rows.duplicated(list(panel.columns)).any() else rows
        people = lay_out(rows, panel.keys, panel.sexes, panel.ages.labels, periods.labels)["population"]
        panel, people = _complete(panel, people, periods, source)
        _require_same_scale(panel, people, periods)
    return panel, Future(periods, people)


def latest_people(panel: Panel) -> np.ndarray:
    """Each region's population in the last period in which it has data."""
    last = (panel.population > 0).any(axis=(1, 2), keepdims=True).cumsum(axis=-1).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(panel.population, last, axis=-1)


def _by_year(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    """The person-time of periods shorter than a year adds up to that of the year."""
    periods = Periods.of(rows["year"])
    refuse_rolling(periods, message("a forecast"))
    if periods.are_years:
        return rows
    year_of = calendar_years(periods, message("a forecast"), source)
    rows = rows[rows["year"].isin(year_of)]
    return add_up(rows.assign(year=rows["year"].map(year_of)), present(rows, AXES))


def _after(rows: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    last = years_of(panel.periods.labels[-1])[-1]
    years = {label: years_of(label) for label in rows["year"].unique()}
    later = sorted(label for label, span in years.items() if span[0] > last)
    if not later:
        raise InputError(
            "there is no population after {last}, when the counts end; it has {years}. Give the population of the "
            "years to forecast.",
            last=last,
            years=listing(sorted(years), 8),
        )
    if straddling := [label for label, span in years.items() if span[0] <= last < span[-1]]:
        note(
            "There is no forecast for {straddling}, which starts before the counts end.", straddling=listing(straddling)
        )
    near = [label for label in later if years[label][-1] <= last + MOST_YEARS_AHEAD]
    if not near:
        raise InputError(
            "it starts in {later}, and a forecast goes {most_years_ahead} years past {last} at most.",
            later=later[0],
            most_years_ahead=MOST_YEARS_AHEAD,
            last=last,
        )
    if len(near) < len(later):
        note(
            "The forecast stops at {near}: it goes {most_years_ahead} years past the counts at most.",
            near=near[-1],
            most_years_ahead=MOST_YEARS_AHEAD,
        )
    return rows[rows["year"].isin(near)]


def _on_common_cells(panel: Panel, rows: pd.DataFrame, source: str) -> tuple[Panel, pd.DataFrame]:
    for column in AXES[:3]:
        if column in panel.columns and column not in rows:
            if column == "region" or column == "age" or len(panel.sexes) > 1:
                note(
                    "{source} has no {column}, so the counts were added up over {column}.", source=source, column=column
                )
            panel = panel.added_up(column)
        elif column in rows and column not in panel.columns and rows[column].nunique() > 1:
            note(
                "{source} has no {column}, so {other_source} was added up over {column}.",
                source=panel.source,
                column=column,
                other_source=source,
            )
    if panel.by_region and not rows["region"].isin(panel.keys).all():
        spelt = {loose_key(key): key for key in panel.keys}
        theirs = rows["region"].unique()
        matches = {key: spelt.get(loose_key(key), key) for key in theirs if key not in panel.keys}
        if respelt := [key for key, match in matches.items() if match != key and match not in theirs]:
            note(
                "{source}: keys such as {respelt} were matched to the counts' {matches}.",
                source=source,
                respelt=respelt[0],
                matches=matches[respelt[0]],
            )
            rows = rows.assign(region=rows["region"].replace({key: matches[key] for key in respelt}))
        if uncounted := [key for key in matches if key not in respelt]:
            note(
                "{source}: there are no counts, and so no forecast, for {uncounted}.",
                source=source,
                uncounted=listing(uncounted, 10),
            )
    if "age" not in panel.columns:
        return panel, rows
    ages.require_real_ages(rows["age"].unique())
    spans = ages.spans(panel.ages.labels), ages.spans(rows["age"].unique())
    ours, theirs = ages.common_groups(*spans)
    groups = Ages.of(ours.values())
    if not np.array_equal(_edges(groups), _edges(panel.ages)):
        raise InputError(
            "its age groups reach beyond those of the counts, which run from {labels} to {last}. Give groups "
            "that start and end where the counts' do.",
            labels=panel.ages.labels[0],
            last=panel.ages.labels[-1],
        )
    if len(groups) < len(panel.ages):
        pooled = listing(sorted(set(groups.labels) - set(panel.ages.labels)))
        note(
            "{source}: ages were pooled to match {other_source}: {pooled}.",
            source=panel.source,
            other_source=source,
            pooled=pooled,
        )
        adding = np.array([[ours[label] == group for label in panel.ages.labels] for group in groups.labels], float)
        cases, people, exposure = (adding @ part for part in (panel.cases, panel.population, panel.exposure))
        completeness = np.divide(exposure, people, out=np.ones_like(people), where=people > 0)
        panel = replace(panel, ages=groups, cases=cases, population=people, completeness=completeness)
    _require_filled(groups, spans[1], theirs)
    return panel, rows.assign(age=rows["age"].map(theirs))


def _edges(groups: Ages) -> tuple[float, float]:
    return groups.starts[0], groups.starts[-1] + groups.widths[-1]


def _require_filled(groups: Ages, spans: dict[str, ages.Span], places: dict[str, str]) -> None:
    """Part of a group would pass for a small population. Nobody needs a row beyond 100."""
    for label, start, width in zip(groups.labels, groups.starts, groups.widths, strict=True):
        inside = [span for theirs, span in spans.items() if places[theirs] == label]
        if sum(min(end, 100) - min(first, 100) for first, end in inside) < min(start + width, 100) - min(start, 100):
            raise InputError(
                "it lacks some or all of the ages {label}, which the counts have. Add their rows.", label=label
            )


def _complete(panel: Panel, people: np.ndarray, periods: Periods, source: str) -> tuple[Panel, np.ndarray]:
    """Without the regions that lack the future of a group that has people now."""
    lacking = np.isnan(people) & (latest_people(panel) > 0)
    short = lacking.any(axis=(1, 2, 3))
    if short.all():
        labels = (panel.keys, panel.sexes, panel.ages.labels, periods.labels)
        first = (axis[place] for axis, place in zip(labels, np.argwhere(lacking)[0], strict=True))
        others = message(" and {cells}", cells=plural(lacking.sum() - 1, "other cell")) if lacking.sum() > 1 else ""
        raise InputError(
            "there is no population for {filter}{others}. Give every region, sex and age of the counts in every future "
            "year.",
            filter=" / ".join(filter(None, first)),
            others=others,
        )
    if short.any():
        note(
            "{source}: a blank or missing row leaves {regions} with no forecast, and out of the totals: {keys}.",
            source=source,
            regions=plural(short.sum(), "region"),
            keys=listing(panel.keys[short], 10),
        )
    return panel.within(~short, "regions with no future population left out"), np.nan_to_num(people[~short])


def _require_same_scale(panel: Panel, people: np.ndarray, periods: Periods) -> None:
    """Thousands, a head count for a span of years, or both sexes for one, would scale every case."""
    now, then = latest_people(panel).sum() / panel.periods.widths[-1], people.sum(axis=(0, 1, 2)) / periods.widths
    years = np.diff(periods.middles, prepend=panel.periods.middles[-1])
    before, allowed = np.append(now, then[:-1]), np.maximum(1.7, 1.05**years)
    for odd in np.flatnonzero((then > before * allowed) | (then < before / allowed)):
        raise InputError(
            "it has {then:,.0f} people a year in {labels}, after {before:,.0f} in {last}. Give the same people "
            "as the counts have, not in thousands; for a span of years give person-years, the sum over its years.",
            then=then[odd],
            labels=periods.labels[odd],
            before=before[odd],
            last=periods.labels[odd - 1] if odd else panel.periods.labels[-1],
        )
