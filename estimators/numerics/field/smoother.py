"""Smoothing any one quantity over the map, on its own scale."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from riskatlas.estimators.numerics.field.icar import Icar
from riskatlas.estimators.numerics.field.integration import integrate
from riskatlas.estimators.numerics.field.mixture import Mixture
from riskatlas.estimators.numerics.field.model import Likelihood, Model, Priors
from riskatlas.estimators.numerics.field.sites import Corrected

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions


def graph_of(keys: pd.Index, regions: "Regions | None") -> tuple[Icar, np.ndarray]:
    """The field in the order of the keys, and each key's place in it. With no map, every region is an island."""
    if regions is None:
        return Icar(sparse.csr_array((len(keys), len(keys)))), keys.sort_values().get_indexer(keys)
    order = regions.index.argsort()
    return Icar(regions.adjacency[order][:, order]), regions.index[order].get_indexer(keys)


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Each region's posterior, with the probability that it is above 0, and the spread between regions."""

    mean: np.ndarray
    sd: np.ndarray
    exceedance: np.ndarray
    sigma: float


def smooth(graph: tuple[Icar, np.ndarray], likelihood: Likelihood, largest_sigma: float) -> Smoothed:
    """BYM2 about a common mean near 0. The prior gives 1% to a spread above `largest_sigma`."""
    icar, places = graph
    priors = Priors.stated((largest_sigma, 0.01), (1.0, 1.0), 10.0)
    lattice = integrate(Model(icar, places, np.ones((len(places), 1)), likelihood, priors), Corrected.moments)
    mixture = Mixture(lattice.weights, *np.stack(lattice.kept, axis=1))
    sigma = float(lattice.weights @ priors.sigma(lattice.positions[:, 0]))
    return Smoothed(mixture.mean, mixture.sd, mixture.above(0), sigma)


@dataclass(frozen=True, eq=False)
class Tempered:
    """A quasi-likelihood: each region's term divided by its dispersion."""

    likelihood: Likelihood
    dispersion: np.ndarray

    def log(self, eta: np.ndarray) -> np.ndarray:
        return self.likelihood.log(eta) / self.dispersion

    def slope(self, eta: np.ndarray) -> np.ndarray:
        return self.likelihood.slope(eta) / self.dispersion

    def curvature(self, eta: np.ndarray) -> np.ndarray:
        return self.likelihood.curvature(eta) / self.dispersion

    def guess(self) -> np.ndarray:
        return self.likelihood.guess()
