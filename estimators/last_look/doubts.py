"""The last look at a result: a figure that no population could have is no finding, but a fault of the input."""

from collections.abc import Mapping
from typing import Any

from riskatlas.core.notes import note


def raised(notes: Mapping[str, str], failed: Mapping[str, Any], source: str) -> list[str]:
    """The names of the checks that failed, for the summary. Each draws its note: the cause and a remedy."""
    names = [name for name, has_failed in failed.items() if has_failed]
    for name in names:
        note("{source}: {notes}", source=source, notes=notes[name])
    return names
