"""`example`: data to try the estimators on, with no download."""

from dataclasses import replace
from typing import Any

from riskatlas.core.errors import require_choice, require_seed
from riskatlas.data import demo, published

_NAMES = ("kochi", "stomach", "tokyo", "simulated")


def example(name: str, seed: int = 0) -> dict[str, Any]:
    """A data set's tables, and its `regions` if it has a map.

    "kochi" and "stomach" are the `counts` printed in two papers: colorectal cancer deaths by municipality, and
    stomach cancer deaths by age and year. "tokyo" is the demo's real deaths. "simulated" is the registry of
    `riskatlas demo --simulated`, made up from `seed`: `counts`, `future_population`, `reports`, `patients`,
    `life_table` and `sources`.

    Parameters
    ----------
    name : {"kochi", "stomach", "tokyo", "simulated"}
        The data set.
    seed : int
        For "simulated".

    Returns
    -------
    dict
        The tables by name.

    Raises
    ------
    InputError
        If the name is not known.

    Examples
    --------
    >>> int(ra.example("kochi")["counts"]["cases"].sum())
    632
    """
    require_choice("name", name, _NAMES)
    require_seed(seed)
    if name in ("kochi", "stomach"):
        return {"counts": published.kochi() if name == "kochi" else published.stomach_cancer()}
    from riskatlas.examples.demo import demo_regions
    from riskatlas.examples.registry import simulate_registry
    from riskatlas.examples.truth import Truth

    regions = demo_regions()[0]
    if name == "tokyo":
        frame = regions.frame
        frame.insert(2, "unemployment", demo.unemployment(frame))
        return {"regions": replace(regions, _frame=frame), "counts": demo.counts(frame)}
    return {"regions": regions, **simulate_registry(regions, Truth(), seed)}
