"""A total or subtotal among the labels of a column, such as `stratum`: found by its word, or by arithmetic."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.counts import MEASURES, present
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.withheld import CASES_MAX, CASES_MIN
from riskatlas.tables.parsing.text import fold, narrow
from riskatlas.tables.totals.shared_people import repeats_people
from riskatlas.tables.totals.sums import check_total, summable

_SURE_WORDS = {*vocabulary.WHOLE_AREA, "both", "combined", "everyone", "全部位", "全数"} - {
    "subtotal",
    "小計",
    "national",
}
_LIKELY_WORDS = re.compile(
    r"^(?:all|any|both)\b(?![ _-]*(?:other|remaining))|\b(?:sub)?totals?\b|^[全総]|(?:計|総数)$"
    r"|^c00[-–~][cd]?(?:9[67]|4[78])$"
)
# Evidence is minus the log10 of the chance that a sum agrees by accident.
_PROOF = 1.8
_SUSPICION = 0.7
# Tables are often made by fixed shares, such as 50, 30 and 20%, so one set of shares never amounts to proof.
_MOST_FROM_ONE_PATTERN = 1.2
# Every subset of this many labels is tried. Among more, a regression picks the parts.
_MOST_FOR_SUBSETS = 12
_MOST_FOR_REGRESSION = 200
_MOST_CELLS = 20_000_000
# How far, over the whole table, a total can be from its parts, as when it includes cases of unknown stratum.
_NEAR = 0.05


@dataclass(frozen=True, eq=False)
class _Measure:
    """The least and the most of each cell, as labels by groups of the other dimensions. An absent row is 0."""

    low: np.ndarray
    high: np.ndarray
    # What each figure may be off by through rounding: a share of it, and an amount.
    share: float
    amount: float

    @classmethod
    def of(cls, name: str, low: np.ndarray, high: np.ndarray) -> "_Measure":
        if name == "cases" or not low.any():
            return cls(low, high, 0, 0)
        if name == "expected" or (low % 1).any():
            return cls(low, high, _NEAR if name == "expected" else 0.005, 0)
        unit = next(unit for unit in (1000, 100, 10, 1) if not (low % unit).any())
        return cls(low, high, 0, unit / 2 if unit <= 0.01 * np.median(low[low > 0]) else 0)

    def evidence(self, total: int, parts: np.ndarray) -> dict[tuple, float] | None:
        """By the parts' shares, for the cells that are known in full. None unless nine cells in ten agree."""
        stated = self.low[total]
        summed = self.low[parts].sum(axis=0)
        most = self.high[parts].sum(axis=0)
        slack = self.share * stated + self.amount * (len(parts) + 1)
        agrees = (summed <= self.high[total] + slack) & (stated <= most + slack)
        if (~agrees).sum() > 0.1 * ((stated > 0) | (summed > 0)).sum():
            return None
        known = np.flatnonzero(agrees & (stated > 0) & (summed == most) & (stated == self.high[total]))
        found: dict[tuple, float] = {}
        for cell in known[np.argsort(-stated[known], kind="stable")[:200]]:
            values = self.low[parts, cell]
            # A Poisson count of n hits a given value about once in 2.5 √n times. Round figures do so more easily.
            unit = (
                np.gcd.reduce(values.round().astype(np.int64)) if np.ptp(values) == 0 or not (values % 100).any() else 1
            )
            weight = min(np.log10(2.5 * np.sqrt(max(stated[cell] / max(unit, 1), 1))), _MOST_FROM_ONE_PATTERN)
            shares = tuple((values / stated[cell]).round(2))
            found[shares] = max(found.get(shares, 0), weight)
        return found


class _Labels:
    """The labels of one column, with what each holds."""

    def __init__(self, names: pd.Index, measures: list[_Measure]) -> None:
        self.names = names
        self.measures = measures
        # Measures by labels.
        self.low = np.array([measure.low.sum(axis=1) for measure in measures])
        self.high = np.array([measure.high.sum(axis=1) for measure in measures])
        # Populations are the steadiest guide to which label can hold which.
        self.size = self.low[-1]

    def evidence(self, total: int, parts: np.ndarray) -> float:
        """That `total` is the sum of `parts`: minus infinity if it is not."""
        if not self.is_near(total, self.low[:, parts].sum(axis=1), self.high[:, parts].sum(axis=1)):
            return -np.inf
        found = [measure.evidence(total, parts) for measure in self.measures]
        patterns: dict[tuple, float] = {}
        for own in filter(None, found):
            patterns |= {shares: max(weight, patterns.get(shares, 0)) for shares, weight in own.items()}
        weight = sum(patterns.values())
        # A measure that only comes near must be outweighed by the others.
        return -np.inf if None in found and weight < 2 * _PROOF else weight

    def is_near(self, total: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """`low` and `high` have the measures on their last axis."""
        return ((low <= (1 + _NEAR) * self.high[:, total]) & ((1 - _NEAR) * self.low[:, total] <= high)).all(axis=-1)

    def best_parts(self, total: int, others: np.ndarray) -> tuple[np.ndarray, float]:
        """The labels among `others` that `total` most surely sums, and the evidence, less that for having searched."""
        best = others[:0], -np.inf
        for parts, searched in self._candidates(total, others):
            if len(parts) > 1 and (weight := self.evidence(total, parts) - np.log10(searched)) > best[1]:
                best = parts, weight
        return best

    def _candidates(self, total: int, others: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Sets of labels, each with the number of sets that it was picked from."""
        others = others[self.high[:, others].any(axis=0)]
        yield others, 1
        fits = np.ones(len(others), bool)
        for measure in self.measures if len(others) <= _MOST_FOR_REGRESSION else ():
            fits &= (measure.low[others] > (1 + _NEAR) * measure.high[total]).mean(axis=1) <= 0.1
        others = others[fits]
        if 1 < len(others) <= _MOST_FOR_SUBSETS:
            subsets = (np.arange(2 ** len(others))[:, None] >> np.arange(len(others))) % 2 == 1
            low = subsets @ self.low[:, others].T
            high = subsets @ np.minimum(self.high[:, others], 1e18).T
            near = np.flatnonzero(self.is_near(total, low, high))
            gaps = np.maximum(np.maximum(low - self.high[:, total], self.low[:, total] - high), 0)
            closest = near[np.argsort((gaps / (self.low[:, total] + 1)).sum(axis=1)[near], kind="stable")[:20]]
            yield from ((others[subsets[subset]], len(subsets)) for subset in closest)
        elif 1 < len(others) <= _MOST_FOR_REGRESSION:
            cells = np.hstack([one.low[:, (one.low == one.high).all(axis=0)][:, :2000] for one in self.measures])
            if cells.shape[1] >= len(others):
                shares = np.linalg.lstsq(cells[others].T, cells[total], rcond=None)[0]
                yield others[shares > 0.5], 2.0 ** len(others)


def without_subtotals(frame: pd.DataFrame, column: str, keys: Sequence[str], source: str) -> pd.DataFrame:
    """Leave out the labels of `column` that total others. `keys` are the columns that tell the rows apart."""
    labels = _labels(frame, column, keys)
    if labels is None:
        names = frame[column].unique()
        named = [name for name in names if _is_sure(str(name))] if len(names) > 1 else []
        return frame[~frame[column].isin(named)] if named else frame
    left = np.ones(len(labels.names), bool)
    # The smallest first, so that each total is checked against parts that hold no subtotal.
    order = np.lexsort(([_is_sure(str(name)) for name in labels.names], labels.size))
    for total in order if len(order) <= _MOST_FOR_REGRESSION else order[-1:]:
        others = np.setdiff1d(np.flatnonzero(left), total)
        parts = _parts_of(labels, total, others, total == order[-1], column, source)
        if len(parts):
            name = labels.names[total]
            covered = labels.names[parts]
            words = f"{column} '{name}'" + (
                message(" (the sum of {covered})", covered=listing(covered, 5)) if len(parts) < len(others) else ""
            )
            is_total = frame[column] == name
            within = frame[is_total | frame[column].isin(covered)]
            check_total(_comparable(within, column, keys), column, name, words, keys, source)
            frame = frame[~is_total]
            left[total] = False
    return frame


def without_sum_of_all(frame: pd.DataFrame, column: str, keys: Sequence[str], source: str) -> pd.DataFrame:
    """Leave out the one label, whatever it is called, that is beyond doubt the sum of all the others."""
    sizes = frame.groupby(column, sort=False)[present(frame, MEASURES)].sum()
    # Most tables have no label that holds half of anything.
    if len(sizes) < 3 or not (sizes.max() >= (0.5 - _NEAR) * sizes.sum()).any():
        return frame
    labels = _labels(frame, column, keys)
    if labels is None:
        return frame
    total = int(labels.size.argmax())
    if labels.evidence(total, np.delete(np.arange(len(sizes)), total)) < _PROOF:
        return frame
    name = labels.names[total]
    check_total(frame, column, name, f"{column} '{name}'", keys, source)
    return frame[frame[column] != name]


def _parts_of(
    labels: _Labels, total: int, others: np.ndarray, is_largest: bool, column: str, source: str
) -> np.ndarray:
    """The labels that `total` covers; none if it is no total."""
    name = str(labels.names[total])
    is_likely = bool(_LIKELY_WORDS.search(narrow(name).casefold().replace("_", " ")))
    parts, evidence = labels.best_parts(total, others)
    if evidence >= (-np.inf if is_likely or _is_sure(name) else _PROOF) and len(parts):
        rest = np.setdiff1d(others, parts)
        again, evidence = labels.best_parts(total, rest)
        if evidence >= _SUSPICION or (len(again) and _is_sure(name)):
            raise InputError(
                "{column} '{name}' is the total of {names}, and also of {other_names}, so each person is there several "
                "times. Keep one set of parts.",
                column=column,
                name=name,
                names=listing(labels.names[parts], 5),
                other_names=listing(labels.names[again], 5),
            )
        return parts
    holds_all = name != "ALL" and labels.size[total] >= labels.size[others].sum()
    if len(others) and is_largest and (_is_sure(name) or (is_likely and holds_all)):
        if len(others) == 1 and labels.evidence(total, others) == -np.inf:
            raise InputError(
                "{column} has the total '{name}' beside only one of its parts, '{names}', so some people would count "
                "twice. Keep one of them, or add the other parts.",
                column=column,
                name=name,
                names=labels.names[others[0]],
            )
        return others
    if evidence >= _SUSPICION:
        note(
            "{source}: {column} '{name}' equals the sum of {names}. That may be chance, so it was kept. If it is their "
            "total, remove its rows, or they count twice.",
            source=source,
            column=column,
            name=name,
            names=listing(labels.names[parts], 5),
        )
    return others[:0]


def _is_sure(name: str) -> bool:
    # ALL is also acute lymphoblastic leukaemia.
    return fold(name) in _SURE_WORDS and name != "ALL"


def _comparable(frame: pd.DataFrame, column: str, keys: Sequence[str]) -> pd.DataFrame:
    """Without a population that each label merely repeats, as sites of cancer do."""
    if "population" not in frame or "cases" not in frame:
        return frame
    is_repeated = repeats_people(frame, [key for key in keys if key != column])
    return frame.drop(columns="population") if is_repeated else frame


def _labels(frame: pd.DataFrame, column: str, keys: Sequence[str]) -> _Labels | None:
    """None where there is nothing to add up, or too much."""
    label, names = pd.factorize(frame[column], use_na_sentinel=False)
    if len(names) < 2 or not present(frame, MEASURES):
        return None
    others = [key for key in keys if key != column]
    group = frame.groupby(others, dropna=False).ngroup().to_numpy() if others else np.zeros(len(frame), int)
    groups = group.max() + 1
    if len(names) * groups > _MOST_CELLS:
        return None

    def cells(values: pd.Series) -> np.ndarray:
        return np.bincount(label * groups + group, values, len(names) * groups).reshape(len(names), groups)

    amounts = summable(_comparable(frame, column, keys))
    measures = []
    for name in present(amounts, MEASURES):
        if name == "cases" and CASES_MIN in amounts:
            ends = cells(amounts[CASES_MIN]), cells(amounts[CASES_MAX])
        else:
            ends = cells(amounts[name].fillna(0)), cells(amounts[name].fillna(np.inf))
        measures.append(_Measure.of(name, *ends))
    return _Labels(pd.Index(names), measures)
