"""A standard population as a sentence names it."""

from riskatlas.layers.views.language import say

_JAPANESE = {
    "japan1985": "昭和60年モデル人口",
    "japan2015": "平成27年モデル人口",
    "world": "世界標準人口",
    "who": "WHO世界標準人口",
    "europe2013": "2013年欧州標準人口",
    "us2000": "2000年米国標準人口",
}


def standard_name(standard: str) -> str:
    if standard == "pooled":
        return say("the data's own population", "データ全体の人口構成")
    english = "the given standard population" if standard == "own" else f"the {standard} standard population"
    return say(english, _JAPANESE.get(standard, "指定された基準人口"))
