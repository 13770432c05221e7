"""Flow through a random medium: -(a u')' = 1 on (0, 1) with u = 0 at both ends, and log a a random cosine series.

It estimates the mean of the integral of u, and the chance that this integral passes a limit.

    pip install scipy && python elliptic.py
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

import mlmc_rs

Floats = NDArray[np.float64]

MODES = np.arange(1, 4)
LIMIT = 0.13


def integral(weights: Floats, cells: int) -> Floats:
    """The integral of u by finite differences, for each row of `weights`."""
    middles = (np.arange(cells) + 0.5) / cells
    a = np.exp(weights / MODES @ np.cos(np.pi * np.outer(MODES, middles)))
    # The systems of all samples stand along the diagonal of one banded matrix.
    diagonal = a[:, :-1] + a[:, 1:]
    below = -a[:, 1:]
    below[:, -1] = 0
    u = solveh_banded([diagonal.ravel(), below.ravel()], np.full(diagonal.size, cells**-2.0), lower=True)
    return np.asarray(u.reshape(diagonal.shape).sum(axis=1) / cells)


def sampler(level: int, count: int, rng: np.random.Generator) -> tuple[Floats, Floats | None, int]:
    weights = rng.standard_normal((count, MODES.size))
    cells = 4 * 2**level
    if level == 0:
        return integral(weights, cells), None, cells
    return integral(weights, cells), integral(weights, cells // 2), cells + cells // 2


def model(depth: int, count: int, rng: mlmc_rs.SampleRandom) -> tuple[Floats, float, int]:
    weights = rng.standard_normal((count, MODES.size))
    cells = 4 * 2**depth
    # The error is of second order. Its constant comes from the level means of `sampler`.
    return integral(weights, cells), 0.1 / cells**2, cells


def mean() -> mlmc_rs.Result:
    return mlmc_rs.estimate(sampler, tol=5e-5, weak_rate=2)


def failure() -> mlmc_rs.Result:
    return mlmc_rs.estimate_probability(model, threshold=LIMIT, rel_tol=0.01)


if __name__ == "__main__":
    print(mean(), failure(), sep="\n\n")
