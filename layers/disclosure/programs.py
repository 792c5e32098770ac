"""Integer programs that fall into blocks with no equation in common, as an atlas's do."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse.csgraph import connected_components

_MANY_CELLS = 5000
_FURTHER_REGIONS = 100


def blocks_of(equations: sparse.csc_array) -> np.ndarray:
    """The block of each column."""
    rows, columns = equations.shape
    terms = equations.tocoo()
    graph = sparse.coo_array((np.ones(terms.nnz), (terms.col, columns + terms.row)), (columns + rows, columns + rows))
    return connected_components(graph, directed=False)[1][:columns]


def twins_of(equations: sparse.csc_array, *traits: np.ndarray) -> np.ndarray:
    """One number for all the columns that are in the same equations in the same way, and have the same traits."""
    marks = np.random.default_rng(0).integers(2**40, size=(equations.shape[0], 2))
    keys = np.column_stack(
        [equations.T.astype(np.int64) @ marks, *(np.unique(t, return_inverse=True)[1] for t in traits)]
    )
    order = np.lexsort(keys.T)
    twins = np.empty(len(keys), int)
    twins[order] = np.diff(keys[order], axis=0, prepend=keys[order[:1]]).any(axis=1).cumsum()
    return twins


def firsts(groups: np.ndarray) -> np.ndarray:
    """The place of each group's first member."""
    return np.unique(groups, return_index=True)[1]


def nearby(regions: np.ndarray, needed: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Of very many cells, those in the regions of the needed ones and in some others, and those in no region (-1)."""
    if len(regions) < _MANY_CELLS:
        return np.ones(len(regions), bool)
    own = np.unique(regions[needed])
    others = random.choice(regions, max(_FURTHER_REGIONS, len(own)))
    return (regions < 0) | np.isin(regions, np.concatenate([own, others]))


def cheapest(
    costs: np.ndarray, equations: sparse.csc_array, sums: np.ndarray, least: np.ndarray, most: np.ndarray
) -> np.ndarray | None:
    """Whole numbers within the bounds that give the sums at the least cost, or None if there are none.

    The linear program's answer is nearly always whole. Only a block in which it is not is searched.
    """
    used = np.unique(equations.indices)
    if np.delete(sums, used).any():
        return None
    equations, sums = equations[used], sums[used]
    bounds = np.column_stack([least, most])
    answer = linprog(costs, A_eq=equations, b_eq=sums, bounds=bounds, method="highs-ds", options={"presolve": False}).x
    if answer is None:
        return None
    if (broken := np.abs(answer - answer.round()) > 1e-6).any():
        blocks = blocks_of(equations)
        for block in np.unique(blocks[broken]):
            own = np.flatnonzero(blocks == block)
            rows = np.unique(equations[:, own].indices)
            equal = LinearConstraint(equations[:, own][rows], sums[rows], sums[rows])
            found = milp(costs[own], constraints=equal, bounds=Bounds(least[own], most[own]), integrality=1).x
            if found is None:
                return None
            answer[own] = found
    return answer.round()
