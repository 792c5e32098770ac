"""What a trend is fitted to: the whole area's course, and each region's cases against it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming
from riskatlas.core.notes import note
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.inputs.expected import PER
from riskatlas.estimators.inputs.panel import Panel, lay_out
from riskatlas.estimators.last_look.over_time import doubts_of_counts
from riskatlas.estimators.numerics.weighting import weighted
from riskatlas.estimators.rates.standard import DEFAULT_STANDARD, age_weights, read_standard, usual_standard
from riskatlas.estimators.trend import timing
from riskatlas.tables.counts import normalise, present
from riskatlas.tables.labels import ages

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions


@dataclass(frozen=True, eq=False)
class Parts:
    """Regions by periods. `expected` is from the whole's rates in each period, with the ages weighted alike."""

    keys: pd.Index
    order: pd.Index
    cases: np.ndarray
    expected: np.ndarray


@dataclass(frozen=True, eq=False)
class Course:
    source: str
    periods: Periods
    rate: np.ndarray
    # Of counts: `rate * size` varies as a Poisson count does. None for given rates.
    size: np.ndarray | None
    # The sd of the log rate, if it is known.
    error: np.ndarray | None
    parts: Parts | None
    # For the summary: what the rates are, and any doubts of them.
    about: dict[str, Any]
    account: Account

    @cached_property
    def seasons(self) -> np.ndarray:
        return timing.seasons(self.periods)

    @cached_property
    def overlaps(self) -> np.ndarray | None:
        return timing.overlaps(self.periods)


def course_of_counts(
    panel: Panel,
    counts: pd.DataFrame,
    regions: "Regions | None",
    standard: str | pd.DataFrame | None,
    max_age: int | None,
) -> Course:
    with blaming(panel.source):
        groups, weights, name = _standard(panel, standard, max_age)
    kept = groups.any(axis=0)
    cases, exposure = panel.cases[:, :, kept], panel.exposure[:, :, kept]
    by_age, people = (groups[:, kept] @ part.sum((0, 1)) for part in (cases, exposure))
    if not by_age.sum() or not people.any(axis=0).all():
        raise InputError(
            "{source}: these ages have no cases, or in some years no people. Raise max_age.", source=panel.source
        )
    weight = np.divide(weights[:, None], people, out=np.zeros_like(people), where=people > 0)
    # The usual pattern by age stands in for a group that lacks people, and gives a steady variance.
    usual = (by_age.sum(axis=1) / np.maximum(people.sum(axis=1), 1e-300))[:, None] * people
    weight *= weights @ (usual.sum(axis=1) / np.maximum(people.sum(axis=1), 1e-300)) / _positive(weight * usual)
    weight *= PER if panel.denominator == "population" else 1
    rate, size = (weight * by_age).sum(axis=0), _positive(weight * usual) / _positive(weight**2 * usual)

    own, shared = _completeness_errors(panel, counts, regions)
    totals = exposure.sum((1, 2))
    whole = np.hypot(np.sqrt(((own * totals) ** 2).sum(axis=0)), (shared * totals).sum(axis=0)) / totals.sum(axis=0)
    size = size / _discount(rate * size, whole)
    parts = None
    if panel.by_region:
        common = cases.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-300)
        observed, expected = (np.einsum("ga,rsat->rtg", groups[:, kept], part) for part in (cases, exposure * common))
        ratio = weighted(observed, expected, (weight * by_age).T)
        discount = _discount(ratio.expected, own)
        parts = Parts(panel.keys, panel.order, ratio.cases / discount, ratio.expected / discount)
    measure = "ratio" if panel.denominator == "expected" else "crude" if name is None else "adjusted"
    about = {"measure": measure, "standard": name, "max_age": max_age, "late_reports": "completeness" in counts}
    about |= doubts_of_counts(panel)
    error = 1 / np.sqrt(np.maximum(rate * size, 1))
    account = panel.after("ages above max_age left out", np.reshape(kept, (-1, 1))).account
    return Course(panel.source, panel.periods, rate, size, error, parts, about, account)


def _positive(by_age: np.ndarray) -> np.ndarray:
    return np.maximum(by_age.sum(axis=0), 1e-100)


def _discount(mean: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Of a count whose completeness is uncertain. It is enough however the periods' errors are correlated."""
    return 1 + mean * error * error.sum(axis=-1, keepdims=True)


def _standard(
    panel: Panel, standard: str | pd.DataFrame | None, max_age: int | None
) -> tuple[np.ndarray, np.ndarray, str | None]:
    """Which of the panel's ages are in each group, the groups' weights, and the standard's name."""
    population, labels = read_standard(DEFAULT_STANDARD if standard is None else standard), panel.ages.labels
    if "age" not in panel.columns:
        if max_age is not None:
            raise InputError("max_age needs an age column. Add one, or leave max_age out.")
        if panel.denominator == "population":
            note(
                "{source} has no ages, so the trend is of crude rates, which rise as a population ages.",
                source=panel.source,
            )
        return np.ones((1, 1)), np.ones(1), None
    are_codes = ages.look_like_codes(ages.bare_numbers(labels))
    if standard is not None or max_age is not None:
        ages.require_real_ages(labels)
    young = panel.ages.starts <= (np.inf if max_age is None else max_age)
    if panel.denominator == "expected":
        return young[None].astype(float), np.ones(1), None
    if are_codes:
        note("{source}: the ages look like codes, so their own population is the standard.", source=panel.source)
    if are_codes or (standard is None and max_age is None and not usual_standard(labels, panel.source)):
        people = panel.population.sum((0, 1, 3))
        return np.eye(len(labels)), people / people.sum(), "pooled"
    groups, weights = age_weights(ages.spans(labels), population, max_age, panel.source)
    members = np.array([[groups.get(label) == group for label in labels] for group in weights.index], float)
    name = DEFAULT_STANDARD if standard is None else standard if isinstance(standard, str) else "own"
    return members, weights.to_numpy(), name


def _completeness_errors(panel: Panel, counts: pd.DataFrame, regions: "Regions | None") -> np.ndarray:
    """The own and the shared sd of the log completeness, each as regions by periods."""
    if "completeness_se" not in counts or "completeness" not in counts:
        return np.zeros((2, len(panel.keys), len(panel.periods)))
    keys = present(counts, ("region", "year"))
    rows = normalise(counts[present(counts, (*keys, *completeness.COLUMNS))].drop_duplicates())
    if regions is not None and panel.by_region:
        rows["region"] = regions.match(rows["region"], panel.source)
    rows = completeness.carrying(rows.assign(population=1.0))
    errors = completeness.errors(rows, keys, rows["population"]).reset_index()
    cells = lay_out(
        errors.rename(columns={"own": "cases", "shared": "population"}), panel.keys, [""], [""], panel.periods.labels
    )
    return np.nan_to_num([cells["cases"][:, 0, 0], cells["population"][:, 0, 0]])
