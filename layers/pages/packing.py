"""Columns of numbers as short text, which `assets/columns.js` unpacks only when they are shown."""

import math
from typing import Any

import numpy as np
import pandas as pd

_ALPHABET = np.frombuffer(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_", np.uint8)
# A browser holds the differences between whole numbers of up to this size exactly.
_LARGEST = 2.0**50


def pack(numbers: np.ndarray) -> str:
    """Whole numbers, each as its difference from the last known one, in about two characters.

    A blank is 0, and the differences 0, -1, 1, -2, ... are 1, 2, 3, 4, ... Each is written five bits to a character,
    lowest first, with the sixth bit set where more follow.
    """
    numbers = np.asarray(numbers, float)
    known = np.abs(numbers) < _LARGEST
    steps = np.diff(np.rint(numbers[known]).astype(np.int64), prepend=0)
    codes = np.zeros(len(numbers), np.int64)
    codes[known] = np.where(steps < 0, -2 * steps, 2 * steps + 1)
    rests = codes[:, None] >> np.arange(0, max(int(codes.max(initial=0)).bit_length(), 1), 5)
    written = rests > 0
    written[:, 0] = True
    return _ALPHABET[((rests & 31) | (rests > 31) << 5)[written]].tobytes().decode()


def digits_for(numbers: np.ndarray) -> int:
    """Decimal places that give a typical value three figures."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if (sizes == np.rint(sizes)).all():
        return 0
    typical = float(np.quantile(sizes, 0.75))
    return 0 if typical >= 1000 else min(max(2 - math.floor(math.log10(typical)), 1), 6)


class Columns:
    """A page's columns, each kept once however many layers show it, and only to the figures that are shown."""

    def __init__(self) -> None:
        self._places: dict[tuple, int] = {}

    def numbers(self, numbers: np.ndarray, digits: int = 0, style: str = "") -> int:
        """Returns the column's place. `style` is "probability", "year" or nothing."""
        return self._place(packed=pack(np.asarray(numbers, float) * 10.0**digits), digits=digits, style=style)

    def texts(self, values: pd.Series) -> int:
        codes, texts = pd.factorize(values)
        return self._place(packed=pack(np.where(codes < 0, np.nan, codes)), texts=tuple(map(str, texts)))

    def listed(self) -> list[dict[str, Any]]:
        return [dict(column) for column in self._places]

    def _place(self, **column: Any) -> int:
        return self._places.setdefault(tuple(column.items()), len(self._places))
