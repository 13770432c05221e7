"""The commands of `mlmc`, with their options as keywords."""

from __future__ import annotations

import contextlib
import json
import math
import os
import sys
from collections.abc import Mapping
from typing import Any

from . import _native
from ._errors import ToleranceNotReached, raise_if_short, warn
from ._problem import Writer
from ._progress import Display, Progress
from ._results import Comparison, LevelTable, Result, Verification

Path = str | os.PathLike[str]
Problem = Path | Mapping[str, Any]

# Python handles signals and shows progress this often.
_WAIT_MILLISECONDS = 50


def _wait(call: _native.Call, display: Display) -> _native.Reply:
    while True:
        try:
            reply = call.wait(_WAIT_MILLISECONDS)
        except _native.NoEstimate as error:
            raise ToleranceNotReached(str(error)) from None
        finally:
            warn(call.take_warnings())
        if reply is not None:
            return reply
        display.show(call.take_progress())


def _end(call: _native.Call) -> None:
    """Lets a run write its checkpoint and end. A second Ctrl-C does not wait for that."""
    call.stop()
    with contextlib.suppress(ValueError, RuntimeError, _native.NoEstimate):
        while call.wait(_WAIT_MILLISECONDS) is None:
            pass


def _call(words: list[str], text: str | None, frames: dict[str, str], progress: Progress) -> _native.Reply:
    with Display(progress) as display:
        call = _native.Call(["mlmc", *words], text, frames)
        try:
            reply = _wait(call, display)
        except BaseException:
            _end(call)
            raise
    reply.write_files()
    warn(reply.warnings())
    return reply


def work_limit(max_work: object) -> object:
    """No limit at all is the largest that a result can store."""
    return sys.float_info.max if isinstance(max_work, float) and max_work == math.inf else max_work


def _flags(options: Mapping[str, object]) -> list[str]:
    given = {key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in options.items()}
    given["max_work"] = work_limit(given.get("max_work"))
    return [f"--{key.replace('_', '-')}={value}" for key, value in given.items() if value is not None]


def _on_a_problem(
    command: str, problem: Problem, changes: Mapping[str, Any] | None, progress: Progress, **options: object
) -> _native.Reply:
    writer = Writer(problem)
    if isinstance(problem, Mapping):
        name, text = "problem", writer.document(problem)
    elif isinstance(problem, str) and "\n" in problem:
        name, text = "problem", problem
    elif isinstance(problem, (str, os.PathLike)):
        name, text = os.fsdecode(problem), None
    else:
        raise ValueError(f"the problem is of the type {type(problem).__name__}; give a name, a path, or a dict")
    sets = [f"--set={change}" for change in writer.changes({} if changes is None else changes)]
    return _call([command, *_flags(options), *sets, "--", name], text, writer.frames, progress)


def run(
    problem: Problem,
    *,
    tol: float | None = None,
    rel_tol: float | None = None,
    max_work: float | None = None,
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    simd: str | None = None,
    report: Path | None = None,
    csv: Path | None = None,
    figures: Path | None = None,
    checkpoint: Path | None = None,
    checkpoint_every: float | None = None,
    progress: Progress = None,
) -> Result:
    """Estimates a problem's quantity to a tolerance, as `mlmc run` does and with its bits.

    Args:
        problem: The name of a built-in problem, the path or the text of a problem file, or a dict with that file's
            keys. A dict may hold NumPy arrays, and pandas frames for a book or a table.
        tol: The root-mean-square error to reach.
        rel_tol: The same, as a share of the estimate. The default is 0.01.
        max_work: The run ends after this much counted work.
        seed: The seed of the random numbers.
        set: Changes to the problem, such as `{"model.volatility": 0.3}`.
        threads: How many to use. The default is one for each core. It changes no bit.
        simd: The vector instructions, such as `"scalar"`. They change no bit.
        report: An HTML file for the report.
        csv: A CSV file for the outputs, the curve of a CDF, or else the levels.
        figures: A CSV file for the figures of a book.
        checkpoint: A file that keeps the run's progress, also after Ctrl-C. The same call goes on from it.
        checkpoint_every: The seconds between two checkpoints. The default is 10.
        progress: Whether to show a progress line, or a function of the share that is done and a text. By default a
            terminal and a notebook show one, after the first second.

    Raises:
        ValueError: The input is bad. The message names the place and the remedy.
        ToleranceNotReached: The run fell short. The error's `result` has the best estimate.
    """
    reply = _on_a_problem(
        "run",
        problem,
        set,
        progress,
        tol=tol,
        rel_tol=rel_tol,
        max_work=max_work,
        seed=seed,
        threads=threads,
        simd=simd,
        report=report,
        csv=csv,
        figures=figures,
        checkpoint=checkpoint,
        checkpoint_every=checkpoint_every,
    )
    result = Result(reply)
    raise_if_short(reply.shortfall(), result)
    return result


def _level_range(levels: range | tuple[int, int] | int | str | None) -> object:
    if isinstance(levels, range) and levels.step == 1:
        return f"{levels.start}..{levels.stop - 1}"
    if isinstance(levels, (tuple, list)) and len(levels) == 2:
        return f"{levels[0]}..{levels[1]}"
    return levels


def levels(
    problem: Problem,
    *,
    levels: range | tuple[int, int] | int | str | None = None,
    samples: float | None = None,
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    simd: str | None = None,
    report: Path | None = None,
    progress: Progress = None,
) -> LevelTable:
    """The mean, the variance and the cost of each level, as `mlmc levels` shows them.

    Args:
        levels: A range, or the first and the last level. The default is `range(7)`.
        samples: The samples on each level. The default is 100,000.

    The other arguments are those of `run`.
    """
    options = {"samples": samples, "seed": seed, "threads": threads, "simd": simd, "report": report}
    return LevelTable(_on_a_problem("levels", problem, set, progress, levels=_level_range(levels), **options))


def compare(
    problem: Problem,
    *,
    tol: float | None = None,
    rel_tol: float | None = None,
    max_work: float | None = None,
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    simd: str | None = None,
    report: Path | None = None,
    progress: Progress = None,
) -> Comparison:
    """Runs every estimator that suits a problem, as `mlmc compare` does.

    The arguments are those of `run`. `max_work` holds for each estimator, and is 5e8 by default.

    Raises:
        ToleranceNotReached: No estimator has reached the tolerance. The error's `result` has the comparison.
    """
    goal = {"tol": tol, "rel_tol": rel_tol, "max_work": max_work}
    reply = _on_a_problem(
        "compare", problem, set, progress, seed=seed, threads=threads, simd=simd, report=report, **goal
    )
    comparison = Comparison(reply)
    raise_if_short(reply.shortfall(), comparison)
    return comparison


def verify(
    result: LevelTable | Path | Mapping[str, Any],
    *,
    threads: int | None = None,
    simd: str | None = None,
    progress: Progress = None,
) -> Verification:
    """Reruns a result of `run` or `levels`, and compares every bit, as `mlmc verify` does.

    Args:
        result: The result itself, its JSON as text or as a dict, or the path of a file with that.

    The other arguments are those of `run`.
    """
    if isinstance(result, LevelTable):
        name, text = "result", result.to_json()
    elif isinstance(result, Mapping):
        name, text = "result", json.dumps(result)
    elif isinstance(result, str) and result.lstrip().startswith("{"):
        name, text = "result", result
    elif isinstance(result, (str, os.PathLike)):
        name, text = os.fsdecode(result), None
    else:
        raise ValueError(f"the result is of the type {type(result).__name__}; give a result, its JSON, or a path")
    return Verification(_call(["verify", *_flags({"threads": threads, "simd": simd}), "--", name], text, {}, progress))
