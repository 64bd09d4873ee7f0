"""Clusters of similar loans, and Projection 2 from clusters back to loans (Section 4.2.1)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans, MiniBatchKMeans

from clolib.base.arrays import Flags, Floats, Indices
from clolib.capital import correlation
from clolib.life import SEASONING
from clolib.methods.search import seconds_left
from clolib.pool import STANDARD, Pool
from clolib.problem import Problem
from clolib.rows import Rows

_PAIRS = 30_000_000  # loans times clusters that k-means handles between two looks at the clock


def default_clusters(loans: int) -> int:
    """Return Q: a fifth of the loans up to 1,000, a quarter above, and at most 2,500."""
    return max(1, loans // 5) if loans <= 1000 else min(loans // 4, 2500)


@dataclass(frozen=True, eq=False)
class Clusters:
    """Each loan's cluster q(i), numbered from 0, and its distance d from the centroid."""

    pool: Pool
    labels: Indices
    distance: Floats
    averaged: Mapping[str, Floats]

    @cached_property
    def members(self) -> sparse.csr_array:
        """Loans by clusters: each loan's share of its cluster's notional."""
        share = self.pool.portion / np.bincount(self.labels, self.pool.portion)[self.labels]
        return sparse.csr_array((share, self.labels, np.arange(len(share) + 1)))

    @cached_property
    def centroids(self) -> Pool:
        """One prototype loan for each cluster, with its notional and its weighted averages.

        Further columns, such as the sector, are those of the loan nearest the centroid, unless they
        are among those `averaged`.
        """
        pool = self.pool
        standard = {name: pool.column(name) for name in STANDARD}
        means = {name: np.minimum(v @ self.members, v.max()) for name, v in standard.items()}
        means["notional"] = np.bincount(self.labels, pool.notional)
        nearest = self._order[np.unique(self.labels[self._order], return_index=True)[1]]
        columns = {name: values[nearest] for name, values in pool.columns.items()}
        columns |= {name: values @ self.members for name, values in self.averaged.items()}
        return Pool(**means, columns=columns)

    def rows(self, rows: Rows) -> Rows:
        """Return the rows for cluster weights, if each cluster's loans are taken evenly."""
        return replace(rows, portion=self.centroids.portion, matrix=rows.matrix @ self.members)

    def project(self, weights: Floats) -> Flags:
        """Take each cluster's loans, nearest first, until its weight is reached (Projection 2)."""
        wanted = weights[self.labels]
        return (self._ahead < wanted - 1e-12) | (wanted >= 1 - 1e-12)

    @cached_property
    def _order(self) -> Indices:
        """The loans by cluster, and within a cluster in the order of taking."""
        return np.lexsort((self.distance, self.labels))

    @cached_property
    def _ahead(self) -> Floats:
        """For each loan, the share of its cluster that is taken before it."""
        labels = self.labels[self._order]
        share = self.members.data[self._order]
        before = np.cumsum(share) - share
        return (before - before[np.searchsorted(labels, labels)])[np.argsort(self._order)]


def cluster(
    problem: Problem,
    count: int | None = None,
    seed: int = 0,
    time_left: Callable[[], float] = seconds_left,
) -> Clusters:
    """Group the loans into about `count` clusters by k-means on standardised characteristics.

    The characteristics are those that the objective uses: λ, p, ρ, K, M and r. Size is not among
    them, since F depends on figures per unit, but it weighs each loan. No cluster crosses a
    sector of the loss model, a group with a floor, or a group that can reach its cap, which may
    take more than `count` clusters. Identical loans share a cluster, which may leave fewer.
    """
    pool = problem.pool
    count = count or default_clusters(len(pool))
    further = dict(zip(problem.averages[3:], problem.traits[3:], strict=True))
    schedule = problem.structure.schedule
    if schedule:
        further["age"] = SEASONING - schedule.young  # once off the ramp, all are alike
    if "balloon" in pool.columns:
        further["balloon"] = pool.numbers("balloon")
    points = np.column_stack(
        [pool.lgd, pool.lifetime_pd, correlation(pool.pd), *problem.traits[:3], *further.values()]
    )
    spread = points.std(axis=0)
    points = (points - points.mean(axis=0)) / np.where(spread > 1e-12, spread, np.inf)
    strata = problem.strata()
    ends = np.cumsum(np.bincount(strata))
    quotas = np.diff(np.round(ends * min(count, len(pool)) / len(pool)), prepend=0)
    state = int(np.random.default_rng(seed).integers(2**31))
    labels = np.empty(len(pool), dtype=np.intp)
    used = 0
    groups = np.split(np.argsort(strata, kind="stable"), ends[:-1])
    for loans, quota in zip(groups, quotas, strict=True):
        time_left()
        found = _k_means(points[loans], pool.portion[loans], max(1, int(quota)), state, time_left)
        labels[loans] = used + np.unique(found, return_inverse=True)[1]
        used = labels[loans].max() + 1
    centres = Clusters(pool, labels, np.zeros(len(pool)), {}).members.T @ points
    distance = np.linalg.norm(points - centres[labels], axis=1).round(12)
    averaged = further | {name: pool.numbers(name) for name in problem.rule.required}
    return Clusters(pool, labels, distance, averaged)


def _k_means(
    points: Floats, portion: Floats, count: int, state: int, time_left: Callable[[], float]
) -> Indices:
    weight = portion / portion.mean()
    mix = np.exp(np.linspace(0, 1, points.shape[1]))  # irrational weights tell loans apart
    _, firsts, kinds = np.unique(points @ mix, return_index=True, return_inverse=True)
    if count == 1:
        return np.zeros_like(kinds)
    if len(firsts) <= count:
        return kinds
    if len(points) * count <= _PAIRS:
        return KMeans(count, random_state=state).fit(points, sample_weight=weight).labels_
    rng = np.random.default_rng(state)
    batch = max(1, _PAIRS // count)
    seeds = points[rng.choice(firsts, count, replace=False)]
    model = MiniBatchKMeans(count, init=seeds, n_init=1, reassignment_ratio=0, compute_labels=False)
    model.partial_fit(seeds)
    for _ in range(40):
        time_left()
        sample = rng.integers(len(points), size=batch)
        model.partial_fit(points[sample], sample_weight=weight[sample])
    starts = range(0, len(points), batch)
    return np.concatenate([model.predict(points[k : k + batch]) for k in starts if time_left()])
