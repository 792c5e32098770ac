"""An area's profile as a page of its own. The map's panel opens the same one, from the same script."""

import json
from dataclasses import replace

from markupsafe import Markup

from riskatlas.core.translation import speaking_for
from riskatlas.estimators.result import Result
from riskatlas.layers.pages.assets import asset, bundled, filled, translations
from riskatlas.layers.pages.map import mappable, told
from riskatlas.layers.pages.map_data import map_data
from riskatlas.layers.queries.stored import Stored
from riskatlas.layers.views.colours import shared_breaks
from riskatlas.layers.views.view import View, view_of


class Profiles:
    def __init__(self, stored: Stored, language: str | None = None) -> None:
        self._stored, self._about = stored, stored.about | {"language": language or stored.about["language"]}
        self._script = bundled("profile.js", "drawProfile")
        self._css = "".join(map(asset, ("theme.css", "legend.css", "panel.css", "sheet.css")))
        self._ratios = shared_breaks(stored.results.values())
        self._outcomes = [
            replace(outcome, results={kind: own for kind, own in outcome.results.items() if _is_used(view_of(own))})
            for outcome in mappable(stored.outcomes)
        ]

    def page(self, key: str) -> str:
        shapes = self._stored.named_shapes.iloc[[self._stored.row(key)]]
        outcomes = [
            replace(outcome, results={kind: _of_region(own, key) for kind, own in outcome.results.items()})
            for outcome in self._outcomes
        ]
        with speaking_for(self._about):
            data = (
                map_data(shapes, outcomes, self._ratios)
                | told(self._about)
                | {"translations": translations(self._script)}
            )
            return filled(
                "profile.html",
                language=self._about["language"],
                title=self._stored.full_names[key],
                css=Markup(self._css),
                script=Markup(self._script),
                # With no "<" in it, no name can end the script.
                data=Markup(json.dumps(data, ensure_ascii=False, allow_nan=False).replace("<", "\\u003c")),
            )


def _is_used(view: View) -> bool:
    return view.question not in ("clusters", "sources")


def _of_region(result: Result, key: str) -> Result:
    parts = {part: frame[frame["region"] == key] for part, frame in result.parts().items() if "region" in frame}
    return replace(result, **parts)
