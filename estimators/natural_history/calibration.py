"""The rate at which lesions must arise for the simulated risk to meet its target.

Lesions surface independently, so those that have surfaced by an age are Poisson, given the frailty. The risk of a
diagnosis, with frailty, growth and other deaths all counted, is then a sum that needs no simulation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from riskatlas.core.errors import InputError
from riskatlas.estimators.natural_history.presets import Disease

STEP = 0.1
# Cancers in the life of a person at risk, were there no treatment and no death.
MOST_CANCERS = 200
# Once this share of those at risk would be diagnosed, the target's age curve says little about the lesions.
_SATURATED = 0.8
_DECONVOLUTION_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Calibrated:
    """All on `ages`."""

    ages: np.ndarray
    # The mean number of lesions so far that will become cancers, in a person at risk.
    lesions: np.ndarray
    # The cumulative hazard of death from other causes.
    other_deaths: np.ndarray
    # The risk of a diagnosis by each age: as the rates have it, and in the model.
    target: np.ndarray
    risk: np.ndarray
    # The risk that a lesion has arisen by each age, whether or not it progresses.
    lesion_risk: np.ndarray


def any_lesion(mean: np.ndarray, frailty_sd: float) -> np.ndarray:
    """The chance of at least one, where the number is Poisson with `mean` times a lognormal frailty of mean 1."""
    scores = np.linspace(-7, 7, 71)
    weights, frailty = np.exp(-(scores**2) / 2), np.exp(frailty_sd * scores - frailty_sd**2 / 2)
    return -np.expm1(-np.multiply.outer(mean, frailty)) @ weights / weights.sum()


def _surfaced(disease: Disease, years: np.ndarray) -> np.ndarray:
    """The share of progressing lesions that have surfaced so many years after they arose."""
    span, span_sd = disease.span
    log_sojourn = np.log(np.maximum(years - disease.dwell, 1e-300))[:, None]
    scores = (log_sojourn - np.log(span / disease.growth)) / np.hypot(span_sd, disease.doubling_sd)
    return special.ndtr(scores) @ disease.growth_shares


def calibrate(disease: Disease, ages: np.ndarray, target: np.ndarray, other_deaths: np.ndarray) -> Calibrated:
    at_risk, count = 1 - disease.never_at_risk, len(ages) - 1
    alive = np.exp(-(other_deaths[1:] + other_deaths[:-1]) / 2)
    # Lesions arise evenly within a step.
    surfaced = np.mean([_surfaced(disease, ages[:-1] + share * ages[1]) for share in (1 / 6, 1 / 2, 5 / 6)], axis=0)

    def cancers(arising: np.ndarray) -> np.ndarray:
        return np.append(0, np.convolve(arising, surfaced)[:count])

    def risk(arising: np.ndarray) -> np.ndarray:
        return at_risk * np.append(0, np.cumsum(alive * np.diff(any_lesion(cancers(arising), disease.frailty_sd))))

    # The shape: the report's inversion of the risk, with frailty, after other deaths are taken out of the target.
    diagnosed = np.append(0, np.cumsum(np.diff(target) / np.maximum(alive, 1e-12))) / at_risk
    means = np.append(0, np.geomspace(1e-7, MOST_CANCERS, 2000))
    wanted = np.diff(np.interp(diagnosed, any_lesion(means, disease.frailty_sd), means))
    full = max(int(np.searchsorted(diagnosed[1:], _SATURATED)), 1)
    wanted[full:] = wanted[full - 1]
    # Richardson-Lucy deconvolution moves the diagnoses back to when their lesions arose.
    delay, arising = np.diff(surfaced, prepend=0), np.full(count, wanted.mean())
    surfaced_by_end = np.cumsum(delay)[::-1]
    late = min(np.searchsorted(-surfaced_by_end, -surfaced_by_end[0] / 2), count - 1) if surfaced_by_end[0] > 0 else 0
    for _round in range(_DECONVOLUTION_ROUNDS):
        ratio = wanted / np.maximum(np.diff(cancers(arising)), 1e-12)
        arising = arising * np.convolve(ratio[::-1], delay)[:count][::-1] / np.maximum(surfaced_by_end, 1e-12)
        # Most of the last lesions surface after the end, so nothing there fixes their rate.
        arising[late:] = arising[late]
    arising = np.maximum(arising, 0) / max(arising.sum(), 1e-300)

    highest = risk(MOST_CANCERS * arising)[-1]
    if not highest > target[-1]:
        raise InputError(
            "lifetime_risk={target:.4g} cannot be reached. With never_at_risk={never_at_risk:g}, "
            "frailty_sd={frailty_sd:g}, dwell={dwell:g} and deaths from other causes, the most is {highest:.4g}. Lower "
            "lifetime_risk or never_at_risk.",
            target=target[-1],
            never_at_risk=disease.never_at_risk,
            frailty_sd=disease.frailty_sd,
            dwell=disease.dwell,
            highest=highest,
        )
    arising *= optimize.brentq(lambda total: risk(total * arising)[-1] - target[-1], 0, MOST_CANCERS, xtol=1e-14)
    lesions = np.append(0, np.cumsum(arising))
    first_lesions = alive * np.diff(any_lesion(lesions / disease.progression, disease.frailty_sd))
    return Calibrated(
        ages, lesions, other_deaths, target, risk(arising), at_risk * np.append(0, first_lesions.cumsum())
    )
