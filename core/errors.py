"""The one exception for bad input, and the phrases that its messages share."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral


class InputError(ValueError):
    """The input cannot be used. The message names the file, the row or key, the cause and the remedy."""


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Put the file's name in front of any `InputError` that lacks it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(source):
            raise
        raise InputError(f"{source}: {error}") from None


def listing(items: Iterable[object], limit: int = 20) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def plural(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def option(name: str) -> str:
    """An option as both kinds of user know it."""
    return f"{name}= (--{name.replace('_', '-')})"


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not known. Choose one of: {listing(map(repr, choices))}.")


def require_whole(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name}={value!r} cannot be used. Give a whole number from {least:,} to {most:,}.")


def require_seed(seed: object) -> None:
    require_whole("seed", seed, 0, 2**63 - 1)
