"""The interval of ICC(A,1) where the raters differ much. Run by intervals.py."""

import itertools

import numpy as np
import pandas as pd
from interval_mixed import hits
from timing import print_header, print_row

REPS, REML_REPS, BATCH = 10_000, 500, 500
TARGET, ERROR = 0.85, 0.05  # variances
RATIOS = (0.25, 0.5, 1, 2)  # the raters' variance over the error's
TARGETS, RATERS = (30, 100), (2, 4, 10, 30)


def coverage(rng, targets, raters, ratio, method, reps):
    y = rng.normal(0, ERROR**0.5, (reps, targets, raters))
    y += rng.normal(0, TARGET**0.5, (reps, targets, 1))
    y += rng.normal(0, (ratio * ERROR) ** 0.5, (reps, 1, raters))
    found = []
    for part in np.split(y, reps // BATCH):  # to keep the memory small
        df = pd.DataFrame(part.reshape(-1, raters)).assign(rep=np.arange(BATCH).repeat(targets))
        forms = df.anova.icc(range(raters), by="rep", method=method)
        found.append(hits(forms.query("term == 'icc2'"), TARGET / (TARGET + (ratio + 1) * ERROR)))
    return f"{100 * np.mean(found):.1f}"


def agreement(rng):
    """The raters are drawn afresh in each replicate, and each rates every target."""
    print_header("targets × raters", *(f"ANOVA, {r}" for r in RATIOS), f"REML, {RATIOS[-1]}")
    for n, k in itertools.product(TARGETS, RATERS):
        anova = [coverage(rng, n, k, ratio, "anova", REPS) for ratio in RATIOS]
        # REML is slow, so it runs only where the ANOVA does worst.
        reml = coverage(rng, n, k, RATIOS[-1], "reml", REML_REPS) if n == TARGETS[-1] else "–"
        print_row(f"{n} × {k}", *anova, reml)
