"""Ranges of ICD-10 codes."""

import re
from collections.abc import Callable, Sequence

from riskatlas.tables.errors import InputError
from riskatlas.tables.text import fold

_CODE = r"([a-z]\d\d)\.?(\d*)"


def icd_filter(ranges: str | Sequence[str]) -> Callable[[str], bool | None]:
    """A test of a cell against ranges such as `C18-C20, C21.0`. It gives None for a blank."""
    limits = []
    for part in re.split(r"[,;、]", fold(ranges if isinstance(ranges, str) else ",".join(ranges))):
        match = re.fullmatch(rf"{_CODE}(?:[-~〜–]{_CODE})?", re.sub(r"^([a-z])(\d\d[-~〜–])(?=\d)", r"\1\2\1", part))
        low, high = (
            (match[1] + match[2], match[3] + match[4] if match[3] else match[1] + match[2]) if match else ("z", "a")
        )
        if low[: len(high)] > high:
            raise InputError(f"icd='{part}' is not an ICD-10 code or range. Write it as C18-C20, or C16,C22.0.")
        limits.append((low, high))

    def wanted(text: str) -> bool | None:
        if not text:
            return None
        match = re.match(_CODE, fold(text))
        if not match:
            raise ValueError("is not an ICD-10 code. Write it as C18.7 or C187, or leave it blank.")
        code = match[1] + match[2]
        if any(len(edge) > len(code) and edge.startswith(code) for pair in limits for edge in pair):
            raise ValueError("is too short to tell whether it is in the range. Give a range of three-character codes.")
        return any(low <= code and code[: len(high)] <= high for low, high in limits)

    return wanted
