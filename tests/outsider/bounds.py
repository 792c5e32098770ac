"""Whether other whole numbers would have given the same publication."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

SECONDS = 20
# How many of a count's cells are tried for a move of one case, before an integer program is.
TRIES = 3


class Undecided(Exception):
    """The integer program ran out of time."""


class Possibilities:
    """Cells that no reading tells apart form one unknown. Each table found is kept, as it may clear other counts."""

    def __init__(self, truth, readings):
        readings = {(own.weights.astype(float).tobytes(), own.low, own.high): own for own in readings}.values()
        weights = np.array([np.zeros(len(truth)), *(own.weights for own in readings)])
        scale = np.maximum(weights.max(axis=1), 1e-12)
        ends = np.array([(0, 0), *((own.low, own.high) for own in readings)])
        # How far each sum may fall and rise.
        self._falls, self._rises = (ends.T - weights @ truth) / scale + [[-1e-9], [1e-9]]
        kinds = {}
        self._kind = np.array([kinds.setdefault(column.tobytes(), len(kinds)) for column in weights.T])
        self._weights = weights[:, np.unique(self._kind, return_index=True)[1]] / scale[:, None]
        self._truth = truth
        self._changes = []

    def other(self, cells):
        """A table in which these cells have another sum, or None if they can have no other."""
        inside = np.zeros(len(self._truth), bool)
        inside[cells] = True
        change = self._moved(inside)
        if change is None:
            change = next((change for change in self._changes if change[cells].sum()), None)
        for way in (-1, 1):
            if change is None and (change := self._solved(inside, way)) is not None:
                self._changes.append(change)
        return None if change is None else self._truth + change

    def _allows(self, shifts):
        return ((shifts >= self._falls[:, None]) & (shifts <= self._rises[:, None])).all(axis=0)

    def _moved(self, inside):
        """One case goes to a cell outside."""
        outside = np.flatnonzero(~inside)
        for cell in np.flatnonzero(inside & (self._truth > 0))[:TRIES]:
            places = outside[self._kind[outside] == self._kind[cell]]
            if not len(places):
                places = outside[
                    self._allows(self._weights - self._weights[:, [self._kind[cell]]])[self._kind[outside]]
                ]
            if len(places):
                change = np.zeros(len(inside), int)
                change[[cell, places[np.abs(places - cell).argmin()]]] = -1, 1
                return change
        return None

    def _solved(self, inside, way):
        """The fewest cases added and taken away that move the sum this way."""
        _, first, unknown = np.unique(2 * self._kind + inside, return_index=True, return_inverse=True)
        terms = sparse.csr_array(np.vstack([self._weights[:, self._kind[first]], way * inside[first]]))
        most = np.concatenate([np.full(len(first), np.inf), np.bincount(unknown, self._truth)])
        found = milp(
            np.ones(len(most)),
            constraints=LinearConstraint(sparse.hstack([terms, -terms]), [*self._falls, 1], [*self._rises, np.inf]),
            integrality=1,
            bounds=Bounds(0, most),
            options={"time_limit": SECONDS, "mip_rel_gap": 0.9},
        )
        if found.x is None:
            if found.status != 2:
                raise Undecided(found.message)
            return None
        added, taken = found.x.round().astype(int).reshape(2, -1)
        change = np.zeros(len(inside), int)
        for own in np.flatnonzero(taken):
            cells = np.flatnonzero(unknown == own)
            np.subtract.at(change, cells.repeat(self._truth[cells])[: taken[own]], 1)
        change[first] += added
        return change
