"""Expected cases that allow for covariates of the areas, for the cluster tests."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskatlas.core.errors import blaming
from riskatlas.estimators.inputs.areas import Areas
from riskatlas.estimators.inputs.ranges import group_numbers
from riskatlas.estimators.numerics.regression import fit_poisson
from riskatlas.estimators.smoothing.covariates import design_matrix
from riskatlas.geo.regions import Regions

_MOST_ROUNDS = 30


def adjusted_for(areas: Areas, counts: pd.DataFrame, regions: Regions, names: list[str]) -> Areas:
    """By a Poisson regression on the covariates, with a level for each stratum. The two are fitted in turn."""
    if not names:
        return areas
    with blaming(areas.source):
        design = design_matrix(counts, regions, areas.keys, names)
    design[:, 1:] -= design[:, 1:].mean(axis=0)
    rows = areas.rows
    region, stratum = areas.keys.get_indexer(rows["region"]), group_numbers(rows, areas.strata)
    expected = rows["expected"].to_numpy(float)
    for _ in range(_MOST_ROUNDS):
        cases, due = np.bincount(stratum, rows["cases"]), np.bincount(stratum, expected)
        # A stratum with no cases says nothing of its level.
        expected = expected * np.where((cases > 0) & (due > 0), cases / np.maximum(due, 1e-300), 1)[stratum]
        before = np.bincount(region, expected)
        change = fit_poisson(design, areas.cases, before).fitted / before
        expected = expected * change[region]
        if np.ptp(change) < 1e-6:
            break
    totals = areas.totals.copy()
    totals.loc[areas.keys, "expected"] = np.bincount(region, expected)
    return replace(areas, rows=rows.assign(expected=expected), totals=totals)


def stated(names: list[str]) -> dict[str, list[str]]:
    """For a summary."""
    return {"covariates": names} if names else {}
