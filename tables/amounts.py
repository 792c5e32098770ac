"""The one check of a column of numbers, for every kind of table."""

import math

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.parsing.text import as_text, fold, narrow

LARGEST_COUNT = 1e12
_NOT_KNOWN = {"", "na", "n/a", "nan", "<na>", *vocabulary.UNKNOWN}


def as_numbers(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The cells as floats, and which of them hold something that is neither a number nor a blank."""
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.to_numpy(float, na_value=np.nan)
        return pd.Series(values, cells.index, name=cells.name), pd.Series(False, cells.index)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values = pd.to_numeric(pd.Series(np.asarray(distinct, object)), errors="coerce").to_numpy(float, copy=True)
    unreadable = np.zeros(len(values), bool)
    for place in np.flatnonzero(np.isnan(values)):
        text = as_text(distinct[place])
        if fold(text) not in _NOT_KNOWN:
            values[place] = pd.to_numeric(narrow(text), errors="coerce")
            unreadable[place] = np.isnan(values[place])
    return pd.Series(values[codes], cells.index, name=cells.name), pd.Series(unreadable[codes], cells.index)


def amounts(
    cells: pd.Series,
    least: float = 0,
    most: float = LARGEST_COUNT,
    wanted: str | None = None,
    *,
    whole: bool = False,
    blanks: bool = True,
    regions: pd.Series | None = None,
) -> pd.Series:
    """A column as finite floats from `least` to `most`, or an error that names the first row at fault.

    `wanted` says what the column should hold, such as "a size in cm". `regions` has each row's key, for the message.
    """
    values, unreadable = as_numbers(cells)
    span = (
        message(", from {least:g} to {most:g}", least=least, most=most)
        if math.isfinite(least) and most < LARGEST_COUNT
        else ""
    )
    correct = message("Correct it, or leave the cell blank if it is not known") if blanks else message("Correct it")
    remedy = message("Give {wanted}{span}", wanted=wanted, span=span) if wanted else correct
    faults = {
        message("is not a number. {remedy}", remedy=remedy): unreadable,
        message(
            "is {text}. {remedy}", text=message("negative") if least == 0 else message("too small"), remedy=remedy
        ): values < least,
        message("is too large. {remedy}", remedy=remedy): (values > most) | np.isinf(values),
    }
    if whole:
        counts = message("Give {wanted}", wanted=wanted or message("counts of cases, not rates"))
        faults[message("is not a whole number. {remedy}", remedy=counts)] = (values - values.round()).abs() > 1e-9
    if not blanks:
        faults[message("is blank. {remedy}", remedy=remedy if wanted else message("Fill it in"))] = values.isna()
    for cause, bad in faults.items():
        if bad.any():
            first = int(np.argmax(bad))
            region = "" if regions is None else message(" (region {regions})", regions=regions.iloc[first])
            shown = as_text(cells.iloc[first])[:60]
            raise InputError(
                "row {cells}{region}: {name} '{shown}' {cause}.",
                cells=cells.index[first],
                region=region,
                name=cells.name,
                shown=shown,
                cause=cause,
            )
    return values.round() if whole else values
