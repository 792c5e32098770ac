"""Sexes and years, in their usual spellings."""

import re

from riskatlas.core.translation import message
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.parsing.text import fold, without_footnote

BOTH = "both"
_YEAR_WORDS = re.compile("|".join(["^fy", *vocabulary.YEAR_WORDS]))
_ERA_YEAR = re.compile(
    rf"({'|'.join(vocabulary.ERAS)}|\b[{''.join(vocabulary.ERA_INITIALS)}])\.? ?(元|\d{{1,2}})(?!\d)"
)


def sex_label(text: str) -> str:
    """`male`, `female`, `both` or `unknown`."""
    word = fold(text)
    for sex, words in vocabulary.SEXES.items():
        if word in words:
            return sex
    if word in vocabulary.SEX_CODES:
        return vocabulary.SEX_CODES[word]
    if not word:
        return "unknown"
    raise ValueError(message("is not a sex. Write male or female, M or F, 男 or 女, or 1 or 2."))


def western_years(word: str) -> str:
    """Lower-case text with its Japanese era years, such as 平成7 or h7, as Western ones."""

    def western(found: re.Match[str]) -> str:
        era = vocabulary.ERA_INITIALS.get(found[1], found[1])
        year = vocabulary.ERAS[era] + int(found[2].replace("元", "1"))
        following = min((start for start in vocabulary.ERAS.values() if start > vocabulary.ERAS[era]), default=9999)
        return str(year) if vocabulary.ERAS[era] < year <= following + 1 else found[0]

    return _ERA_YEAR.sub(western, word)


def year_label(text: str) -> str:
    """A year as `1995`, or a span as `1995-1999`."""
    # 令和2(2020)年 says the year twice, and 平成25～29年 names its era once.
    word = re.sub(r"\([^)]*\)", "", _YEAR_WORDS.sub("", fold(without_footnote(text))))
    word = western_years(re.sub(r"^(\D+)(\d{1,2}年?[-~〜–])(?=\d{1,2}(?!\d))", r"\1\2\1", word))
    match = re.fullmatch(r"((?:1[89]|2[01])\d\d)(?:\.0|年度?)?(?:[-~〜–](\d\d)?(\d\d)(?:年度?)?)?", word)
    last = (match[2] or match[1][:2]) + match[3] if match and match[3] else match[1] if match else ""
    if not match or last < match[1]:
        raise ValueError(message("is not a year. Write it as 1995 or 平成7年, or a span as 1995-1999."))
    return match[1] if last == match[1] else f"{match[1]}-{last}"


def years_of(label: str) -> range:
    """The years that a period's label names. A financial year is the one in which it begins."""
    years = re.findall(r"\d{4}", str(label))
    return range(int(years[0]), int(years[-1]) + 1)
