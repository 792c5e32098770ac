"""The sentences and short tables of a survival analysis. Any figure in them may have been withheld."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskatlas.core.errors import plural
from riskatlas.core.translation import Words, _
from riskatlas.layers.views.survival.glossary import METHOD_NAMES, REASONS
from riskatlas.layers.views.view import Names
from riskatlas.layers.views.wording import (
    SURE,
    between,
    expected_false,
    next_ones,
    number,
    place,
    probability,
    with_limits,
)
from riskatlas.tables.parsing.text import as_text

Summary = Mapping[str, Any]
_MOST_ROWS = 60


def measure(summary: Summary, years: float | None = None) -> str:
    name = _("net survival") if summary["method"] == "pohar_perme" else _("relative survival")
    span = "" if years is None else _("{years:g}-year ", years=years)
    return _("{span}age-standardised {name}", span=span, name=name) if summary["age_standard"] else span + name


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def net_label(summary: Summary) -> str:
    years = summary["map_time"]
    return _("{years:g}-year net survival", years=years) + _given(summary)


def _given(summary: Summary) -> str:
    years = summary["conditional_on"]
    return _(" of {years:g}-year survivors", years=years) if years else ""


def group_labels(frame: pd.DataFrame, by: list[str]) -> list[str]:
    words = {"male": _("male"), "female": _("female"), "": _("blank")}
    cells = frame[by].astype(object).to_numpy()
    return [" / ".join(words.get(text, text) for text in map(as_text, row)) for row in cells]


def _percent(row: pd.Series) -> str:
    limits = between(row["lower"], row["upper"], ".1%")
    return f"{row['relative']:.1%}" + ("" if pd.isna(row["lower"]) else _(" (95% limits {limits})", limits=limits))


def _headline_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Those at five years, or else at the longest time that has an estimate."""
    known = table.dropna(subset="relative")
    return known[known["time"] == (5 if (known["time"] == 5).any() else known["time"].max())]


def overall_finding(overall: pd.DataFrame, summary: Summary) -> str:
    rows = _headline_rows(overall).sort_values("relative")
    if rows.empty:
        return _("No estimate of survival can be shown.")
    years, method = rows["time"].iloc[0], METHOD_NAMES[summary["method"]]
    if period := summary["period"]:
        method += _(", period {period}-{end}", period=period[0], end=period[1])
    what = _("The {measure}{given} ({method})", measure=measure(summary, years), given=_given(summary), method=method)
    low, high = rows.iloc[0], rows.iloc[-1]
    if not summary["by"]:
        seen = number(low["observed"], ".1%")
        return _(
            "{what} is {low}. Counting deaths from every cause, survival is {seen}.",
            what=what,
            low=_percent(low),
            seen=seen,
        )
    labels, by = group_labels(rows, summary["by"]), " / ".join(summary["by"])
    if len(rows) == 1:
        return _("{what} is {low} for {by} {labels}.", what=what, low=_percent(low), by=by, labels=labels[0])
    return _(
        "{what} runs from {low} for {by} {labels} to {high} for {by} {last}.",
        what=what,
        low=_percent(low),
        by=by,
        labels=labels[0],
        high=_percent(high),
        last=labels[-1],
    )


_CONFOUNDERS = {"site": Words("site"), "year of diagnosis": Words("year of diagnosis")}


def regional_finding(areas: pd.DataFrame, summary: Summary, names: Names) -> str:
    known = areas.dropna(subset="excess_hazard_ratio")
    if known.empty:
        return _("The data do not allow areas to be compared.")
    worse, better = known[known["exceedance"] > SURE], known[known["exceedance"] < 1 - SURE]
    # Atlases of earlier releases have no confounders.
    confounders = [str(_CONFOUNDERS.get(name, name)) for name in summary.get("confounders") or ()]
    mix = _(", ").join([_("age"), _("sex"), *confounders, *summary["covariates"]])
    if worse.empty and better.empty:
        return _(
            "Allowing for case mix ({mix}), survival in none of the {count:,} areas clearly differs from the whole "
            "map's.",
            mix=mix,
            count=len(known),
        )
    sentence = _(
        "Allowing for case mix ({mix}), survival is clearly worse than the whole map's in {count:,} of {areas}, and "
        "clearly better in {better:,}.",
        mix=mix,
        count=len(worse),
        areas=plural(len(known), "area"),
        better=len(better),
    )
    if len(worse):
        top = worse.loc[worse["excess_hazard_ratio"].idxmax()]
        where, ratio, limits = (
            place(top["region"], names),
            top["excess_hazard_ratio"],
            between(top["ratio_lower"], top["ratio_upper"]),
        )
        sentence += _(
            " Excess mortality is highest in {where}, at {ratio:.2f} times the whole map's (95% limits {limits}).",
            where=where,
            ratio=ratio,
            limits=limits,
        )
    ranked = worse.sort_values("excess_hazard_ratio", ascending=False)["region"]
    return sentence + next_ones(ranked, names) + expected_false(known["exceedance"])


def quality(unscreened: pd.DataFrame, summary: Summary) -> list[str]:
    """What the registries' standard asks to be said beside any survival figure."""
    sentences = []
    if len(unscreened) and not summary["by"] and len(rows := _headline_rows(unscreened)):
        years, value = rows["time"].iloc[0], _percent(rows.iloc[0])
        sentences.append(
            _("Without screen-detected cases, the {measure} is {value}.", measure=measure(summary, years), value=value)
        )
    shares = [
        f"{words} {summary[f'{key}_share']:.1%}"
        for key, words in _shares().items()
        if pd.notna(summary[f"{key}_share"])
    ]
    if listed := _("; ").join(shares):
        sentences.append(_("Shares of cases: {listed}.", listed=listed))
    return sentences


def _shares() -> dict[str, str]:
    return {
        "dco": _("death certificate only"),
        "follow_back": _("follow-back"),
        "screen_detected": _("screen-detected"),
        "lost": _("lost to follow-up"),
    }


def _percents(frame: pd.DataFrame, *columns: str) -> list[str]:
    return [with_limits(value, lower, upper, 1) for value, lower, upper in frame[list(columns)].to_numpy(float) * 100]


def estimates(frame: pd.DataFrame, summary: Summary, further: tuple[str, ...] = ()) -> pd.DataFrame:
    if frame.empty:
        return frame
    if len(frame) > _MOST_ROWS:
        frame = frame[frame["time"] == (5 if 5 in summary["times"] else summary["times"][-1])]
    by = [*summary["by"], *further]
    groups = {_("Group"): group_labels(frame, by)} if by else {}
    columns = {
        _("Years", "elapsed"): [f"{time:g}" for time in frame["time"]],
        _("Patients", "analysed"): list(map(number, frame["patients"])),
        _("At risk"): list(map(number, frame["at_risk"])),
        _("Observed survival"): _percents(frame, "observed", "observed_lower", "observed_upper"),
        capital(measure(summary)): _percents(frame, "relative", "lower", "upper"),
    }
    return _shortened(pd.DataFrame(groups | columns))


def follow_back(frame: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """Table 1 of the registries' standard."""
    groups = {_("Group"): group_labels(frame, summary["by"])} if summary["by"] else {}
    columns = {
        _("Years", "elapsed"): [f"{time:g}" for time in frame["time"]],
        _("Patients", "analysed"): list(map(number, frame["patients"])),
        capital(measure(summary)): _percents(frame, "relative", "lower", "upper"),
        _("Patients without follow-back"): list(map(number, frame["patients_without"])),
        _("Their survival"): _percents(frame, "relative_without", "lower_without", "upper_without"),
    }
    return _shortened(pd.DataFrame(groups | columns))


def _shortened(table: pd.DataFrame) -> pd.DataFrame:
    if len(table) <= _MOST_ROWS:
        return table
    more = _("and {count:,} more", count=len(table) - _MOST_ROWS)
    return pd.concat([table.head(_MOST_ROWS), pd.DataFrame({table.columns[0]: [more]})], ignore_index=True).fillna("")


def age_groups(by_age: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    if by_age.empty:
        return by_age
    rows = by_age[by_age["time"] == (5 if 5 in summary["times"] else summary["times"][-1])]
    return estimates(rows, {**summary, "age_standard": None}, ("age",))


def exclusions(frame: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    def shares(*keys: str) -> list[tuple[str, str, str]]:
        return [
            (_("Of which: ") + _shares()[key], number(summary[key]), number(summary[f"{key}_share"], ".1%"))
            for key in keys
            if pd.notna(summary[key])
        ]

    rows = [(_("Records read"), number(summary["records"]), ""), *shares("dco", "follow_back")]
    for reason, applied, patients, share in frame[["reason", "applied", "patients", "share"]].itertuples(index=False):
        words = str(REASONS[reason])
        count = number(patients) if applied else _("not applied")
        rows.append((_("Left out: ") + words[0].lower() + words[1:], count, number(share, ".1%") if applied else ""))
    rows += [
        (_("Patients in the analysis"), number(summary["patients"]), ""),
        *shares("screen_detected", "lost"),
    ]
    return pd.DataFrame(rows, columns=[_("Records"), _("Number"), _("Share")])


def worst_areas(areas: pd.DataFrame, summary: Summary, names: Names) -> pd.DataFrame:
    top = areas.dropna(subset="excess_hazard_ratio").sort_values("excess_hazard_ratio", ascending=False).head(10)
    ratios = map(with_limits, top["excess_hazard_ratio"], top["ratio_lower"], top["ratio_upper"])
    return pd.DataFrame(
        {
            _("Area"): [place(key, names) for key in top["region"]],
            _("Patients"): list(map(number, top["patients"])),
            _("Ratio (95% limits)"): list(ratios),
            _("Probability above 1"): list(map(probability, top["exceedance"])),
            net_label(summary) + _(", %"): _percents(top, "relative", "lower", "upper"),
        }
    )
