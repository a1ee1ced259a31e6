"""``components``: the variance components by moments, ML, REML and Bayes, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pandas_anova import options
from pandas_anova.analyses.components import bayes
from pandas_anova.analyses.components.method_fit import Fitted
from pandas_anova.analyses.loneway import analysis
from pandas_anova.analyses.shared import anova_stats, icc_notes
from pandas_anova.analyses.shared.anova_checks import checked_anova
from pandas_anova.data.backends import dispatch
from pandas_anova.data.backends.groupby import ungroup
from pandas_anova.data.request import Column, Columns, Request
from pandas_anova.data.studies.notes import Notes
from pandas_anova.errors import AnovaError
from pandas_anova.hints import explain_arguments
from pandas_anova.results.components import ComponentsResult
from pandas_anova.results.state import Record, Table
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import Anova
from pandas_anova.stats.bayes.prior import Prior
from pandas_anova.stats.intraclass.variances import shrunken_means
from pandas_anova.stats.intraclass.weight_classes import Classes, classify
from pandas_anova.stats.mixed.likelihood import Likelihood
from pandas_anova.stats.mixed.profile import likelihood_terms
from pandas_anova.stats.numerics.arrays import quietly

METHODS = ("moments", "ml", "reml", "bayes")


@explain_arguments
@quietly
def components(
    data: Any,
    response: Columns,
    group: Columns,
    *,
    by: Columns = None,
    aweights: Column = None,
    fweights: Column = None,
    method: str | Sequence[str] = "reml",
    prior: str | Prior | None = None,
    sampler: str = "direct",
    draws: int = 20_000,
    chains: int = 4,
    burn_in: int = 1000,
    seed: int | np.random.Generator | None = None,
    missing: bool = False,
    level: float = 0.95,
    progress: bool | None = None,
) -> ComponentsResult:
    """The variance components of the normal one-way random-effects model.

    Parameters
    ----------
    data, response, group, by, aweights, fweights, missing, level
        As in `loneway`.
    method : str, or list of str
        From "moments" (as ``loneway(exact=True, truncate=False)``), "ml" and "reml" (with
        profile-likelihood intervals), and "bayes" (posterior means, equal-tailed intervals).
    prior : {"gamma", "uniform-icc"} or Prior
        By default "gamma". Pass a `Prior` to set the parameters.
    sampler : {"direct", "gibbs"}
        Independent draws, or the Gibbs sampler, which mixes badly when var_between is near 0.
    draws, chains : int
        The draws that are kept over all chains, and the number of chains.
    burn_in : int
        The first steps of each Gibbs chain, which are not kept.
    seed : int or numpy.random.Generator, optional
        Makes the draws reproducible.
    progress : bool, optional
        Whether reading in parts, and sampling, show a progress bar. By default, long runs do.

    Returns
    -------
    ComponentsResult
        A row for each method and each of mean, sd_between, sd_within, var_between, var_within, icc.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> result = datasets.batches2().anova.components("y", "batch", method=["moments", "reml"])
    >>> result.query("term == 'var_between'")[["method", "estimate"]].round(2)
        method  estimate
    3  moments     -5.96
    9     reml      0.00
    """
    options.switches(missing=missing)
    data, by = ungroup(data, by)
    request = Request.of(response, group, by, aweights, fweights, missing)
    level = options.confidence(level)
    methods = options.some_of("method", method, METHODS)
    if not methods:
        raise AnovaError(f"method needs at least one of: {', '.join(METHODS)}.")
    sampling = bayes.Sampling.of(
        "gamma" if prior is None else prior, sampler, draws, chains, burn_in, seed, progress
    )

    study, notes, _, _ = dispatch.read(data, request, progress)
    moments, table = study.moments, checked_anova(study, notes)
    icc_notes.note_heavy_weights(table, notes, "divide them by their mean")
    if methods != ["moments"]:
        notes.where(table.rss == 0, "With no variance within groups, ML, REML and Bayes are NaN.")
    sampling.warn_if_unused("bayes" in methods, prior is not None, notes)
    classes = classify(moments, table)

    fits: dict[str, Fitted] = {}
    tables: dict[str, Table] = {}
    for name in methods:
        if name == "moments":
            fits[name] = _moments(
                moments, table, classes, aweights is not None, level, notes, "reml" not in methods
            )
        elif name == "bayes":
            fits[name], tables = bayes.run(moments, table, sampling, level, notes)
        else:
            fits[name] = _likelihood(name, moments, table, classes, level, notes)

    settings = anova_stats.describe_call(study, request, level)
    settings |= {"methods": methods, "prior": sampling.prior.kind, "sampler": sampling.sampler}
    settings |= {"draws": sampling.draws}
    tables = _tabulate(fits, moments, table) | tables
    return ComponentsResult._of(Record.of(notes, settings, tables, study))


def _moments(
    moments: Moments,
    table: Anova,
    classes: Classes,
    analytic: bool,
    level: float,
    notes: Notes,
    advise_reml: bool,
) -> Fitted:
    method = analysis.Method(
        center="1",
        exact=True,
        se="smith",
        average_size=False,
        truncate=False,
        analytic_weights=analytic,
        level=level,
    )
    terms, _ = analysis.estimate(moments, table, classes, method, notes, advise_reml)
    between, within = np.maximum(terms["var_between"].estimate, 0), terms["var_within"].estimate
    effects = shrunken_means(moments, between / within, within)
    return Fitted.without_likelihood(terms, effects)


def _likelihood(
    name: str, moments: Moments, table: Anova, classes: Classes, level: float, notes: Notes
) -> Fitted:
    likelihood = Likelihood(classes, table, restricted=name == "reml")
    terms, boundary = likelihood_terms(likelihood, moments.centred[0], level), likelihood.theta == 0
    notes.where(
        boundary,
        f"The {name.upper()} estimate of var_between is on the boundary, exactly 0. "
        "It has an interval there, but no standard error.",
    )
    effects = shrunken_means(moments, likelihood.theta, terms["var_within"].estimate)
    loglik = likelihood.log_likelihood(moments.analyses.sum(moments.log_w))
    lr, p = likelihood.ratio_test()
    return Fitted(terms, effects, {"loglik": loglik, "boundary": boundary, "lr": lr, "p": p})


def _tabulate(fits: dict[str, Fitted], moments: Moments, table: Anova) -> dict[str, Table]:
    stats = dict(anova_stats.anova_stats(table))
    estimates, effects = {}, {}
    for name, fitted in fits.items():
        stats |= {f"{term}_{name}": value.estimate for term, value in fitted.terms.items()}
        estimates[name] = Table.stack("term", fitted.terms)
        mean, se = fitted.effects
        columns = {"group": np.arange(len(mean)), "estimate": mean, "se": se}
        effects[name] = Table(moments.analyses.index, columns)
    return {
        "estimates": Table.interleave("method", estimates),
        "stats": Table.of(stats),
        "fit": Table.stack("method", {name: fitted.fit for name, fitted in fits.items()}),
        "group_effects": Table.interleave("method", effects),
    }
