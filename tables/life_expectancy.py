"""Whether people could live as long, or as briefly, as a schedule of death rates says."""

from collections.abc import Callable, Mapping

import numpy as np

from riskatlas.core.errors import InputError
from riskatlas.core.notes import note
from riskatlas.core.translation import message

# Remaining years of life at these ages. Outside the inner pair a table draws a note, and outside the outer pair it
# is refused. The inner pair leaves room for famine years, and for projections to 2100.
_AGES = (0, 60, 80, 100)
_REFUSED_BELOW = (4, 2.5, 0.8, 0.1)
_DOUBTED_BELOW = (12, 5, 1.8, 0.3)
_DOUBTED_ABOVE = (102, 44, 26, 15)
_REFUSED_ABOVE = (120, 75, 60, 45)
# Past a table's last age, its hazard is taken to rise as adults' does.
_YEARLY_RISE = np.exp(0.11)
_LAST_AGE = 150
_REMEDIES = {
    "short": message(
        "If the values are probabilities of surviving, name the column survival_probability, and if of dying, qx. If "
        "they are per 100 or 1,000, divide them; if they cover several years, give those of one"
    ),
    "long": message(
        "Check for zeros in place of unknown values, and for values that were divided once too often, or are those of "
        "one cause of death. Give deaths from all causes, per person and year"
    ),
}


def life_expectancy(hazards: np.ndarray, first_age: int) -> np.ndarray:
    """The remaining years at each single age of each row. A row may end early, in NaN."""
    count = np.count_nonzero(~np.isnan(hazards), axis=1)
    last_ten = np.take_along_axis(hazards, np.maximum(count[:, None] - 1 - np.arange(10), 0), axis=1)
    # In a small population the last age may have had no death.
    last = np.where(last_ten[:, 0] > 0, last_ten[:, 0], last_ten.max(axis=1))
    years = np.zeros((max(_LAST_AGE - first_age, hazards.shape[1]) + 1, len(hazards)))
    for place in reversed(range(len(years) - 1)):
        beyond = last * _YEARLY_RISE ** (place + 1 - count)
        hazard = np.maximum(np.where(place < count, hazards[:, min(place, hazards.shape[1] - 1)], beyond), 1e-12)
        dying = -np.expm1(-hazard)
        years[place] = dying / hazard + (1 - dying) * years[place + 1]
    return years[: hazards.shape[1]].T


def require_human(
    hazards: np.ndarray,
    first_age: int,
    name: Callable[[int], str],
    source: str,
    remedies: Mapping[str, str] = _REMEDIES,
) -> bool:
    """Refuse, or note, the rows of `hazards` that no population could have. Gives whether half drew the note.

    Hazards that are the same at every age are a model's on purpose, so they are judged as a whole, and leniently.
    """
    is_flat = bool(np.allclose(np.nanmin(hazards, axis=1), np.nanmax(hazards, axis=1), rtol=1e-6, atol=0))
    older = [] if is_flat else [age for age in _AGES[1:3] if first_age < age < first_age + hazards.shape[1]]
    ages = np.array([first_age, *older])
    years = life_expectancy(hazards, first_age)[:, ages - first_age]
    refused_below, doubted_below, doubted_above, refused_above = (
        np.interp(ages, _AGES, limits) for limits in (_REFUSED_BELOW, _DOUBTED_BELOW, _DOUBTED_ABOVE, _REFUSED_ABOVE)
    )

    def verdict(wrong: np.ndarray) -> str:
        row, column = np.argwhere(wrong)[0]
        value = years[row, column]
        side = "short" if value < doubted_below[column] else "long"
        others = np.count_nonzero(wrong.any(axis=1)) - 1
        also = (
            message(", and so do {others:,} more of its {count:,} tables", others=others, count=len(years))
            if others
            else ""
        )
        return message(
            "the mortality of {name} implies a life expectancy at age {ages} of {value:.1f} years, which is "
            "implausibly {side}{also}. {remedies}.",
            name=name(row),
            ages=ages[column],
            value=value,
            side=side,
            also=also,
            remedies=remedies[side],
        )

    refused = (years < refused_below) | ((years > refused_above) & (not is_flat))
    if refused.any():
        raise InputError(verdict(refused))
    doubted = (years < doubted_below) | (years > doubted_above)
    if doubted.any():
        note("{source}: {verdict}", source=source, verdict=verdict(doubted))
    return bool(doubted.any(axis=1).mean() >= 0.5)
