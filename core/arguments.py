"""Checks of a function's arguments."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.translation import message


def number(name: str, value: Any, least: float, most: float, *, above: bool = False) -> float:
    """A finite number from `least` to `most`; with `above`, not `least` itself."""
    usable = isinstance(value, Real) and not isinstance(value, bool) and least <= float(value) <= most
    if not usable or (above and value == least):
        ends = {"least": least, "most": most}
        span = (
            message("above {least:g}, and at most {most:g}", **ends)
            if above
            else message("from {least:g} to {most:g}", **ends)
        )
        hint = message(": a proportion, not a percentage") if most == 1 else ""
        raise InputError(
            "{name}={value!r} cannot be used. Give a number {span}{hint}.", name=name, value=value, span=span, hint=hint
        )
    return float(value)


def numbers(name: str, values: Any, least: float, most: float, *, above: bool = False) -> np.ndarray:
    """One number or a list of them, as an array."""
    items = list(values) if isinstance(values, list | tuple | range | np.ndarray | pd.Series) else [values]
    if not items:
        raise InputError("{name} is empty. Give at least one number.", name=name)
    return np.array([number(name, item, least, most, above=above) for item in items])


def settings(name: str, given: Any, known: Collection[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(
            "{name}={given!r} cannot be used. Give a dict with some of: {known}.",
            name=name,
            given=given,
            known=listing(known, 30),
        )
    unknown = [key for key in given if key not in known]
    if unknown:
        raise InputError(
            "{name} has no setting {unknown}. It has: {known}.",
            name=name,
            unknown=listing(map(repr, unknown)),
            known=listing(known, 30),
        )
    return dict(given)
