"""The intervals of the logistic model. Run by intervals.py."""

import itertools

import numpy as np
import pandas as pd
from interval_mixed import hits, summary
from scipy import special
from timing import print_header, print_row

REPS, LOG_ODDS_RATIO = 500, 0.5


def logistic(rng):
    """Groups of 5 or 30, with variances of 0.2 or 1.5, and baseline odds of 0.3.

    `arm` differs between groups and `sex` within them. Replicates with no estimate are left out.
    """
    print_header("groups", "variance, ICC, MOR", "OR between", "OR within", "no estimate")
    for groups in 10, 30, 100:
        found, lost = [], []
        for size, variance in itertools.product((5, 30), (0.2, 1.5)):
            rep, g, row = np.indices((REPS, groups, size)).reshape(3, -1)
            arm, sex = g % 2 == 1, (g // 2 + row) % 2 == 1
            eta = np.log(0.3) + rng.normal(0, variance**0.5, (REPS, groups))[rep, g]
            eta += LOG_ODDS_RATIO * arm + LOG_ODDS_RATIO * sex
            y = rng.random(len(g)) < special.expit(eta)
            df = pd.DataFrame({"rep": rep, "g": g, "arm": arm, "sex": sex, "y": y})
            result = df.anova.components("y", "g", link="logit", adjust=["arm", "sex"], by="rep")
            rows = pd.concat([result, result.coefficients]).dropna(subset="estimate")
            truths = {"var_between": variance, "arm": LOG_ODDS_RATIO, "sex": LOG_ODDS_RATIO}
            found.append([hits(rows[rows["term"] == term], x) for term, x in truths.items()])
            lost.append(1 - len(found[-1][0]) / REPS)
        print_row(groups, *map(summary, zip(*found, strict=True)), f"{100 * max(lost):.1f}")
