"""One result of each kind, with all its tables."""

import pandas as pd

from pandas_anova import datasets

MEMBERS = "stats table groups overall tests effects comparisons letters fit group_effects"
MEMBERS += " draws diagnostics twoway matrix precision variances raters bias coefficients contrasts"
HOSTILE = ["=1+1", "<b>", "a|b", "$5 & 10%", "Šidák", r"$\frac_{$", "-x", "[1]*α_β ≥ 中"]


def judges_wide():
    return (
        datasets.judges()
        .pivot(index="target", columns="judge", values="rating")
        .add_prefix("judge ")
    )


def hostile():
    """Labels and names that are markup in some format."""
    y = [-1.1 * i + d / 3 for i in range(len(HOSTILE)) for d in range(3)] + [None]
    return pd.DataFrame({"<i>$g$": [*pd.Series(HOSTILE).repeat(3), "<b>"], "=y_$^$": y})


EXAMPLES = {
    "oneway": lambda: datasets.apple().anova.oneway(
        "weight", "treatment", tabulate=True, compare="tukey", tests=["welch", "kruskal"]
    ),
    "loneway": lambda: datasets.batches1().anova.loneway("y", "batch", exact=True),
    "components": lambda: datasets.batches2().anova.components(
        "y", "batch", method=["moments", "ml", "reml", "bayes"], draws=800, seed=1
    ),
    "icc": lambda: datasets.judges().anova.icc("rating", "target", "judge"),
    "alpha": lambda: judges_wide().anova.alpha(judges_wide().columns),
}


def tables(result):
    return {name: getattr(result, name) for name in MEMBERS.split() if hasattr(result, name)}
