"""What the model by region allows for unasked, beside age and sex: the site, and the year of diagnosis."""

import numpy as np
import pandas as pd

from riskatlas.estimators.survival.cohort import Cohort
from riskatlas.estimators.survival.groups import categories
from riskatlas.estimators.survival.settings import Settings
from riskatlas.tables.labels.icd import icd_category
from riskatlas.tables.labels.patient_columns import SITE_HEADERS
from riskatlas.tables.parsing.dates import year_of
from riskatlas.tables.parsing.text import as_text, fold
from riskatlas.tables.patients import Records

SITE = "site"
YEAR_OF_DIAGNOSIS = "year of diagnosis"
# Each patient's place among the levels, and the levels.
Factor = tuple[np.ndarray, pd.Index]

_MOST_SITES = 40
_FEWEST_OF_A_SITE = 30
_MOST_PERIODS = 8
_FEWEST_OF_A_PERIOD = 200
# In a shorter window of follow-up, the time since diagnosis all but gives the year of diagnosis.
_SHORTEST_WINDOW = 6


def confounders(records: Records, cohort: Cohort, covariates: list[str], settings: Settings) -> dict[str, Factor]:
    """Those that vary among the patients, and that the user has not named among the `covariates`."""
    named = {records.headers.get(name, name) for name in covariates}
    found = {}
    headers = [name for word in SITE_HEADERS for name in records.frame if fold(str(name)) == word]
    if headers and not named.intersection(headers):
        sites = [_sites(records, cohort, header) for header in headers]
        found[SITE] = max(sites, key=lambda factor: len(factor[1]))
    is_short = settings.period is not None and settings.period[1] - settings.period[0] + 1 < _SHORTEST_WINDOW
    if "year" not in named and not is_short:
        found[YEAR_OF_DIAGNOSIS] = _periods(cohort)
    return {name: factor for name, factor in found.items() if len(factor[1]) > 1}


def _sites(records: Records, cohort: Cohort, header: str) -> Factor:
    """Rare sites are pooled."""
    places, levels = categories(records, cohort, header, None)
    labels = pd.Series([icd_category(as_text(level)) for level in levels], dtype="str")
    sizes = pd.Series(np.bincount(places, minlength=len(labels))).groupby(labels).sum()
    common = sizes[sizes >= _FEWEST_OF_A_SITE].nlargest(_MOST_SITES).index
    pooled, levels = pd.factorize(labels.where(labels.isin(common), "other"), sort=True)
    return pooled[places], levels


def _periods(cohort: Cohort) -> Factor:
    """Runs of whole years, with about as many patients in each."""
    years, places, sizes = np.unique(year_of(cohort.diagnosis).astype(int), return_inverse=True, return_counts=True)
    count = np.clip(len(cohort) // _FEWEST_OF_A_PERIOD, 2, _MOST_PERIODS)
    middles = (np.cumsum(sizes) - sizes / 2) / len(cohort)
    period = pd.factorize((middles * count).astype(int))[0]
    runs = [years[period == number] for number in range(period.max() + 1)]
    return period[places], pd.Index([f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs])
