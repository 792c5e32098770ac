"""The pages speak English or Japanese. Each sentence stands in both, beside the code that makes it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

LANGUAGES = ("en", "ja")
_language: ContextVar[str] = ContextVar("language", default="en")


def say(english: str, japanese: str) -> str:
    return japanese if _language.get() == "ja" else english


@dataclass(frozen=True)
class Words:
    """Text that is defined before the language is known. `str` gives it in the current one."""

    english: str
    japanese: str

    def __str__(self) -> str:
        return say(self.english, self.japanese)


@contextmanager
def speaking(language: str) -> Iterator[None]:
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)
