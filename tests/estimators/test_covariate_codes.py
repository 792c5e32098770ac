"""Codes for a missing value among covariates."""

import numpy as np
import pytest

import riskatlas as ra
from riskatlas.tables.labels.missing_codes import missing_codes
from support import counts_for, grid

RANDOM = np.random.default_rng(0)
SCORES = RANDOM.integers(1, 11, 60)
PERCENT = RANDOM.uniform(5, 60, 60).round(1)
CENTRED = RANDOM.normal(0, 1, 60).round(2)
INCOME = RANDOM.integers(2000, 5000, 60)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (CENTRED, [-999]),
        (CENTRED, [-99.9, 9999]),
        (CENTRED, [-3.4e38]),
        (PERCENT, [-1]),
        (PERCENT, [-9]),
        (PERCENT, [999.9]),
        (SCORES, [99]),
        (SCORES, [98, 99]),
        (SCORES % 2, [9]),
        (INCOME, [9999]),
        (INCOME, [-666666666]),
    ],
)
@pytest.mark.parametrize("times", [1, 40])
def test_codes_are_found(values, codes, times):
    assert sorted(missing_codes(np.append(values, codes * times).astype(float))[0]) == codes


@pytest.mark.parametrize(
    "values",
    [
        np.append(PERCENT, 99),
        np.append(PERCENT, 15_000),
        np.append(CENTRED, -1),
        np.append(CENTRED, -14.2),
        np.append(INCOME, 999),
        np.append(INCOME * 3, 9999),
        SCORES,
        SCORES % 3 - 1,
        SCORES % 2 * 2 - 1,
        np.arange(100),
    ],
)
def test_real_values_pass(values):
    assert missing_codes(values.astype(float)) == ([], [])


def test_skewed_covariates_seldom_look_like_codes():
    samples = np.random.default_rng(1).lognormal(3, 1.5, (500, 30)).round()
    assert sum(any(missing_codes(values)) for values in samples) <= 2


def test_a_code_is_refused_and_a_doubtful_one_is_named():
    regions = ra.read_regions(grid())
    counts = counts_for(regions.keys).assign(score=[1, 2, 3, 4, 5, 2, 3, 4, -999])
    with pytest.raises(ra.InputError, match=r"'score' is -999 for 9\. .*missing value"):
        ra.bym(counts, regions, covariates=["score"])
    with pytest.warns(UserWarning, match="'score' is 9 for 9, which was used"):
        ra.bym(counts.replace({"score": {-999: 9}}), regions, covariates=["score"])
