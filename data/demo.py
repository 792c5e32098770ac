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


def _beside(shapes: pd.DataFrame) -> pd.DataFrame:
    """Only the shapes carry the municipal code."""
    return pd.read_csv(files()[1]).merge(shapes, left_on="IDnum0", right_on="AreaID", validate="1:1")


def counts(shapes: pd.DataFrame) -> pd.DataFrame:
    """Observed and expected deaths."""
    deaths = _beside(shapes)
    return pd.DataFrame({"region": deaths["region"], "cases": deaths["db2564"], "expected": deaths["eb2564"]})


def unemployment(shapes: pd.DataFrame) -> pd.Series:
    """In percent, for each of the shapes."""
    return shapes["region"].map(_beside(shapes).set_index("region")["UNEMP"])
