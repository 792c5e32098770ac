"""The one exception for bad input, and the phrases that its messages share."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from riskatlas.core.translation import Message, counted, joined, message, message_of, translated


class InputError(ValueError):
    """The input cannot be used. The message names the file, the row or key, the cause and the remedy.

    `str` gives it in the language that the environment variable RISKATLAS_LANGUAGE names, by default English.
    """

    # Options that would each settle it, where the file leaves a choice.
    choices: Sequence[dict[str, Any]] = ()

    def __init__(self, *args: object, **values: object) -> None:
        super().__init__(*(message(arg, **values) if isinstance(arg, str) else arg for arg in args))

    def offering(self, choices: Iterable[dict[str, Any]]) -> "InputError":
        self.choices = list(choices)
        return self

    def __str__(self) -> str:
        return translated(message_of(self)) if self.args and isinstance(self.args[0], Message) else super().__str__()


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Put the file's name in front of any `InputError` that lacks it."""
    try:
        yield
    except InputError as error:
        if message_of(error).startswith(source):
            raise
        raise InputError("{source}: {error}", source=source, error=error).offering(error.choices) from None


def listing(items: Iterable[object], limit: int = 20) -> str:
    items = list(items)
    shown = joined(message(", "), (item if isinstance(item, str) else str(item) for item in items[:limit]))
    return message("{items} and {more:,} more", items=shown, more=len(items) - limit) if len(items) > limit else shown


def plural(count: float, noun: str) -> str:
    """`noun` is always a literal: the catalogue has an entry for each."""
    return counted(f"{{count:,.0f}} {noun}", f"{{count:,.0f}} {noun}s", count, count=count)


def option(name: str) -> str:
    """An option as both kinds of user know it."""
    return f"{name}= (--{name.replace('_', '-')})"


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        known = listing(map(repr, choices))
        raise InputError("{name}={value!r} is not known. Choose one of: {known}.", name=name, value=value, known=known)


def require_flag(name: str, value: object) -> None:
    if value not in (True, False):
        raise InputError("{name}={value!r} cannot be used. Give true or false.", name=name, value=value)


def require_whole(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(
            "{name}={value!r} cannot be used. Give a whole number from {least:,} to {most:,}.",
            name=name,
            value=value,
            least=least,
            most=most,
        )


def require_seed(seed: object) -> None:
    require_whole("seed", seed, 0, 2**63 - 1)
