"""Integer programs that fall into blocks with no equation in common, as an atlas's do."""

from collections.abc import Iterator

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
    costs: np.ndarray,
    equations: sparse.csc_array,
    sums: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    exact: bool = False,
) -> np.ndarray | None:
    """Whole numbers within the bounds that give the sums at the least cost, or None if there are none.

    The linear program's answer is nearly always whole. Only a block in which it is not is searched; and of a very
    large block, unless the least cost must be `exact`, only as much as it takes to find whole numbers.
    """
    used = np.unique(equations.indices)
    if np.delete(sums, used).any():
        return None
    equations, sums = equations[used], sums[used]
    bounds = np.column_stack([least, most])
    answer = linprog(costs, A_eq=equations, b_eq=sums, bounds=bounds, method="highs-ds", options={"presolve": False}).x
    if answer is None:
        return None
    broken = np.abs(answer - answer.round()) > 1e-6
    blocks = blocks_of(equations) if broken.any() else np.zeros(len(answer), int)
    for block in np.unique(blocks[broken]):
        inside = blocks == block
        is_rough = not exact and inside.sum() > _MANY_CELLS
        for own in _growing(equations, inside, broken) if is_rough else [inside]:
            terms = equations[:, own]
            left = (terms @ answer[own]).round()
            found = milp(
                costs[own],
                constraints=LinearConstraint(terms, left, left),
                bounds=Bounds(least[own], most[own]),
                integrality=1,
                options={"mip_rel_gap": 0.2 * is_rough},
            ).x
            if found is not None:
                answer[own] = found
                break
        else:
            return None
    return answer.round()


def _growing(equations: sparse.csc_array, block: np.ndarray, broken: np.ndarray) -> Iterator[np.ndarray]:
    """The cells that short equations tie to the broken ones, with ever more of the block's others."""
    short = np.bincount(equations.indices, minlength=equations.shape[0]) <= _FURTHER_REGIONS
    pieces = blocks_of(equations[np.flatnonzero(short)])
    chances = np.random.default_rng(0).random(pieces.max() + 1)[pieces]
    for share in (0.02, 0.2, 1):
        yield block & (np.isin(pieces, pieces[broken]) | (chances < share))
