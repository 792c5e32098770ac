"""Small random studies, each with the finest cells from which its files are made."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import patients as follow_up

from support import grid, run

SEXES = ["male", "female"]
AGES = [["0-64", "65+"], ["0-39", "40-64", "65+"], ["40-49", "50-59", "60-64", "65-79", "80+"]]
UNKNOWN = "unknown"
LAST_YEAR = 2013
STRATA = ["region", "sex", "year", "age"]
MODELS = ["bym", "empirical_bayes", "tango", "moran", "trend", "apc"]


@dataclass(frozen=True)
class Study:
    # By region, site, stage, sex, year and age: the true `cases`, the `population`, and the `mark` that the file has
    # in place of the cases, if any.
    cells: pd.DataFrame
    # Each outcome's `where`, as lists of values.
    outcomes: dict
    # The threshold, which is also what counts as small where nothing is withheld.
    below: int = 5
    # Which of the inputs and settings that `write` knows it has.
    features: frozenset = frozenset()
    skip: tuple = ()
    # The years that are mapped, unless an outcome names its own.
    years: tuple = ()
    # The outcomes of last year's atlas.
    earlier: dict = field(default_factory=dict)

    def __str__(self):
        sizes = self.cells[["region", "site", "stage", "year", "age"]].nunique().to_dict()
        return f"N={self.below} {sizes} {sorted(self.features)} {list(self.outcomes)}"

    def rows(self, outcome, every_year=False):
        """Which cells are the outcome's."""
        where = ({"year": self.years} if self.years else {}) | self.outcomes[outcome]
        chosen = [self.cells[name].isin(values) for name, values in where.items() if name != "year" or not every_year]
        return np.logical_and.reduce([np.ones(len(self.cells), bool), *chosen])

    def last_year(self):
        return replace(self, outcomes=self.earlier, earlier={}, years=())

    def with_cases(self, cases):
        return replace(self, cells=self.cells.assign(cases=cases))


def random_study(seed, most_outcomes=4):
    random = np.random.default_rng(seed)
    chances = {"population": 0.3, "unknown_ages": 0.25, "blanks": 0.25, "ranges": 0.2, "sources": 0.4, "max_age": 0.2}
    chances |= {"yearly": 0.3, "reports": 0.25, "patients": 0.2, "future": 0.2, "earlier": 0.25, "own_files": 0.2}
    features = {name for name, chance in chances.items() if random.random() < chance}
    is_long = bool(features & {"yearly", "reports", "future", "earlier"}) or random.random() < 0.4
    span = random.integers(4, 7) if is_long else 1
    years = list(range(LAST_YEAR + 1 - span, LAST_YEAR + 1))
    mapped = years[-3:] if "yearly" in features else years

    families = _families(mapped)
    outcomes = {}
    for name in random.permutation(list(families))[: random.integers(1, 4)]:
        if len(outcomes | families[name]) <= most_outcomes:
            outcomes |= families[name]
    outcomes = outcomes or {"all": {}}
    earlier = {}
    if "earlier" in features:
        before = [year - 1 for year in mapped if year > years[0]]
        earlier = {name: where | {"year": before} for name, where in list(outcomes.items())[:3] if "year" not in where}

    chosen = {column for where in outcomes.values() for column in where}
    levels = {
        "region": list(grid(3, random.integers(2, 5)).code),
        "site": ["lung", "liver", "colon"] if "site" in chosen else ["lung"],
        "stage": ["early", "late"] if "stage" in chosen else ["early"],
        "sex": SEXES,
        "year": years,
        "age": AGES[random.integers(3)] + [UNKNOWN] * ("unknown_ages" in features),
    }
    cells = _cells(levels, len(mapped), random)
    if "blanks" in features:
        cells.loc[random.choice(len(cells), random.integers(1, 3)), "mark"] = ""
    if "ranges" in features:
        small = np.flatnonzero(cells.cases.between(1, 4))
        cells.loc[random.permutation(small)[: random.integers(1, 4)], "mark"] = "<5"
    skip = tuple(name for name in MODELS if random.random() < 0.4)
    below = int(random.choice([3, 5, 5, 10]))
    return Study(cells, outcomes, below, frozenset(features), skip, tuple(mapped), earlier)


def _families(years):
    """Outcomes that are related in the ways that registries' are."""
    sexes = {sex: {"sex": [sex]} for sex in SEXES}
    sites = {site: {"site": [site]} for site in ("lung", "liver", "colon")}
    stages = {stage: {"stage": [stage]} for stage in ("early", "late")}
    whole = {"all": {}}
    families = {
        "alone": whole,
        "sexes": whole | sexes,
        "one_sex": whole | {"male": sexes["male"]},
        "sites": whole | sites,
        "some_sites": whole | {"lung": sites["lung"], "liver": sites["liver"]},
        "stages": whole | stages,
        "no_total": sexes | stages,
        "overlapping": {"chest": {"site": ["lung", "liver"]}, "gut": {"site": ["liver", "colon"]}} | whole,
        "site_by_sex": {"lung": sites["lung"]} | {f"lung_{sex}": sites["lung"] | sexes[sex] for sex in SEXES},
    }
    if len(years) > 2:
        families["nested_periods"] = whole | {"shorter": {"year": years[:-1]}}
        families["meeting_periods"] = whole | {"first": {"year": years[:2]}, "second": {"year": years[1:]}}
    return families


def _cells(levels, mapped_years, random):
    cells = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    factors = {
        name: cells[name].map(dict(zip(values, random.lognormal(0, spread, len(values)), strict=True)))
        for (name, values), spread in zip(levels.items(), (1.1, 0.8, 0.6, 0.6, 0.1, 0.9), strict=True)
    }
    stratum = cells.groupby(STRATA).ngroup()
    people = (4000 * factors["region"] * random.uniform(0.5, 1.5, stratum.max() + 1)[stratum]).round()
    risk = people * np.prod([factors[name] for name in list(levels)[1:]], axis=0)
    risk *= np.where(cells.region.isin(["1", "2"]), random.choice([1, 3]), 1) * np.where(cells.age == UNKNOWN, 0.05, 1)
    total = random.choice([8, 20, 60, 150]) * len(levels["region"]) * len(levels["year"]) / mapped_years
    cases = random.poisson(risk * total / risk.sum())
    return cells.assign(cases=cases, population=people.where(cells.age != UNKNOWN, 0).astype(int), mark=None)


def publish(study, folder, protected=True):
    """Builds into `folder/atlas`, after last year's atlas in `folder/earlier`. Gives the command's result."""
    options = ["--suppress-below", study.below] if protected else []
    if study.earlier:
        publish(study.last_year(), folder / "earlier", protected)
        if (folder / "earlier/atlas/atlas.gpkg").exists():
            options += ["--published-before", folder / "earlier/atlas"]
    return run("build", write(study, folder), "--workers", 1, "--no-cache", "--replicates", 39, *options)


def write(study, folder):
    folder.mkdir(parents=True, exist_ok=True)
    cells = study.cells
    features = study.features
    grid(3, cells.region.nunique() // 3).to_file(folder / "map.gpkg")
    counts = cells.assign(cases=cells.mark.fillna(cells.cases.astype(str))).drop(columns="mark")
    people = cells[cells.age != UNKNOWN].drop_duplicates(STRATA)[[*STRATA, "population"]]
    if "population" in features:
        counts = counts.drop(columns="population")
    tables = {"counts": counts}
    settings = {"regions": "map.gpkg", "skip": study.skip}
    if "population" in features:
        tables["population"] = people
    if "yearly" in features:
        tables["yearly"] = counts
    if "reports" in features:
        tables["reports"] = _reports(cells)
    if "patients" in features:
        tables |= {"patients": _patients(cells), "life_table": follow_up.life_table()}
    if "future" in features:
        last = people[people.year == LAST_YEAR]
        tables["future_population"] = pd.concat(last.assign(year=LAST_YEAR + ahead) for ahead in range(1, 6))
    if "sources" in features:
        centre = grid(1).centroid.to_crs(4326)
        tables["sources"] = pd.DataFrame({"name": "Works", "lon": centre.x, "lat": centre.y})
    if "max_age" in features:
        settings["max_age"] = 64
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
        settings[name] = f"{name}.csv"

    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    for name, where in study.outcomes.items():
        years = where.get("year", study.years)
        where = {column: list(cells[column].unique()) for column in ("site", "stage")} | where
        where = where | ({"year": f"{years[0]}-{years[-1]}" if len(years) > 1 else str(years[0])} if years else {})
        lines.append(f"[outcomes.{name}]")
        if "own_files" in features and not tables.keys() & {"yearly", "reports", "patients"}:
            # Only the counts then show how the outcomes are related.
            counts[study.rows(name, every_year=True)].to_csv(folder / f"counts_{name}.csv", index=False)
            lines.append(f'counts = "counts_{name}.csv"')
        lines += [f"where.{column} = {json.dumps(values)}" for column, values in where.items()]
    (folder / "study.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "study.toml"


def _reports(cells):
    """Cumulative counts, whose latest is the cell's own."""
    rows = cells.groupby(["region", "site", "stage", "sex", "year"], as_index=False).cases.sum()
    random = np.random.default_rng(0)
    reports = []
    for delay in (3, 2, 1):
        is_made = rows.year + delay <= LAST_YEAR + 1
        reports.append(rows[is_made].assign(report_year=rows.year + delay))
        rows = rows.assign(cases=np.where(is_made, random.binomial(rows.cases, 0.9), rows.cases))
    return pd.concat(reports)


def _patients(cells):
    """One for each case."""
    rows = cells.loc[cells.index.repeat(cells.cases)].reset_index(drop=True)
    random = np.random.default_rng(0)
    start = pd.to_datetime(rows.year.astype(str)) + pd.to_timedelta(random.integers(0, 365, len(rows)), "D")
    days = np.ceil(random.exponential(2500, len(rows)))
    return rows[["region", "site", "stage", "sex"]].assign(
        age=rows.age.str.extract(r"(\d+)")[0].fillna("70").astype(int).clip(lower=30) + 2,
        diagnosis_date=start,
        exit_date=start + pd.to_timedelta(np.minimum(days, 2000), "D"),
        status=(days <= 2000).astype(int),
    )
