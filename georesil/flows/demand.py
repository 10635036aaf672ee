"""Demand that varies by time, as repeating patterns that are averaged over each step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from georesil._arrays import Floats
from georesil.flows.problem import Demand


class Pattern(NamedTuple):
    """Levels that hold from `start` for `length` hours, again in every `period`; elsewhere it is 0."""

    start: Floats
    length: Floats
    level: Floats
    period: float

    @classmethod
    def even(cls, levels: Sequence[float] | None, period: float) -> "Pattern":
        """Return the pattern in which the levels share the period equally. With none it is always 1."""
        level = np.array(levels or [1.0], dtype=float)
        length = period / len(level)
        return cls(
            np.arange(len(level), dtype=np.float64) * length, np.full(len(level), length), level, period
        )

    @classmethod
    def band(cls, start: float, end: float, period: float) -> "Pattern":
        """Return the pattern that spreads a total of 1 over a band, which may run past the period's end."""
        length = (end - start) % period or period
        return cls(np.array([start]), np.array([length]), np.array([1 / length]), period)

    def means(self, edges_h: Floats) -> Floats:
        """Return the mean level between each time and the next, rounded so that like steps are equal."""
        turns, within = np.divmod(edges_h[:, None] - self.start, self.period)
        held = np.diff(turns * self.length + np.minimum(within, self.length), axis=0)
        return ((held / np.diff(edges_h)[:, None]).round(10) * self.level).sum(axis=1)


class Series(NamedTuple):
    """The demand of some items: `amounts` is patterns by items."""

    patterns: list[Pattern]
    amounts: Floats

    def over(self, edges_h: Floats) -> Demand:
        """Return the demand in the steps between these times."""
        weights = np.array([pattern.means(edges_h) for pattern in self.patterns])
        return Demand(weights.reshape(len(self.patterns), len(edges_h) - 1).T.copy(), self.amounts)

    def mean(self, edges_h: Floats) -> Floats:
        """Return each item's mean demand over these steps."""
        return (self.over(edges_h).weights.mean(axis=0)[:, None] * self.amounts).sum(axis=0)

    def peak(self) -> Floats:
        """Return each item's highest demand at any time."""
        times = np.unique(np.concatenate([pattern.start for pattern in self.patterns]))
        edges = np.append(times, times[0] + self.patterns[0].period)
        return (self.over(edges).weights @ self.amounts).max(axis=0)

    @classmethod
    def joined(cls, parts: Sequence["Series"]) -> "Series":
        """Return the items of several series, one after the other."""
        amounts = block_diag(*(part.amounts for part in parts)) if parts else np.zeros((0, 0))
        return cls([pattern for part in parts for pattern in part.patterns], amounts)
