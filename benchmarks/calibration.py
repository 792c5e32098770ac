"""Sizes and coverages on Kochi's expected counts, from more simulations than the tests have time for."""

import warnings

import numpy as np

import riskatlas as ra
from measure import DATA
from riskatlas.data.published import kochi

TRIALS = 1000

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    regions, table = ra.read_regions(DATA / "japan/kochi_municipalities_1995.geojson"), kochi()[["region", "expected"]]
    tests = {"tango": ra.tango, "moran": ra.moran, "scan": ra.scan}
    tests["focused"] = lambda counts, regions, **options: ra.focused(counts, regions, ["39201", "39202"], **options)
    random = np.random.default_rng(0)
    for name, test in tests.items():
        maps = (table.assign(cases=random.poisson(table.expected)) for _ in range(TRIALS))
        p_values = [
            test(counts, regions, replicates=199, seed=seed).summary["p_value"] for seed, counts in enumerate(maps)
        ]
        print(f"{name}: size {np.mean(np.array(p_values) <= 0.05):.3f}")

    smoothers = {"smr": ra.smr, "empirical_bayes": ra.empirical_bayes}
    for times in (1, 10):
        covered = {name: [] for name in smoothers}
        for _ in range(TRIALS):
            truth = random.gamma(33, 1 / 33, len(table))
            counts = table.assign(expected=times * table.expected, cases=random.poisson(times * table.expected * truth))
            for name, smoother in smoothers.items():
                found = smoother(counts).table
                covered[name].append(((found.lower < truth) & (truth < found.upper)).mean())
        print(f"{times} times the cases:", {name: round(float(np.mean(shares)), 3) for name, shares in covered.items()})
