"""The likelihood of two crossed random factors and, with repeated rows, their interaction.

A cell of n rows enters by its mean, with the weight w = n / (1 + nθ) for the interaction's θ. The
factor with more levels is absorbed, as a nested one would be. What remains is one dense matrix,
with a row and a column for each level of the other, and it is factored.

Below, W is the table of weights, with a row for each level of the absorbed factor. Z holds the
indicators of the other factor, and V₁ is V without that factor.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pandas_anova.stats.arrays import Array, Segments, blocks
from pandas_anova.stats.mixed import Gls

MOST_LEVELS = 5000  # of the factor with fewer: its matrix is factored about 50 times
# Within these a fit takes minutes and under 4 GB: cells, and rows × columns² of a table in full.
MOST_CELLS, MOST_PRODUCTS = 8_000_000, 3e10
LARGE = 150  # from so many levels, a matrix is worth a call of its own to LAPACK
MOST_PAIRS = 30_000_000
BLOCK = 2**22  # entries of the table at a time


@dataclass(frozen=True)
class Crossed:
    """The cells of a stack of analyses, as (analysis, cell). See `mixed.Design` for the members.

    The factors are the first, the second and, if some cells have two rows, their interaction.
    Padding cells have no rows. An analysis with `LARGE` levels of both factors stands alone.
    """

    analyses: Array
    codes: Array  # each cell's level of the two factors, from 0 without gaps
    n: Array
    mean: Array  # centred, and divided by `unit`
    ss_within: Array
    unit: Array  # about the SD

    @cached_property
    def rows(self) -> Array:
        """N."""
        return np.asarray(self.n.sum(axis=1))

    @property
    def effects(self) -> Array:
        """There is only the intercept."""
        return np.ones(len(self.n))

    @property
    def size(self) -> int:
        """The cells and the table; or, for a large matrix, so many that points come one by one."""
        rows, columns = self._shape
        return int(self.n.shape[1] + rows * columns if columns < LARGE else 2**62)

    @cached_property
    def repeated(self) -> bool:
        """Whether the interaction can be told from the error."""
        return bool(self.n.max() > 1)

    @cached_property
    def levels(self) -> Array:
        """The number of levels of each factor."""
        counts = [*(self.codes.max(axis=2) + 1), (self.n > 0).sum(axis=1)]
        return np.column_stack(counts if self.repeated else counts[:2])

    @cached_property
    def sampling_variance(self) -> Array:
        """It is taken in a factor's level with the most cells, and with the most rows."""
        factors = self.levels.shape[1]
        sampling_variance = np.zeros((len(self.n), factors, factors + 1))
        for j, codes in enumerate(self.codes):
            factor = _Factor.of(codes, codes.max() + 1)
            sampling_variance[:, j, 2] = 1 / factor.sum(self.n > 0).max(axis=1)
            sampling_variance[:, j, -1] = 1 / factor.sum(self.n).max(axis=1)
        if self.repeated:
            sampling_variance[:, 2, -1] = 1 / self.n.max(axis=1)
        return sampling_variance

    @cached_property
    def _order(self) -> list[int]:
        """The factor that is absorbed, then the other."""
        return [1, 0] if self.codes[1].max() > self.codes[0].max() else [0, 1]

    @cached_property
    def _shape(self) -> tuple[int, int]:
        rows, columns = self.levels.max(axis=0)[self._order].tolist()
        return rows, columns

    @cached_property
    def _pairs(self) -> "_SparseTable | None":
        """A large table with few cells is kept as its pairs of cells."""
        (rows, columns), (big, small) = self._shape, self.codes[self._order, 0]
        if columns < LARGE:
            return None
        cells = np.bincount(big)
        is_sparse = _is_sparse((cells * (cells + 1) // 2).sum(), rows, columns)
        return _SparseTable(big, small, self._shape) if is_sparse else None

    def at(self, theta: Array, which: Array, derivatives: bool) -> Gls:
        """|V| = |V₁| · |I + θ Z'V₁⁻¹Z|."""
        big, small = (
            _Factor.of(self.codes[j][which], count)
            for j, count in zip(self._order, self._shape, strict=True)
        )
        theta_big, theta_small = theta.T[self._order, :, None]
        w, mean, log_determinant = self.n[which], self.mean[which], np.zeros(len(which))
        if self.repeated:
            log_determinant += np.log1p(w * theta[:, 2:]).sum(axis=1)
            w = w / (1 + w * theta[:, 2:])
        total, diagonal = big.sum(w), np.arange(self._shape[1])
        kept = 1 / (1 + total * theta_big)  # the share of a level's mean that is not predicted
        table = self._pairs or _DenseTable(big, small, self._shape)

        information = table.gram(w, -theta_big * kept)  # Z'V₁⁻¹Z
        information[:, diagonal, diagonal] += small.sum(w)
        matrix = theta_small[..., None] * information
        matrix[:, diagonal, diagonal] += 1

        # For the intercept and the response: Z'V₁⁻¹ times the column, and then Z'V⁻¹ times it.
        predicted = big.sum(w * mean) * theta_big * kept
        columns = w * big.of_cells(kept), w * (mean - big.of_cells(predicted))
        right = np.stack([small.sum(column) for column in columns], axis=2)
        of_matrix, solved, inverse = _factor(matrix, right, derivatives)
        log_determinant += of_matrix - np.log(kept).sum(axis=1)

        # Summing squared residuals, and not subtracting what is explained, keeps the digits.
        effects = theta_small * solved.transpose(2, 0, 1)
        rest = np.array([1 - small.of_cells(effects[0]), mean - small.of_cells(effects[1])])
        means = np.array([big.sum(w * column) for column in rest]) / np.where(total == 0, 1, total)
        rest -= np.array([big.of_cells(column) for column in means])
        of_cells, of_big = w * rest, total * kept * means
        pairs = (of_cells, rest), (of_big, means), (effects, solved.transpose(2, 0, 1))
        ones, mixed, squares = (
            sum(np.einsum("ij,ij->i", a[first], b[second]) for a, b in pairs)
            for first, second in ((0, 0), (0, 1), (1, 1))
        )
        root = np.zeros((len(which), 2, 2))
        root[:, 0, 0], root[:, 0, 1] = np.sqrt(ones), mixed / np.sqrt(ones)
        root[:, 1, 1] = np.sqrt(np.maximum(squares - mixed**2 / ones, 0))
        if not derivatives:
            return Gls(log_determinant, root)

        # With K for the inverse of the matrix, V⁻¹ = V₁⁻¹ - θ V₁⁻¹ Z K Z'V₁⁻¹.
        if self.repeated:
            through = table.times(w, inverse)  # WK, in the cells
            quadratic = big.sum(w * through)
        else:
            quadratic = table.quadratic(w, inverse)  # the diagonal of WKW'
        traces = [
            (kept * (total - theta_small * kept * quadratic)).sum(axis=1),
            np.einsum("ijk,ijk->i", inverse, information),
        ]
        scores = [of_big.swapaxes(0, 1), solved.swapaxes(1, 2)]
        traces, scores = ([parts[j] for j in self._order] for parts in (traces, scores))
        if self.repeated:
            share = big.of_cells(theta_big * kept)
            of_small = small.of_cells(inverse[:, diagonal, diagonal])
            of_small += share * (share * big.of_cells(quadratic) - 2 * through)
            traces.append((w * (1 - w * (share + theta_small * of_small))).sum(axis=1))
            of_cells += w * np.array([big.of_cells(kept * column) for column in means])
            scores.append(of_cells.swapaxes(0, 1))
        return Gls(log_determinant, root, traces, scores)


def is_too_large(cells: Array, pairs: Array, rows: Array, columns: Array) -> Array:
    """Whether a fit would outlast a user's patience or memory. `pairs` share a row of the table."""
    in_full = ~_is_sparse(pairs, rows, columns) & (1.0 * rows * columns**2 > MOST_PRODUCTS)
    return np.asarray((columns > MOST_LEVELS) | (cells > MOST_CELLS) | in_full)


def _is_sparse(pairs: Array, rows: Array | int, columns: Array | int) -> Array:
    """Whether the pairs of cells are quicker to work with than the table in full."""
    return np.asarray((pairs <= MOST_PAIRS) & (200 * pairs <= 1.0 * rows * columns**2))


class _Factor(NamedTuple):
    """Each cell's level, as (point, cell), numbered through all the points."""

    codes: Array
    levels: int

    @classmethod
    def of(cls, codes: Array, levels: int) -> "_Factor":
        return cls(codes + levels * np.arange(len(codes))[:, None], levels)

    def sum(self, values: Array) -> Array:
        sums = np.bincount(self.codes.ravel(), values.ravel(), len(self.codes) * self.levels)
        return sums.reshape(-1, self.levels)

    def of_cells(self, values: Array) -> Array:
        return values.take(self.codes)


def _factor(matrix: Array, right: Array, invert: bool) -> tuple[Array, Array, Array]:
    """Each matrix's log determinant, its solution for `right` and, if wanted, its inverse."""
    if matrix.shape[1] < LARGE:
        sign, log_determinant = np.linalg.slogdet(matrix)
        matrix[~(sign > 0)] = np.nan
        both = np.linalg.inv(matrix) if invert else matrix
        return np.where(sign > 0, log_determinant, np.inf), np.linalg.solve(matrix, right), both

    from scipy.linalg import lapack  # slow to import

    log_determinant, solved = np.full(len(matrix), np.inf), np.full(right.shape, np.nan)
    for i, own in enumerate(matrix):
        factor, failed = lapack.dpotrf(own.T, lower=True, overwrite_a=True)
        if not failed:
            log_determinant[i] = 2 * np.log(factor.diagonal()).sum()
            solved[i] = lapack.dpotrs(factor, right[i], lower=True)[0]
            if invert:
                lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
                matrix[i] = lower + lower.T
                matrix[i].flat[:: len(own) + 1] /= 2
    return log_determinant, solved, matrix


@dataclass(frozen=True)
class _DenseTable:
    """Products with W, which is written out in full, some rows at a time."""

    big: _Factor
    small: _Factor
    shape: tuple[int, int]

    def _parts(self, w: Array) -> Any:
        rows, columns = self.shape
        if len(w) * rows * columns <= BLOCK:
            yield slice(None), slice(None), self._places, self._table(self._places, w, rows)
            return
        for span in blocks(rows, 1 + BLOCK // columns):  # such a table comes one point at a time
            cells = (self.big.codes >= span.start) & (self.big.codes < span.stop)
            places = self._places[cells] - span.start * columns
            yield span, cells, places, self._table(places, w[cells], span.stop - span.start)

    @cached_property
    def _places(self) -> Array:
        return np.asarray(self.big.codes * self.shape[1] + self.small.codes % self.shape[1])

    def _table(self, places: Array, w: Array, rows: int) -> Array:
        size = len(self.big.codes) * rows * self.shape[1]
        return np.bincount(places.ravel(), w.ravel(), size).reshape(-1, rows, self.shape[1])

    def gram(self, w: Array, d: Array) -> Array:
        """W' diag(d) W."""
        parts = self._parts(w)
        return np.asarray(sum((x.swapaxes(1, 2) * d[:, None, span]) @ x for span, *_, x in parts))

    def times(self, w: Array, matrix: Array) -> Array:
        """W times `matrix`, in the cells."""
        product = np.empty_like(w)
        for _, cells, places, table in self._parts(w):
            product[cells] = (table @ matrix).take(places)
        return product

    def quadratic(self, w: Array, matrix: Array) -> Array:
        """The diagonal of W `matrix` W'."""
        parts = [np.einsum("ijk,ijk->ij", x @ matrix, x) for *_, x in self._parts(w)]
        return np.concatenate(parts, axis=1)


class _SparseTable:
    """The same products, for one point, from the pairs of cells that share a row."""

    def __init__(self, big: Array, small: Array, shape: tuple[int, int]) -> None:
        from scipy.sparse import coo_array  # slow to import

        levels, order = Segments(np.bincount(big)), np.lexsort([small, big])
        # Each cell is paired with itself and the earlier cells of its row.
        starts = levels.starts[levels.index]
        earlier = Segments(np.arange(len(big)) - starts + 1)
        position = np.arange(earlier.sizes.sum()) - earlier.starts[earlier.index]
        self.first, self.second = order[starts[earlier.index] + position], order[earlier.index]
        self.entry, self.columns = small[self.first] * shape[1] + small[self.second], shape[1]
        self.half = np.where(self.first == self.second, 0.5, 1)
        where = self.entry, big[self.first]
        self.pairs: Any = coo_array((self.half.copy(), where), shape=(shape[1] ** 2, shape[0]))

    def _weighted(self, w: Array) -> Any:
        unit = w.min() == w.max() == 1
        self.pairs.data = (
            self.half if unit else self.half * w.take(self.first) * w.take(self.second)
        )
        return self.pairs

    def gram(self, w: Array, d: Array) -> Array:
        upper = (self._weighted(w) @ d[0]).reshape(self.columns, -1)
        return np.asarray(upper + upper.T)[None]

    def times(self, w: Array, matrix: Array) -> Array:
        entries = self.half * matrix.take(self.entry)
        product = np.bincount(self.first, entries * w.take(self.second), w.size)
        return (product + np.bincount(self.second, entries * w.take(self.first), w.size))[None]

    def quadratic(self, w: Array, matrix: Array) -> Array:
        return np.asarray(2 * (self._weighted(w).T @ matrix.ravel()))[None]
