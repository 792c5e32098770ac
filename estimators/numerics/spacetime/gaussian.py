"""The field's exact posterior at given scales, when each cell's likelihood is a Gaussian site of given precision.

Arrays have the areas on their first axis. e is eliminated area by area and gamma by its Schur complement, so only z
needs the sparse factor.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskatlas.estimators.numerics.spacetime.blocks import BlockFactor
from riskatlas.estimators.numerics.spacetime.model import TEMPORAL, Model

# Added to the intrinsic field's precision, so that the factor exists where a piece has no data.
_JITTER = 1e-8


@dataclass(frozen=True, eq=False)
class Response:
    """The posterior covariance times some forces on eta, which lie along the last axis."""

    eta: np.ndarray
    structured: np.ndarray
    common: np.ndarray


def _flipped(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(1, 2)


def _stacked(matrices: np.ndarray) -> np.ndarray:
    """So that one product sums over the areas too."""
    return matrices.reshape(-1, matrices.shape[2])


class Gaussian:
    def __init__(self, model: Model, position: np.ndarray, precision: np.ndarray) -> None:
        self.model = model
        self.position = position
        self.precision = precision
        scales = model.scales(position)
        self._structured = model.structured.at(scales)
        self._unstructured = model.unstructured.at(scales)
        course = np.broadcast_to(scales[TEMPORAL] * model.walk, (len(precision), *model.walk.shape))
        self._design = np.concatenate([model.design, course], axis=2)

        weighted = precision[:, :, None] * self._unstructured
        of_own = np.eye(self._unstructured.shape[1]) + self._unstructured.T @ weighted
        # The covariance of U e given the rest, and how much of the shared part of eta survives the area's own data.
        self._own = self._unstructured @ np.linalg.solve(
            of_own, np.broadcast_to(self._unstructured.T, _flipped(weighted).shape)
        )
        self._kept = np.eye(precision.shape[1]) - self._own * precision[:, None, :]
        self._weight = precision[:, :, None] * self._kept
        self._pull = self._structured.T @ self._weight

        icar = model.icar
        identity = np.eye(model.fronts.block)
        prior = np.maximum(icar.degree, 1) * icar.scale + _JITTER
        self._factor = BlockFactor(model.fronts, self._pull @ self._structured + prior[:, None, None] * identity)
        sums = icar.linked[:, None, None] * identity
        solved = self._factor.solve(np.concatenate([sums, self._pull @ self._design], axis=2))
        self._level = solved[:, :, : len(identity)]
        level_sums = self._piece_sums(self._level)
        level_sums[model.pieces.sum(axis=1) == 0] = identity
        self._release = self._level @ np.linalg.inv(level_sums)[icar.piece]
        # How z gives way to each of gamma.
        self._yielding = self._constrained(solved[:, :, len(identity) :])
        self._net_design = self._design - self._structured @ self._yielding
        of_common = model.prior_precision + _stacked(self._design).T @ _stacked(self._weight @ self._net_design)
        self.common_covariance = np.linalg.inv((of_common + of_common.T) / 2)
        parts = (of_own, level_sums, of_common)
        self.log_determinant = self._factor.log_determinant + sum(np.linalg.slogdet(part)[1].sum() for part in parts)

    def _piece_sums(self, values: np.ndarray) -> np.ndarray:
        return (self.model.pieces @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def _constrained(self, x: np.ndarray) -> np.ndarray:
        """Conditioning by kriging: each column of z sums to zero in each piece."""
        return x - self._release @ self._piece_sums(x)[self.model.icar.piece]

    def respond(self, force: np.ndarray) -> Response:
        """`force` is areas by periods by columns."""
        net = _flipped(self._kept) @ force
        common = self.common_covariance @ (_stacked(self._net_design).T @ _stacked(net))
        structured = self._constrained(self._factor.solve(self._structured.T @ net)) - self._yielding @ common
        shared = self._design @ common + self._structured @ structured
        return Response(self._kept @ shared + self._own @ force, structured, common)

    @cached_property
    def _with_shared(self) -> tuple[np.ndarray, np.ndarray]:
        """In each area, the covariance of z with the shared part of eta, and that of the shared part with itself."""
        given_common = self._factor.inverse_diagonal() - self._release @ _flipped(self._level)
        own = given_common @ self._structured.T
        through_common = self.common_covariance @ _flipped(self._net_design)
        return own - self._yielding @ through_common, self._structured @ own + self._net_design @ through_common

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of eta between each area's periods."""
        return self._kept @ self._with_shared[1] @ _flipped(self._kept) + self._own

    @cached_property
    def variance(self) -> np.ndarray:
        return np.einsum("itt->it", self.covariance)

    def parts(self, shift: np.ndarray, mean: Response) -> np.ndarray:
        """The posterior mean of each part of the field, on the last axis."""
        model = self.model
        residual = shift - self.precision * mean.eta[:, :, 0]
        parts = np.zeros((*shift.shape, model.dimensions))
        for loadings, scaled, values in (
            (model.structured, self._structured, mean.structured[:, :, 0]),
            (model.unstructured, self._unstructured, residual @ self._unstructured),
        ):
            for part in np.unique(loadings.parts):
                parts[:, :, part] = (values * (loadings.parts == part)) @ scaled.T
        walk = slice(model.design.shape[2], None)
        parts[:, :, TEMPORAL] = self._design[0, :, walk] @ mean.common[walk, 0]
        return parts

    def slope(self, shift: np.ndarray, mean: Response) -> np.ndarray:
        """Of the log marginal likelihood, in the logarithm of each part's scale.

        By Fisher's identity it is the posterior mean of the part times the sites' slope.
        """
        model = self.model
        residual = shift - self.precision * mean.eta[:, :, 0]
        slope = np.einsum("itp,it->p", self.parts(shift, mean), residual)
        across, shared = self._with_shared
        np.subtract.at(slope, model.structured.parts, np.einsum("ijt,ijt->j", across, self._pull))
        left = (self._weight - self._weight @ shared @ self._weight).sum(axis=0)
        np.subtract.at(slope, model.unstructured.parts, np.diag(self._unstructured.T @ left @ self._unstructured))
        slope[TEMPORAL] -= (1 - np.diag(self.common_covariance)[model.design.shape[2] :]).sum()
        return slope
