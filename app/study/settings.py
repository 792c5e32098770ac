"""A study file and the command line's options, checked and made into a `Study`."""

import difflib
import inspect
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, get_args, get_type_hints

from riskatlas.core.errors import InputError, blaming, listing, require_choice, require_seed, require_whole
from riskatlas.data.standards import STANDARDS
from riskatlas.estimators.registry import ESTIMATORS
from riskatlas.layers.pages.map import checked_tiles
from riskatlas.layers.views.language import LANGUAGES
from riskatlas.study.request import Request, Study

FORMAT_VERSION = 1
MOST_BYTES = 1_000_000
# Below 3, "withheld" could only mean one case.
LEAST_THRESHOLD = 3

_OF_ATLAS = {key: hint for key, hint in get_type_hints(Study).items() if key not in ("common", "outcomes", "file")}
_OF_OUTCOME = {key: hint for key, hint in get_type_hints(Request).items() if key != "arguments"}
_LAYERS = [name for name, estimator in ESTIMATORS.items() if estimator.inputs]


def study_from(file: Path | None, options: Mapping[str, Any]) -> Study:
    """`options` are those given on the command line. They take the place of the file's."""
    common: dict[str, Any] = {}
    named: dict[str, dict[str, Any]] = {}
    if file is not None:
        with blaming(file.name):
            common, named = _read(file)
    common |= options
    if "regions" not in common:
        raise InputError('there are no boundaries. Give --regions, or a study file that has regions = "FILE".')
    whole = {key: common.pop(key) for key in _OF_ATLAS if key in common}
    chosen = {key: value for key, value in options.items() if key not in _OF_ATLAS}
    outcomes = {name: _request(_overlaid(common, own) | chosen) for name, own in named.items()}
    study = Study(common=_request(common), outcomes=outcomes, file=file, **whole)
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
    return Request(**own, arguments={key: keys[key] for key in _LAYERS if key in keys})


def _read(file: Path) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    keys = _parse(file)
    version = keys.pop("format", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"this release reads format = {FORMAT_VERSION}, not {version!r}. Upgrade riskatlas.")
    outcomes = keys.pop("outcomes", {})
    if not isinstance(outcomes, dict) or not all(isinstance(own, dict) for own in outcomes.values()):
        raise InputError("outcomes must be tables with names. Start each with a line such as [outcomes.lung].")
    return _checked(keys, _OF_ATLAS | _OF_OUTCOME, "", file.parent), {
        name: _checked(own, _OF_OUTCOME, f"outcomes.{name}.", file.parent) for name, own in outcomes.items()
    }


def _parse(file: Path) -> dict[str, Any]:
    try:
        with file.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"the study file cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"a study file may have {MOST_BYTES:,} bytes at most. Is this the right file?")
    try:
        return tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8. Save the study file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"this is not a TOML study file: {error}. Put text in plain quotes, and write paths with / in place of \\."
        ) from None


def _checked(keys: Mapping[str, Any], hints: Mapping[str, Any], where: str, folder: Path) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for key, value in keys.items():
        if key in _OF_ATLAS and key not in hints:
            raise InputError(f"{where}{key} holds for the whole atlas. Move it above the first [table].")
        _require_known(key, [*hints, *_LAYERS], where)
        if key in _LAYERS:
            checked[key] = _arguments(key, value, where)
        elif isinstance(value, list) and list[Path] in get_args(hints[key]):
            checked[key] = [_path(text, folder, where + key) for text in _typed(value, list[str], where + key)]
        elif Path in (hints[key], *get_args(hints[key])):
            text = _typed(value, str, where + key)
            checked[key] = text if key == "standard" and text in STANDARDS else _path(text, folder, where + key)
        else:
            lone = hints[key] == list[str] and isinstance(value, str)
            checked[key] = _typed([value] if lone else value, hints[key], where + key)
    return checked


def _path(text: str, folder: Path, key: str) -> Path:
    if not text or re.search(r"[\x00-\x1f]", text):
        raise InputError(f"{key} = {text!r} is not a path. Write paths with / in place of \\.")
    return folder / Path(text).expanduser()


def _require_known(key: str, known: Collection[str], where: str) -> None:
    if key in known:
        return
    if "." in where and key not in _LAYERS and key in (_OF_ATLAS | _OF_OUTCOME):
        remedy = "If it is for the whole study, move it above the first [table]."
    elif near := difflib.get_close_matches(key, known, 1):
        remedy = f"Did you mean {near[0]}?"
    else:
        remedy = f"The keys are: {listing(known, 100)}."
    raise InputError(f"the key {where}{key} is not known. {remedy}")


def _typed(value: Any, hint: Any, key: str) -> Any:
    from pydantic import TypeAdapter, ValidationError

    try:
        return TypeAdapter(hint).validate_python(value, strict=True)
    except ValidationError as error:
        raise InputError(f"{key} = {value!r} cannot be used. {error.errors()[0]['msg']}.") from None


def _arguments(name: str, table: Any, where: str) -> dict[str, Any]:
    """The estimator's own signature says what its table may hold. It checks the values itself."""
    if not isinstance(table, dict):
        raise InputError(f"{where}{name} must be a table of arguments. Start it with the line [{where}{name}].")
    estimator = ESTIMATORS[name]
    parameters = inspect.signature(getattr(estimator.load(), name)).parameters
    for key in table:
        _require_known(
            key,
            [own for own in parameters if own not in (*estimator.inputs, *estimator.optional, "regions")],
            f"{where}{name}.",
        )
    return table


def _require_sense(study: Study) -> None:
    require_choice("language", study.language, LANGUAGES)
    if study.suppress_below is not None:
        require_whole("suppress_below", study.suppress_below, LEAST_THRESHOLD, 10_000)
    elif study.published_before:
        raise InputError("--published-before is for disclosure control. Give --suppress-below too, or leave it out.")
    checked_tiles(study.tiles)
    for name, request in (study.outcomes or {"": study.common}).items():
        if request.main_file is None:
            raise InputError(
                f"{f'the outcome {name} has' if name else 'there are'} no cases. Give --counts, or in a study file "
                "counts, yearly, reports or patients."
            )
        if isinstance(request.standard, Path) and not request.standard.is_file():
            raise InputError(
                f"--standard {request.standard} is not known. Give a file, or one of: {listing(STANDARDS)}."
            )
        require_seed(request.seed)
        require_whole("replicates", request.replicates, 1, 999_999)
        for layer in request.skip:
            require_choice("skip", layer, _LAYERS)
