"""Stores a site's waiting list.

Only its cases are stored. Their status is read from the log, so a case comes back, or leaves,
whichever system booked, cancelled or started it.
"""

import datetime as dt
import hashlib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sqlalchemy import delete, select
from sqlmodel import col

from domain.case import Case
from domain.errors import InputError
from domain.events import CaseCancelled
from domain.plan import Plan, UnplacedCase
from domain.privacy import without_private
from domain.site import Site
from domain.waiting import MAX_LISTED, SOURCE, ListEntry, ListStatus
from state.db.booking_status import episodes_by_case
from state.db.rows import in_parts
from state.db.store import Store
from state.db.tables import PlanRow, WaitingRow
from state.fold.episodes import Episode
from state.fold.timed_events import TimedEvent

STARTED_KEPT = dt.timedelta(days=7)
"""How long a started case stays listed, so that a start entered by mistake can be retracted."""
_LACK_OF_TIME = re.compile(
    r"\b((no|of|enough|insufficient)( \w+)? (time|beds?|capacity)|over-?r[ua]n|ran (out|over|late)"
    r"|over-?booked|(list|theatre|icu|ward) (is |was )?full|bumped|displaced)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class WaitingListCase:
    entry: ListEntry
    digest: str
    """The digest of the case as it was put on the list."""
    operation: Episode | None
    """The case's latest episode in the log."""

    @property
    def is_booked_by_a_plan(self) -> bool:
        booking = self.operation.booked_by if self.operation else None
        return bool(self.entry.status == "booked" and booking and booking.event.source == SOURCE)


class StoredWaitingList:
    """A site's waiting list as it stands on `today`."""

    def __init__(self, store: Store, site: Site, today: dt.date) -> None:
        self._store, self.site, self._today = store, site, today
        self._of_site = col(WaitingRow.site) == site.id
        self._plans: dict[int | None, Plan | None] = {}

    def read(self) -> dict[str, WaitingListCase]:
        """Return the listed cases by id, and delete those that were done some time ago."""
        with self._store.engine.connect() as connection:
            rows = connection.execute(select(WaitingRow).where(self._of_site)).all()
        known = episodes_by_case(self._store.engine, self.site, [row.case_id for row in rows])
        listed, done = {}, []
        for row in rows:
            episodes = known.get(row.case_id, [])
            entry = self._entry(Case.model_validate_json(row.body), row.listed_at, episodes)
            if entry.status == "started" and entry.date and self._today - entry.date > STARTED_KEPT:
                done.append(row.case_id)
            else:
                digest = hashlib.sha256(row.body.encode()).hexdigest()[:16]
                listed[row.case_id] = WaitingListCase(
                    entry, digest, episodes[-1] if episodes else None
                )
        if done:
            self._write((), done)
        return listed

    def put(self, cases: Sequence[Case], replace: bool, dry_run: bool) -> tuple[int, int, int]:
        """Store the cases, and return how many are added, updated and removed.

        A booked case is never removed, since it may come back.
        """
        before, given = self.read(), {case.id for case in cases}
        absent = before.keys() - given if replace else ()
        gone = [name for name in absent if before[name].entry.status not in ("booked", "started")]
        if (size := len(before.keys() | given) - len(gone)) > MAX_LISTED:
            raise InputError(f"The list would have {size:,} cases. It can hold {MAX_LISTED:,}.")
        if not dry_run:
            self._write(cases, gone)
        return len(given - before.keys()), len(given & before.keys()), len(gone)

    def remove(self, case_id: str) -> None:
        self._write((), [case_id])

    def _write(self, cases: Sequence[Case], gone: Collection[str]) -> None:
        add = self._store.insert(WaitingRow)
        latest = {"listed_at": add.excluded.listed_at, "body": add.excluded.body}
        where = {"site": self.site.id, "listed_at": self._store.last_sequence(self.site.id)}
        rows = [
            {**where, "case_id": case.id, "body": case.model_dump_json(exclude_defaults=True)}
            for case in sorted(map(without_private, cases), key=lambda case: case.id)
        ]
        with self._store.writing() as connection:
            for some in in_parts(list(gone)):
                unwanted = col(WaitingRow.case_id).in_(some)
                connection.execute(delete(WaitingRow).where(self._of_site, unwanted))
            if rows:
                connection.execute(
                    add.on_conflict_do_update(index_elements=["site", "case_id"], set_=latest), rows
                )

    def _entry(self, case: Case, listed_at: int, episodes: Sequence[Episode]) -> ListEntry:
        for start in (episode.milestones[0] for episode in episodes if episode.milestones):
            # An earlier operation under the same id is another one only if the dates say so.
            if start.sequence > listed_at or start.date >= (case.release_date or dt.date.min):
                return ListEntry(case=case, status="started", date=start.date)
        last = episodes[-1] if episodes and not episodes[-1].milestones else None
        date = last.date if last else None
        status, note = self._status(last, listed_at) if last else ("waiting", None)
        if case.date and (case.date < self._today or status == "returned"):
            times = (key for key in ("earliest", "latest") if hasattr(getattr(case, key), "year"))
            case = case.model_copy(update=dict.fromkeys(("date", "booked_start", *times)))
        if status == "returned" and case.release_date is None and date:
            waiting_since = min(date, self._today, case.due_date or date)
            case = case.model_copy(update={"release_date": waiting_since})
        return ListEntry(case=case, status=status, date=date, note=note)

    def _status(self, last: Episode, listed_at: int) -> tuple[ListStatus, str | None]:
        if last.cancelled:
            return self._after_cancellation(last, listed_at)
        if last.date is None:
            return "waiting", None
        if last.date >= self._today:
            return "booked", None
        if at_risk := self._at_risk(last.id, last.date):
            return "returned", f"It could not be placed. {at_risk.reason}"
        return "returned", "It had not started when its day ended."

    def _after_cancellation(self, last: Episode, listed_at: int) -> tuple[ListStatus, str | None]:
        cancellation, reason = next(
            (cancellation, self.site.reasons.text(cancellation.event.data, cancellation=True))
            for cancellation in reversed(last.timed_events)
            if isinstance(cancellation.event, CaseCancelled)
        )
        if cancellation.event.source == SOURCE:
            return "waiting", None
        note = f"Cancelled: {reason}" if reason else "Cancelled, with no reason given."
        if _LACK_OF_TIME.search(reason or ""):
            return "returned", note
        if at_risk := self._at_risk(last.id, cancellation.date, before=cancellation):
            return "returned", note if reason else f"Cancelled while at risk. {at_risk.reason}"
        return ("cancelled", note) if cancellation.sequence > listed_at else ("waiting", None)

    def _at_risk(
        self, name: str, date: dt.date, before: TimedEvent | None = None
    ) -> UnplacedCase | None:
        """Return the case as the date's last plan left it unplaced, or the last plan `before`."""
        query = select(col(PlanRow.version)).filter_by(site=self.site.id, date=date)
        if before:
            query = query.where(col(PlanRow.through) < before.sequence)
        with self._store.engine.connect() as connection:
            version = connection.scalar(query.order_by(col(PlanRow.version).desc()).limit(1))
        if version not in self._plans:
            self._plans[version] = self._store.history(self.site).plan(version or 0)
        plan = self._plans[version]
        return next((case for case in plan.unplaced if case.id == name), None) if plan else None
