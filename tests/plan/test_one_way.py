from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from pandas_anova import AnovaError, plan
from tests.helpers import close


@pytest.mark.parametrize(
    ("groups", "size", "singles", "printed"),
    [
        (25, 2, 6, [0.202, 0.210, 0.200, 0.206]),
        (25, 50, 6, [0.019, 0.018, 0.031, 0.029]),
        (50, 4, 12, [0.064, 0.067, 0.068, 0.070]),
        (100, 6, 25, [0.031, 0.032, 0.035, 0.036]),
        (200, 10, 50, [0.015, 0.015, 0.018, 0.018]),
    ],
)
def test_table_2_of_swiger_et_al(groups, size, singles, printed):
    designs = [size] * groups, [size] * groups + [1] * singles
    ours = [plan.icc_se(icc, sizes, method="swiger") for icc in (0.05, 0.1) for sizes in designs]
    assert ours == close(printed, abs=0.001)


def test_their_simulation():
    sds = [plan.simulate(icc, [4] * 25, reps=100_000, seed=1)["rho"].std() for icc in (0.05, 0.1)]
    assert sds == close([0.091, 0.097], abs=0.002)


def test_singleton_thresholds():
    assert [plan.singleton_threshold(icc) for icc in (0.01, 0.1, 0.35)] == [100, 9, 2]


@pytest.mark.parametrize(("percent", "groups"), [(3, 10), (7, 50), (20, 1000)])
def test_singleton_thresholds_in_exact_arithmetic(percent, groups):
    def variance(sizes):
        rho, k, rows = Fraction(percent, 100), len(sizes), sum(sizes)
        g = (rows - Fraction(sum(n * n for n in sizes), rows)) / (k - 1)
        return (rows - 1) * (1 + (g - 1) * rho) ** 2 / (g**2 * (rows - k) * (k - 1))

    first = next(n for n in range(2, 99) if variance([n] * groups + [1]) < variance([n] * groups))
    assert plan.singleton_threshold(percent / 100, groups) == first


def test_power_and_negative_estimates():
    assert plan.power(6, 5, ratio=[0.1, 1]) == close([0.16225, 0.81840], abs=5e-6)
    assert plan.power(6, 5, icc=0.5) == close(0.81840, abs=5e-6)
    assert plan.negative_variance_probability(6, 5, ratio=0.1) == close(0.34765, abs=5e-6)


def test_fixed_effects():
    # The textbook figure: four groups need 45 rows each for f = 0.25.
    assert plan.power(4, 44, cohen_f=0.25) < 0.8 < plan.power(4, 45, cohen_f=0.25)
    assert plan.power(4, 10, cohen_f=0) == close(0.05)


@pytest.mark.parametrize("effect", ["icc", "cohen_f"])
def test_groups_for_a_power(effect):
    sizes, options = np.array([[2], [5], [30]]), {effect: [0.05, 0.2]}
    groups = plan.groups_needed(sizes, power=0.9, **options)
    assert (plan.power(groups, sizes, **options) >= 0.9).all()
    assert (plan.power(groups - 1, sizes, **options) < 0.9).all()


def test_groups_for_a_width():
    def width(k):
        f = (1 + 4 * 0.7 / 0.3) / stats.f.ppf([0.975, 0.025], k - 1, 3 * k)
        return np.ptp((f - 1) / (f + 3))

    k = plan.groups_needed(4, icc=0.7, width=0.2)
    assert type(k) is int
    assert width(k) <= 0.2 < width(k - 1)


def test_simulated_moments_are_like_simulated_rows():
    sizes, rng = [1, 2, 2, 2, 7, 15], np.random.default_rng(0)
    groups = [rng.normal(size=(n, 20_000)) + rng.normal(0, 0.5, 20_000) for n in sizes]
    ours = plan.simulate(0.2, sizes, reps=20_000, seed=0)
    assert stats.ks_2samp(ours["F"], stats.f_oneway(*groups).statistic).pvalue > 0.01
    assert ours.equals(plan.simulate(0.2, sizes, reps=20_000, seed=0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plan.power(6, 5), "exactly one"),
        (lambda: plan.power(6, 5, icc=0.1, ratio=1), "exactly one"),
        (lambda: plan.power(1, 5, icc=0.1), "groups"),
        (lambda: plan.power(6, 5, icc=1), "icc"),
        (lambda: plan.groups_needed(5, icc=0, power=0.8), "No number of groups"),
        (lambda: plan.groups_needed(5, icc=0.1, power=80), "power"),
        (lambda: plan.icc_se(0.1, 5), "sizes"),
        (lambda: plan.singleton_threshold(0), "no group size"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(AnovaError, match=message):
        call()


def test_size_needed():
    assert plan.size_needed(means=[21, 19, 18], sd=4) == 35  # Stata's power oneway
    sizes = plan.size_needed(6, ratio=[0.1, 1], power=0.8)
    assert (plan.power(6, sizes - 1, ratio=[0.1, 1]) < 0.8).all()
    assert (plan.power(6, sizes, ratio=[0.1, 1]) >= 0.8).all()
    for bad in {"means": [1, 2]}, {"cohen_f": 0.2}, {"means": [1, 1], "sd": 1}:
        with pytest.raises(AnovaError):
            plan.size_needed(**bad)


def test_the_subjects_to_show_that_an_icc_exceeds_a_floor():
    found = plan.groups_needed(2, icc=0.8, null=[0.6, 0.6, 0], power=0.8, alpha=[0.05, 0.025, 0.05])
    assert found.tolist() == [39, 50, 7]
    # R's statpsych, by a normal approximation, gives 104.
    assert plan.groups_needed(4, icc=0.65, null=0.5, power=0.9, alpha=0.025) == 103
    assert plan.power(20, 3, icc=0.6, null=0.6) == close(0.05)


def test_the_power_against_a_floor_in_simulated_ratings():
    rng, shape = np.random.default_rng(0), (39, 2, 20_000)
    ratings = rng.normal(0, 0.8**0.5, (39, 1, shape[2])) + rng.normal(0, 0.2**0.5, shape)
    f = 2 * ratings.mean(axis=1).var(axis=0, ddof=1) / ratings.var(axis=1, ddof=1).mean(axis=0)
    found = (f * (1 - 0.6) / (1 + 0.6) > stats.f.isf(0.05, 38, 39)).mean()
    assert plan.power(39, 2, icc=0.8, null=0.6) == close(found, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"icc": 0.6, "power": 0.8}, "must be above null"),
        ({"ratio": 4, "power": 0.8}, "as icc=, not ratio="),
        ({"cohen_f": 0.4, "power": 0.8}, "as icc=, not cohen_f="),
        ({"icc": 0.8, "width": 0.2}, "goes with power="),
        ({"icc": 0.8, "power": 0.8, "null": 1}, "under 1"),
    ],
)
def test_a_floor_that_makes_no_sense(options, message):
    with pytest.raises(AnovaError, match=message):
        plan.groups_needed(2, **{"null": 0.6} | options)
