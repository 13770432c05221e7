"""What the calls give back. Each is a view of the command's JSON, which is made only when it is asked for."""

from __future__ import annotations

import copy
import html
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

T = TypeVar("T")
Rows = list[dict[str, Any]]


class _Source(Protocol):
    def json(self) -> str: ...
    def text(self) -> str: ...
    def report(self) -> str: ...


@dataclass(frozen=True)
class _Stored:
    """A source that can be pickled."""

    stored_json: str
    stored_text: str
    stored_report: str

    def json(self) -> str:
        return self.stored_json

    def text(self) -> str:
        return self.stored_text

    def report(self) -> str:
        return self.stored_report


class _View:
    def __init__(self, source: _Source) -> None:
        self._source = source

    @cached_property
    def _fields(self) -> dict[str, Any]:
        return self.to_dict()

    def to_json(self) -> str:
        """What the command prints with `--json`."""
        return self._source.json()

    def to_dict(self) -> dict[str, Any]:
        """Every field of that JSON."""
        return dict(json.loads(self.to_json()))

    def to_html(self) -> str:
        """The report with its plots, as a page that needs no other file."""
        return self._source.report()

    def __str__(self) -> str:
        return self._source.text().rstrip("\n")

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # The frame keeps the page's style away from the notebook's.
        style = "width:100%;height:40em;border:0;background:#fff;resize:vertical"
        return f'<iframe sandbox title="mlmc report" style="{style}" srcdoc="{html.escape(self.to_html())}"></iframe>'

    def __reduce__(self) -> tuple[type[_View], tuple[_Stored]]:
        return type(self), (_Stored(self.to_json(), self._source.text(), self.to_html()),)


class _Field(Generic[T]):
    """The field of the JSON that has this attribute's name."""

    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, view: _View | None, _: type | None = None) -> T:
        found: Any = self if view is None else copy.deepcopy(view._fields.get(self._name))
        return found  # type: ignore[no-any-return]

    def __set__(self, view: _View, value: T) -> None:
        raise AttributeError(f"`{self._name}` is part of a result, which cannot be changed")


def _with_ends(row: dict[str, Any], *keys: str) -> dict[str, Any]:
    low, high = row["interval"]
    return {
        "estimate": row["estimate"],
        "rms_error": row["rms_error"],
        "low": low,
        "high": high,
        "converged": row["converged"],
        **{key: row[key] for key in keys},
    }


class LevelTable(_View):
    """The result of `levels`."""

    levels = _Field[Rows]("A row for each level, as `pandas.DataFrame` takes it.")
    rates = _Field[dict[str, float | None]](
        "From level to level, the mean falls by 2**alpha, the variance by 2**beta, and the cost grows by 2**gamma."
    )
    problem = _Field[dict[str, Any]]("The problem with every choice filled in. It gives the same bits again.")
    seed = _Field[int]("The seed of the random numbers.")
    warnings = _Field[list[str]]("Reasons to look twice.")
    digest = _Field[str]("The SHA-256 of the result.")


class Result(LevelTable):
    """An answer with its error. With several outputs, the attributes are of the first, and `outputs` has all."""

    estimate = _Field[float]("The answer.")
    rms_error = _Field[float]("Its root-mean-square error, which is made of `std_error` and `bias`.")
    std_error = _Field[float]("The sampling error.")
    bias = _Field[float]("The size of the bias that is left.")
    tol = _Field[float]("The tolerance, in the units of the answer.")
    converged = _Field[bool]("Whether the tolerance was reached.")
    stop = _Field[str]("Why the run ended, such as `converged` or `work-limit`.")
    work = _Field[int]("The counted work.")
    projected_work = _Field[float | None]("The work that the tolerance needs, if it was not reached.")

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval that allows for the bias."""
        low, high = self._fields["interval"]
        return low, high

    @property
    def seconds(self) -> float:
        """The time that the run took."""
        return float(self._fields["machine"]["seconds"])

    @property
    def outputs(self) -> Rows:
        """A row for each answer, such as each strike, derivative or risk measure."""
        rows = self._fields.get("outputs") or [{**self._fields, "name": "estimate"}]
        return [{"name": row["name"], **_with_ends(row)} for row in rows]

    @property
    def curve(self) -> Rows:
        """A row for each point of a CDF; none for any other quantity."""
        return [dict(row) for row in self._fields.get("curve", [])]

    @property
    def contributions(self) -> Rows:
        """A row for each asset of a book, with its part of the risk; none for any other problem."""
        return [dict(row) for row in self._fields.get("book", {}).get("contributions", [])]

    def __repr__(self) -> str:
        if "outputs" in self._fields or "curve" in self._fields:
            return str(self)
        return f"<Result {str(self).splitlines()[0]}>"


class Comparison(_View):
    """The result of `compare`."""

    refused = _Field[Rows]("A row for each estimator that does not suit the problem, with the reason.")

    @property
    def runs(self) -> Rows:
        """A row for each run, as `pandas.DataFrame` takes it. `to_dict()["runs"]` has their whole results."""
        return [
            {
                **{key: run["problem"]["method"].get(key) for key in ("estimator", "scheme", "sampling")},
                **_with_ends(run, "automatic", "stop", "work", "digest"),
                **run["rates"],
                "seconds": run["machine"]["seconds"],
            }
            for run in self._fields["runs"]
        ]


class Verification(_View):
    """The result of `verify`. It is true if the rerun has the same bits."""

    verified = _Field[bool]("Whether the rerun has the same bits.")
    digest = _Field[str | None]("The digest, if it has.")
    difference = _Field[str | None]("The first difference, if it has not.")

    def __bool__(self) -> bool:
        return self.verified
