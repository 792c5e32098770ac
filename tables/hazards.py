"""A life table's rows, checked, as one array of hazards by region, sex, year and age."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import joined, message
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.sexes_and_years import years_of
from riskatlas.tables.life_expectancy import require_human

# From this age on, one year's table may end before another's.
OLD = 95
_MOST_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class LifeTable:
    """`hazards` are per person-year, by region, sex, single year and single age, with no gaps."""

    hazards: np.ndarray
    # Where a value stands in from the nearest age or year that the table has.
    carried: np.ndarray
    # The key "" is the table for everywhere.
    regions: tuple[str, ...]
    # Regions by sexes: which have a table. The others' hazards are NaN.
    present: np.ndarray
    sexes: tuple[str, ...]
    # None for one table that serves for every year.
    first_year: int | None
    first_age: int
    # Whether it is Japan's cohort survival table, whose years run from each anniversary of diagnosis.
    cohort: bool
    source: str
    # Whether half of it implies a life expectancy that no population has had, though not so far as to be refused.
    doubtful: bool = False

    def by_age(self, sex: str, year: int | None = None, region: str = "") -> np.ndarray:
        """The hazards from `first_age` on, in the nearest year that the table covers; by default its last."""
        place = self.regions.index(region) if region in self.regions else None
        if place is None or sex not in self.sexes or not self.present[place, self.sexes.index(sex)]:
            where = (
                message(" in region {region}", region=region)
                if region
                else ""
                if "" in self.regions
                else message(" in the whole population")
            )
            raise InputError(
                "{source}: the life table has no rows for sex '{sex}'{where}. Add them.",
                source=self.source,
                sex=sex,
                where=where,
            )
        years = self.hazards[place, self.sexes.index(sex)]
        return years[
            -1 if year is None or self.first_year is None else np.clip(year - self.first_year, 0, len(years) - 1)
        ]


def age_limits(labels: list[str]) -> np.ndarray:
    """Each label's first age and width. Bare numbers are single years, unless all are those of an abridged table."""
    if ages.UNKNOWN in labels or ages.ALL in labels:
        raise InputError("some rows have no age, or are for all ages. Fill in the age, or remove a total.")
    # The usual case, and ages.spans is slow for a hundred of them.
    if all(map(str.isdigit, labels)) and len(labels) > 30:
        return np.array([(int(label), 1) for label in labels])
    spans = ages.spans(labels)
    starts = sorted({start for start, _ in spans.values()} - {1})
    steps = set(np.diff(starts).tolist())
    abridged = len(starts) > 2 and steps in ({5}, {10}) and starts[0] % 5 == 0
    limits = [
        (start, end - start if np.isfinite(end) and (abridged or "-" in label) else 1)
        for label in labels
        for start, end in [spans[label]]
    ]
    return np.array(limits, int)


def gridded(rows: pd.DataFrame, cohort: bool, source: str) -> LifeTable:
    """`rows` have categories of `region`, `sex`, `year` and `age`, and a `hazard` that is NaN where unknown."""
    region, sex, year, age = (rows[name].array for name in ("region", "sex", "year", "age"))
    dated = year.categories.tolist() != [""]
    spans = [years_of(label) if dated else range(1) for label in year.categories]
    years = np.array([(span.start, len(span)) for span in spans])
    limits = age_limits(age.categories.tolist())
    first_year, first_age = int(years[:, 0].min()), int(limits[:, 0].min())
    shape = (
        len(region.categories),
        len(sex.categories),
        int(years.sum(axis=1).max()) - first_year,
        int(limits.sum(axis=1).max()) - first_age,
    )
    if np.prod(shape, dtype=float) > _MOST_CELLS:
        raise InputError(
            "it spans more than {most_cells:,} regions, sexes, years and ages. Keep only the years that are needed.",
            most_cells=_MOST_CELLS,
        )
    row, at_year = _spread(years[year.codes])
    again, at_age = _spread(limits[age.codes[row]])
    row, at_year = row[again], at_year[again]
    cells = np.ravel_multi_index((region.codes[row], sex.codes[row], at_year - first_year, at_age - first_age), shape)
    repeated = np.bincount(cells)[cells] > 1
    if repeated.any():
        raise InputError(
            "rows {rows} repeat or overlap in sex, year and age. Keep one row of each; if they are different sexes or "
            "areas, add a column sex or region.",
            rows=listing(rows.index[np.unique(row[repeated])], 10),
        )
    hazards = np.full(shape, np.nan)
    hazards.flat[cells] = rows["hazard"].to_numpy()[row]
    table = LifeTable(
        hazards,
        np.isnan(hazards),
        tuple(region.categories),
        ~np.isnan(hazards).all(axis=(2, 3)),
        tuple(sex.categories),
        first_year if dated else None,
        first_age,
        cohort,
        source,
    )
    _require_whole(table)
    stated = ~table.carried[..., 0]
    places = np.argwhere(stated)
    doubtful = require_human(hazards[stated], first_age, lambda row: _named(table, *places[row]), source)
    _fill(table)
    return replace(table, doubtful=doubtful)


def _named(table: LifeTable, region: int, sex: int, year: int) -> str:
    when = str(table.first_year + year) if table.first_year else ""
    return ", ".join(filter(None, (table.regions[region], table.sexes[sex], when)))


def _spread(limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs given by start and length: each member's run, and its value."""
    run = np.repeat(np.arange(len(limits)), limits[:, 1])
    return run, limits[run, 0] + np.arange(len(run)) - (np.cumsum(limits[:, 1]) - limits[:, 1])[run]


def _before_last(known: np.ndarray) -> np.ndarray:
    return np.logical_or.accumulate(known[..., ::-1], axis=-1)[..., ::-1]


def _require_whole(table: LifeTable) -> None:
    known = ~table.carried
    if not known.any():
        raise InputError("it has no values. Check the column of hazards or probabilities.")
    stated: np.ndarray = np.any(known, axis=3)
    # A year that one sex has, the other must have too, unless its own tables stop short of it.
    inner = _before_last(stated) & np.logical_or.accumulate(stated, axis=2)
    owed_years = stated | (inner & stated.any(axis=1, keepdims=True))
    age = table.first_age + np.arange(known.shape[3])
    owed_ages = _before_last(known) | ((age <= OLD) & _before_last(np.any(known, axis=(0, 1, 2))))
    missing = np.argwhere(owed_years[..., None] & owed_ages & ~known)
    if len(missing):
        cells = [message("{named}, age {age}", named=_named(table, r, s, y), age=age[a]) for r, s, y, a in missing[:5]]
        more = message("; and {count:,} more", count=len(missing) - 5) if len(missing) > 5 else ""
        raise InputError(
            "the life table is missing a value for {cells}{more}. Fill in those cells.",
            cells=joined("; ", cells),
            more=more,
        )


def _fill(table: LifeTable) -> None:
    """Carry each table's last age on, then join the years by straight lines."""
    hazards, carried = table.hazards, table.carried
    for age in np.flatnonzero(carried[..., 1:].any(axis=(0, 1, 2))) + 1:
        np.copyto(hazards[..., age], hazards[..., age - 1], where=carried[..., age])
    years, between = np.arange(hazards.shape[2]), set()
    for pair in map(tuple, np.argwhere(table.present)):
        stated = np.flatnonzero(~carried[pair][:, 0])
        if len(stated) == len(years):
            continue
        place = np.interp(years, stated, np.arange(len(stated)))
        before, after = stated[np.floor(place).astype(int)], stated[np.ceil(place).astype(int)]
        share = (place % 1)[:, None]
        hazards[pair] = (1 - share) * hazards[pair][before] + share * hazards[pair][after]
        outside = (years < stated[0]) | (years > stated[-1])
        carried[pair] = carried[pair][before] | carried[pair][after] | outside[:, None]
        between.update(years[before != after].tolist())
    if between and table.first_year:
        note(
            "{source}: the life table lacks {count:,} of the years from {first_year} to {last_year}. Their "
            "hazards were interpolated between the tables on either side.",
            source=table.source,
            count=len(between),
            first_year=table.first_year,
            last_year=table.first_year + years[-1],
        )
