"""What a view says of a result that failed a check of plausibility."""

from collections.abc import Iterable, Mapping
from typing import Any

from riskatlas.core.translation import Words
from riskatlas.layers.views.glossary import Term

DOUBTS = Term("open", "The checks of plausibility that the result failed. The caveats explain each")
NO_FINDING = Words("No finding is given, as the figures are not plausible. The input needs checking.")


def doubts_of(summary: Mapping[str, Any]) -> Iterable[str]:
    """A result that an earlier release stored has none."""
    return summary.get("doubts") or ()


def caveats(known: Mapping[str, Words], summary: Mapping[str, Any]) -> list[str]:
    return [str(known[name]) for name in doubts_of(summary) if name in known]
