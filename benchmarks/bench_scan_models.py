"""SaTScan's further scans, with 999 replicates, against its recorded times."""

import sys
from pathlib import Path

import riskatlas as ra
from measure import compare, measure, scaled

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from scans import REFERENCES, inputs

from support import reference


def scan(folder, name):
    counts, regions = inputs(folder)
    # On a copy of the map, so that the kernels are loaded and nothing else is kept.
    ra.scan(counts, ra.read_regions(regions.frame), replicates=1, **REFERENCES[folder, name])
    return lambda: ra.scan(counts, regions, **REFERENCES[folder, name])


if __name__ == "__main__":
    for folder, name in REFERENCES:
        timing = reference(f"scans/{folder}")[f"{name}_satscan"]["timing"]
        if timing["cpu_s"] > 0.5:
            peer = scaled(timing["cpu_s"], timing["calibration_s"]), "recorded time, scaled to this machine"
            target = "10 times" if timing["cpu_s"] > 5 else ""
            compare(f"Scan, {name}: {folder}", measure(scan, folder, name), "SaTScan", *peer, target=target)
