"""Integration over sigma and phi, on a lattice that grows from the mode until the density is negligible."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.special import softmax

from riskatlas.estimators.numerics.field.gaussian import Gaussian, Sites
from riskatlas.estimators.numerics.field.model import Model
from riskatlas.estimators.numerics.field.sites import Corrected, laplace_sites, settle

Kept = TypeVar("Kept")

# In standard deviations. The trapezoid rule's error on a Gaussian is then about 1e-5.
_SPACING = 1.25
# The lattice grows around every point whose log density is within this of the highest.
_DEPTH = 4.5
_STENCIL = np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]])


@dataclass(frozen=True, eq=False)
class Mode:
    position: np.ndarray
    # Columns of one standard deviation each.
    axes: np.ndarray
    sites: Sites


@dataclass(frozen=True, eq=False)
class Lattice(Generic[Kept]):
    positions: np.ndarray
    weights: np.ndarray
    kept: list[Kept]
    # Whether the sites settled at nearly all of the weight.
    settled: bool


def find_mode(model: Model) -> Mode:
    """Newton's method. With the sites held, the density has the right slope and needs no inversion."""
    position = np.array([np.clip(model.priors.sigma_score(0.2), -2, 2), 0.0])
    sites = laplace_sites(model, position)
    axes = np.eye(2) / (1 + len(model.observed) / 50) ** 0.5
    for _ in range(60):
        here = settle(model, position, sites)
        sites, height = here.gaussian.sites, here.gaussian.log_density
        slope, curvature = _derivatives(model, position, sites, axes / 4, height)
        sizes, directions = np.linalg.eigh(curvature)
        # The prior alone has a curvature of 1.
        axes = directions / np.sqrt(np.maximum(np.abs(sizes), 1))
        move = axes @ axes.T @ slope
        if move @ slope < 0.1:
            break
        move /= max(1, np.abs(move).max())
        while move @ slope > 0.01 and not Gaussian(model, position + move, sites).log_density > height:
            move /= 2
        position = position + move
    return Mode(position, axes, here.better_sites())


def _derivatives(
    model: Model, position: np.ndarray, sites: Sites, steps: np.ndarray, height: float
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and minus the Hessian, by differences along the columns of `steps`."""
    east, west, north, south, corner = (
        Gaussian(model, position + steps @ offset, sites).log_density - height for offset in _STENCIL
    )
    mixed, undo = corner - east - north, np.linalg.inv(steps)
    hessian = np.array([[east + west, mixed], [mixed, north + south]])
    return undo.T @ [east - west, north - south] / 2, -undo.T @ hessian @ undo


def integrate(model: Model, keep: Callable[[Corrected], Kept]) -> Lattice[Kept]:
    """`keep` takes what is wanted from each point, so that only one factor is held at a time."""
    mode, spacing = find_mode(model), _SPACING
    while True:
        lattice = _grow(model, mode, spacing, keep)
        # A Gaussian puts a quarter of its weight on the top point; much more means the lattice is too coarse.
        if lattice.weights.max() < 0.35 or spacing < 0.1:
            return lattice
        spacing /= 2


def _grow(model: Model, mode: Mode, spacing: float, keep: Callable[[Corrected], Kept]) -> Lattice[Kept]:
    frontier = [(-np.inf, (0, 0), (0, 0))]
    sites: dict[tuple[int, int], Sites] = {}
    heights: list[float] = []
    positions, kept, settled = [], [], []
    while frontier:
        depth, point, origin = heapq.heappop(frontier)
        if point in sites:
            continue
        if heights and -depth < max(heights) - _DEPTH:
            break
        position = mode.position + spacing * mode.axes @ point
        behind = (2 * origin[0] - point[0], 2 * origin[1] - point[1])
        start = _extrapolated(sites[behind], sites[origin]) if behind in sites else sites.get(origin, mode.sites)
        here = settle(model, position, start)
        sites[point] = here.better_sites()
        positions.append(position)
        heights.append(here.log_density)
        kept.append(keep(here))
        settled.append(here.settled)
        for across, up in _STENCIL[:4].tolist():
            heapq.heappush(frontier, (-here.log_density, (point[0] + across, point[1] + up), point))
    weights = softmax(heights)
    return Lattice(np.array(positions), weights, kept, bool(weights @ settled > 0.99))


def _extrapolated(behind: Sites, origin: Sites) -> Sites:
    precision = 2 * origin.precision - behind.precision
    usable = precision > origin.precision / 2
    shift = 2 * origin.shift - behind.shift
    return Sites(np.where(usable, shift, origin.shift), np.where(usable, precision, origin.precision))
