"""Phrases that the findings share. Each allows for a figure that was withheld."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskatlas.core.errors import plural
from riskatlas.core.translation import _
from riskatlas.layers.views.view import Names

# The probability at which a smoothed risk is called high, or low.
SURE = 0.975
BLANK = "\N{EN DASH}"


def number(value: float | None, style: str = ",.0f") -> str:
    return BLANK if value is None or pd.isna(value) else format(value, style)


def place(key: str, names: Names) -> str:
    name = names.get(key, key)
    return key if name == key else _("{name} ({key})", name=name, key=key)


def places(keys: Iterable[str], names: Names, limit: int = 3) -> str:
    texts = [place(key, names) for key in keys]
    areas, more = _(", ").join(texts[:limit]), len(texts) - limit
    return _("{areas} and {more:,} more", areas=areas, more=more) if more > 0 else areas


def p_text(p_value: float | None) -> str:
    return f"p = {number(p_value, '.1g' if p_value is not None and p_value < 0.0005 else '.3f')}"


def probability(value: float | None) -> str:
    """Never printed as certain."""
    if value is None or pd.isna(value):
        return BLANK
    return "> 0.99" if value > 0.99 else "< 0.01" if value < 0.01 else f"{value:.2f}"


def between(lower: float | None, upper: float | None, style: str = ".2f") -> str:
    return _(" to ").join(number(value, style) for value in (lower, upper))


def with_limits(value: float | None, lower: float | None, upper: float | None, digits: int = 2) -> str:
    if value is None or pd.isna(value):
        return _("not estimated")
    style = f",.{digits}f"
    if pd.isna(lower) and pd.isna(upper):
        return format(value, style)
    limits = between(lower, upper, style)
    return format(value, style) + _(" ({limits})", limits=limits)


def counts_in_tooltip() -> tuple[tuple[str, str], ...]:
    return ("cases", _("Cases")), ("expected", _("Expected"))


def ratio_unit() -> str:
    return _("times expected")


def exceedance_label() -> str:
    return _("Probability above 1")


def smoothed_finding(table: pd.DataFrame, names: Names, method: str) -> str:
    """How many areas stand out after smoothing, and the highest of them."""
    known = table.dropna(subset="rr")
    if known.empty:
        return _("No area's ratio after {method} can be shown.", method=method)
    high = known[known["exceedance"] > SURE].sort_values("rr", ascending=False)
    low = known[known["exceedance"] < 1 - SURE]
    if high.empty and low.empty:
        return _(
            "After {method}, none of the {count:,} areas clearly differs from the expected risk.",
            method=method,
            count=len(known),
        )
    sentence = _(
        "After {method}, the risk is clearly higher than expected in {count:,} of {areas}, and clearly lower in "
        "{low:,}.",
        method=method,
        count=len(high),
        areas=plural(len(known), "area"),
        low=len(low),
    )
    if len(high):
        top = high.iloc[0]
        where, limits = place(top["region"], names), between(top["lower"], top["upper"])
        sentence += _(
            " Of the high ones, {where} is highest, at {rr:.2f} times the expected risk (95% limits {limits}).",
            where=where,
            rr=top["rr"],
            limits=limits,
        )
    return sentence + next_ones(high["region"], names) + expected_false(known["exceedance"])


def highest(rows: pd.DataFrame, column: str, names: Names) -> str:
    """After a sentence that counts these areas."""
    ranked = rows.sort_values(column, ascending=False)["region"]
    return _(" The highest: {areas}.", areas=places(ranked, names)) if len(ranked) else ""


def next_ones(ranked: pd.Series, names: Names) -> str:
    """Of flagged areas, after a sentence about the first."""
    return _(" Next: {areas}.", areas=places(ranked.iloc[1:], names)) if len(ranked) > 1 else ""


def expected_false(exceedance: pd.Series) -> str:
    """How many of the flagged areas are on the other side after all: the sum of their chances of that."""
    doubt = np.minimum(exceedance, 1 - exceedance).astype(float)
    count = doubt[doubt < 1 - SURE].sum()
    if count < 1:
        return _(" Fewer than one of the flagged areas is expected to be false.")
    return _(" About {count:,.0f} of the flagged areas may be expected to be false.", count=count)


def highest_areas(table: pd.DataFrame, names: Names, count: int = 10) -> pd.DataFrame:
    top = table.dropna(subset="rr").nlargest(count, "rr")
    return pd.DataFrame(
        {
            _("Area"): [place(key, names) for key in top["region"]],
            _("Cases"): [number(cases) for cases in top["cases"]],
            _("Expected"): [number(expected, ",.1f") for expected in top["expected"]],
            _("Smoothed ratio (95% limits)"): list(map(with_limits, top["rr"], top["lower"], top["upper"])),
            exceedance_label(): [probability(value) for value in top["exceedance"]],
        }
    )


def highest_table(table: pd.DataFrame, names: Names) -> dict[str, pd.DataFrame]:
    top = highest_areas(table, names)
    return {_("The highest ratios"): top} if len(top) else {}
