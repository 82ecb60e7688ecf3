"""What the log already holds about a case, with the events of the request that is being read."""

import datetime as dt
import json
from functools import cached_property

from sqlalchemy import Connection, select
from sqlmodel import col

from domain.events import CaseBooked, EmergencyArrived, Event
from state.history import entry_of
from state.tables import EventRow

SOURCE = "fhir"


class KnownCases:
    def __init__(self, connection: Connection, site_id: str, since: dt.datetime) -> None:
        """Only the bookings made or due after `since` are searched for links."""
        self._connection, self._since = connection, since
        self._of_site = select(EventRow).where(col(EventRow.site) == site_id)
        self._stories: dict[str, list[Event]] = {}
        self._links: dict[str, str] = {}

    def story(self, case: str) -> list[Event]:
        """Its events from every source, in log order."""
        if case not in self._stories:
            rows = self._connection.execute(self._of_site.where(col(EventRow.subject) == case))
            in_order = sorted(rows, key=lambda row: row.sequence)
            self._stories[case] = [entry_of(row).event for row in in_order]
        return self._stories[case]

    def is_booked(self, case: str) -> bool:
        return any(isinstance(event, CaseBooked | EmergencyArrived) for event in self.story(case))

    def linked(self, link: str) -> str | None:
        """The case last booked with that tag."""
        return self._links.get(link) or self._stored_links.get(link)

    def add(self, event: Event) -> None:
        if event.subject:
            self.story(event.subject).append(event)
        if isinstance(event, CaseBooked | EmergencyArrived):
            self._links |= dict.fromkeys(event.data.tags, event.subject)

    @cached_property
    def _stored_links(self) -> dict[str, str]:
        tagged = self._of_site.where(col(EventRow.body).contains('"tags":'))
        # One query for each index. An emergency may have no date of its own.
        periods = (
            col(EventRow.booked_for) >= self._since.date(),
            col(EventRow.time) >= self._since.replace(tzinfo=None),
        )
        rows = (row for when in periods for row in self._connection.execute(tagged.where(when)))
        return {
            tag: row.subject
            for row in sorted(rows, key=lambda row: row.sequence)
            for tag in json.loads(row.body)["data"].get("tags", ())
        }
