"""What is lost when populations are for census years alone, and when the counts from 1 to 4 are withheld."""

import sys
import warnings

import numpy as np
import pandas as pd

import riskatlas as ra
from measure import DATA

MAPS = int(sys.argv[1]) if len(sys.argv) > 1 else 200


def errors_from_censuses(by):
    """Of Japan's yearly adjusted rates, against those from the yearly populations."""
    rows = pd.read_csv(DATA / "japan/prefecture_cancer_deaths_1995_2024.csv", dtype={"pref_code": str})
    rows = rows.query("pref_code != '00'").drop(columns="pref_name")
    cases = rows.drop(columns="population")
    people = rows.drop(columns="deaths")
    rates = []
    for population in (people[people.year % 5 == 0], people):
        table = ra.with_population(cases, population).groupby([*by, "age"], as_index=False)[["cases", "population"]]
        rates.append(ra.rates(table.sum(), by="year").table.set_index(by).adjusted)
    return (rates[0] / rates[1] - 1).abs()


def kochi():
    counts = ra.example("kochi")["counts"]
    return counts, ra.read_regions(DATA / "japan/kochi_municipalities_1995.geojson", counts=counts)


def new_york():
    counts = ra.read_table(DATA / "new_york/areas.csv")
    return counts, ra.read_regions(DATA / "new_york/areas.gpkg", counts=counts)


def structured_root(regions):
    """A root of the covariance of the scaled intrinsic CAR field, on a connected map."""
    adjacency = regions.graph.sparse.toarray() > 0
    values, vectors = np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)
    root = vectors[:, 1:] / np.sqrt(values[1:])
    return root / np.exp(np.log((root**2).sum(axis=1)).mean() / 2)


def true_risks(regions, root, sigma, random):
    """BYM2's own field. With no `sigma`, it is drawn from the default prior."""
    sigma = sigma or random.exponential(1 / np.log(100))
    phi = random.random()
    field = np.sqrt(1 - phi) * random.normal(size=len(root)) + np.sqrt(phi) * root @ random.normal(size=len(root) - 1)
    return pd.Series(np.exp(sigma * field), regions.keys)


def simulated(counts, regions, risks, random):
    risk = risks[counts.region].to_numpy()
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
    for by in (["year"], ["region", "year"]):
        errors = errors_from_censuses(by)
        print(f"by {by}: largest error {errors.max():.1%}; {(errors <= 0.025).mean():.1%} are within 2.5%")
    for study in (kochi, new_york):
        counts, regions = study()
        root = structured_root(regions)
        for sigma in (None, 0.3):
            random = np.random.default_rng(0)
            maps = (true_risks(regions, root, sigma, random) for _ in range(MAPS))
            rows = pd.DataFrame(row for risks in maps for row in simulated(counts, regions, risks, random))
            print(f"{study.__name__}, sigma {sigma or 'from the prior'}")
            print(rows.groupby("estimator").mean().round(3).to_string(), flush=True)
