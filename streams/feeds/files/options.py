"""The options for reading a file, which say what the file does not say itself."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from domain.errors import InputError

if TYPE_CHECKING:
    from domain.durations import Durations
    from domain.site import Site


@dataclass(frozen=True)
class ReadOptions:
    day_first: bool | None = None
    """How to read 02/03/2027. Default: as the file's other dates show."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Key to column heading. An empty heading means that no column holds the key."""
    sheet: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    booked_only: bool = False
    """Leave recorded times unread, so that they can neither inform nor spoil the result."""
    date: dt.date | None = None
    """The day that was asked for, which can settle the order of day and month."""
    spellings: Mapping[str, Collection[str]] = field(default_factory=dict)
    """The site's own ids by key (`room`, `surgeon`...), for cells typed in another case."""
    waiting_list: bool = False
    """The cases need no date, and headings such as "Date added" are read."""
    places_only: bool = False
    """Read where and when each case goes, and no more: its length is known from elsewhere."""
    hospital: str | None = None
    """Whose rows to read, in a file that covers several."""
    site: "Site | None" = None
    """The site, for its own words, spellings, emergency classes and usual hours."""
    durations: "Durations | None" = None
    """Learned lengths, for each case that is booked with none."""
    today: dt.date | None = None
    """Today's date. Default: by this computer's clock."""

    def private_keys(self) -> Collection[str]:
        """Return which of `note` and `initials` to read. A waiting list keeps neither."""
        return self.site.privacy.keep if self.site and not self.waiting_list else ()

    def default_date(self) -> dt.date:
        """Return the date of cases that have none: the one asked for, or else today."""
        now = dt.datetime.now(dt.UTC)
        return self.date or self.today or (self.site.local_date(now) if self.site else now.date())


def parse_columns(pairs: Iterable[str]) -> dict[str, str]:
    """Return `ReadOptions.columns` for texts such as `room=Theatre No`."""
    columns = {}
    for pair in pairs:
        key, equals, heading = pair.partition("=")
        if not equals:
            raise InputError(f'--column: "{pair}" is not KEY=HEADING, as in room="Theatre No".')
        columns[key.strip().lower()] = heading.strip().strip('"')
    return columns
