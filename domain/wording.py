"""Words counts and dates in the same way for plans, the command line and the board."""

import datetime as dt


def counted(count: int, noun: str) -> str:
    """Return the count with its noun, in the plural where needed."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def day_name(date: dt.date) -> str:
    """Return a date without its year, such as "Tue 2 Mar"."""
    return f"{date:%a} {date.day} {date:%b}"
