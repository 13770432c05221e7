"""Andersen's three Heston calls to 0.1%, on one core: mlmc against QuantLib and PyFENG.

pip install -r peers/requirements.txt && cargo build --release && python3 peers/heston.py [path to mlmc]

A peer's time is scaled from a short run to the error of 0.1%, with its bias taken as 0 unless that run shows one.
"""

import json
import math
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pyfeng
import QuantLib as ql
from quantlib_sobol import on_sobol_points

SPOT = 100.0
TOLERANCE = 1e-3
SEEDS = 10
# A run that is off by so many of its errors does not count.
BIASED = 3.5
STEPS_IN_A_YEAR = 4
QUANTLIB_PATHS = 20_000
# PyFENG reports no error, so that comes from the spread of some batches.
BATCHES = 60
BATCH = 10_000


@dataclass(frozen=True)
class Case:
    """From Andersen, "Efficient Simulation of the Heston Stochastic Volatility Model". The variance starts at its mean."""

    variance: float
    kappa: float
    xi: float
    rho: float
    maturity: int


CASES = {"I": Case(0.04, 0.5, 1.0, -0.9, 10), "II": Case(0.04, 0.3, 0.9, -0.5, 15), "III": Case(0.09, 1.0, 1.0, -0.3, 5)}


def scaled(seconds: float, value: float, error: float, exact: float) -> float:
    return seconds * (error / (TOLERANCE * exact)) ** 2 if abs(value - exact) < BIASED * error else math.inf


def quantlib(case: Case) -> tuple[float, float]:
    """The exact value, and the time of the quadratic-exponential engine, on antithetic or on Sobol' points."""
    today = ql.Date(1, 1, 2025)
    ql.Settings.instance().evaluationDate = today
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(SPOT))
    process = ql.HestonProcess(flat, flat, spot, case.variance, case.kappa, case.variance, case.xi, case.rho)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, SPOT), ql.EuropeanExercise(today + 365 * case.maturity))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
    exact = option.NPV()
    settings = {"timeStepsPerYear": STEPS_IN_A_YEAR, "antitheticVariate": True, "requiredSamples": QUANTLIB_PATHS, "seed": 1}
    option.setPricingEngine(ql.MCEuropeanHestonEngine(process, "pseudorandom", **settings))
    start = time.perf_counter()
    value = option.NPV()
    antithetic = scaled(time.perf_counter() - start, value, option.errorEstimate(), exact)
    engine = partial(ql.MCEuropeanHestonEngine, process, timeStepsPerYear=STEPS_IN_A_YEAR)
    return exact, min(antithetic, on_sobol_points(option, engine, exact, TOLERANCE * exact))


def conditional(case: Case, exact: float) -> float:
    """The time of the fastest of PyFENG's conditional schemes."""
    times = []
    for scheme, step in [
        (pyfeng.HestonMcAndersen2008, 1 / STEPS_IN_A_YEAR),
        (pyfeng.HestonMcAndersen2008, 0.5 / STEPS_IN_A_YEAR),
        (pyfeng.HestonMcChoiKwok2023PoisTd, 0.5),
        (pyfeng.HestonMcChoiKwok2023PoisTd, 0.25),
        (pyfeng.HestonMcChoiKwok2023PoisGe, None),
    ]:
        model = scheme(case.variance, vov=case.xi, rho=case.rho, mr=case.kappa, n_path=BATCH, dt=step, rn_seed=1)
        start = time.perf_counter()
        values = [float(model.price(SPOT, SPOT, case.maturity)) for _ in range(BATCHES)]
        seconds = time.perf_counter() - start
        times.append(scaled(seconds, statistics.mean(values), statistics.stdev(values) / BATCHES**0.5, exact))
    return min(times)


def ours(program: str, case: Case, exact: float) -> float:
    """The mean time, with the start of the process."""
    keys = {"vbar": case.variance, "drift": 0} | vars(case)
    changes = [f"--set=model.{key}={value}" for key, value in keys.items()] + ["--set=quantity.discount_rate=0"]
    start = time.perf_counter()
    for seed in range(SEEDS):
        command = [program, "run", "heston", "--json", "--threads=1", f"--rel-tol={TOLERANCE}", f"--seed={seed}", *changes]
        result = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        assert abs(result["estimate"] - exact) < 4 * TOLERANCE * exact, result["estimate"]
    return (time.perf_counter() - start) / SEEDS


def main() -> None:
    program = sys.argv[1] if len(sys.argv) > 1 else str(Path(__file__).resolve().parent.parent / "target/release/mlmc")
    print("case      mlmc  QuantLib   ratio    PyFENG   ratio")
    for name, case in CASES.items():
        exact, engine = quantlib(case)
        numpy = conditional(case, exact)
        own = ours(program, case, exact)
        print(f"{name:4} {own:8.3f}s {engine:8.1f}s {engine / own:7.1f} {numpy:8.3f}s {numpy / own:7.2f}", flush=True)


if __name__ == "__main__":
    main()
