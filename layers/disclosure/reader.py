"""The audit of a protected atlas: every count that its results show is read back, and the rest are bounded."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from riskatlas.core.errors import InputError, plural
from riskatlas.core.translation import message
from riskatlas.estimators.result import Result
from riskatlas.layers.disclosure.audit import Audit, Contradiction, audit
from riskatlas.layers.disclosure.blanking import entries, role_of
from riskatlas.layers.disclosure.choice import Choice, Key

# A publisher's own range, which is beside a count and is withheld with it.
_RANGE = ("cases_min", "cases_max")


@dataclass(frozen=True)
class Verdict:
    found: Audit
    # The withheld counts that the earlier atlases give away without this one.
    lost_before: int = 0

    def line(self) -> str:
        checked = message(
            "Checked {cells} against the published numbers", cells=plural(self.found.checked, "withheld cell")
        )
        if self.found.narrowest is None:
            return message("{checked}.", checked=checked)
        low, high = self.found.narrowest
        width = message(
            "{text}{high:,} values", text="" if self.found.is_exact else message("at least "), high=high - low + 1
        )
        return message(
            "{checked}: the narrowest range is {low:,} to {high:,} ({width}).",
            checked=checked,
            low=low,
            high=high,
            width=width,
        )


def audited(choice: Choice[Key], results: Iterable[tuple[Key | None, Result]]) -> Verdict:
    """`results` are all that will be stored, each with the table that it is of. Refuses an unsafe atlas."""
    cells = choice.cells
    # A count that was not withheld is taken as known even where no table shows it, since a model may.
    published = np.where(choice.hidden, np.nan, cells.values)
    for key, result in results:
        for where, places, values in _shown(choice, key, result):
            if (places < 0).any() or (values != cells.values[places]).any():
                raise _refusal(
                    message("{kind} would show a count that was not cleared, in {where}", kind=result.kind, where=where)
                )
            published[places] = values
    try:
        found = audit(cells.equations, published, choice.least, choice.most, choice.guarded, cells.region)
        before = _pinned_before(choice, published, found.pinned)
    except Contradiction:
        raise _refusal(message("the counts that would be published do not add up")) from None
    if len(found.pinned) > before:
        raise _refusal(
            message(
                "{counts} could be worked out from the rest",
                counts=plural(len(found.pinned) - before, "withheld count"),
            )
        )
    return Verdict(found, before)


def _refusal(cause: str) -> InputError:
    return InputError(
        "the audit of disclosure control failed, so nothing was written: {cause}. Leave out an outcome that overlaps "
        "another, or use larger regions or longer periods.",
        cause=cause,
    )


def _pinned_before(choice: Choice[Key], published: np.ndarray, pinned: np.ndarray) -> int:
    earlier = np.isin(choice.cells.table, np.flatnonzero([bool(one.earlier) for one in choice.margins.values()]))
    if not len(pinned) or not earlier.any():
        return 0
    found = audit(
        choice.cells.equations,
        np.where(earlier, published, np.nan),
        np.where(earlier, choice.least, np.minimum(choice.least, 0)),
        np.where(earlier, choice.most, np.inf),
        np.isin(np.arange(len(published)), pinned),
        choice.cells.region,
    )
    return len(found.pinned)


def _shown(choice: Choice[Key], key: Key | None, result: Result) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The counts in each column, with their cells; -1 where the problem has none for them."""
    cells = choice.cells
    for part, name in entries(result):
        if role_of(result, part, name) != "count" or name in _RANGE:
            continue
        values = np.array([result.summary[name]] if part == "summary" else getattr(result, part)[name], float)
        # A step that changes nothing, or a band with no regions, counts nobody.
        known = (values != 0) & ~np.isnan(values)
        if not known.any():
            continue
        if key is None:
            yield f"{part}.{name}", np.array([-1]), values
            continue
        areas = np.full(len(values), cells.whole)
        if part != "summary" and "region" in (frame := getattr(result, part)):
            areas = cells.regions.get_indexer(frame["region"])
        elif sums := {
            row: keys for (*own, row), keys in choice.margins[key].sums.items() if own == [result.kind, part]
        }:
            areas = np.array([cells.sets[frozenset(sums[row])] if row in sums else -1 for row in frame.index])
        places = np.where(areas < 0, -1, cells.places[areas, list(choice.margins).index(key)])
        yield f"{part}.{name}", places[known], values[known]
