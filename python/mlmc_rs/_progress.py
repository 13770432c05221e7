"""A progress line, on a terminal or in a notebook."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import final

Progress = bool | Callable[[float, str], object] | None

_BAR_CHARACTERS = 30
# A notebook sends each line to its browser.
_SECONDS_BETWEEN_LINES = 0.2


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@final
class Display:
    """Shows the news of a run in the way that its keyword `progress` asks for, and clears its line at the end."""

    def __init__(self, progress: Progress) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise ValueError(f"progress is {progress!r}; give True, False, or a function of a share and a text")
        self._progress = progress
        self._width = 0
        self._due = 0.0

    def show(self, news: tuple[float, str] | None) -> None:
        if news is None or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
        share, text = news
        if callable(self._progress):
            self._progress(share, text)
        elif self._progress or (self._progress is None and _is_watched()):
            bar = "#" * int(_BAR_CHARACTERS * share)
            self._write(f"{bar:-<{_BAR_CHARACTERS}} {min(share, 0.99):.0%}  {text}")

    def _write(self, line: str) -> None:
        self._width = max(self._width, len(line))
        print("\r" + line.ljust(self._width), end="" if line else "\r", file=sys.stderr, flush=True)

    def __enter__(self) -> Display:
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            self._write("")
