"""The pages' templates, scripts and styles."""

import re
from importlib.resources import files
from typing import Any

import jinja2

from riskatlas.core.translation import _

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";\n', re.MULTILINE)
_TEXT = re.compile(r'\b_\(\s*"([^"]*)"')


def asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")


def filled(template: str, **values: Any) -> str:
    """A template, in the current language, with every value escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["_"] = _
    return environment.get_template(template).render(values)


def bundled(entry: str, function: str) -> str:
    """A module and all that it imports as one plain script, which defines `function` and nothing else.

    The modules share one scope, so no two may declare the same name.
    """
    sources: dict[str, str] = {}

    def add(name: str) -> None:
        source = asset(name)
        for imported in _IMPORT.findall(source):
            if imported not in sources:
                add(imported)
        sources[name] = re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)

    add(entry)
    return f'var {function} = (() => {{\n"use strict";\n{"".join(sources.values())}return {function};\n}})();'


def translations(script: str) -> dict[str, str]:
    """The current language's entries for the texts of a script."""
    return {text: _(text) for text in _TEXT.findall(script) if _(text) != text}
