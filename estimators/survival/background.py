"""Each patient's line through the life table: the mortality of people of the same sex, age, year and region."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.survival import kernels
from riskatlas.estimators.survival.cohort import Cohort
from riskatlas.tables.counts import present
from riskatlas.tables.hazards import LifeTable
from riskatlas.tables.labels.patient_columns import SEXES
from riskatlas.tables.parsing.dates import new_year, year_of
from riskatlas.tables.parsing.text import as_text, loose_key
from riskatlas.tables.patients import YEAR, Records


@dataclass(frozen=True, eq=False)
class Background:
    """The arguments that the kernels share, with one `table`, `age` and `day` a patient."""

    hazards: np.ndarray
    new_years: np.ndarray
    table: np.ndarray
    age: np.ndarray
    day: np.ndarray

    def take(self, places: np.ndarray | slice) -> "Background":
        return replace(self, table=self.table[places], age=self.age[places], day=self.day[places])

    @property
    def lines(self) -> tuple[np.ndarray, ...]:
        return self.hazards, self.new_years, self.table, self.age, self.day

    def up_to(self, days: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The cumulative hazard since diagnosis, and the hazard a day at its end."""
        total, rate = np.empty((2, len(self.age)))
        kernels.cumulative_hazards(self.lines, np.full(len(self.age), days, float), total, rate)
        return total, rate


def background_of(records: Records, cohort: Cohort, life: LifeTable) -> Background:
    region = _regions(records, cohort, life)
    sex = np.array([life.sexes.index(name) if name in life.sexes else -1 for name in SEXES])[cohort.sex]
    table = (region * len(life.sexes) + sex).astype(np.int32)
    lacking = (sex < 0) | ~life.present.ravel()[table]
    if lacking.any():
        first = int(np.argmax(lacking))
        where = message(" in region {key}", key=key) if (key := life.regions[region[first]]) else ""
        raise InputError(
            "{source}: the life table has no rows for sex '{sexes}'{where}, which {records_source} has. Add them; "
            "read_life_table() takes a list of files, one for each sex.",
            source=life.source,
            sexes=SEXES[cohort.sex[first]],
            where=where,
            records_source=records.source,
        )
    if cohort.age.min() < life.first_age:
        raise InputError(
            "{source}: the life table starts at age {first_age}, and {records_source} has patients aged {least}. Add "
            "the younger ages.",
            source=life.source,
            first_age=life.first_age,
            records_source=records.source,
            least=cohort.completed_age.min(),
        )
    hazards = life.hazards.reshape(-1, *life.hazards.shape[2:])
    years, first_year = np.arange(hazards.shape[1] + 1), life.first_year or 1970
    if life.first_year is None:
        note("{source} has no years, so the same life table was used for all.", source=life.source)
    if not life.cohort:
        new_years, age, day = new_year(first_year + years), cohort.age, cohort.diagnosis
    else:
        note(
            "{source} is a cohort survival table, so survival was averaged over each completed age and the next.",
            source=life.source,
        )
        surviving = np.exp(-hazards)
        hazards = -np.log((surviving + np.concatenate([surviving[..., 1:], surviving[..., -1:]], axis=2)) / 2)
        new_years, age, day = years * YEAR, cohort.completed_age, (year_of(cohort.diagnosis) - first_year) * YEAR
    return Background(hazards / YEAR, new_years.astype(float), table, age - float(life.first_age), day.astype(float))


def _regions(records: Records, cohort: Cohort, life: LifeTable) -> np.ndarray:
    if life.regions == ("",):
        return np.zeros(len(cohort), np.int32)
    columns = present(records.frame, ("life_table_region", "region"))
    if not columns and len(life.regions) == 1:
        note(
            "{source} is for region {regions} alone, and was used for every patient.",
            source=life.source,
            regions=life.regions[0],
        )
        return np.zeros(len(cohort), np.int32)
    cells = records.frame[columns[0]].iloc[cohort.record] if columns else pd.Series("", range(len(cohort)))
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    known = {loose_key(key): place for place, key in enumerate(life.regions)}
    known |= {key: place for place, key in enumerate(life.regions)}
    keys = [as_text(cell) for cell in distinct]
    places = np.array([known.get(key, known.get(loose_key(key), -1)) for key in keys])
    if strangers := sorted(key or "(blank)" for key, place in zip(keys, places, strict=True) if place < 0):
        if "" not in known:
            raise InputError(
                "{source}: the life table is by region, and has none for {strangers}. Add them, or rows with a blank "
                "region for everywhere else, or give the patients a column life_table_region.",
                source=life.source,
                strangers=listing(strangers, 10),
            )
        note(
            "{source}: its rows with no region were used for {regions} that it lacks.",
            source=life.source,
            regions=plural(len(strangers), "region"),
        )
        places[places < 0] = known[""]
    return places[codes]


def beyond_the_table(background: Background, until: np.ndarray, life: LifeTable) -> dict[str, int]:
    """Count the patients whose follow-up to `until` needs a value from the nearest age or year."""
    carried, new_years, table = life.carried.reshape(background.hazards.shape), background.new_years, background.table
    stated, end = ~carried[..., 0], background.day + until
    first, after = stated.argmax(axis=1), stated.shape[1] - stated[:, ::-1].argmax(axis=1)
    in_years = (background.day < new_years[first][table]) | (end > new_years[after][table] + 1e-6)
    age_counts, oldest = (~carried).sum(axis=2), background.age + until / YEAR - 1e-9
    old = np.flatnonzero(oldest > age_counts[stated].min())
    year = np.clip(np.searchsorted(new_years, end[old]) - 1, first[table[old]], after[table[old]] - 1)
    counts = {
        "past_last_age": int(np.count_nonzero(oldest[old] > age_counts[table[old], year])),
        "outside_table_years": int(np.count_nonzero(in_years)) if life.first_year else 0,
    }
    for count, where, used in zip(
        counts.values(),
        (message("past its last age"), message("outside its years")),
        (message("last age"), message("nearest year")),
        strict=True,
    ):
        if count:
            note(
                "{source}: the follow-up of {patients} runs {where}, where the {used}'s hazards were used.",
                source=life.source,
                patients=plural(count, "patient"),
                where=where,
                used=used,
            )
    return counts
