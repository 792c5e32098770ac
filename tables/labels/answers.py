"""Columns of words that stand for numbers, such as yes and no."""

import math
from collections.abc import Mapping

import pandas as pd

from riskatlas.core.errors import listing
from riskatlas.core.translation import message
from riskatlas.tables.parsing.text import fold, parse_cells

YES_OR_NO = {
    1.0: "1 true yes y present positive あり 有 有り 認める",
    0.0: "0 false no n none absent negative なし 無 無し ない 認めない",
}
_NOT_KNOWN = ("", "unknown", "na", "n/a", "nan", "不明", "不詳")


def coded(cells: pd.Series, meanings: Mapping[float, str]) -> pd.Series:
    """A column of words as the numbers that they stand for; blank where a cell says that it is not known."""
    codes = {word: code for code, words in meanings.items() for word in words.split()}

    def parse(text: str) -> float:
        if fold(text) in codes or fold(text) in _NOT_KNOWN:
            return codes.get(fold(text), math.nan)
        raise ValueError(
            message(
                "is not known. Write one of: {values}.",
                values=listing(words.split()[0] for words in meanings.values()),
            )
        )

    return parse_cells(cells, parse, float)
