"""Brings every catalogue up to date with the source. `python -m riskatlas.core.locales fr` also starts a new one."""

import sys

from babel.messages.plurals import get_plural

from riskatlas.core.locales.extraction import texts, update
from riskatlas.core.translation import LOCALES

_HEADER = r"""msgid ""
msgstr ""
"Language: {language}\n"
"Plural-Forms: {plural_forms}\n"
"Content-Type: text/plain; charset=utf-8\n"
"""

for language in sys.argv[1:]:
    if not (path := LOCALES / f"{language}.po").exists():
        path.write_text(_HEADER.format(language=language, plural_forms=get_plural(language)), encoding="utf-8")
wanted = texts()
for path in sorted(LOCALES.glob("*.po")):
    print(f"{path.name}: {len(wanted):,} entries, {len(update(path, wanted)):,} to translate")
