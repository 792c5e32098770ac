"""Totals over ages, sexes and years: used to check the sums, then left out."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.counts import DIMENSIONS, MEASURES, present
from riskatlas.tables.labels import ages, vocabulary
from riskatlas.tables.labels.periods import bounds_of
from riskatlas.tables.labels.sexes_and_years import BOTH
from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN, RANGE, bounds
from riskatlas.tables.parsing.text import fold, parse_cells

BLOCK = "\0block"
# Which report of which period a row belongs to.
REPORT = "\0report"
# A sum this large does not equal another by accident.
_NO_ACCIDENT = 100
# Estimates of people are printed to such units, and the errors of a hundred parts seldom add up to this many of them.
_ROUND_UNITS, _MOST_ROUNDING = (100, 1000), 10


def summable(frame: pd.DataFrame) -> pd.DataFrame:
    """The measures and, if a count is not known, the least and the most of each: 0 and infinity for a blank."""
    measures = frame[present(frame, MEASURES)]
    if "cases" not in frame or not frame["cases"].hasnans:
        return measures
    low, high = bounds(frame)
    return measures.assign(**{CASES_MIN: low.fillna(0), CASES_MAX: high.fillna(np.inf)})


def _ends(sums: pd.DataFrame, measure: str) -> tuple[pd.Series, pd.Series]:
    return (sums[CASES_MIN], sums[CASES_MAX]) if measure == "cases" and CASES_MIN in sums else (sums[measure],) * 2


def _gaps(stated: pd.DataFrame, summed: pd.DataFrame, measure: str) -> pd.Series:
    """How far each total is from any sum that its parts allow: 0 within rounding, and blank where one is unknown."""
    stated_low, stated_high = _ends(stated, measure)
    summed_low, summed_high = _ends(summed, measure)
    gaps = np.maximum(summed_low - stated_high, stated_low - summed_high)
    # Figures with decimals were rounded one by one.
    is_whole = (summed_low.dropna() % 1 == 0).all()
    slack = 0.5 if is_whole else 0.005 * stated_low.abs() + 0.5
    for unit in _ROUND_UNITS if is_whole and measure == "population" else ():
        is_round = (summed_low % unit == 0) & (stated_low % unit == 0)
        slack = np.where(is_round, np.minimum(_MOST_ROUNDING * unit, 0.1 * stated_low), slack)
    return gaps.mask(gaps <= slack, 0)


def _amount(sums: pd.DataFrame, measure: str, place: int) -> str:
    low, high = (end.iloc[place] for end in _ends(sums, measure))
    return f"{low:,.10g}" + (
        "" if low == high else message(" or more") if np.isinf(high) else message(" to {high:,.10g}", high=high)
    )


def _place(label: object) -> str:
    return " / ".join(map(str, label if isinstance(label, tuple) else [label]))


def report_sums(stated: pd.DataFrame, summed: pd.DataFrame, what: str, source: str) -> None:
    """Both frames are sums of `summable`, with the same index, which names each total."""
    for measure in present(stated, MEASURES):
        gaps = _gaps(stated, summed, measure).fillna(0)
        if gaps.any():
            worst = int(gaps.argmax())
            places = plural((gaps > 0).sum(), "place")
            where = _place(gaps.index[worst])
            note(
                "{source}: {measure} differs from the file's own totals {what} in {places}; at most by {gaps:,.10g}, "
                "at {where}, where the parts sum to {amount} and the total says {total}.",
                source=source,
                measure=measure,
                what=what,
                places=places,
                gaps=gaps.iloc[worst],
                where=where,
                amount=_amount(summed, measure, worst),
                total=_amount(stated, measure, worst),
            )


def without_totals(
    frame: pd.DataFrame, source: str, prove_zeros: bool = False, keys: Sequence[str] = ()
) -> pd.DataFrame:
    """Leave out the rows for all ages and both sexes. With `prove_zeros`, blanks that must be 0 become 0.

    `keys` are any further columns that tell the rows apart.
    """
    totals = [("age", ages.ALL, message("all ages")), ("sex", BOTH, message("both sexes"))]
    if "age" in frame and "sex" in frame and set(frame["age"][frame["sex"] == BOTH].unique()) == {ages.ALL}:
        # A grand total is checked against the totals of the sexes, before those go.
        totals.reverse()
    for column, total, words in totals:
        if column in frame and _unknown_is_total(frame, column, total):
            frame = frame.assign(**{column: frame[column].replace(ages.UNKNOWN, total)})
        if column not in frame or not (is_total := frame[column] == total).any():
            continue
        if is_total.all():
            frame = frame.drop(columns=column)
            continue
        if column == "sex" and not {"male", "female"} <= set(frame["sex"].unique()):
            raise InputError(
                "there are rows for both sexes beside those of one sex only, as when the sexes are coded 0 and 1. "
                "Write male and female, or keep one kind of row."
            )
        stated, summed = check_total(frame, column, total, words, keys, source)
        frame = frame[~is_total]
        if prove_zeros:
            measures = present(frame, MEASURES)
            is_full = summed[measures] == stated[measures].reindex(summed.index)
            frame = _with_proven_zeros(frame, is_full, column, source)
    return frame


def _unknown_is_total(frame: pd.DataFrame, column: str, total: str) -> bool:
    """Some files give the total the code that others keep for an unknown sex or age, such as 9 or 999."""
    unknown = frame[column] == ages.UNKNOWN
    if not unknown.any() or frame[column].nunique() < 3 or (frame[column] == total).any():
        return False
    stated, summed = (frame.loc[rows, present(frame, MEASURES)].sum() for rows in (unknown, ~unknown))
    return bool(stated.max() >= _NO_ACCIDENT and np.allclose(stated, summed, rtol=0.005))


def check_total(
    frame: pd.DataFrame, column: str, total: object, words: str, keys: Sequence[str], source: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Check the rows whose `column` is `total` against the others, and say that they are left out.

    The result is the totals and the sums of the others, by the remaining dimensions.
    """
    is_total = frame[column] == total
    stated = _by_group(frame[is_total], column, keys)
    summed = _by_group(frame[~is_total], column, keys)
    alone = stated.loc[stated.index.difference(summed.index)].drop(columns=CASES_MAX, errors="ignore")
    if (has_any := (alone > 0).any(axis=1)).any():
        raise InputError(
            "there is only a row for {words} in {alone}, while others are divided. Divide those too, or keep only the "
            "rows for {words}, as where={{'{column}': '{total}'}} does in a file's recipe.",
            words=words,
            alone=listing(map(_place, alone.index[has_any]), 5),
            column=column,
            total=total,
        ).offering([{"where": {column: total}}])
    note(
        "{source}: {rows} for {words} left out, as totals of the others.",
        source=source,
        rows=plural(is_total.sum(), "row"),
        words=words,
    )
    report_sums(stated, summed.reindex(stated.index), message("for {words}", words=words), source)
    return stated, summed


def without_period_totals(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """A total over all years has `Total` for its year, or leaves that blank. The labels are still as written."""
    if "year" not in frame or (pd.api.types.is_numeric_dtype(frame["year"]) and not frame["year"].hasnans):
        return frame
    words = parse_cells(frame["year"], fold)
    is_total = words.isin(vocabulary.ALL_YEARS)
    if (is_blank := words == "").any():
        for column in present(frame, ("region", "name")):
            is_total |= is_blank & parse_cells(frame[column], fold).isin(vocabulary.TOTAL)
    if not is_total.any() or is_total.all():
        return frame
    note(
        "{source}: {rows} for all years left out, as totals of the others.",
        source=source,
        rows=plural(is_total.sum(), "row"),
    )
    return frame[~is_total]


def without_total_spans(frame: pd.DataFrame, source: str, keys: Sequence[str]) -> pd.DataFrame:
    """Leave out a period, such as 2015-2019, wherever the shorter ones that fill it are there too."""
    if "year" not in frame:
        return frame
    periods = bounds_of(frame["year"].unique())
    if all(earlier[1] <= later[0] for earlier, later in pairwise(periods.values())):
        return frame
    for label, (start, end) in sorted(periods.items(), key=lambda item: item[1][1] - item[1][0]):
        inside = {
            other: ends for other, ends in periods.items() if other != label and start <= ends[0] < ends[1] <= end
        }
        edges = [start, *chain(*inside.values()), end]
        if not inside or not np.allclose(edges[::2], edges[1::2], rtol=0, atol=1e-6):
            continue
        groups = _groups(frame, "year", keys)
        is_part = frame["year"].isin(inside)
        is_total = (frame["year"] == label) & groups.isin(groups[is_part])
        if is_total.any():
            # A span's population may be its person-years or its average, so only the cases are checked.
            checked = frame[is_total | is_part].drop(columns=present(frame, ("population", "expected")))
            check_total(checked, "year", label, label, keys, source)
            frame = frame[~is_total]
            del periods[label]
    return frame


def telling_columns(frame: pd.DataFrame) -> list[str]:
    """The columns, such as the site, that tell apart rows of the same region, age, sex and year."""
    keys = present(frame, (*DIMENSIONS, REPORT))
    repeats = frame.duplicated(keys).sum() if keys else 0
    telling: list[str] = []
    for column in frame.columns.drop([*keys, *present(frame, (*MEASURES, *RANGE, "rate"))]):
        if (
            repeats
            and frame[column].nunique() <= frame.index.nunique() / 2
            and (left := frame.duplicated([*keys, *telling, column]).sum()) < repeats
        ):
            repeats, telling = left, [*telling, column]
    return telling


def with_blocks(frame: pd.DataFrame) -> pd.DataFrame:
    """Where other columns tell repeated rows apart, totals hold only within their values."""
    if not (telling := telling_columns(frame)):
        return frame
    texts = [parse_cells(frame[column], str) for column in telling]
    return frame.assign(**{BLOCK: reduce(lambda first, second: first + " / " + second, texts)})


def _dimensions(frame: pd.DataFrame) -> list[str]:
    return present(frame, (*DIMENSIONS, BLOCK, REPORT))


def _groups(frame: pd.DataFrame, column: str, further: Sequence[str] = ()) -> pd.MultiIndex:
    keys = [key for key in present(frame, (*_dimensions(frame), *further)) if key != column]
    return pd.MultiIndex.from_frame(frame[keys] if keys else pd.DataFrame({"all": "the table"}, frame.index))


def _by_group(frame: pd.DataFrame, column: str, further: Sequence[str] = (), skip_blanks: bool = True) -> pd.DataFrame:
    groups = _groups(frame, column, further)
    measures = summable(frame).set_axis(groups)
    sums = measures.groupby(level=list(range(groups.nlevels)), sort=False).sum(min_count=1, skipna=skip_blanks)
    return sums if groups.nlevels > 1 else sums.set_axis(pd.MultiIndex.from_arrays([sums.index]))


def _with_proven_zeros(parts: pd.DataFrame, full: pd.DataFrame, column: str, source: str) -> pd.DataFrame:
    proven = parts[full.columns].isna() & full.reindex(_groups(parts, column)).to_numpy()
    if proven.any(axis=None):
        note(
            "{source}: {cells} with no figure became 0, as the rest already make up the total.",
            source=source,
            cells=plural(proven.sum(axis=None), "cell"),
        )
    return parts.assign(**parts[full.columns].mask(proven, 0))


def without_age_subtotals(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """Where one age group holds others, keep the narrower ones if they fill it, and else the wider."""
    if "age" not in frame or not present(frame, MEASURES):
        return frame
    spans = ages.spans(frame["age"].unique())
    widths = {label: min(end, ages.OLDEST + 1) - start for label, (start, end) in spans.items()}
    dropped, checks = [], []
    for label in sorted(spans, key=widths.__getitem__):
        start, end = spans[label]
        inside = [
            other
            for other, (low, high) in spans.items()
            if start <= low and high <= end and widths[other] < widths[label]
        ]
        is_part, is_whole = frame["age"].isin(inside), frame["age"] == label
        if not is_part.any():
            continue
        stated = _by_group(frame[is_whole], "age")
        summed = _by_group(frame[is_part], "age", skip_blanks=False).reindex(stated.index)
        parts = frame[is_part].drop_duplicates(_dimensions(frame))
        covered = _by_group(parts[_dimensions(frame)].assign(cases=parts["age"].map(widths)), "age")["cases"]
        is_known = (_has_figures(summed) | ~_has_figures(stated)).all(axis=1)
        filled = (covered.reindex(stated.index) == widths[label]) & is_known
        verdict = filled.reindex(_groups(frame, "age")).to_numpy()
        leave = (is_whole & (verdict == np.True_)) | (is_part & (verdict == np.False_))
        if leave.any():
            checks.append((label, stated[filled], summed[filled]))
            dropped.append(label)
            frame = frame[~leave]
    if dropped:
        note(
            "{source}: the ages {dropped} hold narrower groups; the narrower were kept wherever they are complete.",
            source=source,
            dropped=listing(dropped, 6),
        )
        labels, stated_parts, summed_parts = zip(*checks, strict=True)
        report_sums(_stacked(stated_parts, labels), _stacked(summed_parts, labels), message("for age groups"), source)
    return frame


def _has_figures(sums: pd.DataFrame) -> pd.DataFrame:
    """A range is a figure too."""
    return pd.DataFrame({measure: np.isfinite(_ends(sums, measure)[1]) for measure in present(sums, MEASURES)})


def _stacked(sums: Sequence[pd.DataFrame], labels: Sequence[str]) -> pd.DataFrame:
    if "cases" in sums[0]:
        sums = [part.assign(**dict(zip(RANGE, _ends(part, "cases"), strict=True))) for part in sums]
    return pd.concat(sums, keys=labels)
