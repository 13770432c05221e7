"""The 99% VaR and CVaR of large books to 1%, on one core: mlmc against a full revaluation in NumPy.

pip install -r peers/requirements.txt && cargo build --release && python3 peers/books.py [path to mlmc]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats = NDArray[np.float64]

HORIZON = 0.04
RATE = 0.03
DRIFT = 0.05
CORRELATION = 0.3
TAIL = 0.01
TOLERANCE = 0.01
# The prices in one block of scenarios. So many stay in the cache, where NumPy is fastest.
BLOCK = 50_000
PILOT = 10_000


@dataclass
class Book:
    """Calls and puts. The arrays after the first two have an entry for each position."""

    spots: Floats
    volatilities: Floats
    assets: NDArray[np.int64]
    signs: Floats
    strikes: Floats
    maturities: Floats
    quantities: Floats

    @staticmethod
    def draw(positions: int, assets: int) -> "Book":
        rng = np.random.default_rng(1)
        spots = rng.uniform(20, 300, assets).round(2)
        held = np.arange(positions) % assets
        return Book(
            spots=spots,
            volatilities=rng.uniform(0.15, 0.45, assets).round(3),
            assets=held,
            signs=rng.choice([1.0, -1.0], positions),
            strikes=(spots[held] * rng.uniform(0.8, 1.2, positions)).round(1),
            maturities=rng.uniform(0.1, 2, positions).round(3),
            quantities=rng.uniform(-500, 500, positions).round(),
        )

    def write(self, folder: Path) -> Path:
        assets = (f"A{i},{spot},{DRIFT},{vol}\n" for i, (spot, vol) in enumerate(zip(self.spots, self.volatilities)))
        (folder / "assets.csv").write_text("name,spot,drift,volatility\n" + "".join(assets))
        rows = zip(self.assets, np.where(self.signs > 0, "call", "put"), self.strikes, self.maturities, self.quantities)
        positions = ("A" + ",".join(map(str, row)) + "\n" for row in rows)
        (folder / "positions.csv").write_text("asset,type,strike,maturity,quantity\n" + "".join(positions))
        (folder / "var.toml").write_text(
            f'[model]\ntype = "portfolio"\nhorizon = {HORIZON}\nrate = {RATE}\ncorrelation = {CORRELATION}\n'
            f'assets = "assets.csv"\npositions = "positions.csv"\n[quantity]\ntype = "var"\nprobability = {TAIL}\n'
        )
        return folder / "var.toml"

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        def terms(time_now: float) -> tuple[Floats, Floats, Floats, Floats]:
            left = self.maturities - time_now
            deviations = self.signs * self.volatilities[self.assets] * np.sqrt(left)
            discounted = self.strikes * np.exp(-RATE * left)
            return deviations, 1 / deviations, 0.5 * deviations - np.log(discounted) / deviations, discounted

        def value(log_prices: Floats, known: tuple[Floats, Floats, Floats, Floats]) -> Floats:
            deviations, inverses, offsets, discounted = known
            d = log_prices[:, self.assets] * inverses + offsets
            unit = np.exp(log_prices)[:, self.assets] * ndtr(d) - discounted * ndtr(d - deviations)
            return np.asarray(unit @ (self.signs * self.quantities))

        today = value(np.log(self.spots)[None, :], terms(0))[0]
        at_horizon = terms(HORIZON)
        centres = np.log(self.spots) + (DRIFT - 0.5 * self.volatilities**2) * HORIZON
        rows = max(BLOCK // len(self.assets), 1)
        blocks = []
        for _ in range(-(-count // rows)):
            common = np.sqrt(CORRELATION) * rng.standard_normal((rows, 1))
            shocks = common + np.sqrt(1 - CORRELATION) * rng.standard_normal((rows, len(self.spots)))
            blocks.append(today - value(centres + self.volatilities * np.sqrt(HORIZON) * shocks, at_horizon))
        return np.concatenate(blocks)


def measures(losses: Floats) -> tuple[Floats, Floats]:
    """VaR and CVaR, and their standard errors."""
    # The density is read between the quantiles of half and of twice the tail, where that is nearly exponential.
    far, quantile, near = np.quantile(losses, [1 - TAIL / 2, 1 - TAIL, 1 - 2 * TAIL])
    density = TAIL * np.log(4) / (far - near)
    excess = np.maximum(losses - quantile, 0) / TAIL
    deviations = np.array([np.sqrt(TAIL * (1 - TAIL)) / density, excess.std()])
    return np.array([quantile, quantile + excess.mean()]), deviations / np.sqrt(len(losses))


def in_numpy(book: Book) -> tuple[Floats, Floats, float]:
    """The measures, their errors and the time. The pilot's scenarios are kept."""
    start = time.perf_counter()
    rng = np.random.default_rng(2)
    losses = book.losses(rng, PILOT)
    values, errors = measures(losses)
    while (excess := float(np.max(errors / (TOLERANCE * np.abs(values))))) > 1:
        losses = np.concatenate([losses, book.losses(rng, int(len(losses) * min(excess**2 - 0.98, 1)))])
        values, errors = measures(losses)
    return values, errors, time.perf_counter() - start


def in_mlmc(binary: str, problem: Path, seed: int) -> tuple[dict[str, Any], float]:
    """A result, and its wall time with the start of the process and the reading of the files."""
    command = [binary, "run", str(problem), "--json", "--threads", "1", "--seed", str(seed)]
    start = time.perf_counter()
    output = subprocess.run(command, check=True, capture_output=True).stdout
    seconds = time.perf_counter() - start
    return json.loads(output), seconds


def compare(binary: str) -> None:
    for positions, assets in [(1000, 100), (10_000, 500)]:
        book = Book.draw(positions, assets)
        with tempfile.TemporaryDirectory() as folder:
            problem = book.write(Path(folder))
            runs = [in_mlmc(binary, problem, seed) for seed in range(10)]
        ours = np.mean([[output["estimate"] for output in result["outputs"]] for result, _ in runs], axis=0)
        seconds = float(np.mean([seconds for _, seconds in runs]))
        theirs, errors, their_seconds = in_numpy(book)
        if np.any(np.abs(ours - theirs) > 4 * errors):
            sys.exit(f"the answers differ: {ours} and {theirs}")
        ratio = their_seconds / seconds
        print(f"{positions} positions on {assets} assets: NumPy {their_seconds:.2f} s / mlmc {seconds:.3f} s = {ratio:.0f}")


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    compare(sys.argv[1] if len(sys.argv) > 1 else str(Path(__file__).resolve().parent.parent / "target/release/mlmc"))
