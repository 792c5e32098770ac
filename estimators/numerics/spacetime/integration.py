"""Integration over the scales, and the moments of all that is reported."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, softmax
from scipy.stats import qmc

from riskatlas.core import progress
from riskatlas.core.translation import message
from riskatlas.estimators.numerics.spacetime.gaussian import Gaussian
from riskatlas.estimators.numerics.spacetime.model import Model
from riskatlas.estimators.numerics.spacetime.point import Point, Sites
from riskatlas.estimators.numerics.spacetime.search import FARTHEST, Mode, find_mode

# The multiplications that the points may take in all. A map too large for the fewest has well-known scales.
_BUDGET = 3e9
_FEWEST, _MOST = 16, 32
_LARGE = 1e9
# The search for the mode usually takes no more steps than this.
_STEPS = 8
# The posterior's width is measured this many standard deviations to each side.
_PROBE = 1.5

# By name: the mean, the variance and the third central moment.
Moments = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Integrated:
    # Each is moments by points by quantities.
    moments: Moments
    weights: np.ndarray
    # Positions with weights of their own, for the scales' posterior.
    positions: np.ndarray
    position_weights: np.ndarray
    converged: bool


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The whole map's log risk is the areas' with these `shares`. Each row of `over_time` weighs the periods."""

    shares: np.ndarray
    over_time: np.ndarray

    def of(self, eta: np.ndarray) -> dict[str, np.ndarray]:
        """The whole's course, and each area's contrasts against it."""
        whole = self.shares @ eta
        return {"cells": eta.ravel(), "whole": whole, "areas": ((eta - whole) @ self.over_time.T).ravel()}

    def moments(self, point: Point) -> Moments:
        gaussian, model, rows = point.gaussian, point.gaussian.model, self.over_time
        with_whole = gaussian.respond(self.shares[:, None, None] * np.eye(rows.shape[1])).eta
        of_whole = np.einsum("i,its->ts", self.shares, with_whole)
        apart = np.einsum("ct,itc->ic", rows, (gaussian.covariance - 2 * with_whole + of_whole) @ rows.T)
        undo, fixed = model.to_coefficients, slice(model.design.shape[2])
        means = self.of(point.mean) | {"coefficients": undo @ point.response.common[fixed, 0]}
        variances = {
            "cells": gaussian.variance.ravel(),
            "whole": np.diag(of_whole),
            "areas": np.maximum(apart.ravel(), 1e-20),
            "coefficients": np.diag(undo @ gaussian.common_covariance[fixed, fixed] @ undo.T),
        }
        moments = {name: np.array([means[name], variances[name], 0 * means[name]]) for name in means}
        moments["cells"][2] = point.third_moment().ravel()
        return moments


def integrate(model: Model, contrasts: Contrasts) -> Integrated:
    cost = model.fronts.cost
    count = 0 if cost > _LARGE else int(np.clip(_BUDGET / cost, _FEWEST, _MOST)) // 2 * 2
    with progress.task(message("Smoothing in space and time"), _STEPS + count) as advance:
        mode = find_mode(model, advance)
        return _sampled(mode, contrasts, count, advance) if count else _linearised(mode, contrasts)


def _sampled(mode: Mode, contrasts: Contrasts, count: int, advance: progress.Advance) -> Integrated:
    """Importance sampling on a fixed design."""
    model = mode.point.gaussian.model
    sites = mode.point.better_sites()
    scores = _design(model.dimensions, count)
    # A split normal distribution is the proposal: each side of each axis has a width of its own.
    below, above = _widths(mode, sites)
    widths = np.where(scores < 0, below, above)
    positions = np.clip(mode.point.gaussian.position + (scores * widths) @ mode.axes.T, -FARTHEST, FARTHEST)
    heights, kept = [], []
    for position in positions:
        point = Point.at(model, position, sites)
        heights.append(point.log_density)
        kept.append(contrasts.moments(point))
        advance(1)
    weights = softmax(heights + (scores**2 / 2 + np.log(widths)).sum(axis=1))
    moments = {name: np.stack([own[name] for own in kept], axis=1) for name in kept[0]}
    return Integrated(moments, weights, positions, weights, mode.converged)


def _linearised(mode: Mode, contrasts: Contrasts) -> Integrated:
    """The mode alone, with the variance that its uncertainty adds to first order (Kass and Steffey 1989)."""
    moments = contrasts.moments(mode.point)
    for move in np.moveaxis(mode.moves, 2, 0):
        for name, values in contrasts.of(move).items():
            moments[name][1] += values**2
    positions = mode.point.gaussian.position + _design(len(mode.axes), _MOST) @ mode.axes.T
    stacked = {name: own[:, None] for name, own in moments.items()}
    return Integrated(stacked, np.ones(1), positions, np.full(_MOST, 1 / _MOST), mode.converged)


def _design(dimensions: int, count: int) -> np.ndarray:
    """Evenly spread points in opposite pairs, with exactly the standard normal distribution's mean and covariance."""
    half = ndtri(qmc.Halton(dimensions, scramble=False).random(count // 2 + 1)[1:])
    values, vectors = np.linalg.eigh(half.T @ half / len(half))
    half = half @ vectors / np.sqrt(values) @ vectors.T
    return np.vstack([half, -half])


def _widths(mode: Mode, sites: Sites) -> np.ndarray:
    """Below and above the mode on each axis, as multiples of its standard deviation."""
    model, centre = mode.point.gaussian.model, mode.point.gaussian.position

    def height(position: np.ndarray) -> float:
        gaussian = Gaussian(model, np.clip(position, -FARTHEST, FARTHEST), sites.precision)
        fit = (sites.shift * gaussian.respond(sites.shift[:, :, None]).eta[:, :, 0]).sum()
        return (fit - gaussian.log_determinant - position @ position) / 2

    drops = height(centre) - np.array(
        [[height(centre + side * axis) for axis in mode.axes.T] for side in (-_PROBE, _PROBE)]
    )
    return np.clip(_PROBE / np.sqrt(2 * np.maximum(drops, 1e-6)), 0.2, 2.5)
