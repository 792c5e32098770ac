"""Every kind of result, by the name that the store gives it, in the order of the report."""

from riskatlas.estimators.clusters.focused import Focused
from riskatlas.estimators.clusters.moran import Moran
from riskatlas.estimators.clusters.scan.result import Scan
from riskatlas.estimators.clusters.tango import Tango
from riskatlas.estimators.rates.direct import Rates
from riskatlas.estimators.rates.smr import Smr
from riskatlas.estimators.result import Result
from riskatlas.estimators.smoothing.bym import Bym
from riskatlas.estimators.smoothing.empirical_bayes import EmpiricalBayes

KINDS: dict[str, type[Result]] = {
    kind._kind: kind for kind in (Smr, Bym, Rates, EmpiricalBayes, Scan, Focused, Tango, Moran)
}
