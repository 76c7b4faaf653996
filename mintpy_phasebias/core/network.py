"""Dates, pairs, connection levels and loops."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .arrays import DAYS_PER_YEAR, Array, Bools, Floats, Ints
from .bands import C_BAND, stretch

MAX_SPAN_GROUPS = 10


@dataclass(frozen=True, eq=False)
class Network:
    """Pairs of dates, the earlier date first.

    `kept` marks the pairs that the time series is inverted from; the others only close loops.
    The radar's `wavelength` is in metres.
    """

    dates: tuple[str, ...]
    days: Floats
    first: Ints
    second: Ints
    kept: Bools
    wavelength: float = C_BAND

    def __len__(self) -> int:
        return len(self.first)

    @property
    def num_dates(self) -> int:
        return len(self.dates)

    @cached_property
    def level(self) -> Ints:
        """The n of each con-n pair."""
        return self.second - self.first

    @cached_property
    def span(self) -> Floats:
        """Length of each pair in days."""
        return self.days[self.second] - self.days[self.first]

    @cached_property
    def age(self) -> Floats:
        """The span of a C-band pair whose bias would have faded as far, in days."""
        return self.span / stretch(self.wavelength)

    @cached_property
    def middle(self) -> Floats:
        return (self.days[self.second] + self.days[self.first]) / 2

    @cached_property
    def interval(self) -> float:
        """The usual time between dates, in days."""
        return float(np.median(np.diff(self.days)))

    @property
    def bandwidth(self) -> int:
        return int(self.level[self.kept].max())

    @cached_property
    def level_spans(self) -> Floats:
        """Mean length in days of con-1 to con-bw pairs, whether or not they were formed."""
        return np.array(
            [np.mean(self.days[n:] - self.days[:-n]) for n in range(1, self.bandwidth + 1)]
        )

    @property
    def names(self) -> list[str]:
        return [
            f"{self.dates[i]}_{self.dates[j]}" for i, j in zip(self.first, self.second, strict=True)
        ]

    @property
    def pair_dates(self) -> Array:
        """The two dates of each pair as bytes, (pair, 2): a MintPy stack's `date`."""
        return np.array(self.dates, "S")[np.column_stack([self.first, self.second])]

    def select(self, pairs: Bools | Ints) -> Network:
        """Some of the pairs, on the same dates."""
        return replace(
            self, first=self.first[pairs], second=self.second[pairs], kept=self.kept[pairs]
        )

    def difference(self, series: Floats) -> Floats:
        """A x: (date, ...) -> (pair, ...)."""
        return series[self.second] - series[self.first]

    @cached_property
    def design(self) -> sparse.csr_array:
        """The design matrix A, (pair, date)."""
        signs = np.tile(np.array([-1, 1], np.float32), len(self))
        columns = np.column_stack([self.first, self.second]).ravel()
        return sparse.csr_array(
            (signs, columns, 2 * np.arange(len(self) + 1)), shape=(len(self), self.num_dates)
        )

    @cached_property
    def coverage(self) -> Bools:
        """Which intervals between dates each pair spans, (pair, interval)."""
        interval = np.arange(self.num_dates - 1)
        return (self.first[:, None] <= interval) & (interval < self.second[:, None])

    def spanning_tree(self, penalty: Floats | Bools | None = None) -> Bools:
        """Pairs that join the dates without a loop: lowest penalty first, then the shortest."""
        order = np.lexsort([self.span, self.level] + ([] if penalty is None else [penalty]))
        # Each pair weighs its rank. Of two copies, the first counts.
        ends, rank = np.unique([self.first[order], self.second[order]], return_index=True, axis=1)
        graph = sparse.csr_matrix((rank + 1.0, tuple(ends)), shape=(self.num_dates,) * 2)
        chosen = csgraph.minimum_spanning_tree(graph).data.astype(int) - 1
        return np.isin(np.arange(len(self)), order[chosen])

    @cached_property
    def tree(self) -> Bools:
        """The con-1 chain, bridged by the shortest pairs where a link is missing."""
        return self.spanning_tree()

    @property
    def num_parts(self) -> int:
        return self.num_dates - int(self.tree.sum())

    @cached_property
    def parts(self) -> Ints:
        """A label per date, shared by the dates that pairs connect."""
        return csgraph.connected_components(sparse.csr_matrix(self.design.T @ self.design))[1]

    @cached_property
    def rate_within_parts(self) -> Floats:
        """Weights of the slope per year that ignore the steps between unconnected parts."""
        return self.rate_on(np.ones(self.num_dates, bool))

    def rate_on(self, dates: Bools) -> Floats:
        """The same for a slope through some of the dates; all 0 if those give none."""
        part, years = self.parts, self.days / DAYS_PER_YEAR
        means = np.bincount(part, years * dates) / np.maximum(np.bincount(part, dates), 1)
        years = (years - means[part]) * dates
        return years / (years @ years or 1)

    @property
    def num_loops(self) -> int:
        """Independent loops: every pair beyond the tree closes one."""
        return len(self) - int(self.tree.sum())

    @cached_property
    def in_loops(self) -> Bools:
        """The pairs that lie in a loop. Any other is fitted exactly, and has a leverage of 1."""
        inverse = np.linalg.pinv((self.design.T @ self.design).toarray().astype(float), 1e-10)
        i, j = self.first, self.second
        return inverse[i, i] + inverse[j, j] - 2 * inverse[i, j] < 1 - 1e-6

    def loops_per_level(self) -> dict[int, int]:
        levels, counts = np.unique(self.level[~self.tree], return_counts=True)
        return dict(zip(levels.tolist(), counts.tolist(), strict=True))

    @cached_property
    def span_group(self) -> Ints:
        """Pairs of like length share a number, counted from the shortest."""
        spans, group = np.unique(np.maximum(np.rint(self.span), 1), return_inverse=True)
        if len(spans) <= MAX_SPAN_GROUPS:
            return group
        scaled = np.log(spans / spans[0]) / np.log(spans[-1] / spans[0])
        return np.unique(np.rint(scaled * (MAX_SPAN_GROUPS - 1)), return_inverse=True)[1][group]


def group_sums(group: Ints, size: int | None = None) -> sparse.csr_array:
    """The matrix that adds up the rows of each group, (group, member)."""
    members = np.arange(len(group))
    return sparse.csr_array(
        (np.ones(len(group), np.float32), (group, members)),
        shape=(int(group.max()) + 1 if size is None else size, len(group)),
    )
