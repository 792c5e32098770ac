"""What the commands share: how they print, and how they end on bad input or a lack of room."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import typer

from riskatlas.core.errors import InputError
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import message, message_of, speak, speaking, translated
from riskatlas.layers.files.failures import NO_ROOM, is_out_of_memory

_JAPANESE = "データ、県、一覧"
# Set aside, untouched, so that there is room to say that memory has run out.
_RESERVE_BYTES = 2**24


def prepare_streams() -> None:
    """Output that is redirected under a code page with no Japanese becomes UTF-8. No character fails a command."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            has_japanese = _JAPANESE.encode(stream.encoding, "replace").decode(stream.encoding) == _JAPANESE
            encoding = stream.encoding if has_japanese or stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


@contextmanager
def session(language: str | None = None) -> Iterator[list[str]]:
    """Collect the notes, and turn bad input, a full disk or too little memory into a message and exit code 2."""
    reserve = bytes(_RESERVE_BYTES)
    with collecting_notes() as notes, speaking(None):
        speak(language)
        try:
            yield notes
        except Exception as error:
            del reserve
            # First, since a reader that ran out of memory may have blamed its file.
            if is_out_of_memory(error):
                _stop(
                    message(
                        "there is too little memory. Close other programs, or use fewer --workers, fewer outcomes at a "
                        "time, or a machine with more."
                    )
                )
            if isinstance(error, InputError):
                _stop(message_of(error))
            if isinstance(error, OSError) and error.errno in NO_ROOM:
                place = error.filename or message("a temporary file or the redirected output")
                _stop(
                    message(
                        "{place} could not be written ({cause}). Free some space, and try again.",
                        place=place,
                        cause=error.strerror,
                    )
                )
            raise


def _stop(cause: str) -> NoReturn:
    with suppress(OSError):
        complain(cause)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            # It is redirected to a full disk, and Python would fail on it again as it ends.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    raise typer.Exit(2) from None


def say(heading: str, lines: Iterable[str]) -> None:
    if text := "".join(f"\n  - {printable(line)}" for line in lines):
        typer.echo(f"{translated(heading)}:{text}\n")


def tell(line: str) -> None:
    typer.echo(printable(line), err=True)


def complain(cause: str) -> None:
    tell(message("Error: {cause}", cause=cause))


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", translated(text))
