"""Cases beside their controls, for the Bernoulli scan."""

import pandas as pd

from riskatlas.core.errors import InputError, blaming
from riskatlas.estimators.inputs.columns import with_usual_headers
from riskatlas.tables.amounts import as_numbers
from riskatlas.tables.counts import require_columns, source_of
from riskatlas.tables.parsing.text import fold

_HEADERS = ("controls", "control", "対照", "対照数")


def controls_in(counts: pd.DataFrame) -> str | None:
    return next((column for column in counts if fold(str(column)) in _HEADERS), None)


def with_controls(counts: pd.DataFrame) -> pd.DataFrame:
    """Cases and controls together are the population."""
    with blaming(source_of(counts)):
        counts = with_usual_headers(counts, keyed=True)
        counts = counts.rename(columns={controls_in(counts): "controls"})
        require_columns(counts, "cases", ("controls", "population"))
        counts = counts.drop(columns="expected", errors="ignore")
        if "controls" not in counts:
            return counts
        controls, unreadable = as_numbers(counts["controls"])
        if unreadable.any():
            raise InputError(
                "the controls '{text}' are not a number. Correct them.", text=counts["controls"][unreadable].iloc[0]
            )
    return counts.assign(population=as_numbers(counts["cases"])[0] + controls).drop(columns="controls")
