"""Rows that total other areas: found, used to check the sums, and left out."""

import re
from collections.abc import Collection, Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from riskatlas.core.errors import InputError, listing, option, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.counts import MEASURES, present
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.withheld import RANGE, bounds
from riskatlas.tables.parsing.text import fold, loose_key, parse_cells
from riskatlas.tables.publishers import japan
from riskatlas.tables.totals.nesting import Figures, Totals, nested_totals, totals_in_some_years
from riskatlas.tables.totals.sums import report_sums, summable

# An area's code, name and parent; and each total with the areas that it covers.
Area = tuple[str, str, str]
Holders = dict[Area, list[Area]]
# Below this, a sum can agree by chance.
_CONVINCING_SUM = 1000
# Parts that exceed their total by this much hold some people twice. A slip among a few areas could do the same.
_OVERLAP, _MANY_AREAS = 1.1, 10


def without_total_regions(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    """For a normalised DataFrame, in which the order of the rows says nothing."""
    if not present(rows, MEASURES):
        return rows
    table = rows[present(rows, ("region", *vocabulary.LABEL_ROLES, *MEASURES, *RANGE))].reset_index(drop=True)
    if "name" in rows:
        region, _ = pd.factorize(table["region"])
        names = rows["name"].iloc[np.unique(region, return_index=True)[1]]
        table["name"] = parse_cells(names, str).array.take(region)
    kept = without_area_totals(table, "", (), source, as_printed=False)
    return rows if len(kept) == len(rows) else rows.iloc[kept.index]


def without_area_totals(
    frame: pd.DataFrame,
    title: str,
    map_keys: Collection[str],
    source: str,
    higher_keys: Mapping[str, str] | None = None,
    as_printed: bool = True,
    holders: Holders | None = None,
) -> pd.DataFrame:
    """`frame` has `region`, which is empty where a row has no code, or `name`, or both.

    Only where it is `as_printed` does a row's place tell what it totals. `higher_keys` are as in `Conventions`.
    `holders` are the totals that are already known, and gain those that are found.
    """
    identity = present(frame, ("region", "name", "parent"))
    # A list of places, such as sources, has nothing to total.
    if not identity or (present(frame, ("lon", "x")) and not present(frame, MEASURES)):
        return frame
    area = frame.groupby(identity, sort=False).ngroup().to_numpy()
    areas = frame[identity].drop_duplicates().reindex(columns=["region", "name", "parent"], fill_value="")
    areas = areas.reset_index(drop=True).assign(
        word=(areas["name"].where(areas["name"] != "", areas["region"])).map(fold).to_numpy()
    )
    least = most = frame[present(frame, MEASURES)]
    if "cases" in frame:
        least, most = (least.assign(cases=end) for end in bounds(frame))
    amounts = least.groupby(area).sum().to_numpy()
    hidden = most.groupby(area).sum().to_numpy() - amounts

    totals, repeats = _named_totals(areas), _repeated_cities(areas, title)
    if not as_printed:
        # SUM and ALL may be the codes of counties.
        totals = {
            total: covered
            for total, covered in totals.items()
            if not len(covered) or amounts[total, -1] == amounts[:, -1].max()
        }
    rest = areas.drop([*totals, *repeats])
    is_ordered = as_printed or rest["region"].map(japan.is_code).all()
    if is_ordered and japan.are_area_names(rest["word"].str.replace("(支庁|部)$", "郡", regex=True)):
        totals |= _japanese_totals(rest)
    totals |= _totals_by_arithmetic(areas, amounts, hidden, [*totals, *repeats], has_codes="region" in frame)
    identities = list(areas[["region", "name", "parent"]].itertuples(index=False, name=None))
    totals |= _known_totals(identities, holders or {})
    if as_printed:
        if present(frame, MEASURES):
            left = np.setdiff1d(np.arange(len(areas)), [*totals, *repeats])
            totals |= nested_totals(Figures.of(frame, area), left, has_levels=len(totals) > 2)
        totals |= _first_or_last(amounts, hidden, [*totals, *repeats])
    totals |= _countries(areas, amounts, [*totals, *repeats], map_keys)
    if higher_keys:
        totals = _by_higher_keys(areas["region"], amounts, higher_keys, map_keys) | totals
    leaves = np.ones(len(areas), bool)
    leaves[[*totals, *repeats]] = False
    totals = {total: covered[leaves[covered]] for total, covered in totals.items()}
    if holders is not None:
        holders |= {identities[total]: [identities[part] for part in covered] for total, covered in totals.items()}
    labels = (areas["name"] + " " + areas["region"]).str.strip()
    if as_printed:
        _require_one_level(amounts[leaves], labels[leaves])
    if not leaves.any() or leaves.all():
        return frame

    _check_sums(frame, area, totals, labels, source)
    kept, codes = _as_the_map_draws(areas, totals, leaves, map_keys)
    rows = kept[area]
    if as_printed and len(totals) > 2 and "year" in frame and present(frame, MEASURES):
        rows[rows] = ~totals_in_some_years(frame[rows], area[rows])
    gone = np.unique(area[~rows])
    note(
        "{source}: left out {areas} whose figures are in others: {labels}.",
        source=source,
        areas=plural(len(gone), "area"),
        labels=listing(labels[gone], 8),
    )
    return (frame.assign(region=codes[area]) if "region" in frame else frame)[rows]


def _named_totals(areas: pd.DataFrame) -> Totals:
    """`Total`, `全国` and the like cover their parent's areas or, with no parent of their own, all."""
    totals: Totals = {}
    words, coded = areas["word"], areas["region"].map(fold).isin(vocabulary.WHOLE_AREA)
    suffixed = words.str.contains("(?:[都道府県市区町村郡部小合総]計|総数)$") | areas["name"].str.contains(
        r"(?i)^total\b|\btotal\)?$"
    )
    for place in np.flatnonzero(words.isin(vocabulary.WHOLE_AREA) | coded | suffixed).tolist():
        siblings = np.flatnonzero(areas["parent"] == areas["parent"][place])
        if words[place] in vocabulary.WHOLE_AREA or coded[place]:
            totals[place] = siblings if len(siblings) > 1 else np.arange(len(areas))
        else:
            # What "X total" covers is not known, so it is left out unchecked.
            totals[place] = siblings[:0]
    return totals


def _known_totals(identities: list[Area], holders: Holders) -> Totals:
    """Those that still have a part here. One that was chosen without its parts is an area like any other."""
    places = {identity: place for place, identity in enumerate(identities)}
    parts = {total: [places[part] for part in held if part in places] for total, held in holders.items()}
    return {places[total]: np.array(held) for total, held in parts.items() if held and total in places}


def _countries(areas: pd.DataFrame, amounts: np.ndarray, known: list[int], map_keys: Collection[str]) -> Totals:
    """A country's name is a total only where the other areas could all lie within it."""
    rest = areas.drop(known)
    is_country = rest["word"].isin(vocabulary.COUNTRIES)
    if is_country.sum() != 1 or is_country.all() or not amounts.size:
        return {}
    country = rest.index[is_country][0]
    others = rest.index[~is_country].to_numpy()
    is_drawn = any(loose_key(text) in map_keys for text in rest.loc[country, ["region", "name"]] if text)
    holds_them = (amounts[others].sum(axis=0) <= _OVERLAP * amounts[country]).all()
    return {country: others} if holds_them and not is_drawn else {}


def _by_higher_keys(
    codes: pd.Series, amounts: np.ndarray, patterns: Mapping[str, str], map_keys: Collection[str]
) -> Totals:
    """What such an area covers is not known, so it is left out unchecked, unless the map has it."""
    is_higher = pd.Series(False, codes.index)
    for higher, lower in patterns.items():
        wholes, parts = codes.str.match(higher), codes.str.match(lower)
        # A table of both cases and people is someone's own, and may mix counties with the districts of others.
        is_mixed = amounts.shape[1] > 1 and _OVERLAP * amounts[parts, -1].sum() < amounts[wholes, -1].sum()
        is_higher |= wholes & (parts.any() and not is_mixed)
    is_drawn = codes.map(loose_key).map(map_keys.__contains__)
    return dict.fromkeys(np.flatnonzero(is_higher & ~is_drawn).tolist(), np.array([], int))


def _require_one_level(amounts: np.ndarray, labels: pd.Series) -> None:
    """Where the rest add up to the largest row exactly two or three times over, each level does so once."""
    if len(amounts) < _MANY_AREAS or not amounts.size or len(np.unique(amounts[:, 0])) < len(amounts) / 2:
        return
    largest = amounts[amounts[:, 0].argmax()]
    times = amounts.sum(axis=0) / np.maximum(largest, 1) - 1
    unit = np.gcd.reduce(amounts[:, 0].astype(np.int64)) or 1
    if (
        largest[0] >= 10 * _CONVINCING_SUM * unit
        and 1 < round(times[0]) < 8
        and np.allclose(times, round(times[0]), 0, 1e-7)
    ):
        raise _overlap(labels.iloc[amounts[:, 0].argmax()], largest[0], largest[0] * times[0])


def _overlap(total: str, stated: float, summed: float) -> InputError:
    return InputError(
        "the areas add up to {summed:,.0f}, and their total, {total}, is {stated:,.0f}, so some of them hold others. "
        "Keep one level with {where}, as where={{'HEADER': 'TEXT'}}, or leave the larger areas out with "
        "without={{'region': ['KEY', 'KEY']}}. A * stands for any characters.",
        summed=summed,
        total=total,
        stated=stated,
        where=option("where"),
    )


def _japanese_totals(areas: pd.DataFrame) -> Totals:
    """Prefectures, counties, 市部 and designated cities, wherever their parts are listed too."""
    codes = areas["region"].where(areas["region"].map(japan.is_code))
    areas = areas.loc[codes.ffill().fillna("").sort_values(kind="stable").index]
    places, words = areas.index.to_numpy(), areas["word"].tolist()
    codes = codes[places]
    is_prefecture = areas["word"].str.fullmatch(".{2,3}[都府県]|北海道").to_numpy()
    if codes.notna().any():
        prefecture = (
            codes.str[:2].mask(codes.isna() & is_prefecture, codes.str[:2].bfill()).ffill().fillna("").to_numpy()
        )
    else:
        prefecture = areas["parent"].to_numpy() if areas["parent"].any() else np.cumsum(is_prefecture)
    kinds = np.array([word[-1:] for word in words])
    # Among prefectures that stand alone, the last is not the total of any cities listed after it.
    is_divided = pd.Index(prefecture).isin(prefecture[~is_prefecture])
    if is_prefecture.any() and is_divided[is_prefecture].mean() < 0.5:
        return {}
    totals = {}
    code_list = codes.fillna("").tolist()
    # A city is a heading only where a ward follows it.
    may_head = (kinds != "市") | (np.append(kinds[1:], "") == "区")
    for at in np.flatnonzero(may_head & ~np.isin(kinds, list("区町村"))).tolist():
        word = words[at]
        sector = next((kind for ending, kind in japan.SECTORS.items() if word.endswith(ending)), None)
        heading = next((kind for ending, kind in japan.HEADINGS.items() if word.endswith(ending)), None)
        if is_prefecture[at] or sector:
            wanted = np.isin(kinds, list(sector)) if sector else ~is_prefecture
            covered = np.flatnonzero((prefecture == prefecture[at]) & wanted)
        elif heading:
            stop = at + 1
            while stop < len(words) and kinds[stop] in heading and prefecture[stop] == prefecture[at]:
                stop += 1
            covered = _under_heading(at, stop, words, code_list)
        else:
            continue
        if len(covered):
            totals[places[at]] = places[covered]
    return totals


def _under_heading(at: int, stop: int, words: list[str], codes: list[str]) -> np.ndarray:
    """Of the rows that follow a heading, those that its name or code claims; with neither to go by, a county's all."""
    following = range(at + 1, stop)
    led = [row for row in following if words[row].startswith(words[at])]
    if words[at].endswith("市") and not led:
        return np.array([row for row in following if codes[at] and japan.city_of(codes[row]) == codes[at]], int)
    return np.arange(at + 1, led[-1] + 1 if led else stop)


def _totals_by_arithmetic(
    areas: pd.DataFrame, amounts: np.ndarray, hidden: np.ndarray, known: list[int], has_codes: bool
) -> Totals:
    """In any country: a row with no code that sums the rest or its block, or a code that leads those it sums.

    `hidden` is the most that withheld counts can add to `amounts`.
    """
    totals: Totals = {}
    if not amounts.shape[1]:
        return totals
    codes, free = areas["region"], np.ones(len(areas), bool)
    free[known] = False
    agrees = partial(_agrees, amounts)
    # Among 1 to 12, 1 leads 10, 11 and 12, and holds none of them.
    longest = 0 if _are_serial(codes) else min(int(codes.str.len().max()), 12)

    for length in range(longest, 0, -1):
        members = np.flatnonzero(free & (codes.str.len() >= length))
        family, own = pd.factorize(codes.iloc[members].str[:length])[0], amounts[members]
        others = np.column_stack([np.bincount(family, column) for column in own.T])[family] - own
        room = np.column_stack([np.bincount(family, column) for column in hidden[members].T])[family]
        leads = codes.iloc[members].str[length:].str.fullmatch("0*").to_numpy() & (np.bincount(family)[family] > 2)
        for at in np.flatnonzero(leads & (own.max(axis=1) >= _CONVINCING_SUM) & agrees(own, others, room)):
            totals[members[at]], free[members[at]] = members[family == family[at]], False
    if has_codes:
        coded = np.flatnonzero(free & (codes != ""))
        uncoded = np.flatnonzero(free & (codes == ""))[:1000]
        block = np.searchsorted(uncoded, coded)
        for number, head in enumerate(uncoded):
            for covered in (coded, coded[block == number + 1], coded[block == number]):
                telling = len(covered) > 1 and (covered is coded or amounts[head].max() >= _CONVINCING_SUM)
                if telling and agrees(amounts[head], amounts[covered].sum(axis=0), hidden[covered].sum(axis=0)):
                    totals[head] = covered
    return totals


def _are_serial(codes: pd.Series) -> bool:
    """Whether the codes only count the areas, after any letters."""
    numbers = codes.str.replace(r"^\D*", "", regex=True)
    if not numbers.str.fullmatch(r"0|[1-9][0-9]{0,5}").all():
        return False
    return numbers.is_unique and numbers.astype(int).min() <= 1 and numbers.astype(int).max() <= len(codes)


def _agrees(amounts: np.ndarray, total: np.ndarray, summed: np.ndarray, room: np.ndarray | float) -> np.ndarray:
    slack = np.where((amounts % 1 == 0).all(axis=0), 0, 0.005)
    return ((summed - total <= slack * total) & (total - summed <= slack * total + room)).all(axis=-1)


def _first_or_last(amounts: np.ndarray, hidden: np.ndarray, known: list[int]) -> Totals:
    """A row at either end that sums the rest."""
    totals: Totals = {}
    if not amounts.shape[1]:
        return totals
    agrees = partial(_agrees, amounts)
    rest = np.setdiff1d(np.arange(len(amounts)), known)
    if len(rest) > 3 and (amounts[rest].max() >= _CONVINCING_SUM or len(rest) > 20):
        # A large city can fall within the range of the rest, so a range needs another measure to bear it out.
        spare = hidden[rest].sum(axis=0) if amounts.shape[1] > 1 else 0
        for head in {rest[0], rest[-1]}:
            if amounts[head].max() >= 100 and agrees(amounts[head], amounts[rest].sum(axis=0) - amounts[head], spare):
                totals[head] = rest
    return totals


def _repeated_cities(areas: pd.DataFrame, title: str) -> list[int]:
    """Rows marked 再掲, and the cities that such a table lists after the prefectures."""
    repeated = areas["word"].str.contains("再掲")
    if "再掲" in title and areas["region"].str.fullmatch(r"\d{0,2}").all():
        repeated |= areas["region"].str.zfill(2) > str(japan.PREFECTURES)
    return np.flatnonzero(repeated).tolist()


def _check_sums(frame: pd.DataFrame, area: np.ndarray, totals: Totals, labels: pd.Series, source: str) -> None:
    totals = {total: covered for total, covered in totals.items() if len(covered)}
    measures = summable(frame)
    dimensions = present(frame, vocabulary.LABEL_ROLES)
    if not totals or measures.empty:
        return
    cell, cells = pd.MultiIndex.from_frame(frame[dimensions]).factorize() if dimensions else (0 * area, [()])
    owners = np.repeat(np.arange(len(totals)), [len(covered) for covered in totals.values()])
    covers = sparse.csr_array(
        (np.ones(len(owners)), (owners, np.concatenate(list(totals.values())))), (len(totals), len(labels))
    )
    stated, summed = {}, {}
    for measure in measures:
        known = measures[measure].notna().to_numpy()
        values, seen = (
            sparse.csr_array((data[known], (area[known], cell[known])), (len(labels), len(cells)))
            for data in (measures[measure].to_numpy(), np.ones(len(frame)))
        )
        stated[measure] = np.where(seen[list(totals)].toarray() > 0, values[list(totals)].toarray(), np.nan).ravel()
        summed[measure] = (covers @ values).toarray().ravel()
    for measure in present(measures, MEASURES):
        own = stated[measure].reshape(len(totals), -1)
        parts = (summed[measure].reshape(own.shape) * (own > 0)).sum(axis=1)
        for (total, covered), whole, part in zip(totals.items(), np.nansum(own, axis=1), parts, strict=True):
            is_of_all = len(covered) >= max(_MANY_AREAS, 0.9 * len(labels) - len(totals))
            if is_of_all and _CONVINCING_SUM <= whole < part / _OVERLAP:
                raise _overlap(labels[total], whole, part)
    index = pd.Index([" / ".join([labels[total], *one]) for total in totals for one in cells])
    distinct = ~index.duplicated()
    report_sums(
        pd.DataFrame(stated, index)[distinct], pd.DataFrame(summed, index)[distinct], message("for areas"), source
    )


def _as_the_map_draws(
    areas: pd.DataFrame, totals: Totals, leaves: np.ndarray, map_keys: Collection[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Keep a total in place of its parts where the map has it and none of them, as with a city drawn whole."""
    kept, codes = leaves.copy(), areas["region"].to_numpy().copy()
    on_map = np.array([bool(code) and loose_key(code) in map_keys for code in codes])
    for total, covered in sorted(totals.items(), key=lambda item: len(item[1])):
        spellings = [codes[total], re.sub(r"^(\d\d)000$", r"\1", codes[total])]
        drawn = next((code for code in spellings if code.strip("0") and loose_key(code) in map_keys), None)
        if drawn and len(covered) and kept[covered].all() and not on_map[covered].any():
            kept[covered], kept[total], codes[total] = False, True, drawn
    return kept, codes
