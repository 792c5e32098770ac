"""The papers behind the cohort models and the forecasts."""

CLAYTON = (
    "Clayton D, Schifflers E (1987). Models for temporal variation in cancer rates. II: Age-period-cohort models. "
    "Statistics in Medicine 6:469-481."
)
CARSTENSEN = "Carstensen B (2007). Age-period-cohort models for the Lexis diagram. Statistics in Medicine 26:3018-3045."
TRANSITION = "Midorikawa S, Miyaoka E (2011). Application of transition models to cancer mortality data (in Japanese)."
NORDPRED = (
    "Møller B, Fekjær H, Hakulinen T, and others (2003). Prediction of cancer incidence in the Nordic countries: "
    "empirical comparison of different approaches. Statistics in Medicine 22:2751-2766."
)
