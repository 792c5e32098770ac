"""Finds the texts in the source, the pages' templates and their scripts, and keeps a catalogue in step with them."""

import ast
import re
from collections.abc import Iterator
from importlib import import_module
from io import BytesIO
from pathlib import Path
from string import Formatter

from babel.messages.catalog import Catalog, Message
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

# The context, and the English or its singular and plural.
Key = tuple[str | None, str | tuple[str, str]]

PACKAGES = ("core", "tables", "geo", "estimators", "layers", "service", "study", "build", "examples", "cli")
PAGE_TEXTS = ("_", "Words")
MESSAGES = ("message", "note", "InputError", "NotFound", "CannotBeGiven", "TooLarge")
PLURALS = ("ngettext", "counted")
_BABEL_METHODS = {".js": "javascript", ".html": "jinja2.ext:babel_extract"}


def source_files() -> list[Path]:
    """Each package is searched apart, since an editable install leaves it outside the folder of `riskatlas`."""
    roots = [Path(import_module(f"riskatlas.{package}").__path__[0]) for package in PACKAGES]
    files = {path.resolve() for root in roots for path in root.rglob("*") if path.suffix in (".py", *_BABEL_METHODS)}
    return sorted(files)


def texts_in(path: Path) -> Iterator[Key]:
    if path.suffix == ".py":
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                yield from _texts_of_call(node.func.id, [_literal(argument) for argument in node.args])
        return
    keywords = {"_": None, "pgettext": ((1, "c"), 2)}
    for _line, text, _comments, context in extract_from_file(_BABEL_METHODS[path.suffix], path, keywords):
        yield context, str(text)


def _texts_of_call(function: str, literals: list[str | None]) -> Iterator[Key]:
    first, second, *_rest = *literals, None, None
    if function in PAGE_TEXTS and first:
        yield second, first
    elif (function in MESSAGES and first and (has_words(first) or "{" not in first)) or (
        function == "joined" and first and has_words(first)
    ):
        yield None, first
    elif function in PLURALS and first and second:
        yield None, (first, second)
    elif function == "plural" and second:
        yield None, (f"{{count:,.0f}} {second}", f"{{count:,.0f}} {second}s")


def _literal(node: ast.expr) -> str | None:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def has_words(template: str) -> bool:
    return bool(re.search("[A-Za-z]{2}", re.sub(r"\{\w+[^{}]*\}", " ", template)))


def placeholders(template: str) -> set[tuple[str, str | None, str | None]]:
    """Each one's name, format and conversion."""
    return {(name, style, how) for _text, name, style, how in Formatter().parse(template) if name is not None}


def texts() -> set[Key]:
    return {key for path in source_files() for key in texts_in(path)}


def read(path: Path) -> Catalog:
    with path.open("rb") as file:
        return read_po(file, abort_invalid=True)


def entries(catalogue: Catalog) -> dict[Key, Message]:
    return {
        (entry.context, entry.id if isinstance(entry.id, str) else (entry.id[0], entry.id[1])): entry
        for entry in catalogue
        if entry.id
    }


def write(catalogue: Catalog, path: Path) -> None:
    """Sorted and unwrapped, with no line numbers or dates, so that only a change of text changes the file."""
    for entry in catalogue:
        # Babel takes "95% limits" for a printf format.
        entry.flags.discard("python-format")
    body = BytesIO()
    write_po(body, catalogue, width=0, no_location=True, omit_header=True, sort_output=True, ignore_obsolete=True)
    header = path.read_text(encoding="utf-8").partition("\n\n")[0].rstrip()
    path.write_bytes(f"{header}\n\n{body.getvalue().decode().rstrip()}\n".encode())


def update(path: Path, wanted: set[Key]) -> list[Key]:
    """Adds the new texts, drops those that have left the source, and returns those that lack a translation."""
    catalogue = read(path)
    held = entries(catalogue)
    for key in held.keys() - wanted:
        catalogue.delete(key[1], key[0])
    for context, text in wanted - held.keys():
        catalogue.add(text, context=context)
    write(catalogue, path)
    return [key for key, entry in entries(catalogue).items() if entry.fuzzy or not all(forms(entry))]


def forms(entry: Message) -> list[str]:
    return [entry.string or ""] if isinstance(entry.string, str | None) else list(entry.string)
