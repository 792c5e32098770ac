"""An atlas's one disclosure problem: every exact count, those that follow from them, and the equations between."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from riskatlas.layers.disclosure.margin import Margin
from riskatlas.layers.disclosure.relations import Relation, relations_among

# The table of a cell that is in none, such as the women of an atlas of both sexes and men.
UNPUBLISHED = -1


@dataclass(frozen=True, eq=False)
class Cells:
    """The areas are the regions, then the whole map, then each published set of regions."""

    regions: pd.Index
    sets: dict[frozenset[str], int]
    # Each area's cell in each table, or -1.
    places: np.ndarray
    # By cell. A value is blank where even the builder does not know it.
    values: np.ndarray
    table: np.ndarray
    area: np.ndarray
    # The cells that would narrow a range which a publisher withheld.
    revealing: np.ndarray
    # Each row times the values is 0. These hold within one area, and those add regions up.
    within: sparse.csr_array
    across: sparse.csr_array

    @property
    def whole(self) -> int:
        return len(self.regions)

    @property
    def region(self) -> np.ndarray:
        """By cell; -1 for a sum of regions."""
        return np.where(self.area < self.whole, self.area, -1)

    @property
    def equations(self) -> sparse.csr_array:
        return sparse.vstack([self.within, self.across], format="csr")


def cells_of(margins: Sequence[Margin], below: int) -> Cells:
    regions = pd.Index(sorted({key for margin in margins for key in margin.cases.index}), dtype=object)
    members = dict.fromkeys(frozenset(keys) for margin in margins for keys in margin.sums.values())
    sets = {keys: len(regions) + 1 + place for place, keys in enumerate(members)}
    grid = _Grid(len(regions) + 1 + len(sets), len(margins))
    across = _Equations()
    for table, margin in enumerate(margins):
        rows = regions.get_indexer(margin.cases.index)
        grid.enter(rows, table, margin.cases.to_numpy(float))
        grid.ranged[regions.get_indexer(list(margin.ranged)), table] = True
        grid.ranged[len(regions), table] = bool(margin.ranged)
        sums = {sets[frozenset(keys)]: regions.get_indexer(keys) for keys in margin.sums.values()}
        for area, parts in {len(regions): rows, **sums}.items():
            value = margin.total if area == len(regions) else grid.counts[parts, table].sum()
            grid.enter(np.array([area]), table, np.array([value]))
            if len(parts):
                across.add(grid.places[None, [area, *parts], table], np.append(-1, np.ones(len(parts))))
    published = grid.places.copy()

    exact = np.where(grid.ranged, np.nan, grid.counts)[: len(regions)]
    relations = relations_among(exact, grid.counts[len(regions)], [margin.definition for margin in margins])
    _fill_blanks(grid, [relation for relation in relations if relation.exact], len(regions))
    for table, margin in enumerate(margins):
        # An earlier atlas's blanks may have been filled from counts that have been revised since.
        if margin.cases.hasnans and not np.isnan(
            total := grid.counts[regions.get_indexer(margin.cases.index), table].sum()
        ):
            grid.counts[len(regions), table] = total
    within = _Equations()
    revealing = [_relate(grid, relation, within, below) for relation in relations]

    values, owners, areas = (np.concatenate(column) for column in zip(*grid.cells, strict=True))
    values[grid.places[grid.places >= 0]] = grid.counts[grid.places >= 0]
    marked = np.isin(np.arange(len(values)), np.concatenate([[], *revealing]))
    in_areas = _consistent(within.matrix(len(values)), values, areas)
    return Cells(regions, sets, published, values, owners, areas, marked, in_areas, across.matrix(len(values)))


def _consistent(equations: sparse.csr_array, values: np.ndarray, areas: np.ndarray) -> sparse.csr_array:
    """A sum that fits the known regions by chance may contradict a true one in a blank region. The shorter one goes."""
    blank = np.isnan(values)
    rows = np.flatnonzero(abs(equations) @ blank)
    terms, sums = equations[rows], -(equations[rows] @ np.nan_to_num(values))
    area, lengths = areas[terms.indices[terms.indptr[:-1]]], np.diff(terms.indptr)
    kept = np.ones(equations.shape[0], bool)
    for place in np.flatnonzero(np.bincount(area) > 1):
        own = np.flatnonzero(area == place)
        own = own[np.argsort(-lengths[own], kind="stable")]
        matrix = terms[own][:, np.flatnonzero(blank & (areas == place))].toarray()
        if _is_solvable(matrix, sums[own]):
            continue
        taken = np.zeros(len(own), bool)
        for row in range(len(own)):
            taken[row] = True
            taken[row] = _is_solvable(matrix[taken], sums[own][taken])
        kept[rows[own]] = taken
    return equations[np.flatnonzero(kept)]


def _is_solvable(matrix: np.ndarray, sums: np.ndarray) -> bool:
    return np.allclose(matrix @ np.linalg.lstsq(matrix, sums)[0], sums, atol=1e-6)


class _Grid:
    """The cells as they are numbered, and their places and counts by area and table."""

    def __init__(self, areas: int, tables: int) -> None:
        self.places = np.full((areas, tables), -1)
        self.counts = np.full((areas, tables), np.nan)
        self.ranged = np.zeros((areas, tables), bool)
        self.cells: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._number = 0

    def new(self, areas: np.ndarray, values: np.ndarray, table: int = UNPUBLISHED) -> np.ndarray:
        self.cells.append((values, np.full(len(areas), table), areas))
        self._number += len(areas)
        return np.arange(self._number - len(areas), self._number)

    def enter(self, areas: np.ndarray, table: int, values: np.ndarray, published: bool = True) -> None:
        self.places[areas, table] = self.new(areas, values, table if published else UNPUBLISHED)
        self.counts[areas, table] = values


class _Equations:
    def __init__(self) -> None:
        self._batches: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, cells: np.ndarray, weights: np.ndarray) -> None:
        """An equation for each row of `cells`."""
        self._batches.append((cells, np.broadcast_to(weights, cells.shape)))

    def matrix(self, size: int) -> sparse.csr_array:
        lengths = np.concatenate([[0], *(np.full(len(cells), cells.shape[1]) for cells, _ in self._batches)])
        columns = np.concatenate([[], *(cells.ravel() for cells, _ in self._batches)]).astype(int)
        weights = np.concatenate([[], *(weights.ravel() for _, weights in self._batches)])
        return sparse.csr_array((weights, columns, lengths.cumsum()), (len(lengths) - 1, size))


def _fill_blanks(grid: _Grid, equalities: list[Relation], regions: int) -> None:
    """A region that one table lacks has a count all the same, which the other tables may give."""
    filled = True
    while filled:
        filled = False
        for relation in equalities:
            tables, weights = list(relation.tables), np.array(relation.weights)
            counts = grid.counts[:regions, tables]
            blank = np.isnan(counts)
            alone = blank.sum(axis=1) == 1
            for term in np.flatnonzero(blank[alone].any(axis=0)):
                values = -(np.nan_to_num(counts) @ weights) / weights[term]
                rows = np.flatnonzero(alone & blank[:, term] & (values >= 0) & (values % 1 == 0))
                absent = rows[grid.places[rows, tables[term]] < 0]
                grid.enter(absent, tables[term], values[absent], published=False)
                grid.counts[rows, tables[term]] = values[rows]
                filled |= bool(len(rows))
    for relation in equalities:
        absent = grid.places[:regions, list(relation.tables)] < 0
        for table, rows in zip(relation.tables, (absent & ~absent.all(axis=1, keepdims=True)).T, strict=True):
            grid.enter(np.flatnonzero(rows), table, np.full(rows.sum(), np.nan), published=False)


def _relate(grid: _Grid, relation: Relation, equations: _Equations, below: int) -> np.ndarray:
    """Adds the relation's equations, with a cell for each small remainder. Returns the cells that narrow a range."""
    tables, weights = list(relation.tables), np.array(relation.weights, float)
    places, counts, ranged = (array[:, tables] for array in (grid.places, grid.counts, grid.ranged))
    rest = counts @ weights
    usable = (places >= 0).all(axis=1) & counts.any(axis=1)
    if relation.exact:
        equations.add(places[usable & (np.nan_to_num(rest) == 0)], weights)
        tight = (rest != 0) & (np.abs(rest) < below)
    else:
        tight = (rest >= 0) & (rest < below) & ((counts != 0).sum(axis=1) > 1)
    if relation.is_weak:
        tight &= (counts[:, weights < 0] >= below).any(axis=1)
    rows = np.flatnonzero(usable & tight)
    remainders = grid.new(rows, np.abs(rest[rows]))
    signs = np.where(rest[rows] < 0, 1, -1)
    equations.add(
        np.column_stack([places[rows], remainders]), np.column_stack([np.tile(weights, (len(rows), 1)), signs])
    )
    # What the known cells leave unexplained is the sum of those that the publisher withheld.
    telling = usable & relation.exact & ranged.any(axis=1) & (rest != 0)
    return places[telling[:, None] & ~ranged]
