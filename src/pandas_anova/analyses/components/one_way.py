"""The one-way model by moments, ML and REML, for all analyses at once."""

import numpy as np

from pandas_anova.analyses.components.method_fit import MethodFit, Problem, no_likelihood
from pandas_anova.analyses.loneway.estimates import moment_estimates
from pandas_anova.options.loneway import LonewayOptions
from pandas_anova.stats.intraclass import group_sizes
from pandas_anova.stats.one_way_likelihood import Likelihood, likelihood_terms
from pandas_anova.stats.random_effects import interpolated, shrunken_means


def by_moments(problem: Problem) -> MethodFit:
    """The estimates of ``loneway(exact=True, truncate=False)``."""
    moments, given = problem.study.moments, problem.options
    options = LonewayOptions(
        response=given.response,
        group=given.group,
        aweights=given.aweights,
        level=given.level,
        interval="exact",
        truncate=False,
    )
    advise_reml = "reml" not in given.method
    terms = moment_estimates(
        problem.model, group_sizes(moments), options, problem.notes, advise_reml
    )
    between, within = np.maximum(terms["var_between"].estimate, 0), terms["var_within"].estimate
    effects = shrunken_means(moments, between / within, within)
    return MethodFit(terms, effects, no_likelihood(len(within)))


def by_likelihood(problem: Problem, restricted: bool) -> MethodFit:
    """The maximum of the likelihood, or of the restricted likelihood."""
    moments = problem.study.moments
    likelihood = Likelihood(interpolated(problem.model.classes), problem.table, restricted)
    terms = likelihood_terms(likelihood, moments.centred[0], problem.options.level)
    boundary = likelihood.theta == 0
    problem.notes.where(
        boundary,
        f"The {'REML' if restricted else 'ML'} estimate of var_between is on the boundary, exactly "
        "0. It has an interval there, but no standard error.",
    )
    effects = shrunken_means(moments, likelihood.theta, terms["var_within"].estimate)
    loglik = likelihood.log_likelihood(moments.analyses.sum(moments.log_w))
    lr, p = likelihood.ratio_test()
    return MethodFit(terms, effects, {"loglik": loglik, "boundary": boundary, "lr": lr, "p": p})
