"""The default: one curve for all periods, which bends as far as the data demand and ends in a geometric tail.

Of the cases known after a step, those that came in it are binomial, with probability 1 - exp(-growth). The log
growth in a band of delay is a line (the geometric model) + a smooth bend + the band's own effect + the period's
lateness, which both drifts and varies on its own. The sizes of those four parts are integrated over.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import nnls
from scipy.special import ndtri, softmax

from riskatlas.estimators.delay.pattern import MOST_GROWTH, Curve, Growth, shares_ahead
from riskatlas.estimators.delay.reports import Reports, overlaps

# The scales of half-Cauchy priors: on the bend, the bands' own effects, the drift and the periods' own effects.
_PRIOR_SCALES = np.array([0.5, 0.05, 0.02, 0.03])
_LARGEST_SDS = np.array([3.0, 1.5, 0.5, 0.7])
# The prior of the log ratio from one band to the next, and the most that the tail's ratio can be.
_LOG_RATIO, _LOG_RATIO_SD, _TAIL_RATIO = -0.6, 0.6, 0.9
# The quantiles of that share of a period's lateness which lasts.
_PERSISTENCE = [0, 0.3, 1], [0, 0.5, 1.1]
# A drift is believed if there are this many periods, and the cases' log growth after this many is under this.
_PERIODS_FOR_A_DRIFT, _SETTLING, _SETTLED = 6, 4, 0.2
_CANDIDATES = 256
_DRAWS = 4000
# Multiples of these, modulo 1, fill a line and a four-dimensional cube evenly (Kronecker sequences).
_GOLDEN = 0.6180339887
_GOLDEN_4 = 1.1673039782614187 ** -np.arange(1.0, 5)
_LEVEL_SD = 3.0
_MOST_SHOCK_VARIANCE = 4.0
# Past these many bands or periods, the longest delays and the oldest periods share their effects.
_SINGLE, _GROUPED = 30, 15


class Pooled:
    """Additions and removals each have a curve, so a count may as well be expected to fall as to rise."""

    def __init__(self, reports: Reports, max_delay: float, seed: int) -> None:
        change = (reports.pooled_steps["after"] - reports.pooled_steps["before"]).to_numpy()
        self._streams = [
            _Stream(reports, np.maximum(sign * change, 0), max_delay, random)
            for sign, random in zip((1, -1), np.random.default_rng(seed).spawn(2), strict=True)
        ]
        self.additions, self.removals = (stream.curve for stream in self._streams)
        self.dispersion = max(stream.dispersion for stream in self._streams)

    def remaining(self, period: np.ndarray, delay: np.ndarray) -> tuple[Growth, Growth]:
        added, removed = (stream.remaining(period, delay) for stream in self._streams)
        return added, removed


def _thinned(count: int) -> np.ndarray:
    """0 to `count`: singly at first, then in ever longer strides."""
    if count <= _SINGLE + _GROUPED:
        return np.arange(count + 1)
    return np.unique(np.append(np.arange(_SINGLE), np.geomspace(_SINGLE, count, _GROUPED + 1).round())).astype(int)


@dataclass(frozen=True, eq=False)
class _Prior:
    """The effects are each band's log growth, one more that sets the tail's slope, then each group of periods'."""

    mean: np.ndarray
    fixed: np.ndarray
    parts: np.ndarray
    # Takes the effects to the log growth at the end of the last band, and its slope there.
    tail: np.ndarray

    @classmethod
    def of(cls, middles: np.ndarray, ages: np.ndarray, level: float) -> "_Prior":
        bands, size = len(middles), len(middles) + 2 + len(ages)
        # The two rows after the bands are the smooth curve's height and slope at the last band.
        knots = middles[1:-1] if bands > 2 else middles[:0]
        knots = np.append(knots, middles[-1] - 1e-9)
        hinges = np.maximum(middles[:, None] - knots, 0)
        # A curve straightens as the delay grows, as a power of the delay does on this scale.
        bends = np.vstack([hinges, hinges[-1], np.ones(len(knots))])
        bends *= np.sqrt(np.diff(knots, prepend=middles[0] - 1 if bands == 1 else middles[0])) / (knots + 0.5) ** 1.5
        since = middles - middles[0]
        line = np.array([np.r_[np.ones(bands + 1), 0], np.r_[since, since[-1], 1]]).T
        fixed, parts, curve = 1e-7 * np.eye(size), np.zeros((4, size, size)), slice(bands + 2)
        fixed[curve, curve] += (line * [_LEVEL_SD**2, _LOG_RATIO_SD**2]) @ line.T
        parts[0, curve, curve] = bends @ bends.T
        parts[1, :bands, :bands] = np.eye(bands)
        parts[2, bands + 2 :, bands + 2 :] = np.minimum.outer(ages, ages)
        parts[3, bands + 2 :, bands + 2 :] = np.eye(len(ages))
        mean = np.r_[line @ [level, _LOG_RATIO], np.zeros(len(ages))]
        return cls(mean, fixed, parts, np.arange(bands, bands + 2))

    def covariance(self, sds: np.ndarray) -> np.ndarray:
        return self.fixed + np.einsum("...k,kij->...ij", sds**2, self.parts)


class _Stream:
    """The curve of additions, or of removals."""

    def __init__(self, reports: Reports, events: np.ndarray, max_delay: float, random: np.random.Generator) -> None:
        steps, periods = reports.pooled_steps, len(reports.labels)
        edges = reports.edges[_thinned(len(reports.edges) - 1)]
        self._widths, self._beyond = np.diff(edges) / reports.spacing, (max_delay - edges[-1]) / reports.spacing
        self._open = np.clip((max_delay - edges[:-1]) / np.diff(edges), 0, 1)
        self._edges, self._random, self._bands = edges, random, len(edges) - 1
        self.dispersion, self._shock_variance, self._draws = 1.0, 0.0, np.empty((0, 0))
        self.curve = Curve(edges, np.zeros(len(edges)), np.ones(periods))
        total = np.maximum(steps["before"], steps["after"]).to_numpy()
        used = (total > 0) & (steps["start"] < max_delay).to_numpy()
        if not events[used].any():
            return
        self._events, self._total, steps = events[used], total[used], steps[used]
        self._covered = overlaps(steps["start"].to_numpy(), steps["end"].to_numpy(), edges)
        # Groups of periods are counted back from the newest.
        firsts = _thinned(periods)[:-1]
        self._group = self._bands + 1 + np.searchsorted(firsts, np.arange(periods)[::-1], "right")
        self._step_group = self._group[steps["period"]]
        middles = self._widths.cumsum() - self._widths / 2
        typical = np.exp(_LOG_RATIO * (middles - middles[0])) * self._widths
        level = np.log(self._events.sum() / (self._total @ (self._covered @ typical)))
        ages = (reports.times[-1] - reports.times[::-1][firsts]) / reports.spacing
        self._ages = ages
        self._prior = _Prior.of(middles, ages, min(level, 0))
        self._fit()

    def _linearised(self, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """Each step's mean and binomial variance, and the mean's derivatives."""
        covered, count = self._covered, len(self._total)
        logs = effects[covered.col] + effects[self._step_group][covered.row]
        parts = covered.data * self._widths[covered.col] * np.exp(np.clip(logs, -60, 3))
        growth = np.bincount(covered.row, parts, count)
        kept = self._total * np.exp(-np.minimum(growth, 30))
        mean = -self._total * np.expm1(-growth)
        rows, columns = np.r_[covered.row, np.arange(count)], np.r_[covered.col, self._step_group]
        jacobian = sparse.csr_array((np.r_[parts, growth] * kept[rows], (rows, columns)), (count, len(effects)))
        return mean, np.maximum(mean * kept / self._total, 1e-30), jacobian

    def _variance(self, binomial: np.ndarray) -> np.ndarray:
        return binomial * (self.dispersion + self._shock_variance * binomial)

    def _likelihood(self, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The likelihood's precision, and its slope at the prior's mean."""
        mean, binomial, jacobian = self._linearised(effects)
        weighted = jacobian.T.multiply(1 / self._variance(binomial)).tocsr()
        precision = (weighted @ jacobian).toarray()
        return precision, weighted @ (self._events - mean) + precision @ (effects - self._prior.mean)

    def _mode(self, effects: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """The posterior mode, by Fisher scoring."""
        for _ in range(50):
            precision, slope = self._likelihood(effects)
            shrunk = np.linalg.solve(np.eye(len(effects)) + covariance @ precision, covariance @ slope)
            step = self._prior.mean + shrunk - effects
            effects = effects + step / max(1, step.max(), -step.min() / 4)
            if np.abs(step).max() < 2e-3:
                break
        return effects

    def _fit(self) -> None:
        """Laplace's approximation at each candidate for the four sds, and draws from their mixture."""
        prior, identity = self._prior, np.eye(len(self._prior.mean))
        uniform = (np.arange(_CANDIDATES)[:, None] * _GOLDEN_4 + 0.5) % 1
        # Candidates are even on the log scale, and weighted by their prior.
        candidates = _LARGEST_SDS * (_PRIOR_SCALES / 10 / _LARGEST_SDS) ** uniform
        log_prior = np.log(candidates / (_PRIOR_SCALES**2 + candidates**2)).sum(axis=1)
        roots = np.linalg.cholesky(prior.covariance(candidates))
        effects, sds = prior.mean, _PRIOR_SCALES * 2
        for _ in range(3):
            for _ in range(2):
                effects = self._mode(effects, prior.covariance(sds))
                self._fit_dispersion(effects, prior.covariance(sds))
            effects = self._mode(effects, prior.covariance(sds))
            precision, slope = self._likelihood(effects)
            factors = np.linalg.cholesky(identity + roots.mT @ precision @ roots)
            scores = np.linalg.solve(factors, (slope @ roots)[..., None])[..., 0]
            log_evidence = (scores**2).sum(axis=1) / 2 - np.log(np.diagonal(factors, 0, 1, 2)).sum(axis=1)
            weights = softmax(log_evidence + log_prior)
            sds = np.exp(weights @ np.log(candidates))
        chosen = np.bincount(np.searchsorted(weights.cumsum(), (np.arange(_DRAWS // 2) + 0.5) / (_DRAWS // 2)))
        draws = []
        for place in np.flatnonzero(chosen):
            noise = self._random.standard_normal((chosen[place], len(effects)))
            standard = np.linalg.solve(factors[place].T, (scores[place] + np.vstack([noise, -noise])).T)
            draws.append(prior.mean + (roots[place] @ standard).T)
        self._draws = np.vstack(draws)
        centre = self._draws.mean(axis=0)
        shares = np.abs(precision[self._bands + 2 :, [*range(self._bands), self._bands - 1]]) + 1e-30
        self._fitted_to = shares / shares.sum(axis=0)
        self.curve = Curve(self._edges, self._by_band(centre[None])[0], np.exp(centre[self._group]))

    def _fit_dispersion(self, effects: np.ndarray, covariance: np.ndarray) -> None:
        """A step's variance is binomial * (dispersion + shock * binomial): batches, and shocks to the pace."""
        mean, binomial, jacobian = self._linearised(effects)
        posterior = np.linalg.solve(np.eye(len(effects)) + covariance @ self._likelihood(effects)[0], covariance)
        df = 1 - jacobian.multiply(jacobian @ posterior).sum(axis=1) / self._variance(binomial)
        df = np.clip(df, 1e-6, 1)
        excess = (self._events - mean) ** 2 / binomial / df - 1
        design = np.column_stack([np.ones(len(mean)), binomial / binomial.max()])
        for _ in range(4):
            ratio = self._variance(binomial) / binomial
            weight = np.sqrt(df / (2 + ratio / binomial)) / ratio
            # One step's worth of no excess keeps a handful of steps from saying too much.
            rows = np.vstack([design * weight[:, None], 0.5 * np.eye(2) / ratio.max()])
            found = nnls(rows, np.r_[excess * weight, 0, 0])[0]
            self.dispersion, self._shock_variance = 1 + found[0], min(found[1] / binomial.max(), _MOST_SHOCK_VARIANCE)

    def _by_band(self, effects: np.ndarray) -> np.ndarray:
        height, slope = effects[:, self._prior.tail].T
        slope = np.minimum(slope, np.log(_TAIL_RATIO))
        reached = -np.expm1(slope * max(self._beyond, 0))
        # The sum of a geometric series whose last term is the last band's.
        tail = np.exp(np.minimum(height + slope * (self._widths[-1] + 1) / 2, 3)) / -np.expm1(slope) * reached
        return np.column_stack([np.exp(np.minimum(effects[:, : self._bands], 3)) * self._widths * self._open, tail])

    def _steady(self, lateness: np.ndarray) -> np.ndarray:
        """The part of each draw that is a straight drift over the periods, as far as it is one. That part lasts."""
        since = self._ages - self._ages.mean()
        centre = lateness.mean(axis=0)
        # Where delays span many periods, as in an outbreak, a backlog that is cleared passes for a drift.
        late_growth = self.curve.bands[:-1][self._widths.cumsum() > _SETTLING].sum() + self.curve.bands[-1]
        if len(since) < _PERIODS_FOR_A_DRIFT or late_growth > _SETTLED or not centre.var():
            return np.zeros_like(lateness)
        straightness = np.corrcoef(since, centre)[0, 1] ** 2
        return straightness**2 * np.outer(lateness @ since / (since @ since), since)

    def remaining(self, period: np.ndarray, delay: np.ndarray) -> Growth:
        size, log_sd = np.zeros((2, len(period)))
        if not len(self._draws):
            return Growth(size, log_sd)
        # A period's lateness so far need not last. In each draw, only a share of its lead over the periods that
        # a band was fitted to is carried into that band.
        lateness, ahead = self._draws[:, self._bands + 2 :], shares_ahead(delay, self._edges)
        persistence = np.interp(np.arange(len(lateness)) * _GOLDEN % 1, *_PERSISTENCE)[:, None]
        passing = lateness - self._steady(lateness)
        bands = self._by_band(self._draws) * np.exp((1 - persistence) * (passing @ self._fitted_to))
        carried = lateness - (1 - persistence) * passing
        ahead[:, :-1] = np.maximum(ahead[:, :-1] + self._open - 1, 0) / np.maximum(self._open, 1e-12)
        for block in np.array_split(np.arange(len(period)), len(period) // 500 + 1):
            drawn = (ahead[block] @ bands.T) * np.exp(carried[:, self._group[period[block]] - self._bands - 2]).T
            low, size[block], high = np.quantile(drawn, [0.05, 0.5, 0.95], axis=1)
            log_sd[block] = np.log((high + 1e-300) / (low + 1e-300)) / (2 * ndtri(0.95))
        coming = ahead * self.curve.bands
        shocks = self._shock_variance * (coming**2).sum(axis=1) / np.maximum(coming.sum(axis=1) ** 2, 1e-300)
        return Growth(np.minimum(size, MOST_GROWTH), np.sqrt(log_sd**2 + np.log1p(shocks)))
