import numpy as np
import pytest
from scipy import stats

from pandas_anova import AnovaError, AnovaWarning, datasets, plan
from tests.helpers import assert_same, close


def test_statas_power_twomeans():
    design = {"icc": 0.025, "size": 20, "diff": 1.1, "sd": 3.67, "power": 0.8}
    assert [plan.cluster_trial(**design, test=test)["clusters"].item() for test in "zt"] == [13, 14]
    plans = plan.cluster_trial(icc=0.1, size=[10, 50], diff=0.1, power=0.8, test="z")
    assert plans.columns.tolist() == [
        "icc",
        "clusters",
        "size",
        "diff",
        "power",
        "design_effect",
        "rows",
    ]
    assert plans[["clusters", "rows"]].to_numpy().tolist() == [[299, 2990], [186, 9300]]
    assert plans["design_effect"].tolist() == close([1.9, 5.9])


def test_rs_cluster_power():
    found = plan.cluster_trial(icc=0.1, clusters=16, size=10, diff=1, sd=5**0.5)
    assert found["power"].item() == close(0.8018, abs=5e-5)


@pytest.mark.parametrize("outcome", [{"sd": 0.4}, {"p": 0.3}])
@pytest.mark.parametrize("unknown", ["clusters", "size", "diff"])
def test_each_unknown_is_the_least_that_reaches_the_power(unknown, outcome):
    design = {"icc": 0.05, "clusters": 30, "size": 12, "diff": 0.12, "cv": 0.6, **outcome}
    del design[unknown]
    value = plan.cluster_trial(**design, power=0.8)[unknown].item()
    step = 1e-8 if unknown == "diff" else 1
    short, enough = plan.cluster_trial(**design, **{unknown: [value - step, value]})["power"]
    assert short < 0.8 <= enough + 1e-12


@pytest.mark.parametrize("p", [None, 0.3])
def test_the_power_of_simulated_trials(p):
    rng, icc, diff, shape = np.random.default_rng(0), 0.05, 0.15 if p else 0.35, (20_000, 14)
    if p is None:
        arms = [
            shift + rng.normal(0, icc**0.5, shape) + rng.normal(0, ((1 - icc) / 20) ** 0.5, shape)
            for shift in (0, diff)
        ]
    else:
        risks = [rng.beta(q * (1 / icc - 1), (1 - q) * (1 / icc - 1), shape) for q in (p, p + diff)]
        arms = [rng.binomial(20, risk) / 20 for risk in risks]
    found = (stats.ttest_ind(*arms, axis=1).pvalue < 0.05).mean()
    assert plan.cluster_trial(icc=icc, clusters=14, size=20, diff=diff, p=p)[
        "power"
    ].item() == close(found, abs=0.012)


def test_no_size_is_enough():
    # With endless clusters the z test needs 2 · 7.85 · ρ / diff² = 39.2 of them.
    design = {"icc": 0.1, "diff": 0.2, "power": 0.8, "test": "z"}
    with pytest.raises(AnovaError, match="at least 40 clusters"):
        plan.cluster_trial(clusters=10, **design)
    with pytest.warns(AnovaWarning, match="1 of the 2 plans.*at least 40"):
        sizes = plan.cluster_trial(clusters=[10, 50], **design)["size"]
    assert sizes.isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"clusters": 5}, "all four"),
        ({"size": None}, "clusters and size"),
        ({"diff": 0}, "larger diff"),
        ({"p": 0.9}, "proportion"),
        ({"p": 0.2, "sd": 2}, "not both"),
        ({"cv": 2}, "cv"),
        ({"power": 80}, "0.8"),
        ({"icc": [0.1, 0.2], "size": [5, 6, 7]}, "lengths"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(AnovaError, match=message):
        plan.cluster_trial(**{"icc": 0.1, "size": 10, "diff": 0.3, "power": 0.8} | change)


def test_a_result_plans_the_next_trial():
    df = datasets.trial()
    sizes = df.groupby("clinic").size()
    result = df.anova.loneway(["sbp", "controlled"], "clinic", adjust="arm")
    plans, r = result.trial(diff=0.1, power=0.8), result.r
    assert plans["at"].tolist() == ["estimate", "ci_low", "ci_high"] * 2
    outcomes = {
        "sbp": {"sd": np.hypot(r["sd_b"]["sbp"], r["sd_w"]["sbp"])},
        "controlled": {"p": 311 / 519},
    }
    for name, outcome in outcomes.items():
        iccs = [r[key][name] for key in ("rho", "lb", "ub")]
        expected = plan.cluster_trial(
            icc=iccs,
            size=sizes.mean(),
            cv=sizes.std() / sizes.mean(),
            diff=0.1,
            power=0.8,
            **outcome,
        )
        assert_same(plans[plans["response"] == name].iloc[:, 2:], expected)
    solved = df.anova.loneway("sbp", "clinic", adjust="arm").trial(
        clusters=[30, 40], diff=5, power=0.8
    )
    assert solved["clusters"].tolist() == [30] * 3 + [40] * 3
    assert (solved["power"] >= 0.8).all()
