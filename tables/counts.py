"""The checks that every table of counts passes, whether it came from a file or a notebook."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import joined, message
from riskatlas.tables.amounts import amounts
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.age_columns import age_column, with_open_groups
from riskatlas.tables.labels.periods import are_rolling, bounds_of, period_column
from riskatlas.tables.labels.sexes_and_years import sex_label
from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN, RANGE, bounds, with_bounds, with_ranges
from riskatlas.tables.parsing.text import UnreadCell, parse_cells

STRATUM = "stratum"
DIMENSIONS = ("region", "age", "sex", "year", STRATUM)
MEASURES = ("cases", "expected", "population")
# Amounts that are added up with the measures, where counts are adjusted for late reports.
CARRIED = ("_weight", "_reported", "_own_error", "_shared_error")
# In the `attrs` of a table that was read: whether its cases are deaths; the years that are only partly there; and for
# a role that no column has, the headers that might.
DEATHS, PARTIAL_YEARS, SUGGESTED = "deaths", "partial_years", "suggested"


def source_of(frame: object, default: str = "counts") -> str:
    """The file that a table was read from, for messages."""
    return getattr(frame, "attrs", {}).get("source", default)


def present(frame: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    return [column for column in dict.fromkeys(columns) if column in frame.columns]


def column_names(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(() if names is None else names))


def require_columns(frame: pd.DataFrame, *columns: str | tuple[str, ...]) -> None:
    """A tuple asks for any one of its columns."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError("expected a DataFrame, got {name}. Read a file with read_table().", name=type(frame).__name__)
    if frame.columns.has_duplicates:
        twice = listing(frame.columns[frame.columns.duplicated()])
        raise InputError("more than one column is named {twice}. Rename or remove the others.", twice=twice)
    for wanted in columns:
        choices = (wanted,) if isinstance(wanted, str) else wanted
        if not present(frame, choices):
            raise InputError(
                "there is no column for {choices}; the columns are {columns}. Rename one, or name it when reading: "
                "columns={{'{role}': HEADER}} (--column {role}=HEADER).{hint}",
                hint=suggestion(frame, choices[0]),
                choices=joined(" or ", choices),
                columns=listing(frame.columns),
                role=choices[0],
            )
    if frame.empty:
        raise InputError("the table has no rows. Check the file, or the filter that was applied to it.")


def suggestion(frame: pd.DataFrame, role: str) -> str:
    headers = frame.attrs.get(SUGGESTED, {}).get(role)
    return message(" By its cells, it may be {headers}.", headers=listing(map(repr, headers), 3)) if headers else ""


def normalise(
    frame: pd.DataFrame,
    keyed: bool = True,
    partial: bool = False,
    *,
    source: str | None = None,
    date_order: str | None = None,
) -> pd.DataFrame:
    """A copy with text keys, standard labels and valid numbers.

    Unless `keyed`, a key may be empty and the rows keep their numbers. With `partial`, so may a year.
    """
    source = source or source_of(frame)
    frame = pd.DataFrame(with_ranges(frame)).copy(deep=False)
    parsers: dict[str, Callable[[str], str]] = {"region": str, "sex": sex_label, STRATUM: str}
    for column in present(frame, tuple(parsers)):
        frame[column] = parse_cells(frame[column], parsers[column])
    if "age" in frame:
        frame["age"] = age_column(frame["age"], source, of_patients=partial)
    if "year" in frame:
        frame["year"] = period_column(frame["year"], source, partial, date_order)
    for column in present(frame, (*MEASURES, "rate")):
        frame[column] = amounts(frame[column], whole=column == "cases", regions=frame.get("region"))
    if "age" in frame:
        frame = with_open_groups(frame, source)
    if keyed and "region" in frame:
        require_keys(frame)
    return frame.reset_index(drop=True) if keyed else frame


def require_keys(frame: pd.DataFrame) -> None:
    keyless = frame[frame["region"] == ""]
    if len(keyless):
        name = f" ({keyless['name'].iloc[0]})" if "name" in keyless and keyless["name"].iloc[0] else ""
        raise UnreadCell(
            "row {keyless}{name} has no key, and is not a total of other rows. Give it a key, or remove it.",
            keyless=keyless.index[0],
            name=name,
        )


def require_distinct(frame: pd.DataFrame, strata: Sequence[str] = ()) -> None:
    """Refuse anything that would count a person twice: repeated rows, overlapping ages or years.

    Rolling spans pass, since each can be analysed on its own. They must never be added up.
    """
    keys = present(frame, (*DIMENSIONS, *strata))
    repeated = frame.duplicated(keys, keep=False) if keys else pd.Series(len(frame) > 1, frame.index)
    if repeated.any():
        rows = frame[repeated]
        others = [column for column in frame.columns if column not in (*keys, *MEASURES, *RANGE, "rate", "name")]
        telling = [column for column in others if not rows.duplicated([*keys, column]).any()]
        hint = (
            message(
                "They differ in {telling}: keep one value of it, or, if it divides the population, name it in strata= "
                "(--strata).",
                telling=listing(telling, 3),
            )
            if telling
            else message("Remove the repeats, or add them up.")
        )
        raise InputError(
            "several rows have the same {keys}: {rows}. {hint}",
            keys=", ".join(keys) or "key",
            rows=_rows(rows, keys),
            hint=hint,
        )
    if "age" in frame:
        _require_apart(frame, keys, "age", ages.spans(frame["age"].unique()))
    if "year" in frame and not are_rolling(labels := frame["year"].unique()):
        _require_apart(frame, keys, "year", bounds_of(labels))


def _require_apart(
    frame: pd.DataFrame, keys: list[str], column: str, limits: Mapping[str, tuple[float, float]]
) -> None:
    if all(earlier[1] <= later[0] for earlier, later in pairwise(sorted(limits.values()))):
        return
    rows = frame.loc[frame[column].isin(limits), keys]
    rows = rows.assign(
        _start=rows[column].map(lambda label: limits[label][0]),
        _end=rows[column].map(lambda label: limits[label][1]),
        _all=0,
    ).sort_values("_start")
    previous_end = rows.groupby([key for key in keys if key != column] or "_all")["_end"].shift()
    overlapping = rows[rows["_start"] < previous_end]
    if len(overlapping):
        rolling = message(" Rolling spans must all be equally long.") if column == "year" else ""
        raise InputError(
            "the {column} groups overlap, so some people would count twice: {rows}. Remove the subtotals.{rolling}",
            column=column,
            rows=_rows(overlapping, keys),
            rolling=rolling,
        )


def _rows(rows: pd.DataFrame, keys: list[str]) -> str:
    return listing(" / ".join(map(str, row)) for row in rows[keys].drop_duplicates().to_numpy())


def add_up(frame: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Sum the measures by `keys`. A sum with a blank part is blank, never too small.

    A sum with a withheld part is withheld too, and its range is the sum of the parts' ranges and counts.
    """
    measures = frame[present(frame, (*MEASURES, *CARRIED))]
    if has_ranges := "cases" in frame and CASES_MIN in frame:
        measures = measures.assign(**dict(zip(RANGE, bounds(frame), strict=True)))
    if keys:
        groups = [frame[key] for key in keys]
        sums = measures.groupby(groups, sort=False, dropna=False).sum(skipna=False).reset_index()
    else:
        sums = measures.sum(skipna=False).to_frame().T
    return with_bounds(sums, sums[CASES_MIN], sums[CASES_MAX]) if has_ranges else sums


def regroup_ages(frame: pd.DataFrame, groups: dict[str, str], keys: Sequence[str], source: str) -> pd.DataFrame:
    """Add up into the age groups from `ages.common_groups`, with a note if any are pooled."""
    targets = pd.Series(groups)
    pooled = targets[targets.duplicated()].unique()
    if len(pooled):
        note(
            "{source}: the age groups differ, so they were pooled to the common ones: {pooled}.",
            source=source,
            pooled=listing(pooled),
        )
    return add_up(frame.assign(age=frame["age"].map(groups)), keys)
