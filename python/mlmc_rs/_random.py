"""Random numbers that belong to samples, and not to calls."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from . import _native

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    Floats = NDArray[np.float64]

Size = int | Sequence[int] | None

# The kernel has so many sequences for each sample.
_MOST_DRAWS = 2**16


class SampleRandom:
    """The random numbers of some samples, for the model of `estimate_probability`.

    A sample gets the same numbers at every depth, whichever others come with it. Each array has the samples along its
    first axis. The first call at one depth matches the first at another, and so on; where one asks for more numbers
    a sample, it begins with those of the other.
    """

    def __init__(self, samples: _native.Samples) -> None:
        self._samples = samples
        self._draws = itertools.count()
        self._motions = itertools.count()
        self._is_used = False

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"`rng` has no `{name}`; for any other law, invert its CDF at rng.random(), or use rng.seeds()"
        )

    def _draw(self, source: Callable[[int, int], bytes], size: Size) -> Floats:
        count = len(self._samples)
        shape = (count,) if size is None else tuple(size) if isinstance(size, Sequence) else (size,)
        if shape[:1] != (count,) or min(shape) < 0:
            raise ValueError(f"the size is {size}; its first axis must be the samples, as in (count, 10)")
        number = next(self._draws)
        if number >= _MOST_DRAWS:
            raise ValueError(f"a model may draw {_MOST_DRAWS} times; draw more numbers at once")
        return self._array(source(number, math.prod(shape[1:])), shape)

    def _array(self, numbers: bytes, shape: tuple[int, ...]) -> Floats:
        import numpy as np

        self._is_used = True
        return np.frombuffer(numbers).reshape(shape).copy()

    def standard_normal(self, size: Size = None) -> Floats:
        """Standard normals. `size` is the number of samples, or a shape that starts with it."""
        return self._draw(self._samples.normals, size)

    def normal(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None) -> Floats:
        """Normals with the mean `loc` and the standard deviation `scale`."""
        return self._scaled(self.standard_normal(size), loc, scale)

    def lognormal(self, mean: ArrayLike = 0.0, sigma: ArrayLike = 1.0, size: Size = None) -> Floats:
        """The exponentials of normals with this `mean` and the standard deviation `sigma`."""
        import numpy as np

        return np.exp(self.normal(mean, sigma, size))

    def exponential(self, scale: ArrayLike = 1.0, size: Size = None) -> Floats:
        """Exponential numbers with the mean `scale`."""
        import numpy as np

        return self._scaled(-np.log(self.random(size)), 0.0, scale)

    def random(self, size: Size = None) -> Floats:
        """Uniforms strictly between 0 and 1."""
        return self._draw(self._samples.uniforms, size)

    def uniform(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, size: Size = None) -> Floats:
        """Uniforms between `low` and `high`."""
        import numpy as np

        return self._scaled(self.random(size), low, np.subtract(high, low))

    @staticmethod
    def _scaled(numbers: Floats, shift: Any, scale: Any) -> Floats:
        numbers *= scale
        numbers += shift
        return numbers

    def seeds(self) -> list[int]:
        """A seed of 52 bits for each sample, for a simulator that has a generator of its own."""
        return [int(uniform * 2**52) for uniform in self.random()]

    def brownian_increments(self, steps: int, *, span: float = 1.0) -> Floats:
        """The increments of a Brownian motion over `steps` equal steps of the time `span`, as `(count, steps)`.

        `steps` is a power of 2, and every such number of steps sees the same path. Each call gives another motion.
        """
        steps = operator.index(steps)
        if steps < 1 or steps & (steps - 1) or not 0 < span < math.inf:
            raise ValueError(f"steps is {steps} and span {span}; give a power of 2, and a time above 0")
        increments = self._samples.increments(next(self._motions), steps.bit_length() - 1, span)
        return self._array(increments, (len(self._samples), steps))
