"""Risks in space and time, drawn from Knorr-Held's model by dense algebra."""

import numpy as np
import pandas as pd
from scipy import stats

from support import icar_covariance


def _root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))


def _walk_covariance(times):
    """A Brownian motion less its mean, scaled to a geometric mean variance of 1."""
    centring = np.eye(len(times)) - 1 / len(times)
    covariance = centring @ np.minimum.outer(times, times) @ centring
    return covariance / stats.gmean(np.diag(covariance))


def log_risks(random, regions, times, scales, interaction="IV"):
    """Draws by regions by times. `scales` has a row of sigma, phi, sigma_t and sigma_st for each draw."""
    space = _root(icar_covariance(regions.graph.sparse))
    time = _root(_walk_covariance(np.asarray(times, float) - min(times)))
    sigma, phi, sigma_t, sigma_st = np.asarray(scales, float).T[:, :, None, None]

    def normal(*shape):
        return random.normal(size=(len(sigma), *shape))

    own = normal(len(space), len(time)) * (interaction != "none")
    own = space @ own if interaction in ("III", "IV") else own
    own = own @ time.T if interaction in ("II", "IV") else own
    level = np.sqrt(1 - phi) * normal(len(space), 1) + np.sqrt(phi) * (space @ normal(len(space), 1))
    return sigma * level + sigma_t * normal(1, len(time)) @ time.T + sigma_st * own


def counts_of(random, regions, years, expected, log_risk):
    """With the true `risk` beside them."""
    cells = pd.MultiIndex.from_product([regions.keys, years], names=["region", "year"]).to_frame(index=False)
    expected = np.broadcast_to(expected, log_risk.shape).ravel()
    risk = np.exp(log_risk).ravel()
    return cells.assign(cases=random.poisson(expected * risk), expected=expected, risk=risk)


def drawn(random, regions, years, mean, scales=(0.25, 0.6, 0.1, 0.1)):
    sizes = mean * random.lognormal(-0.125, 0.5, (len(regions), 1))
    return counts_of(random, regions, years, sizes, log_risks(random, regions, years, [scales])[0])


def planted_rise(random, regions, years, mean, rising):
    """The regions that are `rising` double their risk, and no other departs from the common course."""
    steady = log_risks(random, regions, years, [(0.2, 0.6, 0.1, 0)])[0]
    rise = np.outer(np.isin(regions.keys, rising), np.linspace(0, np.log(2), len(years)))
    return counts_of(random, regions, years, mean, steady + rise)


def beside(counts, result):
    return counts[["region", "year", "risk"]].merge(result.table, on=["region", "year"])


def covered(counts, result):
    table = beside(counts, result)
    return table["risk"].between(table["lower"], table["upper"]).mean()


def false_classes(counts, result):
    """Of the verdicts on the level and on the change: how many point the wrong way, and how many there are."""
    logs = np.log(counts.pivot(index="region", columns="year", values="risk"))
    cases = counts.pivot(index="region", columns="year", values="cases")
    against_whole = logs - np.average(logs, axis=0, weights=(cases / cases.sum()).mean(axis=1))
    regional = result.regional.set_index("region").loc[logs.index]
    truths = {"higher": against_whole.mean(axis=1), "worse": np.polyfit(logs.columns, against_whole.T, 1)[0]}
    sides = {name: np.digitize(regional[name], [0.025, 0.975]) - 1 for name in truths}
    return np.array([[(side * truths[name] < 0).sum(), (side != 0).sum()] for name, side in sides.items()])
