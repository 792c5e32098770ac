"""By simulation: the limits of trends from rolling spans and from months, and how often the last look doubts."""

import numpy as np
import pandas as pd

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.last_look.leaps import leaps

CHANGE = 3.0
RUNS = 400
SERIES = 2000


def coverage(random: np.random.Generator, periods: str, shock: float) -> float:
    covered = 0
    for _ in range(RUNS):
        if periods == "months":
            times = (np.arange(40) + 0.5) / 12
            mean = 100 * np.exp(0.3 * np.cos(2 * np.pi * times))
            labels = pd.period_range("2015-01", periods=40, freq="M").astype(str).tolist()
        else:
            times = np.arange(16.0)
            mean = np.full(16, 500)
            labels = [f"{year}-{year + 2}" for year in range(2000, 2014)]
        cases = random.poisson(mean * (1 + CHANGE / 100) ** times * random.lognormal(0, shock, len(times)))
        if periods != "months":
            cases = np.convolve(cases, np.ones(3), "valid")
        summary = ra.trend(pd.DataFrame({"year": labels, "cases": cases, "population": 1e6})).summary
        covered += summary["lower"] < CHANGE < summary["upper"]
    return covered / RUNS


def doubted(random: np.random.Generator, mean: float, shock: float, length: int, last_share: float) -> float:
    periods = Periods.of(map(str, range(2000, 2000 + length)))
    means = mean * (1 + CHANGE / 100) ** np.arange(length) * random.lognormal(0, shock, (SERIES, length))
    means[:, -1] *= last_share
    return float(np.mean([leaps(row[None], np.ones((1, length)), periods).any() for row in random.poisson(means)]))


def main() -> None:
    random = np.random.default_rng(0)
    with collecting_notes():
        for periods in ("rolling spans", "months"):
            for shock in (0, 0.08):
                print(f"{periods}, shocks of {shock:.0%}: the limits cover {coverage(random, periods, shock):.1%}")
    for mean, shock in ((1, 0), (20, 0), (200, 0), (200, 0.05), (5000, 0.05), (5000, 0.15)):
        for length in (5, 10, 30):
            sound, halved = (doubted(random, mean, shock, length, share) for share in (1, 0.5))
            print(
                f"{mean} cases a year, shocks of {shock:.0%}, {length} years: {sound:.1%} doubted; "
                f"{halved:.0%} with half of the last year"
            )


if __name__ == "__main__":
    main()
