"""Rows of cases whose areas are not on the map."""

import re

import pandas as pd

from riskatlas.core.errors import listing, plural
from riskatlas.core.notes import note
from riskatlas.estimators.inputs.cells import SET_ASIDE
from riskatlas.geo.keys import on_map
from riskatlas.geo.regions import Regions
from riskatlas.tables.counts import present, source_of
from riskatlas.tables.labels.vocabulary import UNKNOWN_AREA
from riskatlas.tables.labels.withheld import CASES_MAX
from riskatlas.tables.parsing.text import fold

# On a map of this many areas, this share of old or mistyped codes is set aside unasked.
_A_NATIONS_MAP, _FEW = 500, 0.01


def without_strangers(table: pd.DataFrame, regions: Regions, is_asked: bool) -> pd.DataFrame:
    """Without the unknown areas, and those with no figures. Any other key that the map lacks goes only if they are
    few or that `is_asked`; otherwise it stays, to be refused."""
    if "region" not in table or "cases" not in table:
        return table
    areas = table[present(table, ("region", "name"))].drop_duplicates("region")
    strange = areas[~on_map(areas["region"], regions.frame)]
    if len(strange) in (0, len(areas)):
        return table
    figures = table[present(table, ("cases", CASES_MAX))].notna().any(axis=1)
    is_unknown = strange.iloc[:, -1].map(_is_unknown_area)
    others = strange["region"][~is_unknown & strange["region"].isin(table["region"][figures].unique())]
    cases = table["cases"][table["region"].isin(others)].sum()
    are_few = (
        len(regions) >= _A_NATIONS_MAP and len(others) <= _FEW * len(areas) and cases <= _FEW * table["cases"].sum()
    )
    keys = strange["region"] if is_asked or are_few else strange["region"][~strange["region"].isin(others)]
    aside = table["region"].isin(keys)
    if not aside.any():
        return table
    amounts = table[aside].reindex(columns=["cases", "population"]).sum()
    note(
        "{source}: set aside {areas} not on the map, with {cases}: {keys}.",
        source=source_of(table),
        areas=plural(len(keys), "area"),
        cases=plural(amounts["cases"], "case"),
        keys=listing(keys.sort_values(key=lambda own: ~own.isin(others), kind="stable")),
    )
    kept = table[~aside]
    kept.attrs = table.attrs | {SET_ASIDE: tuple(map(float, amounts))}
    return kept


def _is_unknown_area(name: object) -> bool:
    return any(fold(word) in UNKNOWN_AREA for word in (str(name), *re.split(r"\s", str(name))))
