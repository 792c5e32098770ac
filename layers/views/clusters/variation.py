"""What the cluster tests say of variation between areas beyond Poisson's."""

from collections.abc import Mapping
from typing import Any

from riskatlas.core.translation import _
from riskatlas.layers.views.glossary import Term

GLOSSARY = {
    "dispersion": Term("derived", "The counts' variance between areas over Poisson's, outside any plain cluster"),
    "areas_differ": Term("model", "Whether that variation is clearly more than Poisson's"),
    "overdispersion": Term("open", "Whether the test allows for such variation, where it is clear"),
    "covariates": Term("open", "The covariates that the expected cases allow for"),
    "quick": Term("open", "Whether the test took its quick form, for a large map"),
}


def is_allowed_for(summary: Mapping[str, Any]) -> bool:
    return bool(summary.get("areas_differ") and summary["overdispersion"])


def qualified(summary: Mapping[str, Any]) -> str:
    """The end of a test's finding."""
    return allowing_for_covariates(summary) + _variation(summary)


def allowing_for_covariates(summary: Mapping[str, Any]) -> str:
    names = summary.get("covariates")
    return _(" This allows for {names}.", names=_(", ").join(names)) if names else ""


def _variation(summary: Mapping[str, Any]) -> str:
    if is_allowed_for(summary):
        return _(" The areas differ more than chance would make them, each on its own, and the test allows for that.")
    if summary.get("areas_differ"):
        return _(
            " The areas also differ each on its own (overdispersion), which this test can take for a pattern. To "
            "allow for that, give overdispersion=True."
        )
    return ""
