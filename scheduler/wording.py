"""Helpers for wording reasons and alerts: lists, beds and sentences."""

import datetime as dt
from collections.abc import Sequence

from domain.day import CaseState, Day
from domain.values import BedUnit

START_UNREPORTED = "its start has not been reported"


def listing(items: Sequence[str], joiner: str = "and") -> str:
    return f"{', '.join(items[:-1])} {joiner} {items[-1]}" if len(items) > 1 else "".join(items)


def either(items: Sequence[str]) -> str:
    return listing(items, "or")


def a_bed(unit: BedUnit) -> str:
    return "an ICU bed" if unit == "icu" else f"a {unit} bed"


def until(day: Day, end: dt.datetime | None) -> str:
    """Words to append for an end that falls today, with their leading space."""
    if end is None or day.site.local_date(end) != day.date:
        return ""
    return f" until {day.site.clock(end)}"


def sentence(clause: str) -> str:
    """A clause as a sentence. One that opens with somebody's id keeps the id's spelling."""
    opener = clause.split(" ", 1)[0]
    is_ours = opener in ("a", "an", "electives", "it", "its", "no", "only", "the", "too")
    return f"{clause[0].upper() + clause[1:] if is_ours else clause}."


def why_held(state: CaseState, time: str) -> str:
    """Return the clause for a patient who cannot start before that time."""
    hold = state.hold
    if hold is None or (hold.until or state.not_before) != state.not_before:
        return f"the patient is delayed until {time}"
    why = f" ({hold.reason})" if hold.reason else ""
    return f"the patient is not ready{f' until {time}' if hold.until else ''}{why}"
