"""The account: from the cases and person-years that were given, through every change, to those analysed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskatlas.core.translation import message

GIVEN = "given"
ANALYSED = "analysed"
EARLY_YEARS = "years before those fitted left out"
# Sums of person-years differ by this share with the order of adding.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Account:
    """The cases and person-years that remain after each step. Person-years are NaN where there are none to count."""

    balances: tuple[tuple[str, float, float], ...] = ()

    @classmethod
    def opened(cls, cases: float, population: float = np.nan) -> "Account":
        return cls(((GIVEN, float(cases), float(population)),))

    @property
    def cases(self) -> float:
        return self.balances[-1][1]

    @property
    def population(self) -> float:
        return self.balances[-1][2]

    def leaving(self, step: str, cases: float | None = None, population: float | None = None) -> "Account":
        """After a `step` that leaves these amounts. One that changes nothing is not entered."""
        cases = self.cases if cases is None else float(cases)
        population = self.population if population is None else float(population)
        if np.isnan(self.population) or np.isclose(population, self.population, rtol=_ROUNDING, atol=0):
            population = self.population
            if cases == self.cases:
                return self
        earlier = self.balances[:-1] if self.balances[-1][0] == step else self.balances
        return Account((*earlier, (step, cases, population)))

    def remarking(self, step: str) -> "Account":
        """After a `step` that changes no amount, but that a reader of the result must know of."""
        return Account((*self.balances, (step, self.cases, self.population)))

    def without(self, step: str, cases: float = 0, population: float = 0) -> "Account":
        """After a `step` that takes these amounts away."""
        return self.leaving(step, self.cases - cases, self.population - population)

    def frame(self) -> pd.DataFrame:
        """What was given, each signed change, and what was analysed."""
        steps = [step for step, *_ in self.balances]
        balances = np.array([amounts for _, *amounts in self.balances], float).reshape(-1, 2)
        rows = np.concatenate([balances[:1], np.diff(balances, axis=0), balances[-1:]])
        cases, population = rows.T
        names = pd.array([*steps, ANALYSED] if steps else [], "str")
        is_whole = (cases % 1 == 0).all()
        return pd.DataFrame(
            {"step": names, "cases": cases.astype(int) if is_whole else cases, "population": population}
        )


def account_lines(account: pd.DataFrame) -> list[str]:
    """For the terminal."""
    lines = []
    for step, cases, population in account.itertuples(index=False):
        sign = "" if step in (GIVEN, ANALYSED) else "+"
        people = "" if np.isnan(population) else message(", {people} person-years", people=f"{population:{sign},.0f}")
        count = f"{cases:{sign},.0f}"
        lines.append(message("account: {step}: {count} cases{people}", step=message(step), count=count, people=people))
    return lines
