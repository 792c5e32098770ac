"""What must hold of every estimator that works by region. One that is registered needs a line in `READINGS`."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import patients
import pytest
from registries import come_in, triangle

import riskatlas as ra
import worlds
from riskatlas.estimators.registry import ESTIMATORS
from support import grid

REGIONS = ra.read_regions(grid(5))
PLANTED = ["12", "17"]
LIFE = patients.life_table()


@dataclass
class Reading:
    """Each region's `value` with its limits, and the `whole`'s. A test of clusters has a p-value alone."""

    value: str = ""
    limits: tuple = ("lower", "upper")
    whole: object = 1.0

    def of(self, result):
        whole = result.summary[self.whole] if isinstance(self.whole, str) else self.whole
        return by_region(result)[[self.value, *self.limits]].to_numpy(float).T, whole


READINGS = {
    "smr": Reading("smr"),
    "bym": Reading("rr"),
    "empirical_bayes": Reading("rr"),
    "rates": Reading("adjusted", whole="adjusted"),
    **dict.fromkeys(("scan", "focused", "tango", "moran"), Reading()),
    "delay": Reading("relative", whole=1.0),
    "trend": Reading("annual_change", whole="annual_change"),
    "spacetime": Reading("change", ("change_lower", "change_upper"), 0.0),
    "apc": Reading("drift", whole="drift"),
    "forecast": Reading("adjusted", ("adjusted_lower", "adjusted_upper"), "adjusted"),
    "survival": Reading("excess_hazard_ratio", ("ratio_lower", "ratio_upper")),
    "lifetime_risk": Reading("risk", whole="risk"),
    "scenario": Reading("rate", whole="rate"),
}
# A gradient is of the whole map.
BY_REGION = [kind for kind, estimator in ESTIMATORS.items() if estimator.inputs and kind != "gradient"]


def by_region(result):
    if result.kind == "delay":
        newest = result.table[result.table.year == result.table.year.max()]
        scale = newest.reported / result.summary["completeness"]
        return newest.assign(relative=newest.adjusted / scale, lower=newest.lower / scale, upper=newest.upper / scale)
    return result.regional.groupby("region").tail(1) if result.kind in ("forecast", "spacetime") else result.table


def estimate(kind, counts, regions=REGIONS, **options):
    if kind == "forecast":
        future = counts[counts.year == counts.year.max()].drop(columns="cases").assign(year=2024)
        return ra.forecast(counts, future, regions, **options)
    if kind == "lifetime_risk":
        return ra.lifetime_risk(counts, LIFE, regions, **options)
    if kind in ("smr", "rates", "empirical_bayes"):
        return getattr(ra, kind)(counts, **options)
    return getattr(ra, kind)(counts, regions, *[PLANTED[:1]] * (kind == "focused"), **options)


@cache
def result_of(kind, planted):
    """In the planted regions the risk is higher and rising, reports are later, and patients die sooner."""
    rows, random = worlds.people(REGIONS.keys), np.random.default_rng(1)
    sizes = rows.groupby("region", sort=False).population.sum()
    is_planted = sizes.index.isin(PLANTED) & planted
    if kind == "delay":
        means = np.outer(sizes / 2000, np.ones(12))
        return ra.delay(triangle(come_in(random, means, np.where(is_planted, 0.5, 0.2)[:, None]), sizes.index), REGIONS)
    if kind == "survival":
        home = random.choice(len(sizes), 12_000, p=sizes / sizes.sum())
        listed = patients.simulate(len(home), ratio=np.where(is_planted, 2, 1)[home]).assign(region=sizes.index[home])
        return ra.survival(listed, LIFE, times=5, regions=REGIONS)
    ratio = np.where(rows.region.isin(PLANTED) & planted, 1.3 * 1.03 ** (rows.year - 2012), 1)
    return estimate(kind, worlds.counts(rows, ratio, seed=1))


@pytest.mark.parametrize("kind", BY_REGION)
def test_regions_that_are_alike_are_not_flagged_and_centre_on_the_whole(kind):
    result = result_of(kind, False)
    if not READINGS[kind].value:
        assert result.summary["p_value"] > 0.05
        return
    (value, lower, upper), whole = READINGS[kind].of(result)
    # Unsmoothed limits flag 5% by design, which among 25 regions can be three.
    assert ((lower > whole) | (upper < whole)).sum() <= (3 if kind in ("smr", "rates") else 1)
    assert abs(np.median((value - whole) / (upper - lower))) < 0.15


@pytest.mark.parametrize("kind", BY_REGION)
def test_a_planted_difference_is_found_and_named(kind):
    result = result_of(kind, True)
    if READINGS[kind].value:
        (_value, lower, _upper), whole = READINGS[kind].of(result)
        assert (lower > whole)[by_region(result).region.isin(PLANTED)].all()
    elif kind != "moran":
        assert result.summary["p_value"] <= 0.05
    # The raw ratios and rates are not ranked, since chance ranks small areas; Moran's I is of the whole map.
    if kind not in ("smr", "rates", "moran"):
        from riskatlas.layers.views.view import view_of

        said = " ".join(view_of(result).findings(dict.fromkeys(PLANTED, "Planted")))
        assert "Planted" in said or (kind == "focused" and "Town 12" in said)


@pytest.mark.parametrize(
    ("kind", "options", "tolerance"),
    [
        ("rates", {"standard": "world", "max_age": 64}, 1e-9),
        ("trend", {"standard": "world", "joins": 0}, 0.03),
        ("trend", {"standard": "japan2015", "max_age": 64, "joins": 0}, 0.03),
        ("apc", {}, 0.1),
        ("apc", {"drift_weights": "equal"}, 0.1),
        ("apc", {"drift_weights": "person_years"}, 0.1),
        ("forecast", {"standard": "world"}, 0.1),
        ("lifetime_risk", {}, 0.02),
        ("lifetime_risk", {"to_age": 65}, 0.01),
        ("lifetime_risk", {"from_age": 60, "to_age": 75, "cases_are": "deaths"}, 0.01),
        ("scenario", {"standard": "world", "max_age": 64, "target_year": 2022}, 0.02),
        ("scenario", {"standard": "japan2015", "max_age": None, "target_year": 2022}, 0.02),
    ],
)
def test_with_very_large_counts_a_region_is_as_its_own_rows(kind, options, tolerance):
    """One region's excess is in the young, and rises there alone."""
    regions = ra.read_regions(grid(2))
    rows = worlds.people(regions.keys, scale=1000)
    ratio = np.where((rows.region == "1") & (rows.age < 60), 1.5 * 1.03 ** (rows.year - 2012), 1)
    counts = worlds.counts(rows, ratio * np.where(rows.region == "1", 1.02 ** (rows.year - 2012), 1))
    column = READINGS[kind].value
    together = by_region(estimate(kind, counts, regions, **options)).set_index("region")[column]["1"]
    alone = estimate(kind, pd.DataFrame(counts[counts.region == "1"].drop(columns="region")), None, **options)
    assert together == pytest.approx(alone.summary[column], rel=tolerance)
