"""What a table's title and footnotes say about the marks that stand in place of its counts."""

import re
from collections.abc import Collection, Iterable, Sequence

from riskatlas.tables.labels.withheld import RANGE_FORMS, Range
from riskatlas.tables.parsing.text import narrow

_HIDING = re.compile(
    r"suppress|withh[eo]ld|not (?:shown|published|displayed|reported|disclosed|released)|masked|censored|hidden|"
    r"confidential|disclos|redact|秘匿|非表示|非公[表開]|伏せ|伏字|マスク|表[示章]し(?:てい)?ない|公表し(?:てい)?ない"
)
# A cell that is hidden to protect another can hold any count.
_SECONDARY = re.compile(r"secondary|complementary|consequential|[二2]次秘匿|補完|逆算")
_RATES = re.compile(r"\b(?:rates?|ratios?|smrs?|percentages?)\b|率")
_COUNTS_TOO = re.compile(
    r"(?:counts?|cases|deaths|numbers?),? (?:and|or) .{0,20}rates?|rates? (?:and|or) |数(?:及び|および|と|・)"
)
_OTHER_BEFORE = re.compile(r"(?:\bage[ds]?|population|人口|年齢|table|表)[ :]*(?:of |is |が)?$|\d[.,]?$")
_OTHER_AFTER = re.compile(
    r"\d|[.,]\d|\s*(?:%|歳|才|年|月|日|万|千|years?\b|yrs?\b|months?\b|residents|inhabitants|population)"
)
_BLANK = re.compile(r"\bblank|\bempty|空欄|空白")
_SYMBOL = re.compile(r"[^\w\s]{1,4}|[a-z]|[(\[][a-z*]{1,4}[)\]]|n\.?[ps]\.?")
_WORDS = ("suppressed", "supp", "withheld", "masked", "censored", "confidential", "秘匿", "非公表", "非公開", "非表示")
_NUMBER_WORDS = {"one": 1, "three": 3, "four": 4, "five": 5, "six": 6, "nine": 9, "ten": 10, "eleven": 11}
# No publisher hides counts above this, so a larger number is about something else.
_MOST_HIDDEN = 100


def could_be_mark(text: str) -> bool:
    """Whether a cleaned cell is a symbol or word that publishers put for a withheld count, and so no slip of typing."""
    return text in _WORDS or bool(_SYMBOL.fullmatch(text))


def speaks_of_withholding(lines: Iterable[str]) -> bool:
    return any(_HIDING.search(narrow(line).casefold()) for line in lines)


def is_legend(line: str) -> bool:
    """Whether a line with no figure beside it explains a mark, as `x: 1～4件` does."""
    text = narrow(line).casefold()
    opening = re.match(r"[「\"']?([^\s:=は」\"']+)[」\"']?\s*[\s:=は]", text)
    is_led_by_mark = opening is not None and could_be_mark(opening[1])
    return bool(_ranges(text)) and (is_led_by_mark or bool(_HIDING.search(text)))


def stated_ranges(
    lines: Sequence[str], marks: Collection[str], least_printed: float, dashes: Collection[str] = ()
) -> dict[str, Range]:
    """The range of each of `marks` that the lines give one rule for. A blank is the mark "".

    `least_printed` is the least count above 0 in the table, which a rule for all small counts cannot cover.
    `dashes` may mean zero, so they count as marks only where a rule names them.
    """
    sentences = _sentences(lines)
    marks = [*marks, *(dash for dash in dashes if any(_names(one, dash) and _ranges(one) for one in sentences))]
    named: dict[str, set[Range]] = {}
    general: set[Range] = set()
    for sentence in sentences:
        if _RATES.search(sentence) and not _COUNTS_TOO.search(sentence):
            continue
        ranges = _ranges(sentence)
        below_printed = {found for found in ranges if found.high < least_printed}
        own = [mark for mark in marks if _names(sentence, mark)]
        for mark in own:
            named.setdefault(mark, set()).update(ranges if mark and _leads(sentence, mark) else below_printed)
        if not own and _HIDING.search(sentence):
            general |= below_printed
    # A rule that names no mark is about those that the lines call withheld, or else the only one that is unexplained.
    hiding = [mark for mark in marks if any(_names(one, mark) and _HIDING.search(one) for one in sentences)]
    unexplained = [mark for mark in marks if mark and mark not in named]
    usual = [mark for mark in unexplained if mark in (*_WORDS, "x", "×", "*", "c", "[c]")]
    lone = unexplained if len(unexplained) == 1 else [mark for mark in marks if len(marks) == 1 and mark not in named]
    for mark in hiding or usual or lone:
        named[mark] = named.get(mark) or general
    if "suppressed" in marks and not named.get("suppressed") and (rule := wonder_rule(" ".join(sentences))):
        named["suppressed"] = {rule} if rule.high < least_printed else set()
    for sentence in filter(_SECONDARY.search, sentences):
        for mark in [mark for mark in marks if _names(sentence, mark)] or marks:
            named.pop(mark, None)
    return {mark: rule for mark, found in named.items() if (rule := _agreed(found))}


def _agreed(ranges: set[Range]) -> Range | None:
    """`fewer than 10` and `1-9` are one rule."""
    closed = {found for found in ranges if found.low is not None}
    if len({found.high for found in ranges}) != 1 or len(closed) > 1:
        return None
    return next(iter(closed or ranges))


def wonder_rule(text: str) -> Range | None:
    """For a table that cites CDC WONDER: under 10 deaths, or under 16 in the cancer statistics."""
    rule = Range(None, 15 if "cancer statistics" in text.casefold() else 9)
    return rule if re.search(r"(?i)wonder\.cdc\.gov|cdc wonder", text) else None


def _sentences(lines: Sequence[str]) -> list[str]:
    text = "\n".join(narrow(line[:2000]).casefold() for line in lines)
    # A long note is wrapped over several rows.
    text = re.sub(r"\b(than|of|under|below|to|and|or|is|are|when|if)\n", r"\1 ", text)
    text = re.sub(rf"\b({'|'.join(_NUMBER_WORDS)})\b", lambda word: str(_NUMBER_WORDS[word[1]]), text)
    parts = re.split(r"[\n。;]|(?<=[\w)]{2})\. |(?<=\d)\. |[,、] ?(?=[^\w\s]{1,3} ?[:=]|\w ?[:=])", text)
    return [part.strip() for part in parts if part.strip()]


def _ranges(sentence: str) -> set[Range]:
    """Those that could be of counts, not of ages, years or people."""
    found = set()
    for form in RANGE_FORMS:
        for match in form.finditer(sentence):
            before = sentence[: match.start()]
            is_other = _OTHER_BEFORE.search(before) or _OTHER_AFTER.match(sentence, match.end())
            if not is_other and (rule := Range.of(match)) and rule.high <= _MOST_HIDDEN:
                found.add(rule)
        sentence = form.sub("|", sentence)
    return found


def _token(mark: str) -> str:
    """The mark standing alone: not `x` in `sex`, `*` in `**`, or `-` in `1-4`."""
    if mark in ("x", "×"):
        return "(?<![a-z0-9])[x×](?![a-z0-9])"
    if mark[0].isalpha():
        return rf"(?<![a-z0-9]){re.escape(mark)}(?![a-z0-9])"
    return rf"(?<![{re.escape(mark[0])}]){re.escape(mark)}(?![{re.escape(mark[-1])}])"


def _leads(sentence: str, mark: str) -> bool:
    return bool(re.match(rf"(?:(?:notes?|注\d?|※)[:).]?\s*)?[「『\"'“‘(]?{_token(mark)}", sentence))


def _names(sentence: str, mark: str) -> bool:
    if not mark:
        return bool(_BLANK.search(sentence))
    if _leads(sentence, mark):
        return True
    # These also occur as punctuation or as a word.
    if mark in ("-", "‐", "–", "—", "―", "−", "ー", ".", ":", "・", "a"):
        return bool(re.search(rf"[「『\"'“‘(]{_token(mark)}[」』\"'”’)]|(?:as|by|with) {_token(mark)}", sentence))
    return bool(re.search(_token(mark), sentence)) or (mark == "*" and "asterisk" in sentence)
