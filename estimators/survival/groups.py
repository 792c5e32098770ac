"""Survival by the user's groups, standardised for age if that is asked for."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.survival.age_standards import AgeStandard, age_standard_from
from riskatlas.estimators.survival.background import Background
from riskatlas.estimators.survival.cohort import Cohort
from riskatlas.estimators.survival.curves import Curves, estimate
from riskatlas.estimators.survival.settings import Settings
from riskatlas.tables.labels.patient_columns import SEXES
from riskatlas.tables.parsing.dates import PATIENT_DATES, year_of
from riskatlas.tables.parsing.text import as_text
from riskatlas.tables.patients import Records

MOST_GROUPS = 10_000
# Age groups with no estimate may hold this much of the standard; the others' weights are then scaled up.
_SPARE_WEIGHT = 0.01
_FEW = 10
_PERSONAL = ("id", "name", *PATIENT_DATES)


@dataclass(frozen=True, eq=False)
class Groups:
    # One row a group, and each patient's row.
    labels: pd.DataFrame
    codes: np.ndarray

    def frame(self, times: np.ndarray, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """One row for each group and time."""
        rows = np.repeat(np.arange(len(self.labels)), len(times))
        labels = {name: cells.array.take(rows) for name, cells in self.labels.items()}
        return pd.DataFrame({**labels, "time": np.tile(times, len(self.labels)), **columns})


def categories(
    records: Records, cohort: Cohort, header: str, standard: AgeStandard | None
) -> tuple[np.ndarray, pd.Index]:
    """Each patient's value of a column, as a place among its sorted values. Blanks come last."""
    name = records.headers.get(header, header)
    if name in _PERSONAL:
        raise InputError(
            "{source}: {header} would single out patients. Make a coarser column, and name that.",
            source=records.source,
            header=header,
        )
    if name == "sex":
        return cohort.sex, pd.Index(SEXES)
    if name == "age":
        standard = standard or age_standard_from("internal")
        return standard.group_of[cohort.completed_age], pd.Index(standard.labels)
    if name not in records.frame and name != "year":
        raise InputError(
            "{source}: there is no column {header}. Choose from: {frame}.",
            source=records.source,
            header=header,
            frame=listing(records.frame, 40),
        )
    cells = records.frame[name].iloc[cohort.record] if name in records.frame else year_of(cohort.diagnosis)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values = pd.Series([as_text(cell) for cell in distinct], dtype="str")
    values = values.where(values != "")
    numbers = pd.to_numeric(values, errors="coerce")
    # A leading zero marks a code.
    if name != "region" and numbers.isna().equals(values.isna()) and not values.str.match(r"0\d").any():
        values = numbers
    elif pd.api.types.is_bool_dtype(cells) and values.notna().all():
        values = values == "True"
    places, levels = pd.factorize(values, sort=True, use_na_sentinel=False)
    return places[codes], levels


def combine(columns: list[np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the combinations that occur, in order. Also gives one patient of each."""
    codes = np.zeros(size, np.int64)
    for column in columns:
        codes = pd.factorize(codes * (int(column.max()) + 1) + column, sort=True)[0]
    examples = np.zeros(codes.max() + 1, np.int64)
    if columns:
        examples[codes] = np.arange(size)
    return codes, examples


def groups_of(records: Records, cohort: Cohort, by: list[str], standard: AgeStandard | None) -> Groups:
    found = {name: categories(records, cohort, name, standard) for name in by}
    codes, examples = combine([places for places, _ in found.values()], len(cohort))
    if len(examples) > MOST_GROUPS:
        raise InputError(
            "by={by} makes {count:,} groups, and the limit is {most_groups:,}. Use fewer.",
            by=by,
            count=len(examples),
            most_groups=MOST_GROUPS,
        )
    labels = {name: levels[places[examples]] for name, (places, levels) in found.items()}
    return Groups(pd.DataFrame(labels, index=pd.RangeIndex(len(examples))), codes)


def age_weights(records: Records, cohort: Cohort, groups: Groups, standard: AgeStandard) -> np.ndarray:
    """Groups by ages. The patients' own shares are those of the whole site, whatever else divides them."""
    size = len(standard.labels)
    if standard.weights is not None:
        if standard.name.startswith("icss") and cohort.completed_age.min() < 15:
            note(
                "{source}: the ICSS weights are for adults. Children were put in their youngest group.",
                source=records.source,
            )
        return np.tile(standard.weights, (len(groups.labels), 1))
    columns = [name for name in groups.labels if records.headers.get(name, name) in ("site", "icd")]
    site = combine(
        [pd.factorize(groups.labels[name], use_na_sentinel=False)[0] for name in columns], len(groups.labels)
    )[0]
    cells = site[groups.codes] * size + standard.group_of[cohort.completed_age]
    counts = np.bincount(cells, minlength=(site.max() + 1) * size).reshape(-1, size)
    return (counts / counts.sum(axis=1, keepdims=True))[site]


def standardised(
    cohort: Cohort,
    background: Background,
    groups: Groups,
    standard: AgeStandard,
    weights: np.ndarray,
    settings: Settings,
) -> tuple[Curves, pd.DataFrame]:
    """The weighted mean of the age groups' survival, and the table of those groups."""
    count, size = weights.shape
    cells = groups.codes * size + standard.group_of[cohort.completed_age]
    strata = estimate(cohort, background, cells, count * size, settings)
    parts = {field.name: getattr(strata, field.name).reshape(count, size, -1) for field in fields(strata)}
    known = ~np.isnan(parts["relative"])
    shares = weights[..., None] * known
    covered = shares.sum(axis=1, keepdims=True)
    shares = shares / np.where(covered >= 1 - _SPARE_WEIGHT, covered, np.nan)
    pooled = {}
    for name, values in parts.items():
        if name in ("patients", "deaths", "at_risk"):
            pooled[name] = values.sum(axis=1)
        else:
            power = 2 if name.endswith(("variance", "below", "above")) else 1
            pooled[name] = (np.where(known, values, 0) * shares**power).sum(axis=1)

    asked = np.searchsorted(settings.grid, settings.times)
    labels = groups.labels.loc[groups.labels.index.repeat(size)].assign(
        age=np.tile(standard.labels, count), weight=weights.ravel()
    )
    if not known[..., asked].all():
        gaps = labels[~known[..., asked].all(axis=2).ravel()]
        blank = np.isnan(pooled["relative"][:, asked]).any()
        note(
            message("These age groups are empty, or have no estimate at some times: {named}. ", named=_named(gaps))
            + (
                message(
                    "Where they hold over {spare_weight:.0%} of the weight, the standardised survival is blank; give "
                    "age_standard= wider groups. Elsewhere the other groups share their weight.",
                    spare_weight=_SPARE_WEIGHT,
                )
                if blank
                else message(
                    "They hold at most {spare_weight:.0%} of the weight, which the other groups share.",
                    spare_weight=_SPARE_WEIGHT,
                )
            )
        )
    thin = ((parts["patients"][..., 0] < _FEW) & known[..., asked].any(axis=2) & (weights > _SPARE_WEIGHT)).ravel()
    if thin.any():
        note(
            "These age groups have fewer than {few} patients, so the standardised survival is unsteady: {named}. Give "
            "age_standard= wider groups.",
            few=_FEW,
            named=_named(labels[thin]),
        )
    return Curves(**pooled), Groups(labels, cells).frame(np.array(settings.times), strata.columns(asked))


def _named(age_groups: pd.DataFrame) -> str:
    return listing((" / ".join(map(as_text, row)) for row in age_groups.drop(columns="weight").to_numpy()), 10)
