"""Runs mlmc and its peers in one go, and prints ratios.

    pip install -r peers/requirements.txt && python3 peers/compare.py
"""

import json
import math
import re
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import numpy_adaptive
import QuantLib as ql
from quantlib_sobol import on_sobol_points

ROOT = Path(__file__).resolve().parent.parent
T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def mlmc(arguments: str, seed: int = 0) -> tuple[dict[str, Any], float]:
    """A result, and its wall time on one core with the process's start."""
    command = [str(ROOT / "target/release/mlmc"), "run", *arguments.split(), "--json", "--threads=1", "--seed", str(seed)]
    output, seconds = timed(lambda: subprocess.run(command, check=True, capture_output=True).stdout)
    return json.loads(output), seconds


def achieved(arguments: str, exact: float, seeds: int) -> tuple[float, float]:
    """The RMS error against the exact value, and the mean time."""
    runs = [mlmc(arguments, seed) for seed in range(1, seeds + 1)]
    error = math.sqrt(sum((result["estimate"] - exact) ** 2 for result, _ in runs) / seeds)
    return error, sum(seconds for _, seconds in runs) / seeds


def row(task: str, peer: str, theirs: float, ours: float, unit: str) -> None:
    print(f"{task:44} {peer:34} {theirs:9.3f} / {ours:8.4f} {unit:2} = {theirs / ours:7.1f}", flush=True)


@numba.njit(fastmath=True)
def numba_level(rng: np.random.Generator, samples: int) -> float:
    total, h = 0.0, 1 / 64
    for _ in range(samples):
        fine = coarse = 1.0
        for _ in range(32):
            a, b = 0.125 * rng.standard_normal(), 0.125 * rng.standard_normal()
            fine *= (1 + 0.05 * h + 0.4 * a) * (1 + 0.05 * h + 0.4 * b)
            coarse *= 1 + 0.1 * h + 0.4 * (a + b)
        total += (fine > 2.1254543553761527) - (coarse > 2.1254543553761527)
    return total


def numpy_level(rng: np.random.Generator, samples: int) -> float:
    batch = numpy_adaptive.Digital(rng, samples, 6)
    return float(np.sum(batch.margins(6)[0] > 0)) - float(np.sum(batch.margins(5)[0] > 0))


def steps() -> None:
    bench = subprocess.run(["cargo", "bench", "-q"], cwd=ROOT, check=True, capture_output=True, text=True)
    ratios = "\n".join(line for line in bench.stdout.splitlines() if line.endswith(" ns)"))
    print(ratios)
    ours = min(float(time) for time in re.findall(r"euler/plain .*/ (\S+) ns", ratios))
    rng = np.random.default_rng(1)
    for name, level in [("Numba", numba_level), ("NumPy", numpy_level)]:
        best = min(timed(partial(level, rng, 4096))[1] for _ in range(50))
        row("coupled Euler step, one core", name, best / (96 * 4096) * 1e9, ours, "ns")


def probabilities() -> None:
    for problem, tol, exact in [("digital", 4.6e-5, 0.025), ("nested", 4.6e-4, 0.024983925617)]:
        result, seconds = min((mlmc(f"{problem} --tol {tol} --set method.estimator=adaptive") for _ in range(3)), key=lambda run: run[1])
        counts = {level["level"]: level["samples"] for level in result["levels"]}
        value, theirs = timed(partial(numpy_adaptive.estimate, problem, counts, 1))
        assert abs(value - exact) < 5 * tol, value
        row(f"{problem} to {tol}, adaptive", "NumPy, same samples", theirs, seconds, "s")
        if problem == "digital":
            error, seconds = achieved(f"digital --tol {tol}", exact, 50)
            row(f"digital, auto: achieved {error:.1e}", "the same NumPy run", theirs, seconds, "s")


def on_random_points(option: Any, engine: Callable[..., Any], exact: float, error: float) -> float:
    """QuantLib's time to this error. It follows from its own error estimate, with its bias taken as 0."""
    option.setPricingEngine(engine("pseudorandom", antitheticVariate=True, requiredSamples=100_000, seed=1))
    value, seconds = timed(option.NPV)
    assert abs(value - exact) < 5 * option.errorEstimate(), value
    return float(seconds * (option.errorEstimate() / error) ** 2)


def options() -> None:
    today = ql.Date(1, 1, 2025)
    ql.Settings.instance().evaluationDate = today
    days, spot = ql.Actual365Fixed(), ql.QuoteHandle(ql.SimpleQuote(100))
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (0.05, 0.0))
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days))
    gbm = ql.BlackScholesMertonProcess(spot, dividend, rate, volatility)
    heston = ql.HestonProcess(rate, dividend, spot, 0.04, 5.0, 0.04, 0.25, -0.5)
    terms = (ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 365))
    barrier = ql.BarrierOption(ql.Barrier.DownOut, 85, 0, *terms)
    # One step is enough for QuantLib's barrier engine, because it samples this model exactly.
    for problem, exact, option, engine, process, count in [
        ("barrier", 9.949270309, barrier, ql.MCBarrierEngine, gbm, 1),
        ("heston", 10.459671665, ql.VanillaOption(*terms), ql.MCEuropeanHestonEngine, heston, 16),
    ]:
        error, seconds = achieved(f"{problem} --rel-tol 0.001", exact, 50)
        for points, measure in [("antithetic", on_random_points), ("Sobol'", on_sobol_points)]:
            theirs = measure(option, partial(engine, process, timeSteps=count), exact, error)
            row(f"{problem} to 0.1%, auto: achieved {error:.1e}", f"QuantLib, {points}, {count} steps", theirs, seconds, "s")


if __name__ == "__main__":
    subprocess.run(["cargo", "build", "-q", "--release"], cwd=ROOT, check=True)
    for part in (steps, probabilities, options):
        part()
