"""`example`: data to try the estimators on, with no download."""

from dataclasses import replace
from typing import Any

from riskatlas.core.errors import require_choice, require_seed
from riskatlas.data import demo, published

_NAMES = ("kochi", "stomach", "tokyo", "simulated")


def example(name: str, seed: int = 0) -> dict[str, Any]:
    """A data set's tables, and its `regions` if it has a map.

    "kochi" and "stomach" are the `counts` printed in two papers: colorectal cancer deaths by municipality, and
    stomach cancer deaths by age and year. Kochi's `regions` are points: the centroids of the boundaries of 1995 in
    CODH's 歴史的行政区域データセット (A. Kitamoto, CC BY-SA 4.0). "tokyo" is the demo's real deaths. "simulated" is
    the registry of `riskatlas demo --simulated`, made up from `seed`: `counts`, `future_population`, `reports`,
    `patients`, `life_table` and `sources`.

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
    if name == "stomach":
        return {"counts": published.stomach_cancer()}
    if name == "kochi":
        return _kochi()
    from riskatlas.examples.demo import demo_regions
    from riskatlas.examples.registry import simulate_registry
    from riskatlas.examples.truth import Truth

    regions = demo_regions()[0]
    if name == "tokyo":
        frame = regions.frame
        frame.insert(2, "unemployment", demo.unemployment(frame))
        return {"regions": replace(regions, _frame=frame), "counts": demo.counts(frame)}
    return {"regions": regions, **simulate_registry(regions, Truth(), seed)}


def _kochi() -> dict[str, Any]:
    from riskatlas.geo.points import located
    from riskatlas.geo.read import read_regions

    counts = published.kochi()
    centres = located(counts[["region", "name"]].merge(published.kochi_centres()), None)
    # The deaths are men's.
    counts["population"] = counts["male_person_years"]
    return {"regions": read_regions(centres, "region", "name"), "counts": counts}
