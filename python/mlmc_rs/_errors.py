"""How a run tells of what it has not reached, and of its doubts."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any


class ToleranceNotReached(RuntimeError):
    """The run has ended short of its tolerance. The message says why, and what to do.

    `result` is the best estimate with its true error, or None if the method gave no estimate at all.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class RunWarning(UserWarning):
    """A reason to look twice at a result, or at how its input was read."""


def warn(messages: Iterable[str]) -> None:
    """Issues each message as a warning, at the user's own line."""
    for message in messages:
        frame: FrameType | None = sys._getframe()
        depth = 1
        while frame is not None and frame.f_globals.get("__package__") == __package__:
            frame = frame.f_back
            depth += 1
        warnings.warn(message, RunWarning, stacklevel=depth)


def raise_if_short(shortfall: str | None, result: Any) -> None:
    if shortfall is not None:
        raise ToleranceNotReached(f"tolerance not reached: {shortfall}", result)
