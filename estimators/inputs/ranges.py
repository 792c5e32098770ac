"""Counts that are known only to lie in a range: their Poisson likelihood, and stand-ins where one number is needed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc, gammaln, pdtr

from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN

_GOLDEN = (np.sqrt(5) - 1) / 2
_MOST_ROUNDS = 200
# The middle of a range this narrow is within 5% of any value in it.
_NARROW = 0.1
# A region's level is drawn towards 1 as if by this many further cases.
_PRIOR_CASES = 10.0


def within_range(mean: np.ndarray, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a Poisson count: the log chance that it lies in the range, and its mean and variance if it does."""
    mean, stop = np.maximum(mean, 1e-100), most + 1
    log_mean = np.log(mean)

    def log_poisson(count: np.ndarray) -> np.ndarray:
        return count * log_mean - mean - gammaln(count + 1)

    # From whichever tail keeps its digits. Far out, the nearer end of the range is all of the sum.
    is_below = mean < least
    mean, first, after = np.broadcast_arrays(mean, least, stop)
    chance = np.empty(mean.shape)
    below, above = is_below, ~is_below
    chance[below] = gammainc(first[below], mean[below]) - gammainc(after[below], mean[below])
    chance[above] = gammaincc(after[above], mean[above]) - gammaincc(first[above], mean[above])
    end = np.where(is_below, least, most)
    is_far = chance < 1e-200
    log = np.where(is_far, log_poisson(end), np.log(np.maximum(chance, 1e-200)))
    into, out_of = (count * np.exp(np.where(is_far, 0, log_poisson(count) - log)) for count in (least, stop))
    shift = into - out_of
    variance = mean - shift**2 + into * (least - mean) - out_of * (stop - mean)
    return log, np.where(is_far, end, np.clip(mean + shift, least, most)), np.where(is_far, 0, np.maximum(variance, 0))


def is_withheld(rows: pd.DataFrame) -> pd.Series:
    return rows[CASES_MAX].notna() if CASES_MAX in rows else pd.Series(False, rows.index)


def is_blank(rows: pd.DataFrame) -> pd.Series:
    """Neither a count nor a range."""
    return rows["cases"].isna() & ~is_withheld(rows)


def group_numbers(rows: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    return rows.groupby(list(columns), dropna=False).ngroup().to_numpy() if columns else np.zeros(len(rows), int)


def fitted_counts(
    rows: pd.DataFrame, size: pd.Series, factors: Sequence[Sequence[str]]
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's Poisson mean, and its count or the mean within its range, by the EM algorithm.

    The means are `size` times one effect for each group of columns in `factors`. Regions' effects are shrunk.
    """
    hidden = is_withheld(rows).to_numpy()
    least, most = (rows[end].to_numpy(float)[hidden] for end in (CASES_MIN, CASES_MAX))
    counts = rows["cases"].to_numpy(float, copy=True)
    counts[hidden] = (least + most) / 2
    base = size.to_numpy(float)
    groups = [group_numbers(rows, columns) for columns in factors]
    effects = np.ones((len(groups), len(rows)))
    for _ in range(_MOST_ROUNDS):
        for place, (group, columns) in enumerate(zip(groups, factors, strict=True)):
            others = base * np.delete(effects, place, axis=0).prod(axis=0)
            prior = _PRIOR_CASES if "region" in columns else 1e-9
            effects[place] = ((np.bincount(group, counts) + prior) / (np.bincount(group, others) + prior))[group]
        means = base * effects.prod(axis=0)
        before = counts[hidden]
        counts[hidden] = within_range(means[hidden], least, most)[1]
        if np.abs(counts[hidden] - before).max(initial=0) < 1e-4:
            break
    return means, counts


def drawn_counts(rows: pd.DataFrame, means: np.ndarray) -> np.ndarray:
    """The counts, with each withheld one drawn from its Poisson distribution within its range.

    The draws keep the variance that tests and limits assume. They step through the quantiles evenly, from the
    smallest mean up, so that the totals come out right and no seed is needed.
    """
    counts = rows["cases"].to_numpy(float, copy=True)
    hidden = np.flatnonzero(is_withheld(rows))
    hidden = hidden[np.argsort(means[hidden].astype(np.float32), kind="stable")]
    low, high = (rows[end].to_numpy(float)[hidden] for end in (CASES_MIN, CASES_MAX))
    mean = np.maximum(means[hidden], 1e-100)
    least = low.copy()
    target = np.log((0.5 + _GOLDEN * np.arange(len(hidden))) % 1) + within_range(mean, low, high)[0]
    while (low < high).any():
        half = (low + high) // 2
        is_enough = within_range(mean, least, half)[0] >= target
        low, high = np.where(is_enough, low, np.minimum(half + 1, high)), np.where(is_enough, half, high)
    counts[hidden] = low
    return counts


def chance_under(threshold: int, mean: np.ndarray) -> np.ndarray:
    """The log chance that a Poisson count is under the threshold."""
    return -mean if threshold == 1 else np.log(np.maximum(pdtr(threshold - 1, mean), 1e-300))


def middle(least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """One figure for a range that is narrow enough to have one, and blank for any other."""
    return np.where(most - least <= _NARROW * least, (least + most) / 2, np.nan)
