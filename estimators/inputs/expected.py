"""Expected cases by indirect standardisation."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import note
from riskatlas.estimators.inputs.columns import named_cells, unclassified, with_usual_headers
from riskatlas.tables.checks import distinct_rows
from riskatlas.tables.counts import (
    DIMENSIONS,
    STRATUM,
    add_up,
    present,
    regroup_ages,
    require_columns,
    source_of,
)
from riskatlas.tables.labels import ages
from riskatlas.tables.totals.shared_people import repeats_people

PER = 100_000
# Hardly anyone is older.
_OLD = 100
# In the `attrs` of counts that are not divided by age or sex though their people were: those people, as JSON.
FINER_PEOPLE = "finer_people"


def from_own_rates(rows: pd.DataFrame, strata: Sequence[str]) -> pd.Series:
    """Each row's population times its stratum's rate in the whole study area (eq. 26).

    Cases of unknown age or sex raise all expected counts in proportion, so that the totals agree.
    """
    known = rows[~unclassified(rows)]
    by_stratum = known.groupby([known[column] for column in strata] or np.zeros(len(known)), dropna=False)
    people, cases = by_stratum["population"].transform("sum"), by_stratum["cases"].transform("sum")
    expected = (known["population"] * cases / people.where(people > 0)).reindex(rows.index).fillna(0)
    if expected.sum() > 0:
        return expected * rows["cases"].sum() / expected.sum()
    if rows["cases"].sum() > 0:
        raise InputError("no case has a known age and sex with people in it. Remove those columns, or fill them.")
    return expected


def with_expected(
    rows: pd.DataFrame, reference: pd.DataFrame, strata: Sequence[str], finer: str | None
) -> pd.DataFrame:
    """As `from_reference`. Cases that are known only in total still get the expected counts of their `finer` people."""
    people = pd.DataFrame(json.loads(finer)) if finer else rows
    keys = present(rows, (*DIMENSIONS, *strata))
    if not keys or not set(keys) < set(present(people, (*DIMENSIONS, *strata))):
        return from_reference(rows, reference, strata)
    sums = add_up(from_reference(people.merge(rows[keys]), reference, strata), keys)
    own = rows[keys].merge(sums, how="left").set_axis(rows.index)
    if (own["population"].isna() & (rows["population"] > 0)).any():
        return from_reference(rows, reference, strata)
    rate = own["expected"] / own["population"].where(own["population"] > 0)
    return rows.assign(expected=rows["population"] * rate.fillna(0))


def from_reference(rows: pd.DataFrame, reference: pd.DataFrame, strata: Sequence[str] = ()) -> pd.DataFrame:
    """`rows` with `expected`, from a table of `cases` and `population`, or of `rate` per 100,000."""
    source = source_of(reference, "reference")
    with blaming(source):
        reference = with_usual_headers(reference)
        require_columns(reference, ("cases", "rate"))
        has_counts = {"cases", "population"} <= set(reference.columns)
        if not has_counts:
            require_columns(reference, "rate" if "rate" in reference else "population")
        reference = distinct_rows(reference, source, strata)
        reference = reference[~unclassified(reference)]
        if "year" in reference and reference["year"].nunique() == 1:
            reference = reference.drop(columns="year")
        keys = present(reference, present(rows, (*DIMENSIONS[1:], *strata)))
        for column in present(rows, ("age", "sex")):
            if column not in keys:
                note(
                    "{source} has no {column}, so the expected counts are not adjusted for it.",
                    source=source,
                    column=column,
                )
        _check_fit(rows, reference, keys, strata, source)
        if "age" in keys:
            rows, reference = _on_common_ages(rows, reference, has_counts, strata, source)
        if has_counts:
            reference = add_up(reference, keys)
            reference["rate"] = PER * reference["cases"] / reference["population"].where(reference["population"] > 0)
        elif len(reference) > len(reference[keys].drop_duplicates() if keys else [0]):
            raise InputError(
                "its rates are by more than the counts are, and rates cannot be added up. "
                "Give cases and population, or keep the matching rows."
            )
        rates = rows[keys].merge(
            reference[[*keys, "rate"]], **({"on": keys, "how": "left"} if keys else {"how": "cross"})
        )
        rate = pd.Series(rates["rate"].to_numpy(), rows.index).mask(unclassified(rows) | (rows["population"] == 0), 0)
        if rate.isna().any():
            raise InputError("there is no rate for {cells}. Add it.", cells=named_cells(rows[rate.isna()], keys, 20))
    return rows.assign(expected=rows["population"] * rate / PER)


def _check_fit(
    rows: pd.DataFrame, reference: pd.DataFrame, keys: list[str], strata: Sequence[str], source: str
) -> None:
    """Whether the reference is of the same people and the same disease as the counts."""
    if "sex" in reference and "sex" not in keys and reference["sex"].nunique() == 1:
        note(
            "{source} is for {sex} alone, and the counts name no sex. The ratios are right only if they are too.",
            source=source,
            sex=reference["sex"].iloc[0],
        )
    own = present(reference, (*DIMENSIONS, *strata))
    for column in present(reference, (STRATUM, *strata)) if "population" in reference else ():
        if column not in keys and repeats_people(reference, [key for key in own if key != column]):
            raise InputError(
                "each {column} ({labels}) has the same population, so they are different diseases. Keep the rows of "
                "the one that was counted.",
                column=column,
                labels=listing(reference[column].unique(), 5),
            )
    if "age" in keys:
        ours, theirs = ages.spans_of(rows["age"].unique(), reference["age"].unique())
        end = max((end for _, end in ours.values()), default=np.inf)
        if wider := [label for label, span in theirs.items() if span[0] < end < span[1] and end < _OLD]:
            note(
                "{source}: its group {label} holds older people than the counts, which stop before {end:.0f}, so the "
                "expected counts may be too high. Give it a group that ends there.",
                source=source,
                label=wider[0],
                end=end,
            )


def _on_common_ages(
    rows: pd.DataFrame, reference: pd.DataFrame, has_counts: bool, strata: Sequence[str], source: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    ours, theirs = ages.common_groups(*ages.spans_of(rows["age"].unique(), reference["age"].unique()))
    if not has_counts and len(set(theirs.values())) < len(theirs):
        raise InputError(
            "its age groups are narrower than those of the counts, and rates cannot be pooled. "
            "Give the reference as cases and population."
        )
    rows = regroup_ages(rows, ours, present(rows, (*DIMENSIONS, *strata)), source)
    return rows, reference.assign(age=reference["age"].map(theirs))
