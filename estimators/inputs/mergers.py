"""Counts and populations of other years' areas, brought onto the map and joined."""

from collections.abc import Sequence

import pandas as pd

from riskatlas.core.errors import blaming
from riskatlas.estimators.inputs.population.join import with_population
from riskatlas.geo.crosswalk import onto_map
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.tables.changes import Changes, read_changes
from riskatlas.tables.counts import column_names, require_columns, source_of


def apply_crosswalk(
    counts: pd.DataFrame,
    regions: Regions,
    crosswalk: Changes,
    *,
    population: pd.DataFrame | None = None,
    strata: str | Sequence[str] | None = None,
) -> tuple[pd.DataFrame, Regions]:
    """The counts on the map's keys, and the map with any regions merged that the counts cannot tell apart.

    `crosswalk` is a file, DataFrame or dict of old and new codes. With a `date` column it is a history, whose
    chains are followed forwards or backwards. An area that was split goes to its successors by `weight`, in whole
    cases; with no weights, they are merged into the smallest unit that is stable. Totals are kept.

    A separate `population`, which may be of another year's areas, is brought onto the same units and joined.

    Parameters
    ----------
    counts : DataFrame
        `region`, `cases`, and `expected` or `population`; perhaps `age`, `sex` and `year`.
    regions : Regions
        The map, from `read_regions`.
    crosswalk : path, DataFrame or dict
        Old and new codes, perhaps with `date` and `weight`.
    population : DataFrame, optional
        A separate table of people.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    tuple of DataFrame and Regions
        The counts and the map, on the same units.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> old = pd.DataFrame({"region": ["old", "13121"], "cases": [3, 4], "expected": [2.0, 5.0]})
    >>> counts, regions = ra.apply_crosswalk(old, tokyo["regions"], {"old": "13121"})
    >>> int(counts["cases"].item())
    7
    """
    require_regions(regions)
    given = [counts] if population is None else [counts, population]
    for table in given:
        with blaming(source_of(table)):
            require_columns(table, *column_names(strata))
    tables, merged = onto_map(given, regions, read_changes(crosswalk), column_names(strata))
    return tables[0] if population is None else with_population(*tables, strata=strata), merged
