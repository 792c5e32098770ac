"""Ranges of ICD-10 codes."""

import re
from collections.abc import Callable, Sequence

from riskatlas.core.errors import InputError
from riskatlas.core.translation import message
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.parsing.text import fold

# ICD-10-CM's categories with a letter, each with the category that it follows.
_FOLLOWS = {
    "c4a": "c43",
    "c7a": "c75",
    "c7b": "c75",
    "d3a": "d36",
    "i1a": "i16",
    "i5a": "i52",
    "j4a": "j44",
    "m1a": "m08",
    "o9a": "o99",
    "z3a": "z36",
}
# A subcategory may start with a letter too, as in C84.A0. An X there only fills the place.
_CODE = rf"([a-z]\d\d|{'|'.join(_FOLLOWS)})(?:\.([a-wyz]\d*)(?![a-z])|\.?(\d*))"
_BLANKS = ("", *vocabulary.UNKNOWN, *vocabulary.NOT_AVAILABLE, *vocabulary.DASHES)


def icd_filter(ranges: str | Sequence[str]) -> Callable[[str], bool | None]:
    """A test of a cell against ranges such as `C18-C20, C21.0`. It gives None for a blank."""
    limits = [
        _range(part) for part in re.split(r"[,;、]", fold(ranges if isinstance(ranges, str) else ",".join(ranges)))
    ]

    def wanted(text: str) -> bool | None:
        if fold(text) in _BLANKS:
            return None
        match = re.match(_CODE, fold(text))
        if not match:
            raise ValueError(message("is not an ICD-10 code. Write it as C18.7 or C187, or leave it blank."))
        code = _sort_key(match)
        if any(len(edge) > len(code) and edge.startswith(code) for pair in limits for edge in pair):
            raise ValueError(
                message("is too short to tell whether it is in the range. Give a range of three-character codes.")
            )
        return any(low <= code and code[: len(high)] <= high for low, high in limits)

    return wanted


def icd_category(text: str) -> str:
    """The three characters of a code, such as C18 of C18.7. Other text stays as it is."""
    match = re.match(_CODE, fold(text))
    return match[1].upper() if match else text


def _range(part: str) -> tuple[str, str]:
    ends = re.split(r"[-~〜–]", re.sub(r"^([a-z])(\d\d[-~〜–])(?=\d)", r"\1\2\1", part))
    keys = [_sort_key(match) for end in ends if (match := re.fullmatch(_CODE, end))]
    if len(ends) > 2 or len(keys) < len(ends) or keys[0][: len(keys[-1])] > keys[-1]:
        raise InputError("icd='{part}' is not an ICD-10 code or range. Write it as C18-C20, or C16,C22.0.", part=part)
    return keys[0], keys[-1]


def _sort_key(code: re.Match[str]) -> str:
    """Text that sorts as the classification does, and that starts with the keys of the code's parents."""
    category = _FOLLOWS[code[1]] + code[1][2] if code[1] in _FOLLOWS else code[1] + "."
    return category + (code[2] or code[3] or "")
