"""The loss of finitely many borrowers once the factor is known.

Given the factor, borrowers default independently, so the characteristic function of the loss is a
product over borrowers, and an inverse FFT turns it into probabilities on a grid. One borrower's
bullets share a shock. They fail in order, the likeliest first, so a borrower with m bullets has m
outcomes besides no loss. Each outcome's loss is split between the two nearest grid points so as to
keep its mean. That can only raise E(L - level)⁺.
"""

from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np
from scipy import fft, sparse

from clolib.base.arrays import Floats, Indices
from clolib.base.clock import checkpoint

#: The most numbers in one table of the transform, and in one that fits the processor's cache.
_TABLE, _CACHE = 8_000_000, 16_000
#: The values of θ that a window's two ends try, in units of one over the largest loss.
_THETAS = np.outer([-1, 1], np.geomspace(1e-3, 30, 24))


class Outcomes:
    """What each borrower can lose, given each bullet's `pd` and its loss in a default, `sizes`.

    There is an outcome for each bullet: that it fails with the borrower's likelier ones, and the
    others do not. `owner` numbers the borrowers, in order and without gaps.
    """

    def __init__(self, pd: Floats, sizes: Floats, owner: Indices, starts: Indices) -> None:
        checkpoint()
        self.owner, self.starts = owner, starts
        self._lasts = np.roll(starts, -1) - 1
        self.chance = self._drops(pd)
        if self.chance.min() < -1e-15:
            order = np.lexsort((-pd, owner))
            pd, sizes = pd[order], sizes[order]
            self.chance = self._drops(pd)
        running = np.cumsum(sizes)
        self.loss = np.maximum(running - (running - sizes)[starts][owner], 0)
        self.intact = 1 - pd[starts]
        expected = self.chance * self.loss
        means = np.bincount(owner, expected)
        self.mean = means.sum()
        #: The variance of each borrower's loss, and the most that it can lose.
        self.variances = np.maximum(np.bincount(owner, expected * self.loss) - means**2, 0)
        self.largest = self.loss[self._lasts]

    def _drops(self, pd: Floats) -> Floats:
        following = np.roll(pd, -1)
        following[self._lasts] = 0
        return pd - following

    def per_bullet(self, chances: Floats) -> Floats:
        """Return each bullet's chance from those of the outcomes: its own, and all later ones.

        Each borrower's bullets must have been given in order, the likeliest first.
        """
        running = np.cumsum(chances)
        return running[self._lasts][self.owner] - running + chances


class Grid:
    """The law of some `outcomes` on a grid with the given `step`.

    Only a window around the mean is kept, and only the frequencies that count. What either leaves
    out is below exp(-`depth`).

    Attributes
    ----------
    cells, probabilities
        The losses in the window, in steps, and the chance of each.
    """

    def __init__(self, outcomes: Outcomes, step: float, depth: float) -> None:
        self._outcomes = outcomes
        lost = outcomes.loss / step
        whole = lost.astype(np.intp)
        upper = outcomes.chance * (lost - whole)
        self._split = np.stack([outcomes.chance - upper, upper], axis=1)
        self._places = np.stack([whole, whole + 1], axis=1)
        rows = 2 * np.r_[outcomes.starts, len(lost)]
        #: A row for each borrower, with the chance that a default costs each number of steps.
        self._table = sparse.csr_array((self._split.flatten(), self._places.flatten(), rows))
        self._width = self._table.shape[1]
        self.cells = self._window(depth, np.ceil(outcomes.largest / step).sum())
        self._size = fft.next_fast_len(max(len(self.cells), self._width), real=True)

        # One FFT bounds the product at every frequency, so it is computed only where it counts.
        spread = fft.rfft(outcomes.intact @ self._table, self._size).real
        self._needed = np.flatnonzero(spread[0] - spread < depth)
        self._transform = np.zeros(self._size // 2 + 1, dtype=complex)
        for chunk, waves, factors in self._factors():
            self._transform[chunk] = factors.prod(axis=0)
            # Factors that fit in one table are kept for `beyond`.
            self._kept = [(chunk, waves, factors)] if len(factors.T) >= len(self._needed) else []
        # Round-off leaves values like -1e-17.
        law = np.maximum(fft.irfft(self._transform, self._size)[self.cells % self._size], 0)
        self.probabilities = law / law.sum()

    def _window(self, depth: float, most: float) -> Indices:
        """Return the cells, up to the `most` that can be lost, that the loss is likely to reach.

        Both ends follow from Chernoff's bound. For θ of either sign, the log of the mean of exp(θL)
        is at most the sum of each outcome's chance times exp(θ loss) - 1.
        """
        chances = self._table.sum(axis=0)
        cells = np.flatnonzero(chances > 0)
        thetas = _THETAS / self._width
        below, above = (depth + np.expm1(thetas[..., None] * cells) @ chances[cells]) / thetas
        return np.arange(max(0, int(below.max())), ceil(min(above.min(), most)) + 1)

    def beyond(self, level: float) -> tuple[float, Floats]:
        """Return the chance that the loss passes a `level` in steps, alone and with each outcome.

        Dividing the product by one borrower's factor takes that borrower out, and multiplying by
        one outcome's term puts it back with that outcome alone.
        """
        size, owner = self._size, self._outcomes.owner
        passes = np.bincount(self.cells % size, self.cells > level, size)
        event = fft.rfft(passes) * self._transform.conj()
        weights = np.full(len(event), 1 / size)
        weights[1 : (size + 1) // 2] *= 2  # each of these also stands for its conjugate
        others = np.zeros((len(owner), 2))  # the event's chance, given each cell of each outcome
        for chunk, waves, factors in self._kept or self._factors():
            if waves is None:
                others = fft.irfft(event / factors.conj(), size)[owner[:, None], self._places]
                continue
            rest = (weights[chunk] * event[chunk] / factors.conj()).view(float)
            rows = 1 + _CACHE // len(chunk)
            for start in range(0, len(owner), rows):
                checkpoint()
                block = slice(start, start + rows)
                cells = waves.take(self._places[block], axis=0)
                others[block] += np.vecdot(cells, rest.take(owner[block], axis=0)[:, None])
        return float(weights @ event.real), np.vecdot(self._split, others)

    def _factors(self) -> Iterator[tuple[Any, Any, Any]]:
        """Yield frequencies, each cell's wave at them, and each borrower's factor at them.

        A few borrowers need most frequencies, and each gets an FFT. Many need few, and share a
        table of waves, whose real and imaginary parts stand side by side.
        """
        table, size, needed = self._table, self._size, self._needed
        intact = self._outcomes.intact[:, None] + 1e-30j  # so that no factor is 0
        if len(intact) * size < min(_TABLE, len(needed) * (table.nnz / 4 + 2 * self._width)):
            yield slice(None), None, fft.rfft(table.toarray(), size) + intact
            return
        roots = np.exp(-2j * np.pi * np.arange(size) / size)
        count = max(1, _TABLE // sum(table.shape))
        for chunk in np.split(needed, range(count, len(needed), count)):
            checkpoint()
            waves = roots[np.outer(np.arange(self._width), chunk) % size].view(float)
            yield chunk, waves, (table @ waves).view(complex) + intact
