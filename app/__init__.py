"""Boundaries and counts go in; an honest atlas comes out.

The names in `__all__` are the public interface. They load on first use, since their libraries are slow to import.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from riskatlas.core.version import VERSION as _VERSION
from riskatlas.estimators.registry import ESTIMATORS as _ESTIMATORS

__version__ = _VERSION

# A subpackage takes its name here when it is first imported, and this name is the function's.
_import_module("riskatlas.build")
del globals()["build"]

if _TYPE_CHECKING:
    from riskatlas.build.start import build as build
    from riskatlas.core.errors import InputError as InputError
    from riskatlas.estimators.clusters.focused import Focused as Focused
    from riskatlas.estimators.clusters.focused import focused as focused
    from riskatlas.estimators.clusters.moran import Moran as Moran
    from riskatlas.estimators.clusters.moran import moran as moran
    from riskatlas.estimators.clusters.scan.scan import Scan as Scan
    from riskatlas.estimators.clusters.scan.scan import scan as scan
    from riskatlas.estimators.clusters.tango import Tango as Tango
    from riskatlas.estimators.clusters.tango import tango as tango
    from riskatlas.estimators.cohort.apc import Apc as Apc
    from riskatlas.estimators.cohort.apc import apc as apc
    from riskatlas.estimators.cohort.transition import Transition as Transition
    from riskatlas.estimators.cohort.transition import transition as transition
    from riskatlas.estimators.delay.delay import Delay as Delay
    from riskatlas.estimators.delay.delay import delay as delay
    from riskatlas.estimators.forecast.backtest import Backtest as Backtest
    from riskatlas.estimators.forecast.backtest import backtest as backtest
    from riskatlas.estimators.forecast.forecast import Forecast as Forecast
    from riskatlas.estimators.forecast.forecast import forecast as forecast
    from riskatlas.estimators.inputs.mergers import apply_crosswalk as apply_crosswalk
    from riskatlas.estimators.inputs.population.join import with_population as with_population
    from riskatlas.estimators.inquiry.inquiry import Inquiry as Inquiry
    from riskatlas.estimators.inquiry.inquiry import inquiry as inquiry
    from riskatlas.estimators.natural_history.liver.growth import TumourGrowth as TumourGrowth
    from riskatlas.estimators.natural_history.liver.growth import tumour_growth as tumour_growth
    from riskatlas.estimators.natural_history.liver.prognosis import LiverPrognosis as LiverPrognosis
    from riskatlas.estimators.natural_history.liver.prognosis import liver_prognosis as liver_prognosis
    from riskatlas.estimators.natural_history.liver.staging import child_pugh as child_pugh
    from riskatlas.estimators.natural_history.liver.staging import liver_stage as liver_stage
    from riskatlas.estimators.natural_history.simulate import Simulation as Simulation
    from riskatlas.estimators.natural_history.simulate import simulate as simulate
    from riskatlas.estimators.natural_history.sojourn import Sojourn as Sojourn
    from riskatlas.estimators.natural_history.sojourn import sojourn as sojourn
    from riskatlas.estimators.prevention.lifetime_risk import LifetimeRisk as LifetimeRisk
    from riskatlas.estimators.prevention.lifetime_risk import lifetime_risk as lifetime_risk
    from riskatlas.estimators.prevention.scenario import Scenario as Scenario
    from riskatlas.estimators.prevention.scenario import scenario as scenario
    from riskatlas.estimators.rates.direct import Rates as Rates
    from riskatlas.estimators.rates.direct import rates as rates
    from riskatlas.estimators.rates.gradient import Gradient as Gradient
    from riskatlas.estimators.rates.gradient import gradient as gradient
    from riskatlas.estimators.rates.smr import Smr as Smr
    from riskatlas.estimators.rates.smr import smr as smr
    from riskatlas.estimators.result import Result as Result
    from riskatlas.estimators.smoothing.bym import Bym as Bym
    from riskatlas.estimators.smoothing.bym import bym as bym
    from riskatlas.estimators.smoothing.empirical_bayes import EmpiricalBayes as EmpiricalBayes
    from riskatlas.estimators.smoothing.empirical_bayes import empirical_bayes as empirical_bayes
    from riskatlas.estimators.smoothing.spacetime import Spacetime as Spacetime
    from riskatlas.estimators.smoothing.spacetime import spacetime as spacetime
    from riskatlas.estimators.survival.survival import Survival as Survival
    from riskatlas.estimators.survival.survival import survival as survival
    from riskatlas.estimators.trend.trend import Trend as Trend
    from riskatlas.estimators.trend.trend import trend as trend
    from riskatlas.examples.example import example as example
    from riskatlas.geo.case_lists import count_cases as count_cases
    from riskatlas.geo.read import read_regions as read_regions
    from riskatlas.geo.regions import Regions as Regions
    from riskatlas.geo.satscan import read_satscan as read_satscan
    from riskatlas.layers.pages.map import map as map
    from riskatlas.layers.queries.atlas import open_atlas as open_atlas
    from riskatlas.tables.life_tables import read_life_table as read_life_table
    from riskatlas.tables.read import read_table as read_table

_HOMES = {
    "InputError": "core.errors",
    "Regions": "geo.regions",
    "Result": "estimators.result",
    "apply_crosswalk": "estimators.inputs.mergers",
    "build": "build.start",
    "count_cases": "geo.case_lists",
    "example": "examples.example",
    "map": "layers.pages.map",
    "open_atlas": "layers.queries.atlas",
    "read_life_table": "tables.life_tables",
    "read_regions": "geo.read",
    "read_satscan": "geo.satscan",
    "read_table": "tables.read",
    "with_population": "estimators.inputs.population.join",
    **{name: f"estimators.{estimator.module}" for name, estimator in _ESTIMATORS.items()},
    **{estimator.result: f"estimators.{estimator.module}" for estimator in _ESTIMATORS.values() if estimator.result},
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'riskatlas' has no attribute {name!r}")
    value = getattr(_import_module(f"riskatlas.{_HOMES[name]}"), name)
    if _HOMES[name].startswith("estimators.") and not isinstance(value, type):
        value = _import_module("riskatlas.core.progress_bars").with_progress(value)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
