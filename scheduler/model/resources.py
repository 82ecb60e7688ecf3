"""The resources that cases compete for, and the causes given when one is not available."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from scheduler.model.times import ALWAYS, NEVER, Times


class Shortfall(NamedTuple):
    """Where a case would go but for one cause, and by how much it misses."""

    room: str
    start: str
    amount: int
    surgeon: str | None

    def another(self, surgeon: str) -> str:
        """Return the remedy of replacing someone, who is named unless they lead the case."""
        return "another surgeon" + f" in place of {surgeon}" * (surgeon != self.surgeon)


class Cause(NamedTuple):
    """Why a rule stands in the way, in a nurse's words."""

    rule: str
    """Parts of a rule that can give way separately are named `rule.part`."""
    resource: str | None
    reason: str
    """A clause with no full stop, such as "no ICU bed is free"."""
    remedy: Callable[[Shortfall], str] | None = None
    """What would lift it, as a phrase that follows "It needs"."""
    call: str | None = None
    """Whom to call if an emergency overrides it."""


def public_name(rule: str) -> str:
    """A rule's name as a plan gives it, without its part."""
    return rule.partition(".")[0]


Load = list[int]
"""How much of a pool is taken in each minute, as binary digits that are each a set of minutes.

The count starts at an offset that makes the last digit turn on exactly when the pool is full.
"""


def add_load(load: Load, times: Times) -> None:
    for digit, bits in enumerate(load):
        load[digit] = bits ^ times
        times &= bits
        if not times:
            return


def remove_load(load: Load, times: Times) -> None:
    for digit, bits in enumerate(load):
        load[digit] = bits ^ times
        times &= ~bits
        if not times:
            return


def short_of(load: Load, amount: int) -> Times:
    """The minutes in which fewer than `amount` units are free."""
    if amount > 1:
        load = load.copy()
        for _ in range(amount - 1):
            add_load(load, ~load[-1])
    return load[-1]


class Pool:
    """Interchangeable units that are taken for a while and given back: beds, teams, a surgeon."""

    def __init__(self, index: int, cause: Cause, capacity: int) -> None:
        self.index = index
        self.cause = cause
        self.capacity = capacity
        digits = max(capacity - 1, 0).bit_length()
        offset = (1 << digits) - capacity
        self.load: Load = [ALWAYS if offset >> digit & 1 else NEVER for digit in range(digits + 1)]
        self._excess: Load = [NEVER]
        self.lost: tuple[Times, Cause] = (NEVER, cause)
        """The minutes in which every unit is out of use, and the cause to give for those."""

    def take(self, times: Times, amount: int = 1) -> Times:
        """Take units for something that cannot move. Returns the minutes when none was left.

        Started cases may exceed the capacity. Clipping them keeps the rest of the day feasible.
        """
        overflow = NEVER
        for _ in range(min(amount, self.capacity + 1) if times else 0):
            overflow = times & self.load[-1]
            add_load(self.load, times & ~overflow)
            if overflow:
                self._excess += [NEVER] * bool(self._excess[-1])
                add_load(self._excess, overflow)
        return overflow

    def excess(self, times: Times) -> int:
        """The most units that were taken beyond the capacity in any of those minutes."""
        most = 0
        for digit, bits in reversed(list(enumerate(self._excess))):
            if times & bits:
                most, times = most | 1 << digit, times & bits
        return most


@dataclass(eq=False)
class Budget:
    """An amount for the whole day that is spent and not given back, such as a surgeon's cap."""

    index: int
    cause: Cause
    left: int
