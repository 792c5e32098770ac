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


def kochi_centres() -> pd.DataFrame:
    """`region`, `lon` and `lat`: the centroids of those municipalities as they were on 1 October 1995.

    Computed from the boundaries of A. Kitamoto's 歴史的行政区域データセット (CODH, CC BY-SA 4.0). The paper used
    centres of population, which it does not print.
    """
    with files("riskatlas.data").joinpath("kochi_centres_1995.csv").open("rb") as file:
        return pd.read_csv(file, dtype={"code": str}).rename(columns={"code": "region"})


def stomach_cancer() -> pd.DataFrame:
    """Stomach cancer deaths of Japanese men, by age from 15, in every fifth year from 1950 to 2000.

    `cases` is table 2 of S. Midorikawa and E. Miyaoka, "Application of transition models to cancer mortality data".
    The paper prints no `population`: this is the denominator of the vital statistics.
    """
    with files("riskatlas.data").joinpath("stomach_cancer_men_1950_2000.csv").open("rb") as file:
        return pd.read_csv(file)
