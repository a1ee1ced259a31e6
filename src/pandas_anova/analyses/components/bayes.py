"""The ``method="bayes"`` of components: sample each analysis, and say how far to trust it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pandas_anova import options
from pandas_anova.analyses.components.method_fit import Fitted
from pandas_anova.data.studies.notes import Notes
from pandas_anova.errors import AnovaError
from pandas_anova.progress import bar
from pandas_anova.results.state import Table
from pandas_anova.stats.anova.moments import Moments
from pandas_anova.stats.anova.table import Anova
from pandas_anova.stats.bayes import direct, gibbs, posterior
from pandas_anova.stats.bayes.convergence import ESS_LIMIT, RHAT_LIMIT, diagnose
from pandas_anova.stats.bayes.posterior import TERMS, Draws, Model
from pandas_anova.stats.bayes.prior import Prior
from pandas_anova.stats.numerics.arrays import Array, Estimate

MOST_CHAINS = 1000
MOST_DRAWS = 10_000_000  # of one analysis
MOST_DRAWS_IN_ALL = 50_000_000  # over all strata and responses: about 4 GB


@dataclass(frozen=True)
class Sampling:
    """The checked options of the sampler."""

    prior: Prior
    sampler: str
    draws: int
    chains: int
    burn_in: int
    seed: int | np.random.Generator | None
    progress: bool | None

    @classmethod
    def of(
        cls,
        prior: str | Prior,
        sampler: str,
        draws: int,
        chains: int,
        burn_in: int,
        seed: int | np.random.Generator | None,
        progress: bool | None,
    ) -> "Sampling":
        """Check the options."""
        chains = options.whole_number("chains", chains, 1, MOST_CHAINS)
        if seed is not None and not isinstance(seed, np.random.Generator):
            seed = options.whole_number("seed", seed, 0)
        return cls(
            prior if isinstance(prior, Prior) else Prior(prior),
            options.one_of("sampler", sampler, ("direct", "gibbs")),
            options.whole_number("draws", draws, 4 * chains, MOST_DRAWS),
            chains,
            options.whole_number("burn_in", burn_in, 0, MOST_DRAWS),
            seed,
            progress,
        )

    def warn_if_unused(self, sampled: bool, prior_given: bool, notes: Notes) -> None:
        """Warn of options that were set, and have no effect."""
        changed = {
            "prior=": prior_given,
            "sampler=": self.sampler != "direct",
            "draws=": self.draws != 20_000,
            "chains=": self.chains != 4,
            "burn_in=": self.burn_in != 1000,
        }
        if not sampled and (names := [name for name, given in changed.items() if given]):
            notes.warn(f"Ignored, as no method samples: {', '.join(names)}. Add method='bayes'.")

    @property
    def length(self) -> int:
        """The draws of the longest chain."""
        return -(-self.draws // self.chains)


def run(
    moments: Moments, table: Anova, sampling: Sampling, level: float, notes: Notes
) -> tuple[Fitted, dict[str, Table]]:
    """The posterior summaries, and the tables of the draws and their diagnostics."""
    count, analyses = len(moments.analyses), np.flatnonzero(table.rss > 0)
    if len(analyses) * sampling.draws > MOST_DRAWS_IN_ALL:
        raise AnovaError(
            f"draws={sampling.draws:,} for each of {len(analyses):,} analyses is over the limit of "
            f"{MOST_DRAWS_IN_ALL:,} in all. Ask for fewer draws, or fewer strata at a time."
        )
    # Where the chains do not divide the draws, the last chains are one short.
    step, chain = np.divmod(np.arange(sampling.draws), sampling.chains)
    order = chain.argsort(kind="stable")
    step, chain = step[order], chain[order]

    kept = np.empty((len(TERMS), len(analyses), sampling.draws))
    summaries = np.full((len(TERMS), 4, count), np.nan)
    rhat, ess = np.full((2, len(TERMS), count), np.nan)
    effects = np.full((2, len(moments.n)), np.nan)
    for place, (i, model, draws) in enumerate(_sample(moments, analyses, sampling)):
        values = model.terms(draws)
        kept[:, place] = values[:, chain, step]
        summaries[:, :, i] = np.column_stack(posterior.summarise(kept[:, place], level))
        rhat[:, i], ess[:, i] = zip(*map(diagnose, values), strict=True)
        effects[:, moments.analyses.span(i)] = model.group_effects(draws)

    _note_convergence(rhat.max(axis=0), ess.min(axis=0), sampling, notes)
    _note_prior(moments, table, sampling.prior, notes)
    terms = {term: Estimate(*summary) for term, summary in zip(TERMS, summaries, strict=True)}
    columns = {"chain": np.tile(chain + 1, len(analyses)), "draw": np.tile(step + 1, len(analyses))}
    columns |= {term: values.ravel() for term, values in zip(TERMS, kept, strict=True)}
    diagnostics = {term: {"rhat": rhat[j], "ess": ess[j]} for j, term in enumerate(TERMS)}
    return Fitted.without_likelihood(terms, (effects[0], effects[1])), {
        "diagnostics": Table.stack("term", diagnostics),
        "draws": Table(analyses.repeat(sampling.draws), columns),
    }


def _sample(
    moments: Moments, analyses: Array, sampling: Sampling
) -> Iterator[tuple[int, Model, Draws]]:
    rng, shape = np.random.default_rng(sampling.seed), (sampling.chains, sampling.length)
    steps = sampling.length + (sampling.burn_in if sampling.sampler == "gibbs" else 0)
    with bar(sampling.progress, "Sampling", "steps", len(analyses) * steps) as shown:
        for i in analyses:
            model = Model.of(moments.only(i), sampling.prior)
            if sampling.sampler == "gibbs":
                yield i, model, gibbs.sample(model, shape, rng, sampling.burn_in, shown.update)
            else:
                yield i, model, direct.sample(model, shape, rng)
                shown.update(steps)


def _note_convergence(rhat: Array, ess: Array, sampling: Sampling, notes: Notes) -> None:
    remedy = (
        "Use sampler='direct', or more draws" if sampling.sampler == "gibbs" else "Use more draws"
    )
    notes.where(
        (rhat > RHAT_LIMIT) | (ess < ESS_LIMIT),
        lambda i: (
            f"The draws are too few or mix poorly: R-hat is up to {rhat[i]:.3f} (aim: "
            f"{RHAT_LIMIT}) and the effective sample size down to {ess[i]:,.0f} (aim: "
            f"{ESS_LIMIT}). {remedy}."
        ),
        warning=True,
    )


def _note_prior(moments: Moments, table: Anova, prior: Prior, notes: Notes) -> None:
    notes.where(
        posterior.feels_gamma_prior(moments, table, prior),
        "The gamma prior is not vague on the scale of this response: its rate raises the "
        "variances. If that is not meant, rescale it or pass a Prior with a smaller rate.",
    )
    if prior.mean_variance is None:
        notes.where(
            posterior.outgrows_mean_prior(moments, table, prior),
            "The mean's prior is flat here: a variance of 1e10 is not vague at this scale.",
        )
    if prior.kind == "gamma":
        notes.where(
            table.p > 0.05,
            "The data allow a var_between of 0, so its posterior depends much on the gamma prior. "
            "Compare prior='uniform-icc'.",
        )
        notes.where(
            table.df_m / 2 + prior.between[0] < 1.5,
            "With so few groups, var_between has too long a tail for a stable posterior mean. "
            "Rely on the intervals.",
        )
