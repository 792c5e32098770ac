"""What each method says of how counts grow. Growth is on the log scale: the final count is reported * exp(growth)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

# A count is taken to grow by a factor of at most exp of this.
MOST_GROWTH = 12


@dataclass(frozen=True, eq=False)
class Growth:
    """The growth still to come, by additions or by removals, with the sd of its logarithm."""

    size: np.ndarray
    log_sd: np.ndarray

    @classmethod
    def with_variance(cls, size: np.ndarray, variance: np.ndarray) -> "Growth":
        relative = np.divide(variance, size**2, out=np.zeros_like(size), where=size > 1e-12)
        return cls(size, np.sqrt(np.log1p(relative)))

    @property
    def sd(self) -> np.ndarray:
        return self.size * self.log_sd

    def __getitem__(self, places: np.ndarray) -> "Growth":
        return Growth(self.size[places], self.log_sd[places])


@dataclass(frozen=True, eq=False)
class Curve:
    """The growth in each band of delay, and then in all the time beyond the last; times each period's `lateness`."""

    edges: np.ndarray
    bands: np.ndarray
    lateness: np.ndarray

    def ahead(self, delay: np.ndarray) -> np.ndarray:
        """Before `lateness`."""
        return np.interp(delay, self.edges, self.bands[::-1].cumsum()[::-1])

    def between(self, period: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return self.lateness[period] * (self.ahead(start) - self.ahead(end))


class Pattern(Protocol):
    @property
    def additions(self) -> Curve: ...

    @property
    def removals(self) -> Curve: ...

    @property
    def dispersion(self) -> float:
        """The variance of a number of late cases, over its mean."""

    def remaining(self, period: np.ndarray, delay: np.ndarray) -> tuple[Growth, Growth]:
        """By additions and by removals, for periods that were last reported at these delays."""


def shares_ahead(delay: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """How much of each band, and of the time beyond the last, is still to come at each delay."""
    inside = np.clip((edges[1:] - delay[:, None]) / np.diff(edges), 0, 1)
    return np.column_stack([inside, np.ones(len(delay))])
