"""`map`: results as the layers of one folium map, which needs no network."""

import html
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import folium
import geopandas as gpd
from branca.element import Element

from riskatlas.core.errors import InputError, require_choice
from riskatlas.core.translation import LANGUAGES, speaking_for
from riskatlas.estimators.result import Result
from riskatlas.geo.parents import with_full_names
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.pages.assets import asset, bundled, filled, translations
from riskatlas.layers.pages.map_data import map_data
from riskatlas.layers.pages.offline import OfflineMap, Verbatim
from riskatlas.layers.pages.phrases import SIMULATED, withheld_because
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.layers.views.colours import shared_breaks
from riskatlas.layers.views.view import view_of

DEFAULT_TITLE = "Risk atlas"
_STYLES = ("theme.css", "map.css", "legend.css", "panel.css", "sheet.css")


def map(
    regions: Regions,
    *results: Result,
    title: str = DEFAULT_TITLE,
    language: str = "en",
    tiles: str | Mapping[str, str] | None = None,
) -> folium.Map:
    """A map with a layer for each result. It shows in a notebook, and `.save(path)` writes one offline page.

    `language` is "en" or "ja". `tiles` puts a background under the areas, which readers then fetch from its server:
    an address with {z}, {x} and {y} in it, or {"url": that address, "credit": whom to thank}.

    Parameters
    ----------
    regions : Regions
        The map, from `read_regions`.
    results : Result
        Results by region.
    title : str
        The page's title.
    language : str
        The page's language.
    tiles : str or dict, optional
        A background.

    Returns
    -------
    folium.Map
        It needs no network.

    Raises
    ------
    InputError
        If a result is not by region, or is of another map.

    Examples
    --------
    >>> tokyo = ra.example("tokyo")
    >>> ra.map(tokyo["regions"], ra.smr(tokyo["counts"])).save("map.html")
    """
    require_regions(regions)
    require_choice("language", language, LANGUAGES)
    for result in results:
        if not isinstance(result, Result):
            raise InputError(
                "a {name} is not a result. Pass what smr() and the like return.", name=type(result).__name__
            )
        if "region" not in view_of(result).mapped():
            raise InputError(
                "{kind}: this result is not by region, so it cannot be mapped. Give the counts a region.",
                kind=result.kind,
            )
    outcome = Outcome("", title, {str(number): result for number, result in enumerate(results)})
    about = {"title": title, "credit": "", "language": language, "tiles": checked_tiles(tiles)}
    return _drawn(
        with_full_names(regions.frame), [outcome], about | {"simulated": False, "suppress_below": None}, report=False
    )


def write_map(atlas: Atlas) -> str:
    """The text of `map.html`."""
    drawn = _drawn(atlas.stored.named_shapes, mappable(atlas.stored.outcomes), atlas.stored.about, report=True)
    # In place of folium's random one, so that the same atlas gives the same file.
    drawn._id = "atlas"
    return (
        drawn.get_root().render().replace("<html>", f'<html lang="{html.escape(atlas.stored.about["language"])}">', 1)
    )


def mappable(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """With only their results by region."""
    return [
        replace(
            outcome,
            results={kind: own for kind, own in outcome.results.items() if "region" in view_of(own).by_region()},
        )
        for outcome in outcomes
    ]


def told(about: Mapping[str, Any]) -> dict[str, Any]:
    """What the scripts say of the atlas as a whole."""
    return {key: about.get(key) for key in ("title", "credit", "language", "tiles")} | {
        "withheldBecause": withheld_because(about["suppress_below"]),
        "simulation": str(SIMULATED) if about["simulated"] else "",
    }


def checked_tiles(tiles: object) -> dict[str, str] | None:
    if tiles is None:
        return None
    given = dict(tiles) if isinstance(tiles, Mapping) else {"url": tiles}
    url = given.get("url")
    # Leaflet stops at a placeholder that it does not know.
    fields = set(re.findall(r"\{-?([^{}]*)\}", url)) if isinstance(url, str) else set()
    if fields - {"s", "r"} != {"z", "x", "y"} or set(given) - {"url", "credit"}:
        raise InputError(
            "tiles={tiles!r} cannot be used. Give an address such as 'https://example.org/{{z}}/{{x}}/{{y}}.png', or a "
            "dict of that `url` and its `credit`.",
            tiles=tiles,
        )
    return {"url": str(url), "credit": str(given.get("credit") or "")}


class _Areas(Element):
    """The map's first child, so that whatever a user adds is drawn over it."""

    def __init__(self, head: str, body: str, data: dict[str, Any]) -> None:
        super().__init__()
        self._head, self._body = head, body
        # With no "<" in it, no name can end the script.
        self._data = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":")).replace(
            "<", "\\u003c"
        )

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        name = self._parent.get_name()  # type: ignore[union-attr]
        page.header.add_child(Verbatim(self._head), name="riskatlas")
        page.html.add_child(Verbatim(self._body), name=f"{name}_atlas")
        page.script.add_child(Verbatim(f"drawAtlas({name}, {self._data});"), name=f"{name}_atlas")


def _drawn(shapes: gpd.GeoDataFrame, outcomes: Sequence[Outcome], about: Mapping[str, Any], report: bool) -> folium.Map:
    script = bundled("map.js", "drawAtlas")
    with speaking_for(about):
        ratios = shared_breaks(result for outcome in outcomes for result in outcome.results.values())
        data = map_data(shapes, outcomes, ratios) | told(about)
        data["translations"] = translations(script)
        body = filled("map.html", **about, simulation=SIMULATED, report=report)
    head = (
        # This overrides folium's, which forbids readers to enlarge the text.
        '<meta name="viewport" content="width=device-width, initial-scale=1, maximum-scale=5, user-scalable=yes">'
        f'<title>{html.escape(about["title"])}</title><link rel="icon" href="data:,">'
        f"<style>{''.join(asset(name) for name in _STYLES)}</style><script>{script}</script>"
    )
    drawn = OfflineMap(tiles=None, prefer_canvas=True, zoom_control=False, zoom_snap=0.05, track_resize=False)
    # folium would give this to its own tiles, of which there are none.
    drawn.options["max_zoom"] = 18
    drawn.add_child(_Areas(head, body, data))
    return drawn
