"""English stands in the code, and every other language in one gettext catalogue, `locales/<language>.po`.

Pages are written in a known language, so `_` translates at once. An error or a note is made long before anyone
reads it, perhaps in another process, so it is a `Message`, which stays English until `translated` shows it.
"""

import gettext
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from io import BytesIO
from pathlib import Path
from string import Formatter
from typing import Any

ENGLISH = "en"
LOCALES = Path(__file__).with_name("locales")
LANGUAGES = (ENGLISH, *sorted(path.stem for path in LOCALES.glob("*.po")))
_language: ContextVar[str | None] = ContextVar("language", default=None)
_of_deaths: ContextVar[bool] = ContextVar("deaths", default=False)
_FORMATTER = Formatter()


def current_language() -> str:
    return _language.get() or os.environ.get("RISKATLAS_LANGUAGE") or ENGLISH


@contextmanager
def speaking(language: str | None) -> Iterator[None]:
    """None is the language of the environment."""
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


@contextmanager
def speaking_for(about: Mapping[str, Any], language: str | None = None) -> Iterator[None]:
    """In an atlas's language, unless another is given, and with its cases called deaths if that is what they are."""
    token = _of_deaths.set(bool(about.get("deaths")))
    try:
        with speaking(language or about.get("language", ENGLISH)):
            yield
    finally:
        _of_deaths.reset(token)


def _as_counted(template: str) -> str:
    """Only the template changes, so that a user's own text stays as it is."""
    if not _of_deaths.get():
        return template
    return _with_deaths(template, _catalogue(current_language()).gettext(_WORDS_FOR_DEATHS.english))


@cache
def _with_deaths(template: str, pairs: str) -> str:
    words = dict(pair.split(">") for pair in pairs.split())
    # Not within a word, a placeholder or a key.
    pattern = rf"(?<![A-Za-z{{_`'-])(?:{'|'.join(sorted(words, key=len, reverse=True))})(?![A-Za-z_=-]| mix)"
    return re.sub(pattern, lambda found: words[found[0]], template)


def speak(language: str | None) -> None:
    """Until the enclosing `speaking` ends. English, being every option's default, leaves it to the environment."""
    if language in LANGUAGES[1:]:
        _language.set(language)


@cache
def _catalogue(language: str) -> gettext.NullTranslations:
    """Compiled in memory, so that no second file can go stale."""
    if language not in LANGUAGES[1:]:
        return gettext.NullTranslations()
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    compiled = BytesIO()
    with (LOCALES / f"{language}.po").open("rb") as file:
        write_mo(compiled, read_po(file))
    return gettext.GNUTranslations(BytesIO(compiled.getvalue()))


def _(text: str, context: str = "", /, **values: object) -> str:
    """`text` in the current language. A `context` tells apart two meanings of the same English."""
    catalogue = _catalogue(current_language())
    text = _as_counted(catalogue.pgettext(context, text) if context else catalogue.gettext(text))
    if not values:
        return text
    return text.format_map({name: translated(own) if isinstance(own, str) else own for name, own in values.items()})


def ngettext(singular: str, plural: str, number: float, /, **values: object) -> str:
    """A page's text in the form that `number` needs."""
    return translated(counted(singular, plural, number, **values))


@dataclass(frozen=True)
class Words:
    """A page's text that is defined before the language is known. `str` gives it in the current one."""

    english: str
    context: str = ""

    def __str__(self) -> str:
        return _(self.english, self.context)


# Each word for cases, and what takes its place.
_WORDS_FOR_DEATHS = Words("case>death cases>deaths Case>Death Cases>Deaths")


class Message(str):
    """English text that remembers its template and values, through `+` and pickling, to be translated later."""

    template: str
    values: dict[str, str]
    # For a template that depends on a number: its plural, and the number.
    plural: tuple[str, int] | None = None

    def __add__(self, other: str) -> str:
        return joined("", [self, other]) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> str:
        return joined("", [other, self]) if isinstance(other, str) else NotImplemented


def message(template: str, /, **values: object) -> str:
    """With no `values`, braces are plain text."""
    return template if isinstance(template, Message) else _message(template, values)


def _message(template: str, values: Mapping[str, object]) -> Message:
    texts = {}
    for _literal, name, style, conversion in _FORMATTER.parse(template) if values else ():
        if name:
            texts[name] = _as_text(_FORMATTER.convert_field(values[name], conversion), style or "")
    made = Message(_filled(template, texts))
    made.template = template
    made.values = texts
    return made


def counted(singular: str, plural: str, number: float, /, **values: object) -> str:
    """A message in the form that `number` needs, as by ngettext."""
    made = _message(singular if number == 1 else plural, values)
    made.template = singular
    made.plural = (plural, 1 if number == 1 else 2 if number % 1 != 0 else abs(int(number)))
    return made


def joined(separator: str, parts: Iterable[object]) -> str:
    """`str.join` would forget that the parts can be translated."""
    if separator.strip(" ,;:.") and not isinstance(separator, Message):
        separator = message(separator)
    values = {f"part{place}": part for place, part in enumerate(parts)}
    return message("{separator}".join(f"{{{name}}}" for name in values), separator=separator, **values)


def message_of(error: BaseException) -> str:
    """What `str` would give, but still in English and still translatable."""
    return error.args[0] if error.args and isinstance(error.args[0], Message) else str(error)


def translated(text: str) -> str:
    """A message in the current language, and any other text as it is."""
    if not isinstance(text, Message) or (current_language() == ENGLISH and not _of_deaths.get()):
        return str(text)
    catalogue = _catalogue(current_language())
    if text.plural:
        template = catalogue.ngettext(text.template, *text.plural)
    else:
        template = text.template and catalogue.gettext(text.template)
    template = _as_counted(template)
    if template == text.template and not text.values:
        return str(text)
    return _filled(template, {name: translated(value) for name, value in text.values.items()})


def edited(text: str, edit: Callable[[str], str]) -> str:
    """`edit` is applied to the English, and to each value that a translation would show."""
    if not isinstance(text, Message):
        return edit(text)
    made = Message(edit(text))
    vars(made).update(vars(text), values={name: edited(value, edit) for name, value in text.values.items()})
    return made


def _as_text(value: object, style: str) -> str:
    if isinstance(value, BaseException):
        return message_of(value)
    if isinstance(value, Words):
        return message(value.english)
    return value if isinstance(value, Message) and not style else format(value, style)


def _filled(template: str, texts: dict[str, str]) -> str:
    if not texts:
        return template
    return "".join([f"{literal}{texts[name] if name else ''}" for literal, name, *_rest in _FORMATTER.parse(template)])
