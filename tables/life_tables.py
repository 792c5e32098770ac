"""Life tables: plain ones, the Human Mortality Database's files, and Japan's cohort survival table."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, require_choice
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.tables.amounts import amounts, as_numbers
from riskatlas.tables.counts import present, require_columns, source_of
from riskatlas.tables.hazards import OLD, LifeTable, age_limits, gridded
from riskatlas.tables.labels import ages, vocabulary
from riskatlas.tables.labels.headers import header_label, with_roles
from riskatlas.tables.labels.sexes_and_years import sex_label, year_label
from riskatlas.tables.parsing import limits
from riskatlas.tables.parsing.text import fold, narrow, parse_cells

__all__ = ["LifeTable", "checked_life_table", "read_life_table"]

_KEYS = ("region", "sex", "year", "age")
# In the order of preference, where a table has several.
_MEASURES = ("hazard", "qx", "survival_probability", "mx")
_HEADERS = {
    "hazard": "hazard haz",
    # In a Japanese life table 死亡率 is the probability of dying.
    "qx": "qx nqx q(x) probabilityofdying probabilityofdeath 死亡率 死亡確率 死亡率qx 死亡率nqx",
    "survival_probability": "survivalprobability px npx p(x) prob 生存率 生存確率 生存率px 生存率npx",
    "mx": "mx nmx m(x) deathrate",
    "year": "calendaryear 暦年",
    "age": "x 年齢x",
    "cohort": "cohort",
}
_ROLES = {word: role for role, words in _HEADERS.items() for word in words.split()}
_AFTER_YEARS = re.compile(r"(\d{1,2})(?:年後?(?:生存確?率)?|-?years?(?:survival)?)|survival(\d{1,2})")
_HIGHEST_HAZARD = 20


def read_life_table(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    columns: Mapping[str, str] | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read and check a life table. The result has `sex`, `year`, `age`, `hazard`, and `region` if the file has it.

    The file has a row for each sex, year and age, with `hazard` (or `mx`), `qx` or `survival_probability`. The
    Human Mortality Database's life tables and death rates are read as downloaded. So is a cohort survival table,
    with columns for survival after 1, 2, ... years; its rows are marked in a column `cohort`.

    Parameters
    ----------
    path
        One file, or several that make up one table, such as one for each sex.
    columns
        Headers by role, such as `{"qx": "死亡率"}`, in place of the guess.
    sheet, encoding
        The sheet to read, and the encoding of a text file that is not Unicode.

    Returns
    -------
    DataFrame
        `sex`, `year`, `age`, `hazard` and any `region`.

    Raises
    ------
    InputError
        If the file cannot be read, or is ambiguous. The message names the option that settles it.

    Examples
    --------
    >>> ra.example("simulated")["life_table"].to_csv("life.csv", index=False)
    >>> "hazard" in ra.read_life_table("life.csv")
    True
    """
    for role in columns or {}:
        require_choice("column", role, (*_KEYS, *_MEASURES))
    paths = [Path(one) for one in ([path] if isinstance(path, str | PathLike) else path)]
    if not paths:
        raise InputError("no life table was named. Give the path of its file.")
    parts = []
    for one in paths:
        with blaming(one.name):
            parts += [_rows(frame, columns or {}, one.name) for frame in _frames(one, columns or {}, sheet, encoding)]
    source = listing(one.name for one in paths)
    rows = pd.concat(parts).astype(dict.fromkeys(_KEYS, "str"))
    # Only to find faults. Whatever uses the table will tell of the years that it fills in.
    with blaming(source), collecting_notes():
        gridded(rows.astype(dict.fromkeys(_KEYS, "category")), False, source)
    used = [name for name in _KEYS if (rows[name] != "").any()]
    rows = rows.loc[rows["hazard"].notna(), [*used, "hazard", *(["cohort"] if rows["cohort"].any() else [])]]
    rows = rows.astype({name: int for name in present(rows, ("year", "age")) if rows[name].str.isdigit().all()})
    rows.attrs = {"source": source}
    return rows.reset_index(drop=True)


def checked_life_table(frame: pd.DataFrame) -> LifeTable:
    """Any life table's rows as an array of hazards. Without `sex` it is for "both", and without `year` for any."""
    source = source_of(frame, "life_table")
    with blaming(source):
        require_columns(frame)
        rows = _rows(frame, None, source)
        return gridded(rows, bool(rows["cohort"].any()), source)


def _frames(path: Path, columns: Mapping[str, str], sheet: str | None, encoding: str | None) -> Iterator[pd.DataFrame]:
    """The file's tables as text, indexed by the row numbers that the user sees."""
    from riskatlas.tables.parsing.layout import find_layout, header_words
    from riskatlas.tables.parsing.sheets import read_sheets

    limits.require_file(path)
    if (frame := _mortality_database(path)) is not None:
        yield frame
        return
    named = {*_ROLES, *(fold(str(header)) for header in columns.values())}
    sheets = read_sheets(path, encoding)
    if sheet is not None:
        require_choice("sheet", sheet, [one.name for one in sheets])
    chosen = [one for one in sheets if (one.name == sheet if sheet else header_words(one, named) >= 2)]
    for one in chosen or sheets[:1]:
        layout = find_layout(one, named, path.name)
        frame = layout.body.rename(columns=layout.heading)
        label = header_label(one.name)
        if label and label[0] in ("sex", "year") and label[0] not in _by_role(frame, columns):
            frame = frame.assign(**dict([label]))
        yield frame


def _mortality_database(path: Path) -> pd.DataFrame | None:
    """A title that says what the file holds, then columns lined up with spaces."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        top = [file.readline(1000) for _ in range(4)]
        header = next((place for place, line in enumerate(top) if re.match(r" *Year +Age +\w", line)), 0)
        if not header:
            return None
        file.seek(0)
        lines = {number: line.split() for number, line in enumerate(file, 1) if number > header + 1 and line.strip()}
    title, names = top[0].casefold(), top[header].split()
    if "(cohort" in title or not ("life table" in title or "death rates" in title):
        raise InputError("this is not a period life table. Give fltper_1x1.txt and mltper_1x1.txt, or Mx_1x1.txt.")
    if uneven := [number for number, cells in lines.items() if len(cells) != len(names)]:
        raise InputError(
            "row {uneven} does not have the header's {count} cells. Download the file again.",
            uneven=uneven[0],
            count=len(names),
        )
    frame = pd.DataFrame(list(lines.values()), list(lines), names, dtype="str")
    if "life table" in title:
        sex = re.search(r"\b(female|male|total)s?\b", title)
        if not sex:
            raise InputError("the title does not say which sex the table is for. Download the file again.")
        return frame.assign(sex=sex[1])
    require_columns(frame, "Female", "Male")
    frame = frame.melt(["Year", "Age"], ["Female", "Male"], "sex", "mx", ignore_index=False)
    # Raw rates give out where hardly anyone is left alive.
    is_old = pd.to_numeric(frame["Age"].str.extract(r"(\d+)")[0]) > OLD
    gave_out = (is_old & frame["mx"].str.fullmatch(r"[0.]+")).to_numpy()
    return frame[~frame.assign(out=gave_out).groupby(["sex", "Year"])["out"].cummax().to_numpy()]


def _rows(frame: pd.DataFrame, columns: Mapping[str, str] | None, source: str) -> pd.DataFrame:
    """The keys as categories of standard labels, with `hazard` and `cohort`."""
    frame = _by_role(frame, columns)
    require_columns(frame, "age", _MEASURES if "after_1" not in frame else "after_1")
    parsers: dict[str, Callable[[str], str]] = {"region": str, "sex": _sex, "year": year_label, "age": ages.age_label}
    rows = pd.DataFrame({name: _labels(frame, name, parse) for name, parse in parsers.items()}, frame.index)
    if "after_1" in frame:
        return _from_cohort_table(frame, rows)
    measure = present(frame, _MEASURES)[0]
    hazard = _hazards(frame[measure], measure)
    age, width = age_limits(rows["age"].cat.categories.tolist())[rows["age"].cat.codes].T
    if measure == "survival_probability":
        _require_conditional(hazard, age)
    if measure in ("qx", "survival_probability") and (width > 1).any():
        note(
            "{source}: the ages are in groups, so {measure} was taken to cover the whole of each group.",
            source=source,
            measure=measure,
        )
        hazard = hazard / width
        # The last group's width is not known.
        hazard[(age == age.max()) & (width == 1)] = np.inf
    # A table is closed by a certain death, which says nothing of the hazard.
    hazard = np.where(np.isinf(hazard), _hazards(frame["mx"], "mx") if "mx" in frame else np.nan, hazard)
    _require_yearly(hazard, age)
    cohort = frame["cohort"].astype("str").str.casefold().eq("true").to_numpy() if "cohort" in frame else False
    return rows.assign(hazard=hazard, cohort=cohort)


def _labels(frame: pd.DataFrame, name: str, parse: Callable[[str], str]) -> pd.Categorical:
    if name in frame:
        return parse_cells(frame[name], parse, "category").array
    return pd.Categorical.from_codes(np.zeros(len(frame), np.int8), ["both" if name == "sex" else ""])


def _by_role(frame: pd.DataFrame, columns: Mapping[str, str] | None) -> pd.DataFrame:
    """Without an `id`, which is a row's and not a region's, or any measure that was passed over for another."""
    folded = [fold(str(header)) for header in frame.columns]
    named = {fold(str(header)) for header in (columns or {}).values()}
    frame = frame.loc[:, [word in named or word not in ("", "id") for word in folded]]
    later = {word: f"after_{int(n[1] or n[2])}" for word in folded if (n := _AFTER_YEARS.fullmatch(word))}
    frame = with_roles(frame, (*_KEYS, *_MEASURES, "cohort", *later.values()), _ROLES | later, columns)
    chosen = set(columns or ()) & set(_MEASURES)
    return frame.drop(columns=[name for name in present(frame, _MEASURES) if chosen and name not in chosen])


def _sex(text: str) -> str:
    if (sex := sex_label(text)) == "unknown":
        raise ValueError(message("is not a sex. Write male or female on every row."))
    return sex


def _plain(text: str) -> str:
    word = narrow(text).casefold()
    # No hazard or probability has thousands, so a comma is a decimal mark.
    return "" if word in vocabulary.NOT_AVAILABLE or word in vocabulary.DASHES else word.replace(",", ".")


def _hazards(cells: pd.Series, measure: str) -> np.ndarray:
    numbers, unreadable = as_numbers(cells if pd.api.types.is_numeric_dtype(cells) else parse_cells(cells, _plain))
    # Only for its message: the range is checked below, since the hazard that closes a table may be infinite.
    amounts(cells[unreadable.to_numpy()])
    values = numbers.to_numpy()
    is_rate = measure in ("hazard", "mx")
    wrong = (values < 0) | ((values > (_HIGHEST_HAZARD if is_rate else 1)) & ~(is_rate & np.isposinf(values)))
    if wrong.any():
        first = int(np.argmax(wrong))
        raise InputError(
            "row {cells}: {measure} '{value}' is not {text}. Correct it; if the values are per 100, 1,000 or "
            "100,000, divide them.",
            cells=cells.index[first],
            measure=measure,
            value=cells.iloc[first],
            text=message("a rate per person-year") if is_rate else message("a probability from 0 to 1"),
        )
    with np.errstate(divide="ignore"):
        return values if is_rate else -np.log1p(-values) if measure == "qx" else -np.log(values)


def _require_yearly(hazard: np.ndarray, age: np.ndarray) -> None:
    """R's rate tables are per day. They rise with age like any other, at a 365th of the height."""
    old, young = (hazard[(np.abs(age - centre) <= 2) & (hazard > 0)] for centre in (80, 40))
    if len(old) and len(young) and 10 * np.median(young) < np.median(old) < 0.002 and np.median(old) > 2e-5:
        raise InputError("the hazards are far too low for a year, and look like daily ones. Multiply them by 365.241.")


def _require_conditional(hazard: np.ndarray, age: np.ndarray) -> None:
    """The share still alive starts at exactly 1, and never rises. The chance of surviving one age does neither."""
    if age.min() > 0 or hazard[age == 0].any():
        return
    by_age = pd.Series(hazard).groupby(age).mean()
    if by_age.is_monotonic_increasing and by_age.iloc[1:2].gt(0).any() and by_age.iloc[-1] > 1:
        raise InputError(
            "survival_probability starts at 1 and only falls, so it looks like the share still alive (lx). Give the "
            "probability of surviving each age: the next age's value over this age's."
        )


def _from_cohort_table(frame: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The first column is a period table. The oldest row's later columns carry it on past that age."""
    require_columns(frame, "year")
    if not all(label.isdigit() for name in ("year", "age") for label in rows[name].cat.categories):
        raise InputError("a cohort survival table has single years and ages. Correct the groups, or remove them.")
    rows = rows.astype({"year": int, "age": int})
    before = _hazards(frame["after_1"], "survival_probability")
    parts, oldest = [rows.assign(hazard=before)], (rows["age"] == rows["age"].max()).to_numpy()
    while (name := f"after_{len(parts) + 1}") in frame:
        total, step = _hazards(frame[name], "survival_probability"), len(parts)
        with np.errstate(invalid="ignore"):
            later = rows.assign(year=rows["year"] + step, age=rows["age"] + step, hazard=total - before)
        if (later["hazard"] < -1e-9).any():
            raise InputError(
                "row {row}: survival rises in year {step}. Correct it.",
                row=later["hazard"].idxmin(),
                step=step + 1,
            )
        # With five decimals, a survival under 0.001 leaves too few digits for a hazard.
        later["hazard"] = later["hazard"].where(total < 7)
        parts.append(later[oldest & later["year"].isin(rows["year"]).to_numpy()])
        before = total
    rows = pd.concat(parts).sort_values("age", kind="stable")
    unknown = rows.assign(out=~np.isfinite(rows["hazard"]) & (rows["age"] > OLD))
    rows = rows[~unknown.groupby(["region", "sex", "year"])["out"].cummax().to_numpy()]
    return rows.astype(dict.fromkeys(_KEYS, "str")).astype(dict.fromkeys(_KEYS, "category")).assign(cohort=True)
