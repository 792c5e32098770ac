"""One level of geography, out of a table that holds several."""

from collections.abc import Collection

import pandas as pd

from riskatlas.core.errors import InputError, listing, option
from riskatlas.core.notes import note
from riskatlas.tables.counts import DIMENSIONS, MEASURES, present
from riskatlas.tables.labels.withheld import RANGE
from riskatlas.tables.parsing.text import loose_key

_MOST_LEVELS = 30
_CONVINCING_SUM = 1000
# Levels hold the same people, but for a few of unknown area.
_SAME_SUM = 2e-4


def one_level(
    levels: pd.Series, keys: list[pd.Series], map_keys: Collection[str], source: str, is_sorted: bool = True
) -> pd.Series:
    """Which rows are of the map's level or, with no map, of the finest. `keys` are their codes and names."""
    names = sorted(levels.unique())
    if len(names) == 1:
        return levels == names[0]
    on_map = pd.Series(0, names)
    for cells in keys if map_keys else ():
        pairs = pd.DataFrame({"level": levels, "key": cells}).drop_duplicates()
        found = pairs["key"].map(loose_key).map(map_keys.__contains__).groupby(pairs["level"]).sum()
        on_map = on_map.clip(lower=found)
    if not on_map.any() and not is_sorted:
        raise InputError(
            "the same people are here several times, in areas of different kinds, which '{column}' tells apart: "
            "{names}. Keep one kind with {where}, as where={{'{column}': '{first}'}}.",
            column=levels.name,
            names=listing(names, _MOST_LEVELS),
            where=option("where"),
            first=levels.value_counts().index[0],
        ).offering({"where": {levels.name: name}} for name in levels.value_counts().index)
    chosen = on_map[::-1].idxmax()
    note(
        "{source}: it has several levels of areas, so only {column} {chosen} was kept, and not {others}. For another, "
        "give {where}.",
        source=source,
        column=levels.name,
        chosen=chosen,
        others=listing(name for name in names if name != chosen),
        where=option("where"),
    )
    return levels == chosen


def column_of_levels(frame: pd.DataFrame) -> str | None:
    """A column whose groups are different areas, and different numbers of them, with the same sum."""
    areas = present(frame, ("region", "name"))[:1]
    measures = present(frame, MEASURES)
    if not areas or not measures:
        return None
    for column in frame.columns.difference([*DIMENSIONS, *MEASURES, *RANGE, "name", "rate"], sort=False):
        if not 1 < frame[column].nunique() <= _MOST_LEVELS:
            continue
        sums = frame[measures[0]].groupby(frame[column]).sum()
        same = sums.index[sums >= (1 - _SAME_SUM) * sums.max()]
        if sums.max() < _CONVINCING_SUM or len(same) < max(2, len(sums) / 2):
            continue
        sizes = frame.groupby(column)[areas[0]].nunique()[same]
        if sizes.max() >= 1.5 * sizes.min() and frame[areas[0]].nunique() >= 0.8 * sizes.sum():
            return str(column)
    return None
