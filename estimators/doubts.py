"""The last look at a result: a figure that no population could have is no finding, but a fault of the input."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from riskatlas.estimators.glossary import Term
from riskatlas.estimators.language import Words
from riskatlas.tables.notes import note

DOUBTS = Term("open", "The checks of plausibility that the result failed. The caveats explain each")
NO_FINDING = Words(
    "No finding is given, as the figures are not plausible. The input needs checking.",
    "数値が現実的でないため、所見は示しません。入力データの確認が必要です。",
)


@dataclass(frozen=True)
class Doubt:
    """The `caveat` is for the reader, and holds no count. The `remedy` is for whoever has the input."""

    caveat: Words
    remedy: str


def raised(known: Mapping[str, Doubt], failed: Mapping[str, Any], source: str) -> list[str]:
    """The names of the checks that failed, for the summary. Each draws a note."""
    names = [name for name, has_failed in failed.items() if has_failed]
    for name in names:
        note(f"{source}: {known[name].caveat.english} {known[name].remedy}")
    return names


def doubts_of(summary: Mapping[str, Any]) -> Iterable[str]:
    """A result that an earlier release stored has none."""
    return summary.get("doubts") or ()


def caveats(known: Mapping[str, Doubt], summary: Mapping[str, Any]) -> list[str]:
    return [str(known[name].caveat) for name in doubts_of(summary) if name in known]
