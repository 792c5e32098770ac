"""Phrases that the findings share."""

from collections.abc import Iterable

import pandas as pd

from riskatlas.estimators.result import Names
from riskatlas.tables.errors import listing, plural

# The level at which the findings call something more than chance.
ALPHA = 0.05
# The probability at which a smoothed risk is called high, or low.
SURE = 0.975


def place(key: str, names: Names) -> str:
    name = names.get(key, key)
    return key if name == key else f"{name} ({key})"


def places(keys: Iterable[str], names: Names, limit: int = 3) -> str:
    return listing((place(key, names) for key in keys), limit)


def p_text(p_value: float) -> str:
    return f"p = {p_value:.3f}" if p_value >= 0.0005 else f"p = {p_value:.1g}"


def with_limits(value: float, lower: float, upper: float, digits: int = 2) -> str:
    if pd.isna(value):
        return "not estimated"
    return f"{value:.{digits}f} ({lower:.{digits}f} to {upper:.{digits}f})"


def smoothed_finding(table: pd.DataFrame, names: Names, method: str) -> str:
    """How many areas stand out after smoothing, and the highest of them."""
    known = table.dropna(subset="rr")
    high = known[known["exceedance"] > SURE].sort_values("rr", ascending=False)
    low = known[known["exceedance"] < 1 - SURE]
    if high.empty and low.empty:
        return f"After {method}, none of the {len(known):,} areas clearly differs from the expected risk."
    sentence = (
        f"After {method}, the risk is clearly higher than expected in {len(high):,} of "
        f"{plural(len(known), 'area')}, and clearly lower in {len(low):,}."
    )
    if len(high):
        top = high.iloc[0]
        sentence += (
            f" Of the high ones, {place(top['region'], names)} is highest, at {top['rr']:.2f} times the "
            f"expected risk (95% limits {top['lower']:.2f} to {top['upper']:.2f})."
        )
    return sentence


def highest_areas(table: pd.DataFrame, names: Names, count: int = 10) -> pd.DataFrame:
    top = table.dropna(subset="rr").nlargest(count, "rr")
    return pd.DataFrame(
        {
            "Area": [place(key, names) for key in top["region"]],
            "Cases": top["cases"].map("{:,.0f}".format),
            "Expected": top["expected"].map("{:,.1f}".format),
            "Smoothed ratio (95% limits)": list(map(with_limits, top["rr"], top["lower"], top["upper"])),
            "Probability above 1": top["exceedance"].map(lambda p: "> 0.99" if p > 0.99 else f"{p:.2f}"),
        }
    )
