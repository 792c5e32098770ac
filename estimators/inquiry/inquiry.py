"""`inquiry`: is there a lot of disease in this place?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, require_whole
from riskatlas.core.notes import collecting_notes, note
from riskatlas.estimators.inputs.areas import Areas, by_area
from riskatlas.estimators.inputs.cells import Strata
from riskatlas.estimators.inputs.ranges import group_numbers, is_withheld
from riskatlas.estimators.inquiry.weighing import Count, tabulated, weighed
from riskatlas.estimators.numerics.null import require_simulation
from riskatlas.estimators.result import Result
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.geo.selection import chosen_keys
from riskatlas.tables.counts import present
from riskatlas.tables.labels.withheld import bounds

SMOOTHED = {"rr": "rr", "lower": "rr_lower", "upper": "rr_upper"}


@dataclass(frozen=True, eq=False, repr=False)
class Inquiry(Result):
    """The result of `inquiry`, which describes its tables."""

    breakdown: pd.DataFrame

    kind = "inquiry"


def inquiry(
    counts: pd.DataFrame | Mapping[str, pd.DataFrame],
    regions: Regions,
    areas: Any,
    *,
    radius_km: float | None = None,
    reference: pd.DataFrame | Mapping[str, pd.DataFrame] | str | None = None,
    outcomes: int = 1,
    replicates: int = 999,
    seed: int = 0,
    strata: Strata = None,
) -> Inquiry:
    """Compare one place's cases with those expected, as the first steps of a cluster inquiry do.

    Parameters
    ----------
    counts : DataFrame or dict of DataFrame
        `region`, `cases`, and `expected` or `population`; perhaps `age`, `sex` and `year`. Several outcomes come by
        name, and the first is the one that was asked about.
    regions : Regions
        The map, from `read_regions`.
    areas
        The place: keys; a point, as longitude and latitude; or a polygon, as shapely, GeoJSON or a GeoDataFrame. It
        has the regions whose centres are inside.
    radius_km : float, optional
        The place's reach from the point, or from the centres of the keys.
    reference : DataFrame or "expected", optional
        By default the place is compared with the rest of the map. Give rates as for `smr`, or "expected" to take
        that column as it is. Several outcomes need a dict of rates, by the same names.
    outcomes : int
        How many outcomes were looked at before this one was chosen, itself included.
    replicates, seed : int
        For the simulation of other places as large, if the place has several regions.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    Inquiry
        `.summary` has `cases`, `expected`, `ratio`, its exact limits `lower` and `upper`, and the one-sided `p_value`.
        `detectable_ratio` is the smallest that the place has 80% power to show. `p_value_anywhere` is the chance that
        some place of as many regions does as badly, in some outcome. `.breakdown` has the ratio `by` period, sex and
        outcome. `.table` has the place's regions and its neighbours, with the ratios `rr` of `bym`. Nothing here is
        under disclosure control.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Centers for Disease Control and Prevention (2022). Guidelines for Examining Unusual Patterns of Cancer and
    Environmental Concerns.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> summary = ra.inquiry(tokyo["counts"], tokyo["regions"], ["13121"]).summary
    >>> summary["lower"] < summary["ratio"] < summary["upper"]
    True
    """
    require_regions(regions)
    require_simulation(replicates, seed)
    require_whole("outcomes", outcomes, 1, 10**6)
    several = dict(counts) if isinstance(counts, Mapping) else {}
    first: Any = next(iter(several.values())) if several else counts
    keys = chosen_keys(regions, areas, radius_km)
    is_by_outcome = isinstance(reference, Mapping) or (len(several) > 1 and isinstance(reference, pd.DataFrame))
    if is_by_outcome and not (isinstance(reference, Mapping) and several and set(several) <= set(reference)):
        raise InputError(
            "each outcome needs its own reference rates. Give counts and reference as dicts with the same names."
        )
    references: Any = reference if isinstance(reference, Mapping) else dict.fromkeys([*several, None], reference)
    place = _Place.of(first, regions, keys, references[next(iter(several), None)], strata)
    if lacking := sorted(set(keys) - set(place.keys)):
        note("The place has no data for {regions}, so its figures are of the rest.", regions=listing(lacking, 10))

    expected = place.rows.groupby("region")["expected"].sum().loc[lambda own: own > 0]
    centres = regions.centres[regions.index.get_indexer(expected.index)]
    looked_at = max(outcomes, len(several))
    summary = weighed(place.count(), expected.to_numpy(), centres, len(place.keys), looked_at, replicates, seed)
    summary |= {"areas": place.keys, "against_rest": reference is None, "replicates": replicates, "seed": seed}

    parts = {column: place.counts_by(column) for column in present(place.rows, ("year", "sex"))}
    parts["outcome"] = {
        name: _Place.of(own, regions, keys, references[name], strata).count() for name, own in several.items()
    }
    tables = [tabulated(own, "group").assign(by=by) for by, own in parts.items() if len(own) > 1]
    breakdown = pd.concat(tables or [tabulated({}, "group").assign(by="")], ignore_index=True)
    breakdown = breakdown[["by", *breakdown.columns.drop("by")]]
    return Inquiry(_nearby(place, regions), summary, breakdown, account=place.areas.account)


@dataclass(frozen=True, eq=False)
class _Place:
    areas: Areas
    keys: list[str]
    # Of the whole map, with `expected` on the scale of the comparison.
    rows: pd.DataFrame
    against_rest: bool

    @classmethod
    def of(cls, counts: pd.DataFrame, regions: Regions, keys: list[str], reference: Any, strata: Strata) -> "_Place":
        if isinstance(reference, str) and (reference != "expected" or "expected" not in counts):
            raise InputError("reference= takes a table of rates, or 'expected' where the counts have that column.")
        areas = by_area(counts, regions, strata, None if isinstance(reference, str) else reference, ranges=True)
        rows, keys = areas.rows, [key for key in keys if key in areas.keys]
        if not keys:
            raise InputError(
                "{source} has no data for the place. Check its keys, or give a larger one.", source=areas.source
            )
        if reference is not None:
            return cls(areas, keys, rows, False)
        outside = ~rows["region"].isin(keys).to_numpy()
        if not rows["cases"][outside].sum():
            raise InputError(
                "{source} has no case outside the place to compare it with. Give a smaller place, or a reference.",
                source=areas.source,
            )
        stratum = group_numbers(rows, areas.strata)
        cases, due = (np.bincount(stratum, rows[column] * outside) for column in ("cases", "expected"))
        expected = rows["expected"] * np.divide(cases, due, out=np.ones(len(due)), where=due > 0)[stratum]
        # Cases of unknown age or sex raise all expected counts in proportion.
        return cls(areas, keys, rows.assign(expected=expected * cases.sum() / expected[outside].sum()), True)

    def count(self, rows: pd.DataFrame | None = None) -> Count:
        """Among some of the rows, against the others of them."""
        rows = self.rows if rows is None else rows
        inside = rows["region"].isin(self.keys)
        if not self.against_rest:
            return _count(rows[inside])
        cases, expected = rows.loc[~inside, ["cases", "expected"]].sum()
        return _count(rows[inside], cases / expected if expected else np.nan, cases)

    def counts_by(self, column: str) -> dict[Any, Count]:
        counts = {label: self.count(rows) for label, rows in self.rows.groupby(column)}
        return {label: count for label, count in counts.items() if count.expected > 0 or count.most > 0}


def _count(rows: pd.DataFrame, scale: float = 1.0, others: float = np.inf) -> Count:
    least, most = bounds(rows.assign(cases=rows["cases"].mask(is_withheld(rows))))
    return Count(least.sum(), most.sum(), scale * rows["expected"].sum(), others)


def neighbours_of(keys: list[str], index: pd.Index, adjacency: Any) -> list[str]:
    return sorted(set(index[adjacency[index.get_indexer(keys)].indices]) - set(keys))


def _nearby(place: _Place, regions: Regions) -> pd.DataFrame:
    from riskatlas.estimators.smoothing.bym import bym

    around = [key for key in neighbours_of(place.keys, regions.index, regions.adjacency) if key in place.areas.keys]
    rows = place.rows[place.rows["region"].isin([*place.keys, *around])].groupby("region")
    table = tabulated({key: _count(rows.get_group(key)) for key in (*place.keys, *around)}, "region")
    table.insert(1, "in_place", table["region"].isin(place.keys))
    totals = place.areas.totals.assign(expected=place.rows.groupby("region")["expected"].sum())
    if len(place.areas.keys) < 2 or not place.areas.cases.any():
        return table.assign(**dict.fromkeys(SMOOTHED.values(), np.nan))
    with collecting_notes():
        smoothed = bym(totals.loc[place.areas.keys].rename_axis("region").reset_index(), regions).table
    return table.merge(smoothed[["region", *SMOOTHED]].rename(columns=SMOOTHED), how="left")
