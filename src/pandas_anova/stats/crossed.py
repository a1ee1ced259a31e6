"""The likelihood of two crossed random factors and, with repeated rows, their interaction.

A cell of n rows enters by its mean, with the weight n / (1 + nθ) for the interaction's θ. The
factor with more levels is absorbed, as a nested one would be. What remains is one dense matrix,
with a row and a column for each level of the other, and it is factored.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pandas_anova.stats.arrays import Array, Segments, blocks
from pandas_anova.stats.mixed import Gls

MOST_LEVELS = 5000  # of the factor with fewer: its matrix is factored about 150 times
MOST_PAIRS = 30_000_000


@dataclass(frozen=True)
class Crossed:
    """The cells of one analysis. See `mixed.Design` for the members.

    The factors are the first, the second and, if any cell has two rows, their interaction.
    """

    codes: tuple[Array, Array]  # each cell's level of the two factors, from 0 without gaps
    n: Array
    mean: Array  # centred, and in a unit near the SD
    ss_within: float

    @cached_property
    def rows(self) -> float:
        """N."""
        return float(self.n.sum())

    @cached_property
    def repeated(self) -> bool:
        """Whether the interaction can be told from the error."""
        return bool(self.n.max() > 1)

    @cached_property
    def sampling_variance(self) -> Array:
        """It is taken in a factor's level with the most cells, and with the most rows."""
        of_cells = [1 / np.bincount(codes).max() for codes in self.codes]
        of_rows = [1 / np.bincount(codes, self.n).max() for codes in self.codes]
        if not self.repeated:
            return np.column_stack([np.zeros((2, 2)), of_rows])
        return np.column_stack([np.zeros((3, 2)), [*of_cells, 0], [*of_rows, 1 / self.n.max()]])

    @cached_property
    def _absorbed(self) -> int:
        """Which of the two factors has more levels."""
        return int(self.codes[1].max() > self.codes[0].max())

    def at(self, theta: Array) -> Gls:
        """With V₁ for V without the factored effects Z, |V| = |V₁| · |I + θ Z'V₁⁻¹Z|."""
        from scipy.linalg import lapack

        big, small = self.codes[self._absorbed], self.codes[1 - self._absorbed]
        theta_big, theta_small = theta[self._absorbed], theta[1 - self._absorbed]
        theta_cell = theta[2] if self.repeated else 0.0
        w = self.n / (1 + self.n * theta_cell)
        total = np.bincount(big, w)
        kept = 1 / (1 + total * theta_big)

        matrix = theta_small * self._information(theta_big, theta_cell)
        matrix.flat[:: len(matrix) + 1] += 1
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            return Gls(np.inf, np.eye(2))
        log_determinant = 2 * np.log(factor.diagonal()).sum() - np.log(kept).sum()
        log_determinant += np.log1p(self.n * theta_cell).sum() if self.repeated else 0

        # For the intercept and the response: Z'V₁⁻¹ times the column, then its predicted effects.
        level_mean = np.bincount(big, w * self.mean) / total
        weighted = w * kept[big], w * (self.mean - (level_mean * (1 - kept))[big])
        solved = lapack.dpotrs(
            factor, np.column_stack([np.bincount(small, x) for x in weighted]), lower=True
        )[0]
        # Summing squared residuals, and not subtracting what is explained, keeps the digits.
        rest = np.array(
            [1 - theta_small * solved[:, 0][small], self.mean - theta_small * solved[:, 1][small]]
        )
        means = np.array([np.bincount(big, w * column) for column in rest]) / total
        rest -= means.take(big, axis=1)
        products = (
            (w * rest) @ rest.T + (total * kept * means) @ means.T + theta_small * solved.T @ solved
        )
        first = products[0] / np.sqrt(products[0, 0])
        last = np.sqrt(np.maximum(products[1, 1] - first[1] ** 2, 0))
        return Gls(float(log_determinant), np.array([first, [0, last]]))

    @cached_property
    def _information(self) -> Callable[[float, float], Array]:
        """The upper triangle of Z'V₁⁻¹Z. It is free of Z's own θ, so recent ones are kept."""
        big, small, n = self.codes[self._absorbed], self.codes[1 - self._absorbed], self.n
        gram = _gram_function(big, small)

        @lru_cache(maxsize=3)
        def information(theta_big: float, theta_cell: float) -> Array:
            w = n / (1 + n * theta_cell)
            matrix = gram(w, -theta_big / (1 + np.bincount(big, w) * theta_big))
            matrix.flat[:: len(matrix) + 1] += np.bincount(small, w)
            return matrix

        return information


def _gram_function(big: Array, small: Array) -> Callable[[Array, Array], Array]:
    """A function of w and d for the upper triangle of W' diag(d) W, where W[big, small] = w."""
    rows, size, order = int(big.max()) + 1, int(small.max()) + 1, np.lexsort([small, big])
    levels = Segments(np.bincount(big))
    pairs = int((levels.sizes * (levels.sizes + 1) // 2).sum())

    if pairs > MOST_PAIRS or 200 * pairs > rows * size**2:  # dense products are the quicker
        spans = list(blocks(rows, 1 + 2**22 // size))
        ends = np.append(levels.starts, len(big))

        def dense(w: Array, d: Array) -> Array:
            matrix = np.zeros((size, size))
            for span in spans:
                cells, table = (
                    order[ends[span.start] : ends[span.stop]],
                    np.zeros((len(d[span]), size)),
                )
                table[big[cells] - span.start, small[cells]] = w[cells]
                matrix += (table.T * d[span]) @ table
            return matrix

        return dense

    from scipy.sparse import coo_array  # slow to import

    # Each cell is paired with itself and the earlier cells of its level.
    earlier = Segments(np.arange(len(big)) - levels.starts[levels.index] + 1)
    position = np.arange(pairs) - earlier.starts[earlier.index]
    first, second = (
        order[levels.starts[levels.index][earlier.index] + position],
        order[earlier.index],
    )
    entry = small[first] * size + small[second]
    terms = coo_array((np.ones(pairs), (entry, big[first])), shape=(size * size, rows))
    unit_weights = terms.tocsr()

    def sparse(w: Array, d: Array) -> Array:
        if w.min() == w.max() == 1:
            return np.reshape(unit_weights @ d, (size, size))
        terms.data = w.take(first) * w.take(second)
        return np.reshape(terms @ d, (size, size))

    return sparse
