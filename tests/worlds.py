"""Regions of very different sizes and ages, with two sexes, whose true rates are known."""

import numpy as np
import pandas as pd

from riskatlas.data.standards import STANDARDS

AGES = np.arange(0, 90, 5)
YEARS = np.arange(2005, 2020)


def people(keys, scale=1.0, years=YEARS):
    """Each region lies between Japan's ages of 1985 and of 2015, and grows older. Women outlive men."""
    random = np.random.default_rng(0)
    sizes = dict(zip(keys, scale * 2e5 * random.lognormal(0, 1.2, len(keys)), strict=True))
    ageing = dict(zip(keys, random.uniform(0, 0.7, len(keys)), strict=True))
    levels = {"region": list(keys), "sex": ["male", "female"], "age": AGES, "year": years}
    rows = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    young, old = (rows.age.map(_shares(name)) for name in ("japan1985", "japan2015"))
    mix = rows.region.map(ageing) + 0.02 * (rows.year - years[0])
    men = 0.52 - 0.2 * (rows.age / 85) ** 4
    share = np.where(rows.sex == "male", men, 1 - men)
    return rows.assign(population=(rows.region.map(sizes) * (young + mix * (old - young)) * share).round() + 1)


def _shares(name):
    standard = pd.Series(STANDARDS[name])
    return standard.groupby(np.minimum(standard.index // 5 * 5, AGES[-1])).sum() / standard.sum()


def usual_rate(rows):
    """Men's is higher, and falls faster."""
    is_male = rows.sex == "male"
    change = np.where(is_male, -0.02, -0.005) * (rows.year - YEARS[0])
    return 4e-5 * np.exp(0.07 * rows.age + change) * np.where(is_male, 1.7, 1)


def counts(rows, ratio=1.0, seed=0):
    return rows.assign(cases=np.random.default_rng(seed).poisson(rows.population * usual_rate(rows) * ratio))
