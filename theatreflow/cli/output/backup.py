"""Describes a backup's contents, for `backup` and `restore`."""

from collections.abc import Mapping

from domain.wording import counted


def contents(rows: Mapping[str, int]) -> str:
    """Return the numbers of sites, events and plans, in words."""
    sites, events, plans = (
        counted(rows.get(f"{noun}s", 0), noun) for noun in ("site", "event", "plan")
    )
    return f"{sites}, {events} and {plans}"
