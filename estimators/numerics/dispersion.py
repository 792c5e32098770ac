"""How much more than Poisson counts each region's counts vary."""

import numpy as np
from scipy.optimize import nnls


def dispersion_by_size(pearson: np.ndarray, df: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Variance over mean, as 1 + a + b * size, from each region's Pearson statistic and mean count.

    Cases that come in batches raise `a`; shocks to the rate raise `b`, and so matter most in large regions.
    """
    informative = (df > 0) & (size > 0)
    if not informative.any():
        return np.ones(len(size))
    design = np.column_stack([np.ones(len(size)), size / size.max()])
    excess = pearson[informative] / df[informative] - 1
    # Pearson's statistic is noisier than a chi-squared where the counts are small.
    precision = np.sqrt(df[informative] / (2 + 1 / size[informative]))
    dispersion = np.ones(len(size))
    for _ in range(12):
        weight = precision / dispersion[informative]
        dispersion = 1 + design @ nnls(design[informative] * weight[:, None], excess * weight)[0]
    return dispersion
