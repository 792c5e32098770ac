"""One gettext catalogue for each language but English. `python -m riskatlas.core.locales` brings them up to date."""
