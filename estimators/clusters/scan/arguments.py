"""The checks of `scan`'s arguments."""

from numbers import Real

import numpy as np

from riskatlas.core.errors import InputError, listing, require_choice, require_whole

_MOST_FLEXIBLE_REGIONS = {False: 30, True: 60}
# What each model takes, of the arguments that not all do.
_TAKES = {
    "poisson": {"shape='flexible'", "time", "covariates", "overdispersion", "direction='low'"},
    "bernoulli": {"time", "direction='low'"},
    "permutation": {"time", "direction='low'"},
    "trend": set[str](),
    "exponential": {"direction='low'"},
}


def require_model(model: str, given: dict[str, bool]) -> None:
    require_choice("model", model, _TAKES)
    if refused := [name for name, is_given in given.items() if is_given and name not in _TAKES[model]]:
        raise InputError(
            "model={model!r} does not take {refused}. Leave that out, or use model='poisson'.",
            model=model,
            refused=listing(refused),
        )


def require_window(
    shape: str, max_share: float, max_regions: int | None, max_radius_km: float | None, restricted: bool, mid_p: float
) -> None:
    require_choice("shape", shape, ("circular", "elliptic", "flexible"))
    radius = 1 if max_radius_km is None else max_radius_km
    for name, value, most in (("max_share", max_share, 1), ("mid_p", mid_p, 0.5), ("max_radius_km", radius, np.inf)):
        if not (isinstance(value, Real) and 0 < float(value) <= most):
            raise InputError(
                "{name}={value!r} cannot be used. Give a number above 0 and at most {most}.",
                name=name,
                value=value,
                most=most,
            )
    if max_regions is not None:
        most = _MOST_FLEXIBLE_REGIONS[bool(restricted)] if shape == "flexible" else 10**9
        require_whole("max_regions", max_regions, 1, int(most))
    if restricted and shape != "flexible":
        raise InputError("restricted=True is for flexible windows. Add shape='flexible', or leave it out.")


def require_time(
    shape: str, time: bool, max_years: int | None, max_periods: int | None, prospective: bool, adjust_trend: bool
) -> None:
    if time and shape == "flexible":
        raise InputError("time=True scans cylinders, whose base is a circle. Use shape='circular'.")
    if not time and (max_years is not None or max_periods is not None or prospective or adjust_trend):
        raise InputError(
            "max_years, max_periods, prospective and adjust_trend are for a space-time scan. Add time=True."
        )
    if max_years is not None:
        require_whole("max_years", max_years, 1, 1000)
    if max_periods is not None:
        require_whole("max_periods", max_periods, 1, 100_000)
