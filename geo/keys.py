"""Which columns of a boundary file are its key and name, and which region a table's key means."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from itertools import permutations

import geopandas as gpd
import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, option, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.labels.headers import header_role
from riskatlas.tables.parsing.text import as_text, fold, looks_numeric, loose_key, parse_cells
from riskatlas.tables.publishers import japan

_WITH_CHECK_DIGIT = re.compile(r"(\d{4,})-?[\dx]")


def attribute_texts(frame: gpd.GeoDataFrame) -> dict[str, pd.Series]:
    """Every attribute that is not wholly empty, as text."""
    attributes = (column for column in frame.columns if frame[column].dtype.name != "geometry")
    texts = {column: frame[column].astype(object).map(as_text) for column in attributes}
    return {column: cells for column, cells in texts.items() if (cells != "").any()}


def require_attribute(texts: dict[str, pd.Series], column: str, role: str) -> str:
    if column not in texts:
        raise InputError(
            "there is no column '{column}'. Give {option} as one of: {texts}.",
            column=column,
            option=option(role),
            texts=listing(texts),
        )
    return column


def plain_codes(cells: pd.Series) -> set[str]:
    """The distinct cells as loose keys, without their check digits if nearly all have one."""
    spellings = [_code_spellings(cell) for cell in cells.unique() if cell]
    checked = sum(len(found) > 1 for found in spellings) > max(3, 0.8 * len(spellings))
    return {found[-1 if checked else 0] for found in spellings}


def find_key(texts: dict[str, pd.Series], counts: pd.DataFrame | None) -> str:
    """The column that holds most of the counts' keys or, with no counts, the one that looks like a key."""
    keys = pd.Series(dtype="str") if counts is None else counts["region"].drop_duplicates().map(as_text)
    wanted = plain_codes(keys)
    found = {column: len(wanted & plain_codes(cells)) if wanted else 0 for column, cells in texts.items()}
    for column, cells in texts.items() if 2 * max(found.values(), default=0) < len(wanted) else ():
        found[column] = max(found[column], len(_by_last_digit(keys, cells[cells != ""].unique())))
    coded = _best_headers(texts, "region")
    # Counts by name do not make the names the key, where the map has codes: names recur.
    by_name = len(keys) > 0 and not keys.str.contains(r"\d").any() and not any(found[column] for column in coded)
    if counts is None or (by_name and (coded or not any(found.values()))):
        distinct = [column for column, cells in texts.items() if cells[cells != ""].is_unique]
        candidates = coded or distinct
    else:
        if not any(found.values()):
            raise InputError(
                "no column holds the counts' keys ({keys}); the columns are {texts}. Check that the files belong "
                "together, and name the columns with {key} and --column region=HEADER.",
                keys=listing(keys, 5),
                texts=listing(texts),
                key=option("key"),
            )
        candidates = [column for column in texts if found[column] == max(found.values())]
    # Columns that say the same thing leave nothing to choose.
    if len({tuple(texts[column].map(loose_key)) for column in candidates}) == 1:
        return max(candidates, key=lambda column: texts[column].str.len().sum())
    raise InputError(
        "it is not clear which column is the key: {candidates}. Choose with {key}.",
        candidates=listing(candidates or texts) or message("it has none"),
        key=option("key"),
    )


def find_name(texts: dict[str, pd.Series], key: str, counts: pd.DataFrame | None) -> str:
    """The column that agrees with the counts' names, else one headed like a name, else the key."""
    others = {column: cells for column, cells in texts.items() if column != key}
    if counts is not None and "name" in counts and others:
        wanted = set(counts["name"].drop_duplicates().map(as_text).map(fold)) - {""}
        found = {column: len(wanted.intersection(cells.map(fold))) for column, cells in others.items()}
        if max(found.values()) > len(wanted) / 2:
            return max(found, key=found.__getitem__)
    named = _best_headers(others, "name") or [column for column in others if "name" in fold(str(column))]
    return max(named, key=lambda column: others[column].nunique(), default=key)


def _best_headers(columns: Iterable[str], role: str) -> list[str]:
    ranks = {column: found[1] for column in columns if (found := header_role(str(column))) and found[0] == role}
    return [column for column, rank in ranks.items() if rank == min(ranks.values())]


def _code_spellings(key: str) -> list[str]:
    short = japan.without_check_digit(fold(key))
    return [loose_key(key), *([loose_key(short)] if short else [])]


def _lookup(
    strangers: Iterable[str], spellings: Callable[[str], list[str]], known: list[tuple[str, str]]
) -> dict[str, set[str]]:
    """The regions that each stranger could be, by the closest spelling that finds any."""
    closest: list[dict[str, set[str]]] = [{}, {}]
    for text, key in known:
        for index, spelling in zip(closest, spellings(text), strict=False):
            index.setdefault(spelling, set()).add(key)
    return {
        text: next((index[spelling] for spelling in spellings(text) for index in closest if spelling in index), set())
        for text in strangers
    }


def _stems(codes: Collection[str]) -> dict[str, str]:
    """Codes by what is left without their last character, if that alone tells them apart, as with a check digit."""
    found = [(match[1], code) for code in codes if (match := _WITH_CHECK_DIGIT.fullmatch(loose_key(code)))]
    stems = dict(found)
    return stems if len(stems) == len(found) else {}


def _by_last_digit(keys: Collection[str], known: Collection[str]) -> dict[str, str]:
    """One side has a check digit of any country's kind, and the other leaves it off. Nearly all must agree."""
    stems = _stems(known)
    longer_map = {key: stems[loose_key(key)] for key in keys if loose_key(key) in stems}
    plain = {loose_key(key): key for key in known}
    longer_table = {key: plain[stem] for stem, key in _stems(keys).items() if stem in plain}
    found = max(longer_map, longer_table, key=len)
    # The table may be of a whole nation, and the map of one state.
    states = {key[:2] for key in known}
    within = sum(key[:2] in states for key in keys) or len(keys)
    return found if len(found) >= max(2, 0.8 * min(within, len(known))) else {}


def _by_code(strangers: pd.Index, known: pd.Index, all_strange: bool) -> dict[str, str]:
    """Unless `all_strange`, some keys match as they are, so that a key with a digit too few is a slip."""
    # One code in ten has a valid last digit by chance, so check digits count only where nearly all have one.
    checked = any(np.mean([len(_code_spellings(key)) > 1 for key in side]) > 0.8 for side in (strangers, known))
    found = _lookup(
        strangers, _code_spellings if checked else lambda key: [loose_key(key)], [(key, key) for key in known]
    )
    spelled = {text: min(keys) for text, keys in found.items() if len(keys) == 1}
    return (
        max(spelled, _by_last_digit(strangers, known), key=len)
        if all_strange and 2 * len(spelled) < len(strangers)
        else spelled
    )


def respell(keys: pd.Series, known: pd.Index) -> pd.Series:
    """`keys` as `known` spells them, where it has them."""
    strangers = pd.Index(keys.unique()).difference(known, sort=False)
    found = _by_code(strangers, known, len(strangers) == keys.nunique()) if len(strangers) else {}
    return parse_cells(keys, lambda key: found.get(key, key)) if found else keys


def _name_spellings(name: str) -> list[str]:
    """The looser one also has no accents or punctuation, which many offices leave out."""
    close, loose = japan.name_variants(fold(name))
    return [close, re.sub(r"[\u0300-\u036f'’`.-]", "", unicodedata.normalize("NFD", loose))]


def _by_name(strangers: Iterable[str], frame: pd.DataFrame) -> dict[str, set[str]]:
    """A name alone, or led by one or two of the map's other attributes, such as the prefecture and the city."""
    leaders = [cells for column, cells in attribute_texts(frame).items() if column not in ("region", "name")]
    leaders = [cells for cells in leaders if not cells.str.contains(r"\d").any()][:5]
    prefixes = ["", *leaders, *(first + second for first, second in permutations(leaders, 2))]
    known = [pair for prefix in prefixes for pair in zip(prefix + frame["name"], frame["region"], strict=True)]
    return _lookup(strangers, _name_spellings, known)


def match_keys(keys: pd.Series, frame: pd.DataFrame, source: str) -> pd.Series:
    """`keys` as the map spells them, matched by code or else by name. Any that match no one region are an error."""
    known = pd.Index(frame["region"])
    strangers = pd.Index(keys.unique()).difference(known, sort=False)
    if strangers.empty:
        return keys
    coded = _by_code(strangers, known, len(strangers) == keys.nunique())
    words = [text for text in strangers if text not in coded and not looks_numeric(text)]
    named = _by_name(words, frame) if words else {}
    shared = [
        message("{name} ({found})", name=name, found=listing(sorted(found), 4))
        for name, found in named.items()
        if len(found) > 1
    ]
    if shared:
        raise InputError(
            "several regions share these names: {shared}. Add a column of codes, or of prefectures.",
            shared=listing(shared),
        )
    found = coded | {name: min(keys) for name, keys in named.items() if keys}
    if len(found) < len(strangers):
        lost = strangers.difference(list(found), sort=False)
        raise InputError(
            "no region of the map has these keys: {lost}. The map's keys look like {known}.{last_digit_hint} Correct "
            "or remove those rows, or choose the map's key with {key}. If they are areas of another year, give "
            "--crosswalk (apply_crosswalk). To leave them out, give --set-aside (in read_table, without=).",
            lost=listing(lost, 50),
            known=listing(known[:3]),
            last_digit_hint=_last_digit_hint(lost, known),
            key=option("key"),
        )
    for matched, how in (
        (coded, message("apart from leading zeros, check digits, decimals or letter case")),
        (named, message("by name")),
    ):
        if matched:
            example = next(iter(matched))
            note(
                "{source}: {keys} matched the map {how}, such as {example} for {found}.",
                source=source,
                keys=plural(len(matched), "key"),
                how=how,
                example=example,
                found=found[example],
            )
    return parse_cells(keys, lambda key: found.get(key, key))


def _last_digit_hint(lost: pd.Index, known: pd.Index) -> str:
    differ = lost.isin(known.str[:-1]) | lost.str[:-1].isin(known)
    hint = message(" They differ from the map's by a last digit, but not one to one or not in every row.")
    return hint if (differ & (lost.str.len() > 3)).all() else ""


def on_map(keys: pd.Series, frame: pd.DataFrame) -> pd.Series:
    """Whether each key could be a region of the map."""
    strangers = pd.Index(keys.unique()).difference(frame["region"], sort=False)
    words = [text for text in strangers if not looks_numeric(text)]
    named = [name for name, found in (_by_name(words, frame) if words else {}).items() if found]
    return keys.isin(named) | respell(keys, pd.Index(frame["region"])).isin(frame["region"])
