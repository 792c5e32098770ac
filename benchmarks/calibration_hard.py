"""Sizes and coverage where the models are wrong in ordinary ways. Usage: calibration_hard.py [PART ...].

The constants of the overdispersed null were chosen on other maps and seeds. The targets' were chosen with all the
prefectures' years in view, so their back-test flatters them.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from calibration_forecast import prefecture_counts

import riskatlas as ra
from measure import DATA, classic

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import patients

import worlds
from support import grid

MAPS = 600
TESTS = {"scan": ra.scan, "tango": ra.tango, "focused": ra.focused}


def rejects(counts, regions, source, **options):
    return {
        name: test(counts, regions, *[[source]] * (name == "focused"), replicates=99, **options).summary["p_value"]
        <= 0.05
        for name, test in TESTS.items()
    }


def show(label, rows):
    print(f"{label}: {pd.DataFrame(rows).mean().round(3).to_dict()}", flush=True)


def overdispersion():
    """On Pennsylvania's 67 counties, with their own expected cases."""
    areas, regions = classic("pennsylvania")
    areas = areas[["region", "expected"]]
    source = areas["region"][areas["expected"].argsort().iloc[len(areas) // 2]]
    centres = regions.centres[regions.index.get_indexer(areas["region"])]
    near = centres[np.flatnonzero(areas["region"] == source)].distances(centres)[0].argsort().argsort() < 5
    laws = {
        "gamma, sd 0.2": lambda random: random.gamma(25, 1 / 25, len(areas)),
        "lognormal, sd 0.2": lambda random: random.lognormal(0, 0.2, len(areas)),
        "lognormal, sd 0.05": lambda random: random.lognormal(0, 0.05, len(areas)),
    }
    random = np.random.default_rng(11)
    for label, law in laws.items():
        maps = (areas.assign(cases=random.poisson(areas["expected"] * law(random))) for _ in range(MAPS))
        show(
            f"size, {label}", [rejects(one, regions, source, overdispersion=True, seed=n) for n, one in enumerate(maps)]
        )
    ratio = np.where(near, 1 + 4 / np.sqrt(areas["expected"][near].sum()), 1)
    maps = [areas.assign(cases=random.poisson(areas["expected"] * ratio)) for _ in range(MAPS // 2)]
    for choice in (False, True):
        show(f"power, overdispersion={choice}", [rejects(one, regions, source, overdispersion=choice) for one in maps])


def reporting():
    """Each region speeds up at its own pace, and has good and bad years. The risk is the same everywhere."""
    regions, random, rows = ra.read_regions(grid(6)), np.random.default_rng(12), []
    for _ in range(60):
        speed = random.uniform(0, 0.1, (36, 1))
        late = 0.3 * np.exp(-speed * np.arange(14)) * random.lognormal(0, 0.2, (36, 14))
        shares = np.diff(1 - late[..., None] * [1, 0.35, 0.1, 0, 0, 0], prepend=0)
        known = random.poisson(2000 * shares).cumsum(axis=-1)
        region, year, wait = np.nonzero(np.broadcast_to(np.add.outer(range(14), range(6)) < 14, known.shape))
        reports = pd.DataFrame({"region": np.array(regions.keys)[region], "year": 2007 + year})
        reports = reports.assign(report_year=2008 + year + wait, cases=known[region, year, wait])
        late = ra.delay(reports, regions)
        newest = late.table[late.table["year"] == 2020]
        counts = late.adjust(reports[reports["year"] == 2020].drop(columns="report_year").assign(population=5e5))
        covered = ((newest["lower"] <= known[:, -1, -1]) & (known[:, -1, -1] <= newest["upper"])).mean()
        rows.append({"covered": covered} | rejects(counts, regions, "15"))
    show("changing reporting: cover of the regions' final counts, and sizes", rows)


def turn():
    random, since = np.random.default_rng(13), np.arange(25)
    for years, recent in ((3, -3.0), (6, -1.0), (0, 1.0)):
        mean = 2000 * 1.01 ** np.minimum(since, 24 - years) * (1 + recent / 100) ** np.maximum(since - 24 + years, 0)
        rows = []
        for _ in range(150):
            cases = random.poisson(mean * random.lognormal(0, 0.015, 25))
            last = ra.trend(pd.DataFrame({"year": 2000 + since, "cases": cases, "population": 1e6})).segments.iloc[-1]
            rows.append({"covered": last["lower"] <= recent <= last["upper"]})
        show(f"latest trend, a turn from +1% to {recent:+}% {years} years ago", rows)


def regional_trends():
    """The regions' slopes differ, and each region's years vary beyond Poisson's."""
    regions, random, rows = ra.read_regions(grid(6)), np.random.default_rng(14), []
    people = worlds.people(regions.keys)
    region = pd.Index(regions.keys).get_indexer(people["region"])
    for seed in range(25):
        slopes, shocks = random.normal(0, 0.01, 36), random.lognormal(0, 0.04, (36, 15))
        ratio = np.exp(slopes[region] * (people["year"] - 2012))
        noisy = worlds.counts(people, ratio * shocks[region, people["year"] - 2005], seed)
        exact = people.assign(cases=(1e4 * people["population"] * worlds.usual_rate(people) * ratio).round())
        exact["population"] *= 1e4
        row = {}
        for estimator, column, options in ((ra.trend, "annual_change", {"joins": 0}), (ra.apc, "drift", {})):
            found, truth = (estimator(counts, regions, **options).table for counts in (noisy, exact))
            row[column] = truth[column].between(found["lower"], found["upper"]).mean()
        rows.append(row)
    show("regional trends with overdispersion: cover", rows)


def case_mix():
    """The regions differ in their mix of sites and in when they joined, and not in any patient's survival."""
    regions, random, rows = ra.read_regions(grid(6)), np.random.default_rng(15), []
    for seed in range(20):
        home = random.choice(36, 20_000)
        is_lung = random.random(len(home)) < np.linspace(0.15, 0.7, 36)[home]
        listed = patients.simulate(len(home), seed, np.where(is_lung, 3, 0.6))
        listed = listed.assign(region=np.array(regions.keys)[home], site=np.where(is_lung, "C34", "C18"))
        listed = listed[(home % 2 == 0) | (listed["diagnosis_date"] >= "2007-01-01")]
        found = ra.survival(listed, patients.life_table(), times=5, regions=regions).table
        rows.append({"covered": ((found["ratio_lower"] <= 1) & (found["ratio_upper"] >= 1)).mean()})
    show("shifting case mix: cover of the excess hazard ratios", rows)


def targets():
    """The prefectures five years on, from each of 2005-2018, against three-year means with their own error."""
    counts = (
        prefecture_counts().rename(columns={"age_group": "age"}).query("age != 'unknown'").drop(columns="pref_name")
    )
    regions, rows = ra.read_regions(DATA / "japan/prefectures_2021.geojson"), []
    for last in range(2005, 2019):
        ahead = ra.scenario(counts[counts["year"] <= last], regions, target_year=last + 5).table.set_index("region")
        later = ra.rates(counts[(counts["year"] - last).between(4, 6)], "japan1985", 74).table.set_index("region")
        margin = np.hypot(*(np.log(table["upper"] / table["lower"]) / 2 for table in (ahead, later)))
        rows.append({"covered": (np.log(later["adjusted"] / ahead["rate"]).abs() <= margin).mean()})
    show("targets by prefecture", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for part in (overdispersion, reporting, turn, regional_trends, case_mix, targets):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
