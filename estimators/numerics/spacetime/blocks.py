"""Factors of a matrix that has a map's sparsity and a dense block for each area, by the multifrontal method.

Areas are eliminated in groups, each on a dense matrix (its front), so that nearly all the work is done by BLAS. No
library with wheels for all three platforms gives the selected inverse.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import sparse
from scipy.linalg import lapack

from riskatlas.estimators.numerics.compiled import kernel
from riskatlas.estimators.numerics.field.cholesky import Pattern

# In multiplications: the interpreter's time for one front, and that of moving one of its entries about.
_OVERHEAD = 1.2e6
_MOVING = 60


@dataclass(frozen=True, eq=False)
class _Front:
    # The areas that it eliminates, and the later ones that they touch.
    own: ndarray
    below: ndarray
    # Its parent's number, and the places of `below` in that front.
    parent: int
    within_parent: ndarray
    # The entries between areas that enter here: row, column and value.
    links: tuple[ndarray, ndarray, ndarray]


def _cost(width: int, height: int, block: int) -> float:
    arithmetic = block**3 * (width**3 + 2.5 * width**2 * height + 1.5 * width * height**2)
    return _OVERHEAD + arithmetic + _MOVING * (block * (width + height)) ** 2


class Fronts:
    """The symbolic step, for blocks of one size. Between two areas the block is `links` times the identity."""

    def __init__(self, pattern: Pattern, links: sparse.csr_array, block: int) -> None:
        self.block = block
        own, below = _groups(pattern, block)
        self.cost = sum(_cost(len(one), len(other), block) for one, other in zip(own, below, strict=True))
        owner = np.empty(len(pattern.order), int)
        for number, columns in enumerate(own):
            owner[columns] = number
        whole = [np.concatenate(pair) for pair in zip(own, below, strict=True)]
        lower = sparse.tril(links[pattern.order][:, pattern.order], -1, "coo")
        by_front = np.argsort(owner[lower.col], kind="stable")
        entries = np.split(by_front, np.searchsorted(owner[lower.col][by_front], np.arange(1, len(own))))
        self.fronts = []
        for columns, rows, places, entering in zip(own, below, whole, entries, strict=True):
            parent = int(owner[rows[0]]) if len(rows) else -1
            ends = np.searchsorted(places, lower.row[entering]), np.searchsorted(places, lower.col[entering])
            within = np.searchsorted(whole[parent], rows)
            links_here = (*ends, lower.data[entering].astype(float))
            self.fronts.append(_Front(pattern.order[columns], pattern.order[rows], parent, within, links_here))


def _groups(pattern: Pattern, block: int) -> tuple[list[ndarray], list[ndarray]]:
    """The supernodes, each joined to its parent wherever one larger front costs less than two."""
    starts, stops = pattern.supernodes[:-1], pattern.supernodes[1:]
    own = [list(range(start, stop)) for start, stop in zip(starts, stops, strict=True)]
    below = [pattern.rows[pattern.start[stop - 1] + 1 : pattern.start[stop]].astype(int) for stop in stops]
    kept = []
    for node, rows in enumerate(below):
        if len(rows):
            parent = int(np.searchsorted(stops, rows[0], "right"))
            width, above = len(own[node]), (len(own[parent]), len(below[parent]))
            if _cost(width + above[0], above[1], block) < _cost(width, len(rows), block) + _cost(*above, block):
                own[parent] += own[node]
                continue
        kept.append(node)
    return [np.sort(own[node]) for node in kept], [below[node] for node in kept]


class BlockFactor:
    """M = L D L', kept as each front's inverse of D and its columns of L."""

    def __init__(self, fronts: Fronts, diagonal: ndarray) -> None:
        self._fronts = fronts.fronts
        self._block = block = fronts.block
        self._inverses: list[ndarray] = []
        self._multipliers: list[ndarray] = []
        self.log_determinant = 0.0
        updates: dict[int, list[tuple[ndarray, ndarray]]] = {}
        for number, front in enumerate(self._fronts):
            width = block * len(front.own)
            matrix = np.zeros((width + block * len(front.below),) * 2)
            _enter(matrix, diagonal, front.own, *front.links)
            for places, update in updates.pop(number, ()):
                _extend_add(matrix, update, places, block)
            root, failed = lapack.dpotrf(matrix[:width, :width], lower=True)
            if failed:
                raise np.linalg.LinAlgError
            self.log_determinant += 2 * np.log(root.diagonal()).sum()
            undo = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
            scaled = matrix[width:, :width] @ undo.T
            self._inverses.append(undo.T @ undo)
            self._multipliers.append(scaled @ undo)
            if front.parent >= 0:
                update = matrix[width:, width:] - scaled @ scaled.T
                updates.setdefault(front.parent, []).append((front.within_parent, update))

    def solve(self, right: ndarray) -> ndarray:
        """`right` is areas by the block's rows by columns."""
        x = right.copy()
        shape = (-1, *right.shape[1:])
        columns = right.shape[2]
        for front, multipliers in zip(self._fronts, self._multipliers, strict=True):
            x[front.below] -= (multipliers @ x[front.own].reshape(-1, columns)).reshape(shape)
        for front, inverse, multipliers in zip(
            self._fronts[::-1], self._inverses[::-1], self._multipliers[::-1], strict=True
        ):
            own = inverse @ x[front.own].reshape(-1, columns) - multipliers.T @ x[front.below].reshape(-1, columns)
            x[front.own] = own.reshape(shape)
        return x

    def inverse_diagonal(self) -> ndarray:
        """Each area's block of the inverse, by Takahashi's recursion from the last front back."""
        block = self._block
        blocks = np.empty((sum(len(front.own) for front in self._fronts), block, block))
        first_child = {front.parent: number for number, front in reversed(list(enumerate(self._fronts)))}
        known: dict[int, ndarray] = {}
        for number in reversed(range(len(self._fronts))):
            front, multipliers = self._fronts[number], self._multipliers[number]
            later = np.empty((len(multipliers),) * 2)
            if front.parent >= 0:
                _gather(known[front.parent], later, front.within_parent, block)
                if first_child[front.parent] == number:
                    del known[front.parent]
            across = later @ -multipliers
            own = self._inverses[number] - multipliers.T @ across
            count = np.arange(len(front.own))
            blocks[front.own] = own.reshape(len(count), block, len(count), block)[count, :, count]
            if number in first_child:
                known[number] = np.block([[own, across.T], [across, later]])
        return blocks


@kernel
def _enter(matrix: ndarray, diagonal: ndarray, own: ndarray, rows: ndarray, columns: ndarray, values: ndarray) -> None:
    """The matrix's own entries, in the front's lower triangle."""
    block = diagonal.shape[1]
    for place in range(len(own)):
        for i in range(block):
            for j in range(block):
                matrix[place * block + i, place * block + j] = diagonal[own[place], i, j]
    for entry in range(len(values)):
        for i in range(block):
            matrix[rows[entry] * block + i, columns[entry] * block + i] = values[entry]


@kernel
def _extend_add(matrix: ndarray, update: ndarray, places: ndarray, block: int) -> None:
    """The places rise, so the lower triangle goes to the lower triangle."""
    for row in range(len(places)):
        for i in range(block):
            target, source = matrix[places[row] * block + i], update[row * block + i]
            for column in range(row + 1):
                into, out_of = target[places[column] * block :], source[column * block :]
                for j in range(block):
                    into[j] += out_of[j]


@kernel
def _gather(matrix: ndarray, part: ndarray, places: ndarray, block: int) -> None:
    for row in range(len(places)):
        for i in range(block):
            source, target = matrix[places[row] * block + i], part[row * block + i]
            for column in range(len(places)):
                out_of, into = source[places[column] * block :], target[column * block :]
                for j in range(block):
                    into[j] = out_of[j]
