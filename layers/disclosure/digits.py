"""Rounding. A figure that moves with single cases is given only to a step that is worth several."""

from typing import Any

import numpy as np

# A step may be at most this share of its figure, or of 100%. Past that, the figure says too little to give.
COARSEST = 0.1


def significant(values: Any, digits: int) -> Any:
    return to_step(values, decade(values) / 10.0 ** (digits - 1))


def decade(values: Any) -> Any:
    """The largest power of ten that is no greater than each value."""
    size = np.abs(values)
    return 10.0 ** np.floor(np.log10(np.where((size > 1e-290) & np.isfinite(size), size, 1)))


def step_of(least: Any, multiples: tuple[int, ...] = (1, 2, 5, 10)) -> Any:
    """The finest round step that is at least so large."""
    unit = decade(least)
    steps = np.array(multiples)[np.searchsorted(multiples, np.nan_to_num(least / unit, posinf=1) - 1e-9)] * unit
    return np.where(np.isfinite(least), steps, np.nan)


def to_step(values: Any, step: Any, way: Any = np.round) -> Any:
    # Dividing by a whole number gives the decimal that a reader expects, where multiplying by 0.1 would not.
    steps = way(np.round(values / step, 9)) + 0.0
    return np.where(step < 1, steps / np.round(1 / np.minimum(step, 1)), steps * step)


def rounded_up(p_values: Any) -> Any:
    """To one digit, which keeps every verdict at 0.05, 0.01 and 0.001."""
    return to_step(p_values, decade(p_values), np.ceil)
