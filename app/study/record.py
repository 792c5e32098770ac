"""What the atlas says of how it was made: the settings, and each input's name and checksum."""

import hashlib
from pathlib import Path
from typing import Any

from riskatlas.estimators.rates.standard import DEFAULT_STANDARD
from riskatlas.study.request import Request, Study

_SHAPEFILE_PARTS = (".dbf", ".prj", ".cpg")
# The files that hold no cases. Boundaries are not among them: they often carry the counts as attributes.
_OPEN = ("centres", "groups", "crosswalk", "sources", "life_table", "standard", "study")


def settings_of(request: Request) -> dict[str, Any]:
    """With no path in them, so that they are the same wherever the study is kept."""
    files = dict(request.files())
    settings = {name: value for name, value in vars(request).items() if name not in files and value is not None}
    arguments = settings.pop("arguments")
    for name in (
        "title",
        "local_standard",
        *(name for name in ("recipes", "set_aside", "groupings") if not settings[name]),
    ):
        settings.pop(name, None)
    return (
        settings | {"standard": Path(request.standard or request.local_standard or DEFAULT_STANDARD).name} | arguments
    )


def settings(study: Study, key: str) -> dict[str, Any]:
    """The common settings, then each outcome's where they differ."""
    common = settings_of(study.common)
    of_map = {name: getattr(study, name) for name in ("name", "parent", "within", "layer", "crs", "suppress_below")}
    own = {
        f"{outcome}.{name}": value
        for outcome, request in study.outcomes.items()
        for name, value in settings_of(request).items()
        if value != common.get(name)
    }
    return common | {"key": key} | {name: value for name, value in of_map.items() if value is not None} | own


def checksums(study: Study) -> list[dict[str, str | None]]:
    """Under disclosure control a file of cases has none: it would confirm a guess at the withheld counts."""
    files = [("regions", study.regions)]
    if study.regions.suffix.lower() == ".shp":
        files += [("regions", study.regions.with_suffix(suffix)) for suffix in _SHAPEFILE_PARTS]
    for request in study.outcomes.values() or [study.common]:
        files += request.files()
    others = {"centres": study.centres, "crosswalk": study.crosswalk, "study": study.file}
    files += [(role, path) for role, path in others.items() if path]
    files += [("groups", Path(path)) for path in study.group_files]
    secret = {path for role, path in files if role not in _OPEN} if study.suppress_below else set()
    return [
        {"role": role, "file": path.name, "sha256": None if path in secret else _checksum(path)}
        for role, path in dict.fromkeys(files)
        if path.is_file()
    ]


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
