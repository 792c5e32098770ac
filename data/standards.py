"""Standard populations, as weights by the lower bound of each age group. The last group is open."""

_FIVE_YEARLY = tuple(range(0, 105, 5))
_WITH_INFANTS = (0, 1, *_FIVE_YEARLY[1:])


def _by_age(lower_bounds: tuple[int, ...], weights: str) -> dict[int, float]:
    return dict(zip(lower_bounds, map(float, weights.split()), strict=False))


STANDARDS: dict[str, dict[int, float]] = {
    # Japan's health ministry, 昭和60年モデル人口, in thousands.
    "japan1985": _by_age(
        _FIVE_YEARLY,
        "8180 8338 8497 8655 8814 8972 9130 9289 9400 8651 7616 6581 5546 4511 3476 2441 1406 784",
    ),
    # The same ministry, 平成27年モデル人口, in thousands.
    "japan2015": _by_age(
        _WITH_INFANTS,
        "978 4048 5369 5711 6053 6396 6738 7081 7423 7766 8108 8451 8793 9135 9246 7892 6306 4720 3134 1548 423",
    ),
    # Segi's world standard as modified by Doll, in percent.
    "world": _by_age(_FIVE_YEARLY, "12 10 9 9 8 8 6 6 6 6 5 4 4 3 2 1 0.5 0.5"),
    # WHO world standard 2000-2025, in percent. As published, it sums to 100.035.
    "who": _by_age(
        _FIVE_YEARLY,
        "8.86 8.69 8.60 8.47 8.22 7.93 7.61 7.15 6.59 6.04 5.37 4.55 3.72 2.96 2.21 1.52 0.91 0.44 0.15 0.04 0.005",
    ),
    # Eurostat's European standard population of 2013, per 100,000.
    "europe2013": _by_age(
        _WITH_INFANTS,
        "1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 1500 800 200",
    ),
    # The United States' 2000 standard million.
    "us2000": _by_age(
        _WITH_INFANTS,
        "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 34264 "
        "31773 26999 17842 15508",
    ),
}
