"""The permutation tests of Moran's I. The shuffles depend only on the map and the seed, so outcomes share them.

esda's own are several times too slow for a national map (benchmarks/bench_libraries.py). Its global test also draws
from NumPy's global generator, and its local one calls an island significant.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from riskatlas.estimators.numerics.null import monte_carlo_p
from riskatlas.geo.memo import LARGEST_BYTES, Memo

_BATCH = 128


def global_p(centred: np.ndarray, weights: sparse.csr_array, replicates: int, seed: int, memo: Memo) -> float:
    """Only the cross-product changes under permutation."""
    size = len(centred)
    small = np.min_scalar_type(size)

    def shuffles() -> Iterator[np.ndarray]:
        random = np.random.default_rng(seed).spawn(2)[0]
        for start in range(0, replicates, _BATCH):
            orders = np.tile(np.arange(size), (min(_BATCH, replicates - start), 1))
            yield random.permuted(orders, axis=1, out=orders).astype(small)

    batches = shuffles()
    if size * replicates * small.itemsize <= LARGEST_BYTES:
        kept = memo.once(("shuffles", size, replicates, seed), lambda: np.concatenate(list(shuffles())))
        batches = (kept[start : start + _BATCH] for start in range(0, replicates, _BATCH))
    maps = (centred.take(orders.T) for orders in batches)
    simulated = np.concatenate([np.einsum("ij,ij->j", shuffled, weights @ shuffled) for shuffled in maps])
    return float(monte_carlo_p((centred * (weights @ centred)).sum(), simulated))


def local_p(centred: np.ndarray, weights: sparse.csr_array, replicates: int, seed: int, memo: Memo) -> np.ndarray:
    """Each region keeps its value, and draws its neighbours from all the others."""
    size, degree = len(centred), np.diff(weights.indptr)

    def draw() -> np.ndarray:
        random, most = np.random.default_rng(seed).spawn(2)[1], int(degree.max())
        return np.array([random.choice(size - 1, most, replace=False) for _ in range(replicates)]).T.copy()

    draws = memo.once(("neighbours drawn", size, int(degree.max()), replicates, seed), draw)
    # A draw of d is the d-th of the other regions. From one region to the next, only one such d changes its meaning.
    places = np.argsort(draws.astype(np.min_scalar_type(size)), axis=None, kind="stable")
    edges = np.searchsorted(draws.flat[places], np.arange(size + 1))
    values, p_values = centred[draws + 1], np.ones(size)
    for region, observed in enumerate(weights @ centred):
        if degree[region]:
            lags = values[: degree[region]].sum(axis=0) / degree[region]
            rarer = min(np.count_nonzero(lags >= observed - 1e-9), np.count_nonzero(lags <= observed + 1e-9))
            p_values[region] = min(1, 2 * (1 + rarer) / (1 + replicates))
        values.flat[places[edges[region] : edges[region + 1]]] = centred[region]
    return p_values
