"""Static maps as files: PNG, SVG and PDF."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import _, message
from riskatlas.layers.exports.data import FILE_NAME_BYTES
from riskatlas.layers.exports.selection import Chosen, distinct, notices
from riskatlas.layers.exports.verify import verify_picture
from riskatlas.layers.pages.choice import offered_layers
from riskatlas.layers.pages.paper import Paper
from riskatlas.layers.pages.static_map import static_map
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.layers.views.colours import shared_breaks
from riskatlas.layers.views.view import MapLayer

_DOTS_PER_INCH = 400
# Text stays text, which an editor can change, and PDF has the outline fonts that journals ask for.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "riskatlas", "pdf.fonttype": 42}
# With no date in them, the same atlas gives the same files.
_UNDATED: dict[str, dict] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


class Pictures:
    def __init__(self, atlas: Atlas, chosen: Sequence[Chosen]) -> None:
        self._maps = [(one, layer) for one in chosen for layer in offered_layers(one.result)]
        if bare := [one.name for one in chosen if one not in dict(self._maps)]:
            reason = message(
                "no map of {bare}: there are no values by region, or they are all withheld", bare=listing(bare, 10)
            )
            if not self._maps:
                raise InputError("there is {reason}. Choose another --layer, or a --format for tables.", reason=reason)
            note("There is {reason}.", reason=reason)
        # Of the whole atlas, so that choosing some layers does not change their colours.
        self._atlas, self._ratios = atlas, shared_breaks(atlas.stored.results.values())
        self._paper = Paper(atlas.stored.named_shapes)

    def write_folder(self, draft: Path, format: str) -> None:
        """A result's first map has its name, and any others have their column's too."""
        names: list[str] = []
        for one, layer in self._maps:
            names.append(f"{one.name}_{layer.column}" if one.name in names else one.name)
        for name, (one, layer) in zip(distinct(names, FILE_NAME_BYTES), self._maps, strict=True):
            self._save(draft / f"{name}.{format}", format, one, layer)

    def write_file(self, path: Path, format: str) -> None:
        """A PDF has a page for each map. An image is of the one that the web map opens on."""
        if format == "pdf":
            metadata = _UNDATED[format] | {"Title": self._atlas.stored.about.get("title", "")}
            with _saving(path, format) as content, PdfPages(content, metadata=metadata) as pages:
                for one, layer in self._maps:
                    pages.savefig(self._figure(one, layer))
            return
        one, layer = max(self._maps, key=lambda pair: pair[1].prominence)
        if len(self._maps) > 1:
            note(
                "One image holds one map, and this is {name}: {label}. Choose another with --layer, or give a folder "
                "as --out for all {count:,}.",
                name=one.name,
                label=layer.label,
                count=len(self._maps),
            )
        self._save(path, format, one, layer)

    def _save(self, path: Path, format: str, one: Chosen, layer: MapLayer) -> None:
        metadata = _UNDATED[format] | {"Title": self._title(one, layer)}
        with _saving(path, format) as content:
            self._figure(one, layer).savefig(content, format=format, dpi=_DOTS_PER_INCH, metadata=metadata)

    def _title(self, one: Chosen, layer: MapLayer) -> str:
        title = "".join(letter if letter.isprintable() or letter == "\u3000" else " " for letter in one.outcome_title)
        return _(": ").join(filter(None, (title, str(layer.label))))

    def _figure(self, one: Chosen, layer: MapLayer) -> Figure:
        return static_map(
            self._paper,
            one.result,
            layer,
            self._ratios,
            title=self._title(one, layer),
            credit=self._atlas.stored.about.get("credit") or "",
            notice=" ".join(notices(self._atlas, [one])),
        )


@contextmanager
def _saving(path: Path, format: str) -> Iterator[BytesIO]:
    """Through memory, since matplotlib's PDF writer hides a full disk behind an error of its own."""
    content = BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(record=True) as caught:  # type: ignore[arg-type]
        warnings.filterwarnings("always", "Glyph .* missing")
        yield content
    path.write_bytes(content.getbuffer())
    verify_picture(path, format)
    # The figure itself names a missing Japanese font. This speaks for the other scripts.
    glyphs = [warning for warning in caught if str(warning.message).startswith("Glyph ")]
    if glyphs:
        note(
            "Some letters may show as boxes. {message} In --format svg, the viewer's own fonts draw them.",
            message=glyphs[0].message,
        )
    for warning in caught:
        if warning not in glyphs:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
