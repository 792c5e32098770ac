"""A batch of simulated lives, each lived once without screening and once with it."""

from dataclasses import dataclass

import numpy as np

from riskatlas.estimators.natural_history.calibration import Calibrated
from riskatlas.estimators.natural_history.presets import Disease, Screening

OUTCOMES = ("cases", "localised", "regional", "distant", "screen_detected", "overdiagnosed", "prevented", "deaths")
MOST_LESIONS = 30


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums over people. They add up across batches."""

    # Arms by `OUTCOMES`, and arms by the whole years of age at diagnosis.
    outcomes: np.ndarray
    by_age: np.ndarray
    # People by their number of lesions; the last is that many or more.
    lesions: np.ndarray
    # The same for a whole life, as if no diagnosis ended it; and the sums of that number and of its square.
    lifetime: np.ndarray
    moments: np.ndarray
    # The sums, and the sums of squares, of each person's death avoided and years gained.
    gains: np.ndarray

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))


def live(
    people: int, disease: Disease, model: Calibrated, screening: Screening | None, seed: np.random.SeedSequence
) -> Tally:
    """`people` are all at risk. Screening has its own random numbers, so it changes nobody's natural history."""
    history_random, screen_random, lifetime_random = map(np.random.default_rng, seed.spawn(3))
    frailty = history_random.lognormal(-(disease.frailty_sd**2) / 2, disease.frailty_sd, people)
    end = np.interp(history_random.standard_exponential(people), model.other_deaths, model.ages)
    exposure = np.interp(end, model.ages, model.lesions)
    count = history_random.poisson(frailty * exposure)
    # Lesions that never progress matter only to the count of lesions.
    benign, progressing = frailty * (1 / disease.progression - 1), count > 0
    seen = history_random.poisson(benign * exposure * ~progressing)
    ever = count + seen
    ever[progressing] += lifetime_random.poisson((benign * exposure)[progressing])
    lifetime = np.bincount(np.minimum(ever, MOST_LESIONS), minlength=MOST_LESIONS + 1)
    moments = np.array([ever.sum(), np.square(ever, dtype=float).sum()])

    # From here on, only those with a lesion that progresses.
    end, exposure, count = end[progressing], exposure[progressing], count[progressing]
    firsts, total = np.cumsum(count) - count, int(count.sum())
    arises = np.interp(history_random.random(total) * np.repeat(exposure, count), model.lesions, model.ages)
    onset = arises + disease.dwell
    classes = np.searchsorted(np.cumsum(disease.growth_shares)[:-1], history_random.random(total))
    growth = disease.growth[classes] * history_random.lognormal(0, disease.doubling_sd, total)
    surfaces = onset + disease.span[0] * history_random.lognormal(0, disease.span[1], total) / growth
    cure_draw, survival = (
        history_random.random(len(count)),
        history_random.exponential(disease.survival_years, len(count)),
    )

    def course(onset: np.ndarray, surfaces: np.ndarray, found: np.ndarray | float) -> tuple[np.ndarray, ...]:
        """The age at diagnosis, the stage of the largest cancer then (-1 if none), and the age at death or the end."""
        symptoms = np.minimum.reduceat(surfaces, firsts)
        age = np.minimum(symptoms, found)
        size = np.maximum.reduceat(growth * (np.repeat(np.minimum(age, end), count) - onset), firsts)
        stage = np.where(age < end, np.searchsorted(np.log(disease.stage_mm / disease.onset_mm), size), -1)
        # Survival runs from when symptoms would have come, so an earlier diagnosis gains nothing unless it cures.
        fatal = (stage >= 0) & (cure_draw >= disease.cure[stage])
        return age, stage, np.where(fatal, np.minimum(symptoms + survival, end), end), symptoms

    arms = [course(onset, surfaces, np.inf)]
    until = np.minimum(arms[0][0], end)
    seen[progressing] = history_random.poisson(benign[progressing] * np.interp(until, model.ages, model.lesions))
    seen[progressing] += np.add.reduceat(arises <= np.repeat(until, count), firsts, dtype=int)
    lesions = np.bincount(np.minimum(seen, MOST_LESIONS), minlength=MOST_LESIONS + 1)
    if screening is not None:
        attends = np.repeat(screen_random.random(len(count)) < screening.uptake, count)
        removed = attends & (
            _first_positive(screening.ages, arises, screening.precursor_sensitivity, screen_random) < onset
        )
        onset, surfaces = (np.where(removed, np.inf, ages) for ages in (onset, surfaces))
        found = np.where(attends, _first_positive(screening.ages, onset, screening.sensitivity, screen_random), np.inf)
        arms.append(course(onset, surfaces, np.minimum.reduceat(found, firsts)))

    outcomes, by_age, usual = [], [], arms[0][1] >= 0
    for age, stage, death, symptoms in arms:
        case = stage >= 0
        by_stage = (stage == 0, stage == 1, stage == 2)
        flags = (case, *by_stage, case & (age < symptoms), case & ~usual, usual & ~case, death < end)
        outcomes.append([np.count_nonzero(flag) for flag in flags])
        by_age.append(np.bincount(age[case].astype(int), minlength=int(np.ceil(disease.end_age))))
    before, after = arms[0][2], arms[-1][2]
    gains = np.array([(before < end).astype(float) - (after < end), after - before])
    sums = np.array([gains.sum(axis=1), (gains**2).sum(axis=1)])
    return Tally(np.array(outcomes), np.array(by_age), lesions, lifetime, moments, sums)


def _first_positive(
    screens: np.ndarray, since: np.ndarray, sensitivity: float, random: np.random.Generator
) -> np.ndarray:
    """The age at the first screen that finds each lesion, of those after `since`; infinite if none does."""
    waits = random.standard_exponential(len(since))
    if not sensitivity:
        return np.full(len(since), np.inf)
    misses = np.minimum(waits / -np.log1p(-min(sensitivity, 1 - 1e-16)), len(screens)).astype(int)
    return np.append(screens, np.inf)[np.minimum(np.searchsorted(screens, since) + misses, len(screens))]
