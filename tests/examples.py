"""One result of each kind, with all its tables."""

import pandas as pd

from pandas_anova import datasets

MEMBERS = "stats table groups overall tests effects comparisons letters means fit group_effects"
MEMBERS += " draws diagnostics twoway matrix precision variances raters bias coefficients"
MEMBERS += " contrasts ranks"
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


def varieties(name="Variety"):
    """25 unordered groups. Their means are 0 to 24, in a scrambled order."""
    number = pd.Series(range(100)) // 4
    y = number * 7 % 25 + [-3, -1, 1, 3] * 25
    return pd.DataFrame({"g": [f"{name} {chr(65 + i)}" for i in number], "y": y, "z": y**2})


CROWDED = {
    "25 groups": lambda: varieties().anova.oneway("y", "g", compare="tukey"),
    "long labels": lambda: (
        varieties("A variety whose breeder gave it a remarkably long name")
        .assign(**{"x" * 70: "The north field, beside the river"})
        .anova.oneway(["y", "z"], "g", by="x" * 70, compare="dunnett", tabulate=True)
    ),
}


def tables(result):
    return {name: getattr(result, name) for name in MEMBERS.split() if hasattr(result, name)}
