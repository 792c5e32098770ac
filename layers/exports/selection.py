"""Which of an atlas's results are exported, and what must be said of them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from riskatlas.core.errors import InputError, listing
from riskatlas.core.translation import _, message
from riskatlas.estimators.result import Result
from riskatlas.layers.pages.phrases import SIMULATED, withheld_because
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.layers.views.view import view_of


@dataclass(frozen=True, eq=False)
class Chosen:
    # The layer's name in the store.
    name: str
    outcome_title: str
    result: Result

    @property
    def is_by_region(self) -> bool:
        return "region" in view_of(self.result).by_region()


def choose(atlas: Atlas, layers: Sequence[str], outcomes: Sequence[str]) -> list[Chosen]:
    """A layer is named by its kind, for every outcome, or in full. Naming none chooses them all."""
    named = [outcome.name for outcome in atlas.stored.outcomes if outcome.name]
    if unknown := [name for name in outcomes if name not in named]:
        remedy = (
            message("Choose from: {named}", named=listing(named, 50))
            if named
            else message("This atlas has only one, so leave --outcome out")
        )
        raise InputError("there is no outcome {unknown}. {remedy}.", unknown=listing(map(repr, unknown)), remedy=remedy)
    offered = [
        (outcome, kind, outcome.layer_name(kind))
        for outcome in atlas.stored.outcomes
        if not outcomes or outcome.name in outcomes
        for kind in outcome.results
    ]
    if unknown := [name for name in layers if not any(name in names for _, *names in offered)]:
        kinds = dict.fromkeys(kind for _, kind, _ in offered)
        raise InputError(
            "there is no layer {unknown}. Choose from: {kinds}.",
            unknown=listing(map(repr, unknown)),
            kinds=listing(kinds, 50),
        )
    if not offered:
        raise InputError("this atlas holds no results. Build it again.")
    return [
        Chosen(name, outcome.title, outcome.results[kind])
        for outcome, kind, name in offered
        if not layers or kind in layers or name in layers
    ]


def notices(atlas: Atlas, chosen: Sequence[Chosen]) -> list[str]:
    """What no reader may miss."""
    caveats = dict.fromkeys(caveat for one in chosen for caveat in view_of(one.result).caveats())
    return [*([str(SIMULATED)] if atlas.stored.about["simulated"] else []), *caveats]


def about(atlas: Atlas, chosen: Sequence[Chosen]) -> dict[str, str]:
    """What travels with the figures, in every format."""
    least = atlas.stored.about["suppress_below"]
    blanks = _(' A blank is withheld where the column "withheld" is true, and is no data elsewhere.')
    entries = {
        "title": atlas.stored.about.get("title"),
        "notice": " ".join(notices(atlas, chosen)),
        "credit": atlas.stored.about.get("credit"),
        "disclosure_control": withheld_because(least) + blanks if least else "",
    }
    return {key: text for key, text in entries.items() if text}


def distinct(names: Iterable[str], most: int, reserved: Iterable[str] = ()) -> list[str]:
    """Names that are safe for a file, a sheet or a field: at most `most` bytes, and distinct whatever their case."""
    safe = [re.sub(r"[^\w-]", "_", name) for name in names]
    taken = {name.casefold() for name in reserved}
    chosen = {}
    # Those that fit go first, so that a shortened name never takes another column's own.
    for place in sorted(range(len(safe)), key=lambda place: len(safe[place].encode()) > most):
        name, number = _shortened(safe[place], most), 1
        while name.casefold() in taken:
            number += 1
            name = f"{_shortened(safe[place], most - len(f'_{number}'))}_{number}"
        taken.add(name.casefold())
        chosen[place] = name
    return [chosen[place] for place in range(len(safe))]


def _shortened(name: str, most: int) -> str:
    """The longest words give way first, so that `empirical_bayes_lower` and `..._upper` can still be told apart."""
    words = name.split("_")
    while len("_".join(words).encode()) > most and max(map(len, words)) > 2:
        longest = max(range(len(words)), key=lambda place: len(words[place]))
        words[longest] = words[longest][:-1]
    return "_".join(words).encode()[:most].decode(errors="ignore")
