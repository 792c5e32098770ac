"""The terms of the excess-hazard model, and the patients' time at risk under each combination of them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from riskatlas.core.errors import InputError
from riskatlas.estimators.survival.background import Background
from riskatlas.estimators.survival.cohort import Cohort
from riskatlas.estimators.survival.confounders import SITE, Factor
from riskatlas.estimators.survival.excess import Exposure
from riskatlas.estimators.survival.groups import categories, combine
from riskatlas.tables.parsing.text import as_text
from riskatlas.tables.patients import YEAR, Records

# In years since diagnosis. The excess hazard is constant between them.
_CUTS = np.array([1 / 12, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30])
_AGE_KNOTS = (0, 45, 55, 65, 75, 85, 100)
_MOST_LEVELS = 100
_MOST_CODES = 10
_MOST_VALUES = 100_000_000
# With more kinds of patient than this, ages go into bands.
_MANY_KINDS = 3000
_AGE_BAND = 5


@dataclass(frozen=True, eq=False)
class CaseMix:
    cuts: np.ndarray
    # Each patient's kind.
    kind: np.ndarray
    # Kinds by intervals by terms. The intervals' own terms come first.
    design: np.ndarray
    # The other terms' names, and how many of the column's units make one of the term.
    names: list[str]
    units: np.ndarray

    def cumulative(self, terms: np.ndarray, years: float) -> np.ndarray:
        """Kinds by intervals: the excess hazard gathered by this time."""
        lengths = np.diff(np.minimum(self.cuts, years))
        return np.exp(np.einsum("pkt,t->pk", self.design, terms)) * lengths


def case_mix(
    records: Records, cohort: Cohort, covariates: list[str], confounders: dict[str, Factor], start: float, end: float
) -> CaseMix:
    cuts = np.array([start, *_CUTS[(start + 0.04 < _CUTS) & (end - 0.04 > _CUTS)], end])
    found = {
        name: categories(records, cohort, name, None)
        for name in covariates
        if records.headers.get(name, name) not in ("age", "sex")
    }
    found |= confounders
    others = [cohort.sex, *(places for places, _ in found.values())]
    kind, examples = combine([cohort.completed_age, *others], len(cohort))
    if len(examples) > _MANY_KINDS:
        kind, examples = combine([cohort.completed_age // _AGE_BAND, *others], len(cohort))
    sizes = np.bincount(kind)
    age = np.bincount(kind, cohort.completed_age) / sizes + 0.5
    terms = {
        f"age {low}-{high}, per 10 years": ((np.clip(age, low, high) - np.clip(65, low, high)) / 10, 1.0)
        for low, high in pairwise(_AGE_KNOTS)
    }
    terms["sex: female"] = (cohort.sex[examples].astype(float), 1.0)
    for name, (places, levels) in found.items():
        terms |= _covariate(name, places[examples], levels, sizes, records.source)
    terms = {name: term for name, term in terms.items() if np.ptp(term[0]) > 0}
    # The old die of their cancer sooner, not only more often.
    early = {"age, per 10 years": (age - 65) / 10, "age over 75, per 10 years": np.maximum(age - 75, 0) / 10}
    windows = {"first 3 months": cuts[1:] <= 0.25, "first year": cuts[1:] <= 1}
    changing = {
        f"{name}, further in the {when}": values[:, None] * within
        for name, values in early.items()
        for when, within in windows.items()
        if np.ptp(values) > 0 and within.any() and not within.all()
    }
    if SITE in confounders and windows["first year"].any() and not windows["first year"].all():
        # Some sites kill within months, and others over years.
        sites = {name: values for name, (values, _) in terms.items() if name.startswith(f"{SITE}: ")}
        changing |= {
            f"{name}, further in the first year": values[:, None] * windows["first year"]
            for name, values in sites.items()
        }
    intervals, names = len(cuts) - 1, [*terms, *changing]
    if len(examples) * intervals * (intervals + len(names)) > _MOST_VALUES:
        raise InputError(
            "{source}: age, sex and the covariates make {count:,} kinds of patient, which is too many to model. Round "
            "the covariates, or group their values.",
            source=records.source,
            count=len(examples),
        )
    design = np.zeros((len(examples), intervals, intervals + len(names)))
    design[..., :intervals] = np.eye(intervals)
    for place, values in enumerate([*(values[:, None] for values, _ in terms.values()), *changing.values()], intervals):
        design[..., place] = values
    return CaseMix(cuts, kind, design, names, np.array([unit for _, unit in terms.values()] + [1.0] * len(changing)))


def _covariate(
    name: str, places: np.ndarray, levels: pd.Index, sizes: np.ndarray, source: str
) -> dict[str, tuple[np.ndarray, float]]:
    """Text, and a few whole numbers such as stages, are categories, set against the commonest. Others are a slope."""
    known = levels.dropna()
    if levels.dtype.kind in "if" and (len(known) > _MOST_CODES or (known % 1 != 0).any()):
        values = levels.to_numpy(float)[places]
        if not np.isfinite(values).all():
            raise InputError(
                "{source}: the covariate {name} has blanks. Fill them in, or group it into categories.",
                source=source,
                name=name,
            )
        centred = values - np.average(values, weights=sizes)
        spread = float(np.sqrt(np.average(centred**2, weights=sizes))) or 1.0
        return {f"{name}, per unit": (centred / spread, spread)}
    if len(levels) > _MOST_LEVELS:
        raise InputError(
            "{source}: the covariate {name} has {count:,} values. Group them into {most_levels} or fewer.",
            source=source,
            name=name,
            count=len(levels),
            most_levels=_MOST_LEVELS,
        )
    usual, labels = int(np.bincount(places, sizes).argmax()), [as_text(level) or "blank" for level in levels]
    return {
        f"{name}: {label} against {labels[usual]}": ((places == place).astype(float), 1.0)
        for place, label in enumerate(labels)
        if place != usual
    }


def exposure_of(mix: CaseMix, cohort: Cohort, background: Background, region: np.ndarray, regions: int) -> Exposure:
    kinds, intervals, terms = mix.design.shape
    unit, examples = combine([region, mix.kind], len(cohort))
    edges = mix.cuts * YEAR
    days = [
        np.bincount(unit, np.clip(cohort.exit, low, high) - np.clip(cohort.entry, low, high))
        for low, high in pairwise(edges)
    ]
    cells = mix.kind[examples] * intervals + np.arange(intervals)[:, None]
    rows = np.tile(region[examples], intervals)
    years = sparse.csr_array((np.ravel(days) / YEAR, (rows, cells.ravel())), (regions, kinds * intervals))
    died = np.flatnonzero(cohort.dead & (cohort.exit > edges[0]) & (cohort.exit <= edges[-1]))
    cell = mix.kind[died] * intervals + np.searchsorted(edges, cohort.exit[died]) - 1
    # Each interval's log hazard is within about 1 of the last, and each log ratio within about 3 of 0.
    steps, prior = np.diff(np.eye(intervals), axis=0), np.eye(terms) / 3**2
    prior[:intervals, :intervals] = steps.T @ steps + np.eye(intervals) / (5**2 * intervals)
    hazard = background.take(died).up_to(cohort.exit[died])[1] * YEAR
    return Exposure(mix.design.reshape(-1, terms), prior, years, region[died], cell, hazard)
