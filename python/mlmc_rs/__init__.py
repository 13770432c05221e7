"""Multilevel Monte Carlo with a true error bar and the same bits on every machine.

`run`, `levels`, `compare` and `verify` are those of the command `mlmc`, and give its bits:

>>> import mlmc_rs
>>> result = mlmc_rs.run("digital", tol=1e-4, seed=3)
>>> result.rms_error <= 1e-4
True

`estimate` and `estimate_probability` run the same driver on a simulator of your own.
"""

from ._commands import compare, levels, run, verify
from ._errors import RunWarning, ToleranceNotReached
from ._native import VERSION
from ._own import estimate, estimate_probability
from ._random import SampleRandom
from ._results import Comparison, LevelTable, Result, Verification

__version__ = VERSION

__all__ = [
    "Comparison",
    "LevelTable",
    "Result",
    "RunWarning",
    "SampleRandom",
    "ToleranceNotReached",
    "Verification",
    "compare",
    "estimate",
    "estimate_probability",
    "levels",
    "run",
    "verify",
]
