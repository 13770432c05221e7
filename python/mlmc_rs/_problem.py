"""From a problem in Python's own types to the TOML and the CSV that the command reads."""

from __future__ import annotations

import datetime
import decimal
import json
import numbers
import os
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

Keys = tuple[str, ...]

# No problem nests half as deep. It also ends a dict that holds itself.
_MOST_DEPTH = 16
_LARGEST_INTEGER = 2**63 - 1


def _quoted(text: str) -> str:
    # TOML's strings are JSON's, but that this one character must be escaped too.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _is_of(value: object, module: str, *types: str) -> bool:
    """As `isinstance`, without importing a module that the user has not."""
    return module in sys.modules and isinstance(value, tuple(getattr(sys.modules[module], name) for name in types))


def _is_left_out(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return value is None or (pandas is not None and (value is pandas.NaT or value is pandas.NA))


def _refuse(keys: Keys, message: str) -> ValueError:
    return ValueError(f"problem, at {'.'.join(keys)}: {message}" if keys else f"problem: {message}")


def _is_number(title: object) -> bool:
    try:
        float(str(title))
    except ValueError:
        return False
    return True


def _is_tenor(title: object) -> bool:
    return re.fullmatch(r"\d+ ?[dwmy]", str(title), re.IGNORECASE) is not None


def _csv(frame: Any, is_function: bool) -> str:
    """A frame or a series. Its index is written unless it only numbers the rows."""
    if frame.ndim == 1:
        frame = frame.to_frame(frame.name if isinstance(frame.name, str) else "value")
    elif _is_of(frame.columns, "pandas", "RangeIndex"):
        frame = frame.add_prefix("column ")
    index = frame.index
    holds_x = is_function and (len(frame.columns) == 1 or all(map(_is_number, frame.columns)))
    has_index = holds_x or any(index.names) or index.dtype.kind not in "iu"
    title = "x" if is_function and index.nlevels == 1 else None
    return str(frame.to_csv(index=has_index, index_label=title)).replace("\r\n", "\n")


class Writer:
    """Writes values as TOML. A frame becomes a name, under which `frames` has its CSV."""

    def __init__(self, problem: object) -> None:
        self.frames: dict[str, str] = {}
        model = problem.get("model") if isinstance(problem, Mapping) else None
        # Only the assets of a book have names, by which a table of correlations is read.
        self._has_names = not isinstance(model, Mapping) or model.get("type") == "portfolio"

    def document(self, problem: Mapping[str, Any]) -> str:
        sections = {key: value for key, value in problem.items() if isinstance(value, Mapping)}
        lines = self._pairs({key: value for key, value in problem.items() if key not in sections}, ())
        for key, section in sections.items():
            lines += ["", f"[{self._key(key, ())}]", *self._pairs(section, (key,))]
        return "\n".join(lines).lstrip() + "\n"

    def changes(self, changes: Mapping[str, Any]) -> list[str]:
        """The arguments of `--set`. A section without a key stands for each of its keys."""
        if not isinstance(changes, Mapping):
            raise ValueError('`set` must be a dict, such as {"method.scheme": "milstein"}')
        found = []
        for path, value in changes.items():
            is_section = "." not in str(path) and isinstance(value, Mapping)
            pairs = [(f"{path}.{key}", inner) for key, inner in value.items()] if is_section else [(str(path), value)]
            given = ((key, inner) for key, inner in pairs if not _is_left_out(inner))
            found += [f"{key}={self._value(inner, tuple(key.split('.')))}" for key, inner in given]
        return found

    def _key(self, key: object, keys: Keys) -> str:
        if not isinstance(key, str):
            raise _refuse(keys, f"the key {key!r} is no string; write it in quotes")
        return key if key.isascii() and key.isidentifier() else _quoted(key)

    def _pairs(self, table: Mapping[str, Any], keys: Keys) -> list[str]:
        given = ((key, value) for key, value in table.items() if not _is_left_out(value))
        return [f"{self._key(key, keys)} = {self._value(value, (*keys, key))}" for key, value in given]

    def _value(self, value: Any, keys: Keys) -> str:
        if len(keys) > _MOST_DEPTH:
            raise _refuse(keys[:3], f"this nests more than {_MOST_DEPTH} deep; see that it does not hold itself")
        if isinstance(value, datetime.timedelta) or _is_of(value, "numpy", "timedelta64"):
            raise _refuse(keys, "a span of time cannot stand here; give a number in the model's unit, such as years")
        if isinstance(value, bool):
            return "true" if value else "false"
        if isinstance(value, numbers.Integral) and abs(int(value)) <= _LARGEST_INTEGER:
            return str(int(value))
        if isinstance(value, (numbers.Real, decimal.Decimal)):
            return repr(float(str(value) if isinstance(value, int) else value))
        if isinstance(value, (str, os.PathLike)):
            return _quoted(os.fsdecode(value))
        if isinstance(value, datetime.date):
            return value.isoformat().removesuffix("T00:00:00")
        if isinstance(value, Mapping):
            return "{ " + ", ".join(self._pairs(value, keys)) + " }"
        if isinstance(value, Sequence) and not isinstance(value, bytes):
            items = (self._value(item, (*keys, str(number))) for number, item in enumerate(value, 1))
            return "[" + ", ".join(items) + "]"
        if _is_of(value, "pandas", "DataFrame", "Series", "Index"):
            return self._frame(value, keys)
        if _is_of(value, "numpy", "ndarray", "generic") and value.dtype.kind in "biufMOU":
            # NumPy turns its finest times into integers.
            plain = (value.astype("datetime64[us]") if value.dtype.kind == "M" else value).tolist()
            return self._value(plain, keys)
        if callable(value):
            raise _refuse(keys, 'a formula is a string, such as "0.2*s"; for a simulator in Python, use `estimate`')
        wanted = "a number, a string, a date, a list, a dict, a NumPy array or a pandas frame"
        raise _refuse(keys, f"a value of the type {type(value).__name__} cannot stand here; give {wanted}")

    def _frame(self, frame: Any, keys: Keys) -> str:
        is_function = keys[:2] == ("model", "table") and len(keys) > 2 and keys[3:] in ((), ("file",))
        is_matrix = keys[-1] == "correlation" and not (self._has_names and _has_titles(frame))
        if is_matrix or not hasattr(frame, "to_csv") or (frame.ndim == 1 and not is_function):
            return self._value(frame.to_numpy(), keys)
        if is_function and frame.ndim == 2 and (tenor := next(filter(_is_tenor, frame.columns), None)):
            raise _refuse(keys, f"the column {tenor!r} is no number; give each y as a number, such as years")
        name = f"<{'.'.join(keys)}>"
        self.frames[name] = _csv(frame, is_function)
        return f"{{ file = {_quoted(name)} }}" if is_function and len(keys) == 3 else _quoted(name)


def _has_titles(frame: Any) -> bool:
    return frame.ndim == 2 and not _is_of(frame.columns, "pandas", "RangeIndex")
