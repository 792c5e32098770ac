"""The smoothed level and the limits' coverage when the counts from 1 to 4 are withheld, on two real maps."""

import sys
import warnings

import numpy as np
import pandas as pd

import riskatlas as ra
from measure import DATA

MAPS = int(sys.argv[1]) if len(sys.argv) > 1 else 200


def kochi():
    counts = ra.example("kochi")["counts"]
    return counts, ra.read_regions(DATA / "japan/kochi_municipalities_1995.geojson", counts=counts)


def new_york():
    counts = ra.read_table(DATA / "new_york/areas.csv")
    return counts, ra.read_regions(DATA / "new_york/areas.gpkg", counts=counts)


def true_risks(regions, random):
    """Half of the variation is shared between neighbours."""
    smooth = regions.graph.transform("r").sparse @ random.normal(size=len(regions))
    return pd.Series(np.exp(0.3 * (smooth / smooth.std() + random.normal(size=len(regions))) / 2**0.5), regions.keys)


def simulated(counts, regions, random):
    risk = true_risks(regions, random)[counts.region].to_numpy()
    table = counts[["region", "expected"]].assign(cases=random.poisson(counts.expected * risk))
    published = table.assign(cases=table.cases.astype(object).mask(table.cases.between(1, 4), "1-4"))
    for kind, more in (("bym", [regions]), ("empirical_bayes", [])):
        true, found = (
            getattr(ra, kind)(one, *more).table.set_index("region").loc[table.region] for one in (table, published)
        )
        yield {
            "estimator": kind,
            "withheld": table.cases.between(1, 4).mean(),
            "level": found.rr.mean() / true.rr.mean(),
            "covered": ((found.lower < risk) & (risk < found.upper)).mean(),
            "covered from true counts": ((true.lower < risk) & (risk < true.upper)).mean(),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (kochi, new_york):
        counts, regions = study()
        random = np.random.default_rng(0)
        rows = pd.DataFrame(row for _ in range(MAPS) for row in simulated(counts, regions, random))
        print(study.__name__, rows.groupby("estimator").mean().round(3), sep="\n")
