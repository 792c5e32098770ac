"""What a result's columns and summary entries mean, and what each could give away."""

from dataclasses import dataclass
from typing import Literal

Role = Literal["open", "count", "derived", "model"]


@dataclass(frozen=True)
class Term:
    """An entry of the data dictionary. Disclosure control acts on its `role`, and withholds a column that has none.

    open
        Says nothing of the cases: a key, a year, a population, a setting.
    count
        An observed number of people, or a sum of such numbers.
    derived
        Gives a count back by arithmetic: a raw rate, its limits, a Kaplan-Meier step, a share of patients.
    model
        Fitted to many cells at once.
    """

    role: Role
    meaning: str


def estimate(name: str, prefix: str, meaning: str) -> dict[str, Term]:
    """A fitted figure, with its standard deviation and limits under names that start with `prefix`."""
    parts = {"sd": "The standard deviation", "lower": "The lower 95% limit", "upper": "The upper 95% limit"}
    terms = {prefix + part: Term("model", f"{words} of {name.rpartition('.')[2]}") for part, words in parts.items()}
    return {name: Term("model", meaning), **terms}


# A result's own glossary adds to these, and overrides them.
COMMON = {
    "region": Term("open", "The region's key"),
    "name": Term("open", "The region's name"),
    "age": Term("open", "The age group"),
    "sex": Term("open", "Sex"),
    "year": Term("open", "The year, or span of years"),
    "population": Term("open", "People, or person-years"),
    "expected": Term("open", "Cases expected at the reference rates"),
    "cases": Term("count", "Observed cases"),
    "cases_min": Term("count", "The least that the cases can be, where the source withheld some"),
    "cases_max": Term("count", "The most that the cases can be, where the source withheld some"),
    "step": Term("open", "A step from the cases and people that were given to those analysed"),
    "completeness": Term("model", "The share of the cases that has been reported so far"),
    "withheld": Term("open", "Whether disclosure control withheld this row's figures"),
    "method": Term("open", "The method"),
    "seed": Term("open", "The seed of the simulation"),
    "replicates": Term("open", "The number of simulated data sets"),
}
