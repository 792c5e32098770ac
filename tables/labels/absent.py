"""What the lack of a row means."""

from riskatlas.core.errors import InputError
from riskatlas.tables.labels.withheld import Range, given_range

ZERO, MISSING, WITHHELD = "zero", "missing", "withheld"
# One of those words, or the range of the withheld counts; None to weigh the evidence.
Absent = str | Range | None
# In a table's `attrs`: the rule as an option would give it.
ABSENT = "absent"
# There too, if the rule is a publisher's: its name, where to cut a key to get that of its larger area, and the larger
# areas in the file. A download may cover only some of them, and the rule holds only there.
ABSENT_BY = "absent_by"


def absent_rule(absent: object) -> Absent:
    if absent is None or (isinstance(absent, str) and absent in (ZERO, MISSING, WITHHELD)):
        return absent
    try:
        return given_range(absent)
    except InputError:
        raise InputError(
            "absent={absent!r} cannot be used. Give '{zero}', '{missing}', '{withheld}', or the range of the withheld "
            "counts, such as '1-9'.",
            absent=absent,
            zero=ZERO,
            missing=MISSING,
            withheld=WITHHELD,
        ) from None
