"""`apply_crosswalk`: counts of any year, brought onto one map."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.core.notes import note
from riskatlas.geo.keys import respell
from riskatlas.geo.lineage import Lineage, Shares
from riskatlas.geo.regions import Regions
from riskatlas.tables.checks import distinct_rows
from riskatlas.tables.counts import (
    DIMENSIONS,
    MEASURES,
    add_up,
    present,
    require_columns,
    source_of,
)
from riskatlas.tables.labels.sexes_and_years import years_of
from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN, RANGE
from riskatlas.tables.publishers import japan

# By period and key.
Traced = dict[tuple[str, str], Shares]

# An area with this many cases a year has no year without any by chance.
_MANY_A_YEAR = 15


def onto_map(
    tables: list[pd.DataFrame], regions: Regions, changes: pd.DataFrame, strata: list[str], whole: int = 1
) -> tuple[list[pd.DataFrame], Regions]:
    """The first `whole` tables must lead to the map in full. The others may cover more than it."""
    origin = source_of(changes)
    changes = changes.assign(**{side: respell(changes[side], regions.index) for side in ("old", "new")})
    if _groups_the_map(changes, regions):
        regions = regions._merged(changes[changes["old"].isin(regions.index)], origin)
    lineage = Lineage(changes, regions.keys)
    known = pd.Index([*regions.keys, *changes["old"], *changes["new"]]).unique()
    tables = [_checked(table, known, strata) for table in tables]
    traces = [_trace(table, lineage) for table in tables]
    for table, traced in zip(tables[:whole], traces, strict=False):
        if lost := sorted({key for (_, key), shares in traced.items() if not shares}):
            raise InputError(
                "{source}: these keys are not on the map, and {origin} does not lead them to it: {lost}. Add their "
                "changes, or remove their rows.",
                source=source_of(table),
                origin=origin,
                lost=listing(lost, 50),
            )
    units = _stable_units([shares for traced in traces for shares in traced.values()], regions, changes)
    if len(units):
        regions = regions._merged(units, origin)
        names = regions._frame.set_index("region")["name"][units["new"].unique()]
        note(
            "{origin}: the counts cannot tell some regions apart, so {count:,} were merged into {units}: {names}.",
            origin=origin,
            count=len(units),
            units=plural(len(names), "stable unit"),
            names=listing((f"{name} ({key})" for key, name in names.items()), 12),
        )
    unit_of = dict(zip(units["old"], units["new"], strict=True))
    return [
        _moved(table, traced, unit_of, strata, origin) for table, traced in zip(tables, traces, strict=True)
    ], regions


def _groups_the_map(changes: pd.DataFrame, regions: Regions) -> bool:
    """Whether the crosswalk takes the map's own regions to larger areas, such as prefectures."""
    leaves_map = not changes["new"].isin(regions.index).any()
    return "date" not in changes and leaves_map and regions.index.isin(changes["old"]).mean() > 0.5


def _checked(table: pd.DataFrame, known: pd.Index, strata: list[str]) -> pd.DataFrame:
    source = source_of(table)
    with blaming(source):
        require_columns(table, "region", MEASURES)
        return distinct_rows(table, source, strata, lambda keys, _: respell(keys, known))


def _periods(table: pd.DataFrame) -> pd.Series:
    return table["year"] if "year" in table else pd.Series("", table.index)


def _trace(table: pd.DataFrame, lineage: Lineage) -> Traced:
    return {
        (period, key): shares
        for period, keys in table["region"].groupby(_periods(table)).unique().items()
        for key, shares in lineage.trace(list(keys), years_of(period) if period else None).items()
    }


def _stable_units(traced: list[Shares], regions: Regions, changes: pd.DataFrame) -> pd.DataFrame:
    """Regions that share an area with no weights, joined; a city's wards take the city's code and name."""
    together = DisjointSet(regions.keys)
    for shares in traced:
        if np.isnan(list(shares.values())).any():
            for region in shares:
                together.merge(next(iter(shares)), region)
    own_names = dict(zip(regions.keys, regions._frame["name"], strict=True))
    new_names = dict(zip(changes["new"], changes["new_name"], strict=True))
    cities = pd.Series(regions.keys).map(japan.city_of)
    rows = []
    for members in (sorted(subset) for subset in together.subsets() if len(subset) > 1):
        city = japan.city_of(members[0])
        is_city = city is not None and city not in own_names and sorted(regions.index[cities == city]) == members
        key = str(city) if is_city else "+".join(members)
        name = (is_city and (new_names.get(key) or _shared_text(regions, members))) or " + ".join(
            own_names[member] for member in members
        )
        rows += [(member, key, name) for member in members]
    return pd.DataFrame(sorted(rows), columns=["old", "new", "new_name"], dtype="str")


def _shared_text(regions: Regions, members: list[str]) -> str:
    """An attribute that these regions, and no others, have: the name of the wards' city."""
    frame, inside = regions._frame, regions.index.isin(members)
    for column in frame.select_dtypes(["str", "object"]):
        value = frame[column][inside].iloc[0]
        if isinstance(value, str) and np.array_equal(frame[column] == value, inside):
            return value
    return ""


def _moved(
    table: pd.DataFrame, traced: Traced, unit_of: dict[str, str], strata: list[str], origin: str
) -> pd.DataFrame:
    links = [
        (period, key, unit_of.get(region, region), share)
        for (period, key), shares in traced.items()
        for region, share in shares.items()
    ]
    moves = pd.DataFrame(links, columns=["_period", "region", "_unit", "_share"]).fillna({"_share": 1.0})
    moves = moves.groupby(["_period", "region", "_unit"], as_index=False)["_share"].sum()
    moves["_share"] /= moves.groupby(["_period", "region"])["_share"].transform("sum")
    rows = table.assign(_period=_periods(table), _row=np.arange(len(table))).merge(moves[moves["_share"] > 0])
    for measure in present(rows, MEASURES):
        rows[measure] *= rows["_share"]
    if CASES_MIN in rows:
        # A share in whole cases is rounded one way or the other.
        rows[CASES_MIN] = np.floor(rows[CASES_MIN] * rows["_share"] + 1e-9)
        rows[CASES_MAX] = np.ceil(rows[CASES_MAX] * rows["_share"] - 1e-9)
    if "cases" in rows and (rows["_share"] < 1).any():
        rows["cases"] = _whole(rows["cases"], rows["_row"])
        note(
            "{origin}: the counts of {rows} were shared by weight, in whole cases.",
            origin=origin,
            rows=listing(rows.loc[rows["_share"] < 1, "region"].unique(), 10),
        )
    changed = moves.loc[moves["region"] != moves["_unit"], "region"].nunique()
    note(
        "{source}: {origin} took {changed:,} of its {areas} to another key; {count:,} remain.",
        source=source_of(table),
        origin=origin,
        changed=changed,
        areas=plural(table["region"].nunique(), "area"),
        count=moves["_unit"].nunique(),
    )

    if "cases" in rows and "year" in rows and not present(rows, ("population", "expected", "report_year")):
        _note_silent_members(rows, source_of(table))
    rows["region"] = rows["_unit"]
    keys = present(rows, (*DIMENSIONS, *strata))
    result = add_up(rows, keys)
    # Another column stays only where the merged rows agree on it.
    others = rows.groupby(keys, sort=False, dropna=False)[
        [column for column in table if column not in (*result, *RANGE, "name")]
    ]
    result = result.join(others.first().where(others.nunique() == 1).reset_index(drop=True))
    if "cases" in result and result["cases"].notna().all():
        result["cases"] = result["cases"].astype(int)
    result.attrs = table.attrs
    return result


def _note_silent_members(rows: pd.DataFrame, source: str) -> None:
    """An area that was not counted for some years hides in the sum. One that was merged passes its cases on."""
    cases = rows.groupby(["_unit", "region", "_period"])["cases"].sum().unstack()
    cases = cases.where(cases > 0)
    units = cases.groupby("_unit").transform("sum")
    with_it, without_it = (units.where(years).mean(axis=1) for years in (cases.notna(), cases.isna() & (units > 0)))
    usual = cases.mean(axis=1)
    silent = cases.index[(usual >= _MANY_A_YEAR) & (with_it - without_it > usual / 2)].get_level_values("region")
    if len(silent):
        note(
            "{source}: {areas} have no cases in some years, and the areas that they are merged with do not make that "
            "up. If they were not counted then, the merged rates are too low: give cases and people in one table, "
            "without those years' rows.",
            source=source,
            areas=listing(silent.unique(), 10),
        )


def _whole(cases: pd.Series, row: pd.Series) -> pd.Series:
    """Round by largest remainders, so that each row's total is kept."""
    floor = np.floor(cases + 1e-9)
    remainder = (cases - floor).groupby(row)
    return floor + (remainder.rank(method="first", ascending=False) <= remainder.transform("sum").round())
