"""Split, rank-normalised R-hat and bulk effective sample size (Vehtari et al. 2021).

Draws are quantities by chains by iterations.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri
from scipy.stats import rankdata


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Each chain cut in two, and each draw replaced by the normal score of its rank."""
    quantities, chains, length = draws.shape
    ranks = rankdata(draws[..., : length // 2 * 2].reshape(quantities, -1), axis=1)
    return ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(quantities, 2 * chains, -1)


def _variances(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within chains, and overall."""
    within = np.maximum(scores.var(axis=2, ddof=1).mean(axis=1), 1e-12)
    return within, within * (1 - 1 / scores.shape[2]) + scores.mean(axis=2).var(axis=1, ddof=1)


def r_hat(draws: np.ndarray) -> np.ndarray:
    """The worse of those for location and for spread."""
    folded = np.abs(draws - np.median(draws, axis=(1, 2), keepdims=True))
    pairs = (_variances(_normal_scores(values)) for values in (draws, folded))
    return np.sqrt(np.maximum(*(overall / within for within, overall in pairs)))


def effective_size(draws: np.ndarray) -> np.ndarray:
    scores = _normal_scores(draws)
    (within, overall), length = _variances(scores), scores.shape[2]
    padded = fft.next_fast_len(2 * length)
    power = np.abs(fft.rfft(scores - scores.mean(axis=2, keepdims=True), padded)) ** 2
    covariance = fft.irfft(power.mean(axis=1), padded)[:, : length // 2 * 2] / length
    correlation = 1 - (within[:, None] - covariance) / overall[:, None]
    # Geyer's rule: sums of pairs, while they are positive and falling.
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    total = scores.shape[1] * length
    return total / np.maximum(2 * np.maximum(pairs, 0).sum(axis=1) - 1, 1 / np.log10(total))
