"""What each column of a layout holds."""

import re
from dataclasses import dataclass, field, replace

from riskatlas.core.errors import InputError, listing, option
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.labels import ages, vocabulary
from riskatlas.tables.labels.headers import TOTAL, compound_parts, header_label, header_role, is_unit
from riskatlas.tables.labels.keys import split_codes
from riskatlas.tables.labels.sexes_and_years import BOTH
from riskatlas.tables.labels.vocabulary import MEASURE_ROLES
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.text import fold, loose_key

_TOTALS = {"age": ages.ALL, "sex": BOTH}
_CHOSEN = -1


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


def find_columns(layout: Layout, options: Options, source: str) -> tuple[list[Column], bool]:
    """The columns, and whether each row is a person."""
    columns = _read_headers(layout, compound=False)
    if not any(column.role in MEASURE_ROLES for column in columns):
        columns = _read_headers(layout, compound=True)
    columns = _with_reports(_as_chosen(columns, layout, options), options)
    records = options.records or any(column.role in vocabulary.DATE_ROLES for column in columns)
    if records:
        personal = [column.rank != _CHOSEN and fold(column.heading) in vocabulary.PERSONAL for column in columns]
        columns = [replace(column, role=None) if own else column for column, own in zip(columns, personal, strict=True)]
    else:
        columns = _with_values(columns, layout, options, source)
    columns = _without_rivals(columns)
    return (columns if records else _with_key(columns, layout, options)), records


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


def _read_headers(layout: Layout, compound: bool) -> list[Column]:
    def parts(text: str) -> list[str]:
        return (compound and not header_label(text) and not header_role(text) and compound_parts(text)) or [text]

    cells = {place: [parts(text) for text in layout.header[place]] for place in layout.header}
    # A total belongs to the dimension that the rest of its header row is about.
    totals = []
    for level in range(len(layout.header)):
        found = [label[0] for texts in cells.values() for text in texts[level] if (label := header_label(text))]
        totals.append(max((name for name in _TOTALS if name in found), key=found.count, default=None))
    return [_read_header(place, layout.heading(place), levels, totals) for place, levels in cells.items()]


def _read_header(place: int, heading: str, levels: list[list[str]], totals: list[str | None]) -> Column:
    role, labels, strange = None, {}, False
    for texts, total in zip(levels, totals, strict=True):
        for text in texts:
            found, label = header_role(text), header_label(text)
            if found and not (role and is_unit(text)):
                role, strange = found, False
            elif label == TOTAL and total:
                labels[total] = _TOTALS[total]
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
        wanted = fold(str(header))
        found = [column for column in columns if fold(column.heading) == wanted]
        if not found:
            found = [column for column in columns if wanted in map(fold, layout.header[column.place])]
            found = [column for column in found if column.role == role] or found
        if not found and options.strict:
            headings = listing(filter(None, (column.heading for column in columns)), 40)
            raise InputError(
                "there is no column '{header}' to read as {role}. Choose one of: {headings}.",
                header=header,
                role=role,
                headings=headings,
            )
        columns = [
            replace(
                column, role=role, rank=_CHOSEN, unnamed=False, labels=column.labels if role in MEASURE_ROLES else {}
            )
            if column in found
            else column
            for column in columns
        ]
    return columns


def _with_values(columns: list[Column], layout: Layout, options: Options, source: str) -> list[Column]:
    """Say what the columns headed only by labels hold."""
    unnamed = [column for column in columns if column.unnamed]
    if not unnamed or (not options.values and any(column.role in MEASURE_ROLES for column in columns)):
        return columns
    role = options.values or _titled(layout.title) or options.usual_values or _titled(source)
    if role is None:
        raise InputError(
            "nothing says what the columns {unnamed} hold. Say so with {values}: {measure_roles}.",
            unnamed=listing((column.heading for column in unnamed), 4),
            values=option("values"),
            measure_roles=listing(MEASURE_ROLES),
        )
    if role == options.usual_values:
        note("{source}: the columns across the top were read as {role}.", source=source, role=role)
    elif not options.values:
        note(
            "{source}: the columns across the top were read as {role}. If they are not, give {values}.",
            source=source,
            role=role,
            values=option("values"),
        )
    return [replace(column, role=role, rank=_CHOSEN) if column.unnamed else column for column in columns]


def _titled(title: str) -> str | None:
    words = re.sub("|".join(vocabulary.MISLEADING_IN_TITLES), "", fold(title))
    found = [role for role, clues in vocabulary.TITLE_WORDS.items() if any(clue in words for clue in clues)]
    return "rate" if "rate" in found else found[0] if len(found) == 1 else None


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
            choose = message("Choose with columns={{'{role}': HEADER}} (--column {role}=HEADER).", role=role)
            raise InputError(
                "{rivals} could each be {role}. {choose}",
                rivals=listing(rivals),
                role=role,
                choose=choose if len(set(rivals)) > 1 else message("Rename or remove one."),
            )
    return columns


def _with_key(columns: list[Column], layout: Layout, options: Options) -> list[Column]:
    """Where no header names the key: the column that holds the map's keys, or codes joined to names."""
    if any(column.role == "region" for column in columns):
        return columns
    holders = []
    for column in columns:
        cells = layout.body[column.place].head(5000).drop_duplicates()
        cells = cells[cells != ""]
        if column.role is None and len(cells) and not column.labels:
            on_map = cells.map(loose_key).map(options.map_keys.__contains__).mean() > 0.8
            # Any small number is on some map, so a column of them must come first to pass for a key.
            if split_codes(cells) is not None or (on_map and (column is columns[0] or cells.str.len().min() > 2)):
                holders.append(column)
    if len(holders) > 1:
        rivals = listing(column.heading for column in holders)
        raise InputError("{rivals} could each be the region's key. Choose with --column region=HEADER.", rivals=rivals)
    return [replace(column, role="region") if column in holders else column for column in columns]
