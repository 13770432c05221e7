"""The driver, on a simulator of the user's own."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _native
from ._answers import Answer, Costs
from ._commands import work_limit
from ._errors import raise_if_short, warn
from ._progress import Display, Progress
from ._random import SampleRandom
from ._results import Result

if TYPE_CHECKING:
    from numpy.random import Generator

    from ._random import Floats

Returned = tuple[Any, Any] | tuple[Any, Any, Any]

# A call is cut to about this much work, which is 64 MB if the sampler holds a number for each unit of it.
_BATCH_WORK = 2**23
# It is not cut below so many samples, or a loop over time steps would spend its time in Python.
_LEAST_BATCH = 256
_DEEPEST = 30
# The bias shows only on three levels, and a level refines down to twice its own depth.
_LEAST_LEVEL = 2
_LEAST_DEPTH = 2 * _LEAST_LEVEL
_UNUSED_RNG = "the values are random, but not by `rng`, so they would not repeat, or would repeat from batch to batch"


class _Batch(NamedTuple):
    level: int
    has_coarse: bool
    first: int
    size: int


def _whole(name: str, value: object, least: int, most: int) -> int:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number: Any = value
    if not (is_real and least <= number <= most and number == int(number)):
        raise ValueError(f"{name} is {value!r}; give a whole number from {least} to {most}")
    return int(number)


def _finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} is {value!r}; give a finite number")
    return float(value)


def _positive(name: str, value: object) -> float:
    number = _finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} is {value!r}; give a number above 0")
    return number


def _flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise ValueError(f"{name} is {value!r}; give True or False")
    return bool(value)


def _start(
    function: object, tol: float | None, rel_tol: float | None, max_work: float | None, **given: Any
) -> _native.Run:
    if not callable(function):
        raise ValueError(f"{function!r:.60} is no function; for a problem file or a dict, use `run`")
    if tol is not None and rel_tol is not None:
        raise ValueError("both tol and rel_tol are given; keep one")
    error = _positive("tol", tol) if tol is not None else _positive("rel_tol", 0.01 if rel_tol is None else rel_tol)
    settings = {
        **given,
        "revision": _whole("revision", given["revision"], 1, 2**32 - 1),
        "pilot": _whole("pilot", given["pilot"], 32, 2**32),
        "batch": _whole("batch", given["batch"], 1, 2**32),
        "first_level": None
        if given["first_level"] is None
        else _whole("first_level", given["first_level"], 0, _DEEPEST),
        "weak_rate": None if given["weak_rate"] is None else _finite("weak_rate", given["weak_rate"]),
    }
    work = None if max_work is None else _positive("max_work", work_limit(max_work))
    return _native.Run(error, tol is None, work, _whole("seed", given["seed"], 0, 2**64 - 1), settings)


def _drive(
    run: _native.Run,
    terms: Callable[[_Batch], tuple[bytes, bytes, float]],
    costs: Costs,
    batch: int,
    progress: Progress,
) -> Result:
    """Records the fine terms, the coarse terms and the work of each batch that is due."""
    start = time.perf_counter()
    with Display(progress) as display:
        while (due := run.due()) is not None:
            level, has_coarse, first, count = due
            size = min(count, int(batch), max(_LEAST_BATCH, int(_BATCH_WORK / costs.expected(level))))
            fine, coarse, work = terms(_Batch(level, has_coarse, first, size))
            run.record(fine, coarse, min(round(work), 2**64 - 1))
            display.show(run.take_progress())
    record = run.result(time.perf_counter() - start)
    result = Result(record)
    warn(record.warnings())
    raise_if_short(record.shortfall(), result)
    return result


def _varies(values: Floats) -> bool:
    return bool(values.min() < values.max())


def estimate(
    sampler: Callable[[int, int, Generator], Returned],
    *,
    tol: float | None = None,
    rel_tol: float | None = None,
    max_work: float | None = None,
    seed: int = 0,
    pilot: int = 1024,
    first_level: int | None = None,
    max_level: int | None = None,
    exact: bool = False,
    weak_rate: float | None = None,
    indicator: bool = False,
    batch: int = 65536,
    revision: int = 2,
    progress: Progress = None,
) -> Result:
    """Estimates the limit of the means of your own levels.

    Args:
        sampler: `sampler(level, count, rng)` returns `(fine, coarse)` or `(fine, coarse, cost)`. `fine` has `count`
            values on that level, and `coarse` those of the level below on the same random numbers. On level 0,
            `coarse` is ignored. All randomness must come from `rng`, a seeded `numpy.random.Generator`. `cost` is that
            of one sample, or an array with that of each, in operations such as steps. The default is `2**level`.
        tol: The root-mean-square error to reach.
        rel_tol: The same, as a share of the estimate. The default is 0.01.
        max_work: The run ends after this much cost in all.
        seed: The same seed and options give the sampler the same calls.
        pilot: The samples on each of the first levels. Lower it for a slow sampler, and raise it for a rare event.
        first_level: The level on which the sum starts. By default the driver chooses it.
        max_level: The deepest level that the sampler can compute.
        exact: Whether `max_level` is the quantity itself, without a bias.
        weak_rate: The bias falls like `2**(-weak_rate * level)` in theory. By default the rate is measured.
        indicator: Whether each value is 0 or 1. The error then allows for an event that no sample has shown.
        batch: The most samples in one call.
        revision: The edition of the driver's rules. The default never changes.
        progress: As for `run`.

    Raises:
        ValueError: An option is bad, or the sampler has returned a NaN or a wrong shape. The message names the level.
        ToleranceNotReached: The run fell short. The error's `result` has the best estimate.
    """
    import numpy as np

    if exact and max_level is None:
        raise ValueError("exact is about max_level, which is not given; name the level that has no bias")
    run = _start(
        sampler,
        tol,
        rel_tol,
        max_work,
        seed=seed,
        pilot=pilot,
        first_level=first_level,
        max_level=None if max_level is None else _whole("max_level", max_level, 0 if exact else _LEAST_LEVEL, _DEEPEST),
        exact=_flag("exact", exact),
        weak_rate=weak_rate,
        indicator=_flag("indicator", indicator),
        batch=batch,
        revision=revision,
        threshold=None,
    )
    costs = Costs()

    def terms(due: _Batch) -> tuple[bytes, bytes, float]:
        seeds = np.random.SeedSequence(int(seed), spawn_key=(due.level, int(due.has_coarse), due.first))
        bits = np.random.PCG64(seeds)
        unused = bits.state
        returned = sampler(due.level, due.size, np.random.Generator(bits))
        answer = Answer(returned, ("fine", "coarse"), due.size, f"level {due.level}")
        fine = answer.numbers("fine")
        coarse = answer.numbers("coarse") if due.has_coarse else fine
        if bits.state == unused and seeds.n_children_spawned == 0 and _varies(fine):
            raise answer.refuse(f"{_UNUSED_RNG}; draw from `rng`, or seed your generator with rng.integers(2**32)")
        if indicator and not np.isin((fine, coarse), (0, 1)).all():
            raise answer.refuse("a value is neither 0 nor 1; leave `indicator` out")
        return fine.tobytes(), coarse.tobytes(), costs.work(answer, due.level, due.size)

    return _drive(run, terms, costs, batch, progress)


def estimate_probability(
    model: Callable[[int, int, SampleRandom], Returned],
    *,
    threshold: float = 0.0,
    tol: float | None = None,
    rel_tol: float | None = None,
    max_work: float | None = None,
    seed: int = 0,
    pilot: int = 1024,
    first_level: int | None = None,
    max_depth: int | None = None,
    batch: int = 65536,
    revision: int = 2,
    progress: Progress = None,
) -> Result:
    """Estimates the probability that a value lies above `threshold`, and refines only the samples in doubt.

    The method is that of Haji-Ali, Spence and Teckentrup, "Adaptive Multilevel Monte Carlo for Probabilities".

    Args:
        model: `model(depth, count, rng)` returns `(value, error)` or `(value, error, cost)`. `value` has `count`
            approximations at that depth. `error` is the usual size of their error there, as one number or as an array.
            All randomness must come from `rng`, a `SampleRandom`, which gives a sample the same numbers at every depth.
            `cost` is as for `estimate`, and should about double from one depth to the next.
        threshold: The event is `value > threshold`.
        max_depth: The deepest approximation that the model can compute, 4 at least. Level L goes down to depth 2L.

    The other arguments and the errors are those of `estimate`.
    """
    run = _start(
        model,
        tol,
        rel_tol,
        max_work,
        seed=seed,
        pilot=pilot,
        first_level=first_level,
        max_level=None if max_depth is None else _whole("max_depth", max_depth, _LEAST_DEPTH, _DEEPEST - 1),
        exact=False,
        weak_rate=None,
        indicator=True,
        batch=batch,
        revision=revision,
        threshold=_finite("threshold", threshold),
    )
    costs = Costs()

    def terms(due: _Batch) -> tuple[bytes, bytes, float]:
        works = []

        def margins(depth: int, samples: _native.Samples) -> tuple[bytes, bytes]:
            rng = SampleRandom(samples)
            answer = Answer(model(depth, len(samples), rng), ("value", "error"), len(samples), f"depth {depth}")
            value = answer.numbers("value")
            if not rng._is_used and _varies(value):
                raise answer.refuse(f"{_UNUSED_RNG}; draw from `rng`, or seed each sample with rng.seeds()")
            works.append(costs.work(answer, depth, len(samples)))
            return (value - threshold).tobytes(), abs(answer.numbers("error", may_be_one=True)).tobytes()

        fine, coarse = run.refine(due.size, margins)
        return fine, coarse, sum(works)

    return _drive(run, terms, costs, batch, progress)
