"""The counts that a reader can work out from a published folder."""

import itertools
from dataclasses import dataclass

import numpy as np

from outsider.bounds import Possibilities
from outsider.published import Atlas
from outsider.readings import Reader, Reading
from outsider.studies import publish

EVERYWHERE = ("store", "map", "report", "exports", "service")
# How often a count that rests on figures that may be right by chance must come out again from other tables.
REPEATS = 3


@dataclass
class Verdict:
    checked: int
    # The cells of each count that can have one value only, by its name.
    pinned: dict
    # For those that need figures which may be right by chance: a table that the other figures would allow.
    alternatives: dict
    # Counts that are shown, and are not sums of cells or are small.
    stated: list
    readings: list


def examine(study, folder, sources=EVERYWHERE, secrets=None):
    """`folder` is one that `publish` filled."""
    readers = [_read(study, folder, sources)]
    if study.earlier and (folder / "earlier/atlas/atlas.gpkg").exists():
        readers.append(_read(study.last_year(), folder / "earlier", ["store"]))
    truth = readers[0].truth
    readings = [reading for reader in readers for reading in reader.readings]
    readings = _without_fatal_knowledge(truth, readings)
    ranged = np.flatnonzero(readers[0].is_ranged)
    readings += [Reading(np.arange(len(truth)) == cell, 1, 4, "the input's range") for cell in ranged]

    secrets = secrets or _secrets(study, readers) | {f"the range in row {cell}": [cell] for cell in ranged}
    possible = Possibilities(truth, readings)
    pinned = {name: cells for name, cells in secrets.items() if possible.other(cells) is None}
    firmly = Possibilities(truth, [reading for reading in readings if reading.is_firm])
    alternatives = {name: table for name, cells in pinned.items() if (table := firmly.other(cells)) is not None}
    stated = [line for reader in readers for line in (*reader.unexplained, *reader.stated())]
    return Verdict(len(secrets), pinned, alternatives, stated, readings)


def leaks(study, folder, sources=EVERYWHERE, protected=True):
    """The verdict, less the counts that a stand-in happened to get right.

    A figure made from the true counts follows them when they change, so the study is built again with other counts.
    """
    verdict = examine(study, folder, sources)
    doubtful = dict(verdict.alternatives)
    numbers = itertools.count()
    while doubtful:
        number = next(numbers)
        name = next(iter(doubtful))
        table = doubtful.pop(name)
        suspects = {name} | {other for other in doubtful if _differs(study, table, verdict.pinned[other])}
        for repeat in range(REPEATS):
            twin = study.with_cases(table)
            again = folder / f"twin{number}-{repeat}"
            publish(twin, again, protected)
            found = examine(twin, again, ["store"], {own: verdict.pinned[own] for own in suspects})
            for cleared in suspects - found.pinned.keys():
                del verdict.pinned[cleared]
            doubtful = {own: other for own, other in doubtful.items() if own not in suspects}
            suspects &= found.pinned.keys()
            if name not in found.alternatives:
                break
            table = found.alternatives[name]
    return verdict


def _without_fatal_knowledge(truth, readings):
    """To know that men, women and both all have under 3 is to know the counts, whatever is published."""
    sizes = [reading for reading in readings if reading.origin.startswith("withheld")]
    alone = Possibilities(truth, sizes)
    fixed = np.zeros(len(truth), bool)
    for reading in sizes:
        fixed |= (reading.weights > 0) & (alone.other(np.flatnonzero(reading.weights)) is None)
    return [
        own._replace(low=1, high=np.inf) if own.origin.startswith("withheld") and own.weights[fixed].any() else own
        for own in readings
    ]


def _differs(study, table, cells):
    return table[cells].sum() != study.cells.cases.to_numpy()[cells].sum()


def _read(study, folder, sources):
    atlas = Atlas(folder / "atlas")
    reader = Reader(study, atlas)
    for source in sources:
        for sheet in atlas.exports(folder / "exports") if source == "exports" else getattr(atlas, source)():
            reader.read(sheet)
    return reader


def _secrets(study, readers):
    """The withheld counts, and the small ones of every table and remainder: by region, and by year, sex or age."""
    first = readers[0]
    tables = {}
    secrets = {}
    for reader, prefix in zip(readers, ("", "earlier "), strict=False):
        for outcome, kind in itertools.product(reader.study.outcomes, ("smr", "rates", "trend")):
            cells = reader.table(outcome, kind)
            tables.setdefault(cells.tobytes(), (f"{prefix}{outcome} {kind}", cells))
        for reading in reader.readings:
            if reading.origin.startswith("withheld"):
                secrets[prefix + reading.origin] = np.flatnonzero(reading.weights)
    parts = list(tables.values())
    for (name, whole), size in itertools.product(parts, (1, 2, 3)):
        for family in itertools.combinations([part for part in parts if (part[1] <= whole).all()], size):
            covered = np.sum([cells for _, cells in family], axis=0)
            if covered.max() == 1:
                rest = whole & (covered == 0)
                tables.setdefault(rest.tobytes(), (" less ".join([name, *(own for own, _ in family)]), rest))
    for name, cells in tables.values():
        for place, finer in itertools.product(([], ["region"]), ([], ["year"], ["sex"], ["age"])):
            rows = study.cells[cells if place else first.without_regions(cells, first.is_blank)].assign(all="all")
            groups = rows.groupby([*place, *finer] or "all")
            sums = groups.cases.sum()
            for key in sums.index[(sums > 0) & (sums < study.below)]:
                secrets[f"{name}: {' and '.join([*place, *finer])} {key}"] = rows.index[groups.indices[key]].to_numpy()
    return secrets
