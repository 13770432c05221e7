"""The same NumPy samplers under our driver and under QMCPy's, and the time that a call from Python adds to a run.

    pip install -r peers/requirements.txt ./python && python3 peers/samplers.py
"""

import math
import statistics
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mlmc_rs
import numpy as np
import qmcpy
from numpy.typing import NDArray
from scipy.stats import norm

Floats = NDArray[np.float64]
SEEDS = 100
CALLS = 300


@dataclass
class Problem:
    name: str
    exact: float
    tol: float
    # The payoff of each row of Brownian increments over one year.
    payoff: Callable[[Floats], Floats]

    def sampler(self, level: int, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        increments = rng.standard_normal((count, 2**level)) * 2 ** (-level / 2)
        coarse = self.payoff(increments[:, ::2] + increments[:, 1::2]) if level else np.zeros(count)
        return self.payoff(increments), coarse


def prices(increments: Floats) -> Floats:
    """Euler's scheme, for a spot of 100, a rate of 5% and a volatility of 20%."""
    return np.asarray(100 * np.cumprod(1 + 0.05 / increments.shape[1] + 0.2 * increments, axis=1))


def call(increments: Floats) -> Floats:
    return math.exp(-0.05) * np.maximum(prices(increments)[:, -1] - 100, 0)


def digital(increments: Floats) -> Floats:
    return np.where(prices(increments)[:, -1] > 100, 1.0, 0.0)


def geometric_asian(increments: Floats) -> Floats:
    logs = np.log(np.maximum(prices(increments), 1e-9) / 100)
    mean = (logs.sum(axis=1) - logs[:, -1] / 2) / increments.shape[1]
    return np.asarray(math.exp(-0.05) * 100 * np.maximum(np.exp(mean) - 1, 0))


def lognormal_call(mean: float, deviation: float) -> float:
    """The discounted call at the money, if the logarithm of the return is normal."""
    score = mean / deviation
    return float(100 * math.exp(-0.05) * (math.exp(mean + deviation**2 / 2) * norm.cdf(score + deviation) - norm.cdf(score)))


PROBLEMS = [
    Problem("call", lognormal_call(0.03, 0.2), 0.025, call),
    Problem("geometric Asian", lognormal_call(0.015, 0.2 / math.sqrt(3)), 0.02, geometric_asian),
    Problem("digital", float(norm.cdf(0.15)), 0.005, digital),
]


class Level(qmcpy.Keister):
    """One level of a problem, as QMCPy's driver wants it. Of the points that it draws, only their number is used."""

    def __init__(self, problem: Problem, rng: np.random.Generator, level: int = 0) -> None:
        super().__init__(qmcpy.IIDStdUniform(1))
        self.problem, self.rng, self.level, self.cost = problem, rng, level, 2**level

    def spawn(self, levels: int) -> list["Level"]:
        return [Level(self.problem, self.rng, levels)]

    def f(self, points: Floats, *_: Any, **__: Any) -> tuple[Floats, Floats]:
        fine, coarse = self.problem.sampler(self.level, len(points), self.rng)
        return coarse, fine


def ours(problem: Problem, rate: float | None, seed: int) -> tuple[float, float]:
    result = mlmc_rs.estimate(problem.sampler, tol=problem.tol, weak_rate=rate, seed=seed, progress=False)
    return result.estimate, result.work


def theirs(problem: Problem, rate: float | None, seed: int) -> tuple[float, float]:
    level = Level(problem, np.random.default_rng(seed))
    solution, data = qmcpy.CubMLMC(level, rmse_tol=problem.tol, alpha0=rate or -1).integrate()
    return float(solution), float(data.cost_level.sum())


def added_time() -> float:
    """The median time of a call beyond that which the run reports, with the reading of its estimate."""

    def once() -> float:
        start = time.perf_counter()
        result = mlmc_rs.run("digital", tol=1e-3)
        return -result.seconds + time.perf_counter() - start if result.estimate else math.nan

    return statistics.median(once() for _ in range(CALLS))


def main() -> None:
    warnings.simplefilter("ignore")
    print(f"a call adds {1e3 * added_time():.2f} ms")
    for problem in PROBLEMS:
        for rate in (1.0, None):
            line = f"{problem.name:16} weak rate {rate!s:4}"
            for name, driver in (("mlmc", ours), ("QMCPy", theirs)):
                start = time.perf_counter()
                estimates, works = np.array([driver(problem, rate, seed) for seed in range(SEEDS)]).T
                seconds = (time.perf_counter() - start) / SEEDS
                error = math.sqrt(np.mean((estimates - problem.exact) ** 2)) / problem.tol
                line += f" | {name}: error/tol {error:.2f}, work {works.mean():.2e}, {seconds:.3f} s"
            print(line, flush=True)


if __name__ == "__main__":
    main()
