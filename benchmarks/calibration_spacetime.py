"""By simulation: the limits and classes of `spacetime`, where its model holds and where it does not."""

import sys
from pathlib import Path

import numpy as np

import riskatlas as ra
from riskatlas.core.notes import collecting_notes

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from courses import counts_of, covered, drawn, false_classes, log_risks, planted_rise

from support import grid

RUNS = 30
YEARS = list(range(2010, 2020))
REGIONS = ra.read_regions(grid(10))
BLOCK = [str(10 * row + column) for row in range(3) for column in (1, 2, 3)]


def shocked(random):
    """Each cell has a shock of its own, which type IV does not expect."""
    return counts_of(random, REGIONS, YEARS, 20, log_risks(random, REGIONS, YEARS, [(0.25, 0.6, 0.1, 0.1)], "I")[0])


WORLDS = {
    **{
        f"the model, {mean} a cell": lambda random, mean=mean: drawn(random, REGIONS, YEARS, mean)
        for mean in (0.5, 5, 50)
    },
    "a block of nine that doubles, 5 a cell": lambda random: planted_rise(random, REGIONS, YEARS, 5, BLOCK),
    "a shock in each cell, 20 a cell": shocked,
}

if __name__ == "__main__":
    random = np.random.default_rng(0)
    for name, world in WORLDS.items():
        with collecting_notes():
            runs = [(counts := world(random), ra.spacetime(counts, REGIONS)) for _ in range(RUNS)]
        level, change = sum(false_classes(*run) for run in runs)
        print(
            f"{name}: the limits cover {np.mean([covered(*run) for run in runs]):.1%}; "
            "false are {} of {} levels and {} of {} changes".format(*level, *change)
        )
