"""MEET on Japan's 1,870 municipalities, with 20 scales and 999 replicates."""

import riskatlas as ra
from measure import classic, compare, measure, scaled


def meet():
    counts, regions = classic("japan_cancer")
    return lambda: ra.tango(counts, regions)


if __name__ == "__main__":
    how = "one scale's recorded time, scaled to this machine, times 20"
    compare("MEET", measure(meet), "smerc 1.8.4 with OpenBLAS", 20 * scaled(2.66, 1.63), how)
