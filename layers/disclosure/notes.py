"""Notes tell of the user's tables, and may quote their counts. Only those that cannot are stored."""

import re
from collections.abc import Iterable
from functools import partial

from riskatlas.core.translation import edited, message

# Runs of four digits or more are years and codes: a count that large is written with commas.
_FIGURE = re.compile(r"(?<![\w.-])(?:\d{1,3}(?:,\d{3})+|\d{1,3})(?:\.\d+)?(?![\w-]|\.\w)")
# Each ends a note that tells of a table's columns and labels, or of the settings, whatever the cases are.
_ALLOWED = re.compile(
    r"(has no ages, so only the crude rates are given, and the limits are theirs"
    r"|the standard's age groups were pooled to match the counts: [\d+, -]+"
    r"|the rates are for the ages [\d+-]+ only, as the counts are"
    r"|has no (age|sex), so the expected counts are not adjusted for it"
    r"|--population was used in place of its own [a-z ]+"
    r"|The ratios and cluster tests are for every age in the counts"
    r"|its other years are unused\. For their trend, also name it as yearly"
    r"|so any such cases are still in the analysis"
    r"|has no years, so the same life table was used for all"
    r"|so all share one completeness"
    r"|have no reports, and were taken to be complete"
    r"|so their layers do not allow for late reports\. Add a year column"
    r"|To allow for later cases, give max_delay=inf"
    r"|Five steps or more give a steady result"
    r")\.$"
)
_LOST_LAYER = re.compile(r"There is no (\w+) layer( under disclosure control)?\.")


def without_figures(notes: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(edited(note, partial(_FIGURE.sub, "[n]")) for note in notes))


def allowed(notes: Iterable[str]) -> list[str]:
    """Of notes on the true counts, those that may be published. A lost layer is told without its cause."""
    kept: list[str] = []
    for note in notes:
        if (lost := _LOST_LAYER.match(note)) and lost[2]:
            kept.append(message("There is no {kind} layer under disclosure control.", kind=lost[1]))
        elif lost:
            kept.append(message("There is no {kind} layer.", kind=lost[1]))
        elif _ALLOWED.search(note):
            kept.append(note)
    return kept
