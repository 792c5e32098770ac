"""The steps for which a kernel of our own stands in for libpysal's or esda's, on Japan's municipalities."""

import esda
import numpy as np
from libpysal.graph import Graph

import riskatlas as ra
from measure import DATA, compare, measure
from riskatlas.estimators.clusters.closeness import REACH, choose_scales, closeness
from riskatlas.estimators.clusters.closeness_matrices import Matrices
from riskatlas.estimators.clusters.permutations import global_p, local_p

PERMUTATIONS = 9999
# With five outcomes, as a study has many that share the work on the map.
OUTCOMES = 5


def national():
    regions = ra.read_regions(DATA / "japan/municipalities_2021.geojson", key="code")
    values = np.random.default_rng(0).normal(size=(OUTCOMES, len(regions)))
    return regions, values - values.mean(axis=1, keepdims=True)


def permutations(local, ours):
    regions, outcomes = national()
    graph = Graph.from_sparse(regions.adjacency).transform("R")
    if ours:
        test = local_p if local else global_p
        return lambda: [test(values, graph.sparse, PERMUTATIONS, 0, regions.memo) for values in outcomes]
    if local:
        options = {"permutations": PERMUTATIONS, "keep_simulations": False, "seed": 0}
        return lambda: [esda.Moran_Local(values, graph, **options) for values in outcomes]
    return lambda: [esda.Moran(values, graph, permutations=PERMUTATIONS) for values in outcomes]


def kernels(ours):
    """The smaller ten of the twenty scales. The larger ten are denser, and favour us more."""
    centres = national()[0].centres
    scales = choose_scales(None, centres)[:10]
    if ours:
        return lambda: Matrices(centres, scales)
    return lambda: [centres.kernel(closeness, scale, REACH * scale) for scale in scales]


if __name__ == "__main__":
    for task, peer, prepare, arguments in (
        ("Moran's global permutations, 5 outcomes", "esda", permutations, [False]),
        ("Moran's local permutations, 5 outcomes", "esda", permutations, [True]),
        ("Tango's closeness at 10 scales", "libpysal", kernels, []),
    ):
        compare(task, measure(prepare, *arguments, True), peer, measure(prepare, *arguments, False).cpu, "same run")
