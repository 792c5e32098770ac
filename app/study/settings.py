"""A study file and the command line's options, checked and made into a `Study`."""

import difflib
import inspect
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, require_choice, require_seed, require_whole
from riskatlas.core.translation import LANGUAGES, message
from riskatlas.data.standards import STANDARDS
from riskatlas.estimators.registry import ESTIMATORS
from riskatlas.geo.regions import Regions
from riskatlas.layers.pages.map import checked_tiles
from riskatlas.study import recipes
from riskatlas.study.request import Request, Study, names_a_table
from riskatlas.tables.options import Options

FORMAT_VERSION = 1
MOST_BYTES = 1_000_000
# Below 3, "withheld" could only mean one case.
LEAST_THRESHOLD = 3

_NOT_KEYS = ("arguments", "recipes", "local_standard", "groupings")
OF_ATLAS = {key: hint for key, hint in get_type_hints(Study).items() if key not in ("common", "outcomes", "file")}
OF_OUTCOME = {key: hint for key, hint in get_type_hints(Request).items() if key not in _NOT_KEYS}
_LAYERS = [name for name, estimator in ESTIMATORS.items() if estimator.inputs]

Outcomes = dict[str, dict[str, Any]]


class _Input(NamedTuple):
    """A file and its recipe stay together, so that whatever names another file drops the recipe too."""

    file: Path
    recipe: recipes.Recipe


def study_from_keys(study: str | os.PathLike | Mapping[str, Any] | None, keys: Mapping[str, Any]) -> Study:
    """From Python, where the keys are written as in a study file, and need the same checks."""
    if not isinstance(study, str | os.PathLike | Mapping | None):
        raise InputError(
            "study={study!r} cannot be used. Give a study file's path, or a dict of its keys.", study=study
        )
    given = {**study, **keys} if isinstance(study, Mapping) else keys
    options, outcomes = _read(_as_in_a_file(given), Path())
    return study_from(Path(study) if isinstance(study, str | os.PathLike) else None, options, outcomes)


def _as_in_a_file(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_in_a_file(own) for key, own in value.items() if own is not None}
    if isinstance(value, list | tuple | range):
        return list(map(_as_in_a_file, value))
    if isinstance(value, pd.DataFrame | Regions):
        raise InputError("an atlas is built from files, which it records. Save each table or map, and give its path.")
    return (
        os.fspath(value) if isinstance(value, os.PathLike) else value.item() if isinstance(value, np.generic) else value
    )


def study_from(file: Path | None, options: Mapping[str, Any], outcomes: Outcomes | None = None) -> Study:
    """`options` and `outcomes` are those given beside the file. They take the place of its own."""
    common: dict[str, Any] = {}
    named: Outcomes = {}
    if file is not None:
        with blaming(file.name):
            common, named = _read(_parse(file), file.parent)
    common |= options
    named = outcomes or named
    if "regions" not in common:
        raise InputError('there are no boundaries. Give --regions, or a study file that has regions = "FILE".')
    whole = {key: common.pop(key) for key in OF_ATLAS if key in common}
    chosen = {key: value for key, value in options.items() if key not in OF_ATLAS}
    # Outcomes that come with the options are the more specific of the two.
    requests = {name: _request(_overlaid(common, own) | ({} if outcomes else chosen)) for name, own in named.items()}
    study = Study(common=_request(common), outcomes=requests, file=file, **whole)
    _require_sense(study)
    return study


def _overlaid(common: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """An outcome's keys replace the common ones, and its tables add to them."""
    tables = {key: common.get(key, {}) | value for key, value in own.items() if isinstance(value, dict)}
    return {**common, **own, **tables}


def _request(keys: Mapping[str, Any]) -> Request:
    own = {key: value for key, value in keys.items() if key not in _LAYERS}
    if isinstance(own.get("standard"), str) and own["standard"] not in STANDARDS:
        own["standard"] = Path(own["standard"])
    inputs = {key: value for key, value in own.items() if isinstance(value, _Input)}
    own |= {key: value.file for key, value in inputs.items()}
    own["recipes"] = {key: value.recipe for key, value in inputs.items() if value.recipe}
    return Request(**own, arguments={key: keys[key] for key in _LAYERS if key in keys})


def _read(keys: dict[str, Any], folder: Path) -> tuple[dict[str, Any], Outcomes]:
    version = keys.pop("format", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            "this release reads format = {format_version}, not {version!r}. Upgrade riskatlas.",
            format_version=FORMAT_VERSION,
            version=version,
        )
    outcomes = keys.pop("outcomes", {})
    if not isinstance(outcomes, dict) or not all(isinstance(own, dict) for own in outcomes.values()):
        raise InputError("outcomes must be tables with names. Start each with a line such as [outcomes.lung].")
    return _checked(keys, OF_ATLAS | OF_OUTCOME, "", folder), {
        name: _checked(own, OF_OUTCOME, f"outcomes.{name}.", folder) for name, own in outcomes.items()
    }


def _parse(file: Path) -> dict[str, Any]:
    try:
        with file.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError("the study file cannot be read ({cause}). Check the path.", cause=error.strerror) from None
    if len(content) > MOST_BYTES:
        raise InputError(
            "a study file may have {most_bytes:,} bytes at most. Is this the right file?", most_bytes=MOST_BYTES
        )
    try:
        return tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError("line {line} is not UTF-8. Save the study file as UTF-8.", line=line) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            "this is not a TOML study file: {error}. Put text in plain quotes, and write paths with / in place of \\.",
            error=error,
        ) from None


def _checked(keys: Mapping[str, Any], hints: Mapping[str, Any], where: str, folder: Path) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for key, value in keys.items():
        if key in OF_ATLAS and key not in hints:
            raise InputError(
                "{where}{key} holds for the whole atlas. Move it above the first [table].", where=where, key=key
            )
        _require_known(key, [*hints, *_LAYERS], where)
        if key in _LAYERS:
            checked[key] = _arguments(key, value, where)
        elif isinstance(value, dict) and key in recipes.INPUTS:
            checked[key] = _with_recipe(key, value, where, folder)
        elif isinstance(value, list) and list[Path] in get_args(hints[key]):
            checked[key] = [_path(text, folder, where + key) for text in _typed(value, list[str], where + key)]
        elif Path in (hints[key], *get_args(hints[key])):
            text = _typed(value, str, where + key)
            checked[key] = text if key == "standard" and text in STANDARDS else _path(text, folder, where + key)
        else:
            lone = hints[key] == list[str] and isinstance(value, str)
            checked[key] = _typed([value] if lone else value, hints[key], where + key)
    if "groups" in checked:
        checked["groups"] = [
            str(_path(own, folder, "groups")) if names_a_table(own) else own for own in checked["groups"]
        ]
    return checked


def _with_recipe(key: str, table: dict[str, Any], where: str, folder: Path) -> _Input:
    if "file" not in table:
        raise InputError('{key} names no file. Add file = "FILE" to it.', key=where + key)
    recipe = {}
    for name, value in table.items():
        _require_known(name, ["file", *recipes.INPUTS[key]], f"{where}{key}.")
        if name != "file":
            recipe[name] = _typed(value, recipes.KEYS[name], f"{where}{key}.{name}")
    with blaming(where + key):
        recipes.following(Options(), recipe)
    return _Input(_path(_typed(table["file"], str, f"{where}{key}.file"), folder, where + key), recipe)


def _path(text: str, folder: Path, key: str) -> Path:
    if not text or re.search(r"[\x00-\x1f]", text):
        raise InputError("{key} = {text!r} is not a path. Write paths with / in place of \\.", key=key, text=text)
    return folder / Path(text).expanduser()


def _require_known(key: str, known: Collection[str], where: str) -> None:
    if key in known:
        return
    if "." in where and key not in _LAYERS and key in (OF_ATLAS | OF_OUTCOME):
        remedy = message("If it is for the whole study, move it above the first [table].")
    elif near := difflib.get_close_matches(key, known, 1):
        remedy = message("Did you mean {near}?", near=near[0])
    else:
        remedy = message("The keys are: {known}.", known=listing(known, 100))
    raise InputError("the key {where}{key} is not known. {remedy}", where=where, key=key, remedy=remedy)


def _typed(value: Any, hint: Any, key: str) -> Any:
    from pydantic import TypeAdapter, ValidationError

    try:
        return TypeAdapter(hint).validate_python(value, strict=True)
    except ValidationError as error:
        raise InputError(
            "{key} = {value!r} cannot be used. {cause}.", key=key, value=value, cause=error.errors()[0]["msg"]
        ) from None


def _arguments(name: str, table: Any, where: str) -> dict[str, Any]:
    """The estimator's own signature says what its table may hold. It checks the values itself."""
    if not isinstance(table, dict):
        raise InputError(
            "{where}{name} must be a table of arguments. Start it with the line [{where}{name}].",
            where=where,
            name=name,
        )
    for key in table:
        _require_known(key, argument_names(name), f"{where}{name}.")
    return table


def argument_names(kind: str) -> list[str]:
    estimator = ESTIMATORS[kind]
    parameters = inspect.signature(getattr(estimator.load(), kind)).parameters
    return [name for name in parameters if name not in (*estimator.inputs, *estimator.optional, "regions")]


def _require_sense(study: Study) -> None:
    require_choice("language", study.language, LANGUAGES)
    if study.suppress_below is not None:
        require_whole("suppress_below", study.suppress_below, LEAST_THRESHOLD, 10_000)
    elif study.published_before:
        raise InputError("--published-before is for disclosure control. Give --suppress-below too, or leave it out.")
    checked_tiles(study.tiles)
    for name, request in (study.outcomes or {"": study.common}).items():
        if request.main_file is None:
            lack = message("the outcome {name} has no cases", name=name) if name else message("there are no cases")
            raise InputError(
                "{lack}. Give --counts, or in a study file counts, yearly, reports or patients.", lack=lack
            )
        if isinstance(request.standard, Path) and not request.standard.is_file():
            raise InputError(
                "--standard {standard} is not known. Give a file, or one of: {standards}.",
                standard=request.standard,
                standards=listing(STANDARDS),
            )
        require_seed(request.seed)
        require_whole("replicates", request.replicates, 1, 999_999)
        for layer in request.skip:
            require_choice("skip", layer, _LAYERS)
