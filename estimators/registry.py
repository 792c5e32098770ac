"""Every estimator, in the order of the report. This is the one place where a new one is registered.

Nothing heavy is imported here: an estimator's module loads when it is first called, and its view when first shown.
"""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

# Two threads that import one circle of modules can each see the other's half done.
IMPORTING = threading.RLock()


@dataclass(frozen=True)
class Estimator:
    # Under `riskatlas.estimators`. It has the public function, and the class of its result.
    module: str
    # That class's name. A function that returns no `Result` has neither this nor a view.
    result: str = ""
    # Under `riskatlas.layers.views`. It has the result's view: `SmrView` for `Smr`.
    view: str = ""
    # The input of a study that each argument takes. A build runs the estimator wherever it has them all.
    inputs: Mapping[str, str] = field(default_factory=dict)
    # Further inputs, which it is given where the study has them.
    optional: Mapping[str, str] = field(default_factory=dict)
    # Whether a build runs it only where the study file has a table of its arguments.
    on_request: bool = False

    def load(self) -> ModuleType:
        with IMPORTING:
            return import_module(f"riskatlas.estimators.{self.module}")


_COUNTS = {"counts": "counts"}

ESTIMATORS = {
    "smr": Estimator("rates.smr", "Smr", "rates.smr", _COUNTS),
    "bym": Estimator("smoothing.bym", "Bym", "smoothing.bym", _COUNTS),
    "rates": Estimator("rates.direct", "Rates", "rates.direct", _COUNTS),
    "empirical_bayes": Estimator("smoothing.empirical_bayes", "EmpiricalBayes", "smoothing.empirical_bayes", _COUNTS),
    "scan": Estimator("clusters.scan.scan", "Scan", "clusters.scan", _COUNTS),
    "focused": Estimator("clusters.focused", "Focused", "clusters.focused", {"counts": "counts", "sources": "sources"}),
    "tango": Estimator("clusters.tango", "Tango", "clusters.tango", _COUNTS),
    "moran": Estimator("clusters.moran", "Moran", "clusters.moran", _COUNTS),
    "inquiry": Estimator("inquiry.inquiry", "Inquiry", "clusters.inquiry"),
    "gradient": Estimator("rates.gradient", "Gradient", "rates.gradient", _COUNTS, on_request=True),
    "delay": Estimator("delay.delay", "Delay", "time.delay", {"reports": "reports"}),
    "trend": Estimator("trend.trend", "Trend", "time.trend", {"counts": "yearly"}),
    "spacetime": Estimator("smoothing.spacetime", "Spacetime", "smoothing.spacetime", {"counts": "yearly"}),
    "apc": Estimator("cohort.apc", "Apc", "time.apc", {"counts": "yearly"}),
    "transition": Estimator("cohort.transition", "Transition", "time.transition"),
    "forecast": Estimator(
        "forecast.forecast", "Forecast", "time.forecast", {"counts": "yearly", "population": "future_population"}
    ),
    "backtest": Estimator("forecast.backtest", "Backtest", "time.backtest"),
    "survival": Estimator(
        "survival.survival", "Survival", "survival.survival", {"patients": "patients", "life_table": "life_table"}
    ),
    "lifetime_risk": Estimator(
        "prevention.lifetime_risk",
        "LifetimeRisk",
        "history.lifetime_risk",
        {"counts": "counts", "life_table": "life_table"},
    ),
    "scenario": Estimator(
        "prevention.scenario",
        "Scenario",
        "history.scenario",
        {"counts": "yearly"},
        {"population": "future_population"},
        on_request=True,
    ),
    "sojourn": Estimator("natural_history.sojourn", "Sojourn", "history.sojourn"),
    "simulate": Estimator("natural_history.simulate", "Simulation", "history.simulate"),
    "liver_stage": Estimator("natural_history.liver.staging"),
    "child_pugh": Estimator("natural_history.liver.staging"),
    "liver_prognosis": Estimator("natural_history.liver.prognosis", "LiverPrognosis", "history.liver_prognosis"),
    "tumour_growth": Estimator("natural_history.liver.growth", "TumourGrowth", "history.tumour_growth"),
}
# The module and the class of each kind's view.
VIEWS = {
    kind: (f"riskatlas.layers.views.{own.view}", f"{own.result}View") for kind, own in ESTIMATORS.items() if own.view
}


@cache
def view_class(kind: str) -> Any:
    """Found by name when it is wanted, as pandas finds its plotting back end: no estimator imports a view."""
    module, name = VIEWS[kind]
    with IMPORTING:
        return getattr(import_module(module), name)
