"""Sets of minutes, held as the bits of an integer: bit n is the nth minute from now.

A negative integer has endless high bits, so it is a set that goes on for ever. Union is `|`,
intersection `&` and complement `~`, each in well under a microsecond.
"""

import datetime as dt
import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from domain.site import Site, in_zone
from domain.values import DAY_MIN

Times = int
ALWAYS: Times = -1
NEVER: Times = 0
FOR_EVER = 35 * DAY_MIN
"""Minutes from here on are not told apart, which keeps the integers small."""


class Span(NamedTuple):
    """From `start` up to, but not including, `end`."""

    start: int
    end: int


def after(minute: int) -> Times:
    return NEVER if minute >= FOR_EVER else ALWAYS << minute if minute > 0 else ALWAYS


def before(minute: int) -> Times:
    return ALWAYS if minute >= FOR_EVER else (1 << minute) - 1 if minute > 0 else NEVER


def between(start: int, end: int) -> Times:
    if end >= FOR_EVER:
        return after(start)
    start = max(start, 0)
    return (1 << end - start) - 1 << start if start < end else NEVER


def union(sets: Iterable[Times]) -> Times:
    result = NEVER
    for times in sets:
        result |= times
    return result


def first(times: Times) -> int:
    return (times & -times).bit_length() - 1


def last(times: Times) -> int:
    return times.bit_length() - 1


def nearest(times: Times, minute: int) -> int:
    """The member of a bounded, non-empty set that is closest to the minute."""
    earlier, later = times & before(minute), times & after(minute)
    if not later or (earlier and minute - last(earlier) <= first(later) - minute):
        return last(earlier)
    return first(later)


def runs(times: Times) -> Iterator[Span]:
    """The unbroken stretches of a bounded set."""
    while times:
        start = first(times)
        end = start + first(~(times >> start))
        yield Span(start, end)
        times = times >> end << end


def clashing_starts(taken: Times, span: Span) -> Times:
    """The starts at which a span, measured from the start, would touch a taken minute."""
    length = span.end - span.start
    if length <= 0 or not taken:
        return NEVER
    taken = taken >> span.start if span.start >= 0 else taken << -span.start
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        taken |= taken >> step
        covered += step
    return taken


class Clock:
    """Converts between moments and minutes. Minute 0 is the first whole minute not in the past."""

    def __init__(self, site: Site, now: dt.datetime) -> None:
        self._site = site
        self._today = site.local_date(now)
        self._timezone, self._zero = site.timezone, math.ceil(now.timestamp() / 60)
        self.origin = dt.datetime.fromtimestamp(self._zero * 60, dt.UTC)

    def floor(self, moment: dt.datetime) -> int:
        return math.floor((moment - self.origin).total_seconds() / 60)

    def ceil(self, moment: dt.datetime) -> int:
        return math.ceil((moment - self.origin).total_seconds() / 60)

    def inside(self, start: dt.datetime, end: dt.datetime) -> Times:
        """The minutes that lie wholly between two moments."""
        return between(self.ceil(start), self.floor(end))

    def touched(self, start: dt.datetime, end: dt.datetime | None) -> Times:
        """The minutes that overlap the time between two moments, or from one on."""
        return between(self.floor(start), FOR_EVER if end is None else self.ceil(end))

    def next_step(self) -> int:
        """The first minute from now on that falls on the site's sliding step."""
        return -self._zero % self._site.day.slide_min

    def moment(self, minute: int) -> dt.datetime:
        return _local_moment(self._timezone, self._zero + minute)

    def text(self, minute: int) -> str:
        return _text(self._timezone, self._zero + minute, self._today)


@lru_cache(8192)
def _local_moment(timezone: str, unix_minute: int) -> dt.datetime:
    return in_zone(timezone, dt.datetime.fromtimestamp(unix_minute * 60, dt.UTC))


@lru_cache(4096)
def _text(timezone: str, unix_minute: int, today: dt.date) -> str:
    moment = _local_moment(timezone, unix_minute)
    days = (moment.date() - today).days
    day = "" if days <= 0 else " tomorrow" if days == 1 else f" on {moment:%A}"
    return f"{moment.hour:02}:{moment.minute:02}{day}"
