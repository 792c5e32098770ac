"""The demo's data, read in place from the `tokyo` example inside libpysal's wheel."""

from importlib.metadata import distribution
from pathlib import Path

import pandas as pd

TITLE = "Deaths at ages 25 to 64 around Tokyo, 1990"
CREDIT = (
    "Japan's vital statistics and census of 1990, compiled by Nakaya, Fotheringham, Brunsdon and Charlton "
    "(2005, Statistics in Medicine 24: 2695-2717) and distributed with libpysal."
)


def files() -> tuple[Path, Path]:
    """The boundary file and the table of deaths."""
    folder = Path(str(distribution("libpysal").locate_file("libpysal/examples/tokyo")))
    return folder / "tokyomet262.shp", folder / "Tokyomortality.csv"


def counts(shapes: pd.DataFrame) -> pd.DataFrame:
    """Observed and expected deaths and the percent unemployed, by the municipal code that only the shapes carry."""
    deaths = pd.read_csv(files()[1]).merge(shapes, left_on="IDnum0", right_on="AreaID", validate="1:1")
    columns = {"region": "region", "db2564": "cases", "eb2564": "expected", "UNEMP": "unemployment"}
    return deaths[list(columns)].rename(columns=columns)
