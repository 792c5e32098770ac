"""Which encoding a file's text is in."""

import codecs
import re

from charset_normalizer import from_bytes

from riskatlas.core.errors import InputError, listing, option
from riskatlas.core.notes import note

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FOREIGN_RUN = re.compile(r"([A-Za-z]?)([^\x00-\x7f]+)(?=([A-Za-z]?))")
_SAMPLE_BYTES = 200_000


def choose_encoding(data: bytes, source: str, stated: str | None = None, declared: str | None = None) -> str:
    """Unicode where the bytes prove it, else the user's `stated` encoding, else the likeliest, with a note.

    `declared` is the file's own claim, such as a shapefile's .cpg, which is often wrong.
    """
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            if not _decodes(data, encoding):
                raise InputError(
                    "the file starts as {encoding} but does not stay so. Save it again.", encoding=encoding
                )
            return encoding
    if wide := _unmarked_utf16(data):
        return wide
    if stated and not _decodes(b"", stated):
        raise InputError(
            "'{stated}' is not an encoding. Give {encoding} as cp932, cp1252 or the like.",
            stated=stated,
            encoding=option("encoding"),
        )
    if _decodes(data, "utf-8") and not (stated and data.isascii()):
        return "utf-8"
    if stated:
        if not _decodes(data, stated):
            raise InputError(
                "the text is not {stated}. Leave out {encoding}, or name another.",
                stated=stated,
                encoding=option("encoding"),
            )
        return stated
    sample = _lines_beyond_ascii(data)
    _refuse_damaged_utf8(data, sample)
    if declared and _decodes(data, declared) and not _mixes_scripts(sample.decode(declared, "ignore")):
        is_western = codecs.lookup(declared).name in ("cp1252", "iso8859-1")
        if not is_western:
            return declared
    encoding = _guess(data, sample)
    words = dict.fromkeys(re.findall(r"\w*[^\x00-\x7f]\w*", sample.decode(encoding, "ignore")))
    note(
        "{source}: the text was read as {encoding} ({words}). If that looks wrong, give {option}.",
        source=source,
        encoding=encoding,
        words=listing(list(words)[:3]),
        option=option("encoding"),
    )
    return encoding


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        # Raises for codecs such as hex, which are not of text.
        "a".encode(encoding)
        decoder = codecs.getincrementaldecoder(encoding)()
        for start in range(0, len(data), 1 << 24):
            decoder.decode(data[start : start + (1 << 24)])
        decoder.decode(b"", final=True)
    except (UnicodeError, LookupError, TypeError):
        return False
    return True


def _refuse_damaged_utf8(data: bytes, sample: bytes) -> None:
    """A stray byte must not turn all the other names into another code page's letters."""
    text = sample.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", text)) - broken > max(3, 3 * broken):
        try:
            data.decode("utf-8")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                "the text is UTF-8 but for a byte in line {line}. Retype it, or give {encoding}.",
                line=line,
                encoding=option("encoding"),
            ) from None


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    encoding = "utf-16-be" if even > odd else "utf-16-le"
    is_wide = max(even, odd) > len(data[:4000]) / 10 and min(even, odd) < max(even, odd) / 4
    return encoding if is_wide and _decodes(data, encoding) else None


def _lines_beyond_ascii(data: bytes) -> bytes:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 20) if first else 0
    lines = data[start : start + _SAMPLE_BYTES].splitlines()
    return b"\n".join(line for line in lines if not line.isascii())


def _mixes_scripts(text: str) -> bool:
    """Whether most non-Latin letters sit inside Latin words, as accents do under a wrong code page."""
    runs = [(before or after) for before, run, after in _FOREIGN_RUN.findall(text) if max(run) > "\u036f"]
    return bool(runs) and sum(map(bool, runs)) > len(runs) / 2


def _guess(data: bytes, sample: bytes) -> str:
    # General detectors fail on a few short names, so the two likely code pages are tried first.
    if _decodes(data, "cp932"):
        text = sample.decode("cp932", "ignore")
        leads = [letter.encode("cp932")[0] for letter in text if not letter.isascii()]
        everyday = sum(lead <= 0x98 for lead in leads)  # kana and first-level kanji
        if everyday > len(leads) / 4 and not _mixes_scripts(text):
            return "cp932"
    if _decodes(data, "cp1252"):
        runs = _FOREIGN_RUN.findall(sample.decode("cp1252"))
        if sum(len(run) <= 2 for _, run, _ in runs) >= 0.8 * len(runs):
            return "cp1252"
    for match in from_bytes(sample):
        if _decodes(data, match.encoding):
            return match.encoding
    raise InputError(
        "the text's encoding is not clear. Give {encoding}, or save it as UTF-8.", encoding=option("encoding")
    )
