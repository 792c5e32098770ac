"""The course of rates that someone else has worked out, with or without their standard errors."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.inputs.axes import Periods, require_apart
from riskatlas.estimators.last_look.leaps import silences
from riskatlas.estimators.last_look.over_time import SILENCES, leaps_of_regions, leaps_of_whole, note_silences
from riskatlas.estimators.trend.course import Course, Parts
from riskatlas.tables.amounts import amounts, as_numbers
from riskatlas.tables.counts import normalise, present, require_columns, require_distinct
from riskatlas.tables.labels.sexes_and_years import BOTH

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions


# With no standard errors, the scatter of so many rates tells how many cases lie behind them.
_ENOUGH_FOR_SCATTER = 5
# Rates with no standard errors are taken to be no more precise than so many cases.
_MANY_CASES = 150
_CASES = message("cases behind the rate")


def course_of_rates(table: pd.DataFrame, regions: "Regions | None", source: str) -> Course:
    rows, account = _checked(table, regions, source)
    periods = Periods.of(rows["year"])
    require_apart(periods)
    keys, (rate, error, people) = _laid_out(rows, periods)
    about = {"measure": "given", "standard": None, "max_age": None, "late_reports": False}
    parts = None
    if "region" in rows:
        order = keys if regions is None else pd.Index(regions.keys)
        whole, log_sd, size = _of_regions(rows, rate, error, people, source)
        parts = Parts(keys, order, np.nan_to_num(rate) * size, whole * size)
    else:
        whole, log_sd = rate[0], error[0]
    cases = np.median(log_sd**-2) if "se" in rows else _MANY_CASES
    scale = np.full(len(periods), cases / np.median(whole))
    about |= leaps_of_whole(whole * scale, scale, periods, source)
    if parts is not None:
        about |= leaps_of_regions(parts.cases, parts.expected, keys, periods, source)
    return Course(source, periods, whole, None, log_sd if "se" in rows else None, parts, about, account)


def with_cases_aside(table: pd.DataFrame) -> pd.DataFrame:
    """Cases beside given rates are for the account alone."""
    if "cases" not in table:
        return table
    return table.drop(columns="cases").assign(**{_CASES: as_numbers(table["cases"])[0]})


def _places(rows: pd.DataFrame, keys: pd.Index, periods: Periods) -> tuple[np.ndarray, np.ndarray]:
    return keys.get_indexer(rows.get("region", [""] * len(rows))), pd.Index(periods.labels).get_indexer(rows["year"])


def _laid_out(rows: pd.DataFrame, periods: Periods) -> tuple[pd.Index, np.ndarray]:
    """The rates, the sds of their logarithms, and the populations, each as regions by periods."""
    keys = pd.Index(rows["region"].unique() if "region" in rows else [""]).sort_values()
    relative = rows.get("se", np.nan) / rows["rate"].where(rows["rate"] > 0)
    arrays = np.full((3, len(keys), len(periods)), np.nan)
    for array, values in zip(arrays, (rows["rate"], relative, rows.get("population", np.nan)), strict=True):
        array[_places(rows, keys, periods)] = values
    return keys, arrays


def _of_regions(
    rows: pd.DataFrame, rate: np.ndarray, error: np.ndarray, people: np.ndarray, source: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The overall rate with the sd of its logarithm, and each region's size."""
    # Each rate is as precise as some Poisson count; `size` is that count's population.
    known = np.isfinite(rate)
    rate = np.nan_to_num(rate)
    precision = np.nan_to_num(error**-2) if "se" in rows else _precision(rate, known)
    size = known * (precision.sum(axis=1) / rate.sum(axis=1))[:, None]
    if "population" in rows and (rows["population"] > 0).all():
        weights, how = np.nan_to_num(people), message("their populations")
    elif "se" in rows:
        weights, how = size, message("their precision")
    else:
        weights, how = known.astype(float), "nothing"
    note(
        "{source}: the overall rate is the mean of the regions' rates, weighted by {how}. Counts give the true one.",
        source=source,
        how=how,
    )
    log_sd = np.sqrt(((weights * rate * np.nan_to_num(error)) ** 2).sum(axis=0)) / (weights * rate).sum(axis=0)
    return _common(rate, weights), log_sd, size


def _common(rate: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean in each period, allowing for the level of any region that is missing from it."""
    level = np.ones((len(rate), 1))
    for _ in range(1 if weights.all() else 50):
        whole = (weights * rate).sum(axis=0) / (weights * level).sum(axis=0)
        level = (weights * rate).sum(axis=1, keepdims=True) / (weights * whole).sum(axis=1, keepdims=True)
    return whole


def _precision(rate: np.ndarray, known: np.ndarray) -> np.ndarray:
    """With no standard errors: from each region's scatter about the common course, with a little of the others'."""
    logs = np.log(np.where(known, rate, np.nan) / _common(rate, known.astype(float)))
    bends = np.diff(logs, 2, axis=1) ** 2 / 6
    seen = np.isfinite(bends).sum(axis=1)
    typical = max(np.nansum(bends) / seen.sum(), 1e-10) if seen.any() else 0.01
    return known * ((seen + 2) / (np.nansum(bends, axis=1) + 2 * typical))[:, None]


def _checked(table: pd.DataFrame, regions: "Regions | None", source: str) -> tuple[pd.DataFrame, Account]:
    require_columns(table, "year", "rate")
    rows = normalise(with_cases_aside(table.drop(columns=present(table, ("expected",)))), source=source)
    account = Account.opened(*_totals(rows))
    if "sex" in rows and rows["sex"].nunique() > 1 and (rows["sex"] == BOTH).any():
        note("{source}: rates cannot be added up, so only those of both sexes were used.", source=source)
        rows = rows[rows["sex"] == BOTH]
        account = account.leaving("rates of one sex left out", *_totals(rows))
    for column in present(rows, ("age", "sex")):
        if rows[column].nunique() > 1:
            raise InputError(
                "its rates are by {column}, and rates cannot be added up. Keep one {column}, or give counts.",
                column=column,
            )
    if regions is not None and "region" in rows:
        rows["region"] = regions.match(rows["region"], source)
    require_distinct(rows)
    if (blank := rows["rate"].isna()).all():
        raise InputError("every rate is blank. Check the column of rates.")
    if blank.any():
        note(
            "{source}: {rates} left out: {named}.",
            source=source,
            rates=plural(blank.sum(), "blank rate"),
            named=_named(rows[blank]),
        )
        rows = rows[~blank]
        account = account.leaving("blank rates left out", *_totals(rows))
    rows = _with_errors(rows)
    if (rows["rate"] == 0).any():
        rows = _with_usable_zeros(rows, source)
        account = account.leaving(SILENCES, *_totals(rows))
    return rows, account


def _totals(rows: pd.DataFrame) -> list[float]:
    return [rows[column].sum() if column in rows else np.nan for column in (_CASES, "population")]


def _named(rows: pd.DataFrame) -> str:
    return listing((" / ".join(row) for row in rows[present(rows, ("region", "year"))].to_numpy()), 5)


def _with_errors(rows: pd.DataFrame) -> pd.DataFrame:
    if "se" not in rows or (errors := amounts(rows["se"], regions=rows.get("region"))).isna().all():
        return rows.drop(columns=present(rows, ("se",)))
    if (bad := ~(errors > 0) & (rows["rate"] > 0)).any():
        raise InputError(
            "se is blank, or not above 0, in {named}. Give every rate its own, or remove the column.",
            named=_named(rows[bad]),
        )
    return rows.assign(se=errors)


def _with_usable_zeros(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    """Zeros that chance could not give are left out. A region's other zeros count, if its rates have errors."""
    periods = Periods.of(rows["year"])
    keys, (rate, error, _) = _laid_out(rows, periods)
    is_positive = rate > 0
    if "se" in rows:
        cases = np.nan_to_num(error**-2)
    else:
        cases = np.nan_to_num(rate) * np.array([[_size_by_scatter(row[row > 0])] for row in rate])
    silent = silences(cases, np.isfinite(rate).astype(float), periods)
    if "se" not in rows:
        # Scatter is weaker evidence, enough only where counting may not have begun, or may have ended.
        silent &= (is_positive.cumsum(axis=1) == 0) | (is_positive[:, ::-1].cumsum(axis=1)[:, ::-1] == 0)
    if silent.any():
        note_silences(silent, keys, periods, source)
    is_usable = np.zeros_like(silent)
    if "se" in rows and is_positive.any():
        is_usable |= is_positive.any(axis=0)
        if (empty := ~is_positive.any(axis=1)).any():
            note(
                "{source}: every rate is 0 in {keys}, so there is no trend to estimate there.",
                source=source,
                keys=listing(keys[empty], 6),
            )
            silent[empty] = True
    places = _places(rows, keys, periods)
    if (bad := ((rate == 0) & ~silent & ~is_usable)[places]).any():
        raise InputError(
            "a rate of 0 has no logarithm: {named}. If there were no cases, give cases and population, or longer "
            "periods; if none were counted, leave the rate blank.",
            named=_named(rows[bad]),
        )
    return rows[~silent[places]]


def _size_by_scatter(rates: np.ndarray) -> float:
    """The population whose Poisson counts vary as these rates do. Rates of a few cases repeat, and may hardly vary."""
    if len(np.unique(rates)) < _ENOUGH_FOR_SCATTER:
        return 0
    return min(2 / max(np.mean(np.diff(np.log(rates)) ** 2), 1e-12), _MANY_CASES) / np.median(rates)
