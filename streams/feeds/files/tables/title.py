"""Finds the date in a list's title, for cases that have none of their own."""

import datetime as dt
import re

from streams.feeds.files.options import ReadOptions
from streams.feeds.files.tables.columns import is_identity
from streams.feeds.files.tables.dates import (
    UnclearOrderError,
    dates_within,
    decide_order,
    order_shown,
    parse_day,
)
from streams.feeds.files.tables.grid import Grid

_OTHER_DATE_WORDS = re.compile(
    r"\b(print|generat|export|extract|creat|produc|prepar|updat|revis|issu|sav)(ed|ion)?\b"
    r"|\b(report (run|date)|run (on|at|date)|as (at|of)|version|week|w/[ce]|from|until|since)\b"
    r"|\b(dob|born|birth|geb|stand|(aus)?gedruckt|erstellt|impres+o|imprim\w+|stampato|afgedrukt)\b"
    r"|\b(woche|semana|semaine|settimana)\b"
    r"|(?<!\S)\d\d?(st|nd|rd|th)?( [a-z]{3,9})?( to |[-\u2013])\d\d?(st|nd|rd|th)? ",
    re.IGNORECASE,
)
_UP_TO_LIST_DATE = re.compile(r"(?i).*\b(?:schedule|list|slate) for:? (?=\d+[-/.]\d+[-/.]\d+)")
_LONGEST_TITLE = 300


def title_date(grid: Grid, options: ReadOptions, notes: list[str]) -> dt.date | None:
    """Return the title's date, if it has just one and no date was asked for."""
    rows = (cells for cells in grid.rows[: grid.header] if not any(map(is_identity, cells)))
    lines = [" ".join(filter(None, cells))[:_LONGEST_TITLE] for cells in rows]
    texts = {text for line in lines for text in _list_dates(line)}
    if len(texts) != 1:
        return None
    (text,) = texts
    try:
        day_first = options.day_first
        if day_first is None:
            day_first = order_shown(line for line in lines if text in line.lower())
        if day_first is None:
            day_first, _ = decide_order(texts, options.date)
        date = parse_day(text, day_first)
    except UnclearOrderError:
        notes.append(
            f'The title\'s date "{text}" was not used, as it could have the day or the month '
            "first (see --day-first and --month-first)."
        )
        return None
    except ValueError:
        return None
    if options.date is None:
        notes.append(f"The cases were taken to be for {date}, as the title says (see --date).")
        return date
    if options.date != date:
        notes.append(f"The title says {date}, but the cases were taken to be for {options.date}.")
    return None


def _list_dates(line: str) -> list[str]:
    """Return a line's dates that come before any word with another meaning, such as "printed"."""
    line = _UP_TO_LIST_DATE.sub("", line)
    other = _OTHER_DATE_WORDS.search(line)
    return dates_within(line[: other.start()] if other else line)
