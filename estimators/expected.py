"""Expected cases by indirect standardisation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskatlas.tables import ages
from riskatlas.tables.checks import distinct_rows
from riskatlas.tables.counts import (
    DIMENSIONS,
    add_up,
    present,
    regroup_ages,
    require_columns,
    source_of,
)
from riskatlas.tables.errors import InputError, blaming, listing
from riskatlas.tables.notes import note

PER = 100_000


def unclassified(rows: pd.DataFrame) -> pd.Series:
    """The rows of unknown age or sex, for which there is no rate."""
    return (rows[present(rows, ("age", "sex"))] == ages.UNKNOWN).any(axis=1)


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


def from_reference(rows: pd.DataFrame, reference: pd.DataFrame, strata: Sequence[str] = ()) -> pd.DataFrame:
    """`rows` with `expected`, from a table of `cases` and `population`, or of `rate` per 100,000."""
    source = source_of(reference, "reference")
    with blaming(source):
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
                note(f"{source} has no {column}, so the expected counts are not adjusted for it.")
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
            lacking = rows.loc[rate.isna(), keys].drop_duplicates().to_numpy()
            raise InputError(f"there is no rate for {listing(' / '.join(map(str, row)) for row in lacking)}. Add it.")
    return rows.assign(expected=rows["population"] * rate / PER)


def _on_common_ages(
    rows: pd.DataFrame, reference: pd.DataFrame, has_counts: bool, strata: Sequence[str], source: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    ours, theirs = ages.common_groups(ages.spans(rows["age"].unique()), ages.spans(reference["age"].unique()))
    if not has_counts and len(set(theirs.values())) < len(theirs):
        raise InputError(
            "its age groups are narrower than those of the counts, and rates cannot be pooled. "
            "Give the reference as cases and population."
        )
    rows = regroup_ages(rows, ours, present(rows, (*DIMENSIONS, *strata)), source)
    return rows, reference.assign(age=reference["age"].map(theirs))
