"""Covariates by region, and the paper's weighted regression on them."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.areas import Areas
from riskatlas.estimators.inputs.columns import with_usual_headers
from riskatlas.estimators.numerics.limits import TAIL
from riskatlas.geo.keys import on_map, respell
from riskatlas.geo.regions import Regions
from riskatlas.tables.amounts import as_numbers
from riskatlas.tables.counts import source_of
from riskatlas.tables.labels.missing_codes import missing_codes
from riskatlas.tables.labels.periods import period_column
from riskatlas.tables.parsing.text import parse_cells
from riskatlas.tables.totals.sums import without_period_totals

INTERCEPT = "intercept"
MOST_COVARIATES = 50


def design_matrix(counts: pd.DataFrame, regions: Regions, keys: pd.Index, names: list[str]) -> np.ndarray:
    """A column of ones, then the covariates, from the counts or else from the boundaries' attributes."""
    _require_few(names, keys)
    design = np.column_stack([np.ones(len(keys)), *(covariate_values(counts, regions, keys, name) for name in names)])
    _require_independent(design[:, 1:], names)
    return design


def design_by_period(
    counts: pd.DataFrame, regions: Regions, cells: pd.MultiIndex, observed: np.ndarray, names: list[str]
) -> np.ndarray:
    """Regions by periods by columns. Where a period was not observed, the covariate is carried on from the others."""
    keys, periods = (cells.unique(level) for level in ("region", "year"))
    _require_few(names, keys)
    design = np.ones((*observed.shape, 1 + len(names)))
    for place, name in enumerate(names, 1):
        if name not in counts:
            design[:, :, place] = covariate_values(counts, regions, keys, name)[:, None]
            continue
        rows = without_period_totals(with_usual_headers(counts, keyed=True), source_of(counts))
        labels = period_column(rows["year"], source_of(counts))
        values = np.full(observed.shape, np.nan)
        for column, label in enumerate(periods):
            # Periods that were filled in have no rows.
            own = rows[(labels == label) & rows[name].notna()]
            known = keys.isin(respell(parse_cells(own["region"], str), keys)) | (
                observed[:, column] & (labels == label).any()
            )
            if known.any():
                values[known, column] = covariate_values(own, regions, keys[known], name)
        design[:, :, place] = pd.DataFrame(values).interpolate(axis=1, limit_direction="both")
    _require_independent(design[observed][:, 1:], names)
    return design


def _require_few(names: list[str], keys: pd.Index) -> None:
    if len(names) > min(MOST_COVARIATES, len(keys) - 1):
        raise InputError(
            "{covariates} are too many for {regions}. Give fewer than there are regions, and at most "
            "{most_covariates}.",
            covariates=plural(len(names), "covariate"),
            regions=plural(len(keys), "region"),
            most_covariates=MOST_COVARIATES,
        )


def covariate_values(counts: pd.DataFrame, regions: Regions | None, keys: pd.Index, name: str) -> np.ndarray:
    table = with_usual_headers(counts, keyed=True) if name in counts or regions is None else regions.frame
    if name not in table or name == "geometry":
        raise InputError(
            "there is no column '{name}' to use as a covariate; the columns are {counts}.",
            name=name,
            counts=listing(counts),
        )
    spelled = parse_cells(table["region"], str)
    # Rows that total other regions are on no map.
    inside = (respell(spelled, keys).isin(keys) if regions is None else on_map(spelled, regions.frame)).to_numpy()
    values, unreadable = as_numbers(table[name][inside])
    words = table[name][inside][unreadable]
    if len(words):
        raise InputError(
            "the covariate '{name}' has values that are not numbers, such as '{words}'. Give each category but one a "
            "column of 0 and 1.",
            name=name,
            words=words.iloc[0],
        )
    matched = respell(spelled[inside], keys) if regions is None else regions.match(spelled[inside], source_of(counts))
    by_region = values.groupby(matched.to_numpy())
    least, most = by_region.min().reindex(keys), by_region.max().reindex(keys)
    if not np.isfinite(least + most).all():
        absent = listing(keys[~np.isfinite(least + most)])
        raise InputError(
            "the covariate '{name}' is missing for {absent}. Fill it in, or leave those regions out.",
            name=name,
            absent=absent,
        )
    _require_no_codes(least, most, name, source_of(table))
    if (least != most).any():
        varying = listing(keys[least != most])
        raise InputError(
            "the covariate '{name}' differs between the rows of {varying}. Give one value a region.",
            name=name,
            varying=varying,
        )
    return least.to_numpy()


def _require_no_codes(least: pd.Series, most: pd.Series, name: str, source: str) -> None:
    sure, doubtful = missing_codes(np.append(least, most[most != least]))

    def found(codes: list[float]) -> str:
        where = listing(least.index[least.isin(codes) | most.isin(codes)], 10)
        return message(
            "the covariate '{name}' is {codes} for {where}",
            name=name,
            codes=listing(f"{code:.12g}" for code in codes),
            where=where,
        )

    if sure:
        raise InputError(
            "{found}. Beside its other values, that is a code for a missing value. Fill it in, or leave those regions "
            "out. If it is a real value, add 0.001 to it.",
            found=found(sure),
        )
    if doubtful:
        note(
            "{source}: {found}, which was used as a value. If it is a code for a missing value, fill it in, or leave "
            "those regions out.",
            source=source,
            found=found(doubtful),
        )


def _require_independent(columns: np.ndarray, names: list[str]) -> None:
    if not names:
        return
    constant = np.ptp(columns, axis=0) <= 1e-12 * np.abs(columns).max(axis=0)
    if constant.any():
        raise InputError(
            "constant covariates say nothing beside the intercept: {names}. Remove them.",
            names=listing(np.array(names)[constant]),
        )
    _, sizes, directions = np.linalg.svd((columns - columns.mean(axis=0)) / columns.std(axis=0), full_matrices=False)
    involved = (np.abs(directions[sizes < 1e-6 * sizes[0]]) > 1e-4).any(axis=0)
    if involved.any():
        raise InputError(
            "these covariates are collinear, so their effects cannot be told apart: {names}. Remove one of them.",
            names=listing(np.array(names)[involved]),
        )


def weighted_regression(areas: Areas, design: np.ndarray) -> dict[str, np.ndarray]:
    """Eq. 8: log SMR on the covariates, weighted by cases, with the scale estimated from the residuals."""
    some = areas.cases > 0
    if not some.all() and design.shape[1] > 1:
        note(
            "{source}: the weighted regression of log SMR leaves out {regions} with no cases, which biases it. The "
            "BYM2 coefficients use every region.",
            source=areas.source,
            regions=plural((~some).sum(), "region"),
        )
    # Four lines of least squares, where importing statsmodels would take longer than the whole fit.
    root = np.sqrt(areas.cases[some])
    x, y = design[some] * root[:, None], np.log(areas.cases[some] / areas.expected[some]) * root
    estimate = margin = np.full(design.shape[1], np.nan)
    if len(y) > design.shape[1] and np.linalg.matrix_rank(x) == design.shape[1]:
        inverse, degrees = np.linalg.pinv(x), len(y) - design.shape[1]
        estimate = inverse @ y
        variance = np.square(y - x @ estimate).sum() / degrees * np.square(inverse).sum(axis=1)
        margin = stdtrit(degrees, 1 - TAIL) * np.sqrt(variance)
    with np.errstate(over="ignore"):
        ratios = np.exp([estimate, estimate - margin, estimate + margin])
    return dict(zip(("weighted_rr", "weighted_lower", "weighted_upper"), ratios, strict=True))
