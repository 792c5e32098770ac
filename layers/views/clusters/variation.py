"""What the cluster tests say of variation between areas beyond Poisson's."""

from collections.abc import Mapping
from typing import Any

from riskatlas.core.translation import _
from riskatlas.layers.views.glossary import Term

GLOSSARY = {
    "dispersion": Term("derived", "The counts' variance between areas over Poisson's, outside any plain cluster"),
    "areas_differ": Term("model", "Whether that variation is clearly more than Poisson's"),
    "overdispersion": Term("open", "Whether the test allows for such variation, where it is clear"),
}


def is_allowed_for(summary: Mapping[str, Any]) -> bool:
    return bool(summary.get("areas_differ") and summary["overdispersion"])


def qualified(summary: Mapping[str, Any]) -> str:
    """The end of a test's finding."""
    if is_allowed_for(summary):
        return _(" The areas differ more than chance would make them, each on its own, and the test allows for that.")
    if summary.get("areas_differ"):
        return _(
            " The areas also differ each on its own (overdispersion), which this test can take for a pattern. To "
            "allow for that, give overdispersion=True."
        )
    return ""
