"""Contracts with dates against QuantLib, and the cost of several outputs against that of one.

    pip install -r peers/requirements.txt && cargo build --release && python3 peers/dates.py
"""

import math
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql
from compare import ROOT, achieved, mlmc, on_random_points, row
from quantlib_sobol import on_sobol_points

WORDS = ROOT / "std-harness/tests/data/words"
SEEDS = 10
TODAY = ql.Date(1, 1, 2025)


def market(spot: float, rate: float, dividend: float, volatility: float, days: Any) -> Any:
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, days)) for r in (dividend, rate))
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, days))
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, surface)


def barrier_by_quadrature(dates: int) -> float:
    """The call of `barrier-dates.toml`, by the midpoint rule from date to date."""
    step, cell = 0.2 / dates, math.log(100 / 95) / 200.5
    moves = cell * np.arange(-300, 301)
    weights = np.exp(-((moves + (0.1 - 0.3**2 / 2) * step) ** 2) / (2 * 0.3**2 * step))
    values = np.maximum(95 * np.exp(cell * (np.arange(5000) + 0.5)) - 100, 0)
    for _ in range(dates):
        values = np.convolve(values, weights / weights.sum(), "same")
    return float(values[200] * math.exp(-0.1 * 0.2))


def against_quantlib(task: str, problem: str, exact: float, option: Any, engine: Any) -> None:
    error, seconds = achieved(f"{problem} --rel-tol 0.001", exact, SEEDS)
    for points, measure in [("antithetic", on_random_points), ("Sobol'", on_sobol_points)]:
        row(f"{task}: achieved {error:.1e}", f"QuantLib, {points}", measure(option, engine, exact, error), seconds, "s")


def contracts() -> None:
    ql.Settings.instance().evaluationDate = TODAY
    call = ql.PlainVanillaPayoff(ql.Option.Call, 100)
    barrier = ql.BarrierOption(ql.Barrier.DownOut, 95, 0, call, ql.EuropeanExercise(TODAY + 73))
    process = market(100, 0.1, 0, 0.3, ql.Actual365Fixed())
    engine = partial(ql.MCBarrierEngine, process, timeSteps=252, isBiased=True, brownianBridge=True)
    problem = f"{WORDS}/barrier-dates.toml --set quantity.observations=252"
    against_quantlib("barrier on 252 dates", problem, barrier_by_quadrature(252), barrier, engine)

    weeks = [TODAY + 7 * week for week in range(1, 53)]
    asian = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0, 0, weeks, call, ql.EuropeanExercise(weeks[-1]))
    process = market(100, 0.06, 0.03, 0.2, ql.Actual364())
    engine = partial(ql.MCDiscreteArithmeticAPEngine, process, brownianBridge=True, controlVariate=True)
    asian.setPricingEngine(engine("lowdiscrepancy", requiredSamples=2**18 - 1, seed=1))
    problem = f"{WORDS}/asian-fixings.toml --set quantity.observations=52"
    against_quantlib("Asian on 52 dates", problem, asian.NPV(), asian, engine)


def outputs() -> None:
    def seconds(problem: str) -> float:
        return sum(mlmc(f"{WORDS}/{problem} --rel-tol 1e-4", seed)[1] for seed in range(SEEDS)) / SEEDS

    strikes = ",".join(str(strike) for strike in range(80, 120, 2))
    together, alone = (seconds(f"strikes.toml --set quantity.strike={own}") for own in (f"[{strikes}]", 118))
    row("twenty strikes to 0.01%", "over the hardest alone", together, alone, "s")
    greeks = "digital-greeks.toml"
    row("a digital with delta and vega to 0.01%", "over the price alone", seconds(greeks), seconds(f"{greeks} --set quantity.sensitivities=[]"), "s")


if __name__ == "__main__":
    contracts()
    outputs()
