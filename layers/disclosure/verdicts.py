"""The rules for the cluster tests: the true verdict, and the sums that are safe."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.estimators.result import Result
from riskatlas.geo.distances import SAME_KM
from riskatlas.layers.disclosure.blanking import (
    OBSERVED,
    blanked,
    changed,
    entries,
    named,
    role_of,
    with_part,
    without,
)
from riskatlas.layers.disclosure.digits import rounded_up
from riskatlas.layers.disclosure.margin import Release, Sum

_SUMS = {"scan": "clusters", "focused": "bands"}


def is_of_regional_totals(settings: Mapping[str, Any]) -> bool:
    """Whether a test with these arguments, or this summary, looks at no count finer than a region's cases."""
    return not settings.get("time") and settings.get("model", "poisson") == "poisson"


def published_sums(result: Result) -> dict[Sum, list[str]]:
    """The rows of a result that add up regions' cases, with those regions."""
    table = result.table
    if result.kind == "scan" and is_of_regional_totals(result.summary):
        clusters = result.parts()["clusters"].query(f"p_value <= {ALPHA}")
        return {("scan", "clusters", row): keys for row, keys in clusters["regions"].items()}
    if result.kind == "focused":
        band = np.searchsorted(result.parts()["bands"]["to_km"].iloc[:-1], table["distance_km"] - SAME_KM)
        members = table["region"][table["distance_km"].notna()].groupby(band[table["distance_km"].notna()])
        return {("focused", "bands", int(row)): keys.tolist() for row, keys in members}
    return {}


def test(result: Result, release: Release) -> Result:
    """With nothing withheld, it follows from the published counts. Otherwise its statistics mix withheld ones in."""
    withheld = release.withheld
    if sums := _SUMS.get(result.kind):
        frame = getattr(result, sums)
        rows = (frame["cases"] != 0) & np.array(
            [(result.kind, sums, row) not in release.sums for row in frame.index], bool
        )
        result = blanked(result, sums, rows, named(result, sums, OBSERVED))
    if not withheld.ranges:
        return result
    mixed = [
        (part, name) for part, name in entries(result) if part != sums and role_of(result, part, name) == "derived"
    ]
    if result.kind != "scan":
        mixed += [("table", name) for name in named(result, "table", ["model"]) if name != "completeness"]
        if result.summary["p_value"] > ALPHA and "scale_km" in result.summary:
            # It says nothing of the map, and would rule out candidates for the withheld counts.
            mixed.append(("summary", "scale_km"))
        result = without(result, mixed)
    result = blanked(result, "table", release.hides(result.table), named(result, "table", ["count"]))
    # A regression's fitted counts give back the sums of the cases times each covariate.
    if withheld.total or release.has_ranges or result.summary.get("covariates"):
        result = _without_expected(result)
    return _with_rough_p_values(result)


def scan(result: Result, release: Release) -> Result:
    """Clusters that could be chance are not worth the cells that their sums would cost."""
    clusters = result.parts()["clusters"].query(f"p_value <= {ALPHA}")
    table = result.table.copy()
    table.loc[~table["cluster"].isin(clusters["cluster"]), ["cluster", "ratio", "p_value"]] = np.nan
    result = test(with_part(with_part(result, "clusters", clusters), "table", table), release)
    if not is_of_regional_totals(result.summary):
        # Its cases are by region and year, or beside their controls, and its search saw the true table.
        result = without(result, [("clusters", name) for name in named(result, "clusters", OBSERVED)])
        result = _with_rough_p_values(_without_expected(result))
    elif release.withheld.ranges:
        # The Gumbel fit and the dispersion move with the cases outside the cluster too.
        result = without(result, [("clusters", "p_gumbel"), ("summary", "dispersion")])
    unsafe = result.parts()["clusters"]["ratio"].isna()
    result = blanked(result, "table", table["cluster"].isin(clusters["cluster"][unsafe]), ["ratio"])
    return without(result, [("summary", "llr")]) if clusters.empty or unsafe.iloc[0] else result


def _without_expected(result: Result) -> Result:
    """They add up to the true total, or fill ranges in from the true regions. A ratio gives them back."""
    return without(
        result,
        [entry for entry in entries(result) if entry[1].startswith("expected") or role_of(result, *entry) == "derived"],
    )


def _with_rough_p_values(result: Result) -> Result:
    return changed(result, [entry for entry in entries(result) if entry[1].startswith("p_")], rounded_up)
