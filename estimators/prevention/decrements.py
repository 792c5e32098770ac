"""A cohort that lives through today's rates, each constant within an interval of age. Every integral is exact."""

from dataclasses import dataclass

import numpy as np

from riskatlas.core.errors import InputError
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.prevention.risk_inputs import ALL_DEATHS, DEATHS, DIAGNOSES, Events
from riskatlas.tables.hazards import LifeTable
from riskatlas.tables.labels.sexes_and_years import BOTH
from riskatlas.tables.life_expectancy import require_human

# 105 boys are born for 100 girls.
BIRTHS = {"male": 1.05, "female": 1.0, BOTH: 1.0}
# The rate of the open age group is that of about its first ten years.
_OPEN_YEARS = 10
_UNITS = message(
    "Give all_cause_rate per 100,000, or all_cause_deaths with population in person-years (people times years)"
)
_REMEDIES = {"short": _UNITS, "long": message("{units}, and count the deaths from every cause", units=_UNITS)}


def survival(hazard: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share left at the start of each interval, and the years lived in it. The last may have no end."""
    hazard = np.maximum(hazard, 1e-100)
    before = np.cumsum(hazard[..., :-1] * widths[:-1], axis=-1)
    left = np.exp(-np.concatenate([np.zeros_like(hazard[..., :1]), before], axis=-1))
    return left, left * -np.expm1(-hazard * widths) / hazard


@dataclass(frozen=True, eq=False)
class Cohort:
    # Every age at which a rate may change, from the first age of the counts to the end of the risk.
    edges: np.ndarray
    # The interval with which the risk begins.
    first: int
    # Each interval's age group.
    group: np.ndarray
    sexes: tuple[str, ...]
    # Whether the diagnoses are per cancer-free person, and not per person alive.
    cancer_free: bool

    @classmethod
    def of(cls, events: Events, from_age: float, to_age: float, cancer_free: bool = False) -> "Cohort":
        whole = np.arange(events.ages.starts[0], min(to_age, 126))
        edges = np.unique([*whole, from_age, to_age])
        group = np.searchsorted(events.ages.starts, edges[:-1], "right") - 1
        return cls(edges, int(np.searchsorted(edges, from_age)), group, events.sexes, cancer_free)

    def accrued(self, rates: np.ndarray, event: int) -> np.ndarray:
        """The risk by the end of each interval from `first` on: for each sex, and last for all together.

        `rates` are ... x event x sex x interval. Diagnoses follow Fay et al. (2003): the rate is per person alive,
        so it applies to all survivors, and the risk is shared among those who are free of the cancer at the start.
        """
        diagnoses, deaths, everything = np.moveaxis(rates, -3, 0)
        widths, first = np.diff(self.edges), self.first
        if event == DIAGNOSES and self.cancer_free:
            everything = diagnoses + np.maximum(everything - deaths, 0)
        alive, years = survival(everything, widths)
        at_risk = alive[..., first]
        if event == DIAGNOSES and not self.cancer_free and first:
            spared, spared_years = survival(deaths[..., : first + 1], widths[: first + 1])
            at_risk = (
                at_risk * (1 - (diagnoses[..., :first] * spared_years[..., :first]).sum(axis=-1)) / spared[..., -1]
            )
        births = np.array([BIRTHS[sex] for sex in self.sexes])[:, None]
        found = births * np.cumsum(((diagnoses if event == DIAGNOSES else deaths) * years)[..., first:], axis=-1)
        found, among = (
            np.concatenate([part, part.sum(axis=-2, keepdims=True)], axis=-2)
            for part in (found, births * at_risk[..., None])
        )
        return found / np.where(among > 0, among, np.nan)

    def risk(self, rates: np.ndarray, event: int) -> np.ndarray:
        return self.accrued(rates, event)[..., -1]

    def rates(self, by_group: np.ndarray, all_causes: np.ndarray | None) -> np.ndarray:
        """Rates by age group on the intervals, with a life table's hazards if there are any."""
        rates = by_group[..., self.group]
        if all_causes is not None:
            rates[..., ALL_DEATHS, :, :] = all_causes
        return rates

    def hazards(self, table: LifeTable, year: int | None, region: str = "") -> np.ndarray:
        """A life table on the intervals, by sex."""
        places = np.maximum(self.edges[:-1].astype(int) - table.first_age, 0)
        by_sex = [_by_age(table, sex, year, region) for sex in self.sexes]
        return np.array([hazards[np.minimum(places, len(hazards) - 1)] for hazards in by_sex])

    def require_possible(self, rates: np.ndarray, events: Events) -> bool:
        """`rates` are the whole population's. Gives whether the counts' own deaths from all causes are in doubt."""
        if np.isinf(self.edges[-1]) and not rates[ALL_DEATHS, :, -1].all():
            raise InputError(
                "nobody dies at the oldest age, so life has no end. Pool the oldest ages, or give to_age=."
            )
        for group in np.unique(self.group[self.first :]):
            inside = self.group == group
            if (rates[DEATHS][:, inside].mean(axis=1) > rates[ALL_DEATHS][:, inside].max(axis=1) * (1 + 1e-9)).any():
                raise InputError(
                    "at ages {labels} more die of the cancer than of all causes. Check that population is in "
                    "person-years (people times years), and that the rates are per 100,000.",
                    labels=events.ages.labels[group],
                )
        return ALL_DEATHS in events.given and self._require_human(rates, events)

    def _require_human(self, rates: np.ndarray, events: Events) -> bool:
        """Deaths from all causes that come with the counts are a life table too."""
        last = min(self.edges[-1], events.ages.starts[-1] + _OPEN_YEARS)
        years = np.arange(int(self.edges[0]), max(int(np.ceil(last)), int(self.edges[0]) + 1))
        steps = np.searchsorted(self.edges[:-1], years + 0.5, "right") - 1
        hazards = rates[ALL_DEATHS][:, np.maximum(steps, 0)]
        return require_human(
            hazards,
            int(years[0]),
            lambda row: message("sex '{sexes}'", sexes=self.sexes[row]),
            events.source,
            _REMEDIES,
        )


def _by_age(table: LifeTable, sex: str, year: int | None, region: str) -> np.ndarray:
    if sex != BOTH and table.sexes == (BOTH,):
        note("{source} is not divided by sex, so it serves for both.", source=table.source)
        sex = BOTH
    if sex != BOTH or BOTH in table.sexes or len(table.sexes) > 2:
        return table.by_age(sex, year, region)
    if len(table.sexes) == 1:
        note(
            "The counts have no sex, and were taken to be {sexes}, as {source} is.",
            sexes=table.sexes[0],
            source=table.source,
        )
    hazards = np.array([table.by_age(one, year, region) for one in table.sexes])
    births = np.array([BIRTHS[one] for one in table.sexes])[:, None]
    alive = births * survival(hazards, np.ones(hazards.shape[1]))[0]
    return -np.log(np.average(np.exp(-hazards), axis=0, weights=alive + 1e-300))
