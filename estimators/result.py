"""What every estimator returns: tables of numbers. Its words and figures are its view's, in `layers/views`."""

import datetime
import html
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.registry import view_class


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`table` is a flat DataFrame, and `summary` a dict of plain values that is ready for JSON.

    `account` leads from the cases and person-years that were given to those analysed. A subclass adds
    DataFrames as further fields; the store keeps them all.
    """

    table: pd.DataFrame
    summary: dict[str, Any]
    account: pd.DataFrame = field(default_factory=lambda: Account().frame(), kw_only=True)

    kind: ClassVar[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "summary", plain(self.summary))

    def findings(self, language: str = "en") -> list[str]:
        """What the result shows, in the report's sentences.

        Parameters
        ----------
        language : {"en", "ja"}
            The language of the sentences.

        Returns
        -------
        list of str
            The headline, any further findings, and then the caveats. Regions are named by their keys. No
            disclosure control has been applied.

        Raises
        ------
        InputError
            If the language is not known.
        """
        return view_class(self.kind)(self).sentences(language)

    def plot(self, ax: Any = None, *, figure: str | None = None) -> Any:
        """The result's figure.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, where the figure has one panel. By default a figure is made, without pyplot.
        figure : str, optional
            The name of a further figure, in place of the usual one. The estimator's description has the names.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure, which shows in a notebook and has `savefig`, or else the one that holds `ax`.

        Raises
        ------
        InputError
            If there is no such `figure`, or `ax` is given and the figure has several panels. Nothing is then drawn.
        """
        return view_class(self.kind)(self).plot(ax, figure)

    def parts(self) -> dict[str, pd.DataFrame]:
        parts = {own.name: getattr(self, own.name) for own in fields(self) if own.name not in ("summary", "account")}
        # A further table that does not apply has no columns, and is not stored.
        parts = {part: frame for part, frame in parts.items() if len(frame.columns)}
        return parts | ({"account": self.account} if len(self.account) else {})

    def __repr__(self) -> str:
        return f"<{view_class(self.kind).title}: {len(self.table):,} rows; {self._brief()}>"

    def _repr_html_(self) -> str:
        return (
            f"<p><b>{html.escape(str(view_class(self.kind).title))}</b>: {html.escape(self._brief())}</p>"
            f"{self.table.to_html(max_rows=6, index=False, escape=True)}"
        )

    def _brief(self) -> str:
        return ", ".join(
            f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in self.summary.items()
            if not isinstance(value, list | dict)
        )


def plain(value: Any) -> Any:
    """Only what strict JSON can hold: a missing or infinite number becomes None."""
    if type(value) in (str, int) or value is None:
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, datetime.date):
        return value.isoformat()
    return None if value is pd.NA else value
