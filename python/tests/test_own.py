"""The driver on samplers in Python. Each margin is 3.5 standard errors."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mlmc_rs

# Black and Scholes, for a spot and a strike of 100, a rate of 5%, a volatility of 20% and one year.
CALL = 100 * norm.cdf(0.35) - 100 * math.exp(-0.05) * norm.cdf(0.15)


def euler(increments):
    return 100 * np.prod(1 + 0.05 / increments.shape[1] + 0.2 * increments, axis=1)


def call(level, count, rng):
    increments = rng.standard_normal((count, 2**level)) * 2 ** (-level / 2)
    paths = [increments, increments[:, ::2] + increments[:, 1::2] if level else increments]
    return [math.exp(-0.05) * np.maximum(euler(path) - 100, 0) for path in paths]


def price(depth, count, rng):
    return euler(rng.brownian_increments(2**depth)), 3 * 2 ** (-depth / 2)


def test_a_call_has_its_value_and_its_variance_rate():
    result = mlmc_rs.estimate(call, tol=0.01, first_level=0)
    assert result.rms_error <= 0.01 and abs(result.estimate - CALL) < 3.5 * result.rms_error
    assert 0.8 < result.rates["beta"] < 1.2 and result.rates["gamma"] == pytest.approx(1)
    levels = pd.DataFrame(result.levels)
    assert result.work == (levels["samples"] * 2 ** levels["level"]).sum()
    assert "<svg" in result.to_html() and result.digest in str(result)
    with pytest.raises(ValueError, match="of a sampler in Python"):
        mlmc_rs.verify(result)


def test_the_error_is_true_over_many_seeds():
    errors = np.array([mlmc_rs.estimate(call, tol=0.1, seed=seed).estimate - CALL for seed in range(200)])
    # The mean of 200 squared normals has a standard error of a tenth.
    assert np.mean(errors**2) < 0.1**2 * (1 + 3.5 * 0.1) and len(set(errors)) == 200


def test_a_seed_repeats_and_batches_are_large_and_independent():
    batches = []

    def spy(level, count, rng):
        batches.append((count, rng.random()))
        return call(level, count, rng)

    first = mlmc_rs.estimate(spy, tol=0.02, seed=5, batch=30_000)
    counts, uniforms = zip(*batches, strict=True)
    assert max(counts) == 30_000 and np.mean(counts) > 5_000 and len(set(uniforms)) == len(uniforms)
    assert mlmc_rs.estimate(spy, tol=0.02, seed=5, batch=30_000).digest == first.digest


def test_a_cost_is_of_one_sample():
    def with_cost(cost):
        return mlmc_rs.estimate(lambda level, count, rng: (*call(level, count, rng), cost(level, count)), tol=0.1)

    one = with_cost(lambda level, count: 3 * 4**level)
    assert one.rates["gamma"] == pytest.approx(2)
    assert one.digest == with_cost(lambda level, count: np.full(count, 3 * 4**level)).digest
    with pytest.raises(ValueError, match=r"level \d: the cost grows with the count"):
        with_cost(lambda level, count: count * 2**level)


def test_an_exception_comes_through_as_it_is():
    error = ZeroDivisionError("mine")

    def fails(level, count, rng):
        raise error

    for estimate in (mlmc_rs.estimate, mlmc_rs.estimate_probability):
        with pytest.raises(ZeroDivisionError) as raised:
            estimate(fails)
        assert raised.value is error and raised.traceback[-1].name == "fails"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a, b: (np.where(np.arange(a.size) == 7, np.nan, a), b), r"`\w+\[7\]` is nan"),
        (lambda a, b: (a, b + np.inf), r"`\w+\[0\]` is inf"),
        (lambda a, b: (a[:, None], b), r"has the shape \(\d+, 1\)"),
        (lambda a, b: (a[1:], b), "has the shape"),
        (lambda a, b: (a.mean(), b), r"has the shape \(\)"),
        (lambda a, b: (a, None), "is None"),
        (lambda a, b: (a * 1j, b), "real numbers"),
        (lambda a, b: ("text", b), "real numbers"),
        (lambda a, b: a, "returned ndarray"),
        (lambda a, b: (a, b, 0.001), "the cost of a sample is 0.001"),
    ],
)
@pytest.mark.parametrize("form", ["level", "depth"])
def test_a_bad_answer_names_its_level(form, spoil, message):
    estimate, sound = (mlmc_rs.estimate, call) if form == "level" else (mlmc_rs.estimate_probability, price)

    def spoilt(level, count, rng):
        answer = sound(level, count, rng)
        return spoil(*answer) if level == 2 else answer

    with pytest.raises(ValueError, match=f"{form} 2: .*{message}"):
        estimate(spoilt, tol=0.01)


def test_randomness_of_the_samplers_own_is_refused():
    with pytest.raises(ValueError, match="level 0: the values are random, but not by `rng`"):
        mlmc_rs.estimate(lambda level, count, rng: call(level, count, np.random.default_rng(1)))
    spawned = mlmc_rs.estimate(lambda level, count, rng: call(level, count, rng.spawn(1)[0]))
    assert abs(spawned.estimate - CALL) < 3.5 * spawned.rms_error


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 0},
        {"tol": "small"},
        {"rel_tol": math.nan},
        {"tol": 1, "rel_tol": 1},
        {"max_work": -1},
        {"seed": -1},
        {"pilot": 2},
        {"batch": 0},
        {"first_level": 29},
        {"max_level": 1},
        {"max_level": 31},
        {"exact": True},
        {"weak_rate": 0.1},
        {"revision": 9},
        {"progress": "yes"},
        {"indicator": True},
        {"exact": "False", "max_level": 3},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        mlmc_rs.estimate(call, **options)


def test_a_shortfall_carries_its_result():
    for options, stop in (({"max_work": 1e5}, "work-limit"), ({"max_level": 2}, "bias")):
        with pytest.raises(mlmc_rs.ToleranceNotReached, match=next(iter(options))) as raised:
            mlmc_rs.estimate(call, tol=0.01, **options)
        assert raised.value.result.stop == stop and raised.value.result.rms_error > 0.01


def test_levels_that_do_not_telescope_get_a_warning():
    def shifted(level, count, rng):
        fine, coarse = call(level, count, rng)
        return fine, coarse + 8 * 4.0**-level

    with pytest.warns(mlmc_rs.RunWarning, match="does not telescope"):
        mlmc_rs.estimate(shifted, tol=0.03, first_level=0)


def test_terms_on_separate_numbers_get_a_warning():
    def uncoupled(level, count, rng):
        return np.array([call(level, count, rng)[0], call(level, count, rng)[1]])

    with pytest.warns(mlmc_rs.RunWarning, match="share their randomness"), pytest.raises(mlmc_rs.ToleranceNotReached):
        mlmc_rs.estimate(uncoupled, tol=0.01, max_work=1e6)


def test_an_infinite_work_limit_is_none():
    assert mlmc_rs.estimate(call, tol=0.1, max_work=math.inf).estimate == mlmc_rs.estimate(call, tol=0.1).estimate
    assert mlmc_rs.verify(mlmc_rs.run("digital", max_work=math.inf))


def test_refinement_has_the_probability_and_a_variance_rate_near_1():
    result = mlmc_rs.estimate_probability(price, threshold=130, tol=1e-3, first_level=0)
    exact = norm.sf((math.log(1.3) - 0.03) / 0.2)
    assert result.rms_error <= 1e-3 and abs(result.estimate - exact) < 3.5 * result.rms_error
    # Without refinement the rate is ½.
    assert result.rates["beta"] > 0.8


def test_each_depth_of_a_sample_is_computed_once_and_counted():
    seen = []

    def spy(depth, count, rng):
        seen.extend((depth, seed) for seed in rng.seeds())
        return price(depth, count, rng)

    result = mlmc_rs.estimate_probability(spy, threshold=130, tol=3e-3, max_depth=8)
    assert len(set(seen)) == len(seen) and result.work == sum(2**depth for depth, _ in seen)
    assert max(seen)[0] <= 8
    other = mlmc_rs.estimate_probability(spy, threshold=130, tol=3e-3, max_depth=8, batch=100)
    assert (other.estimate, other.levels) == (result.estimate, result.levels)


def test_a_sample_has_the_same_numbers_at_every_depth():
    first_seen = {}
    again = []

    def spy(depth, count, rng):
        seeds = rng.seeds()
        drawn = np.column_stack(
            [
                rng.standard_normal((count, 5 + depth))[:, 4],
                (rng.normal(1, 2, count) - 1) / 2,
                norm.ppf(rng.uniform(-1, 0, (count, 2, 3))[:, 1, 2] + 1),
                (np.log(rng.lognormal(1, 2, count)) - 1) / 2,
                norm.ppf(np.exp(-rng.exponential(3, count) / 3)),
                rng.brownian_increments(2**depth, span=4).sum(axis=1) / 2,
                rng.brownian_increments(2 ** (depth + 3))[:, : 2 ** (depth + 1)].sum(axis=1) * 2,
            ]
        )
        for seed, row in zip(seeds, drawn, strict=True):
            again.append(seed in first_seen)
            assert np.allclose(first_seen.setdefault(seed, row), row)
        with pytest.raises(ValueError, match="its first axis must be the samples"):
            rng.random((count + 1, count))
        return drawn[:, 0], 2.0**-depth

    mlmc_rs.estimate_probability(spy, tol=0.02)
    rows = np.array(list(first_seen.values()))
    assert sum(again) > 1000
    # They are independent standard normals. A variance has √2 times the standard error of a covariance.
    margin = 3.5 * np.sqrt((1 + np.eye(7)) / len(rows))
    assert (np.abs(rows.T @ rows / len(rows) - np.eye(7)) < margin).all()
