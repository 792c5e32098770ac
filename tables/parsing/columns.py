"""What each column of a layout holds."""

import re
from dataclasses import dataclass, field, replace

from riskatlas.core.errors import InputError, listing, option
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.labels import ages, vocabulary
from riskatlas.tables.labels.headers import TOTAL, compound_parts, header_label, header_role, is_unit, titled
from riskatlas.tables.labels.keys import split_codes
from riskatlas.tables.labels.sexes_and_years import BOTH
from riskatlas.tables.labels.vocabulary import MEASURE_ROLES
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.text import fold, loose_key

_TOTALS = {"age": ages.ALL, "sex": BOTH}
# Ranks that come before every known word's.
_CHOSEN, _OF_PUBLISHER = -2, -1
# The first rank of the languages that come after English and Japanese.
_FOREIGN = 5
# No office counts this many cases in one cell.
_ONLY_PEOPLE = r"\d{2,3}(?:[ .,]?\d{3}){2,}"


@dataclass(frozen=True)
class Column:
    place: int
    heading: str
    role: str | None = None
    rank: int = 0
    # The age, sex or year that stands above a column of a wide table.
    labels: dict[str, str] = field(default_factory=dict)
    # Whether the header holds only labels, so that something else must say what is counted.
    unnamed: bool = False
    # Whether its age is a number that could as well be a year, as in POP_18.
    doubtful: bool = False


def headed_columns(layout: Layout, options: Options) -> list[Column]:
    """The columns as their headers, their publisher and the user name them. Several may still claim one role."""
    columns = _as_published(_read_headers(layout, False, options.across), layout)
    if not any(column.role in MEASURE_ROLES for column in columns):
        columns = _as_published(_read_headers(layout, True, options.across), layout)
    columns = _without_covariates(_without_row_numbers(columns, layout), layout)
    return _with_reports(_as_chosen(columns, layout, options), options)


def holds_records(columns: list[Column], options: Options) -> bool:
    """Whether each row is a person."""
    return options.records or any(column.role in vocabulary.DATE_ROLES for column in columns)


def settled_columns(columns: list[Column], layout: Layout, options: Options, source: str) -> list[Column]:
    """With one column for each role and set of labels."""
    records = holds_records(columns, options)
    if records:
        personal = [column.rank != _CHOSEN and fold(column.heading) in vocabulary.PERSONAL for column in columns]
        columns = [replace(column, role=None) if own else column for column, own in zip(columns, personal, strict=True)]
    else:
        columns = _with_values(columns, layout, options, source)
    columns = _without_doubts(_without_rivals(columns))
    return columns if records else _with_key(columns, layout, options, source)


def named_columns(columns: list[Column], layout: Layout, header: str) -> list[Column]:
    """Those with this header, or this text in a row of it, or this place, as `column 3`."""
    wanted = fold(header)
    return (
        [column for column in columns if fold(column.heading) == wanted]
        or [column for column in columns if wanted in map(fold, layout.header[column.place])]
        or [column for column in columns if wanted == f"column{column.place + 1}"]
    )


def _as_published(columns: list[Column], layout: Layout) -> list[Column]:
    roles = layout.conventions.roles
    return [_with_role(column, roles[column.heading]) if column.heading in roles else column for column in columns]


def _with_role(column: Column, role: str | None, rank: int = _OF_PUBLISHER) -> Column:
    if role == "value":
        return replace(column, role=None, unnamed=True)
    return replace(column, role=role, rank=rank, unnamed=False, labels=column.labels if role in MEASURE_ROLES else {})


def _without_row_numbers(columns: list[Column], layout: Layout) -> list[Column]:
    """An `id` that counts the rows of a table by age or sex is not the areas' key."""
    body = layout.body
    ids = [
        column
        for column in columns
        if fold(column.heading) == "id" and body[column.place].str.fullmatch("[0-9]+").all()
    ]
    counters = [column for column in ids if (body[column.place].astype(float).diff().iloc[1:] == 1).all()]
    groups = (body[column.place].nunique() for column in columns if column.role in ("age", "sex"))
    if not counters or not any(1 < count <= len(body) / 3 for count in groups):
        return columns
    return [_with_role(column, None) if column in counters else column for column in columns]


def _without_covariates(columns: list[Column], layout: Layout) -> list[Column]:
    """In an English or Japanese table of one row an area, another language's word, such as `alter`, is no dimension."""
    foreign = [column for column in columns if column.role in vocabulary.LABEL_ROLES and column.rank >= _FOREIGN]
    own = {column.role: column.place for column in columns if 0 <= column.rank < _FOREIGN}
    if not foreign or not {"region", "cases"} <= set(own) or not layout.body[own["region"]].is_unique:
        return columns
    varying = [column for column in foreign if layout.body[column.place].nunique() > 1]
    return [_with_role(column, None) if column in varying else column for column in columns]


def _without_doubts(columns: list[Column]) -> list[Column]:
    doubtful = [column for column in columns if column.doubtful and column.role in MEASURE_ROLES]
    if len({column.labels["age"] for column in doubtful}) > 1:
        raise InputError(
            "the numbers in {headings} could be ages or years. Say which with across='age' or across='year', or choose "
            "one column with {column}.",
            headings=listing((column.heading for column in doubtful), 3),
            column=message("columns={{'{role}': HEADER}} (--column {role}=HEADER)", role=doubtful[0].role),
        ).offering({"across": name} for name in ("year", "age"))
    return [
        replace(column, labels={name: label for name, label in column.labels.items() if name != "age"})
        if column in doubtful
        else column
        for column in columns
    ]


def _with_reports(columns: list[Column], options: Options) -> list[Column]:
    """A column of reports keeps its role only beside a count and its period. A day of diagnosis is then a period."""
    roles = {column.role for column in columns}
    if roles.isdisjoint(vocabulary.REPORT_ROLES):
        return columns
    periods = [column for column in columns if column.role == "year"] or [
        column
        for column in columns
        if column.role == "diagnosis_date" or (not column.role and fold(column.heading) in vocabulary.EVENT_PERIODS)
    ]
    counted = any(column.role == "cases" and fold(column.heading) not in vocabulary.PERSONAL for column in columns)
    if periods and counted and not options.records and roles.isdisjoint(("birth_date", "exit_date")):
        return [replace(column, role="year") if column in periods else column for column in columns]
    return [replace(column, role=None) if column.role in vocabulary.REPORT_ROLES else column for column in columns]


def _read_headers(layout: Layout, compound: bool, across: str | None) -> list[Column]:
    def parts(text: str) -> list[str]:
        found = (compound and not header_label(text) and not header_role(text) and compound_parts(text)) or [text]
        return list(map(_in_full, found)) if across == "year" else found

    cells = {place: [parts(text) for text in layout.header[place]] for place in layout.header}
    # A total belongs to the dimension that the rest of its header row is about.
    totals = []
    for level in range(len(layout.header)):
        found = [label[0] for texts in cells.values() for text in texts[level] if (label := header_label(text))]
        totals.append(max((name for name in _TOTALS if name in found), key=found.count, default=None))
    columns = [_read_header(place, layout.heading(place), levels, totals) for place, levels in cells.items()]
    texts = {text for levels in cells.values() for level in levels for text in level}
    has_caption = any((header_role(text) or [None])[0] == "age" for text in texts)
    if across or has_caption or not _could_be_years(texts):
        return columns
    return [replace(column, doubtful=column.labels.get("age", "").isdigit()) for column in columns]


def _in_full(text: str) -> str:
    """A year of two digits."""
    return str(int(text) + (1900 if int(text) >= 50 else 2000)) if re.fullmatch(r"\d\d", text) else text


def _could_be_years(texts: set[str]) -> bool:
    """As 08 to 18, or 95 to 05, could. Ages have one digit at first, or run through middle age."""
    numbers = [text for text in texts if re.fullmatch(r"\d{1,3}", text)]
    is_short = len(numbers) > 1 and all(len(text) == 2 and not 35 < int(text) < 70 for text in numbers)
    return is_short and min(numbers) <= "35"


def _read_header(place: int, heading: str, levels: list[list[str]], totals: list[str | None]) -> Column:
    role = None
    labels: dict[str, str] = {}
    strange = False
    for texts, total in zip(levels, totals, strict=True):
        for text in texts:
            found, label = header_role(text), header_label(text)
            if found and not (role and is_unit(text)):
                role, strange = found, False
            elif label == TOTAL and total:
                labels.setdefault(total, _TOTALS[total])
            elif label and label != TOTAL:
                labels[label[0]] = label[1]
            elif not is_unit(text) and not label:
                # An unknown word above a measure is a group's heading; below it, it makes it something else.
                role, strange = (None if role and role[0] in MEASURE_ROLES else role), True
    if role and role[0] not in MEASURE_ROLES:
        # Above a row of ages, "age" is only a caption.
        is_caption = role[0] in labels
        return Column(place, heading, labels=labels, unnamed=True) if is_caption else Column(place, heading, *role)
    if role:
        return Column(place, heading, *role, labels)
    return Column(place, heading, labels=labels, unnamed=bool(labels) and not strange)


def _as_chosen(columns: list[Column], layout: Layout, options: Options) -> list[Column]:
    for role, header in options.columns.items():
        found = named_columns(columns, layout, str(header))
        if not any(fold(column.heading) == fold(str(header)) for column in found):
            found = [column for column in found if column.role == role] or found
        if not found and options.strict:
            headings = listing(filter(None, (column.heading for column in columns)), 40)
            raise InputError(
                "there is no column '{header}' to read as {role}. Choose one of: {headings}.",
                header=header,
                role=role,
                headings=headings,
            )
        columns = [_with_role(column, role, _CHOSEN) if column in found else column for column in columns]
    return columns


def _with_values(columns: list[Column], layout: Layout, options: Options, source: str) -> list[Column]:
    """Say what the columns headed only by labels hold."""
    has_measure = any(column.role in MEASURE_ROLES for column in columns)
    if not has_measure and not any(column.unnamed for column in columns) and (options.values or options.usual_values):
        columns = [replace(column, unnamed=fold(column.heading) in vocabulary.VALUES) for column in columns]
    unnamed = [column for column in columns if column.unnamed]
    if not unnamed or (has_measure and not options.values):
        return columns
    stated = titled(contents_of(layout, columns)) or layout.conventions.values
    role = options.values or stated or titled(layout.title) or _by_size(layout, unnamed)
    role = role or options.usual_values or titled(source)
    if role is None:
        raise InputError(
            "nothing says what the columns {unnamed} hold. Say so with {values}: {measure_roles}.",
            unnamed=listing((column.heading for column in unnamed), 4),
            values=option("values"),
            measure_roles=listing(MEASURE_ROLES),
        ).offering({"values": name} for name in ("cases", "population"))
    if not options.values and not stated:
        note(
            "{source}: {columns} were read as {role}.{advice}",
            source=source,
            columns=message("the columns across the top") if unnamed[0].labels else message("the figures"),
            role=role,
            advice=""
            if role == options.usual_values
            else message(" If they are not, give {values}.", values=option("values")),
        )
    return [replace(column, role=role, rank=_CHOSEN) if column.unnamed else column for column in columns]


def contents_of(layout: Layout, columns: list[Column]) -> str:
    """What a column of the publisher's says that the figures are. It must say the same of all."""
    for column in columns:
        if column.heading == layout.conventions.contents:
            kinds = layout.body[column.place].unique()
            if len(kinds) > 1:
                raise InputError(
                    "its figures are of several kinds, which '{column}' tells apart: {kinds}. Keep one with {where}, "
                    "as where={{'{column}': '{first}'}}.",
                    column=column.heading,
                    kinds=listing(kinds),
                    where=option("where"),
                    first=kinds[0],
                ).offering({"where": {column.heading: kind}} for kind in kinds)
            return layout.conventions.content_words.get(kinds[0], kinds[0])
    return ""


def _by_size(layout: Layout, columns: list[Column]) -> str | None:
    """A statistics office's figures of ten million or more can only be people."""
    are_large = (layout.body[column.place].str.fullmatch(_ONLY_PEOPLE).any() for column in columns)
    return "population" if layout.conventions.publisher and any(are_large) else None


def _without_rivals(columns: list[Column]) -> list[Column]:
    """Each role goes to its best-ranked header. Two that are equally good need the user's choice."""
    best = {column.role: column.rank for column in sorted(columns, key=lambda column: -column.rank)}
    columns = [column if column.rank == best[column.role] else replace(column, role=None) for column in columns]
    claims: dict[tuple, list[str]] = {}
    for column in columns:
        if column.role:
            claims.setdefault((column.role, *sorted(column.labels.items())), []).append(column.heading)
    for (role, *_), rivals in claims.items():
        if len(rivals) > 1 and role != "parent":
            places = [column.place + 1 for column in columns if column.role == role]
            choose = message("Choose with columns={{'{role}': HEADER}} (--column {role}=HEADER).", role=role)
            raise InputError(
                "{rivals} could each be {role}. {choose}",
                rivals=listing(rivals),
                role=role,
                choose=choose
                if len(set(rivals)) > 1
                else message(
                    "Choose by its place, as columns={{'{role}': 'column {number}'}}.", role=role, number=places[0]
                ),
            ).offering({"columns": {role: rival}} for rival in dict.fromkeys(rivals))
    return columns


def _with_key(columns: list[Column], layout: Layout, options: Options, source: str) -> list[Column]:
    """Where no header names the key: the one column that holds the map's keys, or codes joined to names."""
    if any(column.role == "region" for column in columns):
        return columns
    holders = []
    for column in columns:
        cells = layout.body[column.place].head(5000).drop_duplicates()
        cells = cells[cells != ""]
        if column.role is None and len(cells) and not column.labels and column.heading not in layout.conventions.roles:
            on_map = cells.map(loose_key).map(options.map_keys.__contains__).mean() > 0.8
            # Any small number is on some map, so a column of them must come first to pass for a key.
            if split_codes(cells) is not None or (on_map and (column is columns[0] or cells.str.len().min() > 2)):
                holders.append(column)
    if len(holders) > 1:
        rivals = listing(column.heading for column in holders)
        raise InputError("{rivals} could each be the region's key. Choose with --column region=HEADER.", rivals=rivals)
    for column in holders:
        note(
            "{source}: no header names the regions' keys, so by its cells '{heading}' was taken to hold them.",
            source=source,
            heading=column.heading or f"column {column.place + 1}",
        )
    return [replace(column, role="region") if column in holders else column for column in columns]
