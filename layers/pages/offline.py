"""A folium map that fetches nothing: Leaflet is in the page, as is what folium's markers and popups need."""

import base64
import json
import re
from pathlib import Path
from typing import Any, ClassVar

import folium
from branca.element import Element
from xstatic.pkg import leaflet

from riskatlas.layers.pages.assets import bundled

_LEAFLET = Path(leaflet.BASE_DIR)


class Verbatim(Element):
    """Text that folium does not run through Jinja, which would turn a name like `A{{7*7}}B` into `A49B`."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self._text = text

    def render(self, **kwargs: Any) -> str:
        return self._text


class OfflineMap(folium.Map):
    default_js: ClassVar[list] = []  # type: ignore[misc]
    default_css: ClassVar[list] = []  # type: ignore[misc]
    glyphicons_css = ""

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        page.header.add_child(Verbatim(_library()), name="leaflet")
        if _has_icon(self):
            # A user's `folium.Icon` is drawn by a plug-in that is only on the network.
            vars(self).update(
                default_js=[link for link in folium.Map.default_js if "awesome" in link[0]],
                default_css=[link for link in folium.Map.default_css if "awesome" in link[0]],
                glyphicons_css=getattr(folium.Map, "glyphicons_css", ""),
            )
        super().render(**kwargs)


def _has_icon(element: Element) -> bool:
    return isinstance(element, folium.Icon) or any(map(_has_icon, element._children.values()))


def _library() -> str:
    script = re.sub(r"//# sourceMappingURL=.*", "", (_LEAFLET / "leaflet.js").read_text(encoding="utf-8"))
    style = re.sub(
        r"images/(layers[\w-]*\.png)", lambda name: _image(name[1]), (_LEAFLET / "leaflet.css").read_text("utf-8")
    )
    marker = json.dumps([_image("marker-icon-2x.png"), _image("marker-shadow.png")])
    extras = bundled("folium.js", "equipFolium")
    return f"<style>{style}</style><script>{script}</script><script>{extras}equipFolium(...{marker});</script>"


def _image(name: str) -> str:
    return f"data:image/png;base64,{base64.b64encode((_LEAFLET / 'images' / name).read_bytes()).decode()}"
