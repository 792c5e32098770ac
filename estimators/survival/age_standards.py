"""Age groups and weights for standardised survival."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from riskatlas.core.errors import InputError, listing, require_choice
from riskatlas.tables.labels import ages
from riskatlas.tables.patients import OLDEST

_ADULT = ("0-44", "45-54", "55-64", "65-74", "75+")
_STANDARDS = {
    "japan": (("0-14", "15-44", "45-54", "55-64", "65-74", "75-99"), None),
    "internal": (_ADULT, None),
    # Corazziari, Quinn and Capocaccia (2004).
    "icss1": (_ADULT, (0.07, 0.12, 0.23, 0.29, 0.29)),
    "icss2": (_ADULT, (0.28, 0.17, 0.21, 0.20, 0.14)),
    "icss3": (_ADULT, (0.60, 0.10, 0.10, 0.10, 0.10)),
}


@dataclass(frozen=True, eq=False)
class AgeStandard:
    name: str
    labels: tuple[str, ...]
    # None for the patients' own shares.
    weights: np.ndarray | None
    # The group of each completed age, or -1.
    group_of: np.ndarray


def age_standard_from(choice: str | Mapping[str, float]) -> AgeStandard:
    if not isinstance(choice, Mapping):
        require_choice("age_standard", choice, _STANDARDS)
        labels, weights = _STANDARDS[choice]
        return AgeStandard(choice, labels, None if weights is None else np.array(weights), _groups(labels))
    try:
        given = {ages.age_label(str(label)): weight for label, weight in choice.items()}
    except ValueError as error:
        raise InputError("age_standard: one of {choice} {error}", choice=listing(choice), error=error) from None
    spans = ages.spans(given)
    if not 0 < len(spans) == len(choice) or not all(
        isinstance(w, Real) and 0 < float(w) < np.inf for w in given.values()
    ):
        raise InputError("age_standard needs a positive weight for each age group, such as {'15-64': 0.4, '65+': 0.6}.")
    named, shares = tuple(map(ages.span_label, spans.values())), np.array([given[label] for label in spans], float)
    return AgeStandard("own", named, shares / shares.sum(), _groups(named))


def _groups(labels: tuple[str, ...]) -> np.ndarray:
    group_of = np.full(OLDEST + 1, -1, np.int16)
    for group, (start, end) in enumerate(ages.spans(labels).values()):
        members = group_of[start : int(min(end, OLDEST + 1))]
        if (members >= 0).any():
            raise InputError("age_standard: the groups {labels} overlap. Correct them.", labels=listing(labels))
        members[:] = group
    return group_of
