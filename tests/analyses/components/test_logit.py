"""The logistic model, against R's glmer and against sums over a fine grid."""

import pickle

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import pandas_anova
from pandas_anova import AnovaError, datasets
from tests.helpers import assert_same, close, expects, noted, row, warned

GRID = np.linspace(-7, 7, 16_001)
CUTOFF = stats.chi2.ppf(0.95, 1)


def counts(trials, events):
    """A row of 1 and a row of 0 for each group, with their counts in `f`."""
    g, f = np.tile(range(len(trials)), 2), np.append(events, np.subtract(trials, events))
    return pd.DataFrame({"g": g, "y": np.repeat([1, 0], len(trials)), "f": f}).query("f > 0")


def logit(df, **options):
    return df.anova.components("y", "g", link="logit", **options)


def joint(trials, events, intercept, sd):
    """The log of each group's likelihood times the probability of each point of the grid."""
    eta, events = intercept + sd * GRID, np.array(events)[:, None]
    others = np.array(trials)[:, None] - events
    prior = stats.norm.logpdf(GRID) + np.log(GRID[1] - GRID[0])
    return events * special.log_expit(eta) + others * special.log_expit(-eta) + prior


def loglik(*given):
    return special.logsumexp(joint(*given), axis=1).sum()


def profile(trials, events, sd):
    return -optimize.minimize_scalar(lambda b: -loglik(trials, events, b, sd), (-2, 0)).fun


def trial():
    return datasets.trial().rename(columns={"controlled": "y", "clinic": "g"})


def test_a_trial_agrees_with_glmer():
    """R: glmer(controlled ~ arm + age + (1 | clinic), family = binomial, nAGQ = 40), and glm."""
    result = logit(trial(), adjust=["arm", "age"])
    assert result["term"].tolist() == ["var_between", "sd_between", "icc", "median_odds_ratio"]
    sd = 0.3255726
    expected = [sd**2, sd, sd**2 / (sd**2 + np.pi**2 / 3), np.exp(2**0.5 * sd * 0.67448975)]
    assert result["estimate"].to_numpy() == close(expected, 1e-5)
    found, beta = result.coefficients, np.array([4.3598478, -0.6369834, -0.06070659])
    se = np.array([0.7155650, 0.2430156, 0.01123586])
    assert found["estimate"].to_numpy() == close(beta, 1e-5)
    assert found["se"].to_numpy() == close(se, 1e-4)
    assert found["p"].to_numpy() == close([1.10901e-09, 8.76304e-03, 6.55606e-08], 1e-3)
    assert found["odds_ratio"].to_numpy() == close(np.exp(beta), 1e-4)
    assert found["or_low"].to_numpy() == close(np.exp(beta - 1.959964 * se), 1e-4)
    assert found["or_high"].to_numpy() == close(np.exp(beta + 1.959964 * se), 1e-4)
    fit, lr = result.fit.iloc[0], 2 * (330.530278492 - 329.866544646)
    assert [fit["loglik"], fit["lr"]] == close([-329.866544646, lr], 1e-7)
    assert fit["p"] == close(stats.chi2.sf(lr, 1) / 2, 1e-6)
    assert (result.options["link"], result.options["method"]) == ("logit", ["ml"])


DESIGNS = {
    "moderate": ([20] * 8, [2, 5, 9, 4, 12, 7, 1, 6]),
    "a large variance, and groups of 1 to 10,000": (
        [1, 1, 1, 2, 3, 10, 10_000, 10_000, 10_000, 10_000],
        [0, 1, 0, 2, 0, 4, 0, 9990, 130, 5000],
    ),
    "pairs that nearly always agree": ([2] * 40, [0] * 22 + [1] * 5 + [2] * 13),
}


@pytest.mark.parametrize("design", DESIGNS.values(), ids=list(DESIGNS))
def test_the_maximum_the_errors_and_the_bounds_are_those_of_the_exact_likelihood(design):
    result = logit(counts(*design), fweights="f")
    sd, intercept = row(result, term="sd_between"), result.coefficients.iloc[0]
    best, h = np.array([intercept["estimate"], sd["estimate"]]), 1e-3 * np.eye(2)

    def at(shift):
        return loglik(*design, *(best + shift))

    assert result.fit["loglik"].item() == close(at(0), 0, 1e-6)
    assert [(at(step) - at(-step)) / 2e-3 for step in h] == close([0, 0], 0, 1e-5)
    hessian = [[(at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / 4e-6 for a in h] for b in h]
    errors = np.sqrt(-np.linalg.inv(hessian).diagonal())
    assert [intercept["se"], sd["se"]] == close(errors, 1e-4)
    for bound in sd["ci_low"], sd["ci_high"]:
        assert 2 * (at(0) - profile(*design, bound)) == close(CUTOFF, 1e-5)

    bounds, shift = np.array([sd["ci_low"], sd["ci_high"]]), np.array([-1e-6, 1e-6])
    for term, function in {
        "var_between": np.square,
        "icc": lambda s: s**2 / (s**2 + np.pi**2 / 3),
        "median_odds_ratio": lambda s: np.exp(np.sqrt(2) * s * stats.norm.ppf(0.75)),
    }.items():
        own, slope = row(result, term=term), np.diff(function(best[1] + shift)).item() / 2e-6
        assert [own["ci_low"], own["ci_high"]] == close(function(bounds))
        assert own["se"] == close(slope * errors[1], 1e-4)

    def posterior(b):
        weights, u = special.softmax(joint(*design, b, best[1]), axis=1), b + best[1] * GRID
        return weights @ u, weights @ u**2 - (weights @ u) ** 2

    mean, variance = posterior(best[0])
    slope = (posterior(best[0] + 1e-4)[0] - posterior(best[0] - 1e-4)[0]) / 2e-4
    assert result.group_effects["estimate"].to_numpy() == close(mean, 0, 1e-6)
    se = np.sqrt(variance - slope**2 / hessian[0][0])
    assert result.group_effects["se"].to_numpy() == close(se, 1e-5)


def test_a_variance_of_zero_has_an_interval():
    design = [20] * 6, [5, 6, 5, 4, 5, 5]
    result = logit(counts(*design), fweights="f")
    assert result["estimate"].tolist() == result["ci_low"].tolist() == [0, 0, 0, 1]
    assert result["se"].isna().all()
    null = 30 * np.log(0.25) + 90 * np.log(0.75)
    high = row(result, term="sd_between")["ci_high"]
    assert 2 * (null - profile(*design, high)) == close(CUTOFF, 1e-5)
    assert result.coefficients["se"].item() == close((120 * 0.25 * 0.75) ** -0.5)
    assert result.fit[["boundary", "lr", "p"]].iloc[0].tolist() == [True, 0, 1]
    assert noted(result, "boundary")
    assert noted(result, "only 6 groups")


def test_the_higher_of_two_maxima_is_found():
    """Two large groups agree, which makes 0 a local maximum. The small ones differ much."""
    design = [2000, 2000] + [6] * 12, [1000, 1000] + [0, 6, 1, 6, 0, 5] * 2
    assert profile(*design, 0) > profile(*design, 0.03)
    best = max(profile(*design, sd) for sd in (0, 1, 2, 3))
    assert logit(counts(*design), fweights="f").fit["loglik"].item() > best


@pytest.mark.parametrize("adjust", [None, "arm", ["arm", "old"]])
def test_counts_serve_every_source(adjust):
    df = trial().assign(old=lambda df: np.where(df["age"] > 60, "old", "young"))
    expected = logit(df, adjust=adjust)
    summed = df.value_counts(["g", "arm", "old", "y"]).reset_index()
    for data, options in (
        ([df[:200], df[200:]], {}),
        (duckdb.from_df(df.astype({"arm": object, "old": object, "y": object})), {}),
        (summed, {"fweights": "count"}),
    ):
        found = pandas_anova.components(data, "y", "g", link="logit", adjust=adjust, **options)
        assert_same(found, expected, 1e-6)
        assert_same(found.group_effects, expected.group_effects, 1e-6)


def test_pooled_groups_give_what_their_rows_do():
    rng, g = np.random.default_rng(0), np.arange(5000) // 2
    x = rng.random(5000) < 0.5
    df = pd.DataFrame({"g": g, "x": x, "y": rng.logistic(x + rng.normal(size=2500)[g]) > 1})
    pooled, rows = logit(df, adjust="x"), logit(df.assign(x=1e6 + x), adjust="x")
    assert_same(pooled, rows, 1e-6)
    assert_same(pooled.group_effects, rows.group_effects, 1e-6)


def test_strata_responses_and_gaps():
    df = trial().assign(high=lambda df: 1 + (df["sbp"] > 135), f=lambda df: 1 + df.index % 2)
    df.loc[::7, "age"], df.loc[::11, "high"] = np.nan, np.nan
    options = {"link": "logit", "adjust": "age"}
    result = df.anova.components(["y", "high"], "g", by="arm", fweights="f", **options)
    for arm in "new", "usual":
        rows = df.loc[df.index.repeat(df["f"])].query("arm == @arm").dropna()
        own = result[(result["arm"] == arm) & (result["response"] == "high")].drop(columns="arm")
        assert_same(own, rows.anova.components("high", "g", **options), 1e-6)
    assert "MOR" in str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_a_collinear_column_is_left_out():
    result = logit(trial().eval("months = 12 * age"), adjust=["age", "months", "arm"])
    assert result.coefficients["odds_ratio"].isna().tolist() == [False, False, True, False]
    assert result.fit["loglik"].item() == close(-329.866544646, 1e-8)


def rare_category():
    df = trial()
    return df.assign(x=np.where((df["y"] == "no") & (df.index % 20 == 0), "rare", "common"))


def ordered_within_groups():
    g, x = np.indices((12, 6)).reshape(2, -1)
    return pd.DataFrame({"g": g, "x": x + g / 100, "y": x > g % 5})


@pytest.mark.parametrize(
    ("df", "adjust", "cause"),
    [
        (rare_category(), ["age", "x"], "without fail by 'x' = rare, so"),
        (trial().assign(y=lambda df: df["age"] > 60), ["age"], "separation"),
        (trial().assign(y=lambda df: df["g"] % 2), None, "all one outcome"),
        (ordered_within_groups(), "x", "did not converge"),
    ],
)
def test_no_maximum_gives_a_warning_and_no_number(df, adjust, cause):
    result = warned(lambda: logit(df, adjust=adjust), cause)
    for table in result, result.coefficients, result.group_effects:
        assert table["estimate"].isna().all()
    assert "could not be estimated" in result.sentence()
    assert "nan" not in str(result).split()


@expects("all one outcome")
def test_a_stratum_with_one_outcome_leaves_the_others():
    df = trial().assign(y=lambda df: df["y"].where(df["arm"] == "new", "no"))
    result = logit(df, by="arm")
    assert result.r["icc_ml"].isna().tolist() == [False, True]
    assert noted(result, "usual", "single value")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "reml"}, "fitted by ML"),
        ({"method": ["ml", "bayes"]}, "'bayes'"),
        ({"within": "arm"}, "one random intercept"),
        ({"aweights": "age"}, "fweights"),
        ({"response": "sbp"}, "'sbp' has more"),
        ({"link": "probit"}, "logit"),
        ({"data": [trial()], "adjust": ["arm", "age"]}, "'age'.*needs the rows"),
    ],
)
def test_refusals(options, words):
    call = {"data": trial(), "response": "y", "group": "g", "link": "logit"} | options
    with pytest.raises(AnovaError, match=words):
        pandas_anova.components(**call)


CALLS = {
    "loneway": lambda df, **options: df.anova.loneway("y", "g", **options),
    "components": lambda df, **options: df.anova.components("y", "g", **options),
    "icc": lambda df, **options: df.anova.icc("y", "g", **options),
    "logit": logit,
}


@pytest.mark.parametrize("by", [None, "arm"])
@pytest.mark.parametrize("name", CALLS)
def test_every_report_names_the_scale(name, by):
    result = CALLS[name](trial(), by=by)
    scale = "latent (logistic) scale" if name == "logit" else "proportion scale"
    before_notes = " ".join(str(result).partition("Method:")[0].split())
    for text in result.sentence(), before_notes, result._repr_html_().partition("Method:")[0]:
        assert scale in text
    if name == "logit":
        assert noted(result, "plan needs the ICC on the proportion scale")
    else:
        assert "scale" not in CALLS[name](trial().eval("y = sbp"), by=by).sentence()
