"""``components``: the variance components by moments, ML, REML and Bayes, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np

from pandas_anova import arguments
from pandas_anova.analyses.components import bayes, one_way
from pandas_anova.analyses.components.method_fit import MethodFit, Problem
from pandas_anova.analyses.shared import icc_notes
from pandas_anova.analyses.shared.anova_checks import checked_anova
from pandas_anova.analyses.shared.anova_stats import anova_stats
from pandas_anova.data.backends import dispatch
from pandas_anova.data.backends.groupby import ungroup
from pandas_anova.data.request import Column, Columns, Request
from pandas_anova.errors import AnovaError
from pandas_anova.hints import explain_arguments
from pandas_anova.options.components import ComponentsOptions, Method, Sampler
from pandas_anova.results.components import ComponentsResult
from pandas_anova.results.state import ResultState, TidyTable
from pandas_anova.stats.bayes.prior import Prior, PriorKind
from pandas_anova.stats.numerics.arrays import ignore_float_errors

METHODS: dict[Method, Callable[[Problem], MethodFit]] = {
    "moments": one_way.by_moments,
    "ml": partial(one_way.by_likelihood, restricted=False),
    "reml": partial(one_way.by_likelihood, restricted=True),
    "bayes": bayes.by_sampling,
}


@explain_arguments
@ignore_float_errors
def components(
    data: Any,
    response: Columns,
    group: Columns,
    *,
    by: Columns = None,
    aweights: Column = None,
    fweights: Column = None,
    method: Method | Sequence[Method] = "reml",
    prior: PriorKind | Prior | None = None,
    sampler: Sampler = "direct",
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

    See Also
    --------
    loneway : The moment estimates alone, with Stata's layout.
    Prior : The parameters of the Bayesian priors.

    Notes
    -----
    Every method assumes normal, independent random effects and errors, with one variance each.
    ML underestimates a variance when the groups are few; REML does so much less. A variance that
    is estimated as 0 has an interval, but no standard error.

    References
    ----------
    - Suess, Trumbo and Jiang. Classroom simulation: understanding one-way
      random-effect ANOVA.

    Examples
    --------
    >>> from pandas_anova import datasets
    >>> result = datasets.batches2().anova.components("y", "batch", method=["moments", "reml"])
    >>> result.query("term == 'var_between'")[["method", "estimate"]].round(2)
        method  estimate
    3  moments     -5.96
    9     reml      0.00
    """
    arguments.switches(missing=missing)
    data, by = ungroup(data, by)
    request = Request.of(response, group, by, aweights, fweights, missing, progress)
    chains = arguments.whole_number("chains", chains, 1, bayes.MOST_CHAINS)
    options = ComponentsOptions(
        **request.as_options(),
        level=arguments.confidence(level),
        method=arguments.some_of("method", method, METHODS),
        prior=prior if prior is None or isinstance(prior, Prior) else Prior(prior),
        sampler=arguments.one_of("sampler", sampler, get_args(Sampler)),
        draws=arguments.whole_number("draws", draws, 4 * chains, bayes.MOST_DRAWS),
        chains=chains,
        burn_in=arguments.whole_number("burn_in", burn_in, 0, bayes.MOST_DRAWS),
    )
    if not options.method:
        raise AnovaError(f"method needs at least one of: {', '.join(METHODS)}.")
    rng, recorded_seed = bayes.generator(seed)

    study, notes, *_ = dispatch.read(data, request)
    table = checked_anova(study, notes)
    icc_notes.note_heavy_weights(table, notes, "divide them by their mean")
    if options.method != ("moments",):
        notes.where(table.rss == 0, "With no variance within groups, ML, REML and Bayes are NaN.")
    if "bayes" in options.method:
        options = replace(options, prior=options.prior or Prior(), seed=recorded_seed)
    else:
        options = bayes.without_sampling(options, notes)

    problem = Problem(study, table, options, notes, rng, progress)
    fits = {name: METHODS[name](problem) for name in options.method}
    return ComponentsResult._of(
        ResultState.of(options, notes, _tabulate(fits, problem), study=study)
    )


def _tabulate(fits: dict[Method, MethodFit], problem: Problem) -> dict[str, TidyTable]:
    stats, analysis = dict(anova_stats(problem.table)), problem.study.moments.analyses.index
    estimates: dict[str, TidyTable] = {}
    effects: dict[str, TidyTable] = {}
    for name, fitted in fits.items():
        stats |= {f"{term}_{name}": value.estimate for term, value in fitted.terms.items()}
        estimates[name] = TidyTable.stack("term", fitted.terms)
        mean, se = fitted.effects
        effects[name] = TidyTable(
            analysis, {"group": np.arange(len(mean)), "estimate": mean, "se": se}
        )
    return {
        "estimates": TidyTable.interleave("method", estimates),
        "stats": TidyTable.of(stats),
        "fit": TidyTable.stack("method", {name: fitted.fit for name, fitted in fits.items()}),
        "group_effects": TidyTable.interleave("method", effects),
        **{name: table for fitted in fits.values() for name, table in fitted.tables.items()},
    }
