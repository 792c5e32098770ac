"""An exact sampler of the model.

The field is written as the Gaussian approximation's response to white noise, with the sites fixed. The noise and
the position are then nearly independent and nearly normal, and the true likelihood enters every accept step, so
a poor approximation can slow the chains but cannot bias them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from riskatlas.core import progress
from riskatlas.estimators.numerics.field.convergence import effective_size, r_hat
from riskatlas.estimators.numerics.field.gaussian import Gaussian, Latent
from riskatlas.estimators.numerics.field.integration import Mode, find_mode
from riskatlas.estimators.numerics.field.model import Model
from riskatlas.estimators.numerics.field.posterior import Estimates, Posterior

LARGEST_R_HAT = 1.01
LEAST_EFFECTIVE_SIZE = 400
_WARM_UP = 300
_DEGREES = 5


@dataclass(frozen=True, eq=False)
class _State:
    gaussian: Gaussian
    noise: np.ndarray
    eta: np.ndarray
    fixed: np.ndarray
    # The true log likelihood less the sites'.
    misfit: float

    @property
    def log_density(self) -> float:
        return self.gaussian.log_density + self.misfit - float(np.square(self.noise).sum()) / 2


class _Chain:
    def __init__(self, model: Model, mode: Mode, random: np.random.Generator) -> None:
        self._model, self._sites, self._random = model, mode.sites, random
        self._centre, self._axes, self._steps = mode.position, mode.axes, 2.0
        self._root, self._site_root = model.icar.root(), np.sqrt(mode.sites.precision)
        self._root_transposed = self._root.T.tocsr()
        regions = len(model.observed)
        self._cuts = np.cumsum([regions, regions, self._root.shape[0], len(model.basis)])
        # Starts are spread wider than the posterior, so that R-hat can notice a chain that sticks.
        position = mode.position + 1.5 * mode.axes @ random.standard_normal(2)
        self.state = self._at(Gaussian(model, position, mode.sites), np.zeros(self._cuts[-1]))

    def _at(self, gaussian: Gaussian, noise: np.ndarray) -> _State:
        first, second, third, _ = self._cuts
        spatial, fixed = self._root_transposed @ noise[second:third], self._model.prior_root.T @ noise[third:]
        eta, latent = gaussian.respond(
            self._sites.shift + self._site_root * noise[:first], Latent(noise[first:second], spatial, fixed)
        )
        return _State(
            gaussian, noise, eta, latent.fixed, (self._model.likelihood.log(eta) - self._sites.log(eta)).sum()
        )

    def _gradient(self, state: _State) -> np.ndarray:
        """Of the misfit, with respect to the noise."""
        slope = self._model.likelihood.slope(state.eta) - self._sites.shift + self._sites.precision * state.eta
        eta, latent = state.gaussian.respond(slope)
        parts = [self._site_root * eta, latent.independent, self._root @ latent.spatial]
        return np.concatenate([*parts, self._model.prior_root @ latent.fixed])

    def _accept(self, proposal: _State, log_ratio: float) -> float:
        chance = float(np.exp(min(log_ratio, 0))) if np.isfinite(log_ratio) else 0.0
        if self._random.random() < chance:
            self.state = proposal
        return chance

    def move_field(self) -> float:
        """Hamiltonian dynamics for a quarter turn. The normal part is an exact rotation; the misfit kicks."""
        steps = int(self._steps + self._random.random() * 2)
        angle = self._random.uniform(0.85, 1.15) * np.pi / 2 / steps
        state, velocity = self.state, self._random.standard_normal(len(self.state.noise))
        before = state.log_density - np.square(velocity).sum() / 2
        velocity += angle / 2 * self._gradient(state)
        for step in range(1, steps + 1):
            noise = state.noise * np.cos(angle) + velocity * np.sin(angle)
            velocity = velocity * np.cos(angle) - state.noise * np.sin(angle)
            state = self._at(state.gaussian, noise)
            velocity += angle / (2 if step == steps else 1) * self._gradient(state)
        return self._accept(state, state.log_density - np.square(velocity).sum() / 2 - before)

    def move_position(self) -> None:
        """Mostly a fresh draw from a t distribution; sometimes a step, which can leave that distribution's tail."""
        here, jump = self.state.gaussian.position, self._axes @ self._random.standard_normal(2)
        if self._random.random() < 0.25:
            there, correction = here + jump, 0.0
        else:
            there = self._centre + jump / np.sqrt(self._random.chisquare(_DEGREES) / _DEGREES)
            correction = self._log_t(here) - self._log_t(there)
        proposal = self._at(Gaussian(self._model, there, self._sites), self.state.noise)
        self._accept(proposal, proposal.log_density - self.state.log_density + correction)

    def _log_t(self, position: np.ndarray) -> float:
        distance = np.square(np.linalg.solve(self._axes, position - self._centre)).sum()
        return -(_DEGREES + 2) / 2 * np.log1p(distance / _DEGREES)

    def warm_up(self, advance: progress.Advance) -> None:
        positions = []
        for _ in range(_WARM_UP):
            self._steps = float(np.clip(self._steps * np.exp(0.15 * (0.88 - self.move_field())), 1, 60))
            self.move_position()
            positions.append(self.state.gaussian.position)
            advance(1)
        visited = np.array(positions[_WARM_UP // 5 :])
        self._centre = visited.mean(axis=0)
        self._axes = np.linalg.cholesky(0.8 * np.cov(visited.T) + 0.2 * self._axes @ self._axes.T)


def sample(model: Model, draws: int, chains: int, seed: int, shares: sparse.csr_array | None = None) -> Posterior:
    mode = find_mode(model)
    eta = np.empty((chains, draws, len(model.observed)), np.float32)
    fixed, variation = np.empty((chains, draws, len(model.basis))), np.empty((chains, draws, 2))
    # A proposal that overflows is simply rejected.
    with progress.task("MCMC", chains * (draws + _WARM_UP)) as advance, np.errstate(all="ignore"):
        for number, random in enumerate(np.random.default_rng(seed).spawn(chains)):
            chain = _Chain(model, mode, random)
            chain.warm_up(advance)
            for draw in range(draws):
                chain.move_field()
                chain.move_position()
                state = chain.state
                eta[number, draw], fixed[number, draw] = state.eta, state.fixed
                variation[number, draw] = state.gaussian.sigma, state.gaussian.phi
                advance(1)
    posterior = _summarise(model, eta, fixed, variation)
    if shares is None:
        return posterior
    return replace(posterior, groups=Estimates.of_draws(np.hstack([shares @ np.exp(own.T) for own in eta]), 1))


def _summarise(model: Model, eta: np.ndarray, fixed: np.ndarray, variation: np.ndarray) -> Posterior:
    parameters = np.concatenate([variation, fixed @ model.to_coefficients.T], axis=2).transpose(2, 0, 1)
    diagnostics = {"parameter_r_hat": r_hat(parameters), "parameter_ess": effective_size(parameters)}
    fixed, flat = fixed.reshape(-1, fixed.shape[2]), eta.reshape(-1, eta.shape[2])

    # In slices, since the draws are the largest thing held.
    blocks = []
    for start in range(0, eta.shape[2], 128):
        block = slice(start, start + 128)
        values = np.ascontiguousarray(flat[:, block].T, float)
        residual = values - np.einsum("in,di->nd", model.basis[:, block], fixed)
        by_chain = values.reshape(-1, *eta.shape[:2])
        estimates = (vars(Estimates.of_draws(np.exp(logs), 1)).values() for logs in (values, residual))
        blocks.append([*next(estimates), *next(estimates), r_hat(by_chain), effective_size(by_chain)])
    columns = np.hstack(blocks)
    diagnostics |= {"r_hat": columns[10], "ess": columns[11]}

    centre = model.likelihood.log(flat.mean(axis=0, dtype=float))
    log_sum, (total, squares) = np.full(len(centre), -np.inf), np.zeros((2, len(centre)))
    for start in range(0, len(flat), 256):
        logs = model.likelihood.log(flat[start : start + 256].astype(float)) - centre
        log_sum = np.logaddexp(log_sum, logsumexp(logs, axis=0))
        total, squares = total + logs.sum(axis=0), squares + np.square(logs).sum(axis=0)

    worst_r_hat = max(diagnostics["r_hat"].max(), diagnostics["parameter_r_hat"].max())
    least_size = min(diagnostics["ess"].min(), diagnostics["parameter_ess"].min())
    pooled = parameters.reshape(len(parameters), -1)
    return Posterior(
        ratio=Estimates(*columns[:5]),
        residual=Estimates(*columns[5:10]) if len(model.basis) > 1 else None,
        coefficients=Estimates.of_draws(pooled[2:]),
        variation=Estimates.of_draws(pooled[:2]),
        log_predictive=centre + log_sum - np.log(len(flat)),
        penalty=squares / len(flat) - (total / len(flat)) ** 2,
        converged=bool(worst_r_hat <= LARGEST_R_HAT and least_size >= LEAST_EFFECTIVE_SIZE),
        diagnostics=diagnostics,
    )
