"""An inquiry answered from a stored atlas. Replies then tell no more than the atlas does, however many there are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.estimators.inquiry.inquiry import SMOOTHED, Inquiry, neighbours_of
from riskatlas.estimators.inquiry.weighing import Count, detectable_ratio, tabulated, weighed
from riskatlas.estimators.result import Result
from riskatlas.geo.selection import chosen_keys
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.queries.places import CannotBeGiven
from riskatlas.layers.queries.stored import Stored, require_name
from riskatlas.layers.views.colours import withheld_rows
from riskatlas.tables.labels.periods import periods_of
from riskatlas.tables.labels.withheld import RANGE, bounds

REFERENCES = ("rest", "expected")
_REPLICATES, _SEED = 999, 0
_MOST_SPANS = 4


@dataclass(frozen=True)
class Asked:
    areas: Any
    radius_km: float | None = None
    outcome: str | None = None
    reference: str = "rest"


def answered(stored: Stored, asked: Asked, below: int = 0) -> list[tuple[Outcome, Inquiry]]:
    """Each outcome that has counts there. Counts from 1 to under `below` are withheld, if the atlas shows any."""
    if asked.reference not in REFERENCES:
        raise InputError("reference={given!r} cannot be used. Give 'rest' or 'expected'.", given=asked.reference)
    if asked.outcome is not None:
        require_name("outcome", asked.outcome, stored.about["outcomes"])
    geography = stored.geography
    named = replace(geography.regions, _frame=stored.named_shapes)
    keys = chosen_keys(named, asked.areas, asked.radius_km, geography.locator)
    counted = [outcome for outcome in stored.outcomes if "smr" in outcome.results]
    answers = [
        (outcome, answer)
        for outcome in counted
        if asked.outcome in (None, outcome.name)
        and (answer := _answer(stored, outcome, keys, asked.reference == "rest", len(counted), below))
    ]
    if not answers:
        raise CannotBeGiven("the atlas has no counts for that place. Check its keys, or give a larger one.")
    return answers


def _shown(result: Result, index: list[str], below: int) -> pd.DataFrame:
    """The bounds of each row's cases, which are blank where they are withheld, and its expected cases."""
    least, most = (ends.astype(float) for ends in bounds(result.table))
    hidden = withheld_rows(result.table) | ((least == most) & (least > 0) & (least < below))
    table = result.table[index].assign(least=least.mask(hidden), most=most.mask(hidden))
    table["expected"] = result.table["expected"].astype(float)
    return table[(table["expected"] > 0) & (hidden | least.notna())].set_index(index)


def _count(rows: pd.DataFrame, scale: float, others: float = np.inf) -> Count:
    return Count(
        rows["least"].sum(skipna=False), rows["most"].sum(skipna=False), scale * rows["expected"].sum(), others
    )


def _rest(
    table: pd.DataFrame, inside: np.ndarray, smoothed: pd.Series, ends: Sequence[float | None] = (None, None)
) -> tuple[float, float]:
    """The ratio of the rest of the map, and its cases. A model's fitted cases add up to an estimate of the total."""
    cases = (table["least"] + table["most"]) / 2
    is_exact = (table["least"] == table["most"]).all() or smoothed.isna().any()
    total = (cases if is_exact else smoothed * table["expected"]).sum(skipna=False)
    total = np.fmin(np.fmax(total, ends[0] or np.nan), ends[1] or np.nan)
    own = cases[inside].sum(skipna=False)
    others, expected = (
        (total, table["expected"].sum()) if np.isnan(own) else (total - own, table["expected"][~inside].sum())
    )
    if not others > 0:
        raise CannotBeGiven(
            "the atlas shows too few cases outside the place to compare it with. Give a smaller place, or the "
            "reference 'expected'."
        )
    return others / expected, others


def _answer(
    stored: Stored, outcome: Outcome, keys: list[str], against_rest: bool, outcomes: int, below: int
) -> Inquiry | None:
    smr, regions = outcome.results["smr"], stored.geography.regions
    table = _shown(smr, ["region"], below)
    inside = table.index.isin(keys)
    if not inside.any():
        return None
    if lacking := sorted(set(keys) - set(table.index)):
        note("The place has no data for {regions}, so its figures are of the rest.", regions=listing(lacking, 10))
    keys = sorted(table.index[inside])
    smoothed = outcome.results["bym"].table if "bym" in outcome.results else smr.table[["region"]]
    smoothed = smoothed.set_index("region").reindex(table.index, columns=list(SMOOTHED)).astype(float)
    # The least and the most that the map's total can be.
    total = [smr.summary.get(end, smr.summary.get("cases")) for end in RANGE]
    scale, others = _rest(table, inside, smoothed["rr"], total) if against_rest else (1.0, np.inf)
    count = _count(table[inside], scale, others)
    if np.isnan(count.least):
        summary = count.figures() | dict.fromkeys(("p_value", "p_value_anywhere"))
        summary |= {"detectable_ratio": detectable_ratio(count.expected), "outcomes": outcomes}
    else:
        centres = regions.centres[regions.index.get_indexer(table.index)]
        summary = weighed(count, scale * table["expected"].to_numpy(), centres, len(keys), outcomes, _REPLICATES, _SEED)

    around = [key for key in neighbours_of(keys, regions.index, stored.geography.adjacency) if key in table.index]
    nearby = tabulated({key: _count(table.loc[[key]], scale) for key in (*keys, *around)}, "region")
    nearby.insert(1, "in_place", nearby["region"].isin(keys))
    nearby[list(SMOOTHED.values())] = smoothed.loc[nearby["region"]].to_numpy() / scale
    parts = {} if np.isnan(count.least) else _by_period(outcome, keys, against_rest, below)
    breakdown = tabulated(parts, "group")
    breakdown.insert(0, "by", "year")
    return Inquiry(nearby, summary | {"areas": keys, "against_rest": against_rest}, breakdown, account=smr.account)


def _by_period(outcome: Outcome, keys: list[str], against_rest: bool, below: int) -> dict[str, Count]:
    """In a few spans, where the atlas has counts by period. One small count withholds them all."""
    if (result := outcome.results.get("spacetime")) is None or result.table["cases"].isna().all():
        return {}
    table, counts = _shown(result, ["region", "year"], 0).reset_index(), {}
    table = table.merge(result.table[["region", "year", "rr"]])
    labels = [period.label for period in periods_of(result.summary["periods"])]
    for span in np.array_split(labels, min(_MOST_SPANS, len(labels))):
        rows = table[table["year"].astype(str).isin(span)]
        inside = rows["region"].isin(keys).to_numpy()
        if not inside.any() or not rows["most"][~inside].sum():
            continue
        label = str(span[0]) if len(span) == 1 else f"{span[0]} \N{EN DASH} {span[-1]}"
        counts[label] = _count(rows[inside], *(_rest(rows, inside, rows["rr"]) if against_rest else (1.0, np.inf)))
    return {} if any(0 < count.least < below or np.isnan(count.least) for count in counts.values()) else counts
