"""The sentences and short tables of a survival analysis. Any figure in them may have been withheld."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskatlas.core.errors import plural
from riskatlas.layers.views.language import say
from riskatlas.layers.views.survival.glossary import METHOD_NAMES, REASONS
from riskatlas.layers.views.view import Names
from riskatlas.layers.views.wording import SURE, between, number, place, probability, with_limits
from riskatlas.tables.parsing.text import as_text

Summary = Mapping[str, Any]
_MOST_ROWS = 60


def measure(summary: Summary, years: float | None = None) -> str:
    is_net, adjusted = summary["method"] == "pohar_perme", bool(summary["age_standard"])
    english, japanese = ("", "") if years is None else (f"{years:g}-year ", f"{years:g}年")
    return say(
        f"{english}{'age-standardised ' * adjusted}{'net' if is_net else 'relative'} survival",
        f"{'年齢調整' * adjusted}{japanese}{'純' if is_net else '相対'}生存率",
    )


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def net_label(summary: Summary) -> str:
    years = summary["map_time"]
    return say(f"{years:g}-year net survival", f"{years:g}年純生存率") + _given(summary)


def _given(summary: Summary) -> str:
    years = summary["conditional_on"]
    return say(f" of {years:g}-year survivors", f"（{years:g}年生存者）") if years else ""


def group_labels(frame: pd.DataFrame, by: list[str]) -> list[str]:
    words = {"male": say("male", "男性"), "female": say("female", "女性"), "": say("blank", "空欄")}
    cells = frame[by].astype(object).to_numpy()
    return [" / ".join(words.get(text, text) for text in map(as_text, row)) for row in cells]


def _percent(row: pd.Series) -> str:
    limits = between(row["lower"], row["upper"], ".1%")
    return f"{row['relative']:.1%}" + (
        "" if pd.isna(row["lower"]) else say(f" (95% limits {limits})", f"（95%区間 {limits}）")
    )


def _headline_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Those at five years, or else at the longest time that has an estimate."""
    known = table.dropna(subset="relative")
    return known[known["time"] == (5 if (known["time"] == 5).any() else known["time"].max())]


def overall_finding(overall: pd.DataFrame, summary: Summary) -> str:
    rows = _headline_rows(overall).sort_values("relative")
    if rows.empty:
        return say("No estimate of survival can be shown.", "表示できる生存率の推定値はありません。")
    years, method = rows["time"].iloc[0], METHOD_NAMES[summary["method"]]
    if period := summary["period"]:
        method += say(f", period {period[0]}-{period[1]}", f"、{period[0]}～{period[1]}年のピリオド法")
    what = say(
        f"The {measure(summary, years)}{_given(summary)} ({method})",
        f"{measure(summary, years)}{_given(summary)}（{method}）",
    )
    low, high = rows.iloc[0], rows.iloc[-1]
    if not summary["by"]:
        seen = number(low["observed"], ".1%")
        return say(
            f"{what} is {_percent(low)}. Counting deaths from every cause, survival is {seen}.",
            f"{what}は{_percent(low)}です。すべての死因を含む実測生存率は{seen}です。",
        )
    labels, by = group_labels(rows, summary["by"]), " / ".join(summary["by"])
    if len(rows) == 1:
        return say(f"{what} is {_percent(low)} for {by} {labels[0]}.", f"{what}は、{labels[0]}で{_percent(low)}です。")
    return say(
        f"{what} runs from {_percent(low)} for {by} {labels[0]} to {_percent(high)} for {by} {labels[-1]}.",
        f"{by}別の{what}は、「{labels[0]}」の{_percent(low)}から「{labels[-1]}」の{_percent(high)}までの範囲です。",
    )


def regional_finding(areas: pd.DataFrame, summary: Summary, names: Names) -> str:
    known = areas.dropna(subset="excess_hazard_ratio")
    if known.empty:
        return say("The data do not allow areas to be compared.", "地域間の比較ができるだけのデータがありません。")
    worse, better = known[known["exceedance"] > SURE], known[known["exceedance"] < 1 - SURE]
    mix = say(", ", "・").join([say("age", "年齢"), say("sex", "性"), *summary["covariates"]])
    if worse.empty and better.empty:
        return say(
            f"Allowing for case mix ({mix}), survival in none of the {len(known):,} areas "
            "clearly differs from the whole map's.",
            f"{mix}を調整すると、{len(known):,}地域のいずれも、生存率に地図全体との明らかな差はありません。",
        )
    sentence = say(
        f"Allowing for case mix ({mix}), survival is clearly worse than the whole map's in {len(worse):,} of "
        f"{plural(len(known), 'area')}, and clearly better in {len(better):,}.",
        f"{mix}を調整すると、{len(known):,}地域のうち、生存率が地図全体より明らかに低いのは{len(worse):,}地域、"
        f"明らかに高いのは{len(better):,}地域です。",
    )
    if len(worse):
        top = worse.loc[worse["excess_hazard_ratio"].idxmax()]
        where, ratio, limits = (
            place(top["region"], names),
            top["excess_hazard_ratio"],
            between(top["ratio_lower"], top["ratio_upper"]),
        )
        sentence += say(
            f" Excess mortality is highest in {where}, at {ratio:.2f} times the whole map's (95% limits {limits}).",
            f"過剰死亡が最も高いのは{where}で、地図全体の{ratio:.2f}倍（95%区間 {limits}）です。",
        )
    return sentence


def quality(unscreened: pd.DataFrame, summary: Summary) -> list[str]:
    """What the registries' standard asks to be said beside any survival figure."""
    sentences = []
    if len(unscreened) and not summary["by"] and len(rows := _headline_rows(unscreened)):
        years, value = rows["time"].iloc[0], _percent(rows.iloc[0])
        sentences.append(
            say(
                f"Without screen-detected cases, the {measure(summary, years)} is {value}.",
                f"検診由来の症例を除くと、{measure(summary, years)}は{value}です。",
            )
        )
    shares = [
        f"{words} {summary[f'{key}_share']:.1%}"
        for key, words in _shares().items()
        if pd.notna(summary[f"{key}_share"])
    ]
    if shares:
        sentences.append(
            say(f"Shares of cases: {'; '.join(shares)}.", f"症例に占める割合は、{'、'.join(shares)}です。")
        )
    return sentences


def _shares() -> dict[str, str]:
    return {
        "dco": say("death certificate only", "DCO"),
        "follow_back": say("follow-back", "遡り調査"),
        "screen_detected": say("screen-detected", "検診由来"),
        "lost": say("lost to follow-up", "追跡不能"),
    }


def _percents(frame: pd.DataFrame, *columns: str) -> list[str]:
    return [with_limits(value, lower, upper, 1) for value, lower, upper in frame[list(columns)].to_numpy(float) * 100]


def estimates(frame: pd.DataFrame, summary: Summary, further: tuple[str, ...] = ()) -> pd.DataFrame:
    if frame.empty:
        return frame
    if len(frame) > _MOST_ROWS:
        frame = frame[frame["time"] == (5 if 5 in summary["times"] else summary["times"][-1])]
    by = [*summary["by"], *further]
    groups = {say("Group", "区分"): group_labels(frame, by)} if by else {}
    columns = {
        say("Years", "経過年数"): [f"{time:g}" for time in frame["time"]],
        say("Patients", "対象者数"): list(map(number, frame["patients"])),
        say("At risk", "観察中の人数"): list(map(number, frame["at_risk"])),
        say("Observed survival", "実測生存率"): _percents(frame, "observed", "observed_lower", "observed_upper"),
        capital(measure(summary)): _percents(frame, "relative", "lower", "upper"),
    }
    table = pd.DataFrame(groups | columns)
    if len(table) <= _MOST_ROWS:
        return table
    more = say(f"and {len(table) - _MOST_ROWS:,} more", f"ほか{len(table) - _MOST_ROWS:,}行")
    return pd.concat([table.head(_MOST_ROWS), pd.DataFrame({table.columns[0]: [more]})], ignore_index=True).fillna("")


def age_groups(by_age: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    if by_age.empty:
        return by_age
    rows = by_age[by_age["time"] == (5 if 5 in summary["times"] else summary["times"][-1])]
    return estimates(rows, {**summary, "age_standard": None}, ("age",))


def exclusions(frame: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    def shares(*keys: str) -> list[tuple[str, str, str]]:
        return [
            (say("Of which: ", "うち") + _shares()[key], number(summary[key]), number(summary[f"{key}_share"], ".1%"))
            for key in keys
            if pd.notna(summary[key])
        ]

    rows = [(say("Records read", "登録数"), number(summary["records"]), ""), *shares("dco", "follow_back")]
    for reason, applied, patients, share in frame[["reason", "applied", "patients", "share"]].itertuples(index=False):
        words = str(REASONS[reason])
        count = number(patients) if applied else say("not applied", "適用なし")
        rows.append(
            (say("Left out: ", "除外：") + words[0].lower() + words[1:], count, number(share, ".1%") if applied else "")
        )
    rows += [
        (say("Patients in the analysis", "集計対象"), number(summary["patients"]), ""),
        *shares("screen_detected", "lost"),
    ]
    return pd.DataFrame(rows, columns=[say("Records", "区分"), say("Number", "件数"), say("Share", "割合")])


def worst_areas(areas: pd.DataFrame, summary: Summary, names: Names) -> pd.DataFrame:
    top = areas.dropna(subset="excess_hazard_ratio").sort_values("excess_hazard_ratio", ascending=False).head(10)
    ratios = map(with_limits, top["excess_hazard_ratio"], top["ratio_lower"], top["ratio_upper"])
    return pd.DataFrame(
        {
            say("Area", "地域"): [place(key, names) for key in top["region"]],
            say("Patients", "患者数"): list(map(number, top["patients"])),
            say("Ratio (95% limits)", "比（95%区間）"): list(ratios),
            say("Probability above 1", "1を超える確率"): list(map(probability, top["exceedance"])),
            net_label(summary) + say(", %", "（%）"): _percents(top, "relative", "lower", "upper"),
        }
    )
