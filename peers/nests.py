"""The work and the time of risk at a horizon, of three nests, and of subsampled books.

    pip install -r peers/requirements.txt && cargo build --release && python3 peers/nests.py
"""

import itertools
import math
import random
import tempfile
from pathlib import Path

import numpy as np
from compare import mlmc, row
from scipy.optimize import brentq
from scipy.stats import norm

SEEDS = 5
BOOK_SEEDS = 2
TAIL = 0.025
SCENARIOS = np.linspace(-1, 6, 7001)


def plain_quantile(middle: float, inner: float) -> float:
    """What plain nested Monte Carlo tends to on `triple`, if a mean of so many middle samples is taken as normal."""
    deviation = math.sqrt(1 + 1 / inner)
    score = SCENARIOS / deviation
    mean = deviation * (norm.pdf(score) + score * norm.cdf(score))
    square = deviation**2 * ((1 + score**2) * norm.cdf(score) + score * norm.pdf(score))
    noise = np.sqrt((square - mean**2) / middle)
    weights = norm.pdf(SCENARIOS) * (SCENARIOS[1] - SCENARIOS[0])
    return float(brentq(lambda loss: weights @ norm.sf((loss - mean) / noise) - TAIL, 1, 5))


def plain_work(share: float, counts: list[tuple[int, int]]) -> float:
    """The least work with which it reaches this share of the VaR, on any of these counts of middle and inner samples."""
    exact = 1.96941
    variance = TAIL * (1 - TAIL) * (TAIL - 1) ** 2 / norm.pdf(norm.isf(TAIL)) ** 2
    rooms = [((share * exact) ** 2 - (plain_quantile(*count) - exact) ** 2, count) for count in counts]
    return min(variance / room * middle * (1 + inner) for room, (middle, inner) in rooms if room > 0)


def means(arguments: str, seeds: int = SEEDS) -> tuple[float, float]:
    """Of the work, and of the time."""
    runs = [mlmc(arguments, seed) for seed in range(1, seeds + 1)]
    return sum(result["work"] for result, _ in runs) / seeds, sum(seconds for _, seconds in runs) / seeds


def book(count: int, is_on_days: bool) -> str:
    """Its twelve dates for each position are whole trading days, or else all differ."""
    draw = random.Random(1)
    assets = ", ".join(f"{{ name = '{name}', spot = 100, drift = 0.05, volatility = 0.25 }}" for name in "ABCDE")
    kinds = ["type = 'asian'", "type = 'barrier', barrier = 80, kind = 'down-and-out'"]
    maturities = [12 * draw.randint(6, 31) / 252 if is_on_days else draw.uniform(0.3, 1.5) for _ in range(count)]
    positions = ",\n".join(
        f"{{ asset = '{draw.choice('ABCDE')}', {kinds[number % 2]}, option = 'call', quantity = {draw.randint(1, 20)}, "
        f"strike = {draw.uniform(90, 110)}, maturity = {maturities[number]}, observations = 12 }}"
        for number in range(count)
    )
    model = f"type = 'portfolio'\nhorizon = '10d'\nrate = 0.03\ncorrelation = 0.5\ninner = 'simulate'\nassets = [{assets}]"
    return f"[model]\n{model}\npositions = [{positions}]\n[quantity]\ntype = 'cvar'\nconfidence = 0.975\n"


def main() -> None:
    for problem in ["put-horizon", "triple", "cva"]:
        print("{:12} work {:.1e} in {:.1f} s".format(problem, *means(problem)), flush=True)
    counts = sorted({round(2 ** (half / 2)) for half in range(24)})
    for share in [0.01, 0.002]:
        ours = means(f"triple --rel-tol {share}", SEEDS if share == 0.01 else 1)[0]
        equal, best = [(count, count) for count in counts], [(a, b) for a in counts for b in counts]
        for name, choices in [("as many inner as middle samples", equal), ("the best counts", best)]:
            row(f"triple to {share:.1%}, in millions", name, plain_work(share, choices) / 1e6, ours / 1e6, "")
    with tempfile.TemporaryDirectory() as folder:
        for is_on_days, count in itertools.product([True, False], [100, 10_000]):
            path = Path(folder) / "book.toml"
            path.write_text(book(count, is_on_days))
            work, seconds = means(str(path), BOOK_SEEDS)
            print(f"{count:6} positions, on days {is_on_days}: work {work:.1e} in {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
