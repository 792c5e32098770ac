"""The whole national build, from the start of the process."""

import resource
import subprocess
import sys
import tempfile
import time

from measure import DATA, Cost

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "riskatlas", "build", "--out", out]
        command += ["--regions", DATA / "japan/municipalities_2021.geojson"]
        command += ["--counts", DATA / "japan/municipal_cancer_deaths_2018_2022.csv"]
        for run in ("first run", "second run"):
            before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            after, wall = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - started
            cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
            print(f"National build, {run}: {Cost(wall, cpu, after.ru_maxrss / 1024)}")
