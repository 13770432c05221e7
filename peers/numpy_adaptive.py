"""Algorithm 1 of Haji-Ali, Spence and Teckentrup in vectorised NumPy, for `digital` and `nested`.

The caller gives the levels and their sample counts, so no time goes into pilots.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
R = 1.95


class Batch(Protocol):
    """Samples that are refined together."""

    def margins(self, depth: int) -> tuple[Array, Array]:
        """g and c·σ at `depth`, which is never less than the depth before."""

    def keep(self, mask: NDArray[np.bool_]) -> None: ...


class Digital:
    def __init__(self, rng: np.random.Generator, count: int, depth: int) -> None:
        self.rng = rng
        self.dw = rng.standard_normal((2**depth, count)) * 2 ** (-depth / 2)

    def margins(self, depth: int) -> tuple[Array, Array]:
        while len(self.dw) < 2**depth:
            half, shift = self.dw / 2, self.rng.standard_normal(self.dw.shape) / (2 * np.sqrt(len(self.dw)))
            self.dw = np.stack([half + shift, half - shift], axis=1).reshape(2 * len(half), -1)
        dw = self.dw if len(self.dw) == 2**depth else self.dw[0::2] + self.dw[1::2]
        return np.prod(1 + 0.05 / 2**depth + 0.4 * dw, axis=0) - 2.1254543553761527, np.ones(1)

    def keep(self, mask: NDArray[np.bool_]) -> None:
        self.dw = self.dw[:, mask]


class Nested:
    def __init__(self, rng: np.random.Generator, count: int, depth: int) -> None:
        self.rng, self.y, self.drawn = rng, rng.standard_normal(count), 0
        self.sums = np.zeros((2, count))

    def margins(self, depth: int) -> tuple[Array, Array]:
        shape = (32 * 2**depth - self.drawn, len(self.y))
        x = 0.02 * (self.y**2 - self.rng.standard_normal(shape) ** 2) + 0.28 * self.y * self.rng.standard_normal(shape)
        self.sums += [x.sum(axis=0), np.einsum("ij,ij->j", x, x)]
        self.drawn += shape[0]
        mean, square = self.sums / self.drawn
        return mean - 0.0805, 3 * np.sqrt((square - mean**2) / 32)

    def keep(self, mask: NDArray[np.bool_]) -> None:
        self.y, self.sums = self.y[mask], self.sums[:, mask]


def level_sum(batch: Batch, count: int, level: int, is_base: bool) -> float:
    """The sum of the fine terms, less that of the coarse terms."""
    rules = [(level, 1.0)] if is_base else [(level, 1.0), (level - 1, -1.0)]
    waiting, total = np.ones((len(rules), count), dtype=bool), 0.0
    for depth in range(rules[-1][0], 2 * level + 1):
        g, scale = batch.margins(depth)
        for waits, (own, sign) in zip(waiting, rules):
            if depth >= own:
                threshold = 2 ** ((own * (1 - R) - (depth - own)) / R) if depth < 2 * own else 0.0
                accepted = waits & (np.abs(g) >= threshold * scale)
                total += sign * np.count_nonzero(accepted & (g > 0))
                waits &= ~accepted
        live = np.asarray(waiting.any(axis=0))
        if not live.any():
            break
        if depth >= level:
            batch.keep(live)
            waiting = waiting[:, live]
    return total


def batches(samples: int, size: int) -> Iterator[int]:
    return (min(size, samples - start) for start in range(0, samples, size))


def estimate(problem: str, counts: dict[int, int], seed: int) -> float:
    rng = np.random.default_rng(seed)
    kind = Digital if problem == "digital" else Nested
    numbers = 1 if problem == "digital" else 32
    return sum(
        level_sum(kind(rng, count, level), count, level, level == min(counts)) / samples
        for level, samples in counts.items()
        for count in batches(samples, max(2**18 // (numbers * 2**level), 1))
    )
