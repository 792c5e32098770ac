"""Cells as text, and how a column of them is parsed."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError


class UnreadCell(InputError):
    """A cell that a recipe could rename or leave out."""


def as_text(value: Any) -> str:
    """A cell as a person sees it: empty if missing, and a whole number without its `.0`."""
    if isinstance(value, str):
        return value.strip()
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def narrow(text: str) -> str:
    """Full-width digits, letters and spaces as ordinary ones."""
    return unicodedata.normalize("NFKC", text).strip()


def fold(text: str) -> str:
    """Text for comparing: without case, width, spaces or underscores."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", narrow(text).casefold())


def without_footnote(text: str) -> str:
    """Without a closing mark such as `1)`, `※2` or `*`."""
    return re.sub(r"(?:(?:^|\s+)\d\)|\s*[*※†]+\d?|\s*注\d\)?)+$", "", text).strip()


def looks_numeric(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,' ]*\d(?:[eE][-+]?\d+)?", narrow(text)))


def is_japanese(text: str) -> bool:
    return bool(re.search("[\u3040-\u30ff\u4e00-\u9fff]", text))


def loose_key(key: str) -> str:
    """A key without what spreadsheets do to it: `01001`, `1001` and `1001.0` are the same."""
    text = fold(key)
    number = re.fullmatch(r"'?0*(\d+?)(?:[.,]0+)?", text)
    return number[1] if number else text


def parse_cells(cells: pd.Series, parse: Callable[[str], Any], dtype: Any = "str") -> pd.Series:
    """Parse each distinct cell once. A `ValueError` becomes an error that names the row and column."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    parsed = []
    for code, cell in enumerate(distinct):
        try:
            parsed.append(parse(as_text(cell)))
        except ValueError as error:
            row = cells.index[np.argmax(codes == code)]
            raise UnreadCell(
                "row {row}, column '{name}': '{value}' {error}",
                row=row,
                name=cells.name,
                value=as_text(cell)[:60],
                error=error,
            ) from None
    return pd.Series(pd.array(parsed, dtype=dtype).take(codes), index=cells.index, name=cells.name, dtype=dtype)
