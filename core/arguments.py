"""Checks of a function's arguments."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing


def number(name: str, value: Any, least: float, most: float, *, above: bool = False) -> float:
    """A finite number from `least` to `most`; with `above`, not `least` itself."""
    usable = isinstance(value, Real) and not isinstance(value, bool) and least <= float(value) <= most
    if not usable or (above and value == least):
        span = f"above {least:g}, and at most {most:g}" if above else f"from {least:g} to {most:g}"
        hint = ": a proportion, not a percentage" if most == 1 else ""
        raise InputError(f"{name}={value!r} cannot be used. Give a number {span}{hint}.")
    return float(value)


def numbers(name: str, values: Any, least: float, most: float, *, above: bool = False) -> np.ndarray:
    """One number or a list of them, as an array."""
    items = list(values) if isinstance(values, list | tuple | range | np.ndarray | pd.Series) else [values]
    if not items:
        raise InputError(f"{name} is empty. Give at least one number.")
    return np.array([number(name, item, least, most, above=above) for item in items])


def settings(name: str, given: Any, known: Collection[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{name}={given!r} cannot be used. Give a dict with some of: {listing(known, 30)}.")
    unknown = [key for key in given if key not in known]
    if unknown:
        raise InputError(f"{name} has no setting {listing(map(repr, unknown))}. It has: {listing(known, 30)}.")
    return dict(given)
