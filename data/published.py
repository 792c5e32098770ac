"""Tables printed in the papers that the methods come from."""

from importlib.resources import files

import pandas as pd


def kochi() -> pd.DataFrame:
    """Male colorectal cancer deaths in Kochi's 53 municipalities, 1987-1996.

    Table 1 of T. Tango, "Disease mapping and spatial disease clustering", after Imai (1998).
    `smr` and `eb_smr` are the printed ratios, on the scale of 100.
    """
    with files("riskatlas.data").joinpath("kochi_colorectal_1987_1996.csv").open("rb") as file:
        return pd.read_csv(file, dtype={"code": str}).rename(columns={"code": "region"})
