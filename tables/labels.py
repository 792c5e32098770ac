"""Sexes and years, in their usual spellings."""

import re

from riskatlas.tables import vocabulary
from riskatlas.tables.text import fold

BOTH = "both"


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
    raise ValueError("is not a sex. Write male or female, M or F, 男 or 女, or 1 or 2.")


def year_label(text: str) -> str:
    """A year as `1995`, or a span as `1995-1999`."""
    match = re.fullmatch(r"([12]\d{3})(?:\.0|年度?)?(?:[-~〜–]([12]\d{3})(?:年度?)?)?", fold(text))
    if not match or (match[2] and match[2] < match[1]):
        raise ValueError("is not a year. Write it as 1995, or a span as 1995-1999.")
    return f"{match[1]}-{match[2]}" if match[2] and match[2] != match[1] else match[1]


def years_of(label: str) -> range:
    first, _, last = str(label).partition("-")
    return range(int(first), int(last or first) + 1)
