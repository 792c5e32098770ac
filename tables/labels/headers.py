"""What one header cell means."""

import re
from collections.abc import Collection, Hashable, Mapping
from functools import lru_cache

import pandas as pd

from riskatlas.core.errors import InputError, listing, require_choice
from riskatlas.core.translation import message
from riskatlas.tables.labels import ages, vocabulary
from riskatlas.tables.labels.period_spellings import period_heading
from riskatlas.tables.parsing.text import fold, without_footnote

_PLACES = {word: (role, rank) for role, ranks in vocabulary.HEADERS.items() for word, rank in ranks.items()}
_BRACKETS = re.compile(r"[(\[【]([^)\]】]*)[)\]】]")
_SEXES = {word: sex for sex in ("male", "female", "both") for word in vocabulary.SEXES[sex]}
# The label of a total, whose dimension only its neighbours can tell.
TOTAL = ("", "total")
# Ranks that come before every synonym's.
_CHOSEN, _EXACT = -2, -1


def _bare(text: str) -> str:
    """Without a footnote mark, or a unit in brackets."""
    units = (*vocabulary.UNITS, *vocabulary.THOUSANDS)
    return _BRACKETS.sub(lambda found: "" if found[1] in units else found[0], fold(without_footnote(text)))


@lru_cache(maxsize=4096)
def header_role(header: str) -> tuple[str, int] | None:
    """The tidy column that a header stands for, and its rank."""
    word = _bare(header)
    if word in _PLACES:
        return _PLACES[word]
    # Statistical databases dress up a dimension: 全国，都道府県，市区町村（…） コード, or 男女Ａ030001.
    # A measure gets no such allowance, since "deaths (per 1,000)" are not deaths.
    stem = _BRACKETS.sub("", word).rpartition(",")[2]
    is_code = stem.endswith("コード")
    place = _PLACES.get(re.sub(r"([a-z]?[\d.]*\d{6})?(コード)?$", "", stem))
    if place is None or place[0] in vocabulary.MEASURE_ROLES:
        return None
    if is_code:
        return {"name": ("region", 1), "parent": ("region", 3)}.get(place[0]) or (place[0], 9)
    return place[0], max(place[1], 1)


def with_roles(
    frame: pd.DataFrame,
    roles: Collection[str],
    words: Mapping[str, str] | None = None,
    chosen: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """The frame, with the column that has each of `roles` under that role's name.

    A role goes to the header that the user has `chosen` for it, or else to its own name, or else to its best
    synonym. `words` gives the role of further folded headers, which this kind of table knows.
    """
    claims: dict[str, list[tuple[int, Hashable]]] = {}
    for role, wanted in (chosen or {}).items():
        require_choice("column", role, roles)
        found = [header for header in frame.columns if fold(str(header)) == fold(str(wanted))]
        if not found:
            raise InputError(
                "there is no column '{wanted}' to read as {role}. Choose one of: {columns}.",
                wanted=wanted,
                role=role,
                columns=listing(frame.columns, 40),
            )
        claims[role] = [(_CHOSEN, wanted if wanted in frame else found[0])]
    taken = [claim[0][1] for claim in claims.values()]
    for header in frame.columns:
        claim = _claim(str(header), roles, words or {})
        if claim and header not in taken:
            claims.setdefault(claim[0], []).append((claim[1], header))
    names = {}
    for role, own in claims.items():
        best = min(rank for rank, _ in own)
        rivals = [header for rank, header in own if rank == best]
        if len(rivals) > 1:
            how = (
                message("Rename the right one to '{role}'", role=role)
                if chosen is None
                else message("Choose with columns={{'{role}': HEADER}}", role=role)
            )
            raise InputError("{rivals} could each be {role}. {how}.", rivals=listing(rivals), role=role, how=how)
        names[rivals[0]] = role
    displaced = {role: f"{role}_" for role in names.values() if role in frame and role not in names}
    return frame.rename(columns=displaced | names)


def _claim(header: str, roles: Collection[str], words: Mapping[str, str]) -> tuple[str, int] | None:
    if header in roles:
        return header, _EXACT
    word = fold(header)
    own = next(((role, 0) for role in roles if fold(role) == word), None)
    found = own or ((words[word], 1) if word in words else header_role(header))
    return found if found and found[0] in roles else None


@lru_cache(maxsize=4096)
def header_label(text: str) -> tuple[str, str] | None:
    """A sex, year or age that stands across the top, as its dimension and label."""
    word = _bare(text)
    if word in vocabulary.TOTAL:
        return TOTAL
    if word in _SEXES:
        return "sex", _SEXES[word]
    if word == "sexunknown":
        return "sex", "unknown"
    if word == fold(ages.OPEN):
        return "age", ages.OPEN
    for dimension, parse in (("year", period_heading), ("age", ages.age_label)):
        try:
            return (dimension, parse(without_footnote(text))) if word else None
        except ValueError:
            continue
    return None


def titled(title: str) -> str | None:
    """What a title says that its table holds: cases, population or rate."""
    words = re.sub("|".join(vocabulary.MISLEADING_IN_TITLES), "", fold(title))
    found = [role for role, clues in vocabulary.TITLE_WORDS.items() if any(clue in words for clue in clues)]
    return "rate" if "rate" in found else found[0] if len(found) == 1 else None


def names_deaths(*texts: str) -> bool:
    """By the first of the texts that says anything of it."""
    for text in map(fold, texts):
        if any(word in text for word in vocabulary.NOT_DEATHS):
            return False
        if any(word in text for word in vocabulary.DEATHS):
            return True
    return False


def is_unit(text: str) -> bool:
    """Whether a cell holds only a unit or a footnote mark."""
    word = re.sub(r"^(単位|unit)s?:?", "", _bare(text).strip("()"))
    return not word or word in (*vocabulary.UNITS, *vocabulary.THOUSANDS, *vocabulary.DASHES)


def compound_parts(text: str) -> list[str] | None:
    """A header like `deaths_2019`, `DeathsAge5To9` or `男0～4歳`, as a measure and labels, if it is nothing else."""
    word = without_footnote(text).strip()
    for cut in range(1, min(len(word), 40)):
        head, tail = word[:cut].strip(" _/.:・("), word[cut:].strip(" _/.:・)")
        is_within_word = word[cut - 1].isalpha() and word[cut].isalpha() and word[cut].isascii()
        if not head or not tail or (is_within_word and not (word[cut - 1].islower() and word[cut].isupper())):
            continue
        if word[cut - 1].isdigit() and word[cut] not in " _/:" and (word[cut].isascii() or word[cut] in "～〜歳年"):
            continue
        # In "0-4 xyz" the dash joins two ages, and parts nothing.
        if head[-1].isdigit() and re.match(r"\s*[-~～]", word[cut:]):
            continue
        if _is_part(head):
            rest = [tail] if _is_part(tail) else compound_parts(tail)
            if rest:
                return [head, *rest]
    return None


def _is_part(text: str) -> bool:
    role = header_role(text)
    return bool(header_label(text) or (role and role[0] in vocabulary.MEASURE_ROLES))
