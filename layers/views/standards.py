"""A standard population as a sentence names it."""

from riskatlas.core.translation import Words, _

_NAMES = {
    "japan1985": Words("the japan1985 standard population"),
    "japan2015": Words("the japan2015 standard population"),
    "world": Words("the world standard population"),
    "who": Words("the who standard population"),
    "europe2013": Words("the europe2013 standard population"),
    "us2000": Words("the us2000 standard population"),
    "pooled": Words("the data's own population"),
    "own": Words("the given standard population"),
}


def standard_name(standard: str) -> str:
    return str(_NAMES.get(standard) or _("the {standard} standard population", standard=standard))
