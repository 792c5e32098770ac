"""Phrases that the findings share. Each allows for a figure that was withheld."""

from collections.abc import Iterable

import pandas as pd

from riskatlas.core.errors import listing, plural
from riskatlas.layers.views.language import say
from riskatlas.layers.views.view import Names

# The probability at which a smoothed risk is called high, or low.
SURE = 0.975
BLANK = "\N{EN DASH}"


def number(value: float | None, style: str = ",.0f") -> str:
    return BLANK if value is None or pd.isna(value) else format(value, style)


def place(key: str, names: Names) -> str:
    name = names.get(key, key)
    return key if name == key else say(f"{name} ({key})", f"{name}（{key}）")


def places(keys: Iterable[str], names: Names, limit: int = 3) -> str:
    texts = [place(key, names) for key in keys]
    more = f"ほか{len(texts) - limit:,}地域" if len(texts) > limit else ""
    return say(listing(texts, limit), "、".join(texts[:limit]) + more)


def p_text(p_value: float | None) -> str:
    return f"p = {number(p_value, '.1g' if p_value is not None and p_value < 0.0005 else '.3f')}"


def probability(value: float | None) -> str:
    """Never printed as certain."""
    if value is None or pd.isna(value):
        return BLANK
    return "> 0.99" if value > 0.99 else "< 0.01" if value < 0.01 else f"{value:.2f}"


def between(lower: float | None, upper: float | None, style: str = ".2f") -> str:
    return say(" to ", "～").join(number(value, style) for value in (lower, upper))


def with_limits(value: float | None, lower: float | None, upper: float | None, digits: int = 2) -> str:
    if value is None or pd.isna(value):
        return say("not estimated", "推定なし")
    style = f",.{digits}f"
    if pd.isna(lower) and pd.isna(upper):
        return format(value, style)
    limits = between(lower, upper, style)
    return format(value, style) + say(f" ({limits})", f"（{limits}）")


def counts_in_tooltip() -> tuple[tuple[str, str], ...]:
    return ("cases", say("Cases", "観測数")), ("expected", say("Expected", "期待数"))


def ratio_unit() -> str:
    return say("times expected", "倍（期待数比）")


def exceedance_label() -> str:
    return say("Probability above 1", "1を超える確率")


def smoothed_finding(table: pd.DataFrame, names: Names, method: str) -> str:
    """How many areas stand out after smoothing, and the highest of them."""
    known = table.dropna(subset="rr")
    if known.empty:
        return say(f"No area's ratio after {method} can be shown.", f"{method}後の比を表示できる地域はありません。")
    high = known[known["exceedance"] > SURE].sort_values("rr", ascending=False)
    low = known[known["exceedance"] < 1 - SURE]
    if high.empty and low.empty:
        return say(
            f"After {method}, none of the {len(known):,} areas clearly differs from the expected risk.",
            f"{method}の結果、{len(known):,}地域のいずれも、期待されるリスクとの明らかな差はありません。",
        )
    sentence = say(
        f"After {method}, the risk is clearly higher than expected in {len(high):,} of "
        f"{plural(len(known), 'area')}, and clearly lower in {len(low):,}.",
        f"{method}の結果、{len(known):,}地域のうち、リスクが期待より明らかに高いのは{len(high):,}地域、"
        f"明らかに低いのは{len(low):,}地域です。",
    )
    if len(high):
        top = high.iloc[0]
        where, limits = place(top["region"], names), between(top["lower"], top["upper"])
        sentence += say(
            f" Of the high ones, {where} is highest, at {top['rr']:.2f} times the expected risk (95% limits {limits}).",
            f"高い地域のうち最も高いのは{where}で、期待されるリスクの{top['rr']:.2f}倍（95%区間 {limits}）です。",
        )
    return sentence


def highest_areas(table: pd.DataFrame, names: Names, count: int = 10) -> pd.DataFrame:
    top = table.dropna(subset="rr").nlargest(count, "rr")
    return pd.DataFrame(
        {
            say("Area", "地域"): [place(key, names) for key in top["region"]],
            say("Cases", "観測数"): [number(cases) for cases in top["cases"]],
            say("Expected", "期待数"): [number(expected, ",.1f") for expected in top["expected"]],
            say("Smoothed ratio (95% limits)", "平滑化した比（95%区間）"): list(
                map(with_limits, top["rr"], top["lower"], top["upper"])
            ),
            exceedance_label(): [probability(value) for value in top["exceedance"]],
        }
    )


def highest_table(table: pd.DataFrame, names: Names) -> dict[str, pd.DataFrame]:
    top = highest_areas(table, names)
    return {say("The highest ratios", "比の高い地域"): top} if len(top) else {}
