"""What each published figure says of the finest cells, to one who knows the populations and the definitions.

The true cases are used only to choose among the meanings that a figure could have, which favours the reader.
"""

import json
import re
import warnings
from decimal import Decimal
from functools import cache, reduce
from math import gcd
from typing import NamedTuple

import numpy as np
import pandas as pd

import riskatlas as ra
from outsider.studies import STRATA, UNKNOWN

COUNTS = re.compile(r"cases|reported|added|patients|deaths|at_risk|records|excluded.*|dco|lost|without_region")
OVER_TIME = ("trend", "spacetime", "apc", "forecast")
PER = 100_000


class Reading(NamedTuple):
    """`weights` times the cells' cases lies from `low` to `high`."""

    weights: np.ndarray
    low: float
    high: float
    origin: str
    # Otherwise it is of a figure that could have been made from other counts, and be right by chance.
    is_firm: bool = True


class Reader:
    def __init__(self, study, atlas):
        self.study = study
        self.atlas = atlas
        self.cells = cells = study.cells
        self.truth = cells.cases.to_numpy()
        self.columns = {name: cells[name].to_numpy(int if name == "year" else None) for name in STRATA}
        self.columns |= {name: self.columns[name].astype(str) for name in ("region", "sex", "age")}
        self.is_blank = (cells.mark == "").to_numpy()
        self.is_ranged = (cells.mark == "<5").to_numpy()
        self.first_age = cells.age.str.extract(r"(\d+)")[0].astype(float).to_numpy()
        # Sites and stages repeat their people.
        self.people = cells.population.where(~cells.duplicated(STRATA), 0).to_numpy()
        self.stratum = cells.groupby(STRATA).ngroup().to_numpy()
        self.readings = []
        # Counts that are none of the sums that the reader knows.
        self.unexplained = []
        self._seen = set()
        self._shares = {}

    def name(self, outcome):
        return outcome or next(iter(self.study.outcomes))

    def table(self, outcome, kind):
        """The cells that a layer was given."""
        every_year = kind in ("delay", "survival") or (kind in OVER_TIME and "yearly" in self.study.features)
        cells = self.study.rows(self.name(outcome), every_year)
        return cells & (self.first_age < 65) if kind == "rates" and "max_age" in self.study.features else cells

    def without_regions(self, cells, marked):
        return cells & ~np.isin(self.columns["region"], self.columns["region"][cells & marked])

    def read(self, sheet):
        table = self.table(sheet.outcome, sheet.kind)
        doubtful = {}
        for row in sheet.rows:
            figures = (sheet.outcome, sheet.kind, sheet.part == "account", repr(row))
            if figures in self._seen:
                continue
            self._seen.add(figures)
            where = f"{sheet.source}: {sheet.outcome} {sheet.kind}.{sheet.part}"
            cells = table & self._place(sheet, row)
            self._counts(sheet, row, cells, where)
            self._ratios(sheet, row, cells, where)
            for column, weights in self._figures(sheet, row, cells):
                doubtful.setdefault(column, []).append((weights, row[column]))
        for column, figures in doubtful.items():
            step = _step([value for _, value in figures])
            self._presume([_about(weights, value, step, f"{where}.{column}") for weights, value in figures])
        if sheet.source == "store" and sheet.part == "table":
            self._expected(sheet, table)
            self._withheld(sheet, table)

    def _place(self, sheet, row):
        """The cells that a row is about."""
        cells = np.ones(len(self.truth), bool)
        if sheet.kind == "delay" and sheet.part == "map":
            row = {"year": self.columns["year"].max()} | row
        for name in STRATA:
            if name in row and row[name] != "both":
                cells &= self.columns[name] == (int(row[name]) if name == "year" else str(row[name]))
        if "region" not in row and (regions := self._members(sheet, row)) is not None:
            cells &= np.isin(self.columns["region"], regions)
        return cells

    def _members(self, sheet, row):
        if sheet.part == "pooled":
            return row["regions"]
        if sheet.kind == "scan" and "cluster" in row:
            return json.loads(self.atlas.rows(sheet.outcome, "scan", "clusters")[int(row["cluster"]) - 1]["regions"])
        if sheet.kind == "focused" and ("band" in row or "from_km" in row):
            ends = [float(end) for end in re.findall(r"[\d.]+", row["band"])] if "band" in row else None
            start, stop = [*(ends or [row[name] for name in ("from_km", "to_km") if name in row]), np.inf][:2]
            distances = {own["region"]: own.get("distance_km") for own in self.atlas.rows(sheet.outcome, "focused")}
            return [key for key, km in distances.items() if km is not None and (start or -1) < round(km, 6) <= stop]
        return None

    def _meanings(self, sheet, cells):
        """A sum may leave out the regions with a blank, the regions with a range, or only those cells."""
        if sheet.kind in ("delay", "survival"):
            return [cells]
        table = self.table(sheet.outcome, sheet.kind)
        whole = self.without_regions(table, self.is_blank)
        known = cells & ~self.is_blank & ~self.is_ranged
        # A sum of sites is blank in any stratum where one of them is.
        complete = known & ~np.isin(self.stratum, self.stratum[table & self.is_blank])
        return [known & whole, known & self.without_regions(whole, self.is_ranged), known, complete]

    def _holds(self, reading):
        return reading.low - 1e-9 <= reading.weights @ self.truth <= reading.high + 1e-9

    def _take(self, candidates):
        """The first meaning that is true."""
        found = next(filter(self._holds, candidates), None)
        self.readings += [found] if found else []
        return found

    def _presume(self, readings):
        """A column that is wrong anywhere was not made from the true counts."""
        if all(map(self._holds, readings)):
            self.readings += [reading._replace(is_firm=False) for reading in readings]

    def _counts(self, sheet, row, cells, where):
        if sheet.kind == "forecast" and sheet.part != "history":
            return
        for column in filter(COUNTS.fullmatch, row):
            value = row[column]
            is_sum = column in ("cases", "reported", "patients", "records") and sheet.part not in (
                "triangle",
                "exclusions",
            )
            is_sum &= row.get("step", "given") in ("given", "analysed")
            meanings = self._meanings(sheet, cells) if is_sum else []
            if not self._take(Reading(own, value, value, f"{where}.{column}") for own in meanings) and value:
                self.unexplained.append(f"{where}.{column} in {row}")
        if "cases_min" in row and "cases_max" in row:
            # The ends are the known cells' sum, plus those of the ranges.
            known = row["cases_max"] - 4 * (cells & self.is_ranged & self._has_data(sheet)).sum()
            if not self._take(Reading(own, known, known, f"{where}.cases_max") for own in self._meanings(sheet, cells)):
                self.unexplained.append(f"{where}.cases_max in {row}")

    def _has_data(self, sheet):
        return self.without_regions(self.table(sheet.outcome, sheet.kind), self.is_blank)

    def _ratios(self, sheet, row, cells, where):
        """Figures that are a count over a published number, or a weighted sum of the counts by age."""
        is_raw = sheet.kind in ("smr", "focused") or (sheet.kind == "scan" and "region" not in row)
        sizes = {"crude": row.get("population", 0) * row.get("completeness", 1) / PER} if sheet.kind == "rates" else {}
        sizes |= dict.fromkeys(("smr", "ratio"), row.get("expected", 0)) if is_raw else {}
        for column, size in sizes.items():
            if size and column in row and "cases" not in row and not (cells & self.is_ranged).any():
                meanings = self._meanings(sheet, cells)
                self._take(
                    _about(own / size, row[column], _step([row[column]]), f"{where}.{column}") for own in meanings
                )
        if sheet.kind == "rates" and sheet.source == "store" and "adjusted" in row:
            step = 10 ** np.floor(
                np.log10(_step([row[name] for name in ("adjusted", "lower", "upper") if name in row]))
            )
            weights = (self._adjusting(sheet, own) for own in self._meanings(sheet, cells))
            self._take(_about(own, row["adjusted"], step, f"{where}.adjusted") for own in weights)

    def _figures(self, sheet, row, cells):
        """Those by year or age that would be sums of cells, if they were made from the true counts."""
        columns = {"trend": ["observed"], "delay": ["adjusted"]}.get(sheet.kind, [])
        columns += {("apc", "fitted"): ["rate"], ("forecast", "history"): ["completed", "adjusted"]}.get(sheet[2:4], [])
        for column in row.keys() & set(columns):
            own = self._meanings(sheet, cells)[0]
            if column == "rate":
                yield column, own * PER / row["population"]
            elif sheet.kind == "delay" or column == "completed":
                yield column, own / self._completeness(sheet.outcome)
            else:
                yield column, self._adjusting(sheet, own)

    def _completeness(self, outcome):
        if outcome not in self._shares:
            shares = {
                (row["region"], row["year"]): row.get("completeness", 1) for row in self.atlas.rows(outcome, "delay")
            }
            cells = zip(self.columns["region"], self.columns["year"], strict=True)
            self._shares[outcome] = np.array([shares.get(cell, 1) for cell in cells])
        return self._shares[outcome]

    def _person_years(self, sheet, cells):
        """Each cell's, in the strata that have any of `cells`."""
        return self.people * np.isin(self.stratum, self.stratum[cells]) * self._completeness(sheet.outcome)

    def _adjusting(self, sheet, cells):
        if "max_age" in self.study.features:
            cells = cells & (self.first_age < 65)
        people = self._person_years(sheet, cells)
        weights = np.zeros(len(cells))
        for age, share in _standard(tuple(sorted(set(self.columns["age"][cells]) - {UNKNOWN}))).items():
            own = self.columns["age"] == age
            weights[cells & own] = share * PER / people[own].sum()
        return weights

    def _expected(self, sheet, table):
        """At the map's own rates, they are equations in its cases by sex and age."""
        rows = [row for row in sheet.rows if "expected" in row]
        if sheet.kind == "survival" or not rows:
            return
        table = table & np.isin(self.columns["region"], [row["region"] for row in rows]) & (self.first_age >= 0)
        by_stratum = self.cells.assign(people=self._person_years(sheet, table))[self.people > 0].query("people > 0")
        people = by_stratum.pivot_table("people", "region", ["sex", "age"], "sum")
        shares = (people / people.sum()).loc[[row["region"] for row in rows]].to_numpy()
        sums = np.array([table & (self.columns["sex"] == sex) & (self.columns["age"] == age) for sex, age in people])
        expected = np.array([row["expected"] for row in rows])
        origin = f"store: {sheet.outcome} {sheet.kind}.table.expected"
        if np.linalg.matrix_rank(shares) == len(sums):
            solved = np.linalg.lstsq(shares, expected)[0]
            self._presume([_about(own, value, 0.1, origin) for own, value in zip(sums, solved, strict=True)])
        else:
            self._presume(
                [_about(own, value, 1e-3, origin) for own, value in zip(shares @ sums, expected, strict=True)]
            )

    def _withheld(self, sheet, table):
        """The reader is taken to know which withheld counts are the small ones.

        Not where that alone would give them away, all being at one end: the fits are then told a wider range.
        """
        below = self.study.below
        found = []
        for row in sheet.rows if sheet.kind in ("smr", "rates") else ():
            cells = table & (self.columns["region"] == row["region"])
            if row.get("withheld") and "cases" not in row and not (cells & (self.is_blank | self.is_ranged)).any():
                origin = f"withheld {sheet.outcome} {sheet.kind}: region {row['region']}"
                ranges = (Reading(cells, *ends, origin) for ends in ((1, below - 1), (below, np.inf)))
                found += filter(self._holds, ranges)
        at_one_end = any(all(own.weights @ self.truth == own[end] for own in found) for end in (1, 2))
        self.readings += [own._replace(low=1, high=np.inf) for own in found] if at_one_end and len(found) > 1 else found

    def stated(self):
        """The sentences that give a small number of people."""
        words = r"(?<!than )(?<!under )(?<!worth )(?<![\d.,-])(\d+) (?:cases?|patients?|deaths?|records?)\b"
        return [
            sentence
            for sentence in dict.fromkeys(self.atlas.sentences)
            if "forecast" not in sentence and any(0 < int(n) < self.study.below for n in re.findall(words, sentence))
        ]


def _step(values):
    """The largest number of which all are whole multiples, as far as their digits show."""
    decimals = [Decimal(f"{value:.7g}").normalize() for value in values if value]
    if not decimals:
        return 1e-6
    power = min(decimal.as_tuple().exponent for decimal in decimals)
    multiple = reduce(gcd, (int(decimal.scaleb(-power)) for decimal in decimals))
    return (5 if multiple % 5 == 0 else 1) * 10.0**power if len(decimals) > 3 else 10.0**power


def _about(weights, value, step, origin):
    margin = max(step / 2, 1e-6 * abs(value))
    return Reading(weights, value - margin, value + margin, origin)


@cache
def _standard(ages):
    """Each age group's share of the default standard, from the rate that one case there has."""
    with warnings.catch_warnings(action="ignore"):
        one_case = [
            pd.DataFrame({"region": "1", "age": ages, "cases": row, "population": PER}) for row in np.eye(len(ages))
        ]
        limit = {} if not ages or ages[-1].endswith("+") else {"max_age": 64}
        return {age: ra.rates(own, **limit).table.adjusted[0] for age, own in zip(ages, one_case, strict=True)}
