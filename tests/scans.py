"""The inputs and settings of SaTScan's answers for its further scans."""

import pandas as pd

import riskatlas as ra
from support import classic, points, shared

REFERENCES = {
    ("humberside", "bernoulli"): {"model": "bernoulli"},
    ("north_carolina", "bernoulli"): {"model": "bernoulli"},
    ("nyc_fever", "permutation"): {"model": "permutation"},
    ("nyc_fever", "permutation_prospective"): {
        "model": "permutation",
        "prospective": True,
        "max_periods": 7,
        "max_radius_km": 3,
    },
    ("scotland", "elliptic"): {"shape": "elliptic"},
    ("new_york", "elliptic"): {"shape": "elliptic"},
    ("new_mexico", "trend"): {"model": "trend"},
    ("ohio", "trend"): {"model": "trend"},
    ("survival_sample", "exponential"): {"model": "exponential"},
    ("survival_made_up", "exponential"): {"model": "exponential"},
}


def _read(name):
    return pd.read_csv(shared(name), dtype={"id": str, "region": str}).rename(columns={"id": "region"})


def inputs(folder):
    if folder in ("ohio", "new_mexico"):
        return _read(f"space-time/{folder}/counts.csv"), classic(f"space-time/{folder}")[1]
    if folder == "survival_made_up":
        return _read(f"scans/{folder}/patients.csv"), classic("new_york")[1]
    if folder in ("north_carolina", "scotland", "new_york"):
        return classic(folder)
    areas = _read(f"scans/{folder}/areas.csv")
    table = {"humberside": "areas", "nyc_fever": "cases", "survival_sample": "patients"}[folder]
    return _read(f"scans/{folder}/{table}.csv"), ra.read_regions(points(areas.region, areas.x, areas.y))
