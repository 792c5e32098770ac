"""Knorr-Held's model, with each part written in a basis of the periods.

An area's log risks are X gamma + A z + U e. The columns of z are scaled intrinsic CAR fields over the map, e is
standard normal, and gamma holds the coefficients and the common course. The random walk's basis sums to zero, which
removes the interaction's constraint in each area.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from riskatlas.estimators.numerics.field.icar import Icar
from riskatlas.estimators.numerics.field.model import Likelihood, Priors
from riskatlas.estimators.numerics.spacetime.blocks import Fronts

INTERACTIONS = ("none", "I", "II", "III", "IV")
# The parts of the field, each with a scale of its own.
INDEPENDENT, SPATIAL, TEMPORAL, INTERACTION = range(4)


def walk_basis(times: np.ndarray) -> np.ndarray:
    """B, such that B z is a random walk at these times that sums to zero, with a geometric mean variance of 1."""
    differences = np.diff(np.eye(len(times)), axis=0) / np.sqrt(np.diff(times))[:, None]
    values, vectors = np.linalg.eigh(differences.T @ differences)
    basis = vectors[:, 1:] / np.sqrt(values[1:])
    return basis / np.exp(np.log((basis**2).sum(axis=1)).mean() / 2)


@dataclass(frozen=True, eq=False)
class Loadings:
    """Periods by columns, and the part that each column belongs to."""

    columns: np.ndarray
    parts: np.ndarray

    @classmethod
    def of(cls, level: int, periods: int, interaction: np.ndarray | None) -> "Loadings":
        further = np.empty((periods, 0)) if interaction is None else interaction
        return cls(np.column_stack([np.ones(periods), further]), np.array([level, *[INTERACTION] * further.shape[1]]))

    def at(self, scales: np.ndarray) -> np.ndarray:
        return self.columns * scales[self.parts]


class Model:
    """`observed` marks the cells, of the graph's areas by periods, that have a term of the likelihood.

    `design` is areas by periods by covariates, the first of which is 1.
    """

    def __init__(
        self,
        icar: Icar,
        times: np.ndarray,
        interaction: str,
        observed: np.ndarray,
        design: np.ndarray,
        likelihood: Likelihood,
        priors: Priors,
    ) -> None:
        self.icar = icar
        self.observed = observed
        self.likelihood = likelihood
        self.priors = priors
        self.dimensions = 3 if interaction == "none" else 4
        self.walk = walk_basis(times)
        in_time = self.walk if interaction in ("II", "IV") else np.eye(len(times))
        self.structured = Loadings.of(SPATIAL, len(times), in_time if interaction in ("III", "IV") else None)
        self.unstructured = Loadings.of(INDEPENDENT, len(times), in_time if interaction in ("I", "II") else None)

        # Orthonormal columns keep the algebra stable; the prior is carried over from the user's scale.
        self.to_coefficients = np.linalg.inv(np.linalg.qr(design[observed], "r"))
        self.design = design @ self.to_coefficients
        self.prior_precision = np.eye(design.shape[2] + self.walk.shape[1])
        fixed = slice(design.shape[2])
        self.prior_precision[fixed, fixed] = self.to_coefficients.T @ self.to_coefficients / priors.coefficient_variance

        borders = sparse.csr_array(icar.edges + icar.edges.T)
        self.fronts = Fronts(icar.pattern, sparse.diags_array(-icar.scale) @ borders, len(self.structured.parts))
        areas = np.arange(icar.size)
        # Pieces by areas. An island's field has no constraint.
        self.pieces = sparse.csr_array((icar.linked, (icar.piece, areas)))

    def parameters(self, positions: np.ndarray) -> np.ndarray:
        """Sigma, phi, sigma_t and any sigma_st, from their normal scores on the last axis."""
        values = self.priors.sigma(positions)
        values[..., 1] = self.priors.phi(positions[..., 1])
        return values

    def scales(self, position: np.ndarray) -> np.ndarray:
        """Of each part."""
        sigma, phi, *others = self.parameters(position)
        return np.array([sigma * np.sqrt(1 - phi), sigma * np.sqrt(phi), *others])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values of the observed cells, on the whole grid."""
        whole = np.zeros(self.observed.shape)
        whole[self.observed] = values
        return whole
