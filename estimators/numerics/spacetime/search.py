"""The most probable scales, by Newton's method with the average information (Gilmour, Thompson and Cullis 1995).

Each step needs one factor: the slope is exact, and the information takes one solve. The sites settle meanwhile.
"""

from dataclasses import dataclass

import numpy as np

from riskatlas.core.progress import Advance
from riskatlas.estimators.numerics.spacetime.model import Model
from riskatlas.estimators.numerics.spacetime.point import Point, Sites

_MOST_STEPS = 40
# Twice the gain in log density that a further step would bring, and the change in any site's precision.
_NO_GAIN = 0.05
_SETTLED = 0.05
# Beyond this normal score the prior is under one in a hundred million.
FARTHEST = 5.7


@dataclass(frozen=True, eq=False)
class Mode:
    point: Point
    # Columns of one standard deviation of the position each, and the move of eta's mean along each, on the last axis.
    axes: np.ndarray
    moves: np.ndarray
    converged: bool


def find_mode(model: Model, advance: Advance) -> Mode:
    start = _first_mean(model)
    sites = Sites.about(model, start, np.zeros(start.shape))
    position = np.array([model.priors.sigma_score(sigma) for sigma in (0.2, 0.2, 0.1, 0.05)])[: model.dimensions]
    position[1] = 0
    move = np.zeros(model.dimensions)
    height, last_move, pace = -np.inf, move, 1.0
    for step in range(_MOST_STEPS):
        # The last factor goes first, since a large map's takes gigabytes.
        point = None
        point = Point.at(model, position + move, sites)
        advance(1)
        if point.log_density < height - _NO_GAIN and np.abs(move).max() > 0.01 and step < _MOST_STEPS - 1:
            move = move / 3
            continue
        position, height = position + move, point.log_density
        better = point.better_sites()
        is_settled = np.allclose(better.precision, sites.precision, rtol=_SETTLED, atol=1e-6)
        sites = better
        slope, axes, moves = _derivatives(point)
        newton = axes @ axes.T @ slope
        converged = bool(newton @ slope < _NO_GAIN and is_settled)
        if converged or step == _MOST_STEPS - 1:
            break
        # Where the data say little, the average information is too small, and the steps swing to and fro.
        pace = pace / 2 if slope @ last_move < -0.5 * abs(slope @ newton) else min(1.0, 1.5 * pace)
        last_move = move = (
            np.clip(position + pace * newton / max(1, np.abs(newton).max()), -FARTHEST, FARTHEST) - position
        )
    assert point
    return Mode(point, axes, moves, converged)


def _first_mean(model: Model) -> np.ndarray:
    """Each area's level plus each period's, from the likelihood's own guesses, shrunk as if by ten cases."""
    guess = model.likelihood.guess()
    fitted = model.spread(model.likelihood.curvature(guess))
    expected = fitted * np.exp(-model.spread(guess))
    mean = np.full(fitted.shape, np.log(fitted.sum() / expected.sum()))
    for _ in range(3):
        cases = fitted + model.spread(model.likelihood.slope(guess))
        for axis in (0, 1):
            sums = [np.maximum(part.sum(axis, keepdims=True), 0) + 10 for part in (cases, expected * np.exp(mean))]
            mean += np.log(sums[0] / sums[1])
    return mean


def _derivatives(point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    gaussian, position = point.gaussian, point.gaussian.position
    nudges = 1e-5 * np.eye(len(position))
    up, down = (np.log([gaussian.model.scales(position + sign * nudge) for nudge in nudges]) for sign in (1, -1))
    jacobian = (up - down).T / 2e-5
    parts = gaussian.parts(point.shift, point.response) @ jacobian
    weighted = gaussian.precision[:, :, None] * parts
    unexplained = parts - gaussian.respond(weighted).eta
    # The prior is standard normal.
    information = 2 * np.einsum("itp,itq->pq", weighted, unexplained) + np.eye(len(position))
    sizes, directions = np.linalg.eigh((information + information.T) / 2)
    axes = directions / np.sqrt(np.maximum(sizes, 1))
    slope = gaussian.slope(point.shift, point.response) @ jacobian - position
    return slope, axes, 2 * unexplained @ axes
