"""Data, and arithmetic that does not share code with the package."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from pandas_anova import AnovaWarning


def frame(**groups):
    """Long data from ``a=[1, 2], b=[3, 4]``."""
    return pd.DataFrame([(g, y) for g, ys in groups.items() for y in ys], columns=["g", "y"])


def base():
    """SSB 56, SSW 12, F(2, 6) = 14, ICC 0.8125, Bartlett 1.134241."""
    return frame(a=[1.0, 2, 3], b=[2, 4, 6], c=[7, 8, 9])


def unbalanced(seed=0, sizes=(3, 5, 8, 13, 4), spread=1.0):
    """Shuffled normal data, with frequency weights `f` and analytic weights `w`."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(len(sizes)), sizes)
    y = 10 + rng.normal(0, spread, len(sizes))[g] + rng.normal(size=len(g))
    data = {"g": g, "y": y, "f": rng.integers(1, 4, len(g)), "w": rng.uniform(0.4, 1.8, len(g))}
    return pd.DataFrame(data).sample(frac=1, random_state=seed, ignore_index=True)


def repeated(df):
    """Each row as often as its frequency weight says."""
    return df.loc[df.index.repeat(df["f"])].reset_index(drop=True)


def split(df):
    return [part.to_numpy() for _, part in df.groupby("g")["y"]]


def whole(values):
    """Doubles as integers, all times one power of 2."""
    ratios = [value.as_integer_ratio() for value in values]
    scale = max(denominator for _, denominator in ratios)
    return [numerator * (scale // denominator) for numerator, denominator in ratios]


def exact_f(df, weights=None):
    """F in rational arithmetic, on the very doubles. It has no units, so they can be made whole."""
    counts = df.assign(_w=df[weights] if weights else 1).value_counts(["g", "y", "_w"])
    groups, ys, ws = (counts.index.get_level_values(i).tolist() for i in range(3))
    sums = {}
    for g, y, w, count in zip(groups, whole(ys), whole(ws), counts.tolist(), strict=True):
        w *= count
        total = sums.setdefault(g, [0, 0, 0])
        total[:] = total[0] + w, total[1] + w * y, total[2] + w * y * y
    weight, first, second = (sum(column) for column in zip(*sums.values(), strict=True))
    explained = sum(Fraction(s * s, w) for w, s, _ in sums.values())
    between, k = explained - Fraction(first**2, weight), len(sums)
    return float(between / (k - 1) / ((second - explained) / (len(df) - k)))


def row(table, **where):
    """The one row of `table` that has these values."""
    for column, value in where.items():
        table = table[table[column] == value]
    assert len(table) == 1
    return table.iloc[0]


def close(expected, rel=1e-10, abs=0, *, nan_at=()):
    """Relative agreement, without the absolute floor that pytest.approx adds by default.

    `expected` must be NaN at the flat positions `nan_at`, and nowhere else. So two results that
    have both failed do not pass as equal.
    """
    expected = np.asarray(expected, dtype=float)
    found, named = np.flatnonzero(np.isnan(expected)).tolist(), sorted(map(int, nan_at))
    assert found == named, f"The expected value is NaN at {found}, but nan_at is {named}."
    return pytest.approx(expected, rel=rel, abs=abs, nan_ok=True)


def noted(result, *words):
    """Whether one note has all the words."""
    return any(all(word in note for word in words) for note in result.notes)


def assert_same(left, right, rtol=1e-10, atol=1e-13, *, all_nan=()):
    """The frames agree, and the numeric columns that hold only NaN are just those of `all_nan`."""
    left, right = (pd.DataFrame(side).reset_index(drop=True) for side in (left, right))
    pd.testing.assert_frame_equal(left, right, check_dtype=False, rtol=rtol, atol=atol)
    found = {
        name
        for side in (left, right)
        for name, column in side.select_dtypes("number").items()
        if len(column) and column.isna().all()
    }
    assert found == set(all_nan), f"The columns of only NaN are {found}, but all_nan is {all_nan}."


def expects(words):
    """Mark a test whose data is meant to draw a warning with these words."""
    return pytest.mark.filterwarnings(f"ignore:.*({words}):pandas_anova.AnovaWarning")


def warned(call, *words):
    """The result of `call`, which must give a warning and a note with all the words."""
    with pytest.warns(AnovaWarning) as caught:
        result = call()
    messages = [str(warning.message) for warning in caught]
    assert any(all(word in message for word in words) for message in messages), messages
    assert noted(result, *words)
    return result


def dense_profile(y, factors):
    """The REML profile of a sum of variances, or of its share, from the rows' covariance matrix.

    The result is a function of the places of the summed variances, those of the rest (for a share),
    and a value. It gives the least deviance there, less the least of all.
    """
    y = np.asarray(y, float)
    columns = np.column_stack([np.ones(len(y)), y - y.mean()])
    patterns = [np.equal.outer(*[np.asarray(f)] * 2) for f in factors] + [np.eye(len(y))]

    def deviance(variances):
        root = np.linalg.cholesky(np.tensordot(variances, patterns, 1))
        r = np.linalg.qr(np.linalg.solve(root, columns), mode="r")
        return 2 * np.log(root.diagonal()).sum() + np.log(r[0, 0] ** 2) + r[1, 1] ** 2

    def least(to_variances):
        starts = np.random.default_rng(0).uniform(0.1, 2, (3, len(patterns)))
        bounds = [(1e-9, 1e4)] * len(factors) + [(1e-2, 1e3)]
        fits = (
            optimize.minimize(
                lambda x: deviance(to_variances(x.copy())), s, bounds=bounds, tol=1e-11
            )
            for s in starts
        )
        return min(fit.fun for fit in fits)

    best = least(lambda variances: variances)

    def excess(own, rest, value):
        def constrained(variances):
            total = value / (1 - value) * variances[rest].sum() if rest else value
            variances[own] *= total / variances[own].sum()
            return variances

        return least(constrained) - best

    return excess
