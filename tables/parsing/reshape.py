"""From a sheet's body to one row for each region, age, sex and year."""

import re

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.labels import ages, vocabulary
from riskatlas.tables.labels.sexes_and_years import BOTH
from riskatlas.tables.labels.withheld import RANGE
from riskatlas.tables.parsing.columns import Column
from riskatlas.tables.parsing.text import fold

_TOTALS = {"age": ages.ALL, "sex": BOTH}


def fill_down(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """Repeat a label that is written once for a block of rows, as a merged cell is.

    Only where that makes the rows distinct, since a blank may also be an unknown age or a forgotten key.
    """
    places = [column for column in ("region", "name") if column in frame]
    labels = ("parent", *vocabulary.LABEL_ROLES, *vocabulary.REPORT_ROLES)
    groups = [places, *([column] for column in labels if column in frame)]
    keys, filled, changed = [column for group in groups for column in group], frame.copy(), []
    for group in filter(None, groups):
        blank = (frame[group] == "").all(axis=1)
        if blank.mean() >= 0.25 and not blank.iloc[0]:
            filled[group] = frame[group].mask(blank).ffill()
            changed += group
    if not changed or filled.duplicated(keys).any() or (changed != ["parent"] and not frame.duplicated(keys).any()):
        return frame
    note(
        "{source}: blank cells of {changed} were taken to repeat the one above, as merged cells do.",
        source=source,
        changed=listing(changed),
    )
    return filled


def carry_eras(years: pd.Series) -> pd.Series:
    """Tables name an era on its first year only: 明治32年, 33, 34."""
    if not years.str.len().lt(3).any():
        return years
    folded = years.map(fold)
    era = folded.str.extract(f"^({'|'.join(vocabulary.ERAS)})", expand=False).ffill()
    return years.mask(folded.str.fullmatch(r"\d{1,2}") & era.notna(), era + folded)


def lengthen(
    frame: pd.DataFrame,
    measures: list[Column],
    numbers: dict[int, pd.Series],
    bounds: dict[int, np.ndarray],
    source: str,
) -> pd.DataFrame:
    """`frame` with the measures beside it, and a row for each set of labels that stands across the top.

    `bounds` has two rows for each column of counts, their least and most, if any count is withheld.
    """
    by_role: dict[str, list[Column]] = {}
    for column in measures:
        by_role.setdefault(str(column.role), []).append(column)
    for role, columns in by_role.items():
        by_role[role] = _with_totals_labelled(columns)
    dimensions = _shared_dimensions(by_role, frame, source)
    values: dict[tuple[str, ...], dict[str, np.ndarray]] = {}
    for role, columns in by_role.items():
        for column in _one_level(columns, dimensions, source):
            cell = values.setdefault(tuple(column.labels.get(name, "") for name in dimensions), {})
            cell[role] = cell.get(role, 0) + numbers[column.place].to_numpy()
            for name, end in zip(RANGE, bounds.get(column.place, ()), strict=False):
                cell[name] = cell.get(name, 0) + end
    if not dimensions:
        return frame.assign(**values.get((), {}), **_lone_year(by_role, source))
    blank = np.full(len(frame), np.nan)
    long = frame.iloc[np.repeat(np.arange(len(frame)), len(values))]
    labels = {name: np.tile([key[place] for key in values], len(frame)) for place, name in enumerate(dimensions)}
    names = [*by_role, *(RANGE if bounds else ())]
    stacked = {name: np.column_stack([cell.get(name, blank) for cell in values.values()]).ravel() for name in names}
    return long.assign(**labels, **stacked, **({} if "year" in dimensions else _lone_year(by_role, source)))


def _with_totals_labelled(columns: list[Column]) -> list[Column]:
    """Beside `deaths male` and `deaths female`, plain `deaths` is their total."""
    used = {name for column in columns for name in column.labels}
    for column in columns:
        if "year" in used and "year" not in column.labels:
            raise InputError(
                "the column '{heading}' has no year, and others like it have. Give it one, or remove it.",
                heading=column.heading,
            )
    implied = {name: total for name, total in _TOTALS.items() if name in used}
    return [Column(column.place, column.heading, column.role, labels=implied | column.labels) for column in columns]


def _shared_dimensions(by_role: dict[str, list[Column]], frame: pd.DataFrame, source: str) -> list[str]:
    dimensions = []
    for name in vocabulary.LABEL_ROLES:
        found = [{column.labels[name] for column in columns if name in column.labels} for columns in by_role.values()]
        if any(found) and name in frame:
            raise InputError("{name} is both a column and across the top. Keep one of them.", name=name)
        if name == "year" and all(len(labels) <= 1 for labels in found):
            continue
        if all(found) and found:
            if any(labels != found[0] for labels in found):
                note(
                    "{source}: {by_role} do not have the same {name} labels, so some cells are blank.",
                    source=source,
                    by_role=listing(by_role),
                    name=name,
                )
            dimensions.append(name)
        elif name == "year":
            raise InputError(
                "only some of {by_role} are by year. Put them in separate files, and use --population.",
                by_role=listing(by_role),
            )
    return dimensions


def _one_level(columns: list[Column], dimensions: list[str], source: str) -> list[Column]:
    """Where one measure is divided further than the others, its total stands for it, or else its parts add up."""
    for name, total in _TOTALS.items():
        labels = {column.labels.get(name) for column in columns}
        if name not in dimensions and labels - {None, total}:
            note(
                "{source}: only {role} is by {name}, so its total over {name} was used.",
                source=source,
                role=columns[0].role,
                name=name,
            )
            if total in labels:
                columns = [column for column in columns if column.labels[name] == total]
            elif name == "age" and len(
                set(ages.common_groups(spans := ages.spans(map(str, labels)))[0].values())
            ) <= len(spans):
                raise InputError("the age groups of {role} overlap. Remove the subtotals.", role=columns[0].role)
    return columns


def _lone_year(by_role: dict[str, list[Column]], source: str) -> dict[str, str]:
    """The one year in the header. That of the cases wins, as the population is often of the next 1 January."""
    years = {role: columns[0].labels["year"] for role, columns in by_role.items() if "year" in columns[0].labels}
    if not years:
        return {}
    year = years.get("cases") or next(iter(years.values()))
    if len(set(years.values())) > 1:
        note(
            "{source}: {years} were read together, as {year}.",
            source=source,
            years=listing((message("{role} of {label}", role=role, label=label) for role, label in years.items())),
            year=year,
        )
    return {"year": year}


def in_thousands(texts: list[str]) -> bool:
    """Whether a header or title gives the unit as thousands; `per thousand` does not."""
    pattern = rf"(?:^|[(\[【:]|単位)(?:{'|'.join(vocabulary.THOUSANDS)})(?![対あ当당])"
    return any(re.search(pattern, fold(text)) for text in texts)
