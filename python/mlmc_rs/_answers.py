"""Checks what a user's function has returned."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._random import Floats

# Work is counted in 64 bits.
_MOST_COST = 1e15
# Rounding may move a cost by this share.
_ROUNDING = 1e-9


class Answer:
    """The return value of one call for `count` samples. `place` names its level or depth in an error."""

    def __init__(self, returned: Any, names: tuple[str, str], count: int, place: str) -> None:
        self._count = count
        self._place = place
        if getattr(returned, "shape", None) == (2, count):
            returned = list(returned)
        if not isinstance(returned, (tuple, list)) or len(returned) not in (2, 3):
            found = f"{len(returned)} items" if isinstance(returned, (tuple, list)) else type(returned).__name__
            wanted = ", ".join(names)
            raise self.refuse(f"the function returned {found}; return ({wanted}) or ({wanted}, cost)")
        self._items = dict(zip((*names, "cost"), returned))

    def refuse(self, message: str) -> ValueError:
        return ValueError(f"{self._place}: {message}")

    def numbers(self, name: str, may_be_one: bool = False) -> Floats:
        """An item as one finite number for each sample."""
        import numpy as np

        item: Any = self._items[name]
        try:
            if item is None or np.iscomplexobj(item) or np.ma.is_masked(item):
                raise TypeError
            numbers = np.asarray(item, dtype=np.float64)
        except (TypeError, ValueError):
            raise self.refuse(f"`{name}` is {item!r:.60}; return an array of {self._count} real numbers") from None
        if numbers.shape != (self._count,) and not (may_be_one and numbers.ndim == 0):
            message = f"`{name}` has the shape {numbers.shape}; return one number for each sample, as ({self._count},)"
            raise self.refuse(message)
        numbers = np.broadcast_to(numbers, self._count)
        faults = np.flatnonzero(~np.isfinite(numbers))
        if faults.size:
            share = f"{faults.size} of {self._count} samples are not finite"
            raise self.refuse(f"`{name}[{faults[0]}]` is {numbers[faults[0]]}, and {share}; mend the model there")
        return numbers

    def cost(self, default: float) -> float:
        """The mean cost of a sample."""
        if self._items.get("cost") is None:
            return default
        cost = float(self.numbers("cost", may_be_one=True).mean())
        if not 1 <= cost <= _MOST_COST:
            raise self.refuse(f"the cost of a sample is {cost:g}; count operations, such as steps, from 1 to 1e15")
        return cost


class Costs:
    """The cost of a sample on each level or depth, from the last answer there."""

    def __init__(self) -> None:
        self._last: dict[int, tuple[int, float]] = {}

    def expected(self, level: int) -> float:
        return self._last[level][1] if level in self._last else 2.0**level

    def work(self, answer: Answer, level: int, count: int) -> float:
        """The work of all `count` samples of an answer."""
        cost = answer.cost(2.0**level)
        earlier_count, earlier_cost = self._last.get(level, (count, cost))
        self._last[level] = (count, cost)
        if count != earlier_count and abs(cost * earlier_count / (earlier_cost * count) - 1) < _ROUNDING:
            raise answer.refuse("the cost grows with the count; return the cost of one sample")
        return cost * count
