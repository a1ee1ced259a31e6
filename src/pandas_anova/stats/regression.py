"""The fixed effects of one analysis, reduced to what every later fit needs.

Give each group's mean a weight u. The generalised residual sum of squares is then

    ss_within + the least |R (-β, 1)|² + Σ u (ȳ - x̄β)²

where R is a square root of the cross-products within groups. So a least-squares problem with a row
for each group, and a few more, stands for all the rows. The group indicators Z are never formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pandas_anova.stats.anova import Moments
from pandas_anova.stats.arrays import Array, Segments
from pandas_anova.stats.cross_products import CrossSums

COLLINEAR = 1e-11  # the share of a column's variance that the earlier columns must leave


class CovariateCells(NamedTuple):
    """The cells of one analysis: the rows of one group that share every factor's label."""

    n: Array
    w: Array
    groups: Segments  # the cells of each group
    codes: Sequence[
        Array | None
    ]  # for each adjusting column: a factor's codes, or None for numbers
    cross: CrossSums  # of the numeric covariates and the response

    @classmethod
    def without_covariates(cls, moments: Moments) -> "CovariateCells":
        """The groups of one analysis, each a cell."""
        cross = CrossSums(moments.origin[None], moments.offset[None], moments.ss[None])
        return cls(moments.n, moments.w, Segments(np.ones(len(moments.n), int)), [], cross)


@dataclass(frozen=True)
class Regression:
    """The columns are the intercept, the covariates that are not collinear, and the response.

    All but the intercept are centred, and divided by their SD.
    """

    n: Array  # for each group: its rows,
    w: Array  # its weight,
    means: Array  # its means, as (group, column),
    group_ss: Array  # and its residual sum of squares about the slopes within groups
    within: Array  # R: a row for each column that varies independently within groups
    within_slopes: Array
    ss_within: float
    kept: Array  # which of the covariates' columns are not collinear
    centre: Array  # of the covariates and the response, in their own units
    scale: Array

    @property
    def effects(self) -> int:
        """The number of fixed effects, with the intercept: the rank of X."""
        return int(self.means.shape[1]) - 1

    @property
    def df_between(self) -> int:
        """Rank [X Z] - rank X."""
        return len(self.n) + len(self.within) - self.effects

    @property
    def df_within(self) -> float:
        """N - rank [X Z]."""
        return float(self.n.sum()) - len(self.n) - len(self.within)

    def normalized(self) -> "Regression":
        """With the weights rescaled to mean 1."""
        factor = self.n.sum() / self.w.sum()
        scaled = {name: factor * getattr(self, name) for name in ("w", "group_ss", "ss_within")}
        return replace(self, within=np.sqrt(factor) * self.within, **scaled)


def regression(cells: CovariateCells) -> Regression:
    """Split the cross-products into their parts within and between groups."""
    values, numeric, centre = _cell_means(cells)
    groups, (first, second) = cells.groups, np.triu_indices(len(numeric))
    w = groups.sum(cells.w)
    # Measured from the group's first cell, a column that is constant in a group deviates by 0.
    deviation = values - values[:, groups.starts][:, groups.index]
    shift = groups.sum(cells.w * deviation) / w
    deviation -= shift[:, groups.index]
    means = values[:, groups.starts] + shift
    rest = means @ w / w.sum()
    means -= rest[:, None]

    within = (cells.w * deviation) @ deviation.T
    inside = np.zeros_like(within)
    inside[numeric[first], numeric[second]] = cells.cross.products.sum(axis=1)
    within += inside + np.triu(inside, 1).T
    total = within + (w * means) @ means.T
    kept = np.append(triangular_root(total[:-1, :-1])[1], True)
    scale = np.sqrt(np.diag(total) / w.sum())
    scale[scale == 0] = 1

    scaled = (within / scale / scale[:, None])[np.ix_(kept, kept)]
    root, varies = triangular_root(scaled, floor=1e-24 * w.sum(), last_tolerance=1e-14)
    ss_within = float(root[-1, -1] ** 2) if varies[-1] else 0.0
    root, varies = root[: varies[:-1].sum()], varies[:-1]
    slopes = np.zeros(len(varies))
    slopes[varies] = np.linalg.solve(root[:, :-1][:, varies], root[:, -1])

    residual = np.zeros(len(kept))  # the combination of the columns that is a row's residual
    residual[kept] = np.append(-slopes, 1) / scale[kept]
    pairs = residual[numeric[first]] * residual[numeric[second]] * np.where(first == second, 1, 2)
    group_ss = groups.sum(pairs @ cells.cross.products + cells.w * (residual @ deviation) ** 2)
    return Regression(
        n=groups.sum(cells.n),
        w=w,
        means=np.vstack([np.ones(len(w)), means[kept] / scale[kept, None]]).T,
        group_ss=np.maximum(group_ss, 0),
        within=np.hstack([np.zeros((len(root), 1)), root]),
        within_slopes=np.append(0, slopes),
        ss_within=ss_within,
        kept=kept[:-1],
        centre=(centre + rest)[kept],
        scale=scale[kept],
    )


def _cell_means(cells: CovariateCells) -> tuple[Array, Array, Array]:
    """The means as (column, cell), less a centre; where the numeric columns are; and that centre.

    A factor has an indicator for each category but its first.
    """
    origin, offset, _ = cells.cross
    centres = origin[:, cells.w.argmax()]
    numbers = iter(zip(origin - centres[:, None] + offset, centres, strict=True))
    columns, numeric, centre = list[Array](), [], []
    for codes in [*cells.codes, None]:
        if codes is None:
            numeric.append(len(columns))
            values, own = next(numbers)
            columns.append(values)
            centre.append(own)
        else:
            columns += [codes == category for category in range(1, codes.max() + 1)]
            centre += [0.0] * int(codes.max())
    return np.array(columns, dtype=float), np.array(numeric), np.array(centre)


def triangular_root(
    products: Array, floor: float = 0.0, last_tolerance: float = COLLINEAR
) -> tuple[Array, Array]:
    """R with R'R = `products`, and which columns have a row in it.

    This is Cholesky's method, passing over each column that the earlier ones explain. Pivoting
    would reorder the columns, and of two collinear ones users expect the later to go.
    """
    size = len(products)
    root, independent = np.zeros((size, size)), np.zeros(size, bool)
    for j in range(size):
        remainder = products[j, j:] - root[:j, j] @ root[:j, j:]
        tolerance = last_tolerance if j == size - 1 else COLLINEAR
        if remainder[0] > max(tolerance * products[j, j], floor):
            root[j, j:], independent[j] = remainder / np.sqrt(remainder[0]), True
    return root[independent], independent


def least_squares_root(rows: Array) -> Array:
    """The square triangular R of `rows`. Its last entry squared is the residual sum of squares."""
    root = np.asarray(np.linalg.qr(rows, mode="r"))
    return (
        np.pad(root, ((0, rows.shape[1] - len(root)), (0, 0)))
        if len(root) < rows.shape[1]
        else root
    )
