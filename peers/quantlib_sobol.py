"""QuantLib's time on Sobol' points. Those give no error estimate, so the exact value decides when they are near enough."""

import math
import time
from collections.abc import Callable
from typing import Any

# The error of one size may be small by luck, so that of so many sizes in a row counts.
SIZES = 3


def on_sobol_points(option: Any, engine: Callable[..., Any], exact: float, error: float) -> float:
    """The time of the first size from which the RMS error is within `error`; infinite if there is none up to 2^18."""
    times: list[float] = []
    errors: list[float] = []
    for doublings in range(8, 21):
        option.setPricingEngine(engine("lowdiscrepancy", requiredSamples=2**doublings - 1, seed=1))
        start = time.perf_counter()
        errors.append(option.NPV() - exact)
        times.append(time.perf_counter() - start)
        if len(errors) >= SIZES and math.hypot(*errors[-SIZES:]) <= error * math.sqrt(SIZES):
            return times[-SIZES]
    return math.inf
